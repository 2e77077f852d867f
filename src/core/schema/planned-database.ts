// A plan must be right before anything is made, and a dry run makes nothing. So jobs plan against this stand-in, which
// shows the target as it will be: what it has now, and the new tables, empty. The jobs cannot tell the difference.

import type { Catalog, Check, Column, Table, Trigger, UniqueIndex } from '../../dialects/catalog.ts';
import type { Database, LargeObjectStore, QueryLog, RowQuery, RowScope, TableSource } from '../../dialects/database.ts';
import type { Translated } from '../../dialects/ddl/translate.ts';
import type { TableWriter } from '../../dialects/schema.ts';
import { assembleTables } from '../../dialects/shared/assemble.ts';
import { assertDefined } from '../../support/errors.ts';
import { cutToBytes, namesOf } from '../../support/names.ts';
import { canonicalRow } from '../../values/compare.ts';
import type { RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';

/** The source's tables as the target will have them while they are loaded, which is without foreign keys. */
export function plannedTables(
  sources: readonly Table[],
  types: Translated['types'] | undefined,
  { usualSchema, names }: TableWriter,
  defaultSchema: string,
): Table[] {
  const stored = (name: string) => cutToBytes(name, names.cuts ? names.longest : undefined);
  const columnOf = (table: Table, column: Column): Column => ({
    ...column,
    name: stored(column.name),
    ...(types && {
      type: types.get(table.name)?.get(column.name) ?? column.type,
      generated: false,
      generatedSql: undefined,
      largeObject: false,
    }),
    sequence: undefined,
    canRead: true,
    canInsert: true,
    canUpdate: true,
  });
  return assembleTables({
    defaultSchema,
    tables: sources.map((table) => ({
      id: table,
      schema: usualSchema === undefined || table.name === table.localName ? defaultSchema : table.schema,
      localName: stored(usualSchema === undefined ? table.name : table.localName),
      estimatedRows: 0,
      external: false,
      partitioned: false,
      transactional: types !== undefined || table.transactional,
      hasTriggers: false,
      canDelete: true,
      canAlter: true,
      rowSecurity: false,
    })),
    columns: sources.flatMap((table) => table.columns.map((column) => ({ table, column: columnOf(table, column) }))),
    uniqueKeys: sources.flatMap((table) =>
      [table.primaryKey, ...table.uniqueKeys].map((key, at) => ({
        table,
        name: `(${namesOf(key).join(', ')})`,
        primary: at === 0,
        parts: namesOf(key).map(stored),
      })),
    ),
    foreignKeys: [],
  });
}

const onlyReads = (): never => {
  throw new Error('Internal error: a plan tried to write.');
};

const NO_OBJECTS: LargeObjectStore = {
  idsIn: async (places) => places.map(() => []),
  find: async () => new Map(),
  describe: async () => [],
  read: onlyReads,
  write: onlyReads,
};

export class PlannedDatabase implements Database {
  readonly label: string;
  readonly writesInParallel = false;
  readonly errorsEndTransactions = false;
  readonly largeObjects: LargeObjectStore | undefined;
  readonly close: () => Promise<void>;
  /** Absent if the database does not exist yet. */
  readonly #real: Database | undefined;
  readonly #catalog: Catalog;
  readonly #planned: Set<Table>;

  /** `catalog` has the planned tables among its own. */
  constructor(
    label: string,
    loan: { database: Database; giveBack(): Promise<void> } | undefined,
    catalog: Catalog,
    planned: readonly Table[],
  ) {
    const real = loan?.database;
    this.close = async () => loan?.giveBack();
    this.label = label;
    this.#real = real;
    this.#catalog = catalog;
    this.#planned = new Set(planned);
    const mayGetObjects = planned.some(({ columns }) => columns.some(({ largeObject }) => largeObject));
    this.largeObjects = real?.largeObjects ?? (mayGetObjects ? NO_OBJECTS : undefined);
  }

  #holderOf(table: Table): Database | undefined {
    return this.#planned.has(table) ? undefined : this.#real;
  }

  #holderOfColumns(columns: readonly Column[]): Database | undefined {
    const isPlanned = [...this.#planned].some((table) => columns.some((column) => table.columns.includes(column)));
    return isPlanned ? undefined : this.#real;
  }

  reading<T>(work: () => Promise<T>, log?: QueryLog): Promise<T> {
    return this.#real ? this.#real.reading(work, log) : work();
  }

  assertOpen(): void {
    this.#real?.assertOpen();
  }

  async readVersion() {
    return this.#real?.readVersion();
  }

  async readCatalog(): Promise<Catalog> {
    return this.#catalog;
  }

  async readTriggers(catalog: Catalog): Promise<Trigger[]> {
    return this.#real?.readTriggers(catalog) ?? [];
  }

  async readChecks(tables: readonly Table[]): Promise<Check[]> {
    return this.#real?.readChecks(tables.filter((table) => this.#holderOf(table))) ?? [];
  }

  async wouldRefuse(constraint: Check | UniqueIndex, columns: readonly Column[], rows: readonly Row[]) {
    return this.#holderOfColumns(columns)?.wouldRefuse(constraint, columns, rows) ?? false;
  }

  withSavepoint<T>(work: () => Promise<T>): Promise<T> {
    return this.#real ? this.#real.withSavepoint(work) : work();
  }

  async mayCreateTable(catalog: Catalog): Promise<boolean> {
    return this.#planned.size > 0 || assertDefined(this.#real).mayCreateTable(catalog);
  }

  async isSameDatabase(other: TableSource): Promise<boolean> {
    return this.#real?.isSameDatabase(other) ?? false;
  }

  async directReadMode(): Promise<'none'> {
    return 'none';
  }

  async disableableChecks(tables: readonly Table[]): Promise<{ foreignKeys: boolean; triggers: boolean }> {
    const existing = tables.filter((table) => this.#holderOf(table));
    return existing.length > 0
      ? assertDefined(this.#real).disableableChecks(existing)
      : { foreignKeys: false, triggers: false };
  }

  async *select(query: RowQuery): AsyncGenerator<RowBlock> {
    yield* this.#holderOf(query.table)?.select(query) ?? [];
  }

  /** A new column's collation may not exist yet. The run asks the server again, before it writes any row. */
  async firstEqualIndexes(columns: readonly Column[], tuples: readonly Row[]): Promise<number[]> {
    const holder = this.#holderOfColumns(columns);
    if (holder) return holder.firstEqualIndexes(columns, tuples);
    const firsts = new Map<string, number>();
    return tuples.map((tuple, at) => {
      const key = canonicalRow(columns, tuple);
      return firsts.get(key) ?? assertDefined(firsts.set(key, at).get(key));
    });
  }

  async countUpTo(tables: readonly Table[], most: number): Promise<number[]> {
    const existing = tables.filter((table) => this.#holderOf(table));
    const counts = (await this.#real?.countUpTo(existing, most)) ?? [];
    return tables.map((table) => counts[existing.indexOf(table)] ?? 0);
  }

  async count(scope: RowScope): Promise<number> {
    return this.#holderOf(scope.table)?.count(scope) ?? 0;
  }

  async highestValue(table: Table, column: Column): Promise<bigint> {
    return this.#holderOf(table)?.highestValue(table, column) ?? 0n;
  }

  readonly reset = onlyReads;
  readonly bytesUpTo = onlyReads;
  readonly readIndexes = onlyReads;
  readonly indexStatement = onlyReads;
  readonly extraConnectionsFor = onlyReads;
  readonly readingInParallel = onlyReads;
  readonly writing = onlyReads;
  readonly tryLock = onlyReads;
  readonly createOwnTable = onlyReads;
  readonly lockRows = onlyReads;
  readonly lockParents = onlyReads;
  readonly insert = onlyReads;
  readonly stage = onlyReads;
  readonly stageScope = onlyReads;
  readonly stageWithout = onlyReads;
  readonly conflictingKeys = onlyReads;
  readonly insertStaged = onlyReads;
  readonly updateStaged = onlyReads;
  readonly updateChanged = onlyReads;
  readonly runDeferred = onlyReads;
  readonly stagedKeys = onlyReads;
  readonly delete = onlyReads;
  readonly deleteOne = onlyReads;
  readonly suspend = onlyReads;
  readonly advanceSequence = onlyReads;
}
