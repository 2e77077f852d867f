import { mebibytes } from '../support/names.ts';
import type { JsonPath } from '../values/json-text.ts';
import type { Blocks, RowBlock } from '../values/row-block.ts';
import type { Cell, Row } from '../values/types.ts';
import type { Catalog, Check, Column, ForeignKey, Table, TrackingTableSpec, Trigger, UniqueIndex } from './catalog.ts';
import type { DigestIds, DigestReader } from './digests.ts';
import type { ServerVersion } from './version.ts';

/**
 * One connection. A job does all its database work through this, and never asks which dialect it is.
 *
 * Calls that are made side by side share their round trips. They must not depend on each other, and none of them may be
 * `withSavepoint`. A query that others wait behind cannot be held back, so its rows must be few, or be read at once.
 */
export interface Database {
  /** The environment's name, for messages. */
  readonly label: string;
  /** Whether several connections can write at once. */
  readonly writesInParallel: boolean;
  /** Whether a refused row may end the whole transaction, so that no savepoint is left to go back to. */
  readonly errorsEndTransactions: boolean;
  /** Absent in a dialect that has none. */
  readonly largeObjects?: LargeObjectStore;
  /** Absent where the server cannot hash rows. */
  readonly digests?: DigestReader | undefined;

  /**
   * Runs `work` in one read-only snapshot. Every other method needs a transaction, unless it says otherwise. An empty
   * `log` takes note of the queries. A filled one has them all sent at the start, for `work` that will repeat them.
   */
  reading<T>(work: () => Promise<T>, log?: QueryLog): Promise<T>;
  /**
   * How many extra connections ("helpers") `readingInParallel` needs for this many parallel readers. Needs no
   * transaction.
   */
  extraConnectionsFor(readers: number): number;
  /** Like `reading`, with a reader for this connection and for each helper that can be given the same snapshot. */
  readingInParallel<T>(
    helpers: readonly Database[],
    tables: readonly Table[],
    work: (readers: Reader[]) => Promise<T>,
  ): Promise<T>;
  /** Runs `work` in one transaction, which is rolled back if `work` throws. */
  writing<T>(work: () => Promise<T>, options?: WriteOptions): Promise<T>;
  /** Runs `work` under a savepoint, so that if it throws, only its own writes are undone. Calls may nest. */
  withSavepoint<T>(work: () => Promise<T>): Promise<T>;
  /**
   * Tries to take the lock that lets one run at a time write here, and holds it until closed. Needs no transaction. With
   * `name`, which is a SHA-1 digest, it takes another lock instead.
   */
  tryLock(name?: string): Promise<boolean>;
  /** Makes it as good as a new connection, and frees any lock. False if it cannot. Needs no transaction. */
  reset(): Promise<boolean>;
  /** Throws if the connection, and so any lock that it held, is gone. */
  assertOpen(): void;
  close(): Promise<void>;

  /** Undefined if the server does not say, or if the engine comes with rowferry. Needs no transaction. */
  readVersion(): Promise<ServerVersion | undefined>;
  /** Takes a fixed number of queries, however many tables there are. */
  readCatalog(): Promise<Catalog>;
  /** The enabled triggers of the catalog's tables. */
  readTriggers(catalog: Catalog): Promise<Trigger[]>;
  /** The check constraints of these tables, as far as the role can see them. */
  readChecks(tables: readonly Table[]): Promise<Check[]>;
  /** The columns of each index of these tables, in its order, as far as the first expression. It may omit primary keys. */
  readIndexes(tables: readonly Table[]): Promise<Column[][]>;
  /** The statement that would index these columns, for a person to run. */
  indexStatement(table: Table, columns: readonly Column[]): string;
  /**
   * Whether a check would refuse one of these rows, or a unique index would take two of them for one. It writes nothing,
   * and if it fails, the transaction goes on. `columns` must include all that the constraint reads.
   */
  wouldRefuse(constraint: Check | UniqueIndex, columns: readonly Column[], rows: readonly Row[]): Promise<boolean>;
  /** Whether the role may create a table in the default schema. It creates nothing. */
  mayCreateTable(catalog: Pick<Catalog, 'defaultSchema' | 'canCreate'>): Promise<boolean>;
  /** Whether a schema and table name mean the same table on both connections. */
  isSameDatabase(other: TableSource): Promise<boolean>;
  /**
   * Whether INSERT ... SELECT here can read the source's tables: not at all, from a snapshot, or by blocking their
   * writers.
   */
  directReadMode(source: TableSource): Promise<'none' | 'snapshot' | 'locking'>;
  /**
   * What `WriteOptions.unchecked` would disable for this role. Both are false if it would be unsafe for these tables.
   */
  disableableChecks(tables: readonly Table[]): Promise<{ foreignKeys: boolean; triggers: boolean }>;

