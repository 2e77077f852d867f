// Lets the small tables of a transaction share their round trips.
//
// Neighbouring transactions of small tables are merged into one, and within any transaction the small tables of one level
// are worked on side by side. An error from there may not say whose it is. So the run rolls back, and does that
// transaction again a table at a time.

import type { LoadStep } from '../../core/load/order.ts';
import { isTiedByTriggers } from '../../core/load/triggers.ts';
import { tableShare } from '../../core/read-ahead.ts';
import type { Table } from '../../dialects/catalog.ts';
import type { Reader } from '../../dialects/database.ts';
import { sum, unique } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { together, waves } from '../../support/together.ts';
import { BATCH_BYTES } from '../../values/row-block.ts';
import type { TablesPlan } from './plan-types.ts';
import type { TableCopy } from './table-copy.ts';
import type { TransactionGroup } from './transaction-groups.ts';

/** A server has room for only so many locks. */
const TABLES_AT_ONCE = 200;

/** The part of a wave that a table fills. From 1, it is worked on alone. */
export function shareOf({ rows, bytes = 0, target, part }: TableCopy): number {
  if (part || !target.transactional) return 1;
  return Math.max(tableShare(Math.max(rows, target.estimatedRows)), bytes / BATCH_BYTES, 1 / TABLES_AT_ONCE);
}

/** Makes a test of whether triggers tie a table to others of the run. Those must keep their order. */
function tiedTest({ triggers, copies }: TablesPlan): (copy: TableCopy) => boolean {
  const tables = copies.map(({ target }) => target);
  return ({ target }) => triggers.writers.size > 0 && isTiedByTriggers(triggers, target, tables);
}

/** The plan's groups, with neighbours that are small merged. */
export function mergeSmallGroups(plan: TablesPlan): TransactionGroup[] {
  const isTied = tiedTest(plan);
  const runs: TransactionGroup[][] = [];
  let room = 0;
  for (const group of plan.groups) {
    const share = group.copies.some(isTied) ? 1 : sum(group.copies, shareOf);
    const isAlike = runs.at(-1)?.[0]?.copies[0]?.sharing === group.copies[0]?.sharing;
    if (share >= room || !isAlike) {
      runs.push([]);
      room = 1;
    }
    runs.at(-1)?.push(group);
    room -= share;
  }
  const mergedOf = new Map<TransactionGroup, TransactionGroup>();
  return runs.map((members) => {
    const parents = unique(members.flatMap((group) => group.parents).flatMap((parent) => mergedOf.get(parent) ?? []));
    const merged = {
      steps: members.flatMap(({ steps }) => steps),
      copies: members.flatMap(({ copies }) => copies),
      parents,
      ...(members.length > 1 && { members: members.map((member) => ({ ...member, parents })) }),
    };
    for (const member of members) mergedOf.set(member, merged);
    return merged;
  });
}

/** Takes one transaction's work through its tables. */
export class GroupWork {
  /** The tables that are being worked on, so that a failure is reported for them. */
  current: readonly TableCopy[];
  /** Whether they are being worked on side by side. */
  isShared = false;
  /** What the current tables must read through. */
  reader: Reader;

  readonly #group: TransactionGroup;
  readonly #isTied: (copy: TableCopy) => boolean;
  readonly #sideBySide: boolean;

  constructor(group: TransactionGroup, plan: TablesPlan, reader: Reader, sideBySide: boolean) {
    this.current = group.copies;
    this.reader = reader;
    this.#group = group;
    this.#isTied = tiedTest(plan);
    // What cannot be rolled back cannot be done again.
    this.#sideBySide = sideBySide && group.copies.every(({ target }) => target.transactional);
  }

  /** Parents first. */
  async eachStep(work: (step: LoadStep<TableCopy>) => Promise<void>): Promise<void> {
    // Updating a cycle may take a savepoint, which nothing can run beside.
    const needsSavepoint = ({ items, cyclic }: LoadStep<TableCopy>) =>
      cyclic && items.some(({ target, targetIsEmpty }) => !targetIsEmpty && target.uniqueIndexes.length > 0);
    const parentsOf = ({ foreignKeys }: Table) => foreignKeys.map(({ parent }) => parent);
    await this.#each(this.#group.steps, ({ items }) => items, parentsOf, work, needsSavepoint);
  }

  /** With `childrenFirst`, each table waits for the earlier ones that point at it. The results are in the tables' order. */
  eachTable<R>(
    copies: readonly TableCopy[],
    work: (copy: TableCopy) => Promise<R>,
    childrenFirst = false,
  ): Promise<R[]> {
    const childrenOf = ({ referencedBy }: Table) => (childrenFirst ? referencedBy.map(({ table }) => table) : []);
    return this.#each(copies, (copy) => [copy], childrenOf, work);
  }

  async #each<T, R>(
    items: readonly T[],
    copiesOf: (item: T) => readonly TableCopy[],
    awaited: (table: Table) => Table[],
    work: (item: T) => Promise<R>,
    isAlone = (_: T) => false,
  ): Promise<R[]> {
    const itemOf = new Map(items.flatMap((item) => copiesOf(item).map(({ target }) => [target, item])));
    const tied = items.filter((item) => copiesOf(item).some(this.#isTied));
    const share = (item: T) => (tied.includes(item) ? 1 : sum(copiesOf(item), shareOf));
    const after = (item: T) =>
      tied.includes(item)
        ? items
        : [
            ...tied,
            ...copiesOf(item).flatMap(({ target }) => awaited(target).flatMap((table) => itemOf.get(table) ?? [])),
          ];
    const options = { after, share: (item: T) => (isAlone(item) ? 1 : share(item)) };
    const results = new Map<T, R>();
    for (const wave of this.#sideBySide ? waves(items, options) : items.map((item) => [item])) {
      const run = () => together(wave.map(async (item) => results.set(item, await work(item))));
      this.current = wave.flatMap(copiesOf);
      const isSmall = wave.length > 1 || share(assertDefined(wave[0])) < 1;
      await (this.#sideBySide && isSmall && this.#group.copies.length > 1 ? this.#shared(run) : run());
    }
    this.current = this.#group.copies;
    return items.map((item) => results.get(item) as R);
  }

  /** A reader may begin a transaction for each use, so the tables share one use. */
  async #shared(run: () => Promise<unknown>): Promise<void> {
    const { reader } = this;
    this.isShared = true;
    await reader((source) => {
      this.reader = (read) => read(source);
      return run();
    });
    this.reader = reader;
    this.isShared = false;
  }
}
