import { Comparison } from '../../core/compare/compare.ts';
import type { Database, TableSource } from '../../dialects/database.ts';
import { counted } from '../../support/names.ts';
import { inWaves } from '../../support/together.ts';
import { shareOf } from './group-work.ts';
import type { TablesPlan } from './plan-types.ts';
import type { TableCopy } from './table-copy.ts';
import { mayBeLoaded } from './table-copy.ts';
import { planGroups } from './transaction-groups.ts';
import { sidesOf } from './verify.ts';

/** What is left to load, and the tables that need no loading, with how many rows each has. */
export interface Remaining {
  plan: TablesPlan;
  finished: Map<TableCopy, number>;
}

export async function withoutFinished(plan: TablesPlan, from: TableSource, to: Database): Promise<Remaining> {
  const finished = await findFinished(plan, from, to);
  if (finished.size === 0) return { plan, finished };
  const copies = plan.copies.filter((copy) => !finished.has(copy));
  const groups = planGroups(copies, plan.request, plan.triggers);
  return { plan: { ...plan, copies, groups, finished: [...finished.keys()] }, finished };
}

/**
 * Finds the tables that need no loading, with how many rows each has. It goes by their content, so it needs no record
 * of the earlier run, and is right even if the source has changed since. Call it in the source's snapshot.
 */
async function findFinished(plan: TablesPlan, from: TableSource, to: Database): Promise<Map<TableCopy, number>> {
  const { request, copies, warnings } = plan;
  const finished = new Map<TableCopy, number>();
  // A replaced row also gets the defaults of the columns that are not copied, which no comparison shows.
  const resets = ({ target, columns }: TableCopy) =>
    request.onConflict === 'replace' && target.columns.some((column) => !columns.includes(column) && !column.generated);
  const candidates = copies.filter((copy) => !copy.targetIsEmpty && mayBeLoaded(copy, request) && !resets(copy));
  const compare = async (copy: TableCopy) => {
    const { result } = await Comparison.of(sidesOf(copy, plan, from, to), { allowExtra: !request.truncate });
    return { copy, result };
  };
  const compared =
    candidates.length > 0 ? await to.reading(() => inWaves(candidates, { share: shareOf }, compare)) : [];
  for (const { copy, result } of compared) {
    if (result.equal) finished.set(copy, result.sourceRows);
    else if (result.changed > 0 && !request.truncate && (request.onConflict ?? 'fail') === 'fail')
      warnings.add(
        `${copy.target.name} already has ${counted(result.changed, 'row')} with other values than the source's, which stay.`,
      );
  }
  // A table that is yet to be loaded may have a trigger that writes to a finished one, which must then be watched.
  const isAtRisk = ({ target }: TableCopy) =>
    copies.some((other) => !finished.has(other) && plan.triggers.writers.get(target)?.includes(other.target));
  // And where it changes a value that a finished one points at, ON UPDATE CASCADE may change that one's rows.
  const mayFollow = ({ target }: TableCopy) =>
    !plan.unchecked &&
    target.foreignKeys.some(({ parent, parentColumns }) =>
      copies.some(
        (other) =>
          other.target === parent &&
          !finished.has(other) &&
          parentColumns.some((column) => !other.key.includes(column)),
      ),
    );
  for (let size = -1; size !== finished.size; ) {
    size = finished.size;
    for (const copy of finished.keys()) if (isAtRisk(copy) || mayFollow(copy)) finished.delete(copy);
  }
  return finished;
}
