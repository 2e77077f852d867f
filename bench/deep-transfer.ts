import assert from 'node:assert/strict';
import { join } from 'node:path';
import { createDatabase, runSql, startPostgres } from '../sandbox/postgres.ts';
import { run } from '../sandbox/process.ts';
import { PIPELINE_FOLDER, pipelineSql } from '../sandbox/video-pipeline.ts';
import { judge, race, rowferry, type Sample, timed } from './measure.ts';

const SCALE = Number(process.env.ROWFERRY_BENCH_SCALE ?? 1);
const IN_SOURCE = 50_000 * SCALE;
const TAKEN = 10_000 * SCALE;
const TABLES = ['videos', 'annotation_runs', 'segmentations', 'video_steps'];

export async function deepTransfer(): Promise<void> {
  console.log(`Deep transfer: ${TAKEN} of ${IN_SOURCE} videos with their children, into an empty database`);
  const server = await startPostgres();
  try {
    const prod = await createDatabase(server.url, 'prod');
    await runSql(prod, `${pipelineSql('schema')} set sample.videos = ${IN_SOURCE}; ${pipelineSql('prod')}`);
    await runSql(prod, 'vacuum');

    let expected: unknown;
    const intoEmptyTarget = (contender: (dev: string) => Promise<Sample>) => async () => {
      await runSql(server.url, 'drop database if exists dev');
      const dev = await createDatabase(server.url, 'dev');
      await runSql(dev, `${pipelineSql('schema')} checkpoint`);
      const sample = await contender(dev);
      const digests = TABLES.map(
        (table) => `select count(*), md5(string_agg(md5(t::text), '' order by id)) from ${table} t`,
      );
      const content = await runSql(dev, digests.join(' union all ').concat(' order by 1, 2'));
      expected ??= content;
      assert.deepEqual(content, expected, 'Every run must leave the same rows.');
      return sample;
    };

    const script = join(import.meta.dirname, 'deep-baseline.sh');
    const args = ['data', 'transfer', '--source', 'prod', '--target', 'dev', '--limit', String(TAKEN)];
    const medians = await race({
      psql: intoEmptyTarget((dev) => timed(() => run('bash', [script, prod, dev, String(TAKEN)]))),
      rowferry: intoEmptyTarget((dev) =>
        rowferry(args, { cwd: PIPELINE_FOLDER, variables: { PROD_DATABASE_URL: prod, DEV_DATABASE_URL: dev } }),
      ),
    });
    judge('time, as a multiple of the psql yardstick', medians.rowferry.seconds / medians.psql.seconds, {
      atMost: 1.5,
    });
  } finally {
    await server.stop();
  }
}
