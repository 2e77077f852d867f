import type { Column } from '../../dialects/catalog.ts';
import { unique } from '../../support/collections.ts';
import { present, RefusedError } from '../../support/errors.ts';
import { sameValue } from '../../values/compare.ts';
import type { Row } from '../../values/types.ts';
import { describeKey } from '../column-pair.ts';
import { lookUp } from '../look-up.ts';
import { keyOf } from '../model/mentions.ts';
import { assignFreshIds } from './fresh-ids.ts';
import type { RecordSet } from './record-set.ts';
import type { Workspace } from './workspace.ts';

export async function matchByKey(workspace: Workspace, set: RecordSet, indexes: readonly number[]): Promise<void> {
  const { columns, adopt } = adoption(set);
  for (const index of indexes) set.actions[index] = 'create';
  for await (const found of workspace.findInTarget(set, indexes, set.entity.key, columns)) {
    for (const [index, row] of found) adopt(index, row);
  }
}

export async function matchByNaturalKey(
  workspace: Workspace,
  set: RecordSet,
  indexes: readonly number[],
): Promise<void> {
  const { key } = set.entity;
  const match = present(set.entity.match);
  await refuseDuplicatesInSource(workspace, set, indexes);

  const { columns, adopt } = adoption(set);
  const taken = new Set<string>();
  for await (const found of workspace.findInTarget(set, indexes, match, columns)) {
    for (const [index, row] of found) {
      if (set.actions[index]) throw ambiguous(set, index, workspace.target.label);
      // The target may take for equal what the source tells apart, as when it ignores case.
      if (taken.has(keyOf(row))) throw ambiguous(set, index, workspace.source.label);
      taken.add(keyOf(row));
      adopt(index, row);
    }
  }

  const unmatched = indexes.filter((index) => !set.actions[index]);
  for (const index of unmatched) set.actions[index] = 'create';
  if (key.length === 0) return;
  const matchAt = match.map((column) => columns.indexOf(column));
  const displaced: number[] = [];
  for await (const found of workspace.findInTarget(set, unmatched, key, columns)) {
    for (const [index, row] of found) {
      // A row with no natural key has only its id to go by.
      const nameless = set.sourceValues(index, match).every((value) => value === null);
      if (nameless && (!taken.has(keyOf(row)) || matchAt.every((at) => row[at] === null))) adopt(index, row);
      else displaced.push(index);
    }
  }
  if (displaced.length > 0) await assignFreshIds(workspace, set, displaced);
}

/** What to read of a row that the target has, and how to note it, so that references can follow its values. */
function adoption(set: RecordSet): { columns: Column[]; adopt(index: number, row: Row): void } {
  const { key, match = [], referrers } = set.entity;
  const referenced = referrers.flatMap(({ parentColumns }) => parentColumns);
  const columns = unique([...key, ...match, ...referenced]).filter(
    (column) => set.kept.includes(column) && set.fit.pairs.has(column),
  );
  const types = set.targetColumns(columns).map((column) => column.type);
  const adopt = (index: number, row: Row) => {
    set.actions[index] = 'skip';
    for (const [at, expected] of set.targetValues(index, columns).entries()) {
      const actual = row[at] ?? null;
      if (!sameValue(present(types[at]), expected, actual)) set.move(index, present(columns[at]), actual);
    }
  };
  return { columns, adopt };
}

/** Also among rows that are not selected: a later run would take such a row for the one that this run creates. */
async function refuseDuplicatesInSource(
  workspace: Workspace,
  set: RecordSet,
  indexes: readonly number[],
): Promise<void> {
  const { table } = set.entity;
  const match = present(set.entity.match);
  const isUnique = (columns: Column[]) =>
    columns.length > 0 && columns.every((column) => match.includes(column) && (!column.nullable || match.length === 1));
  if ([table.primaryKey, ...table.uniqueKeys].some(isUnique)) return;

  const { rows, label } = workspace.source;
  const valuesOf = (index: number) => set.sourceValues(index, match);
  const seen = new Set<number>();
  for await (const found of lookUp(rows, {
    table,
    columns: match,
    by: match,
    items: indexes,
    valuesOf,
    nullsMatch: true,
  })) {
    for (const [index] of found) {
      if (seen.has(index)) throw ambiguous(set, index, label);
      seen.add(index);
    }
  }
}

function ambiguous(set: RecordSet, index: number, environment: string): RefusedError {
  const { name } = set.entity;
  const match = present(set.entity.match);
  return new RefusedError(
    `The natural key of ${name} is ambiguous: several rows in ${environment} have ` +
      `${describeKey(match, set.sourceValues(index, match))}. ` +
      `Remove the duplicates, or add a column to model.entities.${name}.match.`,
  );
}
