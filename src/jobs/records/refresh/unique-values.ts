// A unique value may pass from one row to another between two refreshes. The row that holds it in the target must then
// give it up first: by being deleted, by being updated, or by taking a placeholder until its turn comes.

import type { Obstacles } from '../../../core/load/set-aside.ts';
import { describeKey } from '../../../core/mapping/column-pair.ts';
import { groupBy } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { counted, namesOf } from '../../../support/names.ts';
import type { Verdict } from '../../undo/verdict.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { updatedColumns } from '../check/updates.ts';
import { findHolders, uniqueKeysOf } from '../match/unique-keys.ts';
import { claimsBy } from '../write/claims.ts';

/** `departures` are by subject. The set must have a key. */
export async function findObstacles(
  { set, matched, create, update }: PlannedSet,
  departures: ReadonlyMap<string, Verdict>,
): Promise<{ obstacles: Obstacles[]; problems: string[] }> {
  const { key, name } = set.entity;
  const [table, targetKey] = [set.targetTable, set.targetColumns(key)];
  const written = new Set(matched.targetIsEmpty ? [] : [...create, ...update]);
  const holders = await findHolders(matched, new Map(uniqueKeysOf(set, key).map((each) => [each, written])), key);
  const updated = new Map(update.map((index) => [matched.identityOf(matched.targetValues(index, key)), index]));
  const claimOf = claimsBy(table, targetKey);
  const settable = updatedColumns(set).map((pair) => pair.target);

  const clashes = [...holders]
    .flatMap(([index, list]) =>
      list.map((holder) => ({ ...holder, index, other: updated.get(matched.identityOf(holder.row)) })),
    )
    .filter(({ index, other }) => other !== index)
    .map((clash) => ({ ...clash, verdict: departures.get(claimOf(clash.row).subject) }));
  const yields = ({ other, verdict }: (typeof clashes)[number]) => other !== undefined || verdict?.fate === 'delete';
  // Updates come before inserts anyway.
  const moving = clashes.filter((clash) => yields(clash) && !(clash.other !== undefined && matched.isNew(clash.index)));
  const obstacles = [...groupBy(moving, (clash) => clash.key.index)].map(([index, group]) => ({
    table,
    key: targetKey,
    index,
    settable,
    keys: [...new Map(group.map(({ row }) => [matched.identityOf(row), row])).values()],
  }));

  const lasting = clashes.filter((clash) => !yields(clash));
  if (lasting.length === 0) return { obstacles, problems: [] };
  const first = assertDefined(lasting[0]);
  const rows = new Set(lasting.map(({ index }) => index)).size;
  return {
    obstacles,
    problems: [
      `${counted(rows, 'row')} of ${name} cannot be written, such as ${set.describe(first.index)}: the target's row ${describeKey(targetKey, first.row)} has the same ${namesOf(first.key.columns).join(', ')}. ${whyItStays(first.verdict)}`,
    ],
  };
}

function whyItStays(verdict: Verdict | undefined): string {
  if (verdict?.fate === 'referenced')
    return `That row has left the selection, but a row of ${verdict.by} points at it. Change the one, or delete the other.`;
  if (verdict?.fate === 'changed')
    return 'That row has left the selection, but it may have been edited. Change it, or pass --discard-edits.';
  return 'A refresh does not touch that row, so change it in the target.';
}
