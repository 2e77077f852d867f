import { mayMerge, mergedKeysMessage } from '../../core/load/merged-keys.ts';
import { exampleOf } from '../../core/load/orphans.ts';
import type { StageWriter } from '../../core/load/stage-writer.ts';
import { insertStages, type Update, updateThenInsert } from '../../core/load/store.ts';
import type { TriggerGuard } from '../../core/load/trigger-guard.ts';
import { describeKey } from '../../core/mapping/column-pair.ts';
import type { Column } from '../../dialects/catalog.ts';
import { type Database, DatabaseError, type RowScope, type StagingTable } from '../../dialects/database.ts';
import { assertDefined } from '../../support/errors.ts';
import { counted, namesOf } from '../../support/names.ts';
import { inWaves } from '../../support/together.ts';
import type { Row } from '../../values/types.ts';
import type { ConflictStrategy, TableResult } from '../result.ts';
import { existingRowTest } from './keyless.ts';
import type { ReadPass, RowPipeline } from './row-pipeline.ts';
import { BULK_ROWS, loadsBesideOthers, type TableCopy } from './table-copy.ts';

/** Past this many new rows, it is quicker to send the table than to ask the source for each. */
const MOST_ROWS_BY_KEY = 100_000;
const KEY_PASS_MIN_ROWS = 5000;

export type Counts = Omit<TableResult, 'table' | 'status' | 'durationMs' | 'error'>;

/** One table, about to be loaded. */
export interface TableLoad {
  pipeline: RowPipeline;
  /** `fail` also stands for a table that is empty, where nothing can conflict. */
  strategy: ConflictStrategy;
  isEmpty: boolean;
  /** As in `Load`. */
  isBulk?: boolean;
  /** Its rows, if they are on the target's server already. */
  stage: StagingTable | undefined;
  /** Must be awaited before the table itself is first changed. */
  beforeWrite(): Promise<void>;
}

export interface StepContext {
  target: Database;
  writer: StageWriter;
  guard: TriggerGuard;
  /** Foreign keys are on. */
  checked: boolean;
  warnings: string[];
}

const BY_SIZE = { share: ({ pipeline }: TableLoad) => (pipeline.isSmall ? 0 : 1) };

/** Loads one table, or several that form a cycle. */
export async function loadStep(at: StepContext, tableLoads: readonly TableLoad[], cyclic: boolean): Promise<Counts[]> {
  if (cyclic && at.checked) return loadStaged(at, tableLoads, true);
  return inWaves(tableLoads, BY_SIZE, async (tableLoad) => {
    const direct = at.guard.guards(tableLoad.pipeline.copy.target) ? undefined : await loadDirectly(at, tableLoad);
    return direct ?? assertDefined((await loadStaged(at, [tableLoad], false))[0]);
  });
}

/** Sends the rows straight into the table. Undefined, with nothing written, if they must be staged first. */
async function loadDirectly(at: StepContext, tableLoad: TableLoad): Promise<Counts | undefined> {
  const { target } = at;
  const { pipeline, strategy, isBulk, beforeWrite } = tableLoad;
  const { copy } = pipeline;
  if (copy.key.length === 0 || strategy === 'fail') {
    await beforeWrite();
    const { keep, skipped } = await equalRowFilter(at, tableLoad);
    const isLarge = (copy.part?.whole ?? copy).rows >= BULK_ROWS;
    const isNew = copy.isNew && isLarge && !copy.sharing && !copy.part;
    // A stripe comes in several queries, whose binary streams cannot be joined.
    const pass = { keep, insertedBy: isLarge && !copy.stripe ? target : undefined };
    const rowsTransferred = await pipeline.into(
      (load) => target.insert({ ...load, isNew, isBulk, isShared: isLarge && loadsBesideOthers(copy) }),
      pass,
    );
    return { rowsTransferred, rowsSkipped: skipped() };
  }
  const columns = [...copy.key, ...uniqueColumns(copy)];
  if (
    strategy !== 'skip' ||
    !pipeline.keepsKeys ||
    copy.rows <= KEY_PASS_MIN_ROWS ||
    columns.length === copy.columns.length
  )
    return undefined;

  // Most rows are probably there, and their keys are enough to tell.
  const keys = await pipeline.into((load) => target.stage(load, copy.key), { columns });
  const missing = await target.stagedKeys(keys, 'new', MOST_ROWS_BY_KEY + 1);
  if (missing.length > MOST_ROWS_BY_KEY) return undefined;
  await refuseMergedKeys(target, keys, copy);
  await warnOfOtherRecords(at, keys, copy);
  if (missing.length > 0) await beforeWrite();
  const rowsTransferred =
    missing.length > 0 ? await pipeline.into((load) => target.insert(load), { keys: missing }) : 0;
  if (rowsTransferred < missing.length)
    throw new Error(`The target spells keys of ${copy.source.name} in its own way. Use --on-conflict update.`);
  return { rowsTransferred, rowsSkipped: keys.count - rowsTransferred };
}

