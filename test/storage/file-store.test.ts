import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { createServer } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { describe, expect, inject, onTestFinished, test, vi } from 'vitest';
import { startStorageProxy } from '../../sandbox/storage-proxy.ts';
import { isSameContent } from '../../src/storage/file-store.ts';
import { findFiles } from '../../src/storage/find-files.ts';
import { openCloudStorage, openStore } from '../../src/storage/open.ts';
import { uriInBucket } from '../../src/storage/uri.ts';
import { s3Bucket } from '../support/s3.ts';
import { scratchFolder, uniqueName } from '../support/world.ts';

const fault = (kind) => ({ fault: kind });

const storeAt = (url, variables, signal) =>
  openCloudStorage({ project: { variables: { ROWFERRY_GCS_ENDPOINT: url, ...variables } }, signal });

async function bucket(signal) {
  const proxy = await startStorageProxy(inject('storage'));
  onTestFinished(proxy.stop);
  const store = await storeAt(proxy.url, {}, signal);
  return { store, proxy, root: `gs://${uniqueName('b')}` };
}

async function disk() {
  const root = scratchFolder();
  return { store: await openStore(root, { project: { cwd: root } }), root };
}

describe.each([
  ['the disk', disk],
  ['Cloud Storage', bucket],
  ['S3', s3Bucket],
])('%s', (_, open) => {
  test('gives back what was written, and tells files from folders', async () => {
    const { store, root } = await open();
    const file = await store.write(`${root}/in/a ü#.dt`, (stream) => pipeline([Buffer.from('text')], stream));
    await file.publish();
    await file.discard();
    expect(String(await buffer(store.read(`${root}/in/a ü#.dt`)))).toBe('text');
    const found = await Promise.all(['in/a ü#.dt', 'in', 'out'].map((name) => store.inspect(`${root}/${name}`)));
    expect(found).toEqual(['file', ['a ü#.dt'], undefined]);
    await expect(buffer(store.read(`${root}/out`))).rejects.toMatchObject(fault('not-found'));
  });

  test("passes on the writer's own error, and keeps no part of the file", async () => {
    const { store, root } = await open();
    const own = new Error('the source failed');
    async function* content() {
      yield Buffer.from('half');
      throw own;
    }
    await expect(store.write(`${root}/a`, (stream) => pipeline(content, stream))).rejects.toBe(own);
    expect(await store.inspect(`${root}/a`)).toBeUndefined();
    if (open === disk) expect(readdirSync(root)).toEqual([]);
  });
});

describe('a bucket', () => {
  test('writes, copies and deletes only the version that the caller has seen', async () => {
    const { store, root } = await bucket();
    const [a, b] = [`${root}/a`, `${root}/b`];
    const first = await store.writeJson(a, '1', undefined);
    await expect(store.writeJson(a, '2', undefined)).rejects.toMatchObject(fault('changed'));
    const second = await store.writeJson(a, '2', first);
    await expect(store.writeJson(a, '3', first)).rejects.toMatchObject(fault('changed'));
    expect(await store.readJson(a)).toEqual({ text: '2', version: second });

    await expect(store.copy(a, { version: first }, b)).rejects.toMatchObject(fault('not-found'));
    const copied = await store.copy(a, { version: second }, b);
    await expect(store.copy(a, { version: second }, b)).rejects.toMatchObject(fault('exists'));
    const { files } = await store.list(`${root}/`);
    expect([files.get(b).version, isSameContent(files.get(a), files.get(b))]).toEqual([copied, true]);

    await expect(store.delete(a, first)).rejects.toMatchObject(fault('changed'));
    for (const _ of ['there', 'gone']) await store.delete(a, second);
    expect([await store.stat(a), await store.readJson(a)]).toEqual([undefined, undefined]);
  });

  test.each([
    [403, 'denied'],
    [404, 'not-found'],
    [400, 'other'],
  ])('reports the status %i as %s, without a retry', async (status, kind) => {
    const { store, root, proxy } = await bucket();
    proxy.fault = () => status;
    await expect(store.list(`${root}/`)).rejects.toMatchObject(fault(kind));
    expect(proxy.calls).toHaveLength(1);
  });

  test('does not report an interruption as its own fault', async () => {
    const reason = new Error('interrupted');
    const { store, root } = await bucket(AbortSignal.abort(reason));
    await expect(store.stat(`${root}/a`)).rejects.toBe(reason);
  });

  test.each(['runs', 'gs://runs', 'gs://runs/'])('may be named %s in a setting', (setting) => {
    expect(uriInBucket(setting, 'a/b')).toBe('gs://runs/a/b');
  });
});

/** Every kind of request that a store makes, on a bucket in which `a` holds a small file of this version. */
const CALLS = {
  stat: async (store, root) => expect(await store.stat(`${root}/a`)).toMatchObject({ size: '6' }),
  list: async (store, root) => expect((await store.list(`${root}/`)).files.has(`${root}/a`)).toBe(true),
  read: async (store, root) => expect(String(await buffer(store.read(`${root}/a`)))).toBe('"text"'),
  readJson: async (store, root) => expect(await store.readJson(`${root}/a`)).toMatchObject({ text: '"text"' }),
  writeJson: async (store, root) => expect(await store.writeJson(`${root}/b`, '1', undefined)).toMatch(/^\d+$/),
  copy: async (store, root, version) =>
    expect(await store.copy(`${root}/a`, { version }, `${root}/c`)).toMatch(/^\d+$/),
  delete: (store, root, version) => store.delete(`${root}/a`, version),
};

