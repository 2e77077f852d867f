import { BACKSLASH, LINE_FEED, TAB } from '../../values/copy-text.ts';
import { float32Text } from '../../values/float.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { ColumnType } from '../../values/types.ts';
import { MAX_LINE_BYTES, type RowQuery, rowTooLarge } from '../database.ts';

/** One row of the text protocol: each cell is its length and then its bytes. */
export interface RowPacket {
  buffer: Buffer;
  offset: number;
  end: number;
}

const BLOCK_BYTES = 256 * 1024;
const NULL_CELL = 251;

/** For each byte, the letter that follows the backslash when COPY text escapes it. */
const ESCAPES = new Uint8Array(256);
for (const [byte, letter] of Object.entries({ 9: 't', 10: 'n', 13: 'r', 92: '\\' }))
  ESCAPES[Number(byte)] = letter.charCodeAt(0);

type Respell = (bytes: Buffer) => string;

function respelling(type: ColumnType): Respell | undefined {
  if (type.kind === 'binary') return (bytes) => `\\\\x${bytes.toString('hex')}`;
  if (type.kind === 'timestamp' && type.zoned) return (bytes) => `${bytes.toString('latin1')}+00`;
  if (type.kind === 'float' && type.bits === 32) return (bytes) => float32Text(Number(bytes.toString('latin1')));
  return undefined;
}

/** Turns the server's rows into COPY text, byte by byte. No cell becomes a JavaScript value on the way. */
export class RowTranscoder {
  readonly #query: RowQuery;
  readonly #respellings: (Respell | undefined)[];
  readonly #emit: (block: RowBlock) => void;
  #output = Buffer.alloc(0);
  #length = 0;
  #rows = 0;

  constructor(query: RowQuery, emit: (block: RowBlock) => void) {
    this.#query = query;
    this.#respellings = query.columns.map(({ type }) => respelling(type));
    this.#emit = emit;
  }

  next({ buffer, offset, end }: RowPacket): void {
    // An escape or hex doubles a byte, a NULL triples it, and a float may grow by a few digits.
    const room = 3 * (end - offset) + 24 * this.#respellings.length;
    if (room > 2 * MAX_LINE_BYTES)
      throw rowTooLarge(
        this.#query,
        buffer.toString('utf8', offset + 1, offset + 1 + Math.min(80, buffer[offset] ?? 0)),
      );
    if (this.#length + room > this.#output.length) {
      this.flush();
      this.#output = Buffer.allocUnsafe(Math.max(BLOCK_BYTES, room));
    }
    const output = this.#output;
    let length = this.#length;
    for (let at = offset, column = 0; at < end; column++) {
      let size = buffer[at++] as number;
      if (size === NULL_CELL) {
        output[length++] = BACKSLASH;
        output[length++] = 78;
      } else {
        if (size > NULL_CELL) {
          const width = size === 254 ? 8 : size - 250;
          size = buffer.readUIntLE(at, Math.min(width, 6));
          at += width;
        }
        const stop = at + size;
        const respell = this.#respellings[column];
        if (respell) length += output.write(respell(buffer.subarray(at, stop)), length, 'latin1');
        else {
          for (; at < stop; at++) {
            const byte = buffer[at] as number;
            const letter = ESCAPES[byte] as number;
            if (letter !== 0) output[length++] = BACKSLASH;
            output[length++] = letter || byte;
          }
        }
        at = stop;
      }
      output[length++] = TAB;
    }
    output[length - 1] = LINE_FEED;
    this.#length = length;
    this.#rows++;
  }

  flush(): void {
    if (this.#rows > 0) this.#emit(new RowBlock(this.#output.subarray(0, this.#length), this.#rows));
    this.#output = Buffer.alloc(0);
    this.#length = 0;
    this.#rows = 0;
  }
}