  select(query: RowQuery): AsyncIterable<RowBlock>;
  /**
   * For each tuple, the index of the first tuple that equals it under the columns' collations. None may hold a NULL.
   */
  firstEqualIndexes(columns: readonly Column[], tuples: readonly Row[]): Promise<number[]>;
  /** Counts the rows of each table, and stops at `most`. */
  countUpTo(tables: readonly Table[], most: number): Promise<number[]>;
  /** What `RowQuery.measure` gives for the first `most` rows of each table, added up. */
  bytesUpTo(parts: readonly Pick<RowQuery, 'table' | 'columns'>[], most: number): Promise<number[]>;
  count(scope: RowScope): Promise<number>;
  /** The highest value that an integer column holds, or that its sequence has given out. */
  highestValue(table: Table, column: Column): Promise<bigint>;

  /** Call it in a transaction of its own, since some servers commit at once. */
  createOwnTable(schema: string, spec: TrackingTableSpec): Promise<void>;
  /** Until the transaction ends, nobody else can make a row point at these through a foreign key. */
  lockRows(scope: RowScope): Promise<void>;
  /**
   * An unchecked transaction does not lock parent rows as a foreign key would. This waits for any deletion of parents
   * that is under way, and blocks new ones until the transaction ends. `few` says that there are fewer children than
   * parents.
   */
  lockParents(foreignKey: ForeignKey, few: boolean): Promise<void>;
  /** Whether the source can send these columns in a binary form that this database takes as it is, which is quicker. */
  takesBinary?(source: TableSource, table: Table, pairs: readonly { source: Column; target: Column }[]): boolean;
  /** Returns how many rows were stored. */
  insert(load: Load): Promise<number>;
  /** Loads rows into a staging table, which lasts until the transaction ends. `key` may be empty. */
  stage(load: Load, key: readonly Column[]): Promise<StagingTable>;
  /** Copies the keys of the rows that are now in the scope into a staging table. */
  stageScope(scope: RowScope, key: readonly Column[]): Promise<StagingTable>;
  /** The rows of `stage` whose keys are not in `keys`. */
  stageWithout(stage: StagingTable, keys: StagingTable): Promise<StagingTable>;
  /**
   * The keys of existing rows that conflict in the index with a staged row of another key. Rows in `spared` are left
   * out.
   */
  conflictingKeys(stage: StagingTable, index: UniqueIndex, spared?: StagingTable): Promise<Row[]>;
  /**
   * Inserts staged rows into their tables, which may form a cycle. With `onlyNew`, rows whose keys exist are left out.
   */
  insertStaged(stages: readonly StagingTable[], onlyNew: boolean): Promise<number[]>;
  /** Gives existing rows the staged values, and the `reset` columns their defaults. Returns how many were found. */
  updateStaged(stage: StagingTable, reset: readonly Column[]): Promise<number>;
  /** Like `updateStaged`, for the rows that differ. */
  updateChanged(stage: StagingTable): Promise<number>;
  /** Runs the checks and triggers that would otherwise wait for the commit. */
  runDeferred(): Promise<void>;
  /** The staged keys: all, those that the table lacks, or those that were staged more than once. */
  stagedKeys(stage: StagingTable, which: 'all' | 'new' | 'repeated', limit: number): Promise<Row[]>;
  /** Scopes list children first, and their tables may form a cycle. */
  delete(scopes: readonly RowScope[]): Promise<void>;
  /** Deletes one of the rows that hold exactly these values, in a table with no key. False if there is none. */
  deleteOne(table: Table, columns: readonly Column[], row: Row): Promise<boolean>;
  /**
   * Disables triggers, and drops indexes and keys, as far as the role may. The returned function, or a rollback,
   * restores them.
   */
  suspend(suspension: Suspension): Promise<() => Promise<void>>;
  /**
   * Moves the column's sequence past `value`, or past what the table holds, and never back. False if the role may not.
   */
  advanceSequence(table: Table, column: Column, value?: bigint): Promise<boolean>;
}

