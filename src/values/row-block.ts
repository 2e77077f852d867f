import { decodeRows, editLines, encodeRows, LINE_FEED, type LineEdit } from './copy-text.ts';
import type { Row } from './types.ts';

/**
 * Some rows, held as cells or as lines of COPY text, whichever they came as. Rows that nobody looks at go from one
 * server to the other without being decoded.
 */
export class RowBlock {
  /** A writer calls it when the text has left the process. The block is then void. */
  onSent: (() => void) | undefined;
  readonly #content: Row[] | Buffer;
  #count: number | undefined;

  /** Text must be whole lines, each with its line feed. */
  constructor(content: Row[] | Buffer, count?: number) {
    this.#content = content;
    this.#count = Array.isArray(content) ? content.length : count;
  }

  rows(): Row[] {
    return Array.isArray(this.#content) ? this.#content : decodeRows(this.#content.toString());
  }

  text(): Buffer {
    return Array.isArray(this.#content) ? Buffer.from(encodeRows(this.#content)) : this.#content;
  }

  /** The edited rows, if the block is text. That is quicker than decoding it, unless the result is decoded anyway. */
  editText(edit: LineEdit): RowBlock | undefined {
    if (Array.isArray(this.#content)) return undefined;
    return new RowBlock(Buffer.from(editLines(this.#content.toString(), edit)), this.count);
  }

  get count(): number {
    this.#count ??= this.#scan(Number.POSITIVE_INFINITY).lines;
    return this.#count;
  }

  /** The approximate size. */
  get bytes(): number {
    if (!Array.isArray(this.#content)) return this.#content.length;
    let bytes = 0;
    for (const row of this.#content) for (const cell of row) bytes += 1 + (cell?.length ?? 0);
    return bytes;
  }

  /** The first `count` rows, and the rest. */
  split(count: number): [RowBlock, RowBlock] {
    const content = this.#content;
    if (Array.isArray(content)) return [new RowBlock(content.slice(0, count)), new RowBlock(content.slice(count))];
    const { lines, end } = this.#scan(count);
    return [new RowBlock(content.subarray(0, end), lines), new RowBlock(content.subarray(end), this.count - lines)];
  }

  #scan(maxLines: number): { lines: number; end: number } {
    const text = this.text();
    let lines = 0;
    let end = 0;
    for (; lines < maxLines && end < text.length; lines++) end = text.indexOf(LINE_FEED, end) + 1;
    return { lines, end };
  }
}

export type Blocks = AsyncIterable<RowBlock> | Iterable<RowBlock>;

export const BATCH_BYTES = 8 * 1024 * 1024;

/** Regroups rows into batches of at most `maxRows`. A batch also ends with the block that takes it past `maxBytes`. */
export async function* batchesOf(blocks: Blocks, maxRows: number, maxBytes = BATCH_BYTES): AsyncGenerator<RowBlock[]> {
  let batch: RowBlock[] = [];
  let rows = 0;
  let bytes = 0;
  for await (const block of blocks) {
    for (let rest: RowBlock | undefined = block; rest && rest.count > 0; ) {
      const [part, remainder]: [RowBlock, RowBlock?] =
        rows + rest.count > maxRows ? rest.split(maxRows - rows) : [rest];
      rest = remainder;
      batch.push(part);
      rows += part.count;
      bytes += part.bytes;
      if (rows < maxRows && bytes < maxBytes) continue;
      yield batch;
      batch = [];
      rows = 0;
      bytes = 0;
    }
  }
  if (batch.length > 0) yield batch;
}

/**
 * Copies a cell that will be kept for long. In V8 a decoded cell is a slice of its block's text, and keeps all of that
 * text alive. Measured: 100,000 UUIDs from rows of 540 bytes hold 9 MiB as copies, and 55 MiB as slices.
 */
export function copyString(text: string): string {
  return ` ${text}`.slice(1);
}

export function copyRow(row: Row): Row {
  return row.map((cell) => cell && copyString(cell));
}
