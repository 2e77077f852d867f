import { maskUuid } from '../../../core/masking/rules/format-preserving.ts';
import { KeyedRandom } from '../../../core/masking/rules/keyed-random.ts';
import { matchLine } from '../../../core/model/entities.ts';
import { keyOf } from '../../../core/model/reference-values.ts';
import type { Column, Table } from '../../../dialects/catalog.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import { together } from '../../../support/together.ts';
import { bareUuid, holdsBareUuids, isUuid } from '../../../values/compare.ts';
import { greatest, wholePart } from '../../../values/decimal.ts';
import type { PlanState } from '../select/plan-state.ts';
import { originsOf } from './key-columns.ts';
import type { MatchedSet } from './matches.ts';

const MOST_ATTEMPTS = 50;

/** The column of the key that gets a fresh value where the model has a natural key. */
export function spareKeyColumn({ set }: MatchedSet): Column | undefined {
  const { key, match = [] } = set.entity;
  return key.findLast((column) => !match.includes(column) && originsOf(set, column).length === 0);
}

/** Finds ids that neither side uses, for rows whose own the target has given to other records. */
export class FreshIds {
  readonly #matched: MatchedSet;
  readonly #column: Column | undefined;
  readonly #reserved = new Map<number, string>();
  /** The keys that the run may write. */
  readonly #planned = new Set<string>();
  #next: IdMaker | undefined;

  constructor(matched: MatchedSet, column: Column | undefined) {
    this.#matched = matched;
    this.#column = column;
  }

  /** This does the reading, so that `assign` needs none. A row need not use its id. */
  async reserve(indexes: readonly number[]): Promise<void> {
    const [matched, column] = [this.#matched, this.#column];
    if (!column || indexes.length === 0) return;
    const { set } = matched;
    const { key, match = [] } = set.entity;
    if (this.#planned.size === 0) {
      for (const index of set.indexes()) this.#planned.add(keyOf(matched.targetValues(index, key)));
      this.#next = await idMaker(matched, column);
    }
    const valuesOf = (index: number) =>
      matched.targetValues(index, key).with(key.indexOf(column), assertDefined(this.#reserved.get(index)));

    let clashing = indexes.toSorted((a, b) => a - b);
    for (let attempt = 0; clashing.length > 0 && attempt < MOST_ATTEMPTS; attempt++) {
      const again = new Set<number>();
      for (const index of clashing) {
        const id = this.#next?.(
          assertDefined(set.sourceValues(index, [column])[0]),
          attempt,
          keyOf(set.sourceValues(index, [...key, ...match])),
        );
        if (id === undefined) continue;
        this.#reserved.set(index, id);
        const fresh = keyOf(valuesOf(index));
        if (this.#planned.has(fresh)) again.add(index);
        this.#planned.add(fresh);
      }
      const tried = clashing.filter((index) => this.#reserved.has(index));
      for await (const found of matched.findInTarget(tried, key, key, { valuesOf }))
        for (const [index] of found) again.add(index);
      for (const index of again) this.#reserved.delete(index);
      clashing = [...again];
    }
  }

  /** Decides that the row is new, under its reserved id. */
  assign(index: number): void {
    const matched = this.#matched;
    const id = this.#reserved.get(index);
    if (id === undefined) {
      const { name, key, match } = matched.set.entity;
      const fix = match
        ? `change model.entities.${name}.match`
        : `let the key decide: ${matchLine(matched.set.entity, key)}`;
      throw new RefusedError(
        `${matched.set.describe(index)} is new, but another record in the target has its key, and no fresh key can be ` +
          `made for it. Resolve the clash in the target, or ${fix}.`,
      );
    }
    matched.move(index, assertDefined(this.#column), id);
    matched.renumbered.add(index);
    matched.noteNew(index);
  }
}

/** `record` is the same for one record in every run. Undefined when the ids have run out. */
type IdMaker = (old: string, attempt: number, record: string) => string | undefined;

/**
 * An id depends on its record, and not on which others are in the run. So shards, and a run that is broken off and
 * repeated, give the same ids as one run. Nothing is drawn from a sequence, since a plan only reads.
 */
async function idMaker(matched: MatchedSet, column: Column): Promise<IdMaker | undefined> {
  const { state, set } = matched;
  const { target } = assertDefined(set.mapping.pairs.get(column));
  const { type } = target;
  const derivation = new KeyedRandom(set.entity.table.name);
  if (type.kind === 'uuid' || type.kind === 'text') {
    const length = type.kind === 'text' ? (type.length ?? Number.POSITIVE_INFINITY) : 36;
    return (old, attempt, record) => {
      const uuid = maskUuid(derivation, `${attempt} ${record}`);
      if (holdsBareUuids(type) && /^[\da-f]{32}$/.test(bareUuid(old))) return bareUuid(uuid);
      if (type.kind === 'uuid' || (isUuid(old) && length >= 36)) return uuid;
      const suffix = `-${uuid.slice(0, 8)}`;
      const room = length - suffix.length;
      return room < 0 ? suffix.slice(-room) : [...old.trimEnd()].slice(0, room).join('') + suffix;
    };
  }
  if (type.kind !== 'integer' && type.kind !== 'decimal') return undefined;

  const most = type.kind === 'integer' ? type.max : 10n ** BigInt((type.precision ?? 38) - (type.scale ?? 0)) - 1n;
  let [span, last] = await together([
    highestInSource(state, set.entity.table, column),
    state.target.database.highestValue(set.targetTable, target),
  ]);
  for (const index of set.indexes()) last = greatest(last, wholePart(matched.targetValues(index, [column])[0]));
  return (old, attempt) => {
    // Past all the source's ids, it can displace no other record.
    const shifted = wholePart(old) + span * 2n ** BigInt(attempt);
    if (wholePart(old) > 0n && shifted <= most) return String(shifted);
    return last >= most ? undefined : String(++last);
  };
}

async function highestInSource({ source, masks }: PlanState, table: Table, column: Column): Promise<bigint> {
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
