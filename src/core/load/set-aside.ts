// Most servers check a unique index after each row of a statement. So a row cannot take a value that another is about
// to give up, as when two swap their places in a list. The rows that hold such values must first get out of the way.

import { randomBytes, randomUUID } from 'node:crypto';
import type { Column, Table, UniqueIndex } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { unique } from '../../support/collections.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Cell, Row } from '../../values/types.ts';

/** Rows, given by their `keys`, that hold values in the index which other rows need. */
export interface Obstacles {
  table: Table;
  key: readonly Column[];
  keys: readonly Row[];
  index: UniqueIndex;
  /** The columns that will get their proper values afterwards. */
  settable: readonly Column[];
}

/** Gives the rows a value that no row has. If no column can take one, it does nothing, and the write reports the clash. */
export async function setAside(target: Database, { table, key, keys, index, settable }: Obstacles): Promise<void> {
  const isFree = (column: Column) =>
    settable.includes(column) &&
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
