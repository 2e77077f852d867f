// What the clouds' stores do alike with their requests.

import pRetry from 'p-retry';
import { isTransientStatus } from '../support/http-status.ts';
import { withTimeout } from '../support/timeout.ts';
import { StorageError, type StorageFault } from './file-store.ts';

const RETRIES = { retries: 5, minTimeout: 200, maxTimeout: 8000, randomize: true };
const FAULTS: Record<number, StorageFault> = { 403: 'denied', 404: 'not-found', 412: 'changed' };

/** The most bytes that one request downloads or uploads, and so what a file in transit takes of memory. */
export const PART_BYTES = 8 * 1024 * 1024;
/** Enough for the header of a .dt file, which is often all that is read. */
export const FIRST_RANGE_BYTES = 128 * 1024;

export type Attempt<T> = (timeout: AbortSignal, restartTimeout: () => void) => Promise<T>;

export interface RetryOptions {
  timeoutMs: number;
  signal: AbortSignal | undefined;
  retried?: readonly StorageFault[] | undefined;
}

/** `translate` turns the client's errors into ours. */
export async function retrying<T>(
  attempt: Attempt<T>,
  translate: (error: unknown) => StorageError,
  { timeoutMs, signal, retried = ['transient'] }: RetryOptions,
): Promise<T> {
  const ours = (error: unknown) => (error instanceof StorageError ? error : translate(error));
  const send = () => withTimeout(timeoutMs, attempt);
  try {
    return await pRetry(send, { ...RETRIES, signal, shouldRetry: ({ error }) => retried.includes(ours(error).fault) });
  } catch (error) {
    throw error === signal?.reason ? error : ours(error);
  }
}

export function faultOfStatus(status: number | undefined): StorageFault {
  return isTransientStatus(status) ? 'transient' : (FAULTS[Number(status)] ?? 'other');
}

/** A request shows no progress while it sends its body, so it gets the timeout once more for each mebibyte. */
export function uploadTimeoutMs(timeoutMs: number, bytes: number): number {
  return timeoutMs * (1 + Math.floor(bytes / 2 ** 20));
}

/** Reads a file with a request for each range, so that a lost connection costs one range. `end` is inclusive. */
export async function* inRanges(
  size: number,
  firstBytes: number,
  receive: (start: number, end: number) => Promise<Buffer>,
): AsyncGenerator<Buffer> {
  for (let start = 0; start < size; ) {
    const end = Math.min(start + (start === 0 ? firstBytes : PART_BYTES), size) - 1;
    const bytes = await receive(start, end);
    if (bytes.length === 0 || start + bytes.length > size)
      throw new StorageError('other', `the service sent ${bytes.length > 0 ? 'more' : 'less'} than the object holds`);
    start += bytes.length;
    for (let at = 0; at < bytes.length; at += FIRST_RANGE_BYTES) yield bytes.subarray(at, at + FIRST_RANGE_BYTES);
  }
}

export async function collect(chunks: AsyncIterable<Buffer> | Iterable<Buffer>, onBytes?: () => void): Promise<Buffer> {
  const all: Buffer[] = [];
  for await (const chunk of chunks) {
    all.push(chunk);
    onBytes?.();
  }
  return Buffer.concat(all);
}
