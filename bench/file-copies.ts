import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createDatabase, runSql, startPostgres } from '../sandbox/postgres.ts';
import { putObjects, startStorage } from '../sandbox/storage.ts';
import { startStorageProxy } from '../sandbox/storage-proxy.ts';
import type { RecordsResult } from '../src/engine/result.ts';
import { judge, race, rowferry } from './measure.ts';

const FILES = 2000;
const DELAY_MS = 50;
const SCHEMA = 'create table documents (id int primary key, uri text not null);';

export async function fileCopies(): Promise<void> {
  console.log(`File copies: ${FILES} objects, with ${DELAY_MS} ms added to each storage request`);
  const [server, storage] = await Promise.all([startPostgres(), startStorage()]);
  const proxy = await startStorageProxy(storage.url);
  proxy.delayMs = DELAY_MS;
  try {
    const prod = await createDatabase(server.url, 'prod');
    const dev = await createDatabase(server.url, 'dev');
    const fill = `insert into documents select n, 'gs://files-prod/' || n from generate_series(1, ${FILES}) n returning uri`;
    const rows = await runSql<{ uri: string }>(prod, SCHEMA + fill);
    await putObjects(
      storage.url,
      rows.map(({ uri }) => uri),
    );
    const config = join(server.socketFolder, 'rowferry.yml');
    writeFileSync(config, 'model: { root: documents, entities: { documents: { files: [uri] } } }');

    let runs = 0;
    const copyWith = (flags: string[]) => async () => {
      await runSql(dev, `drop table if exists documents; ${SCHEMA}`);
      const args = ['data', 'transfer', '--config', config, '-s', prod, '-t', dev, '--copy-files', ...flags];
      const sample = await rowferry<RecordsResult>([...args, '--target-gcs-bucket', `files-run-${++runs}`], {
        variables: { ROWFERRY_GCS_ENDPOINT: proxy.url },
      });
      assert.equal(sample.result.files.copied, FILES);
      return sample;
    };
    const { rowferry: parallel } = await race({ rowferry: copyWith([]) });
    const { 'one at a time': serial } = await race({ 'one at a time': copyWith(['--file-concurrency', '1']) }, 1);
    judge('times as fast as one at a time', serial.seconds / parallel.seconds, { atLeast: 20 });
  } finally {
    await Promise.all([proxy.stop(), server.stop(), storage.stop()]);
  }
}
