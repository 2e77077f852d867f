import { getRandomValues } from 'node:crypto';
import { BACKSLASH, LINE_FEED, TAB } from '../../values/copy-text.ts';
import type { RowBlock } from '../../values/row-block.ts';

/**
 * What to hash for the letter after a backslash. Only some writers of COPY text escape \b, \f and \v, so those hash as
 * the bytes that they stand for. Every other escape, such as \N for NULL, gets a value that no byte has.
 */
const ESCAPES = Uint16Array.from({ length: 256 }, (_, letter) => ({ 98: 8, 102: 12, 118: 11 })[letter] ?? 256 + letter);

const mixLow = (state: number, input: number) => {
  const product = Math.imul(state ^ input, 0x9e3779b1);
  return product ^ (product >>> 15);
};
const mixHigh = (state: number, input: number) => {
  const product = Math.imul(state ^ input, 0x85ebca6b);
  return product ^ (product >>> 13);
};

/**
 * Hashes rows as COPY text, without decoding them: 64 bits for the row and for its key, and 32 for each cell, which
 * tell the columns that differ. The public fields describe the row that `scan` is visiting.
 *
 * It makes all those hashes in one pass over the bytes. On 100,000 rows of 8 columns and 170 bytes in Node 20, MD5 from
 * node:crypto took 2.4 times the CPU time for just the key and the row, and 9 times for the cells.
 */
export class RowHasher {
  keyLow = 0;
  keyHigh = 0;
  rowLow = 0;
  rowHigh = 0;
  readonly cells: Int32Array;
  readonly #isKey: Uint8Array;
  readonly #seeds = getRandomValues(new Int32Array(2));

  /** `key` holds positions. If it is empty, every cell is part of the key. */
  constructor(width: number, key: readonly number[]) {
    this.#isKey = Uint8Array.from({ length: width }, (_, at) => Number(key.length === 0 || key.includes(at)));
    this.cells = new Int32Array(width);
  }

  /** The key's hash as one number. */
  get key(): number {
    return (this.keyHigh >>> 11) * 2 ** 32 + (this.keyLow >>> 0);
  }

  scan(block: RowBlock, visit: (index: number) => void): void {
    const text = block.text();
    const { cells } = this;
    const isKey = this.#isKey;
    const seedLow = this.#seeds[0] as number;
    const seedHigh = this.#seeds[1] as number;
    for (let at = 0, index = 0; at < text.length; index++) {
      let [keyLow, keyHigh, rowLow, rowHigh] = [seedLow, seedHigh, seedLow, seedHigh];
      for (let column = 0, byte = 0; byte !== LINE_FEED; column++) {
        let low = seedLow;
        let high = seedHigh;
        for (byte = text[at++] as number; byte !== TAB && byte !== LINE_FEED; byte = text[at++] as number) {
          const input = byte === BACKSLASH ? (ESCAPES[text[at++] as number] as number) : byte;
          low = mixLow(low, input);
          high = mixHigh(high, input);
        }
        cells[column] = low;
        rowLow = mixLow(mixLow(rowLow, low), high);
        rowHigh = mixHigh(mixHigh(rowHigh, high), low);
        if (isKey[column] === 0) continue;
        keyLow = mixLow(mixLow(keyLow, low), high);
        keyHigh = mixHigh(mixHigh(keyHigh, high), low);
      }
      this.keyLow = keyLow;
      this.keyHigh = keyHigh;
      this.rowLow = rowLow;
      this.rowHigh = rowHigh;
      visit(index);
    }
  }
}
