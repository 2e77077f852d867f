import { dependencyOrder } from '../../support/dependency-order.ts';
import type { RecordSet } from './record-set.ts';

/** Sets that are written in one go. */
export interface LoadStep {
  sets: RecordSet[];
  /** The target's foreign keys run in a circle through these tables, so their rows cannot be split into batches. */
  cyclic: boolean;
}

/** Parents come first. Only a cycle that the target enforces ties tables together; one in the model does not. */
export function loadOrder(sets: readonly RecordSet[]): LoadStep[] {
  const byTarget = new Map(sets.map((set) => [set.fit.table, set]));
  const enforced = (set: RecordSet) =>
    (set.fit.table?.foreignKeys ?? []).flatMap(({ parent }) => byTarget.get(parent) ?? []);
  return dependencyOrder(sets, (set) => [...parentSets(set, sets), ...enforced(set)])
    .flatMap((group) => dependencyOrder(group, enforced))
    .map((group) => ({ sets: group, cyclic: group.length > 1 || group.some((set) => enforced(set).includes(set)) }));
}

/** The sets that rows of this one point at. */
export function parentSets(set: RecordSet, sets: readonly RecordSet[]): RecordSet[] {
  const parents = [...set.links].filter(([, links]) => links.size > 0).map(([{ parent }]) => parent);
  return sets.filter(({ entity }) => parents.includes(entity));
}