/** The queries of a small plan. It starts as an empty list, and only dialects look into it. */
export type QueryLog = { text: string; parameters: readonly unknown[]; query: RowQuery | undefined }[];

/** All that is needed in order to read rows. */
export type RowSource = Pick<Database, 'select'>;

/** Whole tables to read: a database, or files. */
export interface TableSource
  extends Pick<
    Database,
    | 'label'
    | 'reading'
    | 'readCatalog'
    | 'select'
    | 'countUpTo'
    | 'extraConnectionsFor'
    | 'readingInParallel'
    | 'largeObjects'
    | 'digests'
  > {
  bytesUpTo?: Database['bytesUpTo'];
  /** Where a row came from, such as its file and line, for messages. Rows count from 0. */
  locationOf?(table: Table, row: number): string;
}

/** Files that a database keeps outside its tables, and that rows point at by id. */
export interface LargeObjectStore {
  /** The distinct ids in each of the columns, whether or not there is such an object. */
  idsIn(places: readonly { table: Table; column: Column }[]): Promise<string[][]>;
  /** Those of the ids that an object has. */
  find(ids: readonly string[]): Promise<Map<string, { canRead: boolean }>>;
  /** Those objects that exist, and that the role can read. The server reads them whole. */
  describe(ids: readonly string[]): Promise<LargeObject[]>;
  read(pieces: readonly LargeObjectPiece[]): Promise<Buffer[]>;
  /** A piece at offset 0 creates its object, and fails if the id is taken. */
  write(pieces: readonly LargeObjectPiece[], contents: readonly Buffer[]): Promise<void>;
}

export interface LargeObject {
  id: string;
  size: number;
  /** Equal for objects with the same content. */
  digest: string;
}

export interface LargeObjectPiece {
  id: string;
  offset: number;
  length: number;
}

/** Runs `work` with one of the connections that share a snapshot. */
export type Reader = <T>(work: (source: TableSource) => Promise<T>) => Promise<T>;

export interface WriteOptions {
  /** Foreign keys neither check nor cascade, so the caller must look for orphans. Ask `disableableChecks` first. */
  unchecked?: boolean | undefined;
  /** The transaction never sees what others write meanwhile. So any change that it sees is its own. */
  isolated?: boolean | undefined;
  /** `work` starts only when the transaction has, which behind a pooler may mean waiting for a server connection. */
  waitsForBegin?: boolean | undefined;
}

/** Up to this many rows, the round trips that `Load.isSmall` saves are worth more than a bulk load's speed. */
export const SMALL_LOAD_ROWS = 1000;

export interface Load {
  table: Table;
  columns: readonly Column[];
  /** The rows, or a table on the same server to select them from. */
  rows: Blocks | SourceTable;
  /** The most rows in one statement, where rows go by statements. */
  batchSize?: number | undefined;
  /** This run has made the table, and has many rows for it. */
  isNew?: boolean | undefined;
  /**
   * The table is empty, the rows are many, no two of them can share a unique value, and the transaction writes nothing
   * else. A server may then build the indexes at the end.
   */
  isBulk?: boolean | undefined;
  /** Other connections are loading many rows into the same table. */
  isShared?: boolean | undefined;
  /** The rows are few enough to stand in one statement, which can share a round trip. An error may not name its row. */
  isSmall?: boolean | undefined;
  /** The rows were selected with `binary`. */
  binary?: boolean | undefined;
}

