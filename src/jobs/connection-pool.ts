import { isDeepStrictEqual } from 'node:util';
import type { Environment } from '../config/environment.ts';
import type { Database } from '../dialects/database.ts';
import { openDatabase } from '../dialects/registry/open.ts';
import { omitUndefined } from '../support/collections.ts';

/** The server may have closed one that has been idle for longer. */
const MOST_IDLE_MS = 30_000;

/** An environment whose connections come from a pool, and go back to it. */
export type Pooled<E> = E & { pool?: ConnectionPool };

/** Keeps connections between the steps of one job. A login takes several round trips, and a new session has cold caches. */
export class ConnectionPool {
  #idle: { environment: Environment; database: Database; since: number }[] = [];

  async take(environment: Environment, signal: AbortSignal | undefined): Promise<Database> {
    const now = performance.now();
    const at = this.#idle.findIndex(
      (each) => now - each.since < MOST_IDLE_MS && isAlike(each.environment, environment),
    );
    const [found] = at === -1 ? [] : this.#idle.splice(at, 1);
    return found?.database ?? openDatabase(environment, signal);
  }

  async giveBack(environment: Environment, database: Database): Promise<void> {
    if (await database.reset().catch(() => false)) this.#idle.push({ environment, database, since: performance.now() });
    else await database.close();
  }

  /** Closes the idle connections. The pool can still be used. */
  async empty(): Promise<void> {
    await Promise.allSettled(this.#idle.splice(0).map(({ database }) => database.close()));
  }
}

function isAlike(a: Environment, b: Environment): boolean {
  return a.label === b.label && isDeepStrictEqual(omitUndefined(a.connection), omitUndefined(b.connection));
}