async function loadStaged(at: StepContext, tableLoads: readonly TableLoad[], cyclic: boolean): Promise<Counts[]> {
  const { target, writer, guard } = at;
  const isGuarded = tableLoads.some(({ pipeline }) => guard.guards(pipeline.copy.target));
  const parts = await inWaves(tableLoads, BY_SIZE, async (tableLoad) => {
    const { keep, skipped } = await equalRowFilter(at, tableLoad);
    const stage = tableLoad.stage ?? (await stageRows(target, tableLoad.pipeline, { keep }));
    await tableLoad.beforeWrite();
    const written = await rowsToWrite(at, tableLoad, stage, isGuarded);
    // This comes before any write, since a cycle is updated in two steps, and triggers may change rows too.
    const isCompared = tableLoad.strategy === 'update' && stage.key.length > 0;
    const rowsUnchanged = isCompared ? await target.count({ table: stage.table, rows: 'unchanged', stage }) : 0;
    const updates = await prepareOverwrite(at, tableLoad, stage, cyclic);
    return { tableLoad, stage, skipped, written, rowsUnchanged, updates };
  });

  const updates = parts.flatMap((part) => part.updates);
  const stages = parts.map(({ written }) => written);
  let inserted: number[] = [];
  await updateThenInsert(writer, updates, cyclic ? stages : [], async () => {
    const onlyNew = updates.length > 0 || tableLoads.some(({ strategy }) => strategy === 'skip');
    inserted = await insertStages(writer, guard, stages, onlyNew);
  });
  return parts.map(({ tableLoad, stage, written, skipped, rowsUnchanged }, position) => {
    guard.watch(written, tableLoad.isEmpty && !tableLoad.pipeline.copy.stripe);
    const { rowsTransferred, rowsSkipped } = countsOf(stage, tableLoad.strategy, assertDefined(inserted[position]));
    return { rowsTransferred, rowsSkipped: rowsSkipped + skipped(), ...(rowsUnchanged > 0 && { rowsUnchanged }) };
  });
}

/** Applies `fail` and `skip` to the rows that the table had before any trigger ran, and gives the rest. */
async function rowsToWrite(
  at: StepContext,
  { pipeline: { copy }, strategy }: TableLoad,
  stage: StagingTable,
  isGuarded: boolean,
): Promise<StagingTable> {
  const { target, guard } = at;
  if (stage.key.length === 0 || strategy === 'update' || strategy === 'replace') return stage;
  const fresh = await guard.newRows(stage);
  if (strategy === 'fail') {
    if (fresh.count === stage.count) return stage;
    throw new DatabaseError(`the table already holds ${counted(stage.count - fresh.count, 'row')} with the same keys`, {
      kind: 'duplicate',
    });
  }
  const isFilled = guard.expectsRowsIn(stage.table);
  await warnOfOtherRecords(at, isFilled ? await target.stageWithout(stage, fresh) : stage, copy);
  if (isFilled || !isGuarded) return fresh;
  return target.stageWithout(stage, await target.stageScope({ table: stage.table, rows: 'staged', stage }, stage.key));
}

