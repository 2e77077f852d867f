import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { describe, expect, test } from 'vitest';
import { loadProject } from '../../../../src/config/project.ts';
import { checkEnvironments } from '../../../../src/jobs/setup/doctor.ts';
import { run } from '../../../../src/sdk/index.ts';
import { setVariables } from '../../../support/sdk.ts';
import { runAction, startFunction } from '../../../support/surfaces.ts';
import { docs, stores } from './support.ts';

const TARGETS = ['gs://@-dev', 's3://@-dev', './media'];
const ROUTES = ['gs://@-prod', 's3://@-prod'].flatMap((from) => TARGETS.map((to) => [from, to]));

/** Each name is an object whose content is that name, and has a row. */
function routed(from, to, names, more = {}) {
  return stores({
    objects: Object.fromEntries(
      names.map((name) => [`${from}/${name}`, [name, { contentType: 'text/x-test', metadata: { k: 'v' } }]]),
    ),
    source: docs(...names.map((name) => `${from}/${name}`)),
    prod: { protected: true },
    dev: { s3: {}, buckets: { '@-prod': to } },
    ...more,
  });
}

describe.each(ROUTES)('from %s to %s', (from, to) => {
  const streamed = from.slice(0, 2) !== to.slice(0, 2);

  test('files are copied, known again, never overwritten, verified and undone', async () => {
    const names = ['a b/ü+%20#.txt', 'edited', 'empty', 'same', 'taken'];
    const w = await routed(from, to, names);
    await w.put(`${from}/empty`, '');
    await w.put(`${to}/same`, 'same');
    await w.put(`${to}/taken`, 'other');
    const first = await w.move({ label: 'x', verify: true });
    expect(first).toMatchObject({
      files: { toCopy: 4, copied: 3, alreadyInTarget: 1, bytes: 21, failed: [{ uri: `${from}/taken` }] },
      verification: { equal: true, files: { checked: 3 } },
    });
    expect(first.files.routes?.[0].streamed ?? false).toBe(streamed);
    expect([await w.names(to), await w.text(`${to}/${names[0]}`), await w.text(`${to}/taken`)]).toEqual([
      names,
      names[0],
      'other',
    ]);
    if (to !== './media')
      expect(await w.get(`${to}/edited`)).toMatchObject({ contentType: 'text/x-test', metadata: { k: 'v' } });
    expect(await w.column('select uri from doc where id = 2')).toEqual([`${to.replace('./', 'file://./')}/edited`]);

    // Our own copies are known without reading them.
    [w.gcs.calls.length, w.s3.proxy.calls.length] = [0, 0];
    expect((await w.move({ limit: 3 })).files).toMatchObject({ alreadyInTarget: 3, toCopy: 0 });
    expect([w.s3.calls('get'), w.gcs.calls.filter(({ kind }) => kind === 'other')]).toEqual([[], []]);

    await w.put(`${to}/edited`, 'EDITED');
    expect((await w.move({ limit: 2 })).files.failed).toEqual([
      { uri: `${from}/edited`, error: expect.stringContaining('a different object') },
    ]);
    expect((await w.undo('x')).files).toMatchObject({ deleted: 2, kept: { changed: 1, existedBefore: 1 }, failed: [] });
    expect([await w.names(to), await w.names(from)]).toEqual([['edited', 'same', 'taken'], names]);
  });

  test('a run that stops after its files can be undone', async () => {
    const w = await routed(from, to, ['a']);
    const stop = new AbortController();
    const onEvent = ({ stage, done }) => stage === 'files' && done === 1 && stop.abort(new Error('stopped'));
    expect(await w.move({ label: 'x' }, { signal: stop.signal, onEvent })).toMatchObject({
      success: false,
      files: { copied: 1 },
    });
    expect((await w.undo('x')).files.deleted).toBe(1);
    expect(await w.names(to)).toEqual([]);
  });

  test('--verify notices a copy that has changed', async () => {
    const w = await routed(from, to, ['a']);
    const run = { tampered: undefined };
    const onEvent = ({ stage, done }) => {
      if (stage === 'files' && done === 1) run.tampered = w.put(`${to}/a`, 'b');
    };
    w.gcs.fault = w.s3.proxy.fault = async () => void (await run.tampered);
    const { verification } = await w.move({ verify: true }, { onEvent });
    expect(verification).toMatchObject({
      equal: false,
      files: { failed: [{ error: expect.stringContaining("not the source's") }] },
    });
  });

  test('shards that share a file both succeed', async () => {
    const w = await routed(from, to, ['a'], { source: docs(...Array(8).fill(`${from}/a`)) });
    const results = await Promise.all(['1/2', '2/2'].map((shard) => w.move({ shard, strictFiles: true, label: 'x' })));
    expect(results.map(({ success, files }) => [success, files.referenced])).toEqual([
      [true, 1],
      [true, 1],
    ]);
    expect((await w.undo('x')).files.deleted).toBe(1);
  });
});

