import pg from 'pg';
import { RowBlock } from '../../values/row-block.ts';
import { MAX_LINE_BYTES } from '../database.ts';
import { BLOCK_BYTES, type CopyConsumer, HEADER_BYTES } from './copy-data-parser.ts';

/**
 * Runs COPY ... TO STDOUT. Its rows are taken straight from the socket where that is possible. Otherwise the driver
 * passes each one to `handleCopyData`.
 */
export class CopyOut extends pg.Query {
  readonly #consumer: CopyConsumer;
  #block = Buffer.alloc(0);
  #length = 0;
  #rows = 0;

  constructor(text: string, consumer: CopyConsumer, done: (error: Error | undefined) => void) {
    super(text, (error) => {
      this.#flush();
      done(error);
    });
    this.#consumer = consumer;
  }

  #flush(): void {
    if (this.#rows > 0) this.#consumer.push(new RowBlock(this.#block.subarray(0, this.#length), this.#rows));
    this.#length = 0;
    this.#rows = 0;
  }

  /** `chunk` is one row. It must be copied, because the driver reuses the memory. */
  handleCopyData({ chunk }: { chunk: Buffer }): void {
    if (HEADER_BYTES + chunk.length > MAX_LINE_BYTES) {
      this.#consumer.rejectRow(chunk);
      return;
    }
    if (this.#length + chunk.length > this.#block.length) {
      this.#flush();
      this.#block = Buffer.allocUnsafe(Math.max(BLOCK_BYTES, chunk.length));
    }
    this.#block.set(chunk, this.#length);
    this.#length += chunk.length;
    this.#rows++;
  }
}
