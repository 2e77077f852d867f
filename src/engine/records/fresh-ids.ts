import { randomBytes, randomUUID } from 'node:crypto';
import type { Column } from '../../dialects/catalog.ts';
import { present, RefusedError } from '../../support/errors.ts';
import { counted } from '../../support/names.ts';
import { isUuid } from '../../values/compare.ts';
import { parseDecimal } from '../../values/decimal.ts';
import { keyOf } from '../model/mentions.ts';
import type { RecordSet } from './record-set.ts';
import type { Workspace } from './workspace.ts';

const MOST_ATTEMPTS = 10;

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
      const id = next(present(set.sourceValues(index, [column])[0]));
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

/** The maker returns undefined when it has run out. Nothing is drawn from a sequence, since a plan only reads. */
async function idMaker(
  workspace: Workspace,
  set: RecordSet,
  column: Column,
): Promise<((old: string) => string | undefined) | undefined> {
  const { target } = present(set.fit.pairs.get(column));
  const { type } = target;
  if (type.kind === 'uuid') return () => randomUUID();
  if (type.kind === 'text') {
    return (old) => {
      if (isUuid(old) && (type.length ?? 36) >= 36) return randomUUID();
      const suffix = `-${randomBytes(4).toString('hex')}`;
      const room = (type.length ?? Number.POSITIVE_INFINITY) - suffix.length;
      return room < 0 ? suffix.slice(-room) : [...old.trimEnd()].slice(0, room).join('') + suffix;
    };
  }
  if (type.kind !== 'integer' && type.kind !== 'decimal') return undefined;

  let last = await workspace.target.database.highestValue(set.targetTable, target);
  for (let index = 0; index < set.size; index++) {
    const [value] = set.targetValues(index, [column]);
    const whole = value && parseDecimal(value) ? BigInt(value.replace(/\..*/, '')) : last;
    if (whole > last) last = whole;
  }
  return () => (type.kind === 'integer' && last >= type.max ? undefined : String(++last));
}
