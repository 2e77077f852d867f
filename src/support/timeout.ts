import { ConfigError } from './errors.ts';

const DEFAULT_HTTP_TIMEOUT_SECONDS = 60;
/** Node's timers cannot wait longer. */
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** How long a cloud service may be silent before a request to it fails. */
export function httpTimeoutMs(variables: Readonly<Record<string, string | undefined>>): number {
  const seconds = Number(variables.ROWFERRY_HTTP_TIMEOUT_SECONDS?.trim() || DEFAULT_HTTP_TIMEOUT_SECONDS);
  if (!(seconds > 0)) throw new ConfigError('ROWFERRY_HTTP_TIMEOUT_SECONDS must be a number of seconds, above 0.');
  return Math.min(1000 * seconds, LONGEST_TIMER_MS);
}

/** It has no HTTP status, so it is retried as a dropped connection is. */
export class NoAnswerError extends Error {
  readonly code = 'ETIMEDOUT';

  constructor(ms: number) {
    super(`no answer came for ${ms / 1000} s`);
  }
}

/**
 * Fails after `ms`, even if `work` takes no notice of the signal. Work that comes in parts calls `restart` for each, so
 * that only silence counts.
 */
export async function withTimeout<T>(
  ms: number,
  work: (signal: AbortSignal, restart: () => void) => Promise<T>,
): Promise<T> {
  const controller = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  const late = new Promise<never>((_, reject) => {
    timer = setTimeout(
      () => {
        const error = new NoAnswerError(ms);
        reject(error);
        controller.abort(error);
      },
      Math.min(ms, LONGEST_TIMER_MS),
    );
  });
  try {
    return await Promise.race([late, work(controller.signal, () => timer?.refresh())]);
  } finally {
    clearTimeout(timer);
    timer = undefined;
  }
}
