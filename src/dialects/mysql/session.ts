import { type CompiledQuery, MysqlQueryCompiler, sql } from 'kysely';
import type mysql from 'mysql2';
import type { Environment } from '../../config/environment.ts';
import { DatabaseError, isFault } from '../database.ts';
import { BatchingSession, type Request } from '../shared/batching-session.ts';
import type { TransactionMode } from '../shared/session.ts';
import { compileWith, type Sql } from '../shared/sql.ts';
import { leadingVersion, type ServerVersion } from '../version.ts';
import { isWaitingFor, killQuery } from './connect.ts';
import { destroyConnection } from './driver-internals.ts';
import { type MysqlOptions, sendMultiStatement } from './multi-statement.ts';
import { faultOf } from './warnings.ts';

const A_DAY = 86_400;
/** Strict, and with nothing that rewrites a value: an id of 0 stays 0, and a zero date stays one. */
export const SQL_MODE = "'STRICT_ALL_TABLES,NO_AUTO_VALUE_ON_ZERO,ALLOW_INVALID_DATES,NO_ENGINE_SUBSTITUTION'";
/**
 * A setting that the server does not have is skipped, since MySQL and MariaDB differ. Each must be one that any user may
 * set: MySQL 8 keeps some for those with SESSION_VARIABLES_ADMIN.
 */
const SETTINGS: Record<string, string | number> = {
  sql_mode: SQL_MODE,
  time_zone: "'+00:00'",
  character_set_client: 'utf8mb4',
  character_set_connection: 'utf8mb4',
  character_set_results: 'utf8mb4',
  sql_select_limit: '18446744073709551615',
  sql_safe_updates: 0,
  sql_notes: 1,
  lc_messages: "'en_US'",
  // A stream that waits for a slow target must not be dropped.
  net_write_timeout: A_DAY,
  net_read_timeout: A_DAY,
  wait_timeout: A_DAY,
  max_statement_time: 0,
  max_execution_time: 0,
  idle_transaction_timeout: 0,
  idle_readonly_transaction_timeout: 0,
  idle_write_transaction_timeout: 0,
  information_schema_stats_expiry: 0,
  // Under the default of 8 MiB, MySQL gives up on the index for a list of some 30,000 keys, and scans the table.
  range_optimizer_max_mem_size: 0,
  // A chain of self references is followed in one recursive query.
  cte_max_recursion_depth: 2 ** 32 - 1,
  max_recursive_iterations: 2 ** 32 - 1,
};
/** With one of these on, the server refuses a table that has no primary key, or adds one named my_row_id. */
const KEY_RULES = ['sql_require_primary_key', 'sql_generate_invisible_primary_key', 'innodb_force_primary_key'];
const READ_VARIABLES = [
  'version',
  'local_infile',
  'max_allowed_packet',
  'binlog_format',
  'log_bin',
  'read_only',
  'auto_increment_increment',
  'max_error_count',
  'hostname',
  'pseudo_thread_id',
  'wsrep_on',
  'innodb_autoinc_lock_mode',
  'innodb_change_buffering',
  ...KEY_RULES,
];

const LISTED_WARNINGS = 64;

export class MysqlSession extends BatchingSession<MysqlOptions> {
  /** The server's values of the variables named above, from before `setUp` changed any. */
  readonly variables = new Map<string, string>();
  /** Temporary tables outlive a transaction, so they are dropped when it ends. */
  readonly stagingTables: Sql[] = [];

  readonly #connection: mysql.Connection;
  readonly #environment: Environment;

  constructor(connection: mysql.Connection, environment: Environment, signal: AbortSignal | undefined) {
    super(environment.label, signal, (ended) => isWaitingFor(connection, this.variables, environment, ended));
    this.#connection = connection;
    this.#environment = environment;
    connection.on('error', (error) => this.markLost(error));
  }

  get isMariaDb(): boolean {
    return this.variables.get('version')?.includes('MariaDB') ?? false;
  }

  /** The catalog query sets the first minimum, and JSON_TABLE the one for records. */
  get version(): ServerVersion {
    const number = leadingVersion(this.variables.get('version')) ?? '0';
    return this.isMariaDb
      ? { product: 'MariaDB', number, minimum: '10.2.22', minimumForRecords: '10.6' }
      : { product: 'MySQL', number, minimum: '5.7.8', minimumForRecords: '8.0.4' };
  }

  get demandsPrimaryKeys(): boolean {
    return KEY_RULES.some((name) => this.variables.get(name) === 'ON');
  }

