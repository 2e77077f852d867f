// What `--create`, `--with-schema` and `db schema` need from a dialect. An export stores a `SourceSchema` as it is, so
// its fields, and the ids of definitions, are a file format: add to them, and never change them.

import type { DialectName, Environment } from '../config/environment.ts';
import type { ColumnType, ValueKind } from '../values/types.ts';
import type { Catalog } from './catalog.ts';
import type { Database, DatabaseError } from './database.ts';
import type { ServerVersion } from './version.ts';

/** Only the first comes before the rows. It holds the tables, and whatever else does not slow or change a load. */
export const STAGES = ['tables', 'keys', 'indexes', 'references', 'rest'] as const;
export type Stage = (typeof STAGES)[number];

/** One object of a schema, with the SQL that makes it. */
export interface Definition {
  /** The same for this object in every database of its dialect. See ddl/definitions.ts. */
  id: string;
  /** In users' words, such as `view`. A `setting` or a `state` only completes another object, and no plan lists it. */
  kind: string;
  name: string;
  schema?: string | undefined;
  /** Set for a table that jobs copy: its name in the source's catalog. */
  table?: string | undefined;
  statements: string[];
  stage: Stage;
  /** The ids of what must exist first. */
  needs: string[];
  /** The ids of the objects that making it would alter, such as an index's table. */
  partOf: string[];
  /** It is made only for another object that needs it, like the sequence of a serial column. */
  onDemand?: boolean | undefined;
  /** For a foreign key whose statements check no rows: a query that counts the orphans. */
  orphans?: string | undefined;
  superuser?: boolean | undefined;
  /** For a routine: a name in one of its strings has been moved to the target's schema. */
  hasMovedText?: boolean | undefined;
  /** The roles that it names. */
  roles?: string[] | undefined;
  /** Set if it is never carried over: why. */
  reason?: string | undefined;
  /** With a `reason`: what an administrator of the source can run, so that it is carried over. */
  remedy?: string | undefined;
  /** For the position of a sequence: the number that the source gives next. */
  next?: string | undefined;
}

export interface SourceSchema {
  dialect: DialectName;
  defaultSchema: string;
  /** The objects in the default schema, by which qualified names are found when they go into another. */
  ownNames: string[];
  /** How the database itself was made, such as its encoding. Each dialect has its own keys. */
  database: Record<string, string>;
  /** For a target of the same dialect. Each comes after those that it needs. */
  definitions: Definition[];
  /** For a target of another dialect. */
  tables: TableDesign[];
}

/** A table in terms that all dialects share. Its expressions are in the source's SQL. */
export interface TableDesign {
  /** As in the source's catalog. */
  name: string;
  /** Absent for the default schema. */
  schema?: string | undefined;
  localName: string;
  comment?: string | undefined;
  columns: ColumnDesign[];
  /** The primary key and the unique keys too. */
  indexes: IndexDesign[];
  foreignKeys: ForeignKeyDesign[];
  checks: CheckDesign[];
  /** What it has that only its own dialect can express. */
  omissions: Omission[];
}

export interface ColumnDesign {
  name: string;
  type: ColumnType;
  nullable: boolean;
  default?: string | undefined;
  /** Set if the server numbers new rows: the step between two numbers. */
  increment?: string | undefined;
  /** The number that the source gives next, if that is known. */
  next?: string | undefined;
  /** The only values of an enumeration. */
  labels?: string[] | undefined;
  ignoresCase?: boolean | undefined;
  comment?: string | undefined;
}

export interface IndexDesign {
  /** Empty if the server named it. */
  name: string;
  role: 'primary key' | 'unique key' | 'index';
  columns: { name: string; descending: boolean }[];
  where?: string | undefined;
}

export const ACTIONS = ['NO ACTION', 'RESTRICT', 'CASCADE', 'SET NULL', 'SET DEFAULT'] as const;
export type Action = (typeof ACTIONS)[number];

