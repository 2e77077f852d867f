// Matches the rows of an entity that has a key, and no natural key in the model.
//
// A row is, in this order: the one that an earlier run renumbered it to; the one under its own id, if that id is random
// or the values do not speak against it; the one that holds any of its unique values; or else new. All claims by id
// are settled before any by a unique value, so that a row of the target is never taken twice.
//
// A row may have to wait for its parents, or for a look-up. Look-ups are gathered and sent together, so the number of
// queries does not grow with the rows.

import { mergedKeysMessage } from '../../../core/load/merged-keys.ts';
import type { Reference } from '../../../core/model/entities.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { unique } from '../../../support/collections.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import type { Row } from '../../../values/types.ts';
import { creationColumn, Evidence, type Judgement, sameInstant } from './evidence.ts';
import { FreshIds } from './fresh-ids.ts';
import { copiesOfOthers, hasSameKeyParents, holderColumns, twoHoldersError } from './holders.ts';
import { countedColumn, referencesBehind } from './key-columns.ts';
import type { Basis, MatchedSet } from './matches.ts';
import { type Namesake, Namesakes } from './namesakes.ts';
import type { Remembered } from './remembered.ts';
import type { MatchStrategy } from './strategy.ts';
import { findHolders, type Holder, type UniqueKey, uniqueKeysOf } from './unique-keys.ts';
import { undecidedParent, type Waitlist } from './waitlist.ts';

export class ByEvidence implements MatchStrategy {
  readonly awaited: Reference[];

  readonly #matched: MatchedSet;
  readonly #remembered: Remembered;
  /** That of its entity's cycle, which is known only once all strategies say what they wait for. */
  readonly #waitlist: () => Waitlist;
  readonly #freshIds: FreshIds;
  /** False for an integer id, which two databases may use for different records. */
  readonly #keyDecides: boolean;
  readonly #evidence: Evidence;
  readonly #namesakes: Namesakes;
  /** The references whose parents a contested row always waits for. */
  readonly #needed: Reference[];
  /** With the references in each, and which rows have been looked for under it. */
  readonly #uniqueKeys: { key: UniqueKey; references: Reference[]; asked: Uint8Array }[];

  /** Rows whose keys the target uses, and that are not known to be those rows. Null if known not to be. */
  readonly #contested = new Map<number, Namesake | null>();
  readonly #holders = new Map<number, Holder[]>();
  /** Rows that go on without their parents, because those wait for them. */
  readonly #forced = new Set<number>();
  /** Rows of the target that are some row's record, where that does not follow from their keys. */
  readonly #taken = new Set<string>();
  /** The rows that were found under their own keys. */
  readonly #foundByKey: number[] = [];
  readonly #toRecheck = new Map<number, Basis>();
  /** Rows that an earlier pass has found not to be their namesakes. */
  readonly #strangers: Set<number>;
  #toLookUp = new Map<UniqueKey, Set<number>>();
  #toChoose: number[] = [];

