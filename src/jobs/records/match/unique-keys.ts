import { inBatches, KEYS_PER_QUERY, lookUp } from '../../../core/look-up.ts';
import type { ColumnPair } from '../../../core/mapping/column-pair.ts';
import { type Column, inputsOf, isPlainIndex, type UniqueIndex } from '../../../dialects/catalog.ts';
import { DatabaseError } from '../../../dialects/database.ts';
import { unique } from '../../../support/collections.ts';
import { isTransient } from '../../../support/errors.ts';
import { isKnockOn, together } from '../../../support/together.ts';
import type { Row } from '../../../values/types.ts';
import type { RecordSet } from '../select/record-set.ts';
import type { MatchedSet } from './matches.ts';
import { rowTranslator } from './rewrite.ts';

/** A unique index of the target, for which the run knows every value that a new row would have. */
export interface UniqueKey {
  index: UniqueIndex;
  /** The source's columns that its parts are made from. */
  columns: Column[];
  /** The copied columns that its parts and its condition read. The others that they read will be NULL. */
  inputs: ColumnPair[];
}

/** An index that holds the whole of `except` is left out: it can find no row that those columns do not. */
export function uniqueKeysOf({ mapping, targetTable }: RecordSet, except: readonly Column[]): UniqueKey[] {
  const copiedTo = (column: Column) => mapping.copied.find(({ target, source }) => target === column && source.canRead);
  const willBeNull = (column: Column) =>
    mapping.cleared.some(({ target }) => target === column) ||
    (column.nullable && !column.hasDefault && !column.generated);
  return targetTable.uniqueIndexes.flatMap((index) => {
    const inputs = inputsOf(index);
    const columns = index.columns.flatMap((column) => copiedTo(column)?.source ?? []);
    const isKnown = inputs.every((column) => column.canRead && (copiedTo(column) || willBeNull(column)));
    const isImplied = except.length > 0 && isPlainIndex(index) && except.every((column) => columns.includes(column));
    return isKnown && columns.length > 0 && !isImplied
      ? { index, columns, inputs: inputs.flatMap((column) => copiedTo(column) ?? []) }
      : [];
  });
}

/** Reads the source's rows, and gives the values that these columns would have in the target, in batches. */
export async function* translatedRows(
  matched: MatchedSet,
  indexes: readonly number[],
  pairs: readonly ColumnPair[],
): AsyncGenerator<[number, Row][]> {
  const { layout, translate } = rowTranslator(matched, pairs);
  for await (const batch of inBatches(matched.state.readRows(matched.set, indexes, layout), KEYS_PER_QUERY))
    yield batch.map(([index, row]) => [index, translate(index, row)]);
}

/** A row of the target that holds a source row's value of a unique key. */
export interface Holder {
  key: UniqueKey;
  row: Row;
}

/** `wanted` gives the rows to look for under each key. Each holder comes with the source's `columns`. */
export async function findHolders(
  matched: MatchedSet,
  wanted: ReadonlyMap<UniqueKey, ReadonlySet<number>>,
  columns: readonly Column[],
): Promise<Map<number, Holder[]>> {
  const holders = new Map<number, Holder[]>();
  const pairs = unique([...wanted.keys()].flatMap(({ inputs }) => inputs));
  const indexes = unique([...wanted.values()].flatMap((rows) => [...rows]));
  for await (const batch of translatedRows(matched, indexes, pairs)) {
    const search = async ([key, rows]: [UniqueKey, ReadonlySet<number>]) => {
      const by = inputsOf(key.index);
      const positions = by.map((column) => pairs.findIndex(({ target }) => target === column));
      const valuesOf = ([, row]: [number, Row]) => positions.map((at) => row[at] ?? null);
      const items = batch.filter(([index]) => rows.has(index));
      return { key, found: await lookUpByIndex(matched, key.index, { by, items, valuesOf, columns }) };
    };
    for (const { key, found } of await together([...wanted].map(search)))
      for (const [[index], row] of found) holders.set(index, [...(holders.get(index) ?? []), { key, row }]);
  }
  return holders;
}

async function lookUpByIndex<T>(
  { state, set }: MatchedSet,
  index: UniqueIndex,
  lookup: { by: Column[]; items: T[]; valuesOf(item: T): Row; columns: readonly Column[] },
): Promise<[T, Row][]> {
  const { database } = state.target;
  const query = { ...lookup, table: set.targetTable, columns: set.targetColumns(lookup.columns) };
  const read = async (more: { index: UniqueIndex; mayFail: true } | { nullsMatch: boolean }) => {
    const parts: [T, Row][][] = [];
    for await (const found of lookUp(database, { ...query, ...more })) parts.push(found);
    return parts.flat();
  };
  if (isPlainIndex(index)) return read({ nullsMatch: index.nullsEqual });
  if (lookup.items.length === 0) return [];
  // The index may call a function that this role cannot.
  return read({ index, mayFail: true }).catch((error: unknown) => {
    if (!(error instanceof DatabaseError) || isTransient(error) || isKnockOn(error)) throw error;
    state.warnings.add(
      `Rows of ${set.entity.name} are not matched by the index ${index.name}, which cannot be evaluated: ${error.message}.`,
    );
    return [];
  });
}
