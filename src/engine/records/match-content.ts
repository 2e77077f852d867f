import type { Column } from '../../dialects/catalog.ts';
import { groupBy } from '../../support/collections.ts';
import { present } from '../../support/errors.ts';
import { canonicalRow } from '../../values/compare.ts';
import type { Row } from '../../values/types.ts';
import { rowsWithKeys } from '../look-up.ts';
import { keyOf } from '../model/mentions.ts';
import type { RecordSet } from './record-set.ts';
import { repointer } from './rewrite.ts';
import type { Workspace } from './workspace.ts';

/** For a table with no key: each equal row in the target stands for one row of the source, and the rest are created. */
export async function matchByContent(workspace: Workspace, set: RecordSet, indexes: readonly number[]): Promise<void> {
  const sources = set.fit.copied.map((pair) => pair.source);
  const columns = set.targetColumns(sources);
  const table = set.targetTable;
  workspace.checkReadable(workspace.target, table, columns);

  const content = (row: Row) => canonicalRow(columns, row);
  // An earlier run may have copied the row with its files or without them.
  const relocate = repointer(workspace, set, sources, true, []);
  const relocated = (row: Row) => {
    relocate?.(row);
    return row;
  };
  const wanted = groupBy(indexes, (index) => content(relocated(set.targetValues(index, sources))));
  for (const index of indexes) set.actions[index] = 'create';
  const count = (row: Row) => {
    const index = wanted.get(content(row))?.pop() ?? (relocate && wanted.get(content(relocated(row)))?.pop());
    if (index !== undefined) set.actions[index] = 'skip';
  };

  const { database } = workspace.target;
  const narrowing = narrowingColumns(set, sources, indexes);
  const all = indexes.map((index) => set.targetValues(index, narrowing));
  const keys = {
    columns: set.targetColumns(narrowing),
    tuples: [...new Map(all.map((row) => [keyOf(row), row])).values()],
  };
  const candidates =
    narrowing.length > 0 ? rowsWithKeys(database, { table, columns }, keys) : database.select({ table, columns });
  for await (const block of candidates) block.rows().forEach(count);
}

/** Columns that spare us reading the whole table: those that every row has, and that have one spelling for each value. */
function narrowingColumns(set: RecordSet, columns: readonly Column[], indexes: readonly number[]): Column[] {
  return columns.filter(
    (column) =>
      ['integer', 'uuid'].includes(present(set.fit.pairs.get(column)).target.type.kind) &&
      indexes.every((index) => set.sourceValues(index, [column])[0] !== null),
  );
}
