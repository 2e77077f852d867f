import type { Column } from '../../dialects/catalog.ts';
import { present, RefusedError } from '../../support/errors.ts';
import type { Row } from '../../values/types.ts';
import type { Reference } from '../model/entities.ts';
import { referenceReader } from '../model/mentions.ts';
import { matchByContent } from './match-content.ts';
import { matchByKey, matchByNaturalKey } from './match-keys.ts';
import type { RecordSet } from './record-set.ts';
import { convertCell, repointer } from './rewrite.ts';
import type { Workspace } from './workspace.ts';

/**
 * Decides for every row whether the target has it, and under which id. A row whose key holds a reference must wait
 * for its parent's id, so this goes in rounds. `sets` lists parents first.
 */
export async function matchRows(workspace: Workspace, sets: readonly RecordSet[]): Promise<void> {
  const waiting = new Map(sets.map((set) => [set, set.indexes()]));
  const awaited = new Map(sets.map((set) => [set, awaitedReferences(workspace, set)]));
  for (let progressed = true; progressed; ) {
    progressed = false;
    for (const [set, indexes] of waiting) {
      const ready = readyRows(workspace, set, present(awaited.get(set)), indexes);
      if (ready.length === 0) continue;
      progressed = true;
      repointKeys(workspace, set, ready);
      if (set.entity.match) await matchByNaturalKey(workspace, set, ready);
      else if (set.keyless) await matchByContent(workspace, set, ready);
      else await matchByKey(workspace, set, ready);
      waiting.set(set, ready.length === indexes.length ? [] : indexes.filter((index) => !set.actions[index]));
    }
  }
  for (const [set, [stuck]] of waiting) {
    if (stuck === undefined) continue;
    throw new RefusedError(
      `${set.describe(stuck)} cannot be matched: its key holds a reference that leads back to it. ` +
        `Take that reference out of "match" in the model.`,
    );
  }
}

/** The references that can change a column by which rows of this set are known. */
function awaitedReferences(workspace: Workspace, set: RecordSet): Reference[] {
  const awaited = new Set<Reference>();
  for (const column of set.identifying) {
    const feeding = feedersOf(set, column).filter(({ parent, parentColumn }) =>
      mayMove(workspace, workspace.setOf(parent), parentColumn, new Set()),
    );
    // A tenant id stands in many composite keys, all of which agree. One that is always there is enough to wait for.
    const certain = feeding.find(({ reference: { fields, when } }) => fields.length === 1 && !when && !column.nullable);
    const enough = certain && certain.reference.fields[0]?.format === 'plain' ? [certain] : feeding;
    for (const { reference } of enough) awaited.add(reference);
  }
  return [...awaited];
}

function feedersOf(set: RecordSet, column: Column) {
  return set.references.flatMap((reference) => {
    const parentColumn = reference.parentColumns[reference.fields.findIndex((field) => field.column === column)];
    return parentColumn ? { reference, parent: reference.parent, parentColumn } : [];
  });
}

/** A column keeps its value if rows are matched by it, unless it is itself a reference to one that does not. */
function mayMove(workspace: Workspace, set: RecordSet, column: Column, seen: Set<Column>): boolean {
  if (seen.has(column)) return false;
  seen.add(column);
  const { match, key } = set.entity;
  if (!(match ?? key).includes(column) || set.files.some((field) => field.column === column)) return true;
  return feedersOf(set, column).some(({ parent, parentColumn }) =>
    mayMove(workspace, workspace.setOf(parent), parentColumn, seen),
  );
}

function readyRows(workspace: Workspace, set: RecordSet, awaited: readonly Reference[], indexes: number[]): number[] {
  let ready = indexes;
  for (const reference of awaited) {
    const parents = workspace.setOf(reference.parent);
    const links = present(set.links.get(reference));
    const read = referenceReader(reference, set.kept);
    ready = ready.filter((index) =>
      read(set.sourceValues(index, set.kept)).every(({ key }) => {
        const parent = links.get(key);
        return parent < 0 || parents.actions[parent] !== undefined || (parents === set && parent === index);
      }),
    );
  }
  return ready;
}

/** Gives the identifying columns the values that they will have in the target, and checks that those fit. */
function repointKeys(workspace: Workspace, set: RecordSet, indexes: readonly number[]): void {
  const repoint = repointer(workspace, set, set.kept, workspace.copyFiles);
  const checked = set.fit.copied.filter((pair) => pair.convert && set.identifying.includes(pair.source));
  if (!repoint && checked.length === 0) return;
  for (const index of indexes) {
    const before = set.sourceValues(index, set.kept);
    const after: Row = [...before];
    repoint?.(after);
    // The kept columns start with the identifying ones.
    for (const [at, column] of set.identifying.entries()) {
      if (after[at] !== before[at]) set.move(index, column, after[at] ?? null);
    }
    for (const pair of checked) convertCell(set, index, pair, after[set.kept.indexOf(pair.source)] ?? null);
  }
}
