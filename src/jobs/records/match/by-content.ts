import { rowsWithKeys } from '../../../core/look-up.ts';
import { keyOf } from '../../../core/model/reference-values.ts';
import type { Column, Table } from '../../../dialects/catalog.ts';
import { groupBy } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { comparableRow } from '../../../values/compare.ts';
import { isPadded, type Row } from '../../../values/types.ts';
import type { RecordSet } from '../select/record-set.ts';
import type { MatchedSet } from './matches.ts';
import { idRewriter } from './rewrite.ts';
import type { MatchStrategy } from './strategy.ts';

/** For a table with no key: each equal row in the target stands for one row of the source, and the rest are new. */
export function byContent(matched: MatchedSet): MatchStrategy {
  const columns = matched.set.mapping.copied.map((pair) => pair.source);
  return {
    awaited: [],
    async start(indexes) {
      const found = matched.targetIsEmpty ? undefined : await findByContent(matched, indexes);
      for (const index of indexes) {
        if (found?.has(index)) matched.noteFound(index, columns);
        else matched.noteNew(index);
      }
    },
  };
}

/** Those of the rows for which the target has an equal one. Of several equal rows, the last are found first. */
export async function findByContent(matched: MatchedSet, indexes: readonly number[]): Promise<Set<number>> {
  const { state, set } = matched;
  const sources = set.mapping.copied.map((pair) => pair.source);
  const columns = set.targetColumns(sources);
  const table = set.targetTable;
  state.checkReadable(state.target, table, columns);

  const compared = columns.map((column) => paddedParentOf(table, column) ?? column);
  const content = (row: Row) => comparableRow(compared, row);
  // An earlier run may have copied the row with its files or without them.
  const relocate = idRewriter(matched, sources, 'compare', []);
  const relocated = (row: Row) => {
    relocate?.(row);
    return row;
  };
  const wanted = groupBy(indexes, (index) => content(relocated(matched.targetValues(index, sources))));
  const found = new Set<number>();
  const count = (row: Row) => {
    const index = wanted.get(content(row))?.pop() ?? (relocate && wanted.get(content(relocated(row)))?.pop());
    if (index !== undefined) found.add(index);
  };

  const { database } = state.target;
  const narrowing = narrowingColumns(set, sources, indexes);
  const all = indexes.map((index) => matched.targetValues(index, narrowing));
  const keys = {
    columns: set.targetColumns(narrowing),
    tuples: [...new Map(all.map((row) => [keyOf(row), row])).values()],
  };
  const candidates =
    narrowing.length > 0 ? rowsWithKeys(database, { table, columns }, keys) : database.select({ table, columns });
  for await (const block of candidates) block.rows().forEach(count);
  return found;
}

/** A reference to a `char(n)` key names the same parent with or without the spaces that fill it. */
function paddedParentOf({ foreignKeys }: Table, column: Column): Column | undefined {
  return foreignKeys
    .flatMap(({ columns, parentColumns }) => parentColumns[columns.indexOf(column)] ?? [])
    .find(({ type }) => isPadded(type) && column.type.kind === 'text');
}

/** Columns that spare us reading the whole table: those that every row has, and that have one spelling for each value. */
function narrowingColumns(set: RecordSet, columns: readonly Column[], indexes: readonly number[]): Column[] {
  return columns.filter(
    (column) =>
      ['integer', 'uuid'].includes(assertDefined(set.mapping.pairs.get(column)).target.type.kind) &&
      indexes.every((index) => set.sourceValues(index, [column])[0] !== null),
  );
}
