import { unique } from '../support/collections.ts';
import { RefusedError } from '../support/errors.ts';
import { findByName, namesOf, sample } from '../support/names.ts';
import type { ColumnType } from '../values/types.ts';

/** What one role sees of one database. */
export interface Catalog {
  defaultSchema: string;
  role: string;
  /** The database's own name, in a dialect whose poolers can give it another. */
  database?: string;
  readOnly: boolean;
  /** The server's version, as `major.minor`. */
  version?: string | undefined;
  /** The server cuts longer names to this many bytes. */
  nameBytes?: number;
  /** Set when reads cannot come from one snapshot: why, and what to do. */
  noSnapshot?: string | undefined;
  /** False if the role is known to lack the right to create tables in the default schema. */
  canCreate?: boolean;
  /** Sorted by name. A partitioned table is listed, and its partitions are not. */
  tables: Table[];
  /** The tracking tables of rowferry, in any schema. They are not among `tables`, so no job copies them. */
  trackingTables: Table[];
  otherRelations?: OtherRelation[];
  /** The checks that older rows may violate, as with NOT VALID. Each is named as in `DatabaseFault.check`. */
  unvalidatedChecks?: string[];
  hasLargeObjects?: boolean;
  /** Its text may hold any bytes, as in SQL_ASCII. */
  hasNoEncoding?: boolean;
}

/** It has rows like a table, and no job copies it. */
export interface OtherRelation {
  kind: 'foreign table' | 'materialized view';
  name: string;
  schema: string;
  /** The tables that it inherits from, or that it is computed from. */
  origins: Table[];
}

export type ServerCatalog = Omit<Catalog, 'trackingTables'>;

/** It exists only while a schema that `--create` has begun is not finished. */
export const UNFINISHED_TABLE = 'rowferry_unfinished';
/** The mark of a database or schema that rowferry created for a pull request. */
export const PREVIEW_TABLE = 'rowferry_preview';

export const OWN_TABLES = [
  'rowferry_formats',
  'rowferry_ledger',
  'rowferry_ids',
  'rowferry_files',
  'rowferry_changes',
  'rowferry_lock',
  'rowferry_identities',
  'rowferry_vault',
  UNFINISHED_TABLE,
  PREVIEW_TABLE,
] as const;

export const isOwnTable = (name: string) => OWN_TABLES.some((own) => own === name);

/**
 * Defines one of our tracking tables. Every column is text under a binary collation, so all dialects treat it alike.
 */
export interface TrackingTableSpec {
  name: (typeof OWN_TABLES)[number];
  /** From each column's name to its maximum length, or to null for no limit. */
  columns: Record<string, number | null>;
  /** The primary key, and then any unique keys. */
  keys: readonly (readonly string[])[];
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
  /** Every unique index but the primary key's, including the partial ones and those on expressions. */
  uniqueIndexes: UniqueIndex[];
  foreignKeys: ForeignKey[];
  /** The foreign keys that point at this table. */
  referencedBy: ForeignKey[];
  /** From the server's statistics, so it may be far off. */
  estimatedRows: number;
  /** It belongs to an extension or to another database, so "every table" does not include it. */
  external: boolean;
  /** Its rows are in partitions, or in the chunks of a hypertable. */
  partitioned: boolean;
  /** The tables that it inherits from, the nearest first. Its rows do not count as theirs. */
  inherits?: Table[];
  /** It is unlogged, and the server is a standby, which has none of its rows and refuses to read it. */
  unavailable?: boolean;
  /** False if a write to it cannot be rolled back. */
  transactional: boolean;
  hasTriggers: boolean;
  /** It has rules, which rewrite statements on it. */
  hasRules?: boolean;
  /** The role may not see its triggers, so it may have some although `hasTriggers` is false. */
  hidesTriggers?: boolean;
  canDelete: boolean;
  /** The role may switch off its triggers and change its constraints. */
  canAlter: boolean;
  /** Row-level security applies to this role, so it may see only part of the table. */
  rowSecurity: boolean;
  /** SQL Server keeps it in memory, with its own rules for transactions. */
  memoryOptimized?: boolean;
  /** What a plan must say when it reads or writes the table, such as what the role cannot see of it. */
  warnings?: Record<'reading' | 'writing', string[]>;
}

export interface Column {
  name: string;
  type: ColumnType;
  /** Tells apart types that users have made under one name, such as in two schemas. It holds within one database. */
  userTypeId?: number | undefined;
  nullable: boolean;
  /** The server supplies a value when an insert leaves the column out. */
  hasDefault: boolean;
  /** The default's expression. Only set in a dialect that cannot write `SET column = DEFAULT`. */
  defaultSql?: string | undefined;
  /** The server computes it, so it is never written. */
  generated: boolean;
  /** The expression that computes it, if the role may see that. */
  generatedSql?: string | undefined;
  /** It can be inserted but not updated, like an identity column. */
  immutable: boolean;
  /** What numbers new rows: an identity, an auto-increment, or a sequence in the default. */
  sequence?: Sequence | undefined;
  /** Its values may be the ids of large objects. */
  largeObject?: boolean;
  /** Bytes that are not UTF-8 pass through its cells. Only `allowRawText` sets it. */
  rawText?: boolean;
  canRead: boolean;
  canInsert: boolean;
  canUpdate: boolean;
}

