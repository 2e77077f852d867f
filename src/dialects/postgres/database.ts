import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import pg from 'pg';
import type { Environment } from '../../config/environment.ts';
import { assertDefined } from '../../support/errors.ts';
import type { Blocks, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { Column, ForeignKey, ServerCatalog, Table } from '../catalog.ts';
import type { Database, Load, Reader, RowQuery, RowScope, StagingTable, Suspension, TableSource } from '../database.ts';
import { isConnectionFault } from '../database.ts';
import type { CheckRow } from '../shared/constraints.ts';
import { countOrphansByGaps } from '../shared/id-gaps.ts';
import { createIndex } from '../shared/indexes.ts';
import { pointsAt } from '../shared/scopes.ts';
import { columnList, type Sql } from '../shared/sql.ts';
import { type InsertTarget, SqlDatabase, type StagingShape } from '../shared/sql-database.ts';
import type { TriggerSources } from '../shared/trigger-effects.ts';
import { leadingVersion, type ServerVersion } from '../version.ts';
import { readCatalog } from './catalog.ts';
import { readCheckRows } from './checks.ts';
import { connect } from './connect.ts';
import { grammar, oidOf } from './grammar.ts';
import { PostgresLargeObjects } from './large-objects.ts';
import { advanceSequence, highestValue } from './sequences.ts';
import { PostgresSession } from './session.ts';
import { suspend } from './suspend.ts';
import { AGGREGATE_TRIGGER, readTriggerSources } from './triggers.ts';

const RUN_LOCK = Buffer.from('rowferry').readBigInt64BE();

/** Their binary forms are the same in every version, and hold no ids of the server's own. */
const PORTABLE_TYPES =
  /^(smallint|integer|bigint|numeric|real|double precision|boolean|text|character varying|bpchar|bytea|uuid|date|time without time zone|timestamp with(out)? time zone|jsonb?)$/;

export async function open(environment: Environment, signal: AbortSignal | undefined): Promise<Database> {
  const client = await connect(environment, signal, { pipeline: true });
  return new PostgresDatabase(new PostgresSession(client, environment, signal), grammar);
}

class PostgresDatabase extends SqlDatabase<PostgresSession> {
  readonly largeObjects = new PostgresLargeObjects(this.session);
  #holdsLock = false;
  #mayCreateTemp: Promise<string | undefined> | undefined;

  /** The catalog query reads generated columns and partition roots, which came with version 12. */
  override async readVersion(): Promise<ServerVersion | undefined> {
    const number = leadingVersion(this.session.version);
    return number ? { product: 'PostgreSQL', number, minimum: '12' } : undefined;
  }

  // The lock belongs to an open transaction, because behind a pooler a session's lock would outlive us.
  async tryLock(name?: string): Promise<boolean> {
    await this.session.begin({ write: true });
    const locked = await this.#tryAdvisoryLock(name ? Buffer.from(name, 'hex').readBigInt64BE() : RUN_LOCK);
    this.#holdsLock = locked;
    if (!locked) await this.session.rollback();
    return locked;
  }

  override async reset(): Promise<boolean> {
    if (this.#holdsLock && this.session.isOpen) await this.session.rollback().then(() => this.session.settle());
    this.#holdsLock = false;
    return this.session.isOpen;
  }

  async #tryAdvisoryLock(key: bigint): Promise<boolean> {
    return (await this.session.value(sql`select pg_try_advisory_xact_lock(${String(key)}::bigint)`)) === 'true';
  }

  override extraConnectionsFor(readers: number): number {
    return readers - 1;
  }

  override readingInParallel<T>(
    helpers: readonly Database[],
    _: readonly Table[],
    work: (readers: Reader[]) => Promise<T>,
  ): Promise<T> {
    return this.reading(async () => {
      const snapshot = helpers.length > 0 ? await this.session.value(sql`select pg_export_snapshot()`) : undefined;
      // A helper is in the snapshot only while it reads, so that behind a pooler an idle one occupies no server
      // connection.
      const joining = helpers.map(
        (helper): Reader =>
          (read) =>
            (helper as PostgresDatabase).session.readInSnapshot(assertDefined(snapshot), () => read(helper)),
      );
      return work([(read) => read(this), ...joining]);
    });
  }

  protected readServerCatalog(): Promise<ServerCatalog> {
    return readCatalog(this.session);
  }

  protected readCheckRows(): Promise<CheckRow[]> {
    return readCheckRows(this.session);
  }

  /** An index of a partition counts as its table's. */
  protected indexPartsSql(tables: readonly Table[]): Sql {
    return sql`select nspname as "schemaName", relname as owner, indexrelid::text as "indexName", attname as name
      from pg_index join pg_class c on c.oid = coalesce(pg_partition_root(indrelid)::oid, indrelid)
      join pg_namespace n on n.oid = relnamespace cross join generate_series(1, indnkeyatts) position
      left join pg_attribute on attrelid = indrelid and attnum = indkey[position - 1]
      where indisvalid and relname = any(${tables.map(({ localName }) => localName)}::name[]) order by position`;
  }

  /** Without CONCURRENTLY it would block the table's writers. A partitioned table does not allow that. */
  override indexStatement(table: Table, columns: readonly Column[]): string {
    return createIndex(table, columns, pg.escapeIdentifier, table.partitioned ? '' : 'CONCURRENTLY ');
  }

  protected readTriggerSources(): Promise<TriggerSources> {
    return readTriggerSources(this.session);
  }

  // Addresses have aliases, and a restored backup keeps every identifier, so neither can be compared. But an advisory
  // lock belongs to one database: if only one of two connections can take it, both are in the same one.
  async isSameDatabase(other: TableSource): Promise<boolean> {
    if (!(other instanceof PostgresDatabase)) return false;
    const key = randomBytes(8).readBigInt64BE();
    return this.shareLocks(this.#tryAdvisoryLock(key), other.#tryAdvisoryLock(key));
  }

  async directReadMode(source: TableSource): Promise<'none' | 'snapshot'> {
    return (await this.isSameDatabase(source)) ? 'snapshot' : 'none';
  }

  async disableableChecks(tables: readonly Table[]): Promise<{ foreignKeys: boolean; triggers: boolean }> {
    // From version 15 the right can be granted. Before, only a superuser has it.
    const granted = Number.parseInt(this.session.version ?? '', 10) >= 15;
    const test = granted
      ? sql`has_parameter_privilege('session_replication_role', 'SET')`
      : sql`current_setting('is_superuser') = 'on'`;
    // A deferrable unique or exclusion constraint is enforced by a trigger, which would be off too.
    const deferrable = sql`select from pg_constraint where condeferrable and contype in ('p', 'u', 'x')
      and coalesce(pg_partition_root(conrelid), conrelid::regclass) in (${sql.join(tables.map(oidOf))})`;
    const aggregated = sql`select from pg_trigger where tgname = ${AGGREGATE_TRIGGER} and tgrelid in (${sql.join(tables.map(oidOf))})`;
    const allowed =
      (await this.session.value(sql`select ${test} and not exists (${deferrable} union all ${aggregated})`)) === 'true';
    return { foreignKeys: allowed, triggers: allowed };
  }

  override async count(scope: RowScope): Promise<number> {
    const search = { database: this, session: this.session, grammar, keysAreIndexed: false };
    return (await countOrphansByGaps(search, scope)) ?? super.count(scope);
  }

  highestValue(table: Table, column: Column): Promise<bigint> {
    return highestValue(this.session, table, column);
  }

  advanceSequence(table: Table, column: Column, value?: bigint): Promise<boolean> {
    return advanceSequence(this.session, table, column, value);
  }

  suspend(suspension: Suspension): Promise<() => Promise<void>> {
    return suspend(this.session, suspension);
  }

  protected readRows(statement: Sql, query: RowQuery): AsyncIterable<RowBlock> {
    return this.session.stream(statement, query);
  }

  /** Measured on the table benchmark: the two servers spend a fifth less on COPY this way. */
  takesBinary(source: TableSource, table: Table, pairs: readonly { source: Column; target: Column }[]): boolean {
    const isAlike = ({ source: from, target: to }: (typeof pairs)[number]) =>
      from.type.name === to.type.name &&
      from.type.base === to.type.base &&
      PORTABLE_TYPES.test(to.type.base) &&
      !from.rawText &&
      !to.rawText;
    return source instanceof PostgresDatabase && !table.rowSecurity && pairs.every(isAlike);
  }

  protected async writeRows(destination: InsertTarget, rows: Blocks): Promise<number> {
    const { table, into, columns, isNew, binary, staging } = destination;
    const freezes = isNew && !staging && (await this.#prepareToFreeze(table));
    return this.session.copyIn(into, columns, rows, [
      ...(freezes ? ['freeze'] : []),
      ...(binary ? ['format binary'] : []),
    ]);
  }

  /**
   * Rows that are written frozen spare the server a rewrite of every page, and make keys quicker to build and check.
   * That takes a table which this transaction has truncated, so an empty one is.
   */
  async #prepareToFreeze(table: Table): Promise<boolean> {
    const { partitioned, canAlter, referencedBy, hasTriggers } = table;
    if (partitioned || !canAlter || referencedBy.length > 0 || hasTriggers || this.session.mode?.isolated) return false;
    const relation = grammar.fromTable(table);
    this.session.post(sql`lock table ${relation}`);
    if ((await this.session.value(sql`select exists (select from ${relation})`)) === 'true') return false;
    this.session.post(sql`truncate ${relation}`);
    return true;
  }

  /** A rule would take an INSERT elsewhere, where COPY ignores it. */
  protected override insertValues(destination: InsertTarget, rows: Row[]): Promise<number> | undefined {
    const { table, columns, staging } = destination;
    if ((table.hasRules && !staging) || columns.some(({ rawText }) => rawText)) return undefined;
    // A literal with no type is read as its column's, just as in COPY.
    const tuples = rows.map((row) => `(${row.map((cell) => (cell === null ? 'null' : grammar.text(cell)))})`);
    return this.insertSelect(destination, sql.raw(`values ${tuples}`));
  }

  override async insert(load: Load): Promise<number> {
    // COPY is refused where row-level security applies.
    if (!load.table.rowSecurity) return super.insert(load);
    return assertDefined((await this.insertStaged([await this.stage(load, [])], false))[0]);
  }

  protected async createStagingTable(name: string, { table, columns }: StagingShape): Promise<Sql | undefined> {
    this.#mayCreateTemp ??= this.session
      .value(sql`select has_database_privilege(current_database(), 'TEMP')`)
      .catch((error: unknown) => {
        this.#mayCreateTemp = undefined;
        throw error;
      });
    if ((await this.#mayCreateTemp) !== 'true') return undefined;
    const stage = sql.id('pg_temp', name);
    this.session.post(
      sql`create temp table ${stage} on commit drop as select ${columnList(columns)} from ${grammar.fromTable(table)} with no data`,
    );
    return stage;
  }

  /** The server gathers no statistics on a temporary table by itself. */
  protected override async finishStaging(shape: StagingShape, relation: Sql, count: number): Promise<StagingTable> {
    if (shape.key.length > 0) this.session.post(sql`analyze ${relation} (${columnList(shape.key)})`);
    return super.finishStaging(shape, relation, count);
  }

  override async runDeferred(): Promise<void> {
    await this.session.execute(sql`set constraints all immediate`);
  }

  /** A table lock is cheapest. If somebody is writing to the table, the referenced rows are locked instead. */
  override async lockParents(key: ForeignKey): Promise<void> {
    const parents = grammar.fromTable(key.parent);
    // An isolated transaction cannot see a deletion that came before the table's lock. Locking the row reveals it.
    const isLocked =
      !this.session.mode?.isolated &&
      (await this.session.execute(sql`lock table ${parents} in share mode nowait`, { mayFail: true }).then(
        () => true,
        (error: unknown) => (isConnectionFault(error) ? Promise.reject(error) : false),
      ));
    if (isLocked) return;
    await this.session.execute(sql`select count(*) from (select from ${parents} p
      where exists (select from ${grammar.fromTable(key.table)} t where ${pointsAt(grammar, key, 't', 'p')}) for key share of p) locked`);
  }

  protected override insertSelect(destination: InsertTarget, select: Sql): Promise<number> {
    return super.insertSelect(destination, sql`overriding system value ${select}`);
  }

  /**
   * Foreign keys are checked when a statement ends. So one statement that fills every table of a cycle needs no
   * privilege, no deferrable key and no temporary NULL, and it fires no update trigger.
   */
  override async insertStaged(stages: readonly StagingTable[], onlyNew: boolean): Promise<number[]> {
    if (stages.length === 1) return super.insertStaged(stages, onlyNew);
    return this.#asOneStatement(
      stages.map(
        (stage) => sql`insert into ${grammar.tableName(stage.table)} (${columnList(stage.columns)})
          overriding system value ${this.selectStaged(stage, onlyNew)}`,
      ),
    );
  }

  override async delete(scopes: readonly RowScope[]): Promise<void> {
    // TRUNCATE takes a table only together with every table that points at it.
    let whole = scopes
      .filter(({ rows, table }) => rows === 'all' && table.canAlter && !table.rowSecurity)
      .map(({ table }) => table);
    for (let size = -1; size !== whole.length; ) {
      size = whole.length;
      whole = whole.filter(({ referencedBy }, _, all) => referencedBy.every(({ table }) => all.includes(table)));
    }
    if (whole.length > 0) await this.session.execute(sql`truncate ${sql.join(whole.map(grammar.fromTable))}`);
    const rest = scopes.filter(({ table }) => !whole.includes(table));
    if (rest.length > 1) await this.#asOneStatement(rest.map((scope) => this.deleteSql(scope)));
    else await super.delete(rest);
  }

  /** Returns how many rows each part changed. */
  async #asOneStatement(parts: readonly Sql[]): Promise<number[]> {
    const named = parts.map((part, at) => sql`${sql.id(`part${at}`)} as (${part} returning 1)`);
    const counts = parts.map((_, at) => sql`(select count(*)::int from ${sql.id(`part${at}`)})`);
    const [row] = await this.session.query<{ counts: number[] }>(
      sql`with ${sql.join(named)} select array[${sql.join(counts)}] as counts`,
    );
    return assertDefined(row).counts;
  }
}
