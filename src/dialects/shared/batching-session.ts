// Lets statements share a round trip.
//
// Callers need not know about it. Whatever they ask for in one turn of the event loop, or while the connection is busy,
// goes to the server as one batch, in the order of asking. So a job that works on a hundred tables side by side waits as
// often as for one. Each dialect says how a batch travels.

import { setImmediate as nextTurn } from 'node:timers/promises';
import type { CompiledQuery } from 'kysely';
import { messageOf } from '../../support/errors.ts';
import type { KnockOn } from '../../support/together.ts';
import type { RowBlock } from '../../values/row-block.ts';
import { DatabaseError, type RowQuery } from '../database.ts';
import { BlockQueue } from './block-queue.ts';
import { type Question, Replay, type Server } from './replay.ts';
import { Session, type StatementOptions, type StatementResult, type TransactionMode } from './session.ts';
import type { Sql } from './sql.ts';

/** A statement on its way. The dialect settles it with one call of `resolve` or `reject`. */
export interface Request extends Question, StatementOptions {
  /** Set for a query whose rows go to `push`. */
  stream?: { query: RowQuery; push(block: RowBlock): void };
  resolve(result?: StatementResult): void;
  /** Takes the driver's error. */
  reject(error: unknown): void;
}

/** The statement did not run, because an earlier one of its transaction had failed. */
export class SkippedError extends DatabaseError implements KnockOn {
  readonly isKnockOn = true;

  constructor(cause: unknown) {
    super(messageOf(cause), { kind: cause instanceof DatabaseError ? cause.fault.kind : 'other' }, cause);
  }
}

/** The statements of one transaction, or those between two. */
interface Scope {
  /** Once this is set, no more of them are sent. */
  failure?: unknown;
}

interface Entry<Extra> {
  request: Request & Extra;
  scope: Scope;
  isSettled: boolean;
}