describe('a silent service', () => {
  const HASTY = { ROWFERRY_HTTP_TIMEOUT_SECONDS: '0.3' };

  test.each([
    ...Object.keys(CALLS).map((name) => [name, 'silent', undefined]),
    ['read', 'silent', 'other'],
    ['read', 'stall', 'other'],
    ['readJson', 'stall', 'other'],
    ['list', 'stall', undefined],
    ['writeJson', 'stall', undefined],
  ])('%s is tried again after a %s answer to a call of the kind %s', async (name, silence, kind) => {
    const { store, root, proxy } = await bucket();
    const version = await store.writeJson(`${root}/a`, '"text"', undefined);
    const faults = [silence];
    proxy.fault = (call) => (!kind || call.kind === kind ? faults.shift() : undefined);
    await CALLS[name](await storeAt(proxy.url, HASTY), root, version);
    expect(faults).toEqual([]);
  });

  test('is given up after a minute by default, six times over', async () => {
    const { store, root, proxy } = await bucket();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    proxy.fault = () => {
      // The timeout, and then the longest pause before the next attempt.
      void vi.advanceTimersByTimeAsync(68_000);
      return 'silent';
    };
    await expect(store.stat(`${root}/a`)).rejects.toMatchObject({
      fault: 'transient',
      message: 'no answer came for 60 s',
    });
    expect(proxy.calls).toHaveLength(6);
  });

  test.each([
    ['never starts an upload', 1, () => {}],
    ['never confirms an upload', 1, (request) => request.resume()],
    ['stops reading an upload', 10_000, () => {}],
  ])('that %s fails it, and is left', async (what, mebibytes, onContent) => {
    let silent;
    const server = createServer((request, response) => {
      if (request.method === 'POST' && !what.includes('starts'))
        return response.writeHead(200, { location: `${url}/upload` }).end();
      silent = request;
      onContent(request);
    });
    await once(server.listen(0, '127.0.0.1'), 'listening');
    onTestFinished(() => server.close().closeAllConnections());
    const url = `http://127.0.0.1:${server.address().port}`;
    const content = Array(mebibytes).fill(Buffer.alloc(1024 * 1024));
    const writing = (await storeAt(url, HASTY)).write('gs://bucket/a', (stream) => pipeline(content, stream));
    await expect(writing).rejects.toMatchObject({ fault: 'transient', message: 'no answer came for 0.3 s' });
    silent.on('error', () => {}).resume();
    await expect.poll(() => silent.socket.destroyed).toBe(true);
  });

  test('is not blamed while an upload waits for its own content', async () => {
    const { store, root } = await bucket();
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => vi.useRealTimers());
    const [first, second] = [Buffer.alloc(600_000, 'abc'), Buffer.from('end')];
    await store.write(`${root}/a`, async (stream) => {
      await new Promise((written) => stream.write(first, written));
      vi.advanceTimersByTime(3_600_000);
      await pipeline([second], stream);
    });
    expect((await buffer(store.read(`${root}/a`))).equals(Buffer.concat([first, second]))).toBe(true);
  });

  test('needs a timeout that is a number', async () => {
    await expect(storeAt(inject('storage'), { ROWFERRY_HTTP_TIMEOUT_SECONDS: '1m' })).rejects.toThrow(
      'ROWFERRY_HTTP_TIMEOUT_SECONDS must be a number of seconds',
    );
  });
});

test('a requester-pays bucket takes every request once a project is named, and says so before', async () => {
  const { store, root, proxy } = await bucket();
  const version = await store.writeJson(`${root}/a`, '"text"', undefined);
  proxy.requesterPays.add(root.slice('gs://'.length));
  const calls = {
    write: (each) => each.write(`${root}/d`, (stream) => pipeline([Buffer.from('text')], stream)),
    find: (each) => findFiles(each, root, [`${root}/a`], { concurrency: 1 }),
    ...CALLS,
  };
  for (const [name, call] of Object.entries(calls))
    await expect(call(store, root, version), name).rejects.toThrow(/Set ROWFERRY_GCS_BILLING_PROJECT .* to pay\.?$/);

  const paying = await storeAt(proxy.url, { ROWFERRY_GCS_BILLING_PROJECT: 'payer' });
  proxy.calls.length = 0;
  await paying.mayCreate(root);
  for (const call of Object.values(calls)) await call(paying, root, version);
  expect(new Set(proxy.calls.map(({ query }) => query.get('userProject')))).toEqual(new Set(['payer']));
});

test('to an account that may only create, a 403 means that the name is taken only if it is', async () => {
  const { root, proxy } = await bucket();
  const store = await storeAt(proxy.creatorUrl);
  const [a, b] = [`${root}/a`, `${root}/b`];
  const version = await store.writeJson(a, '1', undefined);
  await expect(store.writeJson(a, '1', undefined)).rejects.toMatchObject(fault('changed'));
  await expect(store.writeJson(a, '2', version)).rejects.toMatchObject(fault('denied'));
  await store.copy(a, { version }, b);
  await expect(store.copy(a, { version }, b)).rejects.toMatchObject(fault('exists'));

  // Its own first attempt is in the way here.
  const faults = ['drop-reply'];
  proxy.fault = () => faults.shift();
  expect(await store.writeJson(`${root}/c`, '3', undefined)).toBe((await store.stat(`${root}/c`)).version);

  proxy.fault = ({ kind }) => (kind === 'stat' ? undefined : 403);
  await expect(store.writeJson(`${root}/d`, '1', undefined)).rejects.toMatchObject(fault('denied'));
  await expect(store.copy(a, { version }, `${root}/d`)).rejects.toMatchObject(fault('denied'));
});
