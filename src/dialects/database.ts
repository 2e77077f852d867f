import type { JsonPath } from '../values/json-text.ts';
import type { Blocks, RowBlock } from '../values/row-block.ts';
import type { Row } from '../values/types.ts';
import type { Catalog, Column, Table } from './catalog.ts';

/** One connection. The engine does all its database work through this, and never asks which dialect it is. */
export interface Database {
  /** The environment's name, for messages. */
  readonly label: string;

  /** Runs `work` in one read-only snapshot. Every reading method must be called inside a transaction. */
  reading<T>(work: () => Promise<T>): Promise<T>;
  /** Runs `work` in one transaction, which is rolled back if `work` throws. */
  writing<T>(work: () => Promise<T>): Promise<T>;
  /** Takes the lock that makes runs into this database take turns. It is held until the connection closes. */
  tryLock(): Promise<boolean>;
  /** Throws if the connection, and so any lock that it held, is gone. */
  assertOpen(): void;
  close(): Promise<void>;

  /** Takes a fixed number of queries, however many tables there are. */
  readCatalog(): Promise<Catalog>;
  /** Whether a schema and table name mean the same table on both connections. */
  isSameDatabase(other: Database): Promise<boolean>;
  select(query: RowQuery): AsyncIterable<RowBlock>;
  /** The highest value that an integer column holds, or that its sequence has given out. */
  highestValue(table: Table, column: Column): Promise<bigint>;

  /** Returns how many rows were stored. The rows of a table that references itself may come in any order. */
  insert(load: Load): Promise<number>;
  /** Inserts into tables whose foreign keys form a cycle. */
  insertCycle(loads: readonly Load[]): Promise<number[]>;
  /** Sets the other columns of the rows that `key` identifies. Returns how many rows were found. */
  update(load: Load, key: readonly Column[]): Promise<number>;
  /** Moves the column's sequence past `value`, and never back. False if the role may not. */
  advanceSequence(table: Table, column: Column, value: bigint): Promise<boolean>;
}

export interface Load {
  table: Table;
  columns: readonly Column[];
  rows: Blocks;
}

/** Each row has a cell for each of `columns`, then one for `measure` if given, then one if `keys` are numbered. */
export interface RowQuery {
  table: Table;
  columns: readonly Column[];
  /** Asks for the total size in bytes of those of these columns that can be measured cheaply. */
  measure?: readonly Column[] | undefined;
  /** Keeps the rows that equal one of the tuples. */
  keys?: KeySet | undefined;
  conditions?: readonly Condition[] | undefined;
  order?: readonly Ordering[] | undefined;
  limit?: number | undefined;
}

export interface KeySet {
  columns: readonly Column[];
  /** A tuple that holds a NULL matches nothing. */
  tuples: readonly Row[];
  /** The values come from outside the database, so they may not be valid for the columns' types. */
  loose?: boolean | undefined;
  /**
   * Also keeps the rows that are reached by taking these columns of a kept row as a further tuple, and so on.
   * It only saves round trips along a chain, so a dialect may ignore it.
   */
  follow?: readonly Column[] | undefined;
  /** Asks for the position of the tuple that each row equals, from 1. */
  numbered?: boolean | undefined;
}

export const FILTER_OPERATORS = ['eq', 'ne', 'gt', 'gte', 'lt', 'lte', 'in', 'nin', 'like', 'null'] as const;

export interface Filter {
  operator: (typeof FILTER_OPERATORS)[number];
  column: Column;
  /** Keys and indexes inside a JSON column. Empty for the column itself. */
  path: readonly string[];
  /** For `null`, `true` or `false`. */
  values: readonly string[];
}

/** Keeps at least the rows whose array or JSON holds one of the values at the path. It may keep others too. */
export interface MayHold {
  operator: 'may-hold';
  column: Column;
  path: JsonPath;
  values: readonly string[];
  /** The values are in lower case, and stand for any case. */
  ignoreCase: boolean;
}

export type Condition = Filter | MayHold;

/** NULLs come last in both directions. */
export interface Ordering {
  column: Column;
  path: readonly string[];
  descending: boolean;
}

/** The most bytes that one row may hold. As text, a binary value doubles, and a string ends at 512 MiB. */
export const MAX_ROW_BYTES = 128 * 1024 * 1024;

export interface DatabaseFault {
  /** `duplicate`: a unique key is taken. `input`: a value or comparison does not suit a type. */
  kind: 'duplicate' | 'input' | 'connection' | 'other';
  /** Which of a load's rows was refused, from 0. */
  row?: number | undefined;
  column?: string | undefined;
}

export class DatabaseError extends Error {
  override readonly name = 'DatabaseError';
  readonly fault: DatabaseFault;

  constructor(message: string, fault: DatabaseFault, cause?: unknown) {
    super(message, { cause });
    this.fault = fault;
  }
}
