import { createHash, randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import type { Environment } from '../../config/environment.ts';
import { sum, unique } from '../../support/collections.ts';
import { together } from '../../support/together.ts';
import { greatest } from '../../values/decimal.ts';
import { type Blocks, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { Catalog, Column, ForeignKey, ServerCatalog, Table } from '../catalog.ts';
import type { TableSource } from '../database.ts';
import {
  type Database,
  DatabaseError,
  isConnectionFault,
  isFault,
  type Reader,
  type RowQuery,
  type RowScope,
  type StagingTable,
} from '../database.ts';
import type { CheckRow } from '../shared/constraints.ts';
import { countOrphansByGaps } from '../shared/id-gaps.ts';
import { createIndex } from '../shared/indexes.ts';
import { pointsAt, stagedRows } from '../shared/scopes.ts';
import { columnList, NOTHING, type Sql } from '../shared/sql.ts';
import {
  type InsertTarget,
  referenceEachOther,
  SqlDatabase,
  type StagingShape,
  stagingTableName,
} from '../shared/sql-database.ts';
import type { TriggerSources } from '../shared/trigger-effects.ts';
import { type ServerVersion, tooOldForRecords } from '../version.ts';
import { readCatalog } from './catalog.ts';
import { readCheckRows } from './checks.ts';
import { connect } from './connect.ts';
import { backticked, grammar, grammarWithoutJsonTable } from './grammar.ts';
import { MysqlSession } from './session.ts';
import { readTriggerSources } from './triggers.ts';
import { writeRows } from './write.ts';

export async function open(environment: Environment, signal: AbortSignal | undefined): Promise<Database> {
  const session = new MysqlSession(await connect(environment, signal), environment, signal);
  await session.setUp().catch(async (error: unknown) => {
    await session.close();
    throw error;
  });
  const { schema, database } = environment.connection;
  return new MysqlDatabase(session, schema ?? database);
}

const literal = (text: string) => sql.raw(grammar.text(text));

class MysqlDatabase extends SqlDatabase<MysqlSession> {
  readonly #schema: string | undefined;
  #hasLocked = false;

  constructor(session: MysqlSession, schema: string | undefined) {
    const tooOld = tooOldForRecords(session.label, session.version);
    super(session, tooOld ? grammarWithoutJsonTable(tooOld) : grammar);
    this.#schema = schema;
  }

  override async readVersion(): Promise<ServerVersion> {
    return this.session.version;
  }

  /** A named lock is server-wide and has at most 64 characters, so the name holds a hash of the database's name. */
  tryLock(name?: string): Promise<boolean> {
    this.#hasLocked = true;
    return this.#tryNamedLock(
      `rowferry:${createHash('sha1')
        .update(name ?? this.#schema?.toLowerCase() ?? '')
        .digest('hex')}`,
    );
  }

  override async reset(): Promise<boolean> {
    return this.session.isOpen && !this.#hasLocked;
  }

  async #tryNamedLock(name: string): Promise<boolean> {
    return (await this.session.value(sql`select get_lock(${literal(name)}, 0)`)) === '1';
  }

  override extraConnectionsFor(readers: number): number {
    return readers > 1 ? readers : 0;
  }

  /**
   * MySQL cannot share a snapshot. But snapshots that start while nobody can write to the tables are alike, so one
   * helper holds a read lock for that instant. If it cannot have the lock at once, we read through one connection.
   */
  override async readingInParallel<T>(
    helpers: readonly Database[],
    tables: readonly Table[],
    work: (readers: Reader[]) => Promise<T>,
  ): Promise<T> {
    const [locker, ...others] = helpers as MysqlDatabase[];
    const locked = locker && others.length > 0 && (await locker.#tryReadLock(tables));
    if (!locked) return super.readingInParallel(helpers, tables, work);
    const all = [this, ...others];
    await together(all.map(({ session }) => session.begin({ write: false }).then(() => session.settle())));
    await locker.session.execute(sql`unlock tables`);
    try {
      return await work(all.map((database) => (read) => read(database)));
    } finally {
      await Promise.all(all.map(({ session }) => session.rollback()));
    }
  }

  async #tryReadLock(tables: readonly Table[]): Promise<boolean> {
    const { session } = this;
    this.#hasLocked = true;
    await session.execute(
      sql`set lock_wait_timeout = ${sql.lit(session.isMariaDb ? 0 : 1)}, innodb_lock_wait_timeout = 1`,
    );
    const locks = tables.map((table) => sql`${grammar.tableName(table)} read`);
    return session.execute(sql`lock tables ${sql.join(locks)}`).then(
      () => true,
      () => false,
    );
  }

  protected readServerCatalog(): Promise<ServerCatalog> {
    return readCatalog(this.session, this.#schema);
  }

  protected readCheckRows(tables: readonly Table[]): Promise<CheckRow[]> {
    return readCheckRows(this.session, tables);
  }

  protected indexPartsSql(tables: readonly Table[]): Sql {
    return sql`select table_schema as schemaName, table_name as owner, index_name as indexName, column_name as name
      from information_schema.statistics
      where table_schema in (${sql.join(unique(tables.map(({ schema }) => schema)).map(literal))}) order by seq_in_index`;
  }

  override indexStatement(table: Table, columns: readonly Column[]): string {
    return createIndex(table, columns, backticked);
  }

  protected readTriggerSources(catalog: Catalog): Promise<TriggerSources> {
    return readTriggerSources(this.session, catalog);
  }

  /**
   * Rights can come through roles and patterns, which no view sums up. Preparing a statement checks them, and runs
   * nothing.
   */
  override mayCreateTable({ defaultSchema }: Pick<Catalog, 'defaultSchema'>): Promise<boolean> {
    const create = `create table ${backticked(defaultSchema)}.rowferry_ids (id int primary key)`;
    return this.session.execute(sql`prepare rowferry_probe from ${literal(create)}`).then(
      () => true,
      (error: unknown) => (isConnectionFault(error) ? Promise.reject(error) : !isFault(error, 'denied')),
    );
  }

  /** A statement past max_allowed_packet would end the connection, so a long list of keys goes in halves. */
  override async *select(query: RowQuery): AsyncGenerator<RowBlock> {
    const { keys, order = [], limit } = query;
    if (!keys || keys.tuples.length < 2 || order.length > 0 || limit !== undefined || this.#fitsPacket(keys.tuples)) {
      yield* super.select(query);
      return;
    }
    const half = keys.tuples.length >> 1;
    yield* this.select({ ...query, keys: { ...keys, tuples: keys.tuples.slice(0, half) } });
    for await (const block of this.select({ ...query, keys: { ...keys, tuples: keys.tuples.slice(half) } }))
      yield keys.numbered
        ? new RowBlock(block.rows().map((row) => row.with(-1, String(Number(row.at(-1)) + half))))
        : block;
  }

  /** A character takes up to four bytes once it is escaped, and a value may be wrapped in a conversion. */
  #fitsPacket(tuples: readonly Row[]): boolean {
    const bytes = sum(tuples, (tuple) => sum(tuple, (cell) => 4 * (cell?.length ?? 0) + 64));
    return bytes < this.session.mostBytes;
  }

  /** A table's schema is its database here, so its qualified name means the same on every connection to one server. */
  async isSameDatabase(other: TableSource): Promise<boolean> {
    if (!(other instanceof MysqlDatabase)) return false;
    const name = randomUUID();
    return this.shareLocks(this.#tryNamedLock(name), other.#tryNamedLock(name));
  }

  async directReadMode(source: TableSource): Promise<'none' | 'locking'> {
    return (await this.isSameDatabase(source)) ? 'locking' : 'none';
  }

  async disableableChecks(): Promise<{ foreignKeys: boolean; triggers: boolean }> {
    return { foreignKeys: true, triggers: false };
  }

  async highestValue(table: Table, column: Column): Promise<bigint> {
    const { sequence } = column;
    const next = sequence?.name
      ? sql`select next_not_cached_value from ${sql.raw(sequence.name)}`
      : sql`select auto_increment from information_schema.tables
          where table_schema = ${literal(table.schema)} and table_name = ${literal(table.localName)}`;
    const [stored, upcoming] = await together([
      this.highestStored(table, column),
      sequence && this.session.value(next),
    ]);
    return greatest(stored, sequence ? BigInt(upcoming ?? 1) - sequence.increment : 0n);
  }

  async advanceSequence(table: Table, column: Column, value?: bigint): Promise<boolean> {
    if (!column.sequence?.name) return true;
    const past = value ?? (await this.highestStored(table, column));
    // SETVAL never moves back.
    return this.session.execute(sql.raw(`select setval(${column.sequence.name}, ${past})`)).then(
      () => true,
      () => false,
    );
  }

  override async count(scope: RowScope): Promise<number> {
    const search = { database: this, session: this.session, grammar, keysAreIndexed: true };
    return (await countOrphansByGaps(search, scope)) ?? super.count(scope);
  }

  /** Nothing here can be dropped or disabled inside a transaction. */
  async suspend(): Promise<() => Promise<void>> {
    return async () => {};
  }

  protected readRows(statement: Sql, query: RowQuery): AsyncIterable<RowBlock> {
    return this.session.stream(statement, query);
  }

  protected writeRows(destination: InsertTarget, rows: Blocks): Promise<number> {
    return writeRows(this.session, destination, rows);
  }

  protected override insertValues(destination: InsertTarget, rows: Row[]): Promise<number> {
    return writeRows(this.session, destination, [new RowBlock(rows)], true);
  }

  protected override change(statement: Sql): Promise<number> {
    return this.session.executeWrite(statement);
  }

  protected async createStagingTable(name: string, { table, columns, key }: StagingShape): Promise<Sql | undefined> {
    const stage = sql.id(table.schema, name);
    const indexable = key.length > 0 && key.every(({ type }) => !/text|blob/.test(type.base));
    const parts = [
      // The staged key will not do as the primary key: it may be missing, and its repeats are looked for later.
      ...(this.session.demandsPrimaryKeys
        ? [sql`rowferry_row bigint unsigned not null auto_increment primary key`]
        : []),
      ...(indexable ? [sql`index (${columnList(key)})`] : []),
    ];
    try {
      await this.session.execute(sql`create temporary table ${stage} ${parts.length > 0 ? sql`(${sql.join(parts)})` : NOTHING}
        select ${columnList(columns)} from ${grammar.tableName(table)} limit 0`);
    } catch (error) {
      if (isFault(error, 'denied')) return undefined;
      throw error;
    }
    this.session.stagingTables.push(stage);
    return stage;
  }

  /** MySQL cannot open a temporary table twice in one statement. So the result must not be a query on both stages. */
  override async stageWithout(stage: StagingTable, keys: StagingTable): Promise<StagingTable> {
    const rest =
      keys.relation === stage.relation
        ? { ...stage, count: 0, relation: sql`(select * from ${stagedRows(stage)} where false)` }
        : await super.stageWithout(stage, keys);
    if (rest.count === stage.count) return stage;
    const into = await this.createStagingTable(stagingTableName(), rest);
    if (!into) return rest;
    await this.insertSelect({ ...rest, into, staging: true }, this.selectStaged(rest, false));
    return { ...rest, relation: into };
  }

  /**
   * Keys are checked row by row, so a cycle goes in unchecked, and its new rows are searched for orphans afterwards.
   */
  override async insertStaged(stages: readonly StagingTable[], onlyNew: boolean): Promise<number[]> {
    if (this.session.mode?.unchecked || !referenceEachOther(stages)) return super.insertStaged(stages, onlyNew);
    const scopes: (RowScope & { rows: 'orphans' })[] = [];
    for (const stage of stages) {
      const { table, key } = stage;
      // With no key, a new row is identified by its foreign key columns.
      for (const foreignKey of table.foreignKeys.filter(({ columns }) =>
        columns.every((column) => stage.columns.includes(column)),
      )) {
        const among = key.length > 0 ? stage : { ...stage, key: foreignKey.columns };
        const except =
          onlyNew && key.length > 0 ? await this.stageScope({ table, rows: 'orphans', foreignKey }, key) : undefined;
        scopes.push({ table, rows: 'orphans', foreignKey, among, except });
      }
    }
    const counts = await this.#unchecked(() => together(stages.map((stage) => this.insertOneStaged(stage, onlyNew))));
    await together(scopes.map(({ foreignKey }) => this.lockParents(foreignKey, true)));
    const orphans = await together(scopes.map((scope) => this.count(scope)));
    for (const [at, scope] of scopes.entries()) {
      const { name, table, parent } = scope.foreignKey;
      if (orphans[at] === 0) continue;
      throw new DatabaseError(
        `rows of ${table.name} point at rows that ${parent.name} lacks, against the foreign key ${name}`,
        { kind: 'other' },
      );
    }
    return counts;
  }

  /**
   * A locking read waits for any deletion that is under way. Unless children are few, locking every parent is quicker.
   */
  override async lockParents(key: ForeignKey, few: boolean): Promise<void> {
    const needed = sql` where exists (select 1 from ${grammar.tableName(key.table)} t where ${pointsAt(grammar, key, 't', 'p')})`;
    await this.session.query(
      sql`select count(*) from ${grammar.tableName(key.parent)} p${few ? needed : NOTHING} lock in share mode`,
    );
  }

  override delete(scopes: readonly RowScope[]): Promise<void> {
    return this.session.mode?.unchecked || !referenceEachOther(scopes)
      ? super.delete(scopes)
      : this.#unchecked(() => super.delete(scopes));
  }

  /** `start` must ask for all its statements at once. Then no other caller's can come between, and run unchecked. */
  #unchecked<T>(start: () => Promise<T>): Promise<T> {
    this.session.checkForeignKeys(false);
    try {
      return start();
    } finally {
      this.session.checkForeignKeys(true);
    }
  }
}
