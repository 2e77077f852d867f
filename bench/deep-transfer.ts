import assert from 'node:assert/strict';
import { join } from 'node:path';
import { createDatabase, runSql, startPostgres } from '../sandbox/postgres.ts';
import { run } from '../sandbox/process.ts';
import { startTcpProxy } from '../sandbox/tcp-proxy.ts';
import { PIPELINE_FOLDER, pipelineSql } from '../sandbox/video-pipeline.ts';
import { judge, judgeGrowth, race, rowferry, type Sample, timed, withFirstRelease } from './measure.ts';

const TAKEN = 10_000;
const TABLES = ['videos', 'annotation_runs', 'segmentations', 'video_steps'];
const DELAY_MS = 20;

type Contender = (prod: string, dev: string, videos: number) => Promise<Sample>;
/** Makes a contender start from an empty target, and leave the same rows there as the others. */
type Entrant = (contender: Contender, videos: number) => () => Promise<Sample>;

const byPsql: Contender = (prod, dev, videos) =>
  timed(() => run('bash', [join(import.meta.dirname, 'deep-baseline.sh'), prod, dev, String(videos)]));

interface Variant {
  dist?: string;
  flags?: string[];
}

const byRowferry = (prod: string, dev: string, videos: number, { dist, flags = [] }: Variant = {}) =>
  rowferry(['data', 'transfer', '--source', 'prod', '--target', 'dev', '--limit', String(videos), ...flags], {
    cwd: PIPELINE_FOLDER,
    dist,
    variables: { PROD_DATABASE_URL: prod, DEV_DATABASE_URL: dev },
  });

const withLabel: Contender = (...job) => byRowferry(...job, { flags: ['--label', 'seed'] });

async function withVideos<T>(inSource: number, work: (entrant: Entrant) => Promise<T>): Promise<T> {
  const server = await startPostgres();
  try {
    const prod = await createDatabase(server.url, 'prod');
    await runSql(prod, `${pipelineSql('schema')} set sample.videos = ${inSource}; ${pipelineSql('prod')}`);
    await runSql(prod, 'vacuum');
    const digests = TABLES.map(
      (table) => `select count(*), md5(string_agg(md5(t::text), '' order by id)) from ${table} t`,
    );
    const expected = new Map<number, unknown>();
    return await work((contender, videos) => async () => {
      await runSql(server.url, 'drop database if exists dev');
      const dev = await createDatabase(server.url, 'dev');
      await runSql(dev, `${pipelineSql('schema')} checkpoint`);
      const sample = await contender(prod, dev, videos);
      const content = await runSql(dev, `${digests.join(' union all ')} order by 1, 2`);
      assert.deepEqual(content, expected.get(videos) ?? content, 'Every run must leave the same rows.');
      expected.set(videos, content);
      return sample;
    });
  } finally {
    await server.stop();
  }
}

function announce(videos: number): void {
  console.log(`Deep transfer: ${videos} of ${5 * videos} videos with their children, into an empty database`);
}

function againstPsql(videos: number, rounds?: number): Promise<Record<'psql' | 'rowferry' | 'with a label', Sample>> {
  announce(videos);
  return withVideos(5 * videos, (entrant) =>
    race(
      {
        psql: entrant(byPsql, videos),
        rowferry: entrant(byRowferry, videos),
        'with a label': entrant(withLabel, videos),
      },
      rounds,
    ),
  );
}

export function deepTransfer(): Promise<void> {
  announce(TAKEN);
  return withFirstRelease((release) =>
    withVideos(5 * TAKEN, async (entrant) => {
      const medians = await race({
        psql: entrant(byPsql, TAKEN),
        'the first release': entrant((...job) => byRowferry(...job, { dist: release }), TAKEN),
        rowferry: entrant(byRowferry, TAKEN),
      });
      const { seconds } = medians.rowferry;
      judge('time, as a multiple of the psql yardstick', seconds / medians.psql.seconds, { atMost: 1.5 });
      judge('time, as a multiple of the first release', seconds / medians['the first release'].seconds, { atMost: 1 });
    }),
  );
}

export async function deepGrowth(): Promise<void> {
  const [small, large] = [await againstPsql(TAKEN), await againstPsql(10 * TAKEN, 1)];
  console.log(`  psql, at ten times the size: ${(large.psql.seconds / small.psql.seconds).toFixed(2)}`);
  const { psql: _, ...ours } = small;
  judgeGrowth(ours, large, 512);
}

export function latency(): Promise<void> {
  console.log(`Deep transfer, with ${DELAY_MS} ms added to each round trip to either database`);
  const through =
    (delayMs: number): Contender =>
    async (prod, dev, videos) => {
      const proxies = await Promise.all([startTcpProxy(prod), startTcpProxy(dev)]);
      for (const proxy of proxies) proxy.delayMs = delayMs / 2;
      const sample = await byRowferry(proxies[0].url, proxies[1].url, videos);
      await Promise.all(proxies.map((proxy) => proxy.stop()));
      return sample;
    };
  return withVideos(5 * TAKEN, async (entrant) => {
    const added: number[] = [];
    for (const videos of [TAKEN / 100, TAKEN]) {
      console.log(` ${videos} videos`);
      const { near, far } = await race({ near: entrant(through(0), videos), far: entrant(through(DELAY_MS), videos) });
      added.push(far.seconds - near.seconds);
    }
    const [few = 0, many = 0] = added;
    judge('time that the delay adds, at 100 times the rows, as a multiple', many / few, { atMost: 3 });
  });
}