test.each([
  ['gs://@-prod', 's3://@-dev'],
  ['s3://@-prod', 'gs://@-dev'],
])('a large file streams from %s to %s in parts, through faults', async (from, to) => {
  const w = await routed(from, to, ['big']);
  const content = randomBytes(9 * 2 ** 20);
  await w.put(`${from}/big`, content);
  const [gcsFaults, s3Faults] = [[503], ['drop-reply']];
  w.gcs.fault = ({ kind }) => (['upload', 'other'].includes(kind) ? gcsFaults.shift() : undefined);
  w.s3.proxy.fault = ({ kind }) => (['get', 'complete'].includes(kind) ? s3Faults.shift() : undefined);
  expect((await w.move()).files).toMatchObject({ copied: 1, failed: [] });
  expect([(await w.get(`${to}/big`)).bytes.equals(content), gcsFaults, s3Faults]).toEqual([true, [], []]);
});

describe('S3', () => {
  test('values stay untouched until the target has an s3 section', async () => {
    const w = await routed('s3://@-prod', '@-dev', ['a'], { dev: {} });
    expect(await w.move()).toMatchObject({
      files: { referenced: 0 },
      warnings: [expect.stringContaining('add "s3: {}"')],
    });
    expect([await w.column('select uri from doc'), w.s3.proxy.calls]).toEqual([['s3://@-prod/a'], []]);
  });

  test('between two services or logins a copy streams, and each side gets only its own key', async () => {
    const w = await routed('s3://@-prod', '@-dev', ['a'], {
      prod: { s3: { accessKeyId: '${READER}', secretAccessKey: 'x', region: 'eu-west-1' } },
      variables: { READER: 'reader' },
    });
    expect((await w.move()).files).toMatchObject({ copied: 1, routes: [{ streamed: true }] });
    const logins = w.s3.proxy.calls.map(
      ({ bucket, headers }) =>
        `${bucket.split('-').at(-1)} ${/=(\w+)\/\d+\/([\w-]+)/.exec(headers.authorization).slice(1)}`,
    );
    expect(new Set(logins)).toEqual(new Set(['prod reader,eu-west-1', 'dev emulator,us-east-1']));
  });

  test.each([
    [
      'a missing bucket',
      { dev: { s3: null, buckets: { '@-prod': '@-none' } } },
      /bucket s3:\/\/\w+-none does not exist/,
    ],
    [
      'a target that has not asked for S3',
      { dev: {}, files: [{ at: 'uri', under: 's3://@-prod' }], source: docs('a') },
      /needs an s3 section/,
    ],
    [
      'an endpoint with a login',
      { dev: { s3: { endpoint: 'http://a:b@127.0.0.1' } } },
      /dev.s3.endpoint must be a URL/,
    ],
  ])('%s is an error before any write', async (_, settings, message) => {
    const w = await routed('s3://@-prod', '@-dev', ['a'], settings);
    await expect(w.move()).rejects.toThrow(message);
    expect(await w.target.count('doc')).toBe(0);
  });

  test('the built CLI loads its client, shows the plan, and needs no login for Google', async () => {
    const names = [...'abcdefghijklmnopqrst'];
    const w = await routed('s3://@-prod', './media', [...names, 'larger']);
    const command = 'data transfer -s prod -t dev --entity doc --copy-files --max-file-size 5B -y';
    const refused = await w.cli(command, { env: { AWS_ACCESS_KEY_ID: '' } });
    expect([refused.code, refused.stderr]).toEqual([2, expect.stringContaining('S3 needs AWS credentials')]);
    const { code, stdout, stderr } = await w.cli(command, { env: { ROWFERRY_GCS_ENDPOINT: '' } });
    expect([code, await w.names('./media')], stderr).toEqual([0, names]);
    expect(stdout.replaceAll(/\n {4}/g, ' ')).toMatch(
      /Files to copy: 20\n {2}Size to copy: 20 B\n.*media: 20 files, streamed through this machine\n {2}Files skipped: 1 \(6 B\)/,
    );
    expect(stdout + stderr).not.toMatch(/\(node:/);
  });

  test('the Action and the function copy into a bucket, and neither into a folder', async () => {
    const w = await routed('s3://@-prod', '@-dev', ['a', 'larger']);
    const request = { job: 'transfer', source: 'prod', target: 'dev', entity: 'doc' };
    const inputs = { ...request, 'copy-files': true, 'max-file-size': '5' };
    expect([(await runAction(w, inputs)).code, await w.names('s3://@-dev')]).toEqual([0, ['a']]);
    const post = await startFunction(w, { ROWFERRY_API_TOKEN: 'a-token-of-some-length' });
    expect((await post({ ...request, copyFiles: true })).body.files).toMatchObject({ copied: 1, alreadyInTarget: 1 });

    const local = await routed('s3://@-prod', './media', ['a']);
    await expect(local.move({}, { mayUnmask: false })).rejects.toThrow('only the CLI and the SDK can fill');
  });

  test('takes an export and gives it back, for a remote caller only in a listed bucket', async () => {
    const w = await routed('s3://@-prod', 's3://@-dev', ['a']);
    const [path, remote] = [w.real('s3://@-dev/dump/'), { remote: true }];
    expect(
      await w.run({ job: 'export', tables: '*', export: path, compress: true, verify: true }, remote),
    ).toMatchObject({ success: true });
    expect(await w.run({ job: 'import', import: path }, remote)).toMatchObject({ rowsImported: 1 });
    expect(await w.names('s3://@-dev')).toEqual(['dump/doc.dtz']);
    for (const other of ['s3://@-prod/x', 'gs://@-dev/x'])
      await expect(w.run({ job: 'import', import: w.real(other) }, remote)).rejects.toThrow('in a configured bucket');
  });
});

describe('a local folder', () => {
  test('is filled by the SDK too', async () => {
    const w = await routed('s3://@-prod', './media', ['a']);
    setVariables(w.variables);
    await run(
      { job: 'transfer', source: 'prod', target: 'dev', entity: 'doc', copyFiles: true },
      { projectRoot: w.folder },
    );
    expect(await w.text('./media/a')).toBe('a');
  });

  test('lets no name out, by dots or by a link', async () => {
    const names = ['../out', 'a/../../out', '/out', 'a\\..\\out', '.rowferry/x', 'link/deep/out', 'fine'];
    const w = await routed('gs://@-prod', './media', names);
    for (const name of ['media', 'outside']) mkdirSync(join(w.folder, name));
    symlinkSync(join(w.folder, 'outside'), join(w.folder, 'media', 'link'));
    const { files } = await w.move();
    expect([files.failed.length, await w.names('./media')]).toEqual([6, ['fine']]);
    expect(['out', 'outside/deep'].filter((name) => existsSync(join(w.folder, name)))).toEqual([]);
  });

  test('gets a compressed object uncompressed', async () => {
    const w = await routed('s3://@-prod', './media', ['a.css']);
    await w.put('s3://@-prod/a.css', gzipSync('body {}'), { contentEncoding: 'gzip' });
    expect([(await w.move({ verify: true })).success, await w.text('./media/a.css')]).toEqual([true, 'body {}']);
    expect((await w.move()).files.alreadyInTarget).toBe(1);
  });

  test('loses no file to an edited ledger or to a remote caller, and is never read for a row', async () => {
    const w = await routed('gs://@-prod', './media', ['a']);
    await w.source.query(`insert into doc values (2, 'file://${w.folder}/rowferry.yml')`);
    expect((await w.move({ label: 'x' })).files.referenced).toBe(1);
    expect((await w.undo('x', { mayUnmask: false })).files.failed[0].error).toContain('only the CLI and the SDK');
    await w.target.query(
      `update rowferry_ledger set item = replace(replace(item, '/media"', '"'), '"a"', '"media/a"')`,
    );
    expect((await w.undo('x')).files.failed[0].error).toContain('buckets maps nothing to the folder');
    expect(await w.names('./media')).toEqual(['a']);
  });
});

test('doctor checks the buckets of every store', async () => {
  const w = await stores({
    schema: 'create table doc (id int primary key, uri text, key text)',
    source: docs('s3://@-prod/a', 'https://@-other.s3.amazonaws.com/a', 's3://@-prod-2/a'),
    files: [
      { at: 'uri', urls: true },
      { at: 'key', under: 'gs://@-media' },
    ],
    prod: { protected: true, fileBuckets: ['@-prod', 'gs://@-media', 's3://@-prod-2'] },
    dev: { s3: {}, buckets: { '@-media': './rowferry.yml/media' } },
  });
  const checks = await checkEnvironments(await loadProject({ cwd: w.folder, variables: w.variables }), ['prod', 'dev']);
  const lines = checks
    .filter(({ check }) => check === 'bucket')
    .map(({ environment, status, message }) => `${environment} ${status} ${message}`);
  expect(lines).toEqual(
    [
      /^prod ok \w+-media$/,
      /^prod ok s3:\S+-prod$/,
      /^prod warning .*-other, which fileBuckets/,
      /^prod failed .*-prod-2 does not exist/,
      /^dev failed .* lack write access/,
      /^dev ok s3:\S+-dev$/,
      /^dev failed .*-dev-2 does not exist/,
    ].map((pattern) => expect.stringMatching(pattern)),
  );
});
