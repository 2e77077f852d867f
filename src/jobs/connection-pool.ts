import { isDeepStrictEqual } from 'node:util';
import type { Environment } from '../config/environment.ts';
import type { Database } from '../dialects/database.ts';
import { openDatabase } from '../dialects/registry/open.ts';
import { omitUndefined } from '../support/collections.ts';
import { assertDefined } from '../support/errors.ts';

/** The server may have closed one that has been idle for longer. */
const MOST_IDLE_MS = 30_000;

/** An environment whose connections come from a pool, and go back to it. */
export type Pooled<E> = E & { pool?: ConnectionPool };

interface Idle {
  environment: Environment;
  /** One that `open` has started may still be logging in, or may fail to. */
  database: Promise<Database | undefined>;
  since: number;
  rank: number;
}

/** Keeps connections between the steps of one job. A login takes several round trips, and a new session has cold caches. */
export class ConnectionPool {
  readonly #idle: Idle[] = [];
  /** The order in which the connections were first lent. The earliest has done most, so it is lent first again. */
  readonly #ranks = new Map<Database, number>();
  #closed: Promise<unknown> = Promise.resolve();

  /** Starts to open a connection for a later `take`. */
  open(environment: Environment, signal: AbortSignal | undefined): void {
    const database = openDatabase(environment, signal).catch(() => undefined);
    this.#idle.push({ environment, database, since: performance.now(), rank: Number.MAX_SAFE_INTEGER });
  }

  async take(environment: Environment, signal: AbortSignal | undefined): Promise<Database> {
    const now = performance.now();
    const at = this.#idle
      .sort((a, b) => a.rank - b.rank)
      .findIndex((each) => now - each.since < MOST_IDLE_MS && isAlike(each.environment, environment));
    const [found] = at === -1 ? [] : this.#idle.splice(at, 1);
    const database = (await found?.database) ?? (await openDatabase(environment, signal));
    if (!this.#ranks.has(database)) this.#ranks.set(database, this.#ranks.size);
    return database;
  }

  async giveBack(environment: Environment, database: Database): Promise<void> {
    if (!(await database.reset().catch(() => false))) return database.close();
    const rank = assertDefined(this.#ranks.get(database));
    this.#idle.push({ environment, database: Promise.resolve(database), since: performance.now(), rank });
  }

  /** Starts to close the idle connections, which takes as long as their servers need to end the sessions. */
  closeIdle(): void {
    const closing = this.#idle.splice(0).map(async ({ database }) => (await database)?.close());
    this.#closed = Promise.allSettled([this.#closed, ...closing]);
  }

  /** Resolves when no idle connection is open. The pool can still be used. */
  async empty(): Promise<void> {
    this.closeIdle();
    await this.#closed;
  }
}

function isAlike(a: Environment, b: Environment): boolean {
  return a.label === b.label && isDeepStrictEqual(omitUndefined(a.connection), omitUndefined(b.connection));
}
