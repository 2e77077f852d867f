// Compares tables without sending their rows, in two steps. Each server gives a sum of hashes for each bucket of keys.
// For the buckets that differ, each then gives the id and the hash of every row. Many tables share each query.

import { randomInt } from 'node:crypto';
import { findChanges } from '../../core/compare/changes.ts';
import { KEYS_PER_QUERY } from '../../core/look-up.ts';
import type { ChosenBuckets, DigestedTable, DigestReader } from '../../dialects/digests.ts';
import { chunks, groupBy, sum } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import { copyString, type RowBlock } from '../../values/row-block.ts';
import { type Allowance, ChangeList, type TableChanges } from './sync-changes.ts';
import type { TableCopy } from './table-copy.ts';

const PRIMES = [1, 31, 127, 509, 2039, 4093, 8191, 16_381, 32_749, 65_521, 131_071];
/** Fewer make the first step's answer longer, and more the second's. */
const ROWS_PER_BUCKET = 48;
const TABLES_PER_QUERY = 200;
const BUCKETS_PER_QUERY = 131_071;
/** Both sides' answers are held, at about 40 bytes for a row. */
const HASHES_PER_QUERY = 400_000;
const BYTES_PER_ID = 48;

type Side = 'source' | 'target';
export type DigestReaders = Record<Side, DigestReader>;

interface Compared extends Record<Side, DigestedTable> {
  copy: TableCopy;
  changes: ChangeList<string>;
  sourceRows: number;
  /** The buckets that differ, each with the larger of its two counts. */
  differing: Map<number, number>;
}

/** Leaves out what the servers cannot settle: a table with no key that differs, and all if they do not hash alike. */
export async function compareOnServers(
  copies: readonly TableCopy[],
  readers: DigestReaders,
  allowance: Allowance,
): Promise<Map<TableCopy, TableChanges>> {
  const results = new Map<TableCopy, TableChanges>();
  const seed = randomInt(2 ** 31);
  const all = copies.map((copy) => prepare(copy, seed, allowance));
  for (const tables of batches(all, ({ source }) => source.buckets, BUCKETS_PER_QUERY, TABLES_PER_QUERY)) {
    if (!(await compareSums(tables, readers))) break;
    const settled = tables.filter(({ source, differing }) => source.key.length > 0 || differing.size === 0);
    const buckets = settled.flatMap((table) => [...table.differing].map(([bucket, rows]) => ({ table, bucket, rows })));
    for (const batch of batches(buckets, ({ rows }) => rows, HASHES_PER_QUERY)) {
      const open = batch.filter(({ table }) => table.changes.isOpen);
      const parts = [...groupBy(open, ({ table }) => table)].map(([table, own]) => ({
        table,
        chosen: own.map(({ bucket }) => bucket),
      }));
      if (parts.length > 0) await compareHashes(parts, readers);
    }
    for (const table of settled) results.set(table.copy, resultOf(table));
  }
  return results;
}

function prepare(copy: TableCopy, seed: number, allowance: Allowance): Compared {
  const rows = copy.key.length > 0 ? Math.max(copy.rows, copy.target.estimatedRows) : 0;
  const buckets = PRIMES.find((prime) => prime * ROWS_PER_BUCKET >= rows) ?? BUCKETS_PER_QUERY;
  const keyPairs = copy.pairs.filter(({ target }) => copy.key.includes(target));
  const sideOf = (side: Side) => ({
    table: copy[side],
    columns: copy.pairs.map((pair) => pair[side]),
    key: keyPairs.map((pair) => pair[side]),
    buckets,
    seed,
  });
  const changes = new ChangeList<string>(allowance, true);
  return { copy, source: sideOf('source'), target: sideOf('target'), changes, sourceRows: 0, differing: new Map() };
}

/** Fills in `sourceRows` and `differing`. False if the servers do not hash alike. */
async function compareSums(tables: readonly Compared[], readers: DigestReaders): Promise<boolean> {
  const read = (side: Side) => readAll(readers[side].sums(tables.map((table) => table[side])));
  const [source, target] = await together([read('source'), read('target')]);
  // A bucket that both sides have alike takes itself out again.
  const unmatched = new Set<string>();
  for (const blocks of [source, target]) {
    for (const row of rowsOf(blocks)) {
      const line = row.join();
      if (!unmatched.delete(line)) unmatched.add(line);
      const table = blocks === source ? tables[Number(row[0])] : undefined;
      if (table) table.sourceRows += Number(row[2]);
    }
  }
  for (const line of unmatched) {
    const [at = -1, bucket = 0, rows = 0] = line.split(',', 3).map(Number);
    const differing = tables[at]?.differing;
    if (!differing) return false;
    differing.set(bucket, Math.max(rows, differing.get(bucket) ?? 0));
  }
  return true;
}

async function compareHashes(
  parts: readonly { table: Compared; chosen: number[] }[],
  readers: DigestReaders,
): Promise<void> {
  const read = (side: Side) =>
    readAll(readers[side].hashes(parts.map(({ table, chosen }) => ({ ...table[side], chosen }))));
  const [source, target] = await together([read('source'), read('target')]);
  const input = {
    table: 'A table',
    width: 3,
    key: [0, 1],
    targetRows: sum(target, (block) => block.count),
    source: () => source,
    target: () => target,
  };
  await findChanges(input, (change, [at, id]) => {
    assertDefined(parts[Number(at)]).table.changes.add(change, BYTES_PER_ID, () => copyString(assertDefined(id)));
    return true;
  });
}

function resultOf(table: Compared): TableChanges {
  const chosen = [...table.differing.keys()];
  return table.changes.finish(table.sourceRows, (ids, side) => {
    const buckets: ChosenBuckets = { ...table[side], chosen };
    const lists = chunks([...new Set(ids)], KEYS_PER_QUERY);
    return { ids: [...lists].map((some) => ({ ...buckets, operator: 'digest-ids', ids: some })) };
  });
}

async function readAll(blocks: AsyncIterable<RowBlock>): Promise<RowBlock[]> {
  const all: RowBlock[] = [];
  for await (const block of blocks) all.push(block);
  return all;
}

function* rowsOf(blocks: readonly RowBlock[]) {
  for (const block of blocks) yield* block.rows();
}

/** An item that is heavier than the limit is a batch of its own. */
function* batches<T>(
  items: readonly T[],
  weightOf: (item: T) => number,
  mostWeight: number,
  mostItems = Number.POSITIVE_INFINITY,
): Generator<T[]> {
  let [batch, weight]: [T[], number] = [[], 0];
  for (const item of items) {
    if (batch.length === mostItems || (batch.length > 0 && weight + weightOf(item) > mostWeight)) {
      yield batch;
      [batch, weight] = [[], 0];
    }
    batch.push(item);
    weight += weightOf(item);
  }
  if (batch.length > 0) yield batch;
}
