import type { LoadStep } from '../../../core/load/order.ts';
import { isTiedByTriggers } from '../../../core/load/triggers.ts';
import { sum } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import type { RecordsPlan } from '../check/check.ts';
import type { PlannedSet } from '../check/planned-set.ts';

export function rowsToWrite({ create, update }: PlannedSet): number {
  return create.length + update.length;
}

/** Neighbouring steps. */
export interface Run {
  steps: LoadStep<PlannedSet>[];
  /** It has several entities, which together fit one batch. */
  isShared: boolean;
}

/** The steps that have rows to write, in order. */
export function shareableRuns({ steps, sets, triggers }: RecordsPlan, batchSize: number): Run[] {
  const tables = sets.map(({ set }) => set.targetTable);
  const shareOf = (planned: PlannedSet) => {
    const { targetTable: table, share, size } = planned.set;
    // A failed attempt must leave nothing behind, and triggers that tie tables together need their order.
    if (!table.transactional || isTiedByTriggers(triggers, table, tables)) return Number.POSITIVE_INFINITY;
    return rowsToWrite(planned) * Math.max(1 / batchSize, share / Math.max(1, size));
  };
  const runs: Run[] = [];
  let room = 0;
  for (const step of steps.filter(({ items }) => sum(items, rowsToWrite) > 0)) {
    const share = sum(step.items, shareOf);
    if (share > room || runs.length === 0) {
      runs.push({ steps: [], isShared: false });
      room = 1;
    }
    room -= share;
    const run = assertDefined(runs.at(-1));
    run.isShared = run.steps.push(step) > 1 || (room >= 0 && step.items.length > 1);
  }
  return runs;
}
