import type { ConnectionSettings } from '../../config/environment.ts';
import { withTimeout } from '../../support/timeout.ts';

export const CONNECT_TIMEOUT_MS = 20_000;
export const KEEP_ALIVE_MS = 30_000;

/** A failure to connect whose fix is known. */
export class ExplainedError extends Error {
  readonly advice: string;

  constructor(cause: string, advice: string) {
    super(cause);
    this.advice = advice;
  }
}

/** A driver may have wrapped it. */
export function explanationIn(error: unknown): ExplainedError | undefined {
  if (error instanceof ExplainedError) return error;
  return error instanceof Error ? explanationIn(error.cause) : undefined;
}

export async function withPassword(
  settings: ConnectionSettings,
  signal: AbortSignal | undefined,
): Promise<ConnectionSettings> {
  return settings.fetchPassword ? { ...settings, password: await settings.fetchPassword(signal) } : settings;
}

/** How long a connection that only cancels a query may take. A tunnel or a password command needs longer. */
export function cancelTimeoutMs({ ssh, fetchPassword }: ConnectionSettings, direct: number): number {
  return ssh || fetchPassword ? 10_000 : direct;
}

/** Waits for a connection that is under way, and gives it up if the signal aborts, or if it fails or is late. */
export async function awaitConnection(
  attempt: Promise<unknown>,
  abandon: () => void,
  signal: AbortSignal | undefined,
): Promise<void> {
  let onAbort = () => {};
  const aborted = new Promise((_, reject) => {
    onAbort = () => reject(signal?.reason);
  });
  signal?.addEventListener('abort', onAbort);
  if (signal?.aborted) onAbort();
  try {
    // A driver's own timeout comes first, but it may cover only the server's first word.
    await withTimeout(CONNECT_TIMEOUT_MS + 1000, () => Promise.race([attempt, aborted]));
  } catch (error) {
    abandon();
    throw error;
  } finally {
    signal?.removeEventListener('abort', onAbort);
  }
}
