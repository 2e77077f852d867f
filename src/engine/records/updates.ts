import { present } from '../../support/errors.ts';
import { sameValue } from '../../values/compare.ts';
import type { Row } from '../../values/types.ts';
import type { ColumnPair } from '../column-pair.ts';
import { inBatches } from '../look-up.ts';
import type { RecordSet } from './record-set.ts';
import { repointer, rowTranslator } from './rewrite.ts';
import type { Workspace } from './workspace.ts';

const ROWS_PER_COMPARISON = 10_000;

/** The columns that `--update` compares and sets. Those by which a row is known are never among them. */
export function updatedColumns({ entity, fit, identifying }: RecordSet): ColumnPair[] {
  const { update } = entity;
  if (!update) return [];
  return [...fit.copied, ...fit.cleared].filter(
    ({ source, target }) => !identifying.includes(source) && !update.ignore.includes(source) && !target.immutable,
  );
}

/** Marks the rows that the target has with other values. */
export async function findUpdates(workspace: Workspace, set: RecordSet): Promise<void> {
  const changes = rowChanges(workspace, set);
  for await (const batch of changes(set.having('skip'), ROWS_PER_COMPARISON)) {
    for (const [index] of batch) set.actions[index] = 'update';
  }
}

/** Makes a function that yields the rows that differ, each with the values that its `updatedColumns` should have. */
export function rowChanges(workspace: Workspace, set: RecordSet) {
  const pairs = updatedColumns(set);
  const sources = pairs.map((pair) => pair.source);
  const { layout, translate } = rowTranslator(workspace, set, pairs);
  const relocate = workspace.copyFiles ? undefined : repointer(workspace, set, sources, true, []);
  const same = (at: number, a: Row, b: Row) => sameValue(present(pairs[at]).target.type, a[at] ?? null, b[at] ?? null);

  return async function* (indexes: readonly number[], batchSize: number): AsyncGenerator<[number, Row][]> {
    if (pairs.length === 0) return;
    workspace.checkReadable(workspace.source, set.entity.table, layout);
    for await (const batch of inBatches(workspace.readRows(set, indexes, layout), batchSize)) {
      const wanted = new Map(batch.map(([index, row]) => [index, translate(index, row)]));
      const changed: [number, Row][] = [];
      for await (const found of workspace.findInTarget(set, [...wanted.keys()], set.entity.key, sources)) {
        for (const [index, current] of found) {
          const row = present(wanted.get(index));
          const relocated = [...row];
          relocate?.(relocated);
          // An earlier run may have copied the files. This one must not point the row back at the source's.
          const next = row.map((cell, at) => (same(at, current, relocated) ? (current[at] ?? null) : cell));
          if (next.some((_, at) => !same(at, current, next))) changed.push([index, next]);
        }
      }
      if (changed.length > 0) yield changed;
    }
  };
}
