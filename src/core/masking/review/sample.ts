// A sample from all over a table, in a few queries that never read all of a large one.

import { type Column, rowKey } from '../../../dialects/catalog.ts';
import type { Condition, RowQuery, TableSource } from '../../../dialects/database.ts';
import { isUuid } from '../../../values/compare.ts';
import type { Row } from '../../../values/types.ts';

export type SampledSource = Pick<TableSource, 'select' | 'countUpTo'>;
type Windows = NonNullable<RowQuery['windows']>;

/** A table of up to this many rows is read whole. */
const WHOLE_ROWS = 1000;
const LAST_ROWS = 200;
const WINDOWS = 40;
const WINDOW_ROWS = 20;
/** With no key to jump along, the server reads this far to pick rows by chance. */
const SCANNED_ROWS = 200_000;
/** In a smaller table, a thorough sample searches for the values of a column that is nearly always NULL. */
const SEARCHED_ROWS = 1_000_000;
/** Kept of each query's rows. */
const MOST_BYTES = 2 * 1024 * 1024;

type SampleQuery = Pick<RowQuery, 'table' | 'columns' | 'tests'>;

/** Each row has the query's columns and tests, and may have more cells after those. */
export async function sampleRows(source: SampledSource, query: SampleQuery, thorough = false): Promise<Row[]> {
  const rows: Row[] = [];
  await visitSample(source, query, thorough, (row) => rows.push(row));
  return rows;
}

/** Like `sampleRows`, and keeps no row. */
export async function visitSample(
  source: SampledSource,
  query: SampleQuery,
  thorough: boolean,
  see: (row: Row) => void,
): Promise<void> {
  const { table, columns } = query;
  const hasValue = columns.map(() => false);
  const read = async (part: Partial<RowQuery>) => {
    let [count, bytes] = [0, 0];
    for await (const block of source.select({ ...query, ...part, confidential: true })) {
      for (const row of bytes < MOST_BYTES ? block.rows() : []) {
        for (const at of hasValue.keys()) hasValue[at] ||= row[at] !== null;
        see(row);
      }
      count += block.count;
      bytes += block.bytes;
    }
    return count;
  };
  if (columns.length === 0 || (await read({ limit: WHOLE_ROWS + 1 })) <= WHOLE_ROWS) return;

  const windows = await windowsOver(source, query);
  const empty = columns.filter((_, at) => !hasValue[at]);
  const searched = thorough && table.estimatedRows < SEARCHED_ROWS ? empty : [];
  const searches = searched.map((column): Windows[number] => ({
    conditions: [{ operator: 'null', column, path: [], values: ['false'] }],
    limit: WINDOW_ROWS,
  }));
  await read({ windows: [...searches.slice(0, 100), ...windows] });
}

async function windowsOver(source: SampledSource, { table }: Pick<RowQuery, 'table'>): Promise<Windows> {
  const [key] = rowKey(table).filter(({ canRead }, at) => canRead && at === 0);
  const order = (descending: boolean) => (key ? [{ column: key, path: [], descending }] : []);
  const last = key ? [{ order: order(true), limit: LAST_ROWS }] : [];
  if (key && (key.type.kind === 'integer' || key.type.kind === 'uuid')) {
    const ends = [false, true].map((descending) => ({ order: order(descending), limit: 1 }));
    const bounds: string[] = [];
    for await (const block of source.select({ table, columns: [key], windows: ends, confidential: true }))
      bounds.push(...block.rows().map(([cell]) => cell ?? ''));
    const starts = evenlyBetween(key, bounds);
    const from = (value: string): Condition[] => [{ operator: 'gte', column: key, path: [], values: [value] }];
    if (starts)
      return [
        ...last,
        ...starts.map((value) => ({ conditions: from(value), order: order(false), limit: WINDOW_ROWS })),
      ];
  }
  const [count = 1] = await source.countUpTo([table], SCANNED_ROWS);
  const wanted = WINDOWS * WINDOW_ROWS;
  return [
    ...last,
    { conditions: [{ operator: 'share', share: wanted / Math.max(1, count) }], limit: Math.round(1.2 * wanted) },
  ];
}

/** Undefined if the bounds are not what their type says, as they may be in SQLite. */
function evenlyBetween({ type }: Column, bounds: readonly string[]): string[] | undefined {
  const isNumber = type.kind === 'integer';
  if (!bounds.every((bound) => (isNumber ? /^-?\d+$/.test(bound) : isUuid(bound)))) return undefined;
  const [from = 0n, to = 0n] = bounds.map((bound) => BigInt(isNumber ? bound : `0x${bound.replaceAll('-', '')}`));
  return Array.from({ length: WINDOWS }, (_, at) => {
    const value = from + ((to - from) * BigInt(at + 1)) / BigInt(WINDOWS + 1);
    const hex = () => value.toString(16).padStart(32, '0');
    return isNumber ? String(value) : hex().replace(/^(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  });
}
