import { randomBytes } from 'node:crypto';
import { buffer } from 'node:stream/consumers';
import { pipeline } from 'node:stream/promises';
import { expect, test } from 'vitest';
import { originOf } from '../../src/storage/origin.ts';
import { s3Bucket } from '../support/s3.ts';

const MIB = 2 ** 20;
const fault = (kind) => ({ fault: kind });
const xml = (body, status = 200, headers = {}) => ({ status, body, headers });
const once =
  (kind, ...faults) =>
  (call) =>
    call.kind === kind ? faults.shift() : undefined;

/** A bucket in which `a` holds the content. */
async function withObject(content = 'text', more = {}, variables = {}) {
  const s3 = await s3Bucket(variables);
  const [a, b] = [`${s3.root}/a ü+%20#?.txt`, `${s3.root}/b`];
  await s3.put(a, content, more);
  return { ...s3, a, b, source: await s3.store.stat(a) };
}

test('a copy happens inside the service, keeps the headers and the metadata, and notes its origin', async () => {
  const headers = { ContentType: 'text/x-test', CacheControl: 'max-age=9', ContentDisposition: 'inline' };
  const Metadata = { k: 'v', firebasestoragedownloadtokens: 'secret', from: 'https://x.test/a?X-Amz-Signature=secret' };
  const { store, a, b, source, get, calls } = await withObject('text', { ...headers, Metadata });
  const version = await store.copy(a, source, b);
  const copy = await get(b);
  expect([String(copy.bytes), calls('get'), calls('put')]).toEqual(['text', [], []]);
  expect(copy).toMatchObject(headers);
  expect(copy.Metadata).toEqual({ k: 'v', from: 'https://x.test/a', 'rowferry-origin': expect.any(String) });
  expect(await store.stat(b)).toMatchObject({ version, origin: originOf(source) });
});

test.each(['honoured', 'ignored', 'refused'])(
  'where conditions are %s, nothing is overwritten or wrongly deleted',
  async (conditions) => {
    const { store, a, b, source, proxy, get, put } = await withObject();
    proxy.conditions = conditions;
    const version = await store.copy(a, source, b);
    await put(b, 'mine');
    await expect(store.copy(a, source, b)).rejects.toMatchObject(fault('exists'));
    await expect(store.create(b, await store.download(a, source.version), 'x')).rejects.toMatchObject(fault('exists'));
    await expect(store.delete(b, version)).rejects.toMatchObject(fault('changed'));
    expect(String((await get(b)).bytes)).toBe('mine');
    for (const _ of ['there', 'gone']) await store.delete(a, source.version);
    expect(await store.stat(a)).toBeUndefined();
  },
);

test.each([
  ['b', 'exists'],
  ['a', 'not-found'],
])('a write to %s between the look and the copy fails it as %s', async (name, kind) => {
  const s3 = await withObject();
  s3.proxy.fault = async (call) => void (call.kind === 'copy' && (await s3.put(s3[name], 'late')));
  await expect(s3.store.copy(s3.a, s3.source, s3.b)).rejects.toMatchObject(fault(kind));
  expect(String((await s3.get(s3[name])).bytes)).toBe('late');
});

test('passing faults are retried, even an error inside a 200, and a refusal is not', async () => {
  const { store, a, b, source, proxy, calls } = await withObject();
  const conflict = xml('<Error><Code>ConditionalRequestConflict</Code></Error>', 409);
  proxy.fault = once('copy', xml('<Error><Code>InternalError</Code></Error>'), conflict, 'drop');
  await store.copy(a, source, b);
  expect(calls('copy').map(({ headers }) => headers['if-none-match'])).toEqual(['*', '*', '*', '*']);
  proxy.fault = once('list', 403);
  await expect(store.list(b)).rejects.toMatchObject(fault('denied'));
});

test.each([
  ['head', 'silent'],
  ['get', 'stall'],
  ['get', 'drop-reply'],
])('a download goes on after a %s that is %s', async (kind, outage) => {
  const { store, a, proxy, calls } = await withObject('text', {}, { ROWFERRY_HTTP_TIMEOUT_SECONDS: '0.5' });
  proxy.calls.length = 0;
  proxy.fault = once(kind, outage);
  expect(String(await buffer(store.read(a)))).toBe('text');
  expect(calls(kind).length).toBeGreaterThan(1);
});

