import { describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { putObjects, storageClient } from '../../../../sandbox/storage.ts';
import { startStorageProxy } from '../../../../sandbox/storage-proxy.ts';
import { BucketMap } from '../../../../src/core/files/buckets.ts';
import { each, PATIENTLY, uniqueName, world } from '../../../support/world.ts';

const emulator = inject('storage');

/** A table of documents, each of which points at one object. `@` in a name stands for this test's bucket prefix. */
async function documents(names, { stored = names, dev = {} } = {}) {
  const prefix = uniqueName('b');
  const uri = (name) => (name.startsWith('gs://') ? name : `gs://@-prod/${name}`).replace('@', prefix);
  const proxy = await startStorageProxy(emulator);
  onTestFinished(proxy.stop);
  await putObjects(emulator, stored.map(uri));
  const w = await world({
    schema: 'create table doc (id int primary key, uri text, meta json, extras text[])',
    source: names.map((name, at) => `insert into doc values (${at + 1}, $$${uri(name)}$$)`).join(';'),
    entities: { doc: { files: ['uri', 'meta.gcs', 'extras'], update: true } },
    dev: JSON.parse(JSON.stringify(dev).replaceAll('@', prefix)),
    variables: { ROWFERRY_GCS_ENDPOINT: proxy.url },
  });
  const bucket = (suffix = 'dev') => storageClient(emulator).bucket(`${prefix}-${suffix}`);
  return {
    ...w,
    prefix,
    proxy,
    uri,
    bucket,
    move: (fields = {}) => w.transfer('doc', { copyFiles: true, ...fields }),
    names: async (suffix) => (await bucket(suffix).getFiles())[0].map((file) => file.name).sort(),
    content: async (name) => (await bucket().file(name).download())[0].toString(),
    calls: (kind) => proxy.calls.filter((call) => call.kind === kind),
  };
}

test('objects are copied server-side, once each, with their metadata, and the URIs follow', async () => {
  const names = ['a b/ü+%20#?.txt', 'x/../y', 'plain'];
  const d = await documents([...names, 'plain']);
  await d
    .bucket('prod')
    .file('plain')
    .save('body', { resumable: false, metadata: { contentType: 'text/x-test', metadata: { k: 'v' } } });
  const bytes = Buffer.byteLength(`${d.uri(names[0])}${d.uri(names[1])}body`);
  expect((await d.move()).files).toEqual({
    referenced: 3,
    alreadyInTarget: 0,
    toCopy: 3,
    copied: 3,
    failed: [],
    bytes,
  });
  expect(await d.names()).toEqual(names.toSorted());
  expect(await d.content(names[0])).toBe(d.uri(names[0]));
  expect((await d.bucket().file('plain').getMetadata())[0]).toMatchObject({
    contentType: 'text/x-test',
    metadata: { k: 'v' },
  });
  expect(await d.target.value('select uri from doc where id = 1')).toBe(`gs://${d.prefix}-dev/${names[0]}`);
  expect([d.calls('rewrite').length, d.calls('other').length]).toEqual([3, 0]);
});

test('URIs are found at any depth under a path and in arrays, and nowhere else', async () => {
  const d = await documents([], { stored: ['1', '2', '3'] });
  const meta = (to) =>
    `{"gcs": {"a": [{"b": "${to}/1"}], "${d.uri('key')}": "${to}/2", "web": "https://x/y"}, "note": "${d.uri('no')}", "n": 1.10}`;
  await d.source.query(
    `insert into doc values (1, 'see gs://x', '${meta(`gs://${d.prefix}-prod`)}', '{${d.uri('3')},NULL}')`,
  );
  expect((await d.move()).files.copied).toBe(3);
  expect(await d.target.query('select uri, meta, extras from doc')).toEqual([
    ['see gs://x', meta(`gs://${d.prefix}-dev`), `{gs://${d.prefix}-dev/3,NULL}`],
  ]);
});

test('without the flag, and in a dry run, no object is copied', async () => {
  const d = await documents(['a']);
  expect((await d.move({ dryRun: true })).files).toMatchObject({ toCopy: 1, copied: 0 });
  await d.transfer('doc');
  expect([await d.names(), await d.target.value('select uri from doc')]).toEqual([[], d.uri('a')]);
});

test('a failed copy is a warning, the rows still arrive, and a rerun heals it', async () => {
  const d = await documents(['here', 'late'], { stored: ['here'] });
  const first = await d.move();
  expect(first).toMatchObject({
    status: 'success',
    warnings: [`Cannot copy ${d.uri('late')}: the source has no such object.`],
  });
  expect([first.files.failed, each(first, 'created')]).toEqual([
    [{ uri: d.uri('late'), error: 'the source has no such object' }],
    { doc: 2 },
  ]);
  expect((await d.cli('data transfer -s prod -t dev --entity doc --copy-files -y')).code).toBe(0);
  expect((await d.cli('data transfer -s prod -t dev --entity doc --copy-files -y --strict-files')).code).toBe(3);

  await putObjects(emulator, [d.uri('late')]);
  expect((await d.move()).files).toMatchObject({ referenced: 2, alreadyInTarget: 1, toCopy: 1, copied: 1, failed: [] });
});

test('a different object is never overwritten, even if it appears after the plan', async () => {
  const d = await documents(['before', 'after']);
  await putObjects(emulator, [`gs://${d.prefix}-dev/before`], 'mine');
  d.proxy.fault = async ({ kind }) => {
    if (kind === 'rewrite') await putObjects(emulator, [`gs://${d.prefix}-dev/after`], 'mine');
  };
  const { files } = await d.move();
  expect(files.failed.map(({ error }) => error)).toEqual(Array(2).fill(expect.stringContaining('a different object')));
  expect([await d.content('before'), await d.content('after')]).toEqual(['mine', 'mine']);
});

test('a rewrite follows its token, and keeps its preconditions through retries', async () => {
  const d = await documents(['big']);
  const faults = [undefined, 503, 'drop', undefined, 429];
  d.proxy.rewriteCalls = 3;
  d.proxy.fault = ({ kind }) => (kind === 'rewrite' ? faults.shift() : undefined);
  expect((await d.move()).files.copied).toBe(1);
  const queries = d.calls('rewrite').map(({ query }) => query);
  expect(queries.map((query) => query.get('rewriteToken'))).toEqual([null, '1', '1', '1', '2', '2']);
  expect(queries.every((query) => query.get('ifGenerationMatch') === '0' && query.has('sourceGeneration'))).toBe(true);
});

test('a lost reply does not turn our own copy into a conflict', async () => {
  const d = await documents(['a']);
  const faults = ['drop-reply'];
  d.proxy.fault = ({ kind }) => (kind === 'rewrite' ? faults.shift() : undefined);
  expect((await d.move()).files).toMatchObject({ copied: 1, failed: [] });
});

test('retries are bounded, and a refusal is not retried', async () => {
  const d = await documents(['down', 'denied', 'fine']);
  d.proxy.fault = ({ kind, name }) => (kind === 'rewrite' ? { down: 500, denied: 403 }[name] : undefined);
  expect((await d.move()).files).toMatchObject({
    copied: 1,
    failed: [{ uri: d.uri('down') }, { uri: d.uri('denied') }],
  });
  expect(['down', 'denied'].map((wanted) => d.calls('rewrite').filter(({ name }) => name === wanted).length)).toEqual([
    6, 1,
  ]);
});

test('copies run side by side, within the bound', async () => {
  const d = await documents(Array.from({ length: 12 }, (_, at) => `f${at}`));
  d.proxy.fault = async ({ kind }) => {
    if (kind === 'rewrite') await vi.waitUntil(() => d.calls('rewrite').length >= 4, PATIENTLY);
  };
  expect((await d.move({ fileConcurrency: 4 })).files.copied).toBe(12);
  expect(d.proxy.mostAtOnce).toBe(4);
});

test.each([
  ['may not list', 403],
  ['faces a bucket full of other objects', { items: [{ name: 'other' }], nextPageToken: 'more' }],
])('a role that %s looks objects up one by one', async (_, answer) => {
  const d = await documents(['a', 'b']);
  await d.move({ limit: 1 });
  d.proxy.fault = ({ kind }) => (kind === 'list' ? answer : undefined);
  expect((await d.move()).files).toMatchObject({ alreadyInTarget: 1, copied: 1, failed: [] });
});

test('an update without the flag does not point rows back at the source bucket', async () => {
  const d = await documents(['a']);
  await d.transfer('doc');
  expect(each(await d.move({ update: true }), 'updated')).toEqual({ doc: 1 });
  await d.source.query(`update doc set extras = '{}'`);
  expect(each(await d.transfer('doc', { update: true }), 'updated')).toEqual({ doc: 1 });
  expect(await d.target.query('select uri, extras from doc')).toEqual([[`gs://${d.prefix}-dev/a`, '{}']]);
});

describe('buckets', () => {
  test.each([
    ['prod', 'products-prod', 'products-dev'],
    ['prod', 'co-prod-data', 'co-dev-data'],
    ['prod', 'prod_files.example.com', 'dev_files.example.com'],
    ['prod', 'products', undefined],
    ['prod', 'preprod-data', undefined],
    ['Prod-EU', 'co-prod-eu-1', 'co-dev-1'],
    [undefined, 'co-undefined', undefined],
  ])('from the environment %s, %s gives %s', (name, bucket, expected) => {
    const buckets = new BucketMap({}, { name }, { name: 'dev', buckets: new Map() });
    for (const scheme of ['gs', 's3'])
      expect(buckets.counterpartOf(`${scheme}://${bucket}`)).toBe(expected && `${scheme}://${expected}`);
  });

  test('the map in the configuration wins over derivation, and the flag over both', async () => {
    const d = await documents(['a', 'gs://@-shared/b'], {
      dev: { buckets: { '@-prod': '@-mapped', '@-shared': '@-shared' } },
    });
    expect((await d.move()).files).toMatchObject({ copied: 1, alreadyInTarget: 1 });
    await d.move({ targetGcsBucket: `gs://${d.prefix}-flag/` });
    expect([await d.names('mapped'), await d.names('flag'), await d.names('dev')]).toEqual([['a'], ['a', 'b'], []]);
  });

  test('a URI that names no object fails alone', async () => {
    const d = await documents(['a', 'gs://@-prod', 'gs://No Bucket/x', '..'], { stored: ['a'] });
    expect((await d.move()).files).toMatchObject({ copied: 1, failed: { length: 3 } });
  });

  const denied = { kind: 'storage#testIamPermissionsResponse' };
  test.each([
    [
      'a bucket that cannot be derived',
      ['gs://@-products/a'],
      {},
      undefined,
      /No target bucket can be derived from \w+-products/,
    ],
    [
      'two objects on one name',
      ['a', 'gs://@-prod-2/a'],
      { targetGcsBucket: 'one' },
      undefined,
      /would both become gs:\/\/one\/a/,
    ],
    ['a bad bucket name', ['a'], { targetGcsBucket: 'a/b' }, undefined, /is not a valid bucket name/],
    [
      'a missing target bucket',
      ['a'],
      {},
      ({ bucket }) => (bucket.endsWith('dev') ? 404 : undefined),
      /-dev does not exist/,
    ],
    ['rejected credentials', ['a'], {}, () => 401, /Cannot read the bucket/],
    ['credentials that may read nothing', ['a'], {}, () => 403, /need storage.objects.get/],
    [
      'no right to create',
      ['a'],
      { strictFiles: true },
      ({ kind }) => (kind === 'permissions' ? denied : undefined),
      /lack storage.objects.create/,
    ],
  ])('%s is an error before any write', async (_, names, fields, fault, message) => {
    const d = await documents(names);
    if (fault) d.proxy.fault = fault;
    await expect(d.move(fields)).rejects.toThrow(message);
    expect([await d.target.count('doc'), d.calls('rewrite')]).toEqual([0, []]);
  });

  test('missing credentials are reported before any write', async () => {
    const d = await documents(['a']);
    const { code, stderr } = await d.cli('data transfer -s prod -t dev --entity doc --copy-files -y', {
      // Through this proxy, even a fault here could send no request anywhere.
      env: { ROWFERRY_GCS_ENDPOINT: '', HTTPS_PROXY: d.proxy.url },
    });
    expect([code, stderr, await d.target.count('doc')]).toEqual([
      2,
      expect.stringContaining('gcloud auth application-default login'),
      0,
    ]);
  });
});
