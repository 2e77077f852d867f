import type { ColumnType, Row } from '../../values/types.ts';
import type { Column, Table } from '../catalog.ts';
import type { KeySet, MayHold } from '../database.ts';
import type { Sql } from './sql.ts';

/** The extra column of a `valuesTable`. It has a prefix because users' tables often have a column named position. */
export const POSITION = 'rowferry_position';

/** The pieces of SQL that differ between dialects. The statements in this folder are built from them. */
export interface Grammar {
  tableName(table: Table): Sql;
  /** The table in a FROM clause, without the rows of tables that inherit from it. */
  fromTable(table: Table): Sql;
  /** A string literal. It is a string and not `Sql`, because one list may hold tens of thousands. */
  text(value: string): string;
  /** A cell as a literal that the column can be compared with. */
  value(column: Column, cell: string): string;
  /** A column as the dialect's reader wants it selected. */
  output(column: Column, cell: Sql): Sql;
  /** A column in a form that compares and sorts. */
  comparable(column: Column, cell: Sql): Sql;
  /** Replaces `comparable` in a filter, where a value that cannot be compared must be an error. */
  filtered?(column: Column, cell: Sql): Sql;
  /** Every literal in which the column may store the cell. By default, only `value`. */
  spellings?(column: Column, cell: string): string[];
  /** The size in bytes of a column of text, bytes, JSON or arrays. */
  size(cell: Sql, type: ColumnType): Sql;
  /** A LIKE test, in which a backslash escapes. The column's collation decides whether case matters. */
  like(cell: Sql, pattern: string): Sql;
  /** The text of the value at a path, compared by code point. NULL where there is none, or it is JSON's null. */
  jsonScalar(column: Column, cell: Sql, path: readonly string[]): Sql;
  /** The text as a number, or NULL if it is not one. */
  numberIn(text: Sql): Sql;
  /** Without it, every row whose cell is not NULL is returned, and the job searches them. */
  mayHold?(condition: MayHold, cell: Sql): Sql;
  /**
   * A FROM clause in which the table is `t`, and with numbered keys `k.position` is the tuple's. `cells` are what the
   * tuples must equal, and `keys.columns` give their types.
   */
  rowsByKeys(table: Table, keys: KeySet, cells: readonly Sql[]): { from: Sql; tests: Sql[] };
  /** Gathers the rows of a chain of self references. Absent if `rowsByKeys` does that, or if the server cannot. */
  chain?: ((parts: ChainParts) => { prelude?: Sql; relation: Sql }) | undefined;
  /** A derived table of these rows. It has the columns' names, types and collations, and `POSITION` counts from 1. */
  valuesTable(columns: readonly Column[], rows: readonly Row[]): Sql;
  /** A child's cell, converted so that it compares with the parent's column as in a foreign key. */
  castAsParent(child: Column, parent: Column, cell: Sql): Sql;
  /**
   * Whether two cells of the column's type are not exactly the same, whatever its collation. NULL is the same as NULL.
   */
  differ(column: Column, a: Sql, b: Sql): Sql;
  /** `body` is a query without its SELECT. */
  select(body: Sql, limit: number | undefined): Sql;
  hasNullsLast: boolean;
  /** A large integer that differs from one row of `t` to the next. Where it can be, it is the same in every run. */
  randomInteger: Sql;
  /** In this and in `updateFrom`, the table's alias is `t`. */
  deleteFrom(table: Table, where: Sql): Sql;
  updateFrom(table: Table, changes: readonly (readonly [Column, Sql])[], other: Sql, on: Sql): Sql;
  /** Deletes at most one row. `where` is given the name by which it must call the table. */
  deleteOne(table: Table, where: (alias: string) => Sql): Sql;
  defaultOf(column: Column): Sql;
  /** Absent where a write transaction locks the whole database. Undefined if the role may not lock. */
  lockRows?(table: Table, where: Sql): Sql | undefined;
  /** The type of a tracking table's columns: text that compares exactly. */
  exactText(length: number | null): string;
  /** What follows the column list when a tracking table is created. */
  tableOptions?: string;
  /** A UUID's first five digits as a number. Absent where UUIDs do not sort by them. */
  uuidPrefix?(cell: Sql): Sql;
  /** Absent where the server cannot hash rows. */
  digest?: DigestGrammar | undefined;
}

/** A chain's relation has these columns of the table, under their own names. Both queries lack their SELECT list. */
export interface ChainParts {
  columns: readonly Column[];
  key: readonly Column[];
  /** From its FROM clause on: the first rows, as `t`. */
  start: Sql;
  /** Likewise, the rows that follow those of a relation, which is `c`. */
  next(relation: Sql): Sql;
}

/** The pieces of the statements in digests.ts. The table's alias is `t`. */
export interface DigestGrammar {
  /** Whether it can compare columns of these two types, which have one name. */
  takes(source: ColumnType, target: ColumnType): boolean;
  /** An integer of 64 bits, and never NULL. Any difference in the columns' cells must change it. */
  hash(columns: readonly Column[], seed: number): Sql;
  /** A quicker hash, which only has to spread keys over buckets. */
  spread?(columns: readonly Column[], seed: number): Sql;
  count: Sql;
  /** It must be exact, and must not overflow. */
  sum(hash: Sql): Sql;
  /** The operator that divides integers, and drops the remainder. */
  divide: Sql;
  /** A key as the same type as a hash, if the server needs that. */
  widened?(integer: Sql): Sql;
  /** It must be quick for tens of thousands of numbers. */
  isAmong(value: Sql, numbers: readonly (number | string)[]): Sql;
  /** Of the type of a sum. It differs between two servers that would hash equal rows differently. */
  probe: Sql;
}
