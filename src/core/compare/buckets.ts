import { sum } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import type { Blocks } from '../../values/row-block.ts';
import type { RowHasher } from './row-hasher.ts';

const [FEWEST, MOST] = [4096, 2 ** 18];
const ROWS_PER_BUCKET = 16;

/** By bucket: how many rows it has, and the sums of the low and high halves of their hashes. */
export interface Totals {
  rows: Float64Array;
  low: Int32Array;
  high: Int32Array;
}

/** Divides a table by the hashes of its keys, so that only the parts that differ need be compared row by row. */
export class Buckets {
  readonly #hasher: RowHasher;
  readonly #count: number;

  /** `rows` may be an estimate. */
  constructor(hasher: RowHasher, rows: number) {
    this.#hasher = hasher;
    this.#count = Math.min(MOST, Math.max(FEWEST, Math.ceil(rows / ROWS_PER_BUCKET)));
  }

  /** The bucket of the row that the hasher is visiting. */
  get #current(): number {
    return (this.#hasher.keyLow >>> 0) % this.#count;
  }

  async total(blocks: Blocks, onProgress?: (rows: number) => void): Promise<Totals> {
    const [hasher, count] = [this.#hasher, this.#count];
    const [rows, low, high] = [new Float64Array(count), new Int32Array(count), new Int32Array(count)];
    const add = () => {
      const bucket = this.#current;
      rows[bucket] = (rows[bucket] as number) + 1;
      low[bucket] = (low[bucket] as number) + hasher.rowLow;
      high[bucket] = (high[bucket] as number) + hasher.rowHigh;
    };
    let seen = 0;
    for await (const block of blocks) {
      hasher.scan(block, add);
      seen += block.count;
      onProgress?.(seen);
    }
    return { rows, low, high };
  }

  /**
   * Shares out the buckets that differ among passes. Each takes at most `capacity` rows of the `held` side, which is
   * `fitting` unless one bucket has more. A pass is a test of the row that the hasher is visiting.
   */
  passes(held: Totals, other: Totals, fitting: number): { capacity: number; passes: Iterable<() => boolean> } {
    const differs = (bucket: number) =>
      held.rows[bucket] !== other.rows[bucket] ||
      held.low[bucket] !== other.low[bucket] ||
      held.high[bucket] !== other.high[bucket];
    const waiting = [...held.rows.keys()].filter(differs);
    const rowsIn = (bucket: number) => assertDefined(held.rows[bucket]);
    const largest = waiting.reduce((most, bucket) => Math.max(most, rowsIn(bucket)), fitting);
    const capacity = Math.min(sum(waiting, rowsIn), largest);
    return { capacity, passes: this.#fill(waiting, rowsIn, capacity) };
  }

  *#fill(waiting: number[], rowsIn: (bucket: number) => number, capacity: number): Generator<() => boolean> {
    while (waiting.length > 0) {
      const chosen = new Uint8Array(this.#count);
      for (let free = capacity; waiting.length > 0 && rowsIn(assertDefined(waiting.at(-1))) <= free; ) {
        const bucket = assertDefined(waiting.pop());
        chosen[bucket] = 1;
        free -= rowsIn(bucket);
      }
      yield () => chosen[this.#current] === 1;
    }
  }
}
