// Usage: npm run bench [-- NAME...]. It measures the committed dist/, on servers that it starts and removes.

import { cpus } from 'node:os';
import { exportAndImport } from './archives.ts';
import { createPostgresFromMysql, createPostgresFromPostgres } from './create.ts';
import { deepGrowth, deepTransfer, latency } from './deep-transfer.ts';
import { fileCopies, filesGrowth, s3FileCopies, streamedFiles } from './file-copies.ts';
import { tablesGrowth } from './growth.ts';
import { lifelikeMasks, maskingAndVerifying } from './masking.ts';
import { ROUNDS } from './measure.ts';
import { memory } from './memory.ts';
import { splitMysql, splitPostgres } from './split.ts';
import { startup } from './startup.ts';
import { syncMysql, syncPostgres } from './sync.ts';
import { mysqlToMysql, mysqlToPostgres, postgresToMysql, postgresToPostgres } from './tables.ts';
import { wideRecords, wideSeedAndUndo, wideTables } from './wide.ts';

const BENCHMARKS: Record<string, () => Promise<void>> = {
  deep: deepTransfer,
  wide: wideRecords,
  'wide-undo': wideSeedAndUndo,
  'wide-tables': wideTables,
  files: fileCopies,
  'files-s3': s3FileCopies,
  'files-streamed': streamedFiles,
  'pg-pg': postgresToPostgres,
  'mysql-pg': mysqlToPostgres,
  'mysql-mysql': mysqlToMysql,
  'pg-mysql': postgresToMysql,
  'sync-pg': syncPostgres,
  'sync-mysql': syncMysql,
  'split-pg': splitPostgres,
  'split-mysql': splitMysql,
  'create-pg-pg': createPostgresFromPostgres,
  'create-mysql-pg': createPostgresFromMysql,
  masking: maskingAndVerifying,
  'lifelike-masks': lifelikeMasks,
  archives: exportAndImport,
  memory,
  latency,
  startup,
  'deep-growth': deepGrowth,
  'files-growth': filesGrowth,
  'tables-growth': tablesGrowth,
};

const names = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(BENCHMARKS);
console.log(
  `${cpus().length} × ${cpus()[0]?.model}, Node ${process.version}. Whole-process medians of ${ROUNDS} runs.`,
);
for (const name of names) {
  const benchmark = BENCHMARKS[name];
  if (!benchmark)
    throw new Error(`There is no benchmark "${name}". Choose from: ${Object.keys(BENCHMARKS).join(', ')}.`);
  console.log();
  await benchmark();
}
