import type { Column } from '../../dialects/catalog.ts';
import { type Database, type RowScope, SMALL_LOAD_ROWS, type StagingTable } from '../../dialects/database.ts';
import { assertDefined } from '../../support/errors.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import { stageRows } from './load-step.ts';
import type { RowPipeline } from './row-pipeline.ts';
import { type ChangeCounts, isEqual, noChanges, type RowSet } from './sync-changes.ts';
import type { TableCopy } from './table-copy.ts';

/** One table's changes, on the target's server. */
export interface StagedChanges {
  counts: ChangeCounts;
  /** The rows to insert or update, if there are any. */
  stage?: StagingTable | undefined;
  /** The keys of the rows to delete, if there are any. None of them is in `stage`. */
  gone?: StagingTable | undefined;
  /** `stage` has every row of the source. A table with no key is then emptied first. */
  isWhole: boolean;
}

export const rowsOf = (stage: StagingTable): RowScope & { rows: 'staged' } => ({
  table: stage.table,
  rows: 'staged',
  stage,
});

const unlessEmpty = (stage: StagingTable) => (stage.count > 0 ? stage : undefined);

/** Stages only the rows that differ, where those are known. */
export async function stageChanges(target: Database, pipeline: RowPipeline): Promise<StagedChanges> {
  const { copy } = pipeline;
  const changes = assertDefined(copy.changes);
  const { counts, found } = changes;
  if (counts && isEqual(changes)) return { counts, isWhole: false };
  if (!counts || !found || (copy.key.length === 0 && counts.deleted > 0)) return stageWhole(target, pipeline);

  const stage = counts.inserted + counts.updated > 0 ? await stageRows(target, pipeline, found.written) : undefined;
  if (copy.key.length === 0) return { counts, stage, isWhole: false };
  const listed =
    counts.deleted > 0 ? await stageKeys(target, copy, await keysOf(target, copy, found.deleted)) : undefined;
  // The server may take a key to delete and one to insert for the same, as with `abc` and `ABC`. That row is updated.
  const gone = listed && stage ? await target.stageWithout(listed, stage) : listed;
  const expected = counts.updated + (listed?.count ?? 0) - (gone?.count ?? 0);
  // Otherwise the server and the comparison disagree about keys, or somebody has written since. The server decides.
  const agrees =
    (!stage || (await target.count(rowsOf(stage))) === expected) &&
    (!gone || (await target.count(rowsOf(gone))) === gone.count);
  return agrees ? { counts, stage, gone: gone && unlessEmpty(gone), isWhole: false } : stageWhole(target, pipeline);
}

/** Stages every row of the source, and lets the server compare. */
export async function stageWhole(target: Database, pipeline: RowPipeline): Promise<StagedChanges> {
  const { target: table, key, changes, targetIsEmpty } = pipeline.copy;
  const stage = await stageRows(target, pipeline);
  if (key.length === 0) {
    const counts = targetIsEmpty ? { ...noChanges(), inserted: stage.count } : assertDefined(changes?.counts);
    return { counts, stage, isWhole: true };
  }
  const gone = await target.stageScope({ table, rows: 'unstaged', stage, unreferencedBy: [] }, key);
  if (key.some(({ nullable }) => nullable) && (await target.count(rowsOf(gone))) < gone.count)
    throw new Error(`${table.name} has rows with NULL in their key, which cannot be told apart. Use --truncate.`);
  const existing = (await target.count({ table, rows: 'all' })) - gone.count;
  const updated = await target.count({ table, rows: 'changed', stage: withKeySpellings(stage, stage.columns) });
  const counts = { inserted: stage.count - existing, updated, deleted: gone.count, unchanged: existing - updated };
  return { counts, stage, gone: unlessEmpty(gone), isWhole: true };
}

/** Whether two values that the server takes for equal may still differ, as `abc` and `ABC` or 1.0 and 1.00 do. */
export function hasSpellings({ type }: Column): boolean {
  return Boolean(type.dynamic) || !['integer', 'uuid', 'date', 'boolean'].includes(type.kind);
}

/** A stage's key is never compared or set. A copy of one of its columns is, like any other column. */
export function withKeySpellings(stage: StagingTable, columns: readonly Column[]): StagingTable {
  const copied = (column: Column) => (stage.key.includes(column) && hasSpellings(column) ? { ...column } : column);
  return { ...stage, columns: columns.map(copied) };
}

export function stageKeys(
  target: Database,
  { target: table, key }: TableCopy,
  keys: readonly Row[],
): Promise<StagingTable> {
  return target.stage(
    { table, columns: key, rows: [new RowBlock([...keys])], isSmall: keys.length <= SMALL_LOAD_ROWS },
    key,
  );
}

async function keysOf(target: Database, { target: table, key }: TableCopy, set: RowSet): Promise<readonly Row[]> {
  if ('rows' in set) return set.rows;
  const keys: Row[] = [];
  for (const ids of set.ids)
    for await (const block of target.select({ table, columns: key, conditions: [ids], limit: ids.ids.length }))
      for (const row of block.rows()) keys.push(row);
  return keys;
}
