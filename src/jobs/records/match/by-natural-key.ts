import { lookUp } from '../../../core/look-up.ts';
import { describeKey } from '../../../core/mapping/column-pair.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import { counted, namesOf } from '../../../support/names.ts';
import type { Cell, Row } from '../../../values/types.ts';
import type { RecordSet } from '../select/record-set.ts';
import { creationColumn, sameInstant } from './evidence.ts';
import { FreshIds, spareKeyColumn } from './fresh-ids.ts';
import type { Basis, MatchedSet } from './matches.ts';
import { convertedIfPossible } from './namesakes.ts';
import type { Remembered } from './remembered.ts';
import type { MatchStrategy } from './strategy.ts';

/** For an entity with `match` in the model. */
export function byNaturalKey(matched: MatchedSet, remembered: Remembered): MatchStrategy {
  const { set, state, adopted } = matched;
  const { key } = set.entity;
  const match = assertDefined(set.entity.match);
  const freshIds = new FreshIds(matched, spareKeyColumn(matched));
  const taken = new Set<string>();
  const undecided = (indexes: readonly number[]) => indexes.filter((index) => !matched.isDecided(index));

  const findByNaturalKey = async (indexes: readonly number[]) => {
    for await (const found of matched.findInTarget(indexes, match, adopted)) {
      for (const [index, row] of found) {
        if (matched.isDecided(index)) throw ambiguous(set, index, state.target.label);
        // The target may take for equal what the source tells apart, as when it ignores case.
        if (taken.has(matched.identityOf(row))) throw ambiguous(set, index, state.source.label);
        taken.add(matched.identityOf(row));
        matched.noteFound(index, match, row);
      }
    }
  };

  const findByKey = async (indexes: readonly number[]) => {
    const take = (rows: ReadonlyMap<number, Row>, basis: Basis) => {
      for (const [index, row] of rows) {
        if (taken.has(matched.identityOf(row))) continue;
        taken.add(matched.identityOf(row));
        matched.noteFound(index, basis, row);
      }
    };
    take(await remembered.find(indexes, adopted), 'remembered');
    take(await remembered.findCopies(undecided(indexes)), key);
    const displaced: number[] = [];
    for await (const found of matched.findInTarget(undecided(indexes), key, adopted)) {
      for (const [index, row] of found) {
        // A row with no natural key has only its id to go by.
        const isFree = !taken.has(matched.identityOf(row)) && !remembered.isRenumbered(row);
        if (isFree && hasNoNaturalKey(set, index)) matched.noteFound(index, key, row);
        else displaced.push(index);
      }
    }
    await warnOfEditedKeys(matched, displaced);
    await freshIds.reserve(displaced);
    for (const index of displaced) freshIds.assign(index);
  };

  return {
    awaited: [],
    async start(indexes) {
      await refuseDuplicatesInSource(matched, indexes);
      if (!matched.targetIsEmpty) await findByNaturalKey(indexes);
      if (!matched.targetIsEmpty && key.length > 0) await findByKey(undecided(indexes));
      for (const index of undecided(indexes)) matched.noteNew(index);
    },
  };
}

/** The model's word holds, so these rows are created. But the target's row under the same id was made at the same instant. */
async function warnOfEditedKeys(matched: MatchedSet, displaced: readonly number[]): Promise<void> {
  const { state, set } = matched;
  const created = creationColumn(set);
  if (!created || displaced.length === 0) return;
  const times = new Map<number, Cell>();
  for await (const found of state.readRows(set, displaced, [created.source]))
    for (const [index, [time = null]] of found) times.set(index, convertedIfPossible(created, time));
  const edited: number[] = [];
  for await (const found of matched.findInTarget(displaced, set.entity.key, [created.source]))
    for (const [index, [time]] of found) if (sameInstant(created.target, times.get(index), time)) edited.push(index);
  if (edited[0] === undefined) return;
  const { name, match = [] } = set.entity;
  state.warnings.add(
    `${name}: ${counted(edited.length, 'row')}, such as ${set.describe(edited[0])}, will be created beside a row with the same id and creation time, since ${namesOf(match).join(', ')} differs. ` +
      `If that is an edited copy, remove model.entities.${name}.match, and it is recognised.`,
  );
}

export function hasNoNaturalKey(set: RecordSet, index: number): boolean {
  return set.sourceValues(index, set.entity.match ?? []).every((value) => value === null);
}

/** Also among rows that are not selected: a later run would take such a row for the one that this run creates. */
async function refuseDuplicatesInSource({ state, set }: MatchedSet, indexes: readonly number[]): Promise<void> {
  const { table } = set.entity;
  const match = assertDefined(set.entity.match);
  const isUnique = (columns: Column[]) =>
    columns.length > 0 && columns.every((column) => match.includes(column) && (!column.nullable || match.length === 1));
  if ([table.primaryKey, ...table.uniqueKeys].some(isUnique)) return;

  const { rows, label } = state.source;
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
  const match = assertDefined(set.entity.match);
  return new RefusedError(
    `The natural key of ${name} is ambiguous: several rows in ${environment} have ` +
      `${describeKey(match, set.sourceValues(index, match))}. ` +
      `Remove the duplicates, or add a column to model.entities.${name}.match.`,
  );
}
