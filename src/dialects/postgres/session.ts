import { once } from 'node:events';
import { sql } from 'kysely';
import pg from 'pg';
import { from as copyFrom, to as copyTo } from 'pg-copy-streams';
import type { Environment } from '../../config/environment.ts';
import { messageOf } from '../../support/errors.ts';
import { DatabaseError } from '../database.ts';
import { cancelQuery } from './connect.ts';
import { compile, type Sql } from './sql.ts';

// These fix how values are spelled, whatever the server, the role or the database has set.
// They are set inside each transaction, which is all that a pooler lets a client own.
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
  // Compiling a query with 50,000 keys in it takes longer than running it.
  jit: 'off',
};

/** Runs statements on one connection, and turns the driver's failures into ours. */
export class Session {
  readonly label: string;
  readonly #client: pg.Client;
  readonly #signal: AbortSignal | undefined;
  readonly #setUp: string;
  readonly #lost = new AbortController();
  #committing = false;

  constructor(client: pg.Client, environment: Environment, signal: AbortSignal | undefined) {
    this.label = environment.label;
    this.#client = client;
    this.#signal = signal;
    this.#setUp = setUpStatements(environment.connection.schema);
    client.on('error', (error) => this.#lost.abort(error));
    signal?.addEventListener('abort', this.#interrupt);
  }

  async begin(mode: 'read' | 'write'): Promise<void> {
    const options = mode === 'read' ? 'repeatable read, read only' : 'read committed';
    await this.#run(`begin isolation level ${options}; ${this.#setUp}`);
  }

  async transaction<T>(mode: 'read' | 'write', work: () => Promise<T>): Promise<T> {
    let result: T;
    try {
      await this.begin(mode);
      result = await work();
    } catch (error) {
      await this.rollback();
      throw error;
    }
    if (mode === 'read') await this.rollback();
    else await this.#commit();
    return result;
  }

  /** If this fails the connection is gone, and the server has rolled back by itself. */
  async rollback(): Promise<void> {
    await this.#run('rollback').catch(() => undefined);
  }

  async #commit(): Promise<void> {
    this.#committing = true;
    try {
      await this.#run('commit');
    } finally {
      this.#committing = false;
    }
  }

  async query<R>(statement: Sql): Promise<R[]> {
    const { sql: text, parameters } = compile(statement);
    return (await this.#run(text, [...parameters])).rows as R[];
  }

  /** Returns how many rows the statement changed. */
  async execute(statement: Sql): Promise<number> {
    const { sql: text, parameters } = compile(statement);
    return (await this.#run(text, [...parameters])).rowCount ?? 0;
  }

  async *copyOut(query: Sql): AsyncGenerator<Buffer> {
    this.assertOpen();
    const stream = this.#client.query(copyTo(compile(sql`copy (${query}) to stdout`).sql));
    // The driver can report one failure twice, and the second must not go unhandled.
    stream.on('error', () => undefined);
    const chunks: AsyncIterator<Buffer> = stream[Symbol.asyncIterator]();
    try {
      for (let next = await chunks.next(); !next.done; next = await chunks.next()) yield next.value;
    } catch (error) {
      throw this.#translate(error);
    } finally {
      // A reader that stops early must not leave rows in the way of the next statement.
      while (!(await chunks.next().catch(() => ({ done: true }))).done);
    }
  }

  /** Returns how many rows were stored. */
  async copyIn(target: Sql, data: AsyncIterable<Buffer>): Promise<number> {
    this.assertOpen();
    const stream = this.#client.query(copyFrom(compile(sql`copy ${target} from stdin`).sql));
    let failure: unknown;
    const failed = new Promise<void>((resolve) => {
      stream.on('error', (error) => {
        failure ??= this.#translate(error);
        resolve();
      });
    });
    const until = (event: string) => once(stream, event).catch(() => undefined);
    try {
      for await (const chunk of data) {
        if (failure) break;
        if (!stream.write(chunk)) await until('drain');
        if (failure) break;
      }
    } catch (error) {
      // Tells the server to give up, and waits until it has.
      if (!failure) stream.destroy(new Error('the rows could not be read'));
      await failed;
      throw error;
    }
    if (!failure) {
      stream.end();
      await until('finish');
    }
    if (failure) throw failure;
    return stream.rowCount;
  }

  assertOpen(): void {
    this.#signal?.throwIfAborted();
    if (this.#lost.signal.aborted) throw this.#translate(this.#lost.signal.reason);
  }

  async close(): Promise<void> {
    this.#signal?.removeEventListener('abort', this.#interrupt);
    if (this.#lost.signal.aborted || this.#signal?.aborted) this.#client.connection.stream.destroy();
    else await this.#client.end();
  }

  // A commit is left to finish, or we could not say whether its rows were written.
  readonly #interrupt = () => {
    if (this.#committing) return;
    cancelQuery(this.#client);
    this.#client.connection.stream.destroy();
  };

  async #run(text: string, values: unknown[] = []): Promise<pg.QueryResult> {
    this.assertOpen();
    try {
      return await this.#client.query(text, values);
    } catch (error) {
      throw this.#translate(error);
    }
  }

  #translate(error: unknown): unknown {
    if (this.#signal?.aborted) return this.#signal.reason;
    if (!(error instanceof pg.DatabaseError) || /^(08|57P)/.test(error.code ?? '')) {
      this.#lost.abort(error);
      const message = `The connection to ${this.label} was lost: ${messageOf(this.#lost.signal.reason)}.`;
      return new DatabaseError(message, { kind: 'connection' }, error);
    }
    const { code = '', where = '' } = error;
    const [, line, column] = /^COPY .*?, line (\d+)(?:, column (.*?): )?/m.exec(where) ?? [];
    // Other details quote the whole row, or the value.
    const detail = error.detail && ['23505', '23503'].includes(code) ? `. ${error.detail}` : '';
    const kind = code === '23505' ? 'duplicate' : /^(22|42883|42846)/.test(code) ? 'input' : 'other';
    const row = line === undefined ? undefined : Number(line) - 1;
    return new DatabaseError(error.message + detail, { kind, row, column: column ?? error.column }, error);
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