  async setUp(): Promise<void> {
    const names = [...Object.keys(SETTINGS), ...READ_VARIABLES].map((name) => sql.lit(name));
    const known = await this.query<{ Variable_name: string; Value: string }>(
      sql`show variables where variable_name in (${sql.join(names)})`,
    );
    for (const { Variable_name, Value } of known) this.variables.set(Variable_name, Value);
    // Setting the character set, even to what it is, costs the driver a round trip of its own.
    const settings = Object.entries(SETTINGS).filter(([name, value]) => (this.variables.get(name) ?? value) !== value);
    await this.execute(sql.raw(`set ${settings.map(([name, value]) => `${name} = ${value}`).join(', ')}`));
    if (Number(this.variables.get('max_error_count')) >= LISTED_WARNINGS) return;
    // From MySQL 8.0.27 an ordinary user may not raise it. A warning that is not listed still fails its statement.
    await this.execute(sql`set max_error_count = ${sql.lit(LISTED_WARNINGS)}`).catch((error: unknown) => {
      if (!isFault(error, 'denied')) throw error;
    });
  }

  async begin({ write, unchecked, isolated }: TransactionMode): Promise<void> {
    // A load must see parents that another connection has committed since it began.
    const logsStatements =
      this.variables.get('log_bin') === 'ON' && this.variables.get('binlog_format') === 'STATEMENT';
    const level = write && !isolated && !logsStatements ? 'read committed' : 'repeatable read';
    this.post(sql.raw(`set transaction isolation level ${level}`));
    this.post(sql.raw(write ? 'start transaction' : 'start transaction with consistent snapshot, read only'));
    // A deadlock ends the transaction. Statements that are already on their way must not then commit themselves.
    if (write) this.post(sql`set autocommit = 0, foreign_key_checks = ${sql.lit(Number(!unchecked))}`);
  }

  checkForeignKeys(check: boolean): void {
    this.post(sql`set foreign_key_checks = ${sql.lit(Number(check))}`);
  }

  protected async end(commit: boolean): Promise<void> {
    if (commit) await this.send(sql`commit`);
    else this.post(sql`rollback`);
    if (this.mode?.write) this.post(sql`set autocommit = 1`);
    const stagingTables = this.stagingTables.splice(0);
    if (stagingTables.length > 0)
      this.post(sql`drop temporary table if exists ${sql.join(stagingTables)}`, { mayFail: true });
  }

  protected compile(statement: Sql): CompiledQuery {
    return compileWith(new MysqlQueryCompiler(), statement);
  }

  protected sendBatch(requests: readonly (Request & MysqlOptions)[]): Promise<void> {
    return sendMultiStatement(this.#connection, requests, this.mostBytes);
  }

  /** The longest statement that the server takes. A longer one would end the connection. */
  get mostBytes(): number {
    return Number(this.variables.get('max_allowed_packet') ?? 0) - 64 * 1024;
  }

  protected setPaused(paused: boolean): void {
    this.#connection[paused ? 'pause' : 'resume']();
  }

  protected cancel(): Promise<void> {
    return killQuery(this.#environment, this.#connection.threadId);
  }

  /** Runs a statement that stores values. A warning is thrown as an error. */
  async executeWrite(statement: Sql, write: MysqlOptions['write'] = {}): Promise<number> {
    return (await this.callDriver(() => this.send(statement, { write }))).changes;
  }

  /** Passes on what a statement is to send. The server has reason to wait while that is slow to come. */
  sending<T>(items: AsyncIterable<T> | Iterable<T>): AsyncGenerator<T> {
    return this.silence.sending(items);
  }

  /**
   * Sends statements that depend on each other, on an idle connection. Each must give one row, or no result set. Returns
   * the answers, up to the first statement that the server refuses.
   */
  async batch(statements: readonly string[]): Promise<{ answers: unknown[]; error?: DatabaseError }> {
    const answers: unknown[] = [];
    const send = (resolve: () => void, reject: (error: unknown) => void) => {
      const stopWatching = this.onLost(reject);
      this.#connection
        .query(statements.join('\n;\n'))
        .on('result', (answer: unknown) => answers.push(answer))
        .on('error', reject)
        .on('end', () => {
          stopWatching();
          resolve();
        });
    };
    try {
      await this.callDriver(() => new Promise<void>(send));
      return { answers };
    } catch (error) {
      if (error instanceof DatabaseError && error.fault.kind !== 'connection') return { answers, error };
      throw error;
    }
  }

  protected interrupt(): void {
    if (this.mode) void killQuery(this.#environment, this.#connection.threadId);
    this.mode = undefined;
    destroyConnection(this.#connection);
  }

  protected disconnect(): Promise<void> {
    return new Promise((resolve) => this.#connection.end(() => resolve()));
  }

  protected classifyError(error: unknown) {
    const {
      errno,
      sqlMessage,
      sqlState = '',
      fatal,
    } = error as { errno?: number; sqlMessage?: string; sqlState?: string; fatal?: boolean };
    // 1927: the connection was killed.
    if (fatal || !errno || !sqlMessage || sqlState.startsWith('08') || errno === 1927) return undefined;
    return { message: sqlMessage, ...faultOf(errno, sqlMessage) };
  }
}
