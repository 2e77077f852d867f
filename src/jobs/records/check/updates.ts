import { inBatches } from '../../../core/look-up.ts';
import type { ColumnPair } from '../../../core/mapping/column-pair.ts';
import { assertDefined } from '../../../support/errors.ts';
import { sameValue } from '../../../values/compare.ts';
import type { Row } from '../../../values/types.ts';
import type { MatchedSet } from '../match/matches.ts';
import { idRewriter, rowTranslator } from '../match/rewrite.ts';
import type { RecordSet } from '../select/record-set.ts';

export const ROWS_PER_COMPARISON = 10_000;

/** The columns that the run compares and sets. For `--update`, those by which a row is known are never among them. */
export function updatedColumns(set: RecordSet): ColumnPair[] {
  if (set.isRefreshed) return refreshedColumns(set);
  return set.entity.update ? refreshedColumns(set).filter(({ source }) => !set.identifying.includes(source)) : [];
}

/** A refresh knows its rows by the ledger, so it can set a natural key too. */
export function refreshedColumns({ entity, mapping, identity }: RecordSet): ColumnPair[] {
  const fixed = [
    ...identity,
    ...entity.referrers.flatMap(({ parentColumns }) => parentColumns),
    ...(entity.update?.ignore ?? []),
  ];
  return [...mapping.copied, ...mapping.cleared].filter(
    ({ source, target }) => !fixed.includes(source) && !target.immutable,
  );
}

/** Those of the rows that the target has with other values. */
export async function findUpdates(matched: MatchedSet, found: readonly number[]): Promise<Set<number>> {
  const changed = new Set<number>();
  for await (const batch of rowChanges(matched)(found, ROWS_PER_COMPARISON))
    for (const [index] of batch) changed.add(index);
  return changed;
}

/** Makes a function that yields the rows that differ, each with the values that its `updatedColumns` should have. */
export function rowChanges(
  matched: MatchedSet,
  pairs = updatedColumns(matched.set),
  database = matched.state.target.database,
) {
  const { state, set } = matched;
  const sources = pairs.map((pair) => pair.source);
  const { layout, translate } = rowTranslator(matched, pairs);
  const hasFiles = sources.map((source) => set.files.some(({ column }) => column === source));
  const relocate = state.copyFiles || !hasFiles.includes(true) ? undefined : idRewriter(matched, layout, 'relocate');
  const same = (at: number, a: Row, b: Row) =>
    sameValue(assertDefined(pairs[at]).target.type, a[at] ?? null, b[at] ?? null);

  return async function* (indexes: readonly number[], batchSize: number): AsyncGenerator<[number, Row][]> {
    if (pairs.length === 0 || indexes.length === 0) return;
    state.checkReadable(state.source, set.entity.table, layout);
    for await (const batch of inBatches(state.readRows(set, indexes, layout), batchSize)) {
      const withFiles = new Map(relocate && batch.map(([index, row]) => [index, [...row]]));
      for (const row of withFiles.values()) relocate?.(row);
      const wanted = new Map(batch.map(([index, row]) => [index, translate(index, row)]));
      const changed: [number, Row][] = [];
      for await (const found of matched.findInTarget([...wanted.keys()], set.identity, sources, { database })) {
        for (const [index, current] of found) {
          const row = assertDefined(wanted.get(index));
          const relocated = withFiles.get(index) ?? row;
          // An earlier run may have copied the files. This one must not point the row back at the source's.
          const next = row.map((cell, at) =>
            same(at, current, hasFiles[at] ? relocated : row) ? (current[at] ?? null) : cell,
          );
          const differs = (pair: ColumnPair, at: number) =>
            !same(at, current, next) || state.largeObjects.isMissing(pair, next[at] ?? null);
          if (pairs.some(differs)) changed.push([index, next]);
        }
      }
      if (changed.length > 0) yield changed;
    }
  };
}