test('a download never joins two versions', async () => {
  const { store, a, proxy, put, calls } = await withObject(randomBytes(300_000));
  proxy.fault = async () => void (calls('get').length === 2 && (await put(a, randomBytes(300_000))));
  await expect(buffer(store.read(a))).rejects.toMatchObject(fault('not-found'));
});

test("a bucket's region is learned once", async () => {
  const { store, a, proxy } = await withObject();
  proxy.calls.length = 0;
  proxy.fault = ({ headers }) =>
    headers.authorization.includes('/eu-north-1/') ? undefined : xml('', 301, { 'x-amz-bucket-region': 'eu-north-1' });
  for (const _ of [1, 2]) expect(await store.stat(a)).toMatchObject({ size: '4' });
  expect(proxy.calls).toHaveLength(3);
});

test('a listing follows its pages, and decodes the names if the service has encoded them', async () => {
  const { store, root, proxy } = await s3Bucket();
  const page = (key, rest) =>
    xml(`<ListBucketResult><Contents><Key>${key}</Key><ETag>"e"</ETag></Contents>${rest}</ListBucketResult>`);
  const more = '<IsTruncated>true</IsTruncated><NextContinuationToken>t</NextContinuationToken>';
  proxy.fault = once('list', page('a+b%2B%01', `<EncodingType>url</EncodingType>${more}`), page('c+d%20', ''));
  expect(await store.inspect(root)).toEqual(['a b+\u0001', 'c+d%20']);
});

test('a large file is written and copied in parts, and a failed upload leaves nothing', async () => {
  const { store, root, get, proxy, calls, names } = await s3Bucket();
  const [a, b, content] = [`${root}/a`, `${root}/b`, randomBytes(11 * MIB)];
  proxy.fault = once('part', 503);
  await store.write(a, (stream) => pipeline([content], stream));
  expect(calls('part')).toHaveLength(3);

  // A completion that meets another writer loses its upload, which then starts again.
  proxy.fault = once('complete', 404);
  const source = await store.stat(a);
  const limits = { whole: 10 * MIB, part: 5 * MIB };
  await store.copy(a, source, b, limits);
  const copy = await store.stat(b);
  expect([(await get(b)).bytes.equals(content), calls('part-copy').length]).toEqual([true, 6]);
  expect([copy.checksum === source.checksum, copy.origin]).toEqual([false, originOf(source)]);

  proxy.calls.length = 0;
  proxy.fault = once('part', undefined, 403);
  await expect(store.write(`${root}/c`, (stream) => pipeline([content], stream))).rejects.toMatchObject(
    fault('denied'),
  );
  expect([calls('abort').length, await names(root)]).toEqual([1, ['a', 'b']]);
});

// The emulator cannot hold such an object, so the proxy answers for it.
test.each([
  [5_000_000_000, 0],
  [5_000_000_001, 10],
])('an object of %i bytes is copied in %i parts', async (size, parts) => {
  const { store, a, b, source, proxy, calls } = await withObject();
  proxy.fault = ({ kind, name }) =>
    ({
      head: name === 'b' ? undefined : xml('', 200, { etag: `"${source.version}"`, 'content-length': String(size) }),
      'part-copy': xml('<CopyPartResult><ETag>"p"</ETag></CopyPartResult>'),
      complete: xml('<CompleteMultipartUploadResult><ETag>"c"</ETag></CompleteMultipartUploadResult>'),
    })[kind];
  await store.copy(a, source, b);
  const ranges = calls('part-copy').map(({ headers }) => headers['x-amz-copy-source-range'].match(/\d+/g).map(Number));
  ranges.sort(([x], [y]) => x - y);
  expect([ranges.length, calls(parts ? 'complete' : 'copy')[0].headers['if-none-match']]).toEqual([parts, '*']);
  if (parts) expect([...ranges.map(([start]) => start), size]).toEqual([0, ...ranges.map(([, end]) => end + 1)]);
});

test.each(['honoured', 'ignored', 'refused'])(
  'after many copies, one where conditions are %s still overwrites nothing',
  async (conditions) => {
    const { store, a, b, source, proxy, put, get, calls } = await withObject();
    proxy.conditions = conditions;
    for (let at = 0; at < 10; at++) await store.copy(a, source, `${b}${at}`);
    await put(b, 'mine');
    proxy.calls.length = 0;
    await expect(store.copy(a, source, b)).rejects.toMatchObject(fault('exists'));
    expect([String((await get(b)).bytes), calls('copy').length]).toEqual(['mine', conditions === 'honoured' ? 1 : 0]);
  },
);
