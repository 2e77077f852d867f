// Matching, checking, writing and verifying each want the selected rows again. For the small sets of a plan, that would
// be a round trip every time. So the first to ask has all of them read, and they are kept for the rest.

import { lookUp } from '../../../core/look-up.ts';
import { columnsOf } from '../../../core/model/entities.ts';
import type { Column } from '../../../dialects/catalog.ts';
import type { RowSource } from '../../../dialects/database.ts';
import { unique } from '../../../support/collections.ts';
import { isTransient } from '../../../support/errors.ts';
import { together } from '../../../support/together.ts';
import { BATCH_BYTES } from '../../../values/row-block.ts';
import type { Row } from '../../../values/types.ts';
import type { RecordSet } from './record-set.ts';

/** A larger set is quicker to pass on undecoded. */
const MOST_ROWS = 2000;

interface Kept {
  columns: Column[];
  /** By their indexes. */
  rows: Row[];
}

export class KeptRows {
  readonly #source: RowSource;
  readonly #sets = new Set<RecordSet>();
  #reading: Promise<Map<RecordSet, Kept | undefined>> | undefined;
  #bytes = 0;

  constructor(source: RowSource) {
    this.#source = source;
  }

  /** Call it once the sets are complete. It chooses the smallest, as far as they fit. */
  choose(sets: readonly RecordSet[]): void {
    let room = 1;
    for (const set of sets.toSorted((a, b) => a.share - b.share)) {
      if (set.keyless || set.size === 0 || set.size > MOST_ROWS || set.share > room) continue;
      room -= set.share;
      this.#sets.add(set);
    }
  }

  mayHold(set: RecordSet): boolean {
    return this.#sets.has(set);
  }

  /** Copies of these columns of the rows. Undefined if they must be read from the source. */
  async get(
    set: RecordSet,
    indexes: readonly number[],
    columns: readonly Column[],
  ): Promise<[number, Row][] | undefined> {
    if (!this.#sets.has(set)) return undefined;
    this.#reading ??= together([...this.#sets].map(async (each) => [each, await this.#read(each)] as const)).then(
      (entries) => new Map(entries),
    );
    const kept = (await this.#reading).get(set);
    const positions = columns.map((column) => kept?.columns.indexOf(column) ?? -1);
    if (!kept || positions.includes(-1)) return undefined;
    return indexes.flatMap((index) => {
      const row = kept.rows[index];
      return row ? [[index, positions.map((at) => row[at] ?? null)]] : [];
    });
  }

  async #read(set: RecordSet): Promise<Kept | undefined> {
    const { table, key } = set.entity;
    const columns = unique([
      ...set.kept,
      ...set.mapping.copied.map((pair) => pair.source),
      ...[...set.references, ...set.cuts].flatMap(columnsOf),
    ]).filter(({ canRead }) => canRead);
    const valuesOf = (index: number) => set.sourceValues(index, key);
    const rows: Row[] = [];
    try {
      const lookup = { table, columns, by: key, items: set.indexes(), valuesOf, mayFail: true };
      for await (const found of lookUp(this.#source, lookup)) {
        for (const [index, row] of found) {
          for (const cell of row) this.#bytes += cell?.length ?? 0;
          // Decoding puts this character in the place of bytes that are not UTF-8, and those must go on as they are.
          if (this.#bytes > 2 * BATCH_BYTES || row.some((cell) => cell?.includes('\ufffd'))) return undefined;
          rows[index] = row;
        }
      }
      return { columns, rows };
    } catch (error) {
      if (isTransient(error)) throw error;
      // The fault may be in a value that the run does not need. If it is needed, it will be met again.
      this.#sets.delete(set);
      return undefined;
    }
  }
}