/** `Extra` is what a dialect adds to a request. */
export abstract class BatchingSession<Extra extends object = object> extends Session {
  readonly #waiting: Entry<Extra>[] = [];
  #sent: Entry<Extra>[] = [];
  #scope: Scope = {};
  #pumping: Promise<void> | undefined;
  #cancelling: Promise<void> | undefined;
  readonly #server: Server = {
    ask: (question) => this.#ask({ ...question, wantsRows: true }),
    read: (question, query) => this.#read(question, query),
  };
  #replay: Replay | undefined;
  /** How many requests somebody is waiting for. */
  #awaited = 0;
  #isPaused = false;

  protected abstract compile(statement: Sql): CompiledQuery;
  /**
   * Sends the first request, and as many of the next as can go with it. It resolves when the connection is free again.
   * Requests that it has not settled by then are taken not to have run, and go into the next batch.
   */
  protected abstract sendBatch(requests: readonly (Request & Extra)[]): Promise<void>;
  /** Stops reading from the server, or goes on. */
  protected abstract setPaused(paused: boolean): void;
  /** Asks the server to end the running query early, if the transaction survives that. */
  protected abstract cancel(request: Request): Promise<void>;

  protected send(statement: Sql, options: StatementOptions & Partial<Extra> = {}): Promise<StatementResult> {
    const { sql: text, parameters } = this.compile(statement);
    if (options.wantsRows && this.#replay) return this.#replay.ask({ text, parameters, mayFail: options.mayFail });
    return this.#ask({ ...options, text, parameters });
  }

  #ask(fields: Omit<Request, 'resolve' | 'reject'>): Promise<StatementResult> {
    this.#awaited++;
    this.#pause(false);
    return this.#enqueue(fields, false).finally(() => this.#awaited--);
  }

  /** Sends a statement without waiting for it. If it fails, so does the rest of the transaction. */
  post(statement: Sql, options: StatementOptions & Partial<Extra> = {}): void {
    const { sql: text, parameters } = this.compile(statement);
    this.#enqueue({ ...options, text, parameters }, !options.mayFail).catch(() => undefined);
  }

  override async settle(): Promise<void> {
    await this.silence.waitFor(this.drain());
    this.assertOpen();
    if (this.#scope.failure) throw this.#scope.failure;
  }

  /** Refuses the transaction's remaining statements, until it ends or goes back to a savepoint. */
  protected failTransaction(error: unknown): void {
    const { scope } = this.#sent[0] ?? { scope: this.#scope };
    scope.failure ??= this.translate(error);
  }

  override recover(): void {
    this.#scope = {};
  }

  override transaction<T>(mode: TransactionMode, work: () => Promise<T>, begun = false): Promise<T> {
    const logged = async () => {
      this.#replay = mode.log && new Replay(this.#server, mode.log);
      try {
        return await work();
      } finally {
        this.#replay = undefined;
      }
    };
    return super.transaction(mode, logged, begun);
  }

  stream(statement: Sql, query: RowQuery): AsyncIterable<RowBlock> {
    const { sql: text, parameters } = this.compile(statement);
    return (this.#replay ?? this.#server).read({ text, parameters, mayFail: query.mayFail }, query);
  }

  async *#read(question: Question, query: RowQuery): AsyncGenerator<RowBlock> {
    this.assertOpen();
    // With others waiting behind it, a query is neither held back, which could deadlock, nor cancelled, which could hit them.
    const running = () =>
      this.#awaited === 1 ? this.#sent.find(({ request }) => request.stream === stream)?.request : undefined;
    const queue = new BlockQueue({
      pause: () => running() && this.#pause(true),
      resume: () => running() && this.#pause(false),
      cancel: () => {
        const request = running();
        if (request) this.#cancelling = this.cancel(request);
      },
    });
    const stream = { query, push: (block: RowBlock) => queue.push(block) };
    this.#ask({ ...question, stream }).then(
      () => queue.end(),
      (error: unknown) => queue.end(error),
    );
    try {
      yield* this.silence.receiving(queue.read());
    } finally {
      await this.#cancelling;
    }
  }

  #pause(paused: boolean): void {
    if (paused === this.#isPaused) return;
    this.#isPaused = paused;
    this.setPaused(paused);
  }

  #enqueue(fields: Omit<Request, 'resolve' | 'reject'>, isPosted: boolean): Promise<StatementResult> {
    return new Promise((resolve, reject) => {
      const settle = () => {
        entry.isSettled = true;
        if (fields.stream) queueMicrotask(() => this.#pause(false));
      };
      const request: Request = {
        ...fields,
        resolve(result = { rows: [], changes: 0 }) {
          settle();
          resolve(result);
        },
        reject: (cause) => {
          if (entry.isSettled) return;
          settle();
          const error = this.translate(cause);
          if (isPosted) entry.scope.failure ??= error;
          reject(error);
        },
      };
      const entry = { request: request as Request & Extra, scope: this.#scope, isSettled: false };
      this.#waiting.push(entry);
      this.#pumping ??= this.#pump();
    });
  }

  async #pump(): Promise<void> {
    // Each turn lets those who got an answer ask their next question.
    for (await nextTurn(); this.#waiting.length > 0; await nextTurn()) {
      const batch = this.#waiting.splice(0).filter(({ request, scope }) => {
        // One that may fail may also be there to clean up.
        const isSkipped = scope.failure !== undefined && (!request.mayFail || request.wantsRows || request.stream);
        if (isSkipped) request.reject(new SkippedError(scope.failure));
        return !isSkipped;
      });
      this.#sent = batch;
      if (batch.length > 0) await this.#sendOrFail(batch.map(({ request }) => request));
      this.#sent = [];
      await this.#cancelling;
      this.#waiting.unshift(...batch.filter(({ isSettled }) => !isSettled));
    }
    this.#pumping = undefined;
  }

  async #sendOrFail(requests: readonly (Request & Extra)[]): Promise<void> {
    let stopWatching = () => {};
    try {
      this.assertOpen();
      await new Promise<void>((resolve, reject) => {
        stopWatching = this.onLost(reject);
        this.sendBatch(requests).then(resolve, reject);
      });
    } catch (error) {
      for (const request of requests) request.reject(error);
    } finally {
      stopWatching();
    }
  }

  protected override async drain(): Promise<void> {
    await this.#pumping;
  }
}