async function prepareOverwrite(
  { target, guard, checked }: StepContext,
  tableLoad: TableLoad,
  stage: StagingTable,
  cyclic: boolean,
): Promise<Update[]> {
  const { table } = stage;
  if (stage.key.length === 0 || (tableLoad.strategy !== 'update' && tableLoad.strategy !== 'replace')) return [];
  if (tableLoad.strategy === 'update') return [{ stage, reset: [], onlyChanged: true }];
  // Deleting a row that others point at would cascade or fail, so such a row is replaced in place.
  const mayDelete =
    (!checked || table.referencedBy.length === 0) && !cyclic && !tableLoad.stage && !guard.guards(table);
  if (mayDelete) await target.delete([{ table, rows: 'staged', stage }]);
  const isLeft = (column: Column) => !stage.columns.includes(column) && !column.generated && !column.sequence;
  return mayDelete ? [] : [{ stage, reset: table.columns.filter(isLeft) }];
}

export async function stageRows(target: Database, pipeline: RowPipeline, pass?: ReadPass): Promise<StagingTable> {
  const stage = await pipeline.into((load) => target.stage(load, pipeline.copy.key), pass);
  await refuseMergedKeys(target, stage, pipeline.copy);
  return stage;
}

async function refuseMergedKeys(
  target: Database,
  stage: StagingTable,
  { source, pairs, key }: TableCopy,
): Promise<void> {
  const keyPairs = pairs.filter((pair) => key.includes(pair.target));
  const repeated = key.length > 0 && mayMerge(source, keyPairs) ? await target.stagedKeys(stage, 'repeated', 1) : [];
  if (repeated.length > 0) throw new Error(mergedKeysMessage(source, key, repeated));
}

/** The copied columns of a parent's unique indexes. A skipped row that differs in one is probably another record. */
function uniqueColumns({ isParent, target, columns, key }: TableCopy): Column[] {
  const inUnique = isParent ? target.uniqueIndexes.flatMap((index) => index.columns) : [];
  return columns.filter((column) => inUnique.includes(column) && !key.includes(column));
}

async function warnOfOtherRecords(
  { target, warnings }: StepContext,
  stage: StagingTable,
  copy: TableCopy,
): Promise<void> {
  const { table, key } = stage;
  const telling = uniqueColumns(copy);
  const scope: RowScope = { table, rows: 'changed', stage: { ...stage, columns: [...key, ...telling] } };
  const count = telling.length > 0 ? await target.count(scope) : 0;
  if (count === 0) return;
  warnings.push(
    `${table.name}: the target has another ${namesOf(telling).join(' or ')} in ${counted(count, 'skipped row')}, such as ${await exampleOf(target, scope, { table, columns: key })}. ` +
      'They may be other records, at which the copied children now point. Use data transfer, which matches records, or --truncate.',
  );
}

function countsOf({ count }: StagingTable, strategy: ConflictStrategy, inserted: number): Counts {
  return strategy === 'skip'
    ? { rowsTransferred: inserted, rowsSkipped: count - inserted }
    : { rowsTransferred: count, rowsSkipped: 0 };
}

/** For a table with no key that has rows already. */
async function equalRowFilter(
  { target, guard }: StepContext,
  { pipeline: { copy }, strategy, isEmpty }: TableLoad,
): Promise<Pick<ReadPass, 'keep'> & { skipped(): number }> {
  if (copy.key.length > 0 || isEmpty) return { skipped: () => 0 };
  const isThere = await existingRowTest(target, copy);
  let skipped = 0;
  const keep = (row: Row) => {
    if (!isThere(row)) return true;
    // The equal row may be one that a trigger has just made.
    if (strategy === 'fail' && !guard.mayBeWritten(copy.target)) {
      throw new DatabaseError(
        `the table has no key, and already holds a row with ${describeKey(copy.columns.slice(0, 3), row.slice(0, 3))}`,
        { kind: 'duplicate' },
      );
    }
    skipped++;
    return false;
  };
  return { keep, skipped: () => skipped };
}
