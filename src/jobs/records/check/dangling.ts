import type { Reference } from '../../../core/model/entities.ts';
import { KeyMatcher } from '../../../core/model/key-matcher.ts';
import { sameMembers } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { counted, sample } from '../../../support/names.ts';
import { together } from '../../../support/together.ts';
import type { MatchedSet } from '../match/matches.ts';
import { DANGLING, type ParentLinks } from '../select/parent-links.ts';
import type { RecordSet } from '../select/record-set.ts';

/**
 * Warns of references whose parents the source lacks. They are copied as they are. Where a foreign key of the target
 * would refuse that, the row is held back with all that depends on it, so that it cannot fail a batch of sound rows.
 * Returns the rows of each set that are held back.
 */
export async function findHeldRows(sets: readonly MatchedSet[]): Promise<Map<MatchedSet, Set<number>>> {
  const held = new Map(sets.map((matched) => [matched, new Set<number>()]));
  const queue: [MatchedSet, number][] = [];
  const hold = (matched: MatchedSet, index: number) => {
    const rows = assertDefined(held.get(matched));
    if (matched.isNew(index) && !rows.has(index)) queue.push([matched, index]);
    if (matched.isNew(index)) rows.add(index);
  };

  const check = async (matched: MatchedSet, reference: Reference, links: ParentLinks) => {
    const keys = links.keysWhere((parent) => parent === DANGLING);
    if (keys.length === 0) return;
    const missing = `${counted(keys.length, 'row')} of ${reference.parent.name}`;
    matched.state.warnings.add(
      `${reference.label} points at ${missing} that the source does not have: ${sample(keys)}.`,
    );
    const refused = await refusedByTarget(matched, reference, keys);
    for (const index of refused.size > 0 ? matched.set.indexes() : [])
      if (links.keysOf(index).some((key) => refused.has(key))) hold(matched, index);
  };
  await together(sets.flatMap((matched) => [...matched.set.links].map((link) => check(matched, ...link))));

  const children = new Map<Reference, Map<number, number[]>>();
  // The queue grows while it is read, so each held row is visited once.
  for (const [{ set, all }, index] of queue) {
    for (const reference of set.entity.referrers) {
      const child = all.of(reference.child);
      if (!children.has(reference)) children.set(reference, child.set.childrenByParent(reference));
      for (const orphan of children.get(reference)?.get(index) ?? []) hold(child, orphan);
    }
  }
  return held;
}

async function refusedByTarget({ state, set }: MatchedSet, reference: Reference, keys: string[]): Promise<Set<string>> {
  const sources = reference.fields.map((field) => field.column);
  const columns = set.targetColumns(sources);
  const parent = state.setOf(reference.parent).mapping.table;
  const foreignKey = set.targetTable.foreignKeys.find(
    (key) => sameMembers(key.columns, columns) && (!key.partitions || key.parent === parent),
  );
  if (!foreignKey) return new Set();

  const parentColumns = columns.map((column) =>
    assertDefined(foreignKey.parentColumns[foreignKey.columns.indexOf(column)]),
  );
  state.checkReadable(state.target, foreignKey.parent, parentColumns);
  const refused = new Set(keys);
  const link = { ...foreignKey, columns: sources, parentColumns, loose: true };
  for await (const found of new KeyMatcher(state.target.database).parents(link, keys, { columns: parentColumns }))
    for (const [key] of found) refused.delete(key);
  return refused;
}

/** Says which rows are held back, if any. */
export function heldBackMessage(set: RecordSet, held: readonly number[]): string | undefined {
  if (held.length === 0) return undefined;
  return (
    `${counted(held.length, 'row')} of ${set.entity.name} cannot be created, such as ${set.describe(assertDefined(held[0]))}: ` +
    'a foreign key of the target needs a parent that neither side has. Repair the source, or filter such rows out.'
  );
}
