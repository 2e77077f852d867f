import { mayMerge } from '../../core/load/merged-keys.ts';
import { advanceSequences } from '../../core/load/sequences.ts';
import type { StageWriter } from '../../core/load/stage-writer.ts';
import { TriggerDamage, TriggerGuard } from '../../core/load/trigger-guard.ts';
import { type Column, type ForeignKey, isPlainIndex, type Table } from '../../dialects/catalog.ts';
import type { Database, RowScope, StagingTable } from '../../dialects/database.ts';
import { assertDefined } from '../../support/errors.ts';
import type { GroupWork } from './group-work.ts';
import { type Counts, loadStep, stageRows, type TableLoad } from './load-step.ts';
import { OrphanGuard } from './orphans.ts';
import type { TablesPlan } from './plan-types.ts';
import type { RowPipeline } from './row-pipeline.ts';
import { awaitsKeys, BULK_ROWS, loadsBesideOthers, mayOrphan, strategyOf, type TableCopy } from './table-copy.ts';
import type { TransactionGroup } from './transaction-groups.ts';

export interface GroupContext {
  plan: TablesPlan;
  /** Inside the group's transaction. */
  target: Database;
  writer: StageWriter;
  pipelineOf(copy: TableCopy): RowPipeline;
  /** Resolves when the rows of the group's parents can be seen, and rejects if they never will be. */
  parentsLoaded(): Promise<void>;
  work: GroupWork;
}

/** Clears and loads the tables of one transaction. */
export class GroupLoad {
  readonly counts = new Map<TableCopy, Counts>();
  readonly warnings: string[] = [];

  readonly #group: TransactionGroup;
  readonly #at: GroupContext;
  readonly #guard: OrphanGuard;
  readonly #damage = new TriggerDamage();
  readonly #triggerGuard: TriggerGuard;
  readonly #tables: Table[];
  /** Rows that were staged before any trigger could run. */
  readonly #early = new Map<TableCopy, StagingTable>();
  /** The rows of tables that cannot be emptied, because rows outside the run point at them and keys are on. */
  readonly #pinned = new Map<TableCopy, StagingTable | undefined>();

  constructor(group: TransactionGroup, context: GroupContext) {
    this.#group = group;
    this.#at = context;
    this.#guard = new OrphanGuard(context.target, context.plan);
    this.#triggerGuard = new TriggerGuard(context.target, context.plan.triggers, this.#damage);
    this.#tables = group.copies.map((copy) => copy.target);
  }

