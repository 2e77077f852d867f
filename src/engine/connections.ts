import { setTimeout as sleep } from 'node:timers/promises';
import type { Environment } from '../config/environment.ts';
import type { Database } from '../dialects/database.ts';
import { openDatabase } from '../dialects/open.ts';
import type { JobContext } from './context.ts';

/** Opens a connection to each environment, all at once, and closes them however `work` ends. */
export async function withDatabases<const E extends readonly Environment[], T>(
  environments: E,
  signal: AbortSignal | undefined,
  work: (databases: { [K in keyof E]: Database }) => Promise<T>,
): Promise<T> {
  const outcomes = await Promise.allSettled(environments.map((environment) => openDatabase(environment, signal)));
  const databases = outcomes.flatMap((outcome) => (outcome.status === 'fulfilled' ? [outcome.value] : []));
  try {
    const failure = outcomes.find((outcome) => outcome.status === 'rejected');
    if (failure) throw failure.reason;
    return await work(databases as { [K in keyof E]: Database });
  } finally {
    await Promise.allSettled(databases.map((database) => database.close()));
  }
}

/** Waits until no other run is writing to the target. It polls, so that a waiting run occupies no pooled connection. */
export async function takeTurn(lock: Database, { onEvent, signal }: JobContext): Promise<void> {
  for (let attempt = 0; !(await lock.tryLock()); attempt++) {
    if (attempt === 0) onEvent?.({ type: 'waiting', target: lock.label });
    await sleep(Math.min(50 * 2 ** attempt, 1000), undefined, { signal }).catch(() => signal?.throwIfAborted());
  }
}
