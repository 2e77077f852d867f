// Cloud Run does not tell a function that its caller has gone, and a second request may reach another instance. So a
// cancellation is an object in the bucket of runs, for which the run keeps looking. It is an object of its own because
// only the worker may change a run, and because it may arrive before the run does.

import { setTimeout as sleep } from 'node:timers/promises';
import type { JsonStore } from '../src/storage/file-store.ts';
import { isStorageFault } from '../src/storage/file-store.ts';
import { messageOf } from '../src/support/errors.ts';
import { log } from './http.ts';
import { openRunStore, uriInRunStore } from './run-store.ts';

export const CANCELLED = 'The run was cancelled.';
const LOOK_EVERY_MS = 1000;

const hasCancellation = async (store: JsonStore, runId: string) =>
  (await store.stat(uriInRunStore('cancellations', runId))) !== undefined;

export async function isCancelled(runId: string): Promise<boolean> {
  return hasCancellation(await openRunStore(), runId);
}

export async function requestCancellation(runId: string): Promise<void> {
  const store = await openRunStore();
  // Cloud Storage takes one write a second to a name, and a caller may repeat itself faster.
  if (await hasCancellation(store, runId)) return;
  await store.writeJson(uriInRunStore('cancellations', runId), '{}', undefined).catch((error: unknown) => {
    if (!isStorageFault(error, 'changed')) throw error;
  });
  log('INFO', 'Asked to cancel.', runId);
}

/** The signal aborts soon after the run is cancelled. Call `stop` when the run has ended. */
export function watchCancellation(runId: string): { signal: AbortSignal; stop(): void } {
  const [cancelled, stopped] = [new AbortController(), new AbortController()];
  let store: JsonStore | undefined;
  let hasWarned = false;
  const watch = async () => {
    while (!cancelled.signal.aborted && !stopped.signal.aborted) {
      try {
        await sleep(LOOK_EVERY_MS, undefined, { signal: stopped.signal });
        store ??= await openRunStore(stopped.signal);
        if (await hasCancellation(store, runId)) cancelled.abort(new Error(CANCELLED));
      } catch (error) {
        if (stopped.signal.aborted || hasWarned) continue;
        hasWarned = true;
        log('WARNING', `Cannot look for a cancellation, so the run goes on: ${messageOf(error)}`, runId);
      }
    }
  };
  void watch();
  return { signal: cancelled.signal, stop: () => stopped.abort() };
}
