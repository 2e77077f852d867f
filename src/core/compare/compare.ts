// The verifier compares two sets of rows by their hashes. A row falls into one of many buckets by the hash of its key,
// and each bucket keeps a count and a sum of its rows' hashes. A sum does not depend on order, so equal tables are each
// read once, unsorted. Only the buckets that differ are read again, to tell missing, extra and changed rows apart.
//
// It guarantees that:
// - Memory does not grow with equal tables. When many rows differ, it reads in more passes, holding only as many
//   buckets as fit, and at least one.
// - A difference is missed only if 64-bit hashes collide. The seed is random, so another run would find it.
// - Duplicate rows count, so a table with no key can be compared too.
//
// Sorting both sides and merging them would need two servers to agree on an order, which collations and masked keys
// prevent. Checksums in SQL would spare the transfer, but each server formats values in its own way, and the expected
// rows exist only here, after masks and conversions. A Map of every row would not fit in memory.

import { sum } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import type { Blocks, RowBlock } from '../../values/row-block.ts';
import { shortCell } from '../mapping/column-pair.ts';
import { Buckets } from './buckets.ts';
import type { RowDifference, TableComparison } from './differences.ts';
import { RowHasher } from './row-hasher.ts';
import { MEMORY_BYTES, RowIndex } from './row-index.ts';

/** Two sets of rows with the same columns, in which equal values have equal text. Each may be read several times. */
export interface ComparisonInput {
  table: string;
  columns: readonly string[];
  /** The key's positions in `columns`. Empty for a table with no key, whose rows are identified by all their values. */
  key: readonly number[];
  /**
   * The masked columns' positions. A row that only the target has may hold real values there, so they are never shown.
   */
  masked: readonly number[];
  /** Sizes the buckets, so it may be far off. */
  estimatedRows?: number;
  expected(): Blocks;
  actual(): Blocks;
}

export interface CompareOptions {
  /** Rows that only the target has do not count as a difference. */
  allowExtra?: boolean | undefined;
  /** A comparison from before the job wrote. Rows that differed then, which the job skips, do not count now. */
  baseline?: Comparison | undefined;
  /** The memory for comparing rows one by one. With less, the tables are read more often. */
  memoryBytes?: number;
  onProgress?: (rows: number) => void;
}

const SAMPLES = 5;
const MOST_CHANGED_KEYS = 100_000;

export class Comparison {
  readonly result: TableComparison;
  readonly #input: ComparisonInput;
  readonly #options: CompareOptions;
  readonly #hasher: RowHasher;
  readonly #changedKeys = new Set<number>();
  readonly #changedColumns = new Set<number>();
  readonly #sampled = { missing: 0, extra: 0, changed: 0 };

  static async of(input: ComparisonInput, options: CompareOptions = {}): Promise<Comparison> {
    const comparison = new Comparison(input, options);
    await comparison.#run();
    return comparison;
  }

  private constructor(input: ComparisonInput, options: CompareOptions) {
    const { table, columns, key } = input;
    this.#input = input;
    this.#options = options;
    const { baseline } = options;
    this.#hasher = baseline ? baseline.#hasher : new RowHasher(columns.length, key);
    this.result = noDifference(table);
  }

  async #run(): Promise<void> {
    const { result } = this;
    const { allowExtra, baseline, onProgress, memoryBytes = MEMORY_BYTES } = this.#options;
    const input = this.#input;
    const buckets = new Buckets(this.#hasher, input.estimatedRows ?? 0);
    const [expected, actual] = await together([
      buckets.total(input.expected(), onProgress),
      buckets.total(input.actual()),
    ]);
    result.sourceRows = sum(expected.rows, Number);
    result.targetRows = sum(actual.rows, Number);
    // The job wrote only the rows that the baseline found missing.
    result.compared = baseline ? baseline.result.missing : result.sourceRows;

    if (result.targetRows === 0) {
      result.missing = result.sourceRows;
      await this.#sampleMissing(() => true);
    } else {
      const cells = input.columns.length;
      const { capacity, passes } = buckets.passes(expected, actual, RowIndex.rowsIn(memoryBytes, cells));
      const index = new RowIndex(this.#hasher, capacity, cells);
      for (const isChosen of passes) await this.#compareRows(index, isChosen);
    }

    result.changed = Math.max(0, result.changed - (baseline?.result.changed ?? 0));
    if (allowExtra) result.extra = 0;
    result.equal = result.missing + result.extra + result.changed === 0;
    result.columns = result.equal ? [] : this.#input.columns.filter((_, at) => this.#changedColumns.has(at));
    if (result.equal) result.samples = [];
  }

  async #compareRows(index: RowIndex, isChosen: () => boolean): Promise<void> {
    const { result } = this;
    const hasher = this.#hasher;
    const { allowExtra, baseline } = this.#options;
    const baselineKeys = baseline ? baseline.#changedKeys : undefined;
    index.clear();
    for await (const block of this.#input.expected()) hasher.scan(block, () => isChosen() && index.add(result.table));

    for await (const block of this.#input.actual()) {
      hasher.scan(block, (row) => {
        if (!isChosen() || index.takeEqual()) return;
        const columns = index.takeChanged();
        result[columns ? 'changed' : 'extra']++;
        if (!columns) {
          if (!allowExtra) this.#sample('extra', block, row);
          return;
        }
        if (this.#changedKeys.size < MOST_CHANGED_KEYS) this.#changedKeys.add(hasher.key);
        if (baselineKeys?.has(hasher.key)) return;
        for (const column of columns) this.#changedColumns.add(column);
        this.#sample('changed', block, row, columns);
      });
    }
    result.missing += index.unmatched;
    if (index.unmatched > 0) await this.#sampleMissing(() => isChosen() && index.takeEqual());
  }

  async #sampleMissing(isMissing: () => boolean): Promise<void> {
    const hasEnough = () => this.#sampled.missing >= Math.min(SAMPLES, this.result.missing);
    if (hasEnough()) return;
    for await (const block of this.#input.expected()) {
      this.#hasher.scan(block, (row) => isMissing() && this.#sample('missing', block, row));
      if (hasEnough()) return;
    }
  }

  #sample(kind: RowDifference['kind'], block: RowBlock, index: number, differing?: readonly number[]): void {
    if (this.#sampled[kind] === SAMPLES) return;
    this.#sampled[kind]++;
    const { columns, key, masked } = this.#input;
    const row = assertDefined(block.rows()[index]);
    const shown = key.length > 0 ? key : [...columns.keys()].slice(0, 3);
    const cell = (at: number) => (kind === 'extra' && masked.includes(at) ? '(hidden)' : shortCell(row[at] ?? null));
    this.result.samples.push({
      kind,
      key: Object.fromEntries(shown.map((at) => [columns[at], cell(at)])),
      ...(differing && { columns: differing.map((at) => assertDefined(columns[at])) }),
    });
  }
}

export function noDifference(table: string): TableComparison {
  return {
    table,
    equal: true,
    sourceRows: 0,
    targetRows: 0,
    compared: 0,
    missing: 0,
    extra: 0,
    changed: 0,
    columns: [],
    samples: [],
  };
}