export interface ForeignKeyDesign {
  name: string;
  columns: string[];
  /** The name of a `TableDesign`. */
  parent: string;
  parentColumns: string[];
  onDelete: Action;
  onUpdate: Action;
  /** Set if its check can wait for the commit: whether it does so unasked. */
  deferred?: boolean | undefined;
}

export interface CheckDesign {
  name: string;
  sql: string;
  /** For a domain's check: the column that VALUE stands for. */
  column?: string | undefined;
}

/** Something of the source that the target does not get. */
export interface Omission {
  kind: string;
  name: string;
  reason: string;
  /** What an administrator can run to put it right. */
  statement?: string | undefined;
}

export type Obstacle = Pick<Omission, 'reason' | 'statement'>;

/** A connection, with the settings that it was opened from. */
export interface Connected {
  database: Database;
  environment: Environment;
  signal: AbortSignal | undefined;
}

/** A name that a whole schema can have only once, among the objects of one `space`. Each dialect has its own spaces. */
export interface SharedName {
  space: string;
  schema: string | undefined;
  name: string;
}

export interface TakenName extends SharedName {
  /** Of the object that has it, in users' words. */
  kind: string;
  /** The table that this object belongs to. */
  table: string | null;
  /** The statement that frees the name, if the dialect has one. */
  rename?: string | undefined;
}

/** A table's own names never count against it. */
export interface TakenNames {
  isTaken(table: { schema: string | undefined; name: string }, name: string): boolean;
  inTheWayOf(definition: Definition): TakenName[];
}

/** Where a sequence of the target stands that belongs to no table. */
export interface Counter {
  id: string;
  next: bigint;
  descending: boolean;
}

/** What a target has, and what its role may add. */
export interface Inventory {
  role: string;
  defaultSchema: string;
  version: ServerVersion | undefined;
  /** The ids of its objects. */
  objects: string[];
  /** Names that differ only in case are one name. */
  ignoresCase: boolean;
  /** Both are absent if the database is missing. */
  takenNames?: TakenNames | undefined;
  counters?: Counter[] | undefined;
  /** Set if the database is missing, and the role is known to be unable to make it. */
  databaseObstacle?: Obstacle | undefined;
  /** Set if the role is known to be unable to make it. */
  obstacleTo(definition: Definition): Obstacle | undefined;
  /** A schema of this dialect, as it must be written here. */
  adapt(schema: SourceSchema): Definition[];
}

export interface StepFailure {
  /** The position of the definition that failed. Those before it are committed, and those after it were not tried. */
  at: number;
  error: DatabaseError;
  /** The table's rows break the key that was to be added. */
  isViolation: boolean;
}

export interface SchemaDialect {
  /** Call it in a transaction. It takes a fixed number of round trips. */
  read(source: Connected, catalog: Catalog): Promise<SourceSchema>;

  /** The databases through which the server can be asked for a new one, in order. Empty if there is no server. */
  entrances: readonly (string | undefined)[];
  /** Call it in a transaction. */
  inventory(target: Connected): Promise<Inventory>;
  /** What the environment's database will have once it is made. Call it in a transaction of `server`. */
  newInventory(server: Database | undefined, environment: Environment, like: Likeness): Promise<Inventory>;
  /** Does nothing if it exists by now. Returns warnings. */
  createDatabase(server: Database | undefined, environment: Environment, like: Likeness): Promise<string[]>;
  /** Makes the objects in order, in a fixed number of round trips, and stops at a failure. It needs no transaction. */
  run(target: Connected, definitions: readonly Definition[]): Promise<StepFailure | undefined>;
  /** Whether it can be made while other connections make others like it on the same table. */
  sharesTable?(definition: Definition): boolean;

  /** Without a version, the SQL suits every server that we support. */
  writer(version: ServerVersion | undefined): TableWriter;
  /** A script for the dialect's usual client. */
  script(definitions: readonly Definition[], schema: SourceSchema | undefined): string;
}

