import type { Column, Table } from '../../dialects/catalog.ts';
import { present, RefusedError } from '../../support/errors.ts';
import { counted } from '../../support/names.ts';
import { isUuid } from '../../values/compare.ts';
import { greatest, wholePart } from '../../values/decimal.ts';
import { Keyed } from '../masking/keyed.ts';
import { maskUuid } from '../masking/same-shape.ts';
import { keyOf } from '../model/mentions.ts';
import type { RecordSet } from './record-set.ts';
import type { Workspace } from './workspace.ts';

const MOST_ATTEMPTS = 50;

/** Gives new ids to rows whose own are taken in the target by other records. */
export async function assignFreshIds(workspace: Workspace, set: RecordSet, indexes: readonly number[]): Promise<void> {
  const { key, match = [], name } = set.entity;
  const isReference = (column: Column) =>
    set.references.some(({ fields }) => fields.some((field) => field.column === column));
  const column = key.findLast((part) => !match.includes(part) && !isReference(part));
  const next = column && (await idMaker(workspace, set, column));
  const refuse = (index: number | undefined) =>
    new RefusedError(
      `${set.describe(present(index))} is new, but another record in the target has its key, and no fresh key can be ` +
        `made for it. Resolve the clash in the target, or change model.entities.${name}.match.`,
    );
  if (!next) throw refuse(indexes[0]);

  const planned = new Set(set.indexes().map((index) => keyOf(set.targetValues(index, key))));
  let clashing = indexes.toSorted((a, b) => a - b);
  for (let attempt = 0; clashing.length > 0; attempt++) {
    if (attempt === MOST_ATTEMPTS) throw refuse(clashing[0]);
    const again = new Set<number>();
    for (const index of clashing) {
      const id = next(
        present(set.sourceValues(index, [column])[0]),
        attempt,
        keyOf(set.sourceValues(index, [...key, ...match])),
      );
      if (id === undefined) throw refuse(index);
      set.move(index, column, id);
      const fresh = keyOf(set.targetValues(index, key));
      if (planned.has(fresh)) again.add(index);
      planned.add(fresh);
    }
    for await (const found of workspace.findInTarget(set, clashing, key, key))
      for (const [index] of found) again.add(index);
    clashing = [...again];
  }
  set.renumbered += indexes.length;
}

export function freshIdWarning({ entity, renumbered }: RecordSet): string {
  return `${entity.name}: ${counted(renumbered, 'new row')} will get a fresh id, because the target uses the source's for another record.`;
}

/** `record` is the same for one record in every run. Undefined when the ids have run out. */
type IdMaker = (old: string, attempt: number, record: string) => string | undefined;

/**
 * An id depends on its record, and not on which others are in the run. So shards, and a run that is broken off and
 * repeated, give the same ids as one run. Nothing is drawn from a sequence, since a plan only reads.
 */
async function idMaker(workspace: Workspace, set: RecordSet, column: Column): Promise<IdMaker | undefined> {
  const { target } = present(set.fit.pairs.get(column));
  const { type } = target;
  const derivation = new Keyed(set.entity.table.name);
  if (type.kind === 'uuid' || type.kind === 'text') {
    const length = type.kind === 'text' ? (type.length ?? Number.POSITIVE_INFINITY) : 36;
    return (old, attempt, record) => {
      const uuid = maskUuid(derivation, `${attempt} ${record}`);
      if (type.kind === 'uuid' || (isUuid(old) && length >= 36)) return uuid;
      const suffix = `-${uuid.slice(0, 8)}`;
      const room = length - suffix.length;
      return room < 0 ? suffix.slice(-room) : [...old.trimEnd()].slice(0, room).join('') + suffix;
    };
  }
  if (type.kind !== 'integer' && type.kind !== 'decimal') return undefined;

  const most = type.kind === 'integer' ? type.max : 10n ** BigInt((type.precision ?? 38) - (type.scale ?? 0)) - 1n;
  const span = await highestInSource(workspace, set.entity.table, column);
  let last = await workspace.target.database.highestValue(set.targetTable, target);
  for (const index of set.indexes()) last = greatest(last, wholePart(set.targetValues(index, [column])[0]));
  return (old, attempt) => {
    // Past all the source's ids, it can displace no other record.
    const shifted = wholePart(old) + span * 2n ** BigInt(attempt);
    if (wholePart(old) > 0n && shifted <= most) return String(shifted);
    return last >= most ? undefined : String(++last);
  };
}

async function highestInSource({ source, masks }: Workspace, table: Table, column: Column): Promise<bigint> {
  let highest = 0n;
  for await (const block of source.rows.select({
    table,
    columns: [column],
    order: [{ column, path: [], descending: true }],
    limit: 1,
  }))
    highest = wholePart(block.rows()[0]?.[0]);
  // A masked number keeps only its count of digits.
  return masks.changes([column]) ? 10n ** BigInt(String(highest).length) : highest;
}
