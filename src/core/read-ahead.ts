import { isTransient } from '../support/errors.ts';
import { together, waves } from '../support/together.ts';
import { BATCH_BYTES, type Blocks, type RowBlock } from '../values/row-block.ts';

/** A table of up to this many rows costs more in round trips than in rows. */
export const SMALL_TABLE_ROWS = 5000;
const ROWS_AT_ONCE = 50_000;

/** The part of a wave that a table fills. A large one has a wave to itself. */
export function tableShare(rows: number): number {
  return rows > SMALL_TABLE_ROWS ? 1 : rows / ROWS_AT_ONCE;
}

/**
 * Reads several tables into memory side by side. One is left out if it does not fit, or cannot be read: it must then be
 * read in its turn, which also shows whose the error is.
 */
export async function gather<T>(items: readonly T[], read: (item: T) => Blocks): Promise<Map<T, RowBlock[]>> {
  const gathered = new Map<T, RowBlock[]>();
  let room = 2 * BATCH_BYTES;
  const gatherOne = async (item: T) => {
    const blocks: RowBlock[] = [];
    let bytes = 0;
    try {
      for await (const block of read(item)) {
        blocks.push(block);
        bytes += block.bytes;
        if (bytes > room) return;
      }
      room -= bytes;
      gathered.set(item, blocks);
    } catch (error) {
      if (isTransient(error)) throw error;
    }
  };
  await together(items.map(gatherOne));
  return gathered;
}

/** Makes a function that reads an item's rows, once. With the first of some small items, it reads the others too. */
export function readingAhead<T>(
  items: readonly T[],
  rowsIn: (item: T) => number,
  read: (item: T) => Blocks,
): (item: T) => AsyncGenerator<RowBlock> {
  const unread = new Set(
    waves(items, { share: (item) => tableShare(rowsIn(item)) }).filter(({ length }) => length > 1),
  );
  let gathered = new Map<T, RowBlock[]>();
  return async function* (item) {
    const wave = [...unread].find((each) => each.includes(item));
    if (wave && unread.delete(wave)) gathered = new Map([...gathered, ...(await gather(wave, read))]);
    const blocks = gathered.get(item);
    gathered.delete(item);
    yield* blocks ?? read(item);
  };
}
