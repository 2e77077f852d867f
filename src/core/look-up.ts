import type { Column, UniqueIndex } from '../dialects/catalog.ts';
import type { Condition, KeySet, RowQuery, RowSource } from '../dialects/database.ts';
import { chunks, groupBy } from '../support/collections.ts';
import { assertDefined } from '../support/errors.ts';
import { asKey, bareUuid, holdsBareUuids } from '../values/compare.ts';
import { BATCH_BYTES, type RowBlock } from '../values/row-block.ts';
import type { Row } from '../values/types.ts';

// Large, because a column with no index costs a scan of the table for each query.
export const KEYS_PER_QUERY = 50_000;

export interface Lookup<T> extends Pick<RowQuery, 'table' | 'columns' | 'measure' | 'conditions' | 'mayFail'> {
  by: readonly Column[];
  items: readonly T[];
  valuesOf: (item: T) => Row;
  /** The values may be anything, such as text from JSON or a CSV. */
  loose?: boolean;
  /** A NULL equals a NULL, as long as one value of the key is not NULL. */
  nullsMatch?: boolean;
  /** Finds the rows that would clash in this index with a row that has the values. */
  index?: UniqueIndex;
}

/**
 * Finds the rows whose `by` columns equal each item's values. The server compares, so its types and collations decide
 * what is equal.
 */
export async function* lookUp<T>(database: RowSource, lookup: Lookup<T>): AsyncGenerator<[T, Row][]> {
  const { table, columns, measure, mayFail, conditions = [], by, valuesOf, loose, nullsMatch, index } = lookup;
  for (const chunk of chunks(lookup.items, KEYS_PER_QUERY)) {
    const nullPattern = (item: T) =>
      valuesOf(item).reduce<string>((bits, value) => bits + (value === null ? 'n' : '-'), '');
    const groups = nullsMatch && by.length > 1 ? groupBy(chunk, nullPattern) : new Map([['', chunk]]);
    for (const [pattern, items] of groups) {
      const isGiven = (_: unknown, at: number) => pattern[at] !== 'n';
      const given = by.filter(isGiven);
      if (given.length === 0) continue;
      const nulls = by
        .filter((column) => !given.includes(column))
        .map((column): Condition => ({ operator: 'null', column, path: [], values: ['true'] }));
      const tuples = items.map((item) => {
        const values = nulls.length > 0 ? valuesOf(item).filter(isGiven) : valuesOf(item);
        return loose ? asStoredUuids(given, asKeys(given, values)) : values;
      });
      const keys = { columns: given, tuples, loose, index, numbered: true };
      for await (const block of database.select({
        table,
        columns,
        measure,
        mayFail,
        keys,
        conditions: [...conditions, ...nulls],
      })) {
        yield block.rows().map((row) => [items[Number(row.pop()) - 1] as T, row]);
      }
    }
  }
}

/** Like `lookUp`, for when it does not matter which tuple a row equals. That is quicker. */
export async function* rowsWithKeys(
  database: RowSource,
  query: Omit<RowQuery, 'keys'>,
  keys: KeySet,
): AsyncGenerator<RowBlock> {
  const { columns, tuples, loose } = keys;
  for (const chunk of chunks(tuples, KEYS_PER_QUERY)) {
    const checked = loose ? chunk.map((values) => asKeys(columns, values)) : chunk;
    yield* database.select({ ...query, keys: { ...keys, tuples: checked } });
  }
}

function asKeys(columns: readonly Column[], values: Row): Row {
  return values.map((value, at) => (value === null ? null : (asKey(assertDefined(columns[at]).type, value) ?? null)));
}

function asStoredUuids(columns: readonly Column[], values: Row): Row {
  return values.map((value, at) =>
    value && holdsBareUuids(assertDefined(columns[at]).type) ? bareUuid(value) : value,
  );
}

/** Regroups rows into batches bounded by count and by size. A row larger than the bound is a batch of its own. */
export async function* inBatches<T>(found: AsyncIterable<[T, Row][]>, most: number): AsyncGenerator<[T, Row][]> {
  let batch: [T, Row][] = [];
  let bytes = 0;
  for await (const entries of found) {
    for (const entry of entries) {
      batch.push(entry);
      for (const cell of entry[1]) bytes += cell?.length ?? 0;
      if (batch.length < most && bytes < BATCH_BYTES) continue;
      yield batch;
      batch = [];
      bytes = 0;
    }
  }
  if (batch.length > 0) yield batch;
}
