import type { ColumnType } from '../values/types.ts';

/** What one role sees of one database. */
export interface Catalog {
  defaultSchema: string;
  role: string;
  readOnly: boolean;
  /** Sorted by name. A partitioned table is listed, and its partitions are not. */
  tables: Table[];
}

export interface Table {
  /** As users write it: `schema.table`, or only `table` in the default schema. */
  name: string;
  schema: string;
  localName: string;
  columns: Column[];
  primaryKey: Column[];
  /** Other sets of columns that are unique over the whole table. */
  uniqueKeys: Column[][];
  foreignKeys: ForeignKey[];
  partitioned: boolean;
  hasTriggers: boolean;
  /** Row-level security applies to this role, so it may see only part of the table. */
  rowSecurity: boolean;
}

export interface Column {
  name: string;
  type: ColumnType;
  nullable: boolean;
  /** The server supplies a value when an insert leaves the column out. */
  hasDefault: boolean;
  /** The server computes it, so it is never written. */
  generated: boolean;
  /** It takes a value on insert only. */
  immutable: boolean;
  sequence?: Sequence;
  canRead: boolean;
  canInsert: boolean;
  canUpdate: boolean;
}

export interface Sequence {
  /** Quoted and qualified as needed, so it can stand in SQL. */
  name: string;
  increment: bigint;
  /** The last value that it can give. */
  limit: bigint;
  canRead: boolean;
  canDraw: boolean;
  canSet: boolean;
}

export interface ForeignKey {
  name: string;
  columns: Column[];
  parent: Table;
  parentColumns: Column[];
}

/** The columns that identify a row: the primary key, or else a unique key with no NULLs. Empty if there is neither. */
export function rowKey(table: Table): Column[] {
  if (table.primaryKey.length > 0) return table.primaryKey;
  return table.uniqueKeys.find((columns) => columns.every((column) => !column.nullable)) ?? [];
}
