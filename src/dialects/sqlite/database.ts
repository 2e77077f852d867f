import { statSync } from 'node:fs';
import { sql } from 'kysely';
import type { Environment } from '../../config/environment.ts';
import { assertDefined } from '../../support/errors.ts';
import { greatest } from '../../values/decimal.ts';
import type { Blocks, RowBlock } from '../../values/row-block.ts';
import type { Catalog, Column, ServerCatalog, Table } from '../catalog.ts';
import {
  type Database,
  DatabaseError,
  MissingDatabaseError,
  type RowQuery,
  type RowScope,
  type StagingTable,
  type Suspension,
} from '../database.ts';
import type { CheckRow } from '../shared/constraints.ts';
import { columnList, type Sql } from '../shared/sql.ts';
import { type InsertTarget, referenceEachOther, SqlDatabase, type StagingShape } from '../shared/sql-database.ts';
import type { TriggerSources } from '../shared/trigger-effects.ts';
import { readCatalog } from './catalog.ts';
import { readCheckRows } from './checks.ts';
import { tryFileLock } from './file-lock.ts';
import { collateAs, grammar } from './grammar.ts';
import { readRows, writeRows } from './rows.ts';
import { SqliteSession } from './session.ts';
import { readTriggerSources, storedTriggers } from './triggers.ts';

export async function open({ label, connection }: Environment, signal: AbortSignal | undefined): Promise<Database> {
  const path = assertDefined(connection.database);
  // SQLite would create it, and a new file has no tables to read or fill.
  const found = statSync(path, { throwIfNoEntry: false });
  const message = `Cannot open ${label}: there is no file ${path}.`;
  if (!found) throw new MissingDatabaseError(label, message);
  if (!found.isFile()) throw new DatabaseError(message, { kind: 'connection' });
  return new SqliteDatabase(new SqliteSession(label, path, signal), grammar);
}

class SqliteDatabase extends SqlDatabase<SqliteSession> {
  override readonly writesInParallel = false;
  override readonly errorsEndTransactions = true;
  #unlock: (() => void) | undefined;

  async tryLock(name = 'run'): Promise<boolean> {
    this.#unlock = await tryFileLock(this.session.path, name);
    return this.#unlock !== undefined;
  }

  override close(): Promise<void> {
    this.#unlock?.();
    return super.close();
  }

  protected readServerCatalog(): Promise<ServerCatalog> {
    return readCatalog(this.session);
  }

  protected readCheckRows(): Promise<CheckRow[]> {
    return readCheckRows(this.session);
  }

  protected indexPartsSql(): Sql {
    return sql`select 'main' as schemaName, t.name as owner, i.name as indexName, c.name, c.seqno as position
      from sqlite_schema t, pragma_index_list(t.name) i, pragma_index_info(i.name) c where t.type = 'table' order by position`;
  }

  protected readTriggerSources(catalog: Catalog): Promise<TriggerSources> {
    return readTriggerSources(this.session, catalog);
  }

  /** Always false, because a job refuses the same file as source and target before it opens either. */
  async isSameDatabase(): Promise<boolean> {
    return false;
  }

  async directReadMode(): Promise<'none'> {
    return 'none';
  }

  async disableableChecks(): Promise<{ foreignKeys: boolean; triggers: boolean }> {
    return { foreignKeys: true, triggers: false };
  }

  async highestValue(table: Table, column: Column): Promise<bigint> {
    const counted =
      column.sequence && (await this.session.value(sql`select 1 from sqlite_schema where name = 'sqlite_sequence'`));
    const given =
      counted &&
      (await this.session.value(
        sql`select seq from sqlite_sequence where name = ${sql.raw(grammar.text(table.localName))}`,
      ));
    return greatest(await this.highestStored(table, column), BigInt(given ?? 0));
  }

  async advanceSequence(): Promise<boolean> {
    return true;
  }

  /** A trigger cannot be disabled, so it is dropped and made again from its own text, inside the transaction. */
  async suspend({ triggers }: Suspension): Promise<() => Promise<void>> {
    const names = new Set(triggers.map(({ localName }) => localName.toLowerCase()));
    const dropped = (await storedTriggers(this.session)).all.filter(({ owner, always }) => names.has(owner) && !always);
    for (const { name } of dropped) await this.session.execute(sql`drop trigger ${sql.id('main', name)}`);
    return async () => {
      for (const { definition } of dropped) await this.session.execute(sql.raw(definition));
    };
  }

  protected readRows(statement: Sql, query: RowQuery): AsyncIterable<RowBlock> {
    return readRows(this.session, statement, query);
  }

  protected writeRows(destination: InsertTarget, rows: Blocks): Promise<number> {
    return writeRows(this.session, destination, rows);
  }

  protected override insertSelect({ into, columns }: InsertTarget, select: Sql): Promise<number> {
    return this.session.execute(sql`insert or abort into ${into} (${columnList(columns)}) ${select}`);
  }

  protected async createStagingTable(name: string, { columns, key }: StagingShape): Promise<Sql> {
    const stage = sql.id('temp', name);
    await this.session.execute(
      sql`create table ${stage} (${sql.join(columns.map(({ name, type }) => sql`${sql.id(name)} ${sql.raw(type.base)} ${collateAs(type)}`))})`,
    );
    if (key.length > 0)
      await this.session.execute(
        sql`create index ${sql.id('temp', `${name}_key`)} on ${sql.id(name)} (${columnList(key)})`,
      );
    this.session.stagingTables.push(stage);
    return stage;
  }

  override async insertStaged(stages: readonly StagingTable[], onlyNew: boolean): Promise<number[]> {
    await this.#deferChecks(stages);
    return super.insertStaged(stages, onlyNew);
  }

  override async delete(scopes: readonly RowScope[]): Promise<void> {
    await this.#deferChecks(scopes);
    return super.delete(scopes);
  }

  /** The keys of a cycle hold only once all its tables are written, so their checks are deferred to the commit. */
  async #deferChecks(items: readonly { table: Table }[]): Promise<void> {
    if (referenceEachOther(items)) await this.session.execute(sql`pragma defer_foreign_keys = on`);
  }
}
