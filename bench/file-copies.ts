import assert from 'node:assert/strict';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pMap from 'p-map';
import { createDatabase, runSql, startPostgres } from '../sandbox/postgres.ts';
import type { Server } from '../sandbox/process.ts';
import { S3_LOGIN, startS3 } from '../sandbox/s3.ts';
import { startS3Proxy } from '../sandbox/s3-proxy.ts';
import { putObjects, startStorage } from '../sandbox/storage.ts';
import { startStorageProxy } from '../sandbox/storage-proxy.ts';
import type { RecordsResult } from '../src/jobs/result.ts';
import { judge, judgeGrowth, judgeMemory, race, rowferry, type Sample } from './measure.ts';

const FILES = 2000;
const DELAY_MS = 50;
const SCHEMA = 'create table documents (id int primary key, uri text not null);';

type Copier = (...flags: string[]) => () => Promise<Sample>;

/** An emulator behind its proxy, with the variables that lead rowferry there. */
interface Cloud extends Pick<Server, 'stop'> {
  scheme: 'gs' | 's3';
  variables: Record<string, string>;
  makeBucket(name: string): Promise<unknown>;
  /** Each object's content is its URI, unless `content` is given. */
  put(uris: readonly string[], content?: Buffer): Promise<unknown>;
}

interface Workload {
  start(): Promise<Cloud>;
  count: number;
  content?: Buffer;
  /** Copies into a local folder, and not into another bucket. */
  toFolder?: boolean;
}

async function startGcs(): Promise<Cloud> {
  const storage = await startStorage();
  const proxy = Object.assign(await startStorageProxy(storage.url), { delayMs: DELAY_MS });
  return {
    scheme: 'gs',
    variables: { ROWFERRY_GCS_ENDPOINT: proxy.url },
    // The emulator has a bucket of every name.
    makeBucket: async () => {},
    put: (uris, content) => putObjects(storage.url, uris, content),
    stop: () => proxy.stop().then(storage.stop),
  };
}

async function startAmazon(): Promise<Cloud> {
  const s3 = await startS3();
  const proxy = Object.assign(await startS3Proxy(s3.url), { delayMs: DELAY_MS });
  const put = async (path: string, body?: Buffer) => {
    const headers = { 'content-type': 'application/octet-stream' };
    assert.ok((await fetch(`${s3.url}/${path}`, { method: 'PUT', headers, body })).ok);
  };
  return {
    scheme: 's3',
    variables: { ...S3_LOGIN, AWS_ENDPOINT_URL_S3: proxy.url },
    makeBucket: put,
    put: (uris, content) =>
      pMap(uris, (uri) => put(uri.slice('s3://'.length), content ?? Buffer.from(uri)), { concurrency: 8 }),
    stop: () => proxy.stop().then(s3.stop),
  };
}

function againstSerial(start: Workload['start']): Promise<void> {
  return withFiles({ start, count: FILES }, async (copyWith) => {
    const { rowferry: parallel } = await race({ rowferry: copyWith() });
    const { 'one at a time': serial } = await race({ 'one at a time': copyWith('--file-concurrency', '1') }, 1);
    judge('times as fast as one at a time', serial.seconds / parallel.seconds, { atLeast: 20 });
  });
}

export const fileCopies = () => againstSerial(startGcs);
export const s3FileCopies = () => againstSerial(startAmazon);

export async function filesGrowth(): Promise<void> {
  const once = (count: number) =>
    withFiles({ start: startGcs, count }, (copyWith) => race({ rowferry: copyWith() }, 1));
  judgeGrowth(await once(FILES), await once(10 * FILES), 512);
}

/** A copy that streams must take no more memory for more bytes. */
export async function streamedFiles(): Promise<void> {
  const content = randomBytes(10_000_000);
  const once = (count: number) =>
    withFiles({ start: startAmazon, count, content, toFolder: true }, (copyWith) => race({ rowferry: copyWith() }, 1));
  judgeMemory([(await once(10)).rowferry, (await once(100)).rowferry], 512);
}

async function withFiles<T>(
  { start, count, content, toFolder }: Workload,
  work: (copyWith: Copier) => Promise<T>,
): Promise<T> {
  const [server, cloud] = await Promise.all([startPostgres(), start()]);
  const route = `${cloud.scheme}:// to ${toFolder ? 'a folder' : `${cloud.scheme}://`}`;
  console.log(`File copies, ${route}: ${count} objects, with ${DELAY_MS} ms added to each storage request`);
  try {
    const prod = await createDatabase(server.url, 'prod');
    const dev = await createDatabase(server.url, 'dev');
    const fill = `insert into documents select n, '${cloud.scheme}://files-prod/' || n from generate_series(1, ${count}) n returning uri`;
    const rows = await runSql<{ uri: string }>(prod, SCHEMA + fill);
    await cloud.makeBucket('files-prod');
    await cloud.put(
      rows.map(({ uri }) => uri),
      content,
    );
    const config = join(server.socketFolder, 'rowferry.yml');
    const model = { root: 'documents', entities: { documents: { files: ['uri'] } } };

    let runs = 0;
    return await work((...flags) => async () => {
      const bucket = `files-run-${++runs}`;
      const target = { url: dev, s3: {}, buckets: { 'files-prod': toFolder ? `./${bucket}` : bucket } };
      writeFileSync(config, JSON.stringify({ environments: { dev: target }, model }));
      await Promise.all([cloud.makeBucket(bucket), runSql(dev, `drop table if exists documents; ${SCHEMA}`)]);
      const args = ['data', 'transfer', '--config', config, '-s', prod, '-t', 'dev', '--copy-files', ...flags];
      const sample = await rowferry<RecordsResult>(args, { variables: cloud.variables });
      assert.equal(sample.result.files.copied, count);
      return sample;
    });
  } finally {
    await Promise.all([server.stop(), cloud.stop()]);
  }
}
