import type { IdMap } from '../../../core/ledger/id-map.ts';
import type { LoadStep } from '../../../core/load/order.ts';
import { checkOrphans, orphansAmong } from '../../../core/load/orphans.ts';
import { StageWriter } from '../../../core/load/stage-writer.ts';
import { insertStages, type Update, updateThenInsert } from '../../../core/load/store.ts';
import { TriggerDamage, TriggerGuard } from '../../../core/load/trigger-guard.ts';
import { filledNear } from '../../../core/load/triggers.ts';
import { type Column, copiedKey, rowKey, type Table } from '../../../dialects/catalog.ts';
import { type Database, isFault, SMALL_LOAD_ROWS, type StagingTable } from '../../../dialects/database.ts';
import { sameMembers, sum, unique } from '../../../support/collections.ts';
import { assertDefined, RefusedError, transient } from '../../../support/errors.ts';
import { inWaves, together } from '../../../support/together.ts';
import { canonicalRow } from '../../../values/compare.ts';
import { RowBlock } from '../../../values/row-block.ts';
import type { Row } from '../../../values/types.ts';
import type { RecordsPlan } from '../check/check.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { rowChanges, updatedColumns } from '../check/updates.ts';
import { findByContent } from '../match/by-content.ts';
import { idLineOf } from '../match/remembered.ts';
import { DisplacedRows } from './displaced-rows.ts';
import type { Fingerprinter, TouchedRows } from './fingerprinter.ts';
import { type Batch, explainRefusal, Insertion, type RecordLoad } from './insertion.ts';
import type { LabelRecorder } from './label-recorder.ts';

/** What the transactions of a run share. */
export interface WriteContext {
  plan: RecordsPlan;
  batchSize: number;
  recorder: LabelRecorder | undefined;
  fingerprinter: Fingerprinter | undefined;
  /** The tables that the run deletes from. */
  shrinking: readonly Table[];
  idMap: IdMap | undefined;
  damage: TriggerDamage;
}

export interface Counts {
  created: number;
  updated: number;
}

/** The writes of one transaction. Rows, their sequences, their ledger entries, their fingerprints and their fresh ids commit together. */
export class RecordsTransaction {
  readonly counts = new Map<PlannedSet, Counts>();

  readonly #target: Database;
  readonly #writer: StageWriter;
  readonly #context: WriteContext;
  readonly #guard: TriggerGuard;
  readonly #displaced: DisplacedRows;
  /** A transaction that is rolled back has done none. */
  readonly #damage = new TriggerDamage();
  readonly #touched: TouchedRows[] = [];
  /** Set while steps are written side by side. It holds the bookkeeping that can wait until all their rows are in. */
  #postponed: (() => Promise<void>)[] | undefined;

  private constructor(writer: StageWriter, context: WriteContext) {
    const { target } = writer;
    this.#target = target;
    this.#writer = writer;
    this.#context = context;
    this.#guard = new TriggerGuard(target, context.plan.triggers, this.#damage);
    this.#displaced = new DisplacedRows(target, this.#guard);
  }

