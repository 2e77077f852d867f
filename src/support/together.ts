import { assertDefined } from './errors.ts';

/** An error that only repeats another's, because its work could not go on after that. */
export interface KnockOn {
  readonly isKnockOn: true;
}

export function isKnockOn(error: unknown): boolean {
  return error instanceof Error && ('isKnockOn' in error || isKnockOn(error.cause));
}

/**
 * Like `Promise.all`, but it waits for all even if one fails, so that none is still using a connection afterwards. It
 * throws the first error in the list's order, so the outcome does not depend on timing.
 */
export async function together<const T extends readonly unknown[]>(
  tasks: T,
): Promise<{ -readonly [K in keyof T]: Awaited<T[K]> }> {
  const outcomes = await Promise.allSettled(tasks);
  const errors = outcomes.flatMap((outcome): unknown[] => (outcome.status === 'rejected' ? [outcome.reason] : []));
  if (errors.length > 0) throw errors.find((error) => !isKnockOn(error)) ?? errors[0];
  return Promise.all(tasks);
}

/** Like `together`, for tasks that have names. */
export async function togetherByName<T extends object>(tasks: T): Promise<{ [K in keyof T]: Awaited<T[K]> }> {
  const results = await together(Object.values(tasks));
  return Object.fromEntries(Object.keys(tasks).map((name, at) => [name, results[at]])) as {
    [K in keyof T]: Awaited<T[K]>;
  };
}

export interface WaveOptions<T> {
  /** The part of a wave that the item fills, from 0 to 1. It bounds memory. */
  share?: (item: T) => number;
  /** Items that must be finished first. Those that come later in the list, or not at all, are ignored. */
  after?: (item: T) => Iterable<T>;
}

/** Groups items that can be worked on together. With room for all, there are as many waves as levels of dependency. */
export function waves<T>(items: readonly T[], { share = () => 0, after = () => [] }: WaveOptions<T>): T[][] {
  const levelOf = new Map<T, number>();
  const levels: { wave: T[]; filled: number }[][] = [];
  for (const item of items) {
    let level = 0;
    for (const other of after(item)) level = Math.max(level, (levelOf.get(other) ?? -1) + 1);
    levelOf.set(item, level);
    levels[level] ??= [];
    const candidates = assertDefined(levels[level]);
    const size = share(item);
    const open = size < 1 ? candidates.find(({ filled }) => filled + size <= 1 && filled < 1) : undefined;
    if (open) {
      open.wave.push(item);
      open.filled += size;
    } else candidates.push({ wave: [item], filled: size });
  }
  return levels.flat().map(({ wave }) => wave);
}

/** Works on each wave's items together, and gives the results in the order of the items. */
export async function inWaves<T, R>(
  items: readonly T[],
  options: WaveOptions<T>,
  work: (item: T) => Promise<R>,
): Promise<R[]> {
  const results = new Map<T, R>();
  for (const wave of waves(items, options))
    await together(wave.map(async (item) => results.set(item, await work(item))));
  return items.map((item) => results.get(item) as R);
}

const ITEMS_AT_ONCE = 100;

/** Like `inWaves`, for work that keeps a little in memory for each item, such as a sample of a table. */
export function sideBySide<T, R>(items: readonly T[], work: (item: T) => Promise<R>): Promise<R[]> {
  return inWaves(items, { share: () => 1 / ITEMS_AT_ONCE }, work);
}

/**
 * Starts all the iterables at once, and yields their items one iterable after the other. So their queries share a round
 * trip, and yet the order never depends on timing.
 */
export async function* inOrder<T>(sources: readonly AsyncIterable<T>[]): AsyncGenerator<T> {
  const started = sources.map((source) => {
    const iterator = source[Symbol.asyncIterator]();
    const first = iterator.next();
    first.catch(() => undefined);
    return { iterator, first };
  });
  try {
    for (const { iterator, first } of started)
      for (let next = await first; !next.done; next = await iterator.next()) yield next.value;
  } finally {
    await Promise.allSettled(started.map(({ iterator }) => iterator.return?.()));
  }
}