  async run(): Promise<void> {
    const { plan, target, writer, parentsLoaded, work } = this.#at;
    const { copies } = this.#group;
    const { truncate } = plan.request;
    const occupied = copies.filter((copy) => !copy.targetIsEmpty);
    const inbound = occupied
      .flatMap((copy) => this.#fromOutside(copy.target))
      .filter((key) => mayOrphan(key, plan.request));
    if (plan.unchecked) await this.#guard.noteExisting(inbound);
    else if (truncate) await this.#findPinned(inbound);
    // One table of a group can orphan rows of another, even of one that gets no rows itself.
    if (copies.length > 1 && plan.unchecked) await work.eachTable(occupied, (copy) => this.#noteOrphans(copy));

    const restore = await this.#suspend();
    if (truncate) await this.#clear(occupied);
    await this.#prepareForTriggers();
    const context = { target, writer, guard: this.#triggerGuard, checked: !plan.unchecked, warnings: this.warnings };
    await work.eachStep(async ({ items: members, cyclic }) => {
      const counts = await loadStep(
        context,
        members.map((copy) => this.#tableLoad(copy)),
        cyclic,
      );
      for (const [at, copy] of members.entries()) this.counts.set(copy, assertDefined(counts[at]));
    });
    await this.#removeLeftovers();
    await this.#triggerGuard.putBack();
    await restore();
    // This comes last, because a trigger may remove the object of a row that is replaced.
    for (const copy of plan.largeObjects ? copies : []) await this.#at.pipelineOf(copy).copyLargeObjects(target);

    if (plan.unchecked) {
      await parentsLoaded();
      const changed = copies.filter((copy) => this.counts.get(copy)?.rowsTransferred || copies.length > 1);
      await work.eachTable(changed, (copy) => this.#guard.checkLoaded(copy));
      await this.#guard.checkOutsideChildren(inbound);
    }
    const stuck = await advanceSequences(
      target,
      copies.filter((copy) => !awaitsKeys(copy)),
    );
    this.warnings.push(...stuck, ...this.#guard.notes, ...this.#damage.warnings());
  }

  async #prepareForTriggers(): Promise<void> {
    const { plan, target, pipelineOf } = this.#at;
    const written = this.#group.copies.filter((copy) => plan.triggers.writers.has(copy.target));
    // Clearing one table may have fired a trigger that put rows into another.
    const emptied = plan.request.truncate ? written.filter((copy) => this.#startsEmpty(copy)) : [];
    if (emptied.length > 0) await target.delete(emptied.reverse().map((copy) => ({ table: copy.target, rows: 'all' })));
    await this.#triggerGuard.begin(this.#tables);
    for (const copy of written.filter((each) => each.key.length > 0 && this.#tableLoad(each).strategy === 'skip')) {
      const stage = await stageRows(target, pipelineOf(copy));
      this.#early.set(copy, stage);
      await this.#triggerGuard.watchCopies(stage);
    }
  }

  /** The foreign keys to this table from tables outside the run. Children in the run that it could orphan are in this group. */
  #fromOutside({ referencedBy }: Table): ForeignKey[] {
    return referencedBy.filter(({ table }) => !this.#at.plan.copies.some((copy) => copy.target === table));
  }

  async #findPinned(inbound: readonly ForeignKey[]): Promise<void> {
    const counts = await this.#at.target.countUpTo(
      inbound.map((key) => key.table),
      1,
    );
    const pinned = new Set(inbound.filter((_, at) => counts[at]).map((key) => key.parent));
    // A row that stays keeps its own parents in place too.
    for (const table of pinned) for (const { parent } of table.foreignKeys) pinned.add(parent);
    for (const copy of this.#group.copies)
      if (pinned.has(copy.target) && !copy.targetIsEmpty) this.#pinned.set(copy, undefined);
  }

  #suspend(): Promise<() => Promise<void>> {
    const { plan, target } = this.#at;
    // Rebuilding locks a table and its parents.
    const fresh = this.#group.copies
      .filter(
        (copy) => copy.rows >= BULK_ROWS && this.#startsEmpty(copy) && !loadsBesideOthers(copy) && !awaitsKeys(copy),
      )
      .map((copy) => copy.target);
    const inRun = ({ parent }: ForeignKey) => plan.copies.some((copy) => copy.target === parent);
    return target.suspend({
      triggers: plan.keepsTriggers ? [] : this.#tables,
      indexes: fresh,
      foreignKeys:
        plan.unchecked || plan.request.keepConstraints ? [] : fresh.flatMap((table) => table.foreignKeys).filter(inRun),
    });
  }

  /**
   * Notes the orphans that the table has before its load. This waits for the parents' load, which may give old orphans
   * a parent. Reading the parents any sooner would also take a lock that blocks their load.
   */
  async #noteOrphans(copy: TableCopy): Promise<void> {
    if (!this.#at.plan.unchecked || this.#startsEmpty(copy)) return;
    await this.#at.parentsLoaded();
    await this.#guard.noteExisting(copy.target.foreignKeys);
  }

  #startsEmpty(copy: TableCopy): boolean {
    return copy.targetIsEmpty || (this.#at.plan.request.truncate === true && !this.#pinned.has(copy));
  }

  #isBulk(copy: TableCopy): boolean {
    const { request, masks } = this.#at.plan;
    const { source, target, pairs, rows, targetIsEmpty } = copy;
    const isAlone = this.#group.copies.length === 1 && !request.atomic && !loadsBesideOthers(copy);
    const staysUnique = (columns: readonly Column[]) => {
      const own = pairs.filter((pair) => columns.includes(pair.target));
      return own.length === columns.length && !mayMerge(source, own) && !masks.changes(own.map((pair) => pair.source));
    };
    return (
      targetIsEmpty &&
      rows >= BULK_ROWS &&
      isAlone &&
      (target.primaryKey.length === 0 || staysUnique(target.primaryKey)) &&
      target.uniqueIndexes.every((index) => isPlainIndex(index) && staysUnique(index.columns))
    );
  }

  #tableLoad(copy: TableCopy): TableLoad {
    const isEmpty = this.#startsEmpty(copy);
    const strategy = isEmpty ? 'fail' : this.#pinned.has(copy) ? 'replace' : strategyOf(copy, this.#at.plan.request);
    return {
      pipeline: this.#at.pipelineOf(copy),
      strategy,
      isEmpty,
      isBulk: this.#isBulk(copy),
      stage: this.#pinned.get(copy) ?? this.#early.get(copy),
      beforeWrite: () => this.#noteOrphans(copy),
    };
  }

  /** A pinned table ends up with the same rows as an emptied one, but those that it keeps are replaced in place. */
  async #clear(occupied: readonly TableCopy[]): Promise<void> {
    const { target, pipelineOf, work } = this.#at;
    const emptied = occupied.filter((copy) => !this.#pinned.has(copy)).reverse();
    await target.delete(emptied.map((copy) => ({ table: copy.target, rows: 'all' })));
    const clearPinned = async (copy: TableCopy) => {
      if (copy.key.length === 0)
        throw new Error(`${copy.target.name} has no key, and other tables point at it. Include them in the run.`);
      const stage = await stageRows(target, pipelineOf(copy));
      this.#pinned.set(copy, stage);
      // What can go now frees its unique values for the new rows.
      await target.delete([{ table: copy.target, rows: 'unstaged', stage, unreferencedBy: copy.target.referencedBy }]);
    };
    await work.eachTable([...this.#pinned.keys()].reverse(), clearPinned, true);
  }

  async #removeLeftovers(): Promise<void> {
    const leftovers = [...this.#pinned].reverse().map(
      ([{ target: table }, stage]): RowScope => ({
        table,
        rows: 'unstaged',
        stage: assertDefined(stage),
        unreferencedBy: [],
      }),
    );
    for (const scope of leftovers) await this.#guard.protectChildren(scope, this.#fromOutside(scope.table));
    await this.#at.target.delete(leftovers);
  }
}