  /**
   * Runs `work` in a transaction that writes to these sets, and returns what was committed. It runs it a second time if
   * that can name a row that was refused.
   */
  static run(
    target: Database,
    context: WriteContext,
    sets: readonly PlannedSet[],
    work: (transaction: RecordsTransaction) => Promise<void>,
  ): Promise<Map<PlannedSet, Counts>> {
    const writer = new StageWriter(target);
    return RecordsTransaction.#runOnce(writer, context, sets, work).catch((error: unknown) => {
      const isUndone = [...sets.map(({ set }) => set.targetTable), ...context.shrinking].every(
        (table) => table.transactional,
      );
      if (!writer.couldName(error) || !isUndone) throw error;
      const searching = new StageWriter(target, {
        searches: true,
        describe: (stage, key) => describeStaged(sets, stage, key),
      });
      return RecordsTransaction.#runOnce(searching, context, sets, work);
    });
  }

  static async #runOnce(
    writer: StageWriter,
    context: WriteContext,
    sets: readonly PlannedSet[],
    work: (transaction: RecordsTransaction) => Promise<void>,
  ): Promise<Map<PlannedSet, Counts>> {
    const { target } = writer;
    const { silenced, needsUnchecked } = context.plan.triggers;
    const tables = sets.map(({ set }) => set.targetTable);
    const options = { unchecked: needsUnchecked, isolated: mustBeAtomic(context.plan) };
    const written = unique([...tables, ...context.shrinking]);
    const filled = filledNear(context.plan.triggers, tables);
    const transaction = new RecordsTransaction(writer, context);
    await target.writing(async () => {
      const restore = await target.suspend({
        triggers: written.filter((table) => silenced.includes(table)),
        indexes: [],
        foreignKeys: [],
      });
      const [, followed] = await together([
        transaction.#guard.begin(tables, filled),
        context.fingerprinter?.followTriggers(target, written),
      ]);
      await work(transaction);
      await transaction.#guard.putBack(() => transaction.#displaced.restore());
      await followed?.();
      for (const table of filled) await transaction.#noteExtraRows(table, sets);
      await context.fingerprinter?.record(target, transaction.#touched);
      await restore();
    }, options);
    context.damage.add(transaction.#damage);
    return transaction.counts;
  }

  /** Rows that triggers made beyond the plan belong to the label too. Otherwise they would keep undo from deleting ours. */
  async #noteExtraRows(table: Table, sets: readonly PlannedSet[]): Promise<void> {
    const key = rowKey(table);
    const planned = sets.find(({ set }) => set.targetTable === table);
    const sourceKey = key.flatMap(
      (column) => planned?.set.mapping.copied.find(({ target }) => target === column)?.source ?? [],
    );
    // Our own rows cannot be told from the triggers' without their keys.
    if (
      planned?.create.length &&
      !(sourceKey.length === key.length && sourceKey.every((column) => planned.set.kept.includes(column)))
    )
      return;
    const ours = new Set(
      planned?.create.map((index) => canonicalRow(key, planned.matched.targetValues(index, sourceKey))),
    );
    const extra = (await this.#guard.newKeys(table)).filter((values) => !ours.has(canonicalRow(key, values)));
    this.#damage.noteExtra(table, extra.length);
    const { recorder, fingerprinter } = this.#context;
    if (!recorder || !table.canDelete) return;
    await fingerprinter?.recordByTriggers(
      this.#target,
      table,
      await recorder.createdByTriggers(this.#target, table, extra),
    );
  }

  /** Keeps triggers from changing rows that an earlier run copied. Call it before the first write. */
  async watchCopies(planned: PlannedSet): Promise<void> {
    const { set, matched, skip } = planned;
    const pairs = [...set.mapping.copied, ...set.mapping.cleared];
    // Translating could refuse a value, and nothing may fail for a row that is only skipped.
    const isReadable =
      set.oversized.size === 0 && pairs.every(({ source, target }) => source.canRead && target.canRead);
    if (skip.length === 0 || !isReadable || this.#keyOf(planned).length === 0) return;
    const insertion = new Insertion(
      planned,
      skip.filter((index) => !matched.differing.has(index)),
    );
    const staging = () =>
      this.#target.stage(insertion.load(insertion.batches(this.#context.batchSize, true)), this.#keyOf(planned));
    const stage = await this.#target.withSavepoint(staging).catch((error: unknown) => {
      if (!(error instanceof RefusedError || isFault(error, 'input'))) throw error;
    });
    if (stage) await this.#guard.watchCopies(stage);
  }

  /** Writes all rows of one step. */
  async writeStep({ items, cyclic }: LoadStep<PlannedSet>): Promise<void> {
    const planned = assertDefined(items[0]);
    if (cyclic || this.#guard.mayBeWritten(planned.set.targetTable)) return this.writeWhole(items, cyclic);
    await this.update(planned, planned.update);
    const insertion = new Insertion(planned);
    for await (const batch of insertion.batches(this.#context.batchSize, false))
      await this.insertBatch(insertion, batch);
  }

  /**
   * Writes small steps, those of one level side by side. No trigger of theirs may write to the run's tables. A failure
   * may not say which step or row it belongs to.
   */
  async writeSideBySide(steps: readonly LoadStep<PlannedSet>[]): Promise<void> {
    const sets = steps.flatMap(({ items }) => items.map(({ set }) => set));
    const stepOf = new Map(steps.flatMap((step) => step.items.map(({ set }) => [set.targetTable, step])));
    const after = ({ items }: LoadStep<PlannedSet>) =>
      items
        .flatMap(({ set }) => [
          ...set.targetTable.foreignKeys.map(({ parent }) => parent),
          ...set.parentsAmong(sets).map(({ targetTable }) => targetTable),
        ])
        .flatMap((parent) => stepOf.get(parent) ?? []);
    // Updating a cycle takes a savepoint, which nothing may run beside.
    const share = ({ items, cyclic }: LoadStep<PlannedSet>) =>
      Number(cyclic && items.some(({ update }) => update.length));
    const postponed: (() => Promise<void>)[] = [];
    this.#postponed = postponed;
    await inWaves(steps, { after, share }, (step) => this.writeStep(step));
    await together(postponed.map((task) => task()));
    this.#postponed = undefined;
  }

  /** Steps that go side by side cannot search for a row. */
  #currentWriter(): StageWriter {
    return this.#postponed ? new StageWriter(this.#target) : this.#writer;
  }

  #sized<L extends object>(load: L, rows: number): L & { isSmall: boolean } {
    return { ...load, isSmall: this.#postponed !== undefined && rows <= SMALL_LOAD_ROWS };
  }

  /** For rows that are in memory, in a table that does not point at itself. */
  async insertBatch(insertion: Insertion, batch: Batch): Promise<void> {
    const loadOf = () => this.#sized(insertion.load([batch]), insertion.indexes.length);
    const load = loadOf();
    const isWatched = this.#guard.guards(load.table) || this.#context.plan.triggers.needsUnchecked;
    const stored = await this.#target
      .insert(load)
      .catch((error: unknown) => Promise.reject(explainRefusal(load, error)));
    const stage = isWatched ? await this.#target.stage(loadOf(), this.#keyOf(insertion.planned)) : undefined;
    await this.#created(load, stored, stage);
  }

  async update(planned: PlannedSet, indexes: readonly number[]): Promise<void> {
    await this.#store(await this.#stageUpdates(planned, indexes), [], async () => {});
  }

  /** Writes all rows of one step at once. With `cyclic`, the tables' foreign keys form a cycle. */
  async writeWhole(sets: readonly PlannedSet[], cyclic: boolean): Promise<void> {
    const options = { share: () => (this.#postponed ? 0 : 1) };
    const updates = (await inWaves(sets, options, (planned) => this.#stageUpdates(planned, planned.update))).flat();
    const growing = sets.filter(({ create }) => create.length > 0);
    const parts = await inWaves(growing, options, async (planned) => {
      const insertion = new Insertion(planned, await this.#rowsToInsert(planned));
      const load = this.#sized(
        insertion.load(insertion.batches(this.#context.batchSize, true)),
        insertion.indexes.length,
      );
      const stage = await this.#target
        .stage(load, this.#keyOf(planned))
        .catch((error: unknown) => Promise.reject(explainRefusal(load, error)));
      if ((await this.#guard.newRows(stage)).count < stage.count) throw overtakenError(planned);
      await this.#displaced.note(stage);
      return { load, stage };
    });
    const cycle = cyclic ? sets.map(({ set }) => ({ table: set.targetTable })) : [];
    await this.#store(updates, cycle, async () => {
      const stored =
        parts.length > 0
          ? await insertStages(
              this.#currentWriter(),
              this.#guard,
              parts.map(({ stage }) => stage),
              false,
            )
          : [];
      for (const [at, { load, stage }] of parts.entries()) await this.#created(load, assertDefined(stored[at]), stage);
    });
  }

  /** In a table with no key, a trigger's row stands for one of ours if it is equal. */
  async #rowsToInsert(planned: PlannedSet): Promise<readonly number[]> {
    const { set, matched, create, skip } = planned;
    if (!set.keyless || set.entity.match || !this.#context.plan.triggers.writers.has(set.targetTable)) return create;
    const found = await findByContent(matched, [...create, ...skip]);
    const made = create.filter((index) => found.has(index));
    this.#count(planned).created += made.length;
    await this.#context.recorder?.created(this.#target, planned, made);
    this.#touched.push({ planned, how: 'created', indexes: made });
    return create.filter((index) => !found.has(index));
  }

  async #stageUpdates(planned: PlannedSet, indexes: readonly number[]): Promise<(Update & { planned: PlannedSet })[]> {
    const { set, matched } = planned;
    const key = set.targetColumns(set.identity);
    this.#touched.push({ planned, how: 'updated', indexes });
    const columns = [...key, ...updatedColumns(set).map((pair) => pair.target)];
    const updates = [];
    for await (const batch of indexes.length > 0 ? rowChanges(matched)(indexes, indexes.length) : []) {
      const rows = [new RowBlock(batch.map(([index, row]) => [...matched.targetValues(index, set.identity), ...row]))];
      updates.push({
        planned,
        stage: await this.#target.stage(this.#sized({ table: set.targetTable, columns, rows }, batch.length), key),
        reset: [],
      });
    }
    return updates;
  }

  async #store(
    updates: readonly (Update & { planned: PlannedSet })[],
    cycle: Pick<StagingTable, 'table'>[],
    insert: () => Promise<void>,
  ): Promise<void> {
    const found = await updateThenInsert(this.#currentWriter(), updates, cycle, insert);
    for (const [at, { planned, stage }] of updates.entries()) {
      this.#count(planned).updated += assertDefined(found[at]);
      await this.#watch(stage);
    }
  }

  async #created(load: RecordLoad, stored: number, stage: StagingTable | undefined): Promise<void> {
    const { planned, table, sent } = load;
    if (stage) await this.#watch(stage);
    // The guard counts the rows that are missing in the end.
    if (!stage || stage.key.length === 0 || !this.#guard.guards(table))
      this.#damage.noteLost(table, sum(sent, (batch) => batch.count) - stored);
    this.#count(planned).created += stored;
    await this.#nowOrLater(() => this.#keepBooks(load));
  }

  async #nowOrLater(task: () => Promise<void>): Promise<void> {
    if (this.#postponed) this.#postponed.push(task);
    else await task();
  }

  async #keepBooks({ planned, sequences, sent }: RecordLoad): Promise<void> {
    const { plan, recorder, idMap } = this.#context;
    const { matched } = planned;
    const { remembersAs } = plan;
    const remembers = remembersAs && matched.renumbered.size > 0;
    const indexes = recorder || remembers ? sent.flatMap((batch) => batch.indexes()) : [];
    this.#touched.push({ planned, how: 'created', indexes });
    const renumbered = remembers ? indexes.filter((index) => matched.renumbered.has(index)) : [];
    const lines = renumbered.map((index) => idLineOf(matched, index, assertDefined(remembersAs)));
    const [warnings] = await together([
      sequences.advance(this.#target),
      recorder?.created(this.#target, planned, indexes),
      idMap?.add(this.#target, lines),
    ]);
    for (const warning of warnings) plan.state.warnings.add(warning);
  }

  async #watch(stage: StagingTable): Promise<void> {
    const { triggers, state } = this.#context.plan;
    this.#guard.watch(stage);
    if (!triggers.needsUnchecked) return;
    await this.#nowOrLater(async () => {
      for (const warning of await together(orphansAmong(stage).map((scope) => checkOrphans(this.#target, scope, true))))
        if (warning) state.warnings.add(warning);
    });
  }

  /** The target's key, if the run writes all of it. */
  #keyOf({ set }: PlannedSet): Column[] {
    return copiedKey(
      set.targetTable,
      set.mapping.copied.map((pair) => pair.target),
    );
  }

  #count(planned: PlannedSet): Counts {
    if (!this.counts.has(planned)) this.counts.set(planned, { created: 0, updated: 0 });
    return assertDefined(this.counts.get(planned));
  }
}

/** Names a staged row by its key in the source, which a fresh id hides. */
function describeStaged(sets: readonly PlannedSet[], { table, key }: StagingTable, values: Row): string | undefined {
  const planned = sets.find(({ set }) => set.targetTable === table);
  const columns = planned?.set.targetColumns(planned.set.identity) ?? [];
  if (!planned || !sameMembers(columns, key)) return undefined;
  const { set, matched, create, update } = planned;
  const wanted = canonicalRow(
    columns,
    columns.map((column) => values[key.indexOf(column)] ?? null),
  );
  const index = [...update, ...create].find(
    (each) => canonicalRow(columns, matched.targetValues(each, set.identity)) === wanted,
  );
  return index === undefined ? undefined : set.describe(index);
}

/** Whether triggers write to the run's tables or their neighbours, so that its rows are right only once all are written. */
export function mustBeAtomic({ sets, triggers }: RecordsPlan): boolean {
  const tables = sets.map(({ set }) => set.targetTable);
  return tables.some((table) => triggers.writers.has(table)) || filledNear(triggers, tables).length > 0;
}

/** A new plan will tell whether that row is our record, and give ours a fresh id if it is not. */
export function overtakenError({ set }: PlannedSet): Error {
  return transient(
    `Somebody has added a row to ${set.targetTable.name} under a planned key since the plan was made. Run it again.`,
  );
}
