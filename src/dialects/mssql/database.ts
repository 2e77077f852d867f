import { randomUUID } from 'node:crypto';
import { sql } from 'kysely';
import { isSameServer } from '../../config/address.ts';
import type { Environment } from '../../config/environment.ts';
import { chunks } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { serial } from '../../support/serial.ts';
import { together } from '../../support/together.ts';
import { greatest } from '../../values/decimal.ts';
import { type Blocks, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { ServerCatalog } from '../catalog.ts';
import { type Column, type ForeignKey, rowKey, type Table } from '../catalog.ts';
import type {
  Database,
  QueryLog,
  RowQuery,
  RowScope,
  SourceTable,
  StagingTable,
  Suspension,
  TableSource,
} from '../database.ts';
import type { CheckRow } from '../shared/constraints.ts';
import type { Grammar } from '../shared/grammar.ts';
import { scopeTests, stagedRows } from '../shared/scopes.ts';
import { allOf, columnList, equalColumns, type Sql } from '../shared/sql.ts';
import { type InsertTarget, SqlDatabase, type StagingShape } from '../shared/sql-database.ts';
import { assignments } from '../shared/standard-sql.ts';
import type { TriggerSources } from '../shared/trigger-effects.ts';
import type { ServerVersion } from '../version.ts';
import { collated } from './casts.ts';
import { readCatalog } from './catalog.ts';
import { readCheckRows } from './checks.ts';
import { connect, reachabilityProbe } from './connect.ts';
import { planCycle } from './cycles.ts';
import { aliased, grammar, grammarWithoutOpenJson } from './grammar.ts';
import { MssqlSession } from './session.ts';
import { readTriggerSources } from './triggers.ts';
import { insertSelect, insertValues, writeRows } from './write.ts';

/** The server compiles a list of literals slowly, and gives up on one of many thousands. */
const LITERAL_KEYS_PER_QUERY = 2000;

export function open(environment: Environment, signal: AbortSignal | undefined): Promise<Database> {
  return openWith(
    environment,
    async () =>
      new MssqlSession(await connect(environment, signal), environment.label, signal, reachabilityProbe(environment)),
  );
}

type OpenSession = () => Promise<MssqlSession>;

export async function openWith(environment: Environment, openSession: OpenSession): Promise<Database> {
  const session = await openSession();
  try {
    const syntax = (await session.hasOpenJson()) ? grammar : grammarWithoutOpenJson;
    return new MssqlDatabase(session, syntax, environment.connection, openSession);
  } catch (error) {
    await session.close();
    throw error;
  }
}

const literal = (text: string) => sql.raw(grammar.text(text));

class MssqlDatabase extends SqlDatabase<MssqlSession> {
  override readonly errorsEndTransactions = true;
  protected override readonly savepoint = { set: sql`save transaction`, undo: sql`rollback transaction` };
  readonly #settings: Environment['connection'];
  readonly #openSession: OpenSession;
  readonly #inTurn = serial();
  #hasTriedLock = false;
  #memoryReader: Promise<MssqlDatabase> | undefined;

  constructor(session: MssqlSession, syntax: Grammar, settings: Environment['connection'], openSession: OpenSession) {
    super(session, syntax);
    this.#settings = settings;
    this.#openSession = openSession;
  }

  override async reading<T>(work: () => Promise<T>, log?: QueryLog): Promise<T> {
    try {
      return await super.reading(work, log);
    } finally {
      const reader = this.#memoryReader;
      this.#memoryReader = undefined;
      // Closing ends its transaction. If it could not be opened, `work` has had that error.
      await reader?.then(
        (database) => database.close(),
        () => undefined,
      );
    }
  }

  /**
   * A SNAPSHOT transaction may not read memory-optimised tables. A second connection reads those, where the hint on each
   * gives them one snapshot of their own. No foreign key links them with the other tables.
   */
  async #readerOf(table: Table): Promise<MssqlDatabase> {
    if (!table.memoryOptimized || !this.session.inSnapshot) return this;
    this.#memoryReader ??= this.#openSession().then(async (session) => {
      await session.beginAt('read committed').catch(async (error: unknown) => {
        await session.close();
        throw error;
      });
      return new MssqlDatabase(session, this.grammar, this.#settings, this.#openSession);
    });
    return this.#memoryReader;
  }

  override async *select(query: RowQuery): AsyncIterable<RowBlock> {
    const { keys, order = [], limit } = query;
    if (!keys || this.grammar !== grammarWithoutOpenJson || order.length > 0 || limit !== undefined)
      return yield* super.select(query);
    let before = 0;
    for (const tuples of chunks(keys.tuples, LITERAL_KEYS_PER_QUERY)) {
      for await (const block of super.select({ ...query, keys: { ...keys, tuples } }))
        yield keys.numbered
          ? new RowBlock(block.rows().map((row) => row.with(-1, String(before + Number(row.at(-1))))))
          : block;
      before += tuples.length;
    }
  }

  override async count(scope: RowScope): Promise<number> {
    const reader = await this.#readerOf(scope.table);
    return reader === this ? super.count(scope) : reader.count(scope);
  }

  override async countUpTo(tables: readonly Table[], most: number): Promise<number[]> {
    const inMemory = this.session.inSnapshot ? tables.filter(({ memoryOptimized }) => memoryOptimized) : [];
    const others = await super.countUpTo(
      tables.filter((table) => !inMemory.includes(table)),
      most,
    );
    const theirs = inMemory[0] ? await (await this.#readerOf(inMemory[0])).countUpTo(inMemory, most) : [];
    return tables.map((table) => assertDefined((inMemory.includes(table) ? theirs : others).shift()));
  }

  /** A memory-optimised table takes another connection to read, so it counts as too large to share round trips. */
  override async bytesUpTo(parts: readonly Pick<RowQuery, 'table' | 'columns'>[], most: number): Promise<number[]> {
    const onDisk = parts.filter(({ table }) => !table.memoryOptimized);
    const sizes = await super.bytesUpTo(onDisk, most);
    return parts.map((part) => sizes[onDisk.indexOf(part)] ?? Number.POSITIVE_INFINITY);
  }

  /** Azure SQL and Babelfish have no year in their names, and their version numbers say nothing about their features. */
  override async readVersion(): Promise<ServerVersion | undefined> {
    const [, number] =
      /^Microsoft SQL Server (\d{4})/.exec((await this.session.value(sql`select @@version`)) ?? '') ?? [];
    return number ? { product: 'SQL Server', number, minimum: '2016' } : undefined;
  }

  /** The first try returns at once, so that the caller can say that it is waiting. Later ones wait on the server. */
  tryLock(name = 'rowferry'): Promise<boolean> {
    const timeout = this.#hasTriedLock ? -1 : 0;
    this.#hasTriedLock = true;
    return this.#tryAppLock(name, timeout);
  }

  override async reset(): Promise<boolean> {
    return this.session.isOpen && !this.#hasTriedLock;
  }

  async #tryAppLock(name: string, timeout = 0): Promise<boolean> {
    const status =
      await this.session.value(sql`declare @status int; declare @name nvarchar(255) = ${literal(name)} + db_name();
      exec @status = sp_getapplock @Resource = @name, @LockMode = 'Exclusive', @LockOwner = 'Session', @LockTimeout = ${sql.lit(timeout)};
      select @status as status`);
    return Number(status) >= 0;
  }

  protected readServerCatalog(): Promise<ServerCatalog> {
    return readCatalog(this.session, this.#settings.schema);
  }

  protected readCheckRows(): Promise<CheckRow[]> {
    return readCheckRows(this.session);
  }

  protected indexPartsSql(): Sql {
    return sql`select s.name as schemaName, o.name as owner, k.index_id as indexName, c.name
      from sys.index_columns k join sys.tables o on o.object_id = k.object_id join sys.schemas s on s.schema_id = o.schema_id
      join sys.columns c on c.object_id = k.object_id and c.column_id = k.column_id
      where k.is_included_column = 0 order by k.key_ordinal`;
  }

  protected readTriggerSources(): Promise<TriggerSources> {
    return readTriggerSources(this.session);
  }

  /** An application lock belongs to one database: if only one of two connections can take it, both are in the same one. */
  async isSameDatabase(other: TableSource): Promise<boolean> {
    if (!(other instanceof MssqlDatabase)) return false;
    const name = randomUUID();
    return this.shareLocks(this.#tryAppLock(name), other.#tryAppLock(name));
  }

  async directReadMode(source: TableSource): Promise<'none' | 'locking'> {
    if (!(source instanceof MssqlDatabase)) return 'none';
    const { database } = source.#settings;
    if (!isSameServer(source.#settings, this.#settings) || !database) return 'none';
    // A transaction that touches a memory-optimised table must stay in one database.
    if ((await this.session.hasMemoryOptimizedTables()) || (await source.session.hasMemoryOptimizedTables()))
      return 'none';
    // Edition 5 is Azure SQL Database, where one database cannot see another.
    const reachable = sql`select case when cast(serverproperty('EngineEdition') as int) <> 5 then has_dbaccess(${literal(database)}) end as reachable`;
    return (await this.session.value(reachable)) === '1' ? 'locking' : 'none';
  }

  protected override sourceRows({ database, table }: SourceTable): Sql {
    const name = assertDefined((database as MssqlDatabase).#settings.database);
    return sql`${sql.id(name, table.schema, table.localName)} t with (tablock, holdlock)`;
  }

  async disableableChecks(): Promise<{ foreignKeys: boolean; triggers: boolean }> {
    return { foreignKeys: false, triggers: false };
  }

  async highestValue(table: Table, column: Column): Promise<bigint> {
    const reader = await this.#readerOf(table);
    if (reader !== this) return reader.highestValue(table, column);
    const stored = await this.highestStored(table, column);
    const { sequence } = column;
    if (sequence?.name) return greatest(stored, await this.#lastOfSequence(sequence.name));
    if (!sequence) return stored;
    const ask = async (name: string) =>
      BigInt(
        (await this.session.value(sql`select cast(${sql.raw(name)}(${qualifiedName(table)}) as varchar(40)) as n`)) ??
          0,
      );
    const [current, seed] = [await ask('ident_current'), await ask('ident_seed')];
    // An identity that has given nothing yet shows its seed.
    return greatest(stored, current === seed ? seed - sequence.increment : current);
  }

  async #lastOfSequence(name: string): Promise<bigint> {
    return BigInt(
      (await this.session.value(
        sql`select cast(current_value as varchar(40)) as n from sys.sequences where object_id = object_id(${literal(name)})`,
      )) ?? 0,
    );
  }

  /** An identity follows inserted values by itself. */
  async advanceSequence(table: Table, column: Column, value?: bigint): Promise<boolean> {
    const { sequence } = column;
    if (!sequence?.name) return true;
    const past = value ?? (await this.highestStored(table, column));
    // Two tables may share it, and the second must not move it back.
    return this.#inTurn(async () => {
      // A sequence that has given nothing yet shows its first value, so being equal is not being past.
      if (sequence.increment > 0n && (past < (await this.#lastOfSequence(sequence.name)) || past >= sequence.limit))
        return true;
      if (!sequence.canSet || sequence.increment < 0n) return false;
      await this.session.execute(sql.raw(`alter sequence ${sequence.name} restart with ${past + sequence.increment}`));
      return true;
    });
  }

  async suspend({ triggers }: Suspension): Promise<() => Promise<void>> {
    const triggersOf = async (table: Table) => {
      const rows = await this.session.query<{ name: string }>(
        sql`select name from sys.triggers where parent_id = object_id(${qualifiedName(table)}) and is_disabled = 0`,
      );
      return rows.map(({ name }) => ({ table, name }));
    };
    const owners = triggers.filter(({ hasTriggers, canAlter }) => hasTriggers && canAlter);
    const found = (await together(owners.map(triggersOf))).flat();
    const switchAll = async (verb: string) => {
      await together(
        found.map(({ table, name }) =>
          this.session.execute(sql`alter table ${grammar.tableName(table)} ${sql.raw(verb)} trigger ${sql.id(name)}`),
        ),
      );
    };
    await switchAll('disable');
    return () => switchAll('enable');
  }

  protected async *readRows(statement: Sql, query: RowQuery): AsyncIterable<RowBlock> {
    yield* (await this.#readerOf(query.table)).session.stream(statement, query);
  }

  protected writeRows(destination: InsertTarget, rows: Blocks): Promise<number> {
    return writeRows(this.session, destination, rows);
  }

  protected override insertValues(destination: InsertTarget, rows: Row[]): Promise<number> | undefined {
    return insertValues(this.session, destination, rows);
  }

  protected override insertSelect(destination: InsertTarget, select: Sql): Promise<number> {
    return insertSelect(this.session, destination, select);
  }

  protected override change(statement: Sql): Promise<number> {
    return this.session.change(statement);
  }

  /**
   * Types and collations are given explicitly, because tempdb has its own collation and none of the database's alias
   * types.
   */
  protected async createStagingTable(name: string, { columns }: StagingShape): Promise<Sql> {
    const stage = sql.id(`#${name}`);
    const definitions = columns.map(
      (column) => sql`${sql.id(column.name)} ${sql.raw(column.type.name + collated(column))} null`,
    );
    await this.session.execute(sql`create table ${stage} (${sql.join(definitions)})`);
    this.session.stagingTables.push(stage);
    return stage;
  }

  override async insertStaged(stages: readonly StagingTable[], onlyNew: boolean): Promise<number[]> {
    if (stages.length === 1) return super.insertStaged(stages, onlyNew);
    const { order, postponed, unchecked } = planCycle(stages.map(({ table }) => table));
    const counts = new Map<Table, number>();
    const links: Sql[] = [];
    await this.#withoutKeys(unchecked, async () => {
      for (const table of order) {
        const later = postponed.get(table) ?? [];
        let stage = assertDefined(stages.find((candidate) => candidate.table === table));
        // Afterwards the new rows could not be told from those that were there.
        if (onlyNew && stage.key.length > 0 && later.length > 0) stage = await this.#newRowsOf(stage);
        const cells = stage.columns.map((column) => (later.includes(column) ? sql`null` : sql.id('s', column.name)));
        const select =
          later.length > 0
            ? sql`select ${sql.join(cells)} from ${stagedRows(stage)}`
            : this.selectStaged(stage, onlyNew);
        counts.set(
          table,
          await this.insertSelect({ ...stage, into: grammar.tableName(table), staging: false }, select),
        );
        const changes = later
          .filter((column) => stage.columns.includes(column))
          .map((column) => [column, sql.id('s', column.name)] as const);
        if (changes.length > 0)
          links.push(
            grammar.updateFrom(table, changes, stagedRows(stage), equalColumns('t', rowKey(table), 's', rowKey(table))),
          );
      }
      for (const link of links) await this.change(link);
    });
    return stages.map(({ table }) => assertDefined(counts.get(table)));
  }

  async #newRowsOf(stage: StagingTable): Promise<StagingTable> {
    const relation = await this.createStagingTable(`rowferry_${randomUUID().slice(0, 8)}`, stage);
    await this.change(sql`insert into ${relation} (${columnList(stage.columns)}) ${this.selectStaged(stage, true)}`);
    return { ...stage, relation };
  }

  override async delete(scopes: readonly RowScope[]): Promise<void> {
    const { order, postponed, unchecked } = planCycle(scopes.map(({ table }) => table).reverse());
    await this.#withoutKeys(unchecked, async () => {
      for (const scope of scopes) {
        const cleared = (postponed.get(scope.table) ?? []).map((column) => [column, sql`null`] as const);
        if (cleared.length === 0) continue;
        await this.change(
          sql`update t set ${assignments(cleared)} from ${aliased(scope.table)} where ${allOf(scopeTests(grammar, scope))}`,
        );
      }
      await super.delete(scopes.toSorted((a, b) => order.indexOf(b.table) - order.indexOf(a.table)));
    });
  }

  /** A failure rolls the transaction back, and the keys with it. WITH CHECK makes the server look for orphans. */
  async #withoutKeys(keys: readonly ForeignKey[], work: () => Promise<void>): Promise<void> {
    const alter = (how: string, { table, name }: ForeignKey) =>
      this.session.execute(sql`alter table ${grammar.tableName(table)} ${sql.raw(how)} constraint ${sql.id(name)}`);
    for (const key of keys) await alter('nocheck', key);
    await work();
    for (const key of keys) await alter('with check check', key);
  }
}

function qualifiedName({ schema, localName }: Table): Sql {
  return sql`quotename(${literal(schema)}) + '.' + quotename(${literal(localName)})`;
}
