import type { Column } from '../../dialects/catalog.ts';
import { type Database, DatabaseError, type Stage } from '../../dialects/database.ts';
import { present } from '../../support/errors.ts';
import type { Row } from '../../values/types.ts';
import { describeKey } from '../column-pair.ts';
import type { ConflictStrategy } from '../result.ts';
import type { Feed, Pass } from './feed.ts';
import { rowsOfTarget } from './keyless.ts';
import type { Move } from './move.ts';

/** Past this many new rows, it is quicker to send the table than to ask the source for each. */
const MOST_ROWS_BY_KEY = 100_000;
const WORTH_A_KEY_PASS = 5000;

export interface Counts {
  rowsTransferred: number;
  rowsSkipped: number;
}

/** One table, about to be loaded. */
export interface Loading {
  feed: Feed;
  /** `fail` also stands for a table that is empty, where nothing can conflict. */
  strategy: ConflictStrategy;
  isEmpty: boolean;
  /** Its rows, if they are on the target's server already. */
  stage: Stage | undefined;
  /** Must be awaited before the table itself is first changed. */
  beforeWrite(): Promise<void>;
}

/** Loads one table, or several that form a cycle. `checked` says that foreign keys are on. */
export async function loadStep(
  target: Database,
  loadings: readonly Loading[],
  cyclic: boolean,
  checked: boolean,
): Promise<Counts[]> {
  if (cyclic && checked) return loadCycle(target, loadings);
  const counts: Counts[] = [];
  for (const loading of loadings) counts.push(await loadTable(target, loading, checked));
  return counts;
}

async function loadTable(target: Database, loading: Loading, checked: boolean): Promise<Counts> {
  const { feed, strategy, beforeWrite } = loading;
  const { move } = feed;
  if (move.key.length === 0 || strategy === 'fail') {
    await beforeWrite();
    const { keep, skipped } = await equalRowFilter(target, loading);
    return { rowsTransferred: await feed.into((load) => target.insert(load), { keep }), rowsSkipped: skipped() };
  }
  if (strategy === 'skip' && feed.keepsKeys && move.rows > WORTH_A_KEY_PASS && move.key.length < move.columns.length) {
    // Most rows are probably there, and their keys are enough to tell.
    const keys = await feed.into((load) => target.stage(load, move.key), { columns: move.key });
    const missing = await target.stagedKeys(keys, 'new', MOST_ROWS_BY_KEY + 1);
    if (missing.length <= MOST_ROWS_BY_KEY) {
      await refuseMergedKeys(target, keys, move);
      if (missing.length > 0) await beforeWrite();
      const rowsTransferred =
        missing.length > 0 ? await feed.into((load) => target.insert(load), { keys: missing }) : 0;
      if (rowsTransferred < missing.length)
        throw new Error(`The target spells keys of ${move.source.name} in its own way. Use --on-conflict update.`);
      return { rowsTransferred, rowsSkipped: keys.count - rowsTransferred };
    }
  }

  const stage = loading.stage ?? (await stageRows(target, feed));
  await beforeWrite();
  // Deleting a row that others point at would cascade or fail, so such a row is replaced in place.
  const reinsert = strategy === 'replace' && (!checked || move.target.referencedBy.length === 0) && !loading.stage;
  if (reinsert) await target.delete([{ table: move.target, rows: 'staged', stage }]);
  // Updating first frees unique values that new rows may need.
  else await overwrite(target, stage, strategy);
  const [inserted] = await target.insertStaged([stage], !reinsert);
  return countsOf(stage, strategy, present(inserted));
}

/** New rows go in first, since existing ones may be about to point at them. */
async function loadCycle(target: Database, loadings: readonly Loading[]): Promise<Counts[]> {
  const parts = [];
  for (const loading of loadings) {
    const { keep, skipped } = await equalRowFilter(target, loading);
    parts.push({ loading, skipped, stage: loading.stage ?? (await stageRows(target, loading.feed, keep)) });
  }
  const onlyNew = loadings.some(({ strategy }) => strategy !== 'fail');
  const inserted = await target.insertStaged(
    parts.map(({ stage }) => stage),
    onlyNew,
  );
  const counts: Counts[] = [];
  for (const [at, { loading, stage, skipped }] of parts.entries()) {
    if (stage.key.length > 0) await overwrite(target, stage, loading.strategy);
    const { rowsTransferred, rowsSkipped } = countsOf(stage, loading.strategy, present(inserted[at]));
    counts.push({ rowsTransferred, rowsSkipped: rowsSkipped + skipped() });
  }
  return counts;
}

export async function stageRows(target: Database, feed: Feed, keep?: Pass['keep']): Promise<Stage> {
  const stage = await feed.into((load) => target.stage(load, feed.move.key), { keep });
  await refuseMergedKeys(target, stage, feed.move);
  return stage;
}

/** Keys that the source tells apart may be one key to the target, as when it ignores case. One row would then be lost. */
async function refuseMergedKeys(target: Database, stage: Stage, { source, pairs, key }: Move): Promise<void> {
  const sourceKey = pairs.filter((pair) => key.includes(pair.target));
  const unique = [source.primaryKey, ...source.uniqueKeys].some(
    (columns) => columns.length > 0 && columns.every((column) => sourceKey.some((pair) => pair.source === column)),
  );
  const exact = sourceKey.every(
    (pair) => pair.source.type.kind === pair.target.type.kind && ['integer', 'uuid'].includes(pair.target.type.kind),
  );
  const [repeated] = key.length === 0 || (unique && exact) ? [] : await target.stagedKeys(stage, 'repeated', 1);
  if (repeated)
    throw new Error(
      `Several rows of ${source.name} have what the target takes for one key: ${describeKey(key, repeated)}. Give it a stricter collation or type.`,
    );
}

async function overwrite(target: Database, stage: Stage, strategy: ConflictStrategy): Promise<void> {
  if (strategy !== 'update' && strategy !== 'replace') return;
  const isLeft = (column: Column) => !stage.columns.includes(column) && !column.generated && !column.sequence;
  await target.updateStaged(stage, strategy === 'replace' ? stage.table.columns.filter(isLeft) : []);
}

function countsOf({ count }: Stage, strategy: ConflictStrategy, inserted: number): Counts {
  return strategy === 'skip'
    ? { rowsTransferred: inserted, rowsSkipped: count - inserted }
    : { rowsTransferred: count, rowsSkipped: 0 };
}

/** For a table with no key that has rows already. */
async function equalRowFilter(
  target: Database,
  { feed: { move }, strategy, isEmpty }: Loading,
): Promise<Pick<Pass, 'keep'> & { skipped(): number }> {
  if (move.key.length > 0 || isEmpty) return { skipped: () => 0 };
  const isThere = await rowsOfTarget(target, move);
  let skipped = 0;
  const keep = (row: Row) => {
    if (!isThere(row)) return true;
    if (strategy === 'fail') {
      throw new DatabaseError(
        `the table has no key, and already holds a row with ${describeKey(move.columns.slice(0, 3), row.slice(0, 3))}`,
        { kind: 'duplicate' },
      );
    }
    skipped++;
    return false;
  };
  return { keep, skipped: () => skipped };
}
