import { setTimeout as sleep } from 'node:timers/promises';
import type { Environment } from '../config/environment.ts';
import type { Catalog } from '../dialects/catalog.ts';
import type { Database } from '../dialects/database.ts';
import { openDatabase } from '../dialects/registry/open.ts';
import type { JobOptions, Openable } from './context.ts';

export const DEFAULT_PARALLEL = 4;
/** Below this many rows, opening more connections takes longer than they save. */
export const PARALLEL_ROWS = 20_000;

/** Opens a connection to each environment, all at once, and closes them however `work` ends. */
export async function withDatabases<const E extends readonly Openable[], T>(
  environments: E,
  signal: AbortSignal | undefined,
  work: (databases: { [K in keyof E]: Database }) => Promise<T>,
): Promise<T> {
  const outcomes = await Promise.allSettled(environments.map((each) => borrow(each, signal)));
  const loans = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
  return withLoans(loans, (databases) => {
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    return failure ? Promise.reject(failure.reason) : work(databases as { [K in keyof E]: Database });
  });
}

interface Loan {
  database: Database;
  giveBack(): Promise<void>;
}

/** A connection from the environment's pool if it has one, and otherwise a new one. */
export async function borrow(environment: Openable, signal: AbortSignal | undefined): Promise<Loan> {
  const pool = environment.open ? undefined : environment.pool;
  const database = await (environment.open?.(signal) ??
    pool?.take(environment, signal) ??
    openDatabase(environment, signal));
  return { database, giveBack: () => pool?.giveBack(environment, database) ?? database.close() };
}

/** Starts to open connections that a later step will borrow, if the environment has a pool to keep them in. */
export function openAhead(environment: Openable, count: number, signal: AbortSignal | undefined): void {
  for (let left = environment.open ? 0 : count; left > 0; left--) environment.pool?.open(environment, signal);
}

async function withLoans<T>(loans: readonly Loan[], work: (databases: Database[]) => Promise<T>): Promise<T> {
  try {
    return await work(loans.map(({ database }) => database));
  } finally {
    await Promise.allSettled(loans.map(({ giveBack }) => giveBack()));
  }
}

export function readCatalogOf(environment: Environment, signal?: AbortSignal): Promise<Catalog> {
  return withDatabases([environment], signal, ([database]) => database.reading(() => database.readCatalog()));
}

/** Like `withDatabases` for connections that only make a run faster: those that the server refuses are done without. */
export async function withSpareDatabases<T>(
  environment: Environment,
  count: number,
  signal: AbortSignal | undefined,
  work: (databases: Database[]) => Promise<T>,
): Promise<T> {
  const attempts = Array.from({ length: count }, () => borrow(environment, signal).catch(() => []));
  return withLoans((await Promise.all(attempts)).flat(), work);
}

/** Waits until no other run is writing to the target. It polls, so that a waiting run occupies no pooled connection. */
export async function takeTurn(
  lock: Pick<Database, 'label' | 'tryLock'>,
  { onEvent, signal }: Pick<JobOptions, 'onEvent' | 'signal'>,
): Promise<void> {
  for (let attempt = 0; !(await lock.tryLock()); attempt++) {
    // At the first try, the server may still be closing this run's own earlier connection.
    if (attempt === 1) onEvent?.({ type: 'waiting', target: lock.label });
    await sleep(Math.min(50 * 2 ** attempt, 1000), undefined, { signal }).catch(() => signal?.throwIfAborted());
  }
}