export interface SourceTable {
  database: TableSource;
  table: Table;
  columns: readonly Column[];
}

export interface StagingTable {
  table: Table;
  columns: readonly Column[];
  key: readonly Column[];
  count: number;
  /** The SQL that selects from it in a FROM clause. Only dialects use it. */
  relation: unknown;
}

/** Some rows of a table. */
export type RowScope = { table: Table } & (
  | { rows: 'all' }
  /** Those whose keys are in the staging table, and at which none of `unreferencedBy` points. */
  | { rows: 'staged'; stage: StagingTable; unreferencedBy?: readonly ForeignKey[] }
  /** Those whose keys are not in the staging table, and at which none of `unreferencedBy` points. */
  | { rows: 'unstaged'; stage: StagingTable; unreferencedBy: readonly ForeignKey[] }
  /** Those whose keys are in the staging table, with another value in one of its columns. */
  | { rows: 'changed'; stage: StagingTable }
  /** Those whose keys are in the staging table, with the same value in each of its columns. */
  | { rows: 'unchanged'; stage: StagingTable }
  /** Those whose keys are in the staging table only by collation, such as `ABC` for `abc`. */
  | { rows: 'respelled keys'; stage: StagingTable }
  /** Those whose parent is missing. If given, their keys must also be in `among` and not in `except`. */
  | { rows: 'orphans'; foreignKey: ForeignKey; among?: StagingTable | undefined; except?: StagingTable | undefined }
  /** Those whose reference matches its parent's key only by collation, such as `ABC` for `abc`. */
  | { rows: 'respelled'; foreignKey: ForeignKey }
  /** Those that point at a row of the scope `of`. */
  | { rows: 'children'; foreignKey: ForeignKey; of: RowScope }
);

export interface Suspension {
  /** Tables whose triggers should not run. */
  triggers: readonly Table[];
  /** Tables that are filled from empty, so that indexes are quicker to build afterwards. */
  indexes: readonly Table[];
  /** Keys that are quicker to check at once afterwards. */
  foreignKeys: readonly ForeignKey[];
}

/**
 * Each row has a cell for each of `columns`, then one for each of `tests`, then one for `measure` if given, then one if
 * `keys` are numbered.
 */
export interface RowQuery {
  table: Table;
  columns: readonly Column[];
  /** Each adds a cell that is 1 if the row meets all of its conditions, and otherwise 0. */
  tests?: readonly (readonly Condition[])[] | undefined;
  /**
   * Adds a cell with the total size in bytes of these columns. Only text, bytes, JSON and arrays that may be long count.
   */
  measure?: readonly Column[] | undefined;
  /** Keeps the rows that equal one of the tuples. */
  keys?: KeySet | undefined;
  conditions?: readonly Condition[] | undefined;
  scope?: RowScope | undefined;
  order?: readonly Ordering[] | undefined;
  limit?: number | undefined;
  /** Gives the rows of each of these parts of the table, in one query. Parts that overlap repeat their rows. */
  windows?: readonly Pick<RowQuery, 'conditions' | 'order' | 'limit'>[] | undefined;
  /** The blocks are in the server's binary form, so they can only be counted and passed on. Ask `takesBinary` first. */
  binary?: boolean | undefined;
  /** If the query fails, the transaction goes on. */
  mayFail?: boolean | undefined;
  /** No error may quote a cell. */
  confidential?: boolean | undefined;
}

export interface KeySet {
  columns: readonly Column[];
  /** A tuple that holds a NULL matches nothing. */
  tuples: readonly Row[];
  /** The values come from outside the database, so they may not be valid for the columns' types. */
  loose?: boolean | undefined;
  /**
   * Follows a self-reference recursively: these columns of each row that is found are looked up as a further tuple.
   * It only saves round trips, so a dialect may ignore it.
   */
  follow?: readonly Column[] | undefined;
  /** Asks for the position of the tuple that each row equals, from 1. */
  numbered?: boolean | undefined;
  /**
   * The tuples are values of these columns of a parent table, and are compared as a foreign key to it would: by the
   * parent's types and collations. Not with `follow`.
   */
  comparedAs?: readonly Column[] | undefined;
  /** Keeps the rows that would clash in this index with a row that has a tuple's values. Only with `numbered`. */
  index?: UniqueIndex | undefined;
}

