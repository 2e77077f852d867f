import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import type { Environment } from '../../config/environment.ts';
import type { RowBlock } from '../../values/row-block.ts';
import type { Catalog, Column, Table } from '../catalog.ts';
import type { Database, Load, RowQuery } from '../database.ts';
import { readCatalog } from './catalog.ts';
import { connect } from './connect.ts';
import { selectRows } from './read.ts';
import { advanceSequence, highestValue } from './sequences.ts';
import { Session } from './session.ts';
import { insertCycle, insertRows, updateRows } from './write.ts';

const RUN_LOCK = Buffer.from('rowferry').readBigInt64BE();

export async function open(environment: Environment, signal: AbortSignal | undefined): Promise<Database> {
  const session = new Session(await connect(environment, signal), environment, signal);
  return new PostgresDatabase(session, environment.connection.schema);
}

class PostgresDatabase implements Database {
  readonly label: string;
  readonly #session: Session;
  readonly #schema: string | undefined;

  constructor(session: Session, schema: string | undefined) {
    this.label = session.label;
    this.#session = session;
    this.#schema = schema;
  }

  reading<T>(work: () => Promise<T>): Promise<T> {
    return this.#session.transaction('read', work);
  }

  writing<T>(work: () => Promise<T>): Promise<T> {
    return this.#session.transaction('write', work);
  }

  // The lock belongs to an open transaction, because behind a pooler a session's lock would outlive us.
  async tryLock(): Promise<boolean> {
    await this.#session.begin('write');
    const locked = await this.#tryAdvisoryLock(RUN_LOCK);
    if (!locked) await this.#session.rollback();
    return locked;
  }

  assertOpen(): void {
    this.#session.assertOpen();
  }

  close(): Promise<void> {
    return this.#session.close();
  }

  readCatalog(): Promise<Catalog> {
    return readCatalog(this.#session, this.#schema);
  }

  // Addresses have aliases, and a restored backup keeps every identifier. A lock is seen only within one database.
  async isSameDatabase(other: Database): Promise<boolean> {
    if (!(other instanceof PostgresDatabase)) return false;
    const key = randomBytes(8).readBigInt64BE();
    return (await this.#tryAdvisoryLock(key)) && !(await other.#tryAdvisoryLock(key));
  }

  select(query: RowQuery): AsyncIterable<RowBlock> {
    return selectRows(this.#session, query);
  }

  highestValue(table: Table, column: Column): Promise<bigint> {
    return highestValue(this.#session, table, column);
  }

  insert(load: Load): Promise<number> {
    return insertRows(this.#session, load);
  }

  insertCycle(loads: readonly Load[]): Promise<number[]> {
    return insertCycle(this.#session, loads);
  }

  update(load: Load, key: readonly Column[]): Promise<number> {
    return updateRows(this.#session, load, key);
  }

  async advanceSequence(_table: Table, { sequence }: Column, value: bigint): Promise<boolean> {
    return !sequence || advanceSequence(this.#session, sequence, value);
  }

  async #tryAdvisoryLock(key: bigint): Promise<boolean> {
    const [row] = await this.#session.query<{ locked: boolean }>(
      sql`select pg_try_advisory_xact_lock(${String(key)}::bigint) as locked`,
    );
    return row?.locked === true;
  }
}
