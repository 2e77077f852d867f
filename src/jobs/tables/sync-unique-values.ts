// Most servers check a unique index after each row of a statement. So a row cannot take a value that another is about
// to give up, as when two swap their places in a list. The rows that hold such values must first get out of the way.

import { randomBytes, randomUUID } from 'node:crypto';
import { type Column, inputsOf, type UniqueIndex } from '../../dialects/catalog.ts';
import type { Database, StagingTable } from '../../dialects/database.ts';
import { sameMembers, unique } from '../../support/collections.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Cell, Row } from '../../values/types.ts';
import { rowsOf, type StagedChanges, stageKeys } from './sync-stage.ts';
import type { TableCopy } from './table-copy.ts';

/** Existing rows that hold values which staged rows of other keys need. */
export interface Holders {
  index: UniqueIndex;
  keys: Row[];
  stage: StagingTable;
}

export async function findHolders(target: Database, copy: TableCopy, changes: StagedChanges): Promise<Holders[]> {
  const { stage, gone } = changes;
  const found: Holders[] = [];
  if (!stage || copy.key.length === 0 || copy.targetIsEmpty) return found;
  for (const index of copy.target.uniqueIndexes) {
    const inputs = inputsOf(index);
    if (sameMembers(inputs, copy.key) || !inputs.every((column) => copy.columns.includes(column))) continue;
    const all = await target.conflictingKeys(stage, index);
    if (all.length === 0) continue;
    const keys = [...new Map(all.map((key) => [JSON.stringify(key), key])).values()];
    const holders = await stageKeys(target, copy, keys);
    // A row that is to stay as it is must not be touched. Its clash is real, and the write will report it.
    const unstaged = await target.stageWithout(holders, stage);
    const staying = gone ? await target.stageWithout(unstaged, gone) : unstaged;
    if (staying.count === 0) found.push({ index, keys, stage: holders });
  }
  return found;
}

/**
 * Deletes the holders, so that those which stay are inserted again. Where that would lose something, it gives them a
 * value that no row has, until they are updated. If neither can be done, the write will report the clash.
 */
export async function moveAside(
  target: Database,
  copy: TableCopy,
  { index, keys, stage }: Holders,
  mayDelete: boolean,
): Promise<void> {
  const { target: table, key, columns } = copy;
  const isAllCopied = table.columns.every((column) => column.generated || columns.includes(column));
  if (mayDelete && isAllCopied) return target.delete([rowsOf(stage)]);

  const isFree = (column: Column) =>
    !key.includes(column) &&
    !column.immutable &&
    !table.referencedBy.some(({ parentColumns }) => parentColumns.includes(column));
  const pointsAtParent = (column: Column) => table.foreignKeys.some((each) => each.columns.includes(column));
  const isNullable = (column: Column) =>
    column.nullable && !index.nullsEqual && index.parts.some((part) => part.column === column);
  const free = unique(index.columns).filter(isFree);
  const nullable = free.find(isNullable);
  const column = nullable ?? free.find((each) => !pointsAtParent(each) && placeholder(each, 0) !== undefined);
  if (!column) return;
  const rows = keys.map((values, at) => [...values, (nullable ? undefined : placeholder(column, at)) ?? null]);
  await target.updateChanged(await target.stage({ table, columns: [...key, column], rows: [new RowBlock(rows)] }, key));
}

/** A value that no real row is likely to have. Undefined for a type that has none. */
function placeholder({ type }: Column, at: number): Cell | undefined {
  if (type.kind === 'integer') return String(type.max - BigInt(at));
  if (type.kind === 'uuid') return randomUUID();
  if (type.kind !== 'text' || type.labels) return undefined;
  return `${at.toString(36)}~${randomBytes(12).toString('hex')}`.slice(0, type.length);
}