export const FILTER_OPERATORS = ['eq', 'ne', 'gt', 'gte', 'lt', 'lte', 'in', 'nin', 'like', 'null'] as const;

export interface Filter {
  operator: (typeof FILTER_OPERATORS)[number];
  column: Column;
  /** Keys and indexes inside a JSON column. Empty for the column itself. */
  path: readonly string[];
  /**
   * In the format of the column's cells, or as the user typed them for `like` and inside JSON. For `null`, `true` or
   * `false`.
   */
  values: readonly string[];
}

/** Keeps at least the rows whose array or JSON holds one of the values at the path. It may keep others too. */
export interface MayHold {
  operator: 'may-hold';
  column: Column;
  path: JsonPath;
  values: readonly string[];
  /** The values are in lower case, and match text in any case. */
  ignoreCase: boolean;
}

/**
 * Keeps one of `count` disjoint parts of a table, by an integer or UUID column. A row's part depends on its value
 * alone.
 */
export interface Stripe {
  operator: 'stripe';
  column: Column;
  index: number;
  count: number;
}

/** Keeps about this share of the rows, from 0 to 1, by chance. */
export interface Share {
  operator: 'share';
  share: number;
}

export type Condition = Filter | MayHold | Stripe | Share | DigestIds;

/** NULLs come last in both directions. */
export interface Ordering {
  column: Column;
  path: readonly string[];
  descending: boolean;
}

/** The most bytes that one row may hold. As text, a binary value doubles, and a string ends at 512 MiB. */
export const MAX_ROW_BYTES = 128 * 1024 * 1024;

export interface DatabaseFault {
  /**
   * `duplicate`: a unique key is taken. `input`: a value or comparison does not suit a column. `denied`: the role lacks
   * a right that the catalog does not show. `contention`: a deadlock, or the like.
   */
  kind: 'duplicate' | 'input' | 'denied' | 'connection' | 'contention' | 'other';
  /** Which of a load's rows was refused, from 0. */
  row?: number | undefined;
  column?: string | undefined;
  /** The check constraint that refused it, as `table.constraint`, or as `.constraint` for a domain's. */
  check?: string | undefined;
}

export class DatabaseError extends Error {
  override readonly name = 'DatabaseError';
  readonly fault: DatabaseFault;

  constructor(message: string, fault: DatabaseFault, cause?: unknown) {
    super(message, { cause });
    this.fault = fault;
  }
}

/** The server answered, and has no such database. Or there is no such SQLite file. */
export class MissingDatabaseError extends DatabaseError {
  /** The environment's. */
  readonly label: string;

  constructor(label: string, message: string, cause?: unknown) {
    super(message, { kind: 'connection' }, cause);
    this.label = label;
  }
}

/** The server could not be reached, or the connection to it was lost. */
export function isConnectionFault(error: unknown): boolean {
  return isFault(error, 'connection');
}

export function isFault(error: unknown, kind: DatabaseFault['kind']): error is DatabaseError {
  return error instanceof DatabaseError && error.fault.kind === kind;
}

/** A reader gives up on a row whose text is longer than this. */
export const MAX_LINE_BYTES = 3 * MAX_ROW_BYTES;

/** Names a row in an error by its first cell, unless the query is confidential. */
export function describeRow({ table, columns, confidential, binary }: RowQuery, firstCell: Cell | undefined): string {
  if (confidential || binary || firstCell === undefined) return `A row of ${table.name}`;
  return `The row of ${table.name} whose ${columns[0]?.name} is ${firstCell}`;
}

export function rowTooLarge(query: RowQuery, firstCell: string | undefined): DatabaseError {
  const limit = mebibytes(MAX_ROW_BYTES);
  return new DatabaseError(`${describeRow(query, firstCell)} is too large: the limit is ${limit}.`, { kind: 'other' });
}