/** The `database` of a source of the same dialect, or else nothing. */
export type Likeness = Readonly<Record<string, string>>;

/** What a default may call. `now` is in the session's zone. */
export type DefaultFunction = 'now' | 'utc now' | 'uuid';

/** How a dialect writes tables that come from another. The statements themselves are built in ddl/. */
export interface TableWriter {
  product: string;
  quote(name: string): string;
  text(value: string): string;
  /** Where a table goes that the source has in its default schema. Absent in a dialect with no schemas. */
  usualSchema?: string;
  /** A longer table or column name is refused, unless the server `cuts` it. That limit counts bytes. */
  names: { longest: number; cuts?: boolean; ignoreCase: boolean };

  /** The types for such values, the best first. With several, the values decide. */
  typesFor(kind: ValueKind, from: ColumnType): string[];
  /** The type that the catalog will show for a column that is declared so. */
  describe(declared: string): ColumnType;
  /** What must be made before a column can be declared so, unless the target `has` a type of its own by that name. */
  providerOf?(declared: string, has: (id: string) => boolean, defaultSchema: string): Definition | undefined;
  /** Throws for a cell that the server would change, though it converts. */
  checkCell?(type: ColumnType, cell: string): void;
  /** Gives some columns a type that is stored outside the row, if the row would be too wide otherwise. */
  narrowRow?(columns: readonly { type: ColumnType; isFixed: boolean }[]): (string | undefined)[];

  /** How many bytes a column takes in an index. Infinity if no index can hold it. */
  keyBytes(type: ColumnType): number;
  keyLimit(role: IndexDesign['role']): number;
  /** An index can hold the start of each value. */
  hasPrefixes?: boolean;
  /** A unique key can be of any length, though no foreign key can then point at it. */
  hasLongKeys?: boolean;
  hasPartialIndexes?: boolean;
  /** A unique key allows only one NULL, unless it is filtered. */
  nullsClash?: boolean;
  /** What the table's own statement must declare. Everything else is added after the rows. */
  inline: 'nothing' | 'primary key' | 'constraints';

  /** The clause that numbers new rows. Undefined if the column cannot have it. */
  identity(column: { type: ColumnType; increment: string; isWholeKey: boolean }): string | undefined;
  /** The statements that move a numbered column's counter on to `next`, and never back. */
  moveCounter(column: NumberedColumn, next: bigint): string[];
  /** Numbers can go up by more than 1. */
  hasSteps?: boolean;
  /** How many columns of a table can be numbered. */
  mostIdentities: number;
  /** A numbered column must lead an index, and no check may read it. */
  restrictsIdentity?: boolean;
  literal(type: ColumnType, cell: string): string;
  /** Undefined if the column can have no such default. */
  defaultOf(type: ColumnType, value: { literal: string } | DefaultFunction): string | undefined;
  /** The function that counts characters. */
  lengthFunction?: string;
  /** A check may not read a column that a foreign key's action changes. */
  checksAvoidActions?: boolean;

  /** Undefined if a foreign key cannot do that. */
  action(action: Action, isNullable: boolean): Action | undefined;
  /** A deletion or an update may reach each table by one path only. */
  hasOneCascadePath?: boolean;
  hasDeferredKeys?: boolean;
  /** A new foreign key checks no rows, so we look for orphans ourselves. */
  skipsKeyChecks?: boolean;

  /** Text for the table's own statement, or a statement to follow it. Undefined if the comment does not fit. */
  comment(text: string, on: CommentPlace): { inline?: string; statement?: string } | undefined;
  /** What follows a column's type. */
  columnOptions?(type: ColumnType): string;
  tableOptions?: string;
}

export interface NumberedColumn {
  schema: string | undefined;
  table: string;
  name: string;
  increment: bigint;
}

export interface CommentPlace {
  schema: string | undefined;
  table: string;
  column?: string;
}
