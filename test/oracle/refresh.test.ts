// A refresh on random schemas and rows must leave what a fresh seed would, apart from the ids that it chose.
// ROWFERRY_TEST_SEEDS=7,100-500 picks the seeds.
import { expect, test } from 'vitest';
import { between, has } from '../support/dialects.ts';
import { makeChanges } from './changes.ts';
import { reusableDatabase } from './databases.ts';
import { everyRow, parentOf } from './keys.ts';
import { makeRequest } from './request.ts';
import { makeScenario } from './scenario.ts';
import { givenSeeds, seedsOf } from './seeds.ts';
import { buildScript, changeScript } from './sql.ts';

const QUICK_SEEDS = '1-15';
const LABEL = 'oracle';

/** Each row without its id, and with its parents' marks in the place of theirs. */
function linesOf(database) {
  return everyRow(database)
    .map(({ table, row }) => {
      const ids = ['id', ...table.references.flatMap(({ columns }) => columns)];
      const values = Object.entries(row).filter(([name]) => !ids.includes(name));
      const parents = table.references.map((reference) => parentOf(database, reference, row)?.mark ?? null);
      return JSON.stringify([table.name, values, parents]);
    })
    .sort();
}

/** Gives how many rows the refresh wrote, or nothing if the seed has no clear answer. */
async function play(world, seed, log) {
  const { random, run } = makeScenario(seed, { source: world.source.family, target: world.target.family });
  // Where a trigger makes rows, or the target has some of the records, the two may rightly take other rows for them.
  if (run.refusals.length > 0 || run.target.schema.triggers.some(({ kind }) => kind === 'child')) return undefined;
  if ([...run.decisions.values()].some(({ held }) => held))
    run.target = { ...run.target, rows: Object.fromEntries(Object.keys(run.target.rows).map((name) => [name, []])) };
  const rebuild = (side) => world[side].rebuild(buildScript(run[side]));
  const read = async () => linesOf(await world.target.read(run.target.schema));
  const succeed = async (request) => {
    log.push(`-- run ${JSON.stringify(request)}`);
    const result = await world.run({ ...request, label: LABEL });
    expect(result.error).toBeUndefined();
    return result;
  };
  log.push(buildScript(run.source), buildScript(run.target));
  await Promise.all(['source', 'target'].map(rebuild));
  const before = await read();
  await succeed(run.request);

  const script = changeScript(makeChanges(random, run.source, run.target));
  log.push(script);
  if (script) await world.source.query(script);
  const request = random.chance(0.5) ? run.request : makeRequest(random, await world.source.read(run.source.schema));
  const refresh = { ...request, refresh: true, replaceSelection: true, verify: true };
  const result = await succeed(refresh).catch((error) => error);
  const refreshed = await read();
  const again = result.success && (await succeed(refresh));
  await succeed({ job: 'undo' });
  const undone = await read();

  await rebuild('target');
  const fresh = await world.run(request).catch(() => undefined);
  if (!fresh?.success || fresh.entities.some(({ alreadyInTarget }) => alreadyInTarget > 0)) return undefined;
  if (!result.success) throw result;
  const written = ({ entities, refresh: { left } }) =>
    [...entities.map(({ created, updated }) => created + updated), ...left.map(({ deleted }) => deleted)].reduce(
      (a, b) => a + b,
      0,
    );
  expect(refreshed).toEqual(await read());
  expect([written(again), result.refresh.edited, undone]).toEqual([0, [], before]);
  return written(result);
}

test.each(['postgres', 'mysql', 'sqlite'].filter((dialect) => has(dialect)))(
  'in %s, a refresh equals a fresh seed',
  async (dialect) => {
    const world = between(await reusableDatabase(dialect, 'source'), await reusableDatabase(dialect, 'target'));
    const seeds = seedsOf(givenSeeds || QUICK_SEEDS);
    let writing = 0;
    for (const seed of seeds) {
      const log = [];
      const written = await play(world, seed, log).catch((error) => {
        const rows = error.expected ? `\nexpected ${error.expected}\ngot ${error.actual}` : '';
        expect.soft(false, `Seed ${seed}: ${error.message}${rows}\n\n${log.join('\n')}`).toBe(true);
      });
      if (written > 0) writing++;
    }
    expect(writing).toBeGreaterThanOrEqual(Math.floor(seeds.length / 4));
  },
  600_000,
);
