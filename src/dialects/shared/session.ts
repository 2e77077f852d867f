import { messageOf, transient } from '../../support/errors.ts';
import { NoAnswerError, withTimeout } from '../../support/timeout.ts';
import { DatabaseError, type DatabaseFault, type QueryLog, type WriteOptions } from '../database.ts';
import { type SilenceProbe, SilenceWatch } from './silence.ts';
import type { Sql } from './sql.ts';

const GOODBYE_TIMEOUT_MS = 5000;

export type TransactionMode = WriteOptions & { write: boolean; log?: QueryLog | undefined };

export interface StatementOptions {
  wantsRows?: boolean | undefined;
  /** If it fails, the transaction goes on. */
  mayFail?: boolean | undefined;
}

export interface StatementResult {
  rows: unknown[];
  changes: number;
}

/** Runs statements on one connection, and turns its driver's failures into ours. */
export abstract class Session {
  readonly label: string;
  /** The mode of the open transaction, if there is one. */
  mode: TransactionMode | undefined;

  protected readonly silence: SilenceWatch;

  readonly #signal: AbortSignal | undefined;
  readonly #lost = new AbortController();
  #committing = false;
  #closed = false;

  constructor(label: string, signal: AbortSignal | undefined, probe: SilenceProbe = async () => false) {
    this.label = label;
    this.silence = new SilenceWatch(probe, (cause) => {
      this.markLost(cause);
      this.interrupt();
    });
    this.#signal = signal;
    signal?.addEventListener('abort', this.#onAbort);
  }

  /** This and a rollback need not wait for the server. A failure then shows in the next statement. */
  abstract begin(mode: TransactionMode): Promise<void>;
  protected abstract end(commit: boolean): Promise<void>;
  protected abstract send(statement: Sql, options?: StatementOptions): Promise<StatementResult>;
  /**
   * Classifies an error that the server sent for a statement. Undefined for any error that means the connection is
   * lost.
   */
  protected abstract classifyError(error: unknown): (DatabaseFault & { message: string }) | undefined;
  /** Ends whatever is running, and the connection with it. */
  protected abstract interrupt(): void;
  protected abstract disconnect(): Promise<void>;

  async transaction<T>(mode: TransactionMode, work: () => Promise<T>, begun = false): Promise<T> {
    this.mode = mode;
    try {
      if (!begun) await this.begin(mode);
      const result = await work();
      if (mode.write) await this.#commit();
      else await this.rollback();
      return result;
    } catch (error) {
      await this.rollback();
      throw error;
    } finally {
      this.mode = undefined;
    }
  }

  /** If this fails the connection is gone, and the server has rolled back by itself. */
  async rollback(): Promise<void> {
    this.recover();
    await this.callDriver(() => this.end(false)).catch(() => undefined);
  }

  async #commit(): Promise<void> {
    this.#committing = true;
    try {
      await this.callDriver(() => this.end(true));
    } finally {
      this.#committing = false;
    }
  }

  /** Waits until the server has run all that was sent, and throws if that has failed the transaction. */
  async settle(): Promise<void> {}

  /** Lets statements through again after a failure. Call it just before a rollback, whole or to a savepoint. */
  recover(): void {}

  /** Waits until nothing is left to send. */
  protected async drain(): Promise<void> {}

  async query<R>(statement: Sql, { mayFail }: StatementOptions = {}): Promise<R[]> {
    return (await this.callDriver(() => this.send(statement, { wantsRows: true, mayFail }))).rows as R[];
  }

  /** The first cell of the first row, as text. */
  async value(statement: Sql, options?: StatementOptions): Promise<string | undefined> {
    const [row = {}] = await this.query<object>(statement, options);
    return Object.values(row)[0]?.toString();
  }

  /** Returns how many rows the statement changed. */
  async execute(statement: Sql, options?: StatementOptions): Promise<number> {
    return (await this.callDriver(() => this.send(statement, options))).changes;
  }

  assertOpen(): void {
    this.#signal?.throwIfAborted();
    if (this.#lost.signal.aborted) throw this.translate(this.#lost.signal.reason);
  }

  get isOpen(): boolean {
    return !this.#closed && !this.#lost.signal.aborted;
  }

  async close(): Promise<void> {
    if (this.#closed) return;
    this.#closed = true;
    this.#signal?.removeEventListener('abort', this.#onAbort);
    if (this.#lost.signal.aborted || this.#signal?.aborted) this.interrupt();
    else
      await withTimeout(GOODBYE_TIMEOUT_MS, async (late) => {
        late.addEventListener('abort', () => this.interrupt());
        await this.drain();
        return this.disconnect();
      }).catch((error: unknown) => (error instanceof NoAnswerError ? undefined : Promise.reject(error)));
  }

  /** Marks the connection as unusable. */
  markLost(cause: unknown): void {
    this.#lost.abort(cause);
  }

  /** Calls back when the connection is lost or interrupted. Returns a function that stops listening. */
  protected onLost(callback: (cause: unknown) => void): () => void {
    const { signal } = this.#lost;
    const listener = () => callback(signal.reason);
    signal.addEventListener('abort', listener);
    return () => signal.removeEventListener('abort', listener);
  }

  /** Calls the driver, and turns whatever it throws into a `DatabaseError`, or into the reason for an abort. */
  protected async callDriver<T>(work: () => Promise<T> | T): Promise<T> {
    this.assertOpen();
    try {
      return await this.silence.waitFor(work());
    } catch (error) {
      throw this.translate(error);
    }
  }

  protected translate(error: unknown): unknown {
    if (this.#signal?.aborted) return this.#signal.reason;
    if (error instanceof DatabaseError) return error;
    const fault = this.#lost.signal.aborted ? undefined : this.classifyError(error);
    if (fault) return new DatabaseError(fault.message, fault, fault.kind === 'contention' ? transient(error) : error);
    this.markLost(error);
    const cause = messageOf(this.#lost.signal.reason).replace(/\.$/, '');
    const doubt = this.#committing ? ' That was during a commit, so its rows may have been written.' : '';
    return new DatabaseError(
      `The connection to ${this.label} was lost: ${cause}.${doubt}`,
      { kind: 'connection' },
      transient(error),
    );
  }

  // A commit is left to finish, or we could not say whether its rows were written.
  readonly #onAbort = () => {
    if (this.#committing) return;
    this.interrupt();
    this.markLost(this.#signal?.reason);
  };
}
