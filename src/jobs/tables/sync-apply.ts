// The second half of --sync: it writes the changes of one transaction's tables.
//
// Everything is staged first. Rows are then updated and inserted, parents first, and deleted last, when their children
// have gone or point elsewhere. The order is the same with foreign keys on or off. Before a row is deleted we look for
// its children ourselves, so that no ON DELETE of the server's ever acts.

import { checkOrphans, orphansAmong } from '../../core/load/orphans.ts';
import { advanceSequences } from '../../core/load/sequences.ts';
import { insertStages, updateThenInsert } from '../../core/load/store.ts';
import { TriggerDamage, TriggerGuard } from '../../core/load/trigger-guard.ts';
import type { Column, ForeignKey } from '../../dialects/catalog.ts';
import type { RowScope, StagingTable } from '../../dialects/database.ts';
import { unique } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { namesOf } from '../../support/names.ts';
import { together } from '../../support/together.ts';
import type { GroupContext } from './load-group.ts';
import { type Counts, loadStep } from './load-step.ts';
import { OrphanGuard } from './orphans.ts';
import { type ChangeCounts, noChanges } from './sync-changes.ts';
import { hasSpellings, rowsOf, type StagedChanges, stageChanges, stageWhole, withKeySpellings } from './sync-stage.ts';
import { findHolders, moveAside } from './sync-unique-values.ts';
import type { TableCopy } from './table-copy.ts';
import type { TransactionGroup } from './transaction-groups.ts';

export function syncCounts({ inserted, updated, deleted, unchanged }: ChangeCounts): Counts {
  return {
    rowsTransferred: inserted + updated + unchanged,
    rowsSkipped: 0,
    rowsInserted: inserted,
    rowsUpdated: updated,
    rowsDeleted: deleted,
    rowsUnchanged: unchanged,
  };
}

export class GroupSync {
  readonly counts = new Map<TableCopy, Counts>();
  readonly warnings: string[] = [];

  readonly #group: TransactionGroup;
  readonly #at: GroupContext;
  readonly #guard: OrphanGuard;
  readonly #damage = new TriggerDamage();
  readonly #triggerGuard: TriggerGuard;
  /** Parents first. A table that was empty, and can be loaded as usual, is not among them. */
  readonly #staged = new Map<TableCopy, StagedChanges>();
  /** The tables in which a key gets another spelling. */
  readonly #respelled = new Set<TableCopy>();
  /** With foreign keys off: those whose parents go or change before their children do. They are searched whole. */
  readonly #searched = new Set<ForeignKey>();

  constructor(group: TransactionGroup, context: GroupContext) {
    this.#group = group;
    this.#at = context;
    this.#guard = new OrphanGuard(context.target, context.plan);
    this.#triggerGuard = new TriggerGuard(context.target, context.plan.triggers, this.#damage);
  }

