import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { chunks } from '../../support/collections.ts';
import { together } from '../../support/together.ts';
import { greatest, wholePart } from '../../values/decimal.ts';
import type { Blocks, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type {
  Catalog,
  Check,
  Column,
  ForeignKey,
  ServerCatalog,
  Table,
  TrackingTableSpec,
  Trigger,
  UniqueIndex,
} from '../catalog.ts';
import { isOwnTable } from '../catalog.ts';
import type {
  Database,
  Load,
  QueryLog,
  Reader,
  RowQuery,
  RowScope,
  SourceTable,
  StagingTable,
  Suspension,
  TableSource,
  WriteOptions,
} from '../database.ts';
import type { DigestReader } from '../digests.ts';
import type { ServerVersion } from '../version.ts';
import { type CheckRow, checksOf, violationsSql } from './constraints.ts';
import { digestReader } from './digests.ts';
import { type Grammar, POSITION } from './grammar.ts';
import { createIndex, indexesOf } from './indexes.ts';
import { differsFromStaged, isInTable, isStaged, scopeTests, stagedRows } from './scopes.ts';
import { numberedCells, selectSql, sizeOf } from './select.ts';
import type { Session } from './session.ts';
import { allOf, columnList, equalColumns, NOTHING, type Sql } from './sql.ts';
import { readInRanges } from './stripes.ts';
import { describeTriggers, type TriggerSources } from './trigger-effects.ts';
import { indexConflicts } from './unique-index.ts';

const TABLES_PER_COUNT = 200;
const MOST_LITERAL_BYTES = 1024 * 1024;

/** Where rows are inserted: `into` is the table itself, or with `staging` a staging table for it. */
export type InsertTarget = Omit<Load, 'rows'> & { into: Sql; staging: boolean };

export type StagingShape = Pick<StagingTable, 'table' | 'columns' | 'key'>;

/** What all dialects do alike. Each supplies its grammar, its session, and how rows get in and out. */
export abstract class SqlDatabase<S extends Session> implements Database {
  readonly label: string;
  readonly writesInParallel: boolean = true;
  readonly errorsEndTransactions: boolean = false;
  readonly digests: DigestReader | undefined;
  protected readonly session: S;
  protected readonly grammar: Grammar;

  constructor(session: S, grammar: Grammar) {
    this.label = session.label;
    this.session = session;
    this.grammar = grammar;
    this.digests = digestReader(grammar, (statement, query) => this.readRows(statement, query));
  }

  /** For the code that reads and makes schemas, which is loaded apart from its dialect. */
  static sessionOf<S extends Session = Session>(database: Database): S {
    return (database as SqlDatabase<S>).session;
  }

  async readVersion(): Promise<ServerVersion | undefined> {
    return undefined;
  }

  abstract tryLock(name?: string): Promise<boolean>;

  abstract isSameDatabase(other: TableSource): Promise<boolean>;
  abstract directReadMode(source: TableSource): Promise<'none' | 'snapshot' | 'locking'>;
  abstract disableableChecks(tables: readonly Table[]): Promise<{ foreignKeys: boolean; triggers: boolean }>;
  abstract highestValue(table: Table, column: Column): Promise<bigint>;
  abstract suspend(suspension: Suspension): Promise<() => Promise<void>>;
  abstract advanceSequence(table: Table, column: Column, value?: bigint): Promise<boolean>;

  protected abstract readServerCatalog(): Promise<ServerCatalog>;
  protected abstract readTriggerSources(catalog: Catalog): Promise<TriggerSources>;
  protected abstract readCheckRows(tables: readonly Table[]): Promise<CheckRow[]>;
  /** Selects an `IndexPartRow` for each column of each index, of at least these tables. */
  protected abstract indexPartsSql(tables: readonly Table[]): Sql;
  /** The statement selects `grammar.output` of each of the query's columns, and may select integers after them. */
  protected abstract readRows(statement: Sql, query: RowQuery): AsyncIterable<RowBlock>;
  protected abstract writeRows(destination: InsertTarget, rows: Blocks): Promise<number>;
  /** Makes a table that lasts no longer than the transaction, and returns its name. Undefined if the role may not. */
  protected abstract createStagingTable(name: string, shape: StagingShape): Promise<Sql | undefined>;

  reading<T>(work: () => Promise<T>, log?: QueryLog): Promise<T> {
    return this.session.transaction({ write: false, log }, work);
  }

  extraConnectionsFor(_readers: number): number {
    return 0;
  }

  readingInParallel<T>(
    _helpers: readonly Database[],
    _tables: readonly Table[],
    work: (readers: Reader[]) => Promise<T>,
  ): Promise<T> {
    return this.reading(() => work([(read) => read(this)]));
  }

  writing<T>(work: () => Promise<T>, options?: WriteOptions): Promise<T> {
    const whenBegun = () => this.session.settle().then(work);
    return this.session.transaction({ ...options, write: true }, options?.waitsForBegin ? whenBegun : work);
  }

  protected readonly savepoint = { set: sql`savepoint`, undo: sql`rollback to savepoint` };
  #openSavepoints = 0;

  async withSavepoint<T>(work: () => Promise<T>): Promise<T> {
    // A rollback goes to the latest savepoint of its name, so one inside another needs a name of its own.
    const name = sql.raw(`rowferry_${this.#openSavepoints}`);
    await this.session.execute(sql`${this.savepoint.set} ${name}`);
    this.#openSavepoints++;
    try {
      return await work();
    } catch (error) {
      this.session.recover();
      // Some errors end the whole transaction. Nothing more may then be written as if it were still open.
      await this.session.execute(sql`${this.savepoint.undo} ${name}`).catch(() => this.session.markLost(error));
      throw error;
    } finally {
      this.#openSavepoints--;
    }
  }

  async reset(): Promise<boolean> {
    return false;
  }

  assertOpen(): void {
    this.session.assertOpen();
  }

  close(): Promise<void> {
    return this.session.close();
  }

  async readCatalog(): Promise<Catalog> {
    const catalog = await this.readServerCatalog();
    const isOwn = ({ localName }: Table) => isOwnTable(localName);
    return {
      ...catalog,
      tables: catalog.tables.filter((table) => !isOwn(table)),
      trackingTables: catalog.tables.filter(isOwn),
    };
  }

  async readTriggers(catalog: Catalog): Promise<Trigger[]> {
    if (!catalog.tables.some(({ hasTriggers }) => hasTriggers)) return [];
    return describeTriggers(await this.readTriggerSources(catalog), catalog.tables);
  }

  async readChecks(tables: readonly Table[]): Promise<Check[]> {
    return tables.length > 0 ? checksOf(tables, await this.readCheckRows(tables)) : [];
  }

  async readIndexes(tables: readonly Table[]): Promise<Column[][]> {
    return tables.length > 0 ? indexesOf(tables, await this.session.query(this.indexPartsSql(tables))) : [];
  }

  indexStatement(table: Table, columns: readonly Column[]): string {
    return createIndex(table, columns, (name) => `"${name.replaceAll('"', '""')}"`);
  }

  async wouldRefuse(
    constraint: Check | UniqueIndex,
    columns: readonly Column[],
    rows: readonly Row[],
  ): Promise<boolean> {
    const violations = violationsSql(constraint, this.grammar.valuesTable(columns, rows));
    return Number(await this.session.value(violations, { mayFail: true })) > 0;
  }

  async mayCreateTable({ canCreate }: Pick<Catalog, 'defaultSchema' | 'canCreate'>): Promise<boolean> {
    return canCreate !== false;
  }

  async createOwnTable(schema: string, { name, columns, keys }: TrackingTableSpec): Promise<void> {
    const { exactText, tableOptions = '' } = this.grammar;
    const parts = [
      ...Object.entries(columns).map(
        ([column, length]) => sql`${sql.id(column)} ${sql.raw(exactText(length))} not null`,
      ),
      ...keys.map(
        (key, at) =>
          sql`${sql.raw(at === 0 ? 'primary key' : 'unique')} (${sql.join(key.map((part) => sql.id(part)))})`,
      ),
    ];
    await this.session.execute(sql`create table ${sql.id(schema, name)} (${sql.join(parts)})${sql.raw(tableOptions)}`);
  }

  async lockRows(scope: RowScope): Promise<void> {
    const statement = this.grammar.lockRows?.(scope.table, allOf(scopeTests(this.grammar, scope)));
    if (statement) await this.session.query(statement);
  }

  /** Does nothing in a dialect that always checks keys, or that has one writer at a time. */
  async lockParents(_foreignKey: ForeignKey, _few: boolean): Promise<void> {}

  async runDeferred(): Promise<void> {}

  select(query: RowQuery): AsyncIterable<RowBlock> {
    return readInRanges(this.grammar, query, (each) => this.readRows(selectSql(this.grammar, each), each));
  }

  async firstEqualIndexes(columns: readonly Column[], tuples: readonly Row[]): Promise<number[]> {
    const position = sql.id(POSITION);
    const repeats = await this.session.query<Record<'own' | 'earliest', unknown>>(sql`select own, earliest from (
      select ${position} as own, min(${position}) over (partition by ${columnList(columns)}) as earliest
      from ${this.grammar.valuesTable(columns, tuples)} k) w where own <> earliest`);
    const firsts = tuples.map((_, at) => at);
    for (const { own, earliest } of repeats) firsts[Number(own) - 1] = Number(earliest) - 1;
    return firsts;
  }

  async countUpTo(tables: readonly Table[], most: number): Promise<number[]> {
    const first = (table: Table) => this.grammar.select(sql`1 as one from ${this.grammar.fromTable(table)} t`, most);
    const countAll = async (group: readonly Table[]) => {
      const cells = group.map((table) => sql`(select count(*) from (${first(table)}) f)`);
      const [row = {}] = await this.session.query<object>(sql`select ${numberedCells(cells)}`);
      return Object.values(row).map(Number);
    };
    return (await together([...chunks(tables, TABLES_PER_COUNT)].map(countAll))).flat();
  }

  bytesUpTo(parts: readonly Pick<RowQuery, 'table' | 'columns'>[], most: number): Promise<number[]> {
    const measure = async ({ table, columns }: (typeof parts)[number]) => {
      const size = sizeOf(this.grammar, columns);
      if (!size) return 0;
      const sizes = this.grammar.select(sql`${size} as n from ${this.grammar.fromTable(table)} t`, most);
      return Number((await this.session.value(sql`select sum(n) as total from (${sizes}) f`)) ?? 0);
    };
    return together(parts.map(measure));
  }

  async count(scope: RowScope): Promise<number> {
    const where = allOf(scopeTests(this.grammar, scope));
    return Number(
      await this.session.value(sql`select count(*) as n from ${this.grammar.fromTable(scope.table)} t where ${where}`),
    );
  }

  insert(load: Load): Promise<number> {
    return this.#fill({ ...load, into: this.grammar.tableName(load.table), staging: false }, load.rows);
  }

  async stage(load: Load, key: readonly Column[]): Promise<StagingTable> {
    const { table, columns, rows } = load;
    const shape = { table, columns, key };
    const relation = await this.createStagingTable(stagingTableName(), shape);
    if (relation)
      return this.finishStaging(shape, relation, await this.#fill({ ...load, into: relation, staging: true }, rows));
    if (!('database' in rows)) return this.#stageInMemory(shape, rows);
    const query = { table: rows.table, columns: rows.columns };
    return this.#stageInMemory(shape, rows.database.select(query));
  }

  async stageScope(scope: RowScope, key: readonly Column[]): Promise<StagingTable> {
    const { table } = scope;
    const shape = { table, columns: key, key };
    const relation = await this.createStagingTable(stagingTableName(), shape);
    if (!relation) return this.#stageInMemory(shape, this.select({ table, columns: key, scope }));
    const where = allOf(scopeTests(this.grammar, scope));
    const select = sql`select ${columnList(key, 't')} from ${this.grammar.fromTable(table)} t where ${where}`;
    return this.finishStaging(
      shape,
      relation,
      await this.insertSelect({ ...shape, into: relation, staging: true }, select),
    );
  }

  async stageWithout(stage: StagingTable, keys: StagingTable): Promise<StagingTable> {
    if (keys.count === 0) return stage;
    const relation = sql`(select ${columnList(stage.columns, 's')} from ${stagedRows(stage)} where not ${isStaged(keys, 's')})`;
    return {
      ...stage,
      relation,
      count: Number(await this.session.value(sql`select count(*) as n from ${relation} s`)),
    };
  }

  /** Called once a temporary table has its rows. */
  protected async finishStaging(shape: StagingShape, relation: Sql, count: number): Promise<StagingTable> {
    return { ...shape, relation, count };
  }

  /** For a role that may not create temporary tables. The rows are then written into each statement that uses them. */
  async #stageInMemory(shape: StagingShape, blocks: Blocks): Promise<StagingTable> {
    const rows: Row[] = [];
    for await (const block of blocks) for (const row of block.rows()) rows.push(row);
    return { ...shape, count: rows.length, relation: this.grammar.valuesTable(shape.columns, rows) };
  }

  conflictingKeys(stage: StagingTable, index: UniqueIndex, spared?: StagingTable): Promise<Row[]> {
    const { table, key } = stage;
    const own = key.map((column) => ({ ...column, name: `rowferry_own${key.indexOf(column)}` }));
    const { from, tests } = indexConflicts(this.grammar, table, index, {
      candidates: stage.relation as Sql,
      carried: sql.join(key.map((column, at) => sql`${sql.id(column.name)} as ${sql.id(own[at]?.name ?? '')}`)),
      columns: key,
    });
    const passedOver = [sql`(${equalColumns('t', key, 'k', own)})`, ...(spared ? [isStaged(spared, 't')] : [])];
    const where = allOf([...tests, ...passedOver.map((test) => sql`not ${test}`)]);
    return this.#readKeys(stage, 't', sql`${from} where ${where}`, undefined);
  }

  async #fill(destination: InsertTarget, rows: Load['rows']): Promise<number> {
    if ('database' in rows)
      return this.insertSelect(destination, sql`select ${columnList(rows.columns, 't')} from ${this.sourceRows(rows)}`);
    if (!destination.isSmall || destination.binary) return this.writeRows(destination, rows);
    const rest = (async function* () {
      yield* rows;
    })();
    const blocks: RowBlock[] = [];
    for (let bytes = 0, next = await rest.next(); !next.done; next = await rest.next()) {
      blocks.push(next.value);
      bytes += next.value.bytes;
      if (bytes > MOST_LITERAL_BYTES)
        return this.writeRows(destination, joined(blocks, rest)).finally(() => rest.return());
    }
    const all = blocks.flatMap((block) => block.rows());
    if (all.length === 0) return 0;
    // No literal holds a NUL, and decoding may have replaced bytes that are not UTF-8.
    const isPlain = all.every((row) => row.every((cell) => cell === null || !/[\0\ufffd]/.test(cell)));
    return (isPlain ? this.insertValues(destination, all) : undefined) ?? this.writeRows(destination, blocks);
  }

  /** Writes a few rows with statements that can share a round trip. Undefined if they must go the usual way. */
  protected insertValues(_destination: InsertTarget, _rows: Row[]): Promise<number> | undefined {
    return undefined;
  }

  /** The source's table as this connection must name it, with the alias `t`. */
  protected sourceRows({ table }: SourceTable): Sql {
    return sql`${this.grammar.fromTable(table)} t`;
  }

  /** Runs one INSERT, UPDATE or DELETE, and returns how many rows it matched. */
  protected change(statement: Sql): Promise<number> {
    return this.session.execute(statement);
  }

  protected insertSelect({ into, columns }: InsertTarget, select: Sql): Promise<number> {
    return this.change(sql`insert into ${into} (${columnList(columns)}) ${select}`);
  }

  protected selectStaged(stage: StagingTable, onlyNew: boolean): Sql {
    const where = onlyNew && stage.key.length > 0 ? sql` where not ${isInTable(this.grammar, stage)}` : NOTHING;
    return sql`select ${columnList(stage.columns, 's')} from ${stagedRows(stage)}${where}`;
  }

  async insertStaged(stages: readonly StagingTable[], onlyNew: boolean): Promise<number[]> {
    const counts: number[] = [];
    for (const stage of stages) counts.push(await this.insertOneStaged(stage, onlyNew));
    return counts;
  }

  protected insertOneStaged(stage: StagingTable, onlyNew: boolean): Promise<number> {
    const destination = { ...stage, into: this.grammar.tableName(stage.table), staging: false };
    return this.insertSelect(destination, this.selectStaged(stage, onlyNew));
  }

  async updateStaged(stage: StagingTable, reset: readonly Column[]): Promise<number> {
    return (await this.#update(stage, reset, [])) ?? this.count({ table: stage.table, rows: 'staged', stage });
  }

  async updateChanged(stage: StagingTable): Promise<number> {
    return (await this.#update(stage, [], [differsFromStaged(this.grammar, stage, 't', 's')])) ?? 0;
  }

  /** Undefined if there is no column to set. */
  #update(stage: StagingTable, reset: readonly Column[], tests: readonly Sql[]): Promise<number> | undefined {
    const { table, columns, key } = stage;
    const changes = [
      ...columns.filter((column) => !key.includes(column)).map((column) => [column, sql.id('s', column.name)] as const),
      ...reset.map((column) => [column, this.grammar.defaultOf(column)] as const),
    ].filter(([column]) => !column.immutable);
    if (changes.length === 0) return undefined;
    const on = allOf([equalColumns('t', key, 's', key), ...tests]);
    return this.change(this.grammar.updateFrom(table, changes, stagedRows(stage), on));
  }

  stagedKeys(stage: StagingTable, which: 'all' | 'new' | 'repeated', limit: number): Promise<Row[]> {
    const { key } = stage;
    const test = {
      all: sql``,
      new: sql`where not ${isInTable(this.grammar, stage)}`,
      repeated: sql`group by ${columnList(key, 's')} having count(*) > 1`,
    }[which];
    return this.#readKeys(stage, 's', sql`${stagedRows(stage)} ${test}`, limit);
  }

  async #readKeys({ table, key }: StagingTable, alias: string, from: Sql, limit: number | undefined): Promise<Row[]> {
    const cells = numberedCells(key.map((column) => this.grammar.output(column, sql.id(alias, column.name))));
    const statement = this.grammar.select(sql`${cells} from ${from}`, limit);
    const rows: Row[][] = [];
    for await (const block of this.readRows(statement, { table, columns: key, limit })) rows.push(block.rows());
    return rows.flat();
  }

  protected deleteSql(scope: RowScope): Sql {
    return this.grammar.deleteFrom(scope.table, allOf(scopeTests(this.grammar, scope)));
  }

  async delete(scopes: readonly RowScope[]): Promise<void> {
    await together(scopes.map((scope) => this.session.execute(this.deleteSql(scope))));
  }

  async deleteOne(table: Table, columns: readonly Column[], row: Row): Promise<boolean> {
    const { grammar } = this;
    const isEqual = (alias: string) =>
      sql`exists (select 1 from ${grammar.valuesTable(columns, [row])} rowferry_row
        where not ${differsFromStaged(grammar, { columns, key: [] }, alias, 'rowferry_row')})`;
    return (await this.change(grammar.deleteOne(table, isEqual))) > 0;
  }

  /** Whether two connections compete for the same locks. Both try for one at once, so it takes one round trip. */
  protected async shareLocks(ours: Promise<boolean>, theirs: Promise<boolean>): Promise<boolean> {
    const [a, b] = await together([ours, theirs]);
    return a !== b;
  }

  /** The highest whole number in a column, or 0. */
  protected async highestStored(table: Table, column: Column): Promise<bigint> {
    const highest = this.grammar.select(
      sql`max(${sql.id('t', column.name)}) as ${sql.id(column.name)} from ${this.grammar.fromTable(table)} t`,
      undefined,
    );
    const statement = sql`select ${numberedCells([this.grammar.output(column, sql.id('h', column.name))])} from (${highest}) h`;
    let value = 0n;
    for await (const block of this.readRows(statement, { table, columns: [column], limit: 1 })) {
      value = greatest(0n, wholePart(block.rows()[0]?.[0]));
    }
    return value;
  }
}

async function* joined(first: Blocks, rest: Blocks): AsyncGenerator<RowBlock> {
  yield* first;
  yield* rest;
}

export function stagingTableName(): string {
  return `rowferry_${randomBytes(6).toString('hex')}`;
}

/** Whether any of the tables points at one of them. */
export function referenceEachOther(items: readonly { table: Table }[]): boolean {
  const tables = items.map(({ table }) => table);
  return tables.some(({ foreignKeys }) => foreignKeys.some(({ parent }) => tables.includes(parent)));
}