export interface Sequence {
  /** Quoted and qualified as needed, so it can stand in SQL. Empty for a counter that follows inserts by itself. */
  name: string;
  increment: bigint;
  /** The last value that it can give. */
  limit: bigint;
  canRead: boolean;
  /** The role may take its next value. */
  canNextval: boolean;
  canSet: boolean;
}

export interface ForeignKey {
  name: string;
  table: Table;
  columns: Column[];
  parent: Table;
  parentColumns: Column[];
  /** False if existing rows may violate it, as with NOT VALID. */
  validated: boolean;
  /** Set if only some partitions of the table declare the key. It says nothing about the rows of the others. */
  partitions?: Partitions | undefined;
  /** Set if the key points at some partitions of the parent, and not at all of it. */
  parentPartitions?: Partitions | undefined;
}

/** Some partitions of a table: the rows in which a hidden column, which the server provides, has one of the values. */
export interface Partitions {
  column: Column;
  values: readonly string[];
}

export interface UniqueIndex {
  name: string;
  parts: IndexPart[];
  /** The columns that the parts are computed from. */
  columns: Column[];
  /** For a partial index, the condition that its rows meet. */
  where: { sql: string; columns: Column[] } | undefined;
  /** Two rows clash even if they have NULL in the same part. */
  nullsEqual: boolean;
}

/** A check constraint of a table, or of the domain of one of its columns. */
export interface Check {
  name: string;
  table: Table;
  /** Its names are unqualified. */
  sql: string;
  /** The columns that it reads. */
  columns: Column[];
  /** It belongs to a domain, and calls its one column VALUE. */
  ofDomain: boolean;
}

/** One part of an index: a column, an expression, or both for a generated column. Names in `sql` are unqualified. */
export type IndexPart = { column: Column; sql?: undefined } | { column?: Column | undefined; sql: string };

export type WriteEvent = 'insert' | 'update' | 'delete';

export interface Trigger {
  name: string;
  table: Table;
  events: WriteEvent[];
  /** It must run even while other triggers are disabled, as with ENABLE ALWAYS. */
  always: boolean;
  /** The tables whose rows it may change, apart from the row that fires it. `any` if its source does not show which. */
  writes: Table[] | 'any';
  /** The tables that it is known to insert into. */
  fills: Table[];
}

/** An auto-increment counter, which the server itself moves past every inserted value. */
export function autoIncrement(increment = 1n): Sequence {
  return { name: '', increment, limit: 2n ** 64n, canRead: true, canNextval: true, canSet: true };
}

/** The columns that identify a row: the primary key, or else a unique key with no NULLs. Empty if there is neither. */
export function rowKey(table: Table): Column[] {
  if (table.primaryKey.length > 0) return table.primaryKey;
  return table.uniqueKeys.find((columns) => columns.every((column) => !column.nullable)) ?? [];
}

/**
 * The table's row key, if all of it is among the copied columns. Otherwise empty, and rows are compared by all their
 * values.
 */
export function copiedKey(table: Table, columns: readonly Column[]): Column[] {
  const key = rowKey(table);
  return key.every((column) => columns.includes(column)) ? key : [];
}

/** Every column that decides whether, and under which value, a row is in the index. */
export function inputsOf({ columns, where }: UniqueIndex): Column[] {
  return unique([...columns, ...(where?.columns ?? [])]);
}

/** Whether it is an index on whole columns that covers every row. */
export function isPlainIndex({ parts, where }: UniqueIndex): boolean {
  return !where && parts.every((part) => part.sql === undefined);
}

/** Why no job takes this name, if it is that of a materialized view or a foreign table, and of no table. */
export function notATable({ tables, otherRelations = [], defaultSchema }: Catalog, name: string): string | undefined {
  const isExact = (each: { name: string }) => name === each.name || name === `${defaultSchema}.${each.name}`;
  const [other] = findByName(tables, name).length > 0 ? [] : findByName(otherRelations, name);
  const relation = otherRelations.find(isExact) ?? other;
  if (!relation) return undefined;
  const origins = relation.origins.length > 0 ? ` (${sample(namesOf(relation.origins))})` : '';
  const fix =
    relation.kind === 'foreign table'
      ? 'Copy its rows from the database that holds them.'
      : `Copy the tables that it reads${origins}, and refresh it in the target.`;
  return `${relation.name} is a ${relation.kind}, and only tables are copied. ${fix}`;
}

/** The environment's schema does not exist, or the role may not use it. */
export class MissingSchemaError extends RefusedError {
  /** The environment's. */
  readonly label: string;

  constructor(label: string, message: string) {
    super(message);
    this.label = label;
  }
}
