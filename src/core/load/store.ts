// The loader: how rows get into the target, for records and for tables alike.
//
// Tables load in steps, parents first (order.ts). Rows that cannot simply be inserted go into a staging table, from which
// a few statements update and insert them all. This file puts those statements in order. Sequences, the search for
// orphans and the triggers' effects are all settled before the commit, so a kill leaves nothing half done.
//
// An upsert would be the obvious way. But each dialect's has other rules about which clash counts, MySQL's overwrites a
// row that matches any unique key, and none can fill a cycle of tables.

import type { Column, ForeignKey, Table } from '../../dialects/catalog.ts';
import { type Database, DatabaseError, type StagingTable } from '../../dialects/database.ts';
import { unique } from '../../support/collections.ts';
import { dependencyOrder } from '../../support/dependency-order.ts';
import { assertDefined, isTransient } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import type { StageWriter } from './stage-writer.ts';
import type { TriggerGuard } from './trigger-guard.ts';

/** New values for rows that the table has. */
export interface Update {
  stage: StagingTable;
  /** Columns that go back to their defaults. */
  reset: readonly Column[];
  /** Rows that have the staged values already are not written, and do not count as found. `reset` must be empty. */
  onlyChanged?: boolean;
}

/**
 * Updates come before inserts, because they may free unique values that new rows need. In a cycle, an updated row may
 * also point at a new one. There the cycle's own references are set last. Returns how many rows each update found.
 */
export async function updateThenInsert(
  writer: StageWriter,
  updates: readonly Update[],
  cycle: readonly Pick<StagingTable, 'table'>[],
  insert: () => Promise<void>,
): Promise<number[]> {
  if (cycle.length > 0) {
    for (const { stage } of updates) await freeUniqueValues(writer.target, stage, cycle);
    await insert();
  }
  const found = await together(
    updates.map(({ stage, reset, onlyChanged }) =>
      onlyChanged ? writer.updateChanged(stage) : writer.update(stage, reset),
    ),
  );
  if (cycle.length === 0) await insert();
  return found;
}

async function freeUniqueValues(
  target: Database,
  stage: StagingTable,
  cycle: readonly Pick<StagingTable, 'table'>[],
): Promise<void> {
  if (stage.table.uniqueIndexes.length === 0) return;
  const inner = stage.table.foreignKeys.filter(({ parent }) => cycle.some(({ table }) => table === parent));
  const columns = stage.columns.filter(
    (column) => stage.key.includes(column) || !inner.some((key) => key.columns.includes(column)),
  );
  // A check may tie one of these columns to a reference. Then the whole update has to wait.
  await target
    .withSavepoint(() => target.updateChanged({ ...stage, columns }))
    .catch((error: unknown) => {
      if (!(error instanceof DatabaseError) || isTransient(error)) throw error;
    });
}

/**
 * Inserts staged rows, in the place of any that triggers have made under their keys or unique values. The tables may
 * form a cycle. With `onlyNew`, other rows whose keys exist are left out. Returns how many rows each table has gained.
 */
export async function insertStages(
  writer: StageWriter,
  guard: TriggerGuard,
  stages: readonly StagingTable[],
  onlyNew: boolean,
): Promise<number[]> {
  const gained = new Map<Table, number>();
  const insert = async (group: readonly StagingTable[]) => {
    const filled = group.filter(({ table, key }) => key.length > 0 && guard.expectsRowsIn(table));
    for (const stage of filled) await guard.makeWay(stage);
    // The guard gives the triggers' rows their values in the end, when no trigger is left to change them again.
    const inserted = await writer.insert(group, onlyNew || filled.length > 0);
    for (const [at, { table }] of group.entries()) gained.set(table, assertDefined(inserted[at]));
    for (const stage of filled)
      gained.set(
        stage.table,
        await writer.target.count({ table: stage.table, rows: 'staged', stage: await guard.newRows(stage) }),
      );
  };

  const opened = openCycle(guard, stages);
  if (!opened) await insert(stages);
  for (const { stage, postponed } of opened ?? [])
    await insert([{ ...stage, columns: stage.columns.filter((column) => !postponed.includes(column)) }]);
  for (const { stage, postponed } of opened ?? [])
    if (postponed.length > 0) await writer.updateChanged({ ...stage, columns: [...stage.key, ...postponed] });
  return stages.map(({ table }) => assertDefined(gained.get(table)));
}

/**
 * If a trigger in a cycle inserts into another of its tables, they cannot load at once: it would meet our rows there.
 * They then load in turn, and references to later tables are NULL meanwhile. Undefined if that is needless or impossible.
 */
function openCycle(
  guard: TriggerGuard,
  stages: readonly StagingTable[],
): { stage: StagingTable; postponed: Column[] }[] | undefined {
  const among = (tables: readonly Table[]) => stages.filter(({ table }) => tables.includes(table));
  const fillersOf = (stage: StagingTable) => among(guard.fillersOf(stage.table)).filter((other) => other !== stage);
  if (!stages.some((stage) => fillersOf(stage).length > 0)) return undefined;
  const spare = ({ key }: StagingTable, { columns }: ForeignKey) =>
    key.length > 0 ? columns.filter((column) => column.nullable && !column.hasDefault && column.canUpdate) : [];
  const needed = (stage: StagingTable) =>
    stage.table.foreignKeys.filter((key) => spare(stage, key).length === 0).map(({ parent }) => parent);
  const groups = dependencyOrder(stages, (stage) => [...fillersOf(stage), ...among(needed(stage))]);
  if (groups.length < stages.length) return undefined;
  return groups.flat().map((stage, at, order) => {
    const forward = stage.table.foreignKeys.filter(({ parent }) =>
      order.slice(at + 1).some(({ table }) => table === parent),
    );
    return {
      stage,
      postponed: unique(forward.flatMap((key) => spare(stage, key))).filter((column) => stage.columns.includes(column)),
    };
  });
}
