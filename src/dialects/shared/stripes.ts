// Shards have snapshots of their own and cannot talk, so a row's stripe must depend on its key alone. The number line
// is therefore cut into fixed ranges, which are dealt out in turn. A shard lists those of its own that lie between the
// least and the greatest key, and reads each through the index. If they are too many, it tests every row instead. Both
// ways give the same rows, so shards need not choose alike.

import { sql } from 'kysely';
import { chunks } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import type { RowBlock } from '../../values/row-block.ts';
import { rowKey } from '../catalog.ts';
import type { Filter, RowQuery, Stripe } from '../database.ts';
import type { Grammar } from './grammar.ts';
import type { Sql } from './sql.ts';

const RANGES_PER_QUERY = 200;
/** With fewer rows in the average range, a scan is quicker. */
const FEWEST_ROWS_PER_RANGE = 50;

/** Each tier starts where the one before it ends, and holds for negative numbers too. */
type Tiers = readonly { end: bigint; width: bigint }[];

/** The last tier is for ids that are made from a clock, such as Snowflake ids. A range of those is about an hour. */
const INTEGERS: Tiers = [
  { end: 1_000_000n, width: 1000n },
  { end: 2n ** 53n, width: 20_000n },
  { end: 2n ** 64n, width: 2n ** 44n },
];
/** By a UUID's first five digits. Those made from a clock (version 7) start with 01, where a range is three days. */
const UUIDS: Tiers = [
  { end: 0x01000n, width: 0x1000n },
  { end: 0x02000n, width: 1n },
  { end: 0x100000n, width: 0x1000n },
];

interface NumberLine {
  tiers: Tiers;
  sql(cell: Sql): Sql;
  numberOf(cell: string): bigint;
  /** The first and the last cell from one number to another. */
  cellsOf(first: bigint, last: bigint): [string, string];
}

/** Undefined for the UUIDs of a server that sorts them in an order of its own. */
function numberLineOf({ uuidPrefix }: Grammar, { column }: Stripe): NumberLine | undefined {
  if (column.type.kind === 'integer')
    return { tiers: INTEGERS, sql: (cell) => cell, numberOf: BigInt, cellsOf: (a, b) => [String(a), String(b)] };
  const uuid = (prefix: bigint, fill: string) => prefix.toString(16).padStart(5, '0').padEnd(32, fill);
  return (
    uuidPrefix && {
      tiers: UUIDS,
      sql: uuidPrefix,
      numberOf: (cell) => BigInt(`0x${cell.slice(0, 5)}`),
      cellsOf: (first, last) => [uuid(first, '0'), uuid(last, 'f')],
    }
  );
}

/** The test of one row. NULL, and any value that is no number or UUID, goes to the first stripe. */
export function stripeSql(grammar: Grammar, stripe: Stripe, cell: Sql): Sql {
  const { index, count } = stripe;
  const line = numberLineOf(grammar, stripe);
  if (!line) {
    const parts = [...'0123456789abcdef'].map(
      (digit, at) => sql`when ${grammar.like(cell, `%${digit}`)} then ${sql.lit(at % count)}`,
    );
    return sql`case ${sql.join(parts, sql` `)} else 0 end = ${sql.lit(index)}`;
  }
  const value = line.sql(cell);
  const number = (each: bigint) => sql.raw(String(each));
  const tiers = line.tiers.map(({ end, width }) => {
    const first = width * BigInt(index);
    const isOwn = sql`abs(${value} % ${number(width * BigInt(count))}) between ${number(first)} and ${number(first + width - 1n)}`;
    return sql`when ${value} > ${number(-end)} and ${value} < ${number(end)} then case when ${isOwn} then 1 else 0 end`;
  });
  return sql`case ${sql.join(tiers, sql` `)} else ${sql.lit(Number(index === 0))} end = 1`;
}

/** Runs a query with `read`. One that selects a stripe becomes queries of key ranges, where an index serves those. */
export function readInRanges(
  grammar: Grammar,
  query: RowQuery,
  read: (query: RowQuery) => AsyncIterable<RowBlock>,
): AsyncIterable<RowBlock> {
  const { table, conditions: [stripe, ...others] = [], keys, order, limit, windows, binary } = query;
  if (stripe?.operator !== 'stripe' || keys || order || limit !== undefined || windows || binary) return read(query);
  const { column, count } = stripe;
  const line = numberLineOf(grammar, stripe);
  if (!line || column !== rowKey(table)[0] || column.nullable || column.type.dynamic) return read(query);

  return (async function* () {
    const ends: bigint[] = [];
    const outermost = [false, true].map((descending) => ({ order: [{ column, path: [], descending }], limit: 1 }));
    for await (const block of read({ table, columns: [column], windows: outermost, limit: 2 }))
      for (const [cell] of block.rows()) ends.push(line.numberOf(assertDefined(cell)));
    const [least, greatest] = ends.sort((a, b) => (a < b ? -1 : 1));
    if (least === undefined || greatest === undefined) return;

    const most = Math.max(RANGES_PER_QUERY, table.estimatedRows / count / FEWEST_ROWS_PER_RANGE);
    const ranges: [bigint, bigint][] = [];
    for (const range of rangesOf(line.tiers, stripe, least, greatest))
      if (ranges.push(range) > most) return yield* read(query);
    const bound = (operator: Filter['operator'], cell: string): Filter => ({
      operator,
      column,
      path: [],
      values: [cell],
    });
    for (const some of chunks(ranges, RANGES_PER_QUERY)) {
      const cells = some.map((range) => line.cellsOf(...range));
      const parts = cells.map(([first, last]) => ({
        conditions: [bound('gte', first), bound('lte', last), ...others],
      }));
      yield* read({ ...query, windows: parts });
    }
  })();
}

function* rangesOf(tiers: Tiers, stripe: Stripe, least: bigint, greatest: bigint): Generator<[bigint, bigint]> {
  for (const [first, last] of positiveRanges(tiers, stripe, greatest < 0n ? -greatest : 1n, -least))
    yield [-last, -first];
  yield* positiveRanges(tiers, stripe, least, greatest);
}

function* positiveRanges(tiers: Tiers, stripe: Stripe, least: bigint, greatest: bigint): Generator<[bigint, bigint]> {
  const [index, count] = [BigInt(stripe.index), BigInt(stripe.count)];
  const [larger, smaller] = [(a: bigint, b: bigint) => (a > b ? a : b), (a: bigint, b: bigint) => (a < b ? a : b)];
  for (const [at, { end, width }] of tiers.entries()) {
    const [low, high] = [larger(least, tiers[at - 1]?.end ?? 0n), smaller(greatest, end - 1n)];
    const period = width * count;
    for (let start = low - (low % period) + index * width; low <= high && start <= high; start += period)
      if (start + width > low) yield [larger(start, low), smaller(start + width - 1n, high)];
  }
}