  constructor(matched: MatchedSet, remembered: Remembered, waitlist: () => Waitlist, strangers: Set<number>) {
    const { state, set } = matched;
    const column = countedColumn(set);
    const keys = uniqueKeysOf(set, column ? [column] : set.entity.key);
    const behind = (columns: readonly Column[]) => referencesBehind(state, set, columns);
    this.#matched = matched;
    this.#remembered = remembered;
    this.#waitlist = waitlist;
    this.#strangers = strangers;
    this.#freshIds = new FreshIds(matched, column);
    this.#uniqueKeys = keys.map((key) => ({
      key,
      references: behind(key.inputs.map((pair) => pair.source)),
      asked: new Uint8Array(set.size),
    }));
    const inUnique = this.#uniqueKeys.flatMap(({ references }) => references);
    this.#keyDecides = !column;
    this.#evidence = new Evidence(set, keys);
    this.#namesakes = new Namesakes(matched, this.#evidence);
    this.#needed = unique([...(column ? this.#evidence.required : []), ...inUnique]);
    this.awaited = unique([...this.#needed, ...(column ? this.#evidence.optional : [])]);
  }

  get #idEvidence(): Evidence | undefined {
    return this.#keyDecides ? undefined : this.#evidence;
  }

  async start(indexes: readonly number[]): Promise<void> {
    const matched = this.#matched;
    const undecided = () => indexes.filter((index) => !matched.isDecided(index));
    for (const [index, row] of await this.#remembered.find(indexes, matched.adopted))
      this.#take(index, 'remembered', row);
    for (const [index, row] of await this.#remembered.findCopies(undecided())) this.#takeByKey(index, row);
    await (this.#keyDecides ? this.#findByKey(undecided()) : this.#compareNamesakes(undecided()));
    const contested = undecided().filter((index) => this.#contested.has(index));
    if (contested.some((index) => this.#contested.get(index)))
      await this.#evidence.learnCommonValues(matched.state.source.rows, matched.state.target.database);
    for (const index of contested) this.#keepsItsId(index);
    await this.#freshIds.reserve(contested.filter((index) => !matched.isDecided(index)));
    for (const index of undecided()) this.#advance(index);
  }

  async flush(): Promise<boolean> {
    const wanted = this.#toLookUp;
    if (wanted.size > 0) {
      this.#toLookUp = new Map();
      for (const [index, holders] of await findHolders(
        this.#matched,
        wanted,
        holderColumns(this.#matched, this.#idEvidence),
      ))
        this.#holders.set(index, [...(this.#holders.get(index) ?? []), ...holders]);
      for (const index of unique([...wanted.values()].flatMap((rows) => [...rows]))) this.#advance(index);
      return true;
    }
    const choosing = this.#toChoose;
    this.#toChoose = [];
    if (choosing.length > 0) await this.#chooseHolders(choosing);
    return choosing.length > 0;
  }

  /** Looks again, now that all parents are decided, at the rows that may have been taken for the wrong record. */
  async finish(): Promise<void> {
    const matched = this.#matched;
    const keyInTarget = (index: number) => matched.targetValues(index, matched.set.entity.key);
    for await (const batch of this.#namesakes.read([...this.#toRecheck.keys()], keyInTarget)) {
      for (const [index, namesake] of batch) {
        const pair = this.#namesakes.pairOf(index, namesake);
        const { verdict, creation, distinctive, unequal } = this.#evidence.judge(pair);
        if (verdict === 'other' && this.#toRecheck.get(index) === matched.set.entity.key && !this.#keyDecides)
          this.#strangers.add(index);
        // Somebody may have emptied the table since an earlier run, and then made a row of their own under that id.
        const isDoubtful =
          this.#toRecheck.get(index) === 'remembered'
            ? verdict === 'other' && (creation === 'other' || (distinctive === 0 && unequal > 0))
            : (this.#evidence.hasOtherParent(pair) || this.#evidence.sharesOnlyNumbers(pair)) &&
              (verdict === 'unsettled' || verdict === 'other');
        if (isDoubtful) matched.differing.add(index);
      }
    }
  }

  async #findByKey(indexes: readonly number[]): Promise<void> {
    const matched = this.#matched;
    const { table, key } = matched.set.entity;
    const respelled: [number, Row][] = [];
    for await (const found of matched.findInTarget(indexes, key, matched.adopted)) {
      for (const [index, row] of found) {
        const ours = matched.targetValues(index, key);
        if (ours.every((value, at) => value === row[at]) || matched.identityOf(ours) === matched.identityOf(row))
          this.#takeByKey(index, row);
        else respelled.push([index, row]);
      }
    }
    // The target has found these by its collation. If the source also has the target's spelling, that is another row.
    const others = await copiesOfOthers(matched, respelled, undefined);
    for (const [index, row] of respelled) {
      if (others.has(matched.identityOf(row)) || this.#isTaken(row))
        throw new RefusedError(
          mergedKeysMessage(table, key, [row.slice(0, key.length), matched.set.sourceValues(index, key)]),
        );
      this.#take(index, key, row);
    }
  }

  async #compareNamesakes(indexes: readonly number[]): Promise<void> {
    const matched = this.#matched;
    const [evidence, namesakes] = [this.#evidence, this.#namesakes];
    for await (const batch of namesakes.read(indexes, (index) => matched.targetValues(index, matched.set.entity.key))) {
      for (const [index, namesake] of batch) {
        if (this.#strangers.has(index) || this.#remembered.isRenumbered(namesake.row)) this.#contested.set(index, null);
        else if (evidence.confirms(namesakes.pairOf(index, namesake))) this.#takeNamesake(index, namesake);
        else this.#contested.set(index, namesake);
      }
    }
  }

  /** Undefined while the verdict depends on a parent that is not decided, and for a row with no namesake. */
  #judge(index: number): Judgement | undefined {
    const namesake = this.#contested.get(index);
    if (!namesake) return undefined;
    const evidence = this.#evidence;
    const pair = this.#namesakes.pairOf(index, namesake);
    const isOpen = !this.#forced.has(index) && this.#lacksParent(index, namesake);
    return isOpen && !evidence.confirms(pair) && !evidence.contradicts(pair) ? undefined : evidence.judge(pair);
  }

  /** Whether a parent that counts in comparing the two rows is yet to be decided. */
  #lacksParent(index: number, namesake: Namesake): boolean {
    const references = this.#evidence.hasOtherCreationTime(namesake) ? this.awaited : this.#needed;
    return undecidedParent(this.#matched, index, references) !== undefined;
  }

  /** Decides the row for its namesake, if nothing speaks against that. */
  #keepsItsId(index: number): boolean {
    const verdict = this.#judge(index)?.verdict;
    const namesake = this.#contested.get(index);
    if (
      !namesake ||
      (verdict !== 'same' && verdict !== 'unsettled') ||
      this.#taken.has(this.#matched.identityOf(namesake.row))
    )
      return false;
    if (verdict === 'unsettled') this.#matched.differing.add(index);
    this.#takeNamesake(index, namesake);
    return true;
  }

  /** Takes a row as far as it can go without a query. */
  #advance(index: number): void {
    const matched = this.#matched;
    if (this.#keepsItsId(index)) return;
    let isAsking = false;
    let awaited: ReturnType<typeof undecidedParent>;
    for (const { key, references, asked } of this.#uniqueKeys) {
      if (asked[index]) continue;
      const parent = this.#forced.has(index) ? undefined : undecidedParent(matched, index, references);
      awaited ??= parent;
      if (parent) continue;
      asked[index] = 1;
      if (!this.#mayBeHeld(index, key, references)) continue;
      this.#toLookUp.set(key, (this.#toLookUp.get(key) ?? new Set()).add(index));
      isAsking = true;
    }
    if (isAsking) return;

    const judgement = this.#judge(index);
    const namesake = this.#contested.get(index);
    if (namesake && !judgement) awaited ??= undecidedParent(matched, index, this.awaited);
    if (awaited) this.#wait(index, awaited);
    else if (namesake && judgement && this.#isEditedCopy(index, namesake, judgement))
      this.#takeNamesake(index, namesake);
    else if (this.#holders.has(index)) this.#toChoose.push(index);
    else this.#noteNew(index);
  }

  #wait(index: number, parent: NonNullable<ReturnType<typeof undecidedParent>>): void {
    const resume = (forced: boolean) => {
      if (forced) this.#forced.add(index);
      this.#advance(index);
    };
    // In a circle, a row that lacks only an optional parent is the first to go on.
    const rank = undecidedParent(this.#matched, index, this.#needed) ? 0 : -1;
    this.#waitlist().add(parent, { matched: this.#matched, index, rank, resume });
  }

  /** No row of the target points at a parent that is yet to be created. Nor is a parent's value known before it is matched. */
  #mayBeHeld(index: number, { columns, index: { parts } }: UniqueKey, references: readonly Reference[]): boolean {
    const matched = this.#matched;
    const isPart = (column: Column) =>
      columns.includes(column) &&
      parts.some((part) => part.sql === undefined && part.column === matched.set.mapping.pairs.get(column)?.target);
    return references.every((reference) => {
      const parents = matched.all.of(reference.parent);
      return assertDefined(matched.set.links.get(reference))
        .parentsOf(index)
        .every(
          (parent) =>
            parent < 0 ||
            (parents.isDecided(parent) &&
              !(parents.isNew(parent) && reference.fields.every(({ column }) => isPart(column)))),
        );
    });
  }

  /** A namesake that looks edited must be a better fit than any row that has our unique values. */
  #isEditedCopy(index: number, namesake: Namesake, { verdict, creation, distinctive, unequal }: Judgement): boolean {
    const matched = this.#matched;
    const { row, ours } = namesake;
    const identity = matched.identityOf(row);
    if (this.#taken.has(identity)) return false;
    const holders = this.#holders.get(index) ?? [];
    if (holders.some((holder) => matched.identityOf(holder.row) === identity)) {
      // It has our value in a partial or an expression index, which is as uncertain under another parent as a plain one.
      if (verdict === 'other' && this.#evidence.hasOtherParent(this.#namesakes.pairOf(index, namesake)))
        matched.differing.add(index);
      return true;
    }
    if (verdict !== 'edited') return false;
    const created = creationColumn(matched.set);
    if (creation === 'same' && created) {
      const time = ours[this.#evidence.positionOf(created.source)];
      return !holders.some((holder) => sameInstant(created.target, time, holder.row[matched.adopted.length]));
    }
    if (distinctive >= 2 && distinctive > unequal) return true;
    // One equal value is thin evidence, and so are two beside as many that differ.
    if (holders.length === 0) matched.differing.add(index);
    return holders.length === 0;
  }

  async #chooseHolders(indexes: readonly number[]): Promise<void> {
    const matched = this.#matched;
    const holdersOf = (index: number) => assertDefined(this.#holders.get(index));
    const wanted = indexes.flatMap((index) => holdersOf(index).map(({ row }) => [index, row] as const));
    const others = await copiesOfOthers(matched, wanted, this.#idEvidence);
    for (const index of indexes) {
      const isFree = (holder: Holder) =>
        !this.#isTaken(holder.row) &&
        !others.has(matched.identityOf(holder.row)) &&
        !this.#remembered.isFromSource(holder.row) &&
        hasSameKeyParents(matched, index, holder);
      const [first, ...rest] = holdersOf(index).filter(isFree);
      const second = first && rest.find(({ row }) => matched.identityOf(row) !== matched.identityOf(first.row));
      if (first && second) throw twoHoldersError(matched, index, first, second);
      if (first) {
        this.#take(index, first.key.columns, first.row);
        continue;
      }
      for (const { key, row } of holdersOf(index))
        matched.clashes.push({ index, columns: key.columns, holder: matched.identityOf(row) });
      this.#noteNew(index);
    }
  }

  #noteNew(index: number): void {
    if (this.#contested.delete(index)) this.#freshIds.assign(index);
    else this.#matched.noteNew(index);
  }

  #take(index: number, basis: Basis, row: Row): void {
    const mayMislead =
      basis === 'remembered' ||
      (basis.every(({ type }) => type.kind === 'integer') && creationColumn(this.#matched.set) !== undefined) ||
      this.#matched.set.references.some(({ fields }) => fields.some(({ column }) => !basis.includes(column)));
    if (mayMislead) this.#toRecheck.set(index, basis);
    this.#taken.add(this.#matched.identityOf(row));
    this.#contested.delete(index);
    this.#matched.noteFound(index, basis, row);
  }

  /** A parent that is decided later can still show that the namesake is another record. */
  #takeNamesake(index: number, namesake: Namesake): void {
    if (this.#lacksParent(index, namesake)) this.#toRecheck.set(index, this.#matched.set.entity.key);
    this.#takeByKey(index, namesake.row);
  }

  /** Most reruns find every row this way, and never ask whether one is taken. So its identity is not worked out yet. */
  #takeByKey(index: number, row: Row): void {
    this.#foundByKey.push(index);
    this.#contested.delete(index);
    this.#matched.noteFound(index, this.#matched.set.entity.key, row);
  }

  #isTaken(row: Row): boolean {
    const matched = this.#matched;
    for (const index of this.#foundByKey.splice(0))
      this.#taken.add(matched.identityOf(matched.targetValues(index, matched.set.entity.key)));
    return this.#taken.has(matched.identityOf(row));
  }
}
