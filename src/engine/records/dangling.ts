import { sameMembers, unique } from '../../support/collections.ts';
import { present } from '../../support/errors.ts';
import { counted, sample } from '../../support/names.ts';
import { lookUp } from '../look-up.ts';
import { columnsOf, type Reference } from '../model/entities.ts';
import { referenceReader, valuesOfKey } from '../model/mentions.ts';
import { DANGLING } from './parent-links.ts';
import type { RecordSet } from './record-set.ts';
import type { Workspace } from './workspace.ts';

/**
 * Warns of references whose parents the source lacks. They are copied as they are. Where a foreign key of the target
 * would refuse that, the row is held back with all that depends on it, so that it cannot fail a batch of sound rows.
 */
export async function handleDangling(workspace: Workspace, sets: readonly RecordSet[]): Promise<void> {
  const refused = new Map<Reference, Set<string>>();
  for (const set of sets) {
    for (const [reference, links] of set.links) {
      const keys = links.keysWhere((parent) => parent === DANGLING);
      if (keys.length === 0) continue;
      const missing = `${counted(keys.length, 'row')} of ${reference.parent.name}`;
      workspace.warnings.add(`${reference.label} points at ${missing} that the source does not have: ${sample(keys)}.`);
      refused.set(reference, await refusedByTarget(workspace, set, reference, keys));
    }
  }

  while (refused.size > 0) {
    const [reference, keys] = present([...refused][0]);
    refused.delete(reference);
    const set = workspace.setOf(reference.child);
    const held = keys.size > 0 ? await holdRows(workspace, set, reference, keys) : new Set<number>();
    for (const referrer of held.size > 0 ? set.entity.referrers : []) {
      const links = workspace.setOf(referrer.child).links.get(referrer);
      const orphaned = links?.keysWhere((parent) => held.has(parent)) ?? [];
      refused.set(referrer, new Set([...(refused.get(referrer) ?? []), ...orphaned]));
    }
  }
}

async function refusedByTarget(
  workspace: Workspace,
  set: RecordSet,
  reference: Reference,
  keys: string[],
): Promise<Set<string>> {
  const columns = set.targetColumns(reference.fields.map((field) => field.column));
  const foreignKey = set.targetTable.foreignKeys.find((candidate) => sameMembers(candidate.columns, columns));
  if (!foreignKey) return new Set();

  const by = columns.map((column) => present(foreignKey.parentColumns[foreignKey.columns.indexOf(column)]));
  workspace.checkReadable(workspace.target, foreignKey.parent, by);
  const refused = new Set(keys);
  const valuesOf = (key: string) => valuesOfKey(key, by.length);
  const lookup = { table: foreignKey.parent, columns: by, by, items: keys, valuesOf, loose: true };
  for await (const found of lookUp(workspace.target.database, lookup)) for (const [key] of found) refused.delete(key);
  return refused;
}

/** Returns the rows that will now not exist in the target. */
async function holdRows(
  workspace: Workspace,
  set: RecordSet,
  reference: Reference,
  keys: Set<string>,
): Promise<Set<number>> {
  const layout = unique(columnsOf(reference));
  const read = referenceReader(reference, layout);
  const held = new Set<number>();
  for await (const found of workspace.readRows(set, set.having('create'), layout)) {
    for (const [index, row] of found) if (read(row).some(({ key }) => keys.has(key))) held.add(index);
  }
  for (const index of held) set.actions[index] = 'hold';
  return held;
}

/** Says which rows are held back, if any. */
export function heldBackMessage(set: RecordSet): string | undefined {
  const held = set.having('hold');
  if (held.length === 0) return undefined;
  return (
    `${counted(held.length, 'row')} of ${set.entity.name} cannot be created, such as ${set.describe(present(held[0]))}: ` +
    'a foreign key of the target needs a parent that neither side has. Repair the source, or filter such rows out.'
  );
}
