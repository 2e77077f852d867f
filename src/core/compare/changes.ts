// Finds the rows that must be written for a table to equal another, with the verifier's hashes (compare.ts). It holds
// the hashes of the target's rows, and each of the source's takes its match. What is left over is to be deleted.
//
// So a table whose hashes fit in memory is read once on each side, and the target's again if it has rows to delete. A
// larger one is totalled first, and only the buckets that differ are held.

import { sum } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import type { Blocks, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import { Buckets } from './buckets.ts';
import { RowHasher } from './row-hasher.ts';
import { MEMORY_BYTES, RowIndex } from './row-index.ts';

export type Change = 'inserted' | 'updated' | 'deleted';

export interface ChangeInput {
  table: string;
  /** How many cells a row has. */
  width: number;
  /** The key's positions. Empty for a table with no key, in which no row is updated. */
  key: readonly number[];
  targetRows: number;
  source(): Blocks;
  target(): Blocks;
  /** A copy of the block in which equal values have equal text, if they may not have that already. */
  canonical?: ((block: RowBlock) => RowBlock) | undefined;
}

/** Gets a row of the source, or to delete one of the target. Returns whether to go on. */
export type ChangeListener = (change: Change, row: Row) => boolean;

/** Returns how many rows the source has. Undefined if the listener has stopped it. */
export async function findChanges(
  input: ChangeInput,
  listener: ChangeListener,
  memoryBytes = MEMORY_BYTES,
): Promise<number | undefined> {
  const { table, targetRows, canonical = (block) => block } = input;
  const hasher = new RowHasher(input.width, input.key);
  let isWanted = true;

  /** Returns how many rows it has read. */
  const report = async (blocks: Blocks, changeOf: () => Change | undefined) => {
    let seen = 0;
    for await (const block of blocks) {
      let rows: Row[] | undefined;
      hasher.scan(canonical(block), (at) => {
        const change = changeOf();
        if (!change || !isWanted) return;
        rows ??= block.rows();
        isWanted = listener(change, assertDefined(rows[at]));
      });
      if (!isWanted) break;
      seen += block.count;
    }
    return seen;
  };
  const compare = async (index: RowIndex, isChosen: () => boolean) => {
    index.clear();
    for await (const block of input.target()) hasher.scan(canonical(block), () => isChosen() && index.add(table));
    const sourceRows = await report(input.source(), () => {
      if (!isChosen() || index.takeEqual()) return undefined;
      return index.takeChanged() ? 'updated' : 'inserted';
    });
    if (isWanted && index.unmatched > 0)
      await report(input.target(), () => (isChosen() && index.takeEqual() ? 'deleted' : undefined));
    return sourceRows;
  };

  const fitting = RowIndex.rowsIn(memoryBytes, 0);
  if (targetRows <= fitting) {
    const sourceRows = await compare(new RowIndex(hasher, targetRows, 0), () => true);
    return isWanted ? sourceRows : undefined;
  }
  async function* inCanonicalForm(blocks: Blocks) {
    for await (const block of blocks) yield canonical(block);
  }
  const buckets = new Buckets(hasher, targetRows);
  const [source, target] = await together([
    buckets.total(inCanonicalForm(input.source())),
    buckets.total(inCanonicalForm(input.target())),
  ]);
  const { capacity, passes } = buckets.passes(target, source, fitting);
  const index = new RowIndex(hasher, capacity, 0);
  for (const isChosen of passes) if (isWanted) await compare(index, isChosen);
  return isWanted ? sum(source.rows, Number) : undefined;
}
