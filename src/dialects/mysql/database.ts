import { createHash, randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import type { Environment } from '../../config/environment.ts';
import { greatest } from '../../values/decimal.ts';
import type { Blocks, RowBlock } from '../../values/row-block.ts';
import type { Column, ServerCatalog, Table } from '../catalog.ts';
import type { TableSource } from '../database.ts';
import {
  type Database,
  DatabaseError,
  type Load,
  type Reader,
  type RowQuery,
  type RowScope,
  type Stage,
} from '../database.ts';
import { countOrphansByGaps } from '../shared/id-gaps.ts';
import { columnList, NOTHING, type Sql } from '../shared/sql.ts';
import { type RowsInto, referenceEachOther, SqlDatabase } from '../shared/sql-database.ts';
import { readCatalog } from './catalog.ts';
import { connect } from './connect.ts';
import { grammar } from './grammar.ts';
import { MysqlSession } from './session.ts';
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

  constructor(session: MysqlSession, schema: string | undefined) {
    super(session, grammar);
    this.#schema = schema;
  }

  /** Locks belong to the whole server, and their names are short. */
  tryLock(): Promise<boolean> {
    return this.#tryNamedLock(
      `rowferry:${createHash('sha1')
        .update(this.#schema?.toLowerCase() ?? '')
        .digest('hex')}`,
    );
  }

  async #tryNamedLock(name: string): Promise<boolean> {
    return (await this.session.value(sql`select get_lock(${literal(name)}, 0)`)) === '1';
  }

  override helpersToRead(readers: number): number {
    return readers > 1 ? readers : 0;
  }

  /**
   * A snapshot cannot be handed over. But snapshots that start while nobody can write to the tables are alike, so one
   * helper holds a read lock for that instant. If it cannot have the lock at once, we read through one connection.
   */
  override async readingTogether<T>(
    helpers: readonly Database[],
    tables: readonly Table[],
    work: (readers: Reader[]) => Promise<T>,
  ): Promise<T> {
    const [locker, ...others] = helpers as MysqlDatabase[];
    const locked = locker && others.length > 0 && (await locker.#tryReadLock(tables));
    if (!locked) return super.readingTogether(helpers, tables, work);
    const all = [this, ...others];
    await Promise.all(all.map(({ session }) => session.begin({ write: false })));
    await locker.session.execute(sql`unlock tables`);
    try {
      return await work(all.map((database) => (read) => read(database)));
    } finally {
      await Promise.all(all.map(({ session }) => session.rollback()));
    }
  }

  async #tryReadLock(tables: readonly Table[]): Promise<boolean> {
    const { session } = this;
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

  /** A table's schema is its database, so one server is enough. */
  async isSameDatabase(other: TableSource): Promise<boolean> {
    if (!(other instanceof MysqlDatabase)) return false;
    const name = randomUUID();
    return (await this.#tryNamedLock(name)) && !(await other.#tryNamedLock(name));
  }

  async reachOf(source: TableSource): Promise<'none' | 'locking'> {
    return (await this.isSameDatabase(source)) ? 'locking' : 'none';
  }

  async uncheckable(): Promise<{ foreignKeys: boolean; triggers: boolean }> {
    return { foreignKeys: true, triggers: false };
  }

  async highestValue(table: Table, column: Column): Promise<bigint> {
    const { sequence } = column;
    const next = sequence?.name
      ? sql`select next_not_cached_value from ${sql.raw(sequence.name)}`
      : sql`select auto_increment from information_schema.tables
          where table_schema = ${literal(table.schema)} and table_name = ${literal(table.localName)}`;
    const given = sequence ? BigInt((await this.session.value(next)) ?? 1) - sequence.increment : 0n;
    return greatest(await this.highestStored(table, column), given);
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
    return (
      (scope.rows === 'orphans' ? await countOrphansByGaps(search, scope.foreignKey) : undefined) ?? super.count(scope)
    );
  }

  /** Nothing here can be dropped or disabled inside a transaction. */
  async suspend(): Promise<() => Promise<void>> {
    return async () => {};
  }

  protected readRows(statement: Sql, query: RowQuery): AsyncIterable<RowBlock> {
    return this.session.stream(statement, query);
  }

  protected writeRows(destination: RowsInto, rows: Blocks): Promise<number> {
    return writeRows(this.session, destination, rows);
  }

  protected override change(statement: Sql): Promise<number> {
    return this.session.store(statement);
  }

  protected async createStage(name: string, { table, columns }: Load, key: readonly Column[]): Promise<Sql> {
    const stage = sql.id(table.schema, name);
    const indexable = key.length > 0 && key.every(({ type }) => !/text|blob/.test(type.base));
    await this.session.execute(sql`create temporary table ${stage} ${indexable ? sql`(index (${columnList(key)}))` : NOTHING}
      select ${columnList(columns)} from ${grammar.tableName(table)} limit 0`);
    this.session.stages.push(stage);
    return stage;
  }

  /** Keys are checked row by row, so a cycle goes in unchecked, and is searched for orphans afterwards. */
  override async insertStaged(stages: readonly Stage[], onlyNew: boolean): Promise<number[]> {
    if (this.session.mode?.unchecked || !referenceEachOther(stages)) return super.insertStaged(stages, onlyNew);
    const scopes = stages.flatMap(({ table }) =>
      table.foreignKeys.map((foreignKey) => ({ table, rows: 'orphans' as const, foreignKey })),
    );
    const before = [];
    for (const scope of scopes) before.push(await this.count(scope));
    const counts = await this.#unchecked(() => super.insertStaged(stages, onlyNew));
    for (const [at, scope] of scopes.entries()) {
      const { name, table, parent } = scope.foreignKey;
      if ((await this.count(scope)) > (before[at] ?? 0)) {
        throw new DatabaseError(
          `rows of ${table.name} point at rows that ${parent.name} lacks, against the foreign key ${name}`,
          { kind: 'other' },
        );
      }
    }
    return counts;
  }

  override delete(scopes: readonly RowScope[]): Promise<void> {
    return this.session.mode?.unchecked || !referenceEachOther(scopes)
      ? super.delete(scopes)
      : this.#unchecked(() => super.delete(scopes));
  }

  async #unchecked<T>(work: () => Promise<T>): Promise<T> {
    await this.session.checkForeignKeys(false);
    try {
      return await work();
    } finally {
      await this.session.checkForeignKeys(true);
    }
  }
}
