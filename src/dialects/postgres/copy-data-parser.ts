import { RowBlock } from '../../values/row-block.ts';
import { MAX_LINE_BYTES } from '../database.ts';
import type { DataListener } from './read-buffer.ts';

export const BLOCK_BYTES = 256 * 1024;
/** A message starts with a type byte and a four-byte length. The length counts itself, but not the type. */
export const HEADER_BYTES = 5;
export const COPY_DATA = 'd'.charCodeAt(0);
const EMPTY = Buffer.alloc(0);

export interface CopyConsumer {
  /** `reuse` gives the block's memory to later rows. Call it once at most, when nothing will read the block again. */
  push(block: RowBlock, reuse?: () => void): void;
  /** Gets the first bytes of a row that is over the limit. */
  rejectRow(start: Buffer): void;
}

/** Strips the header from each row in place, which leaves blocks of COPY text. */
export class CopyDataParser {
  readonly #driverParser: DataListener;
  readonly #consumer: CopyConsumer;
  /** Holds finished rows from #start to #written, and bytes that are not yet parsed from #parsed to #filled. */
  #buffer: Buffer = EMPTY;
  #start = 0;
  #written = 0;
  #parsed = 0;
  #filled = 0;
  #rows = 0;
  /** The full length of a message that has only partly arrived, or 0. */
  #awaited = 0;
  /** Buffers whose rows have been sent on. */
  readonly #spare: Buffer[] = [];

  constructor(driverParser: DataListener, consumer: CopyConsumer) {
    this.#driverParser = driverParser;
    this.#consumer = consumer;
  }

  /** It keeps no hold on `chunk`. */
  readonly onData = (chunk: Buffer): void => {
    if (this.#buffer === EMPTY) this.#use(Buffer.from(chunk), chunk.length);
    else {
      if (this.#filled + chunk.length > this.#buffer.length) this.#startBlock(chunk.length);
      this.#filled += chunk.copy(this.#buffer, this.#filled);
    }
    for (let isWhole = true; isWhole; ) isWhole = this.#takeRows() && this.#passOthers();
    if (this.#rows === 0 && this.#parsed === this.#filled) this.#use(EMPTY, 0);
  };

  #use(buffer: Buffer, filled: number): void {
    this.#buffer = buffer;
    this.#filled = filled;
    this.#start = this.#written = this.#parsed = 0;
  }

  /** Where the message at this position ends. Undefined if it has not all arrived. */
  #endOf(at: number): number | undefined {
    const length = at + HEADER_BYTES <= this.#filled ? 1 + this.#buffer.readUInt32BE(at + 1) : HEADER_BYTES;
    this.#awaited = at + length > this.#filled ? length : 0;
    return this.#awaited === 0 ? at + length : undefined;
  }

  /** This and the next return false when they run out of bytes. */
  #takeRows(): boolean {
    const buffer = this.#buffer;
    for (let end = this.#endOf(this.#parsed); end !== undefined; end = this.#endOf(end)) {
      if (buffer[this.#parsed] !== COPY_DATA) return true;
      buffer.copyWithin(this.#written, this.#parsed + HEADER_BYTES, end);
      this.#written += end - this.#parsed - HEADER_BYTES;
      this.#rows++;
      this.#parsed = end;
    }
    if (this.#awaited > MAX_LINE_BYTES && buffer[this.#parsed] === COPY_DATA)
      this.#consumer.rejectRow(buffer.subarray(this.#parsed + HEADER_BYTES, this.#filled));
    return false;
  }

  #passOthers(): boolean {
    this.#flush();
    const from = this.#parsed;
    let end = this.#endOf(from);
    for (; end !== undefined && this.#buffer[this.#parsed] !== COPY_DATA; end = this.#endOf(end)) this.#parsed = end;
    this.#start = this.#written = this.#parsed;
    this.#driverParser(this.#buffer.subarray(from, this.#parsed));
    return this.#parsed < this.#filled && this.#buffer[this.#parsed] === COPY_DATA;
  }

  #flush(reuse?: () => void): void {
    if (this.#rows > 0)
      this.#consumer.push(new RowBlock(this.#buffer.subarray(this.#start, this.#written), this.#rows), reuse);
    this.#rows = 0;
  }

  #startBlock(incoming: number): void {
    const full = this.#buffer;
    const rest = full.subarray(this.#parsed, this.#filled);
    const size = Math.max(BLOCK_BYTES, this.#awaited + 2 * incoming, rest.length + incoming);
    const buffer = (size === BLOCK_BYTES && this.#spare.pop()) || Buffer.allocUnsafe(size);
    rest.copy(buffer);
    // If the block starts further on, an earlier one may still be in use.
    const isOneBlock = this.#start === 0 && full.length === BLOCK_BYTES;
    this.#flush(isOneBlock ? () => this.#spare.push(full) : undefined);
    this.#use(buffer, rest.length);
  }
}
