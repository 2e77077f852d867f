import { mayPointAtObjects, type Pointers } from '../../../core/load/large-objects.ts';
import type { ColumnPair } from '../../../core/mapping/column-pair.ts';
import { together } from '../../../support/together.ts';
import { copyString } from '../../../values/row-block.ts';
import type { PlanState } from './plan-state.ts';
import type { RecordSet } from './record-set.ts';

/** The ids of large objects that these rows hold. By default, all rows and all copied columns count. */
export async function pointersOf(
  state: PlanState,
  set: RecordSet,
  indexes?: readonly number[],
  among: readonly ColumnPair[] = set.mapping.copied,
): Promise<Pointers[]> {
  const pairs = among.filter(
    (pair) =>
      pair.source.canRead &&
      set.mapping.copied.includes(pair) &&
      mayPointAtObjects(state.source.catalog, state.masks, pair.source),
  );
  if (pairs.length === 0) return [];
  const columns = pairs.map((pair) => pair.source);
  const found = pairs.map(() => new Set<string>());
  for await (const entries of state.readRows(set, indexes ?? set.indexes(), columns)) {
    for (const [, row] of entries)
      for (const [at, id] of row.entries()) if (id && id !== '0') found[at]?.add(copyString(id));
  }
  return pairs.map((pair, at) => ({ table: set.entity.table, column: pair.source, pair, ids: [...(found[at] ?? [])] }));
}

export async function pointersOfAll(state: PlanState, sets: readonly RecordSet[]): Promise<Pointers[]> {
  return (await together(sets.map((set) => pointersOf(state, set)))).flat();
}