  async run(): Promise<void> {
    const { plan, target, pipelineOf, work } = this.#at;
    const { copies } = this.#group;
    const tables = copies.map((copy) => copy.target);
    await this.#stage();
    const restore = await target.suspend({ triggers: plan.keepsTriggers ? [] : tables, indexes: [], foreignKeys: [] });
    await this.#makeRoom();
    await this.#triggerGuard.begin(tables);
    await work.eachStep(({ items, cyclic }) =>
      items.some((copy) => this.#staged.has(copy)) ? this.#write(items, cyclic) : this.#load(items, cyclic),
    );
    await this.#deleteGone();
    await this.#triggerGuard.putBack();
    await restore();
    for (const copy of plan.largeObjects ? copies : []) await pipelineOf(copy).copyLargeObjects(target);

    if (plan.unchecked) await this.#checkOrphans();
    const grown = copies.filter((copy) => this.counts.get(copy)?.rowsInserted || this.#staged.get(copy)?.stage);
    const stuck = await advanceSequences(target, grown);
    this.warnings.push(...stuck, ...this.#guard.notes, ...this.#damage.warnings());
  }

  async #stage(): Promise<void> {
    const { plan, target, pipelineOf, work } = this.#at;
    // Triggers may change any row of such a table, so all are watched.
    const isWritten = (copy: TableCopy) => this.#triggerGuard.mayBeWritten(copy.target);
    const toStage = this.#group.steps.flatMap(({ items }) =>
      items.every((copy) => copy.targetIsEmpty && !isWritten(copy)) ? [] : items,
    );
    const staged = await work.eachTable(toStage, (copy) =>
      (isWritten(copy) ? stageWhole : stageChanges)(target, pipelineOf(copy)),
    );
    for (const [at, copy] of toStage.entries()) this.#staged.set(copy, assertDefined(staged[at]));

    // A child that is staged anew is looked at anew, for the sake of its own children.
    for (let copies = toStage; copies.length > 0; ) {
      const keys = (await work.eachTable(copies, (copy) => this.#keysWithChangedParents(copy))).flat();
      for (const key of plan.unchecked ? keys : []) this.#searched.add(key);
      // ON UPDATE CASCADE may change rows that were equal.
      copies = unique(plan.unchecked ? [] : keys.flatMap((key) => this.#copyOf(key) ?? [])).filter(
        (child) => this.#staged.get(child)?.isWhole === false,
      );
      await work.eachTable(copies, async (child) =>
        this.#staged.set(child, await stageWhole(target, pipelineOf(child))),
      );
    }
  }

  /** The foreign keys to the table whose parent values the update changes. */
  async #keysWithChangedParents(copy: TableCopy): Promise<ForeignKey[]> {
    const { stage } = assertDefined(this.#staged.get(copy));
    if (!stage || copy.key.length === 0 || copy.targetIsEmpty) return [];
    const changes = async (columns: readonly Column[]) =>
      (await this.#at.target.count({ table: copy.target, rows: 'changed', stage: withKeySpellings(stage, columns) })) >
      0;
    if (copy.key.some(hasSpellings) && (await changes(copy.key))) this.#respelled.add(copy);
    const keys = this.#inbound(copy);
    const isChanged = ({ parentColumns }: ForeignKey) => {
      const values = parentColumns.filter((each) => copy.columns.includes(each) && !copy.key.includes(each));
      return this.#respelled.has(copy) || (values.length > 0 && changes(values));
    };
    const changed = await together(keys.map(isChanged));
    return keys.filter((_, at) => changed[at]);
  }

  #copyOf({ table }: ForeignKey): TableCopy | undefined {
    return this.#at.plan.copies.find((copy) => copy.target === table);
  }

  /** The foreign keys to the table. An empty table that loads in another transaction checks its own, and may be locked. */
  #inbound({ target }: TableCopy): ForeignKey[] {
    return target.referencedBy.filter((key) => {
      const child = this.#copyOf(key);
      return !child?.targetIsEmpty || this.#group.copies.includes(child);
    });
  }

  /** Deletes what can go at once, and takes unique values from the rows that hold them. */
  async #makeRoom(): Promise<void> {
    const { plan, target, parentsLoaded, work } = this.#at;
    const childrenFirst = [...this.#staged.keys()].reverse();
    const mayDelete = (copy: TableCopy) => plan.unchecked || copy.target.referencedBy.length === 0;
    const moves: (() => Promise<void>)[] = [];
    let hasHolders = false;
    const obstacles = await work.eachTable(childrenFirst, async (copy) => {
      const changes = assertDefined(this.#staged.get(copy));
      const holders = await findHolders(target, copy, changes);
      return { copy, holders, replaced: await this.#rowsToReplace(copy, changes, mayDelete(copy)) };
    });
    for (const { copy, holders, replaced } of obstacles) {
      hasHolders ||= holders.length > 0;
      if (replaced) moves.push(() => target.delete([replaced]));
      moves.push(...holders.map((each) => () => moveAside(target, copy, each, mayDelete(copy))));
      if (plan.unchecked && (replaced || holders.length > 0))
        for (const key of this.#inbound(copy)) this.#searched.add(key);
    }
    if (this.#searched.size > 0) {
      await parentsLoaded();
      await this.#guard.noteExisting([...this.#searched]);
    }

    const deleteEarly = async (copy: TableCopy) => {
      const changes = assertDefined(this.#staged.get(copy));
      const { gone } = changes;
      const unreferencedBy = copy.target.referencedBy;
      if (!gone || (unreferencedBy.length > 0 && !hasHolders)) return;
      if (unreferencedBy.length > 0) await target.lockRows(rowsOf(gone));
      else changes.gone = undefined;
      await target.delete([{ ...rowsOf(gone), unreferencedBy }]);
    };
    await work.eachTable(childrenFirst, deleteEarly, true);
    for (const move of moves) await move();
  }

  /** The rows that no update can mend: all of a table with no key, and those whose identity column differs. */
  async #rowsToReplace(
    { target: table, key, columns, targetIsEmpty }: TableCopy,
    { stage, isWhole }: StagedChanges,
    mayDelete: boolean,
  ): Promise<RowScope | undefined> {
    const { target } = this.#at;
    if (!stage || targetIsEmpty) return undefined;
    if (key.length === 0) {
      const children = table.referencedBy.map((each) => each.table);
      if (!isWhole) return undefined;
      if (mayDelete || !(await target.countUpTo(children, 1)).includes(1)) return { table, rows: 'all' };
      throw new Error(`${table.name} has no key, and other tables point at it. Use --truncate, with them in the run.`);
    }
    const fixed = columns.filter((column) => column.immutable && !key.includes(column));
    const scope: RowScope = { table, rows: 'changed', stage: { ...stage, columns: [...key, ...fixed] } };
    if (fixed.length === 0 || (await target.count(scope)) === 0) return undefined;
    if (mayDelete) return scope;
    throw new Error(
      `${namesOf(fixed).join(', ')} of ${table.name} cannot be updated, and other tables point at its rows. Use --truncate, with them in the run.`,
    );
  }

  async #load(copies: readonly TableCopy[], cyclic: boolean): Promise<void> {
    const { plan, target, writer, pipelineOf } = this.#at;
    const context = { target, writer, guard: this.#triggerGuard, checked: !plan.unchecked, warnings: this.warnings };
    const fresh = { strategy: 'fail', isEmpty: true, stage: undefined, async beforeWrite() {} } as const;
    const loads = copies.map((copy) => ({ ...fresh, pipeline: pipelineOf(copy) }));
    for (const [at, { rowsTransferred }] of (await loadStep(context, loads, cyclic)).entries())
      this.counts.set(assertDefined(copies[at]), syncCounts({ ...noChanges(), inserted: rowsTransferred }));
  }

  async #write(copies: readonly TableCopy[], cyclic: boolean): Promise<void> {
    const { plan, writer } = this.#at;
    const stages: StagingTable[] = [];
    for (const copy of copies) {
      const { stage, counts } = assertDefined(this.#staged.get(copy));
      this.counts.set(copy, syncCounts(counts));
      if (stage) stages.push(stage);
      if (stage && this.#respelled.has(copy)) await writer.updateChanged(withKeySpellings(stage, copy.key));
    }
    if (stages.length === 0) return;
    const updates = stages
      .filter(({ key }) => key.length > 0)
      .map((stage) => ({ stage, reset: [], onlyChanged: true }));
    await updateThenInsert(writer, updates, cyclic && !plan.unchecked ? stages : [], async () => {
      await insertStages(writer, this.#triggerGuard, stages, true);
    });
    for (const copy of copies) {
      const { stage, isWhole } = assertDefined(this.#staged.get(copy));
      if (stage) this.#triggerGuard.watch(stage, isWhole);
    }
  }

  async #deleteGone(): Promise<void> {
    const { target, work } = this.#at;
    const doomed = [...this.#staged]
      .reverse()
      .flatMap(([copy, { gone }]) => (gone ? { copy, scope: rowsOf(gone) } : []));
    const scopes = new Map(doomed.map(({ copy, scope }) => [copy, scope]));
    const inside = (copy: TableCopy) => this.#inbound(copy).filter((key) => this.#copyOf(key));
    await work.eachTable([...scopes.keys()], async (copy) => {
      const scope = assertDefined(scopes.get(copy));
      const goneBy = (key: ForeignKey) => this.#staged.get(assertDefined(this.#copyOf(key)))?.gone;
      await target.lockRows(scope);
      await together(inside(copy).map((key) => this.#guard.checkLoadedChildren(scope, key, goneBy(key))));
    });
    // Two tables may share a child outside the run, which --cascade must count once.
    for (const [copy, scope] of scopes) {
      const outside = this.#inbound(copy).filter((key) => !this.#copyOf(key));
      await work.eachTable([copy], () => this.#guard.protectChildren(scope, outside));
    }
    await target.delete(doomed.map(({ scope }) => scope));
  }

  async #checkOrphans(): Promise<void> {
    const { target, parentsLoaded, work } = this.#at;
    await parentsLoaded();
    await work.eachTable(this.#group.copies, async (copy) => {
      const changes = this.#staged.get(copy);
      if (!changes && this.counts.get(copy)?.rowsInserted) await this.#guard.checkLoaded(copy);
      const checks = (changes?.stage ? orphansAmong(changes.stage) : []).map((scope) =>
        checkOrphans(target, scope, copy.rows < scope.foreignKey.parent.estimatedRows),
      );
      for (const warning of await together(checks)) if (warning) this.warnings.push(warning);
      const searched = [...this.#searched].filter(({ table }) => table === copy.target);
      await this.#guard.checkLoaded(copy, searched);
    });
    const isOutside = ({ table }: ForeignKey) => !this.#group.copies.some((copy) => copy.target === table);
    await this.#guard.checkOutsideChildren([...this.#searched].filter(isOutside));
  }
}
