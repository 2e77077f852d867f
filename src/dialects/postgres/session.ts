import { type CompiledQuery, PostgresQueryCompiler, sql } from 'kysely';
import pg from 'pg';
import type { Environment } from '../../config/environment.ts';
import type { Blocks } from '../../values/row-block.ts';
import type { Column } from '../catalog.ts';
import { BatchingSession, type Request, SkippedError } from '../shared/batching-session.ts';
import type { TransactionMode } from '../shared/session.ts';
import { columnList, compileWith, type Sql } from '../shared/sql.ts';
import { cancelQuery, isWaitingFor } from './connect.ts';
import { announcedVersion, socketOf } from './driver-internals.ts';
import { isCancellable, Pipeline, type PostgresOptions } from './pipeline.ts';
import { localUrlSettings } from './url-settings.ts';

// These fix the text format of values, whatever the server, the role or the database has set.
// They are set inside each transaction, because a pooler may give each one a different server session.
const SETTINGS = {
  client_encoding: 'UTF8',
  standard_conforming_strings: 'on',
  DateStyle: 'ISO, YMD',
  IntervalStyle: 'postgres',
  TimeZone: 'UTC',
  extra_float_digits: '3',
  bytea_output: 'hex',
  lc_monetary: 'C',
  xmloption: 'content',
  array_nulls: 'on',
  row_security: 'on',
  statement_timeout: '0',
  idle_in_transaction_session_timeout: '0',
  // A table that is read twice must give its rows in the same order.
  synchronize_seqscans: 'off',
  // Compiling a query with 50,000 keys in it takes longer than running it.
  jit: 'off',
};

const FAULT_CODES = [
  ['duplicate', /^23505/],
  ['input', /^(22|23502|42883|42846)/],
  ['contention', /^(40001|40P01|55P03)/],
] as const;

export class PostgresSession extends BatchingSession<PostgresOptions> {
  readonly schema: string | undefined;
  readonly version: string | undefined;
  readonly #client: pg.Client;
  readonly #pipeline: Pipeline;
  readonly #urlSettings: string[];
  #isInterrupted = false;

  constructor(client: pg.Client, environment: Environment, signal: AbortSignal | undefined) {
    const { label, connection } = environment;
    super(label, signal, (ended) => isWaitingFor(client, environment, ended));
    this.schema = connection.schema;
    this.version = announcedVersion(client);
    this.#client = client;
    this.#pipeline = new Pipeline(client, this.silence, (cause) => new SkippedError(this.translate(cause)));
    this.#urlSettings = localUrlSettings(connection);
    client.on('error', (error) => this.markLost(error));
  }

  async begin({ write, unchecked, isolated }: TransactionMode, snapshot?: string): Promise<void> {
    const level = write && !isolated ? 'read committed' : 'repeatable read';
    // It is a message of its own, so that nothing can keep it from running and leave later statements to commit themselves.
    this.post(sql.raw(`begin isolation level ${level}${write ? '' : ', read only'}`));
    const statements = [
      ...(snapshot ? [`set transaction snapshot ${pg.escapeLiteral(snapshot)}`] : []),
      ...(unchecked ? ['set local session_replication_role = replica'] : []),
      ...this.#urlSettings,
      setUpStatements(this.schema),
    ];
    this.post(sql.raw(statements.join('; ')));
  }

  /** Reads in the snapshot that another connection has exported. */
  async readInSnapshot<T>(snapshot: string, work: () => Promise<T>): Promise<T> {
    const join = async () => {
      await this.begin({ write: false }, snapshot);
      return work();
    };
    return this.transaction({ write: false }, join, true);
  }

  protected async end(commit: boolean): Promise<void> {
    if (commit) await this.send(sql`commit`, { endsBatch: true });
    else this.post(sql`rollback`, { endsBatch: true });
  }

  protected compile(statement: Sql): CompiledQuery {
    return compileWith(new PostgresQueryCompiler(), statement);
  }

  protected sendBatch(requests: readonly (Request & PostgresOptions)[]): Promise<void> {
    return this.#pipeline.send(requests);
  }

  protected setPaused(paused: boolean): void {
    socketOf(this.#client.connection)[paused ? 'pause' : 'resume']();
  }

  protected async cancel(request: Request): Promise<void> {
    if (isCancellable(request)) await cancelQuery(this.#client);
  }

  /** Sends several statements as one message, and gives the rows of each. `onDone` gets the tag of each that ends. */
  async script(text: string, onDone: (tag: string) => void = () => {}): Promise<unknown[][]> {
    return (await this.callDriver(() => this.send(sql.raw(text), { onDone }))).rows as unknown[][];
  }

  /** Returns how many rows were stored. */
  async copyIn(table: Sql, columns: readonly Column[], rows: Blocks, options: readonly string[] = []): Promise<number> {
    const copy = sql`copy ${table} (${columnList(columns)}) from stdin${sql.raw(options.length > 0 ? ` (${options.join(', ')})` : '')}`;
    const failures: unknown[] = [];
    const input = {
      rows,
      isRaw: columns.some(({ rawText }) => rawText),
      onFailure: (error: unknown) => failures.push(error),
    };
    try {
      return (await this.callDriver(() => this.send(copy, { input }))).changes;
    } catch (error) {
      throw failures.length > 0 ? failures[0] : error;
    }
  }

  protected interrupt(): void {
    const socket = socketOf(this.#client.connection);
    if (this.#isInterrupted || socket.destroyed) return;
    this.#isInterrupted = true;
    // A pooler passes a cancellation on only while its client is still there.
    void cancelQuery(this.#client).then(() => socket.destroy());
  }

  protected disconnect(): Promise<void> {
    return this.#client.end();
  }

  protected classifyError(error: unknown) {
    if (!(error instanceof pg.DatabaseError) || /^(08|57P)/.test(error.code ?? '')) return undefined;
    const { code = '', where = '' } = error;
    const [, line, column] = /^COPY .*?, line (\d+)(?:, column (.*?): )?/m.exec(where) ?? [];
    // Other details quote the whole row, or the value.
    const detail = error.detail && ['23505', '23503'].includes(code) ? `. ${error.detail}` : '';
    return {
      message: error.message + detail,
      kind: FAULT_CODES.find(([, codes]) => codes.test(code))?.[0] ?? 'other',
      row: line === undefined ? undefined : Number(line) - 1,
      column: column ?? error.column,
      check: code === '23514' && error.constraint ? `${error.table ?? ''}.${error.constraint}` : undefined,
    } as const;
  }
}

function setUpStatements(schema: string | undefined): string {
  const statements = Object.entries(SETTINGS).map(([name, value]) => `set local ${name} = '${value}'`);
  // This one exists from version 17.
  statements.push(
    "select set_config('transaction_timeout', '0', true) where current_setting('transaction_timeout', true) <> '0'",
  );
  if (schema) {
    // Triggers in the schema expect to find its tables. The rest of the path holds the operators of extensions.
    const path = `quote_ident(${pg.escapeLiteral(schema)}) || ',' || current_setting('search_path')`;
    statements.push(`select set_config('search_path', rtrim(${path}, ','), true)`);
  }
  return statements.join('; ');
}
