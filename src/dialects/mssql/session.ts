import { type CompiledQuery, MssqlQueryCompiler, sql } from 'kysely';
import tedious from 'tedious';
import { together } from '../../support/together.ts';
import { isFault } from '../database.ts';
import { BatchingSession, type Request, SkippedError } from '../shared/batching-session.ts';
import type { TransactionMode } from '../shared/session.ts';
import type { SilenceProbe } from '../shared/silence.ts';
import { compileWith, NOTHING, type Sql } from '../shared/sql.ts';
import { fitting, type MssqlOptions, startBatch } from './batch.ts';

const DUPLICATE = [2601, 2627];
// Those from 41301 are conflicts in memory-optimised tables.
const CONTENTION = [1205, 1222, 3960, 41301, 41302, 41305, 41325, 41839];
const INVALID_VALUE = [220, 232, 235, 241, 242, 245, 248, 515, 517, 2628, 8114, 8115, 8152, 8169, 9400];

export class MssqlSession extends BatchingSession<MssqlOptions> {
  /** Temporary tables outlive a transaction, so they are dropped before it commits. */
  readonly stagingTables: Sql[] = [];
  /** Whether the open transaction has the isolation level SNAPSHOT. */
  inSnapshot = false;
  readonly #connection: tedious.Connection;
  #running: tedious.Request | undefined;

  constructor(connection: tedious.Connection, label: string, signal: AbortSignal | undefined, probe?: SilenceProbe) {
    super(label, signal, probe);
    this.#connection = connection;
    connection.on('error', (error) => this.markLost(error));
    connection.on('end', () => this.markLost(new Error('the server closed it')));
  }

  async hasSnapshots(): Promise<boolean> {
    return (await this.value(sql`select snapshot_isolation_state from sys.databases where name = db_name()`)) === '1';
  }

  /** OPENJSON needs compatibility level 130. It is tried, since some servers have it at a lower level too. */
  async hasOpenJson(): Promise<boolean> {
    try {
      await this.query(sql`select n from openjson(N'[[1]]') with (n int '$[0]') as k`);
      return true;
    } catch (error) {
      if (isFault(error, 'other')) return false;
      throw error;
    }
  }

  async hasMemoryOptimizedTables(): Promise<boolean> {
    return Number(await this.value(sql`select count(*) as n from sys.tables where is_memory_optimized = 1`)) > 0;
  }

  async begin({ write, isolated }: TransactionMode): Promise<void> {
    // Without snapshots, the only consistent way to read would lock out every writer.
    this.inSnapshot = !write && (await this.hasSnapshots());
    await this.beginAt(this.inSnapshot ? 'snapshot' : isolated ? 'serializable' : 'read committed');
  }

  async beginAt(level: 'snapshot' | 'serializable' | 'read committed'): Promise<void> {
    await this.execute(sql.raw(`set transaction isolation level ${level}; begin transaction`));
  }

  protected async end(commit: boolean): Promise<void> {
    this.inSnapshot = false;
    const stagingTables = this.stagingTables.splice(0);
    await together(commit ? stagingTables.map((stage) => this.send(sql`drop table if exists ${stage}`)) : []);
    await this.send(commit ? sql`commit transaction` : sql`if @@trancount > 0 rollback transaction`);
  }

  /** For one INSERT, UPDATE or DELETE. The driver's own count would add the rows that triggers change. */
  async change(statement: Sql, after = sql``): Promise<number> {
    return Number(
      (await this.query<{ changed: unknown }>(sql`${statement}; select @@rowcount as changed${after}`)).at(-1)?.changed,
    );
  }

  async bulkLoad(bulk: NonNullable<MssqlOptions['bulk']>): Promise<void> {
    await this.callDriver(() => this.send(NOTHING, { bulk }));
  }

  protected compile(statement: Sql): CompiledQuery {
    return compileWith(new MssqlQueryCompiler(), statement);
  }

  protected async sendBatch(all: readonly (Request & MssqlOptions)[]): Promise<void> {
    const requests = fitting(all);
    const isWriting = this.mode?.write === true;
    const wasInTransaction = this.#connection.inTransaction;
    const { request, done } = startBatch(this.#connection, requests, isWriting);
    this.#running = request;
    const { error, unsettled } = await done;
    this.#running = undefined;
    if (!error) return;
    unsettled[0]?.reject(error);
    // Which of several writes have run is not known. And some errors end the transaction, after which each would commit.
    const isUnclear = (isWriting && requests.length > 1) || unsettled.length === 0;
    if (isUnclear || (wasInTransaction && !this.#connection.inTransaction)) this.failTransaction(error);
    for (const other of isUnclear ? unsettled : []) other.reject(new SkippedError(this.translate(error)));
  }

  protected setPaused(paused: boolean): void {
    this.#running?.[paused ? 'pause' : 'resume']();
  }

  protected async cancel(): Promise<void> {
    this.#connection.cancel();
  }

  protected interrupt(): void {
    this.#connection.close();
  }

  protected async disconnect(): Promise<void> {
    this.#connection.close();
  }

  protected classifyError(error: unknown) {
    const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
    if (first instanceof tedious.RequestError && first.code === 'ECANCEL')
      return { message: first.message, kind: 'other' } as const;
    // From severity 20 the server closes the connection.
    if (!(first instanceof tedious.RequestError) || first.number === undefined || (first.class ?? 0) >= 20)
      return undefined;
    const { number, message } = first;
    if (CONTENTION.includes(number)) return { message, kind: 'contention' } as const;
    const kind = DUPLICATE.includes(number) ? 'duplicate' : INVALID_VALUE.includes(number) ? 'input' : 'other';
    return { message, kind, column: /column '(.+?)'/.exec(message)?.[1] } as const;
  }
}
