// The last stage of a records job. Each batch is a transaction, and a failure stops its entity and those that depend on
// it, and no other. Where triggers write to the run's own tables, the whole run is one transaction, since its rows are
// right only after the last has been written.
//
// Small entities share a transaction and its round trips. If that fails, it is rolled back and they are written one by
// one, which finds the entity and the row at fault, and keeps all that does not depend on it.

import { IdMap } from '../../../core/ledger/id-map.ts';
import type { LoadStep } from '../../../core/load/order.ts';
import { TriggerDamage } from '../../../core/load/trigger-guard.ts';
import { explainCheck } from '../../../core/load/unvalidated-checks.ts';
import { WriterPool } from '../../../core/load/writer-pool.ts';
import { blameMasks } from '../../../core/masking/constraints.ts';
import type { Table } from '../../../dialects/catalog.ts';
import { type Database, isConnectionFault, isFault } from '../../../dialects/database.ts';
import { openDatabase } from '../../../dialects/registry/open.ts';
import { chunks, sum } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { counted } from '../../../support/names.ts';
import type { Row } from '../../../values/types.ts';
import type { JobContext } from '../../context.ts';
import type { RecordsPlan } from '../check/check.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { countedColumn } from '../match/key-columns.ts';
import type { Fingerprinter } from './fingerprinter.ts';
import { type Batch, batchOf, Insertion } from './insertion.ts';
import type { LabelRecorder } from './label-recorder.ts';
import { type Run, rowsToWrite, shareableRuns } from './runs.ts';
import { type Counts, mustBeAtomic, overtakenError, RecordsTransaction, type WriteContext } from './transaction.ts';

export const DEFAULT_BATCH_SIZE = 5000;
// The target's checks of keys take most of the time, and each connection has a core of the server to run them on.
const WRITERS = 3;

export interface Outcome extends Counts {
  /** Planned rows that somebody else created first. */
  overtaken: Set<number>;
  error?: string;
  /** Its error only says that another entity has failed. */
  isStopped?: boolean;
}

export interface Written {
  outcomes: Map<PlannedSet, Outcome>;
  /** Why the run could not go on at all: an interruption, or a lost connection. */
  fatal: unknown;
}

/** What a refresh does around the writes, in the one transaction that the run then has. It may be tried twice. */
export interface Surroundings {
  /** Those that it deletes from. */
  tables: readonly Table[];
  before(): Promise<void>;
  after(): Promise<void>;
  committed(): void;
}

interface WriteOptions {
  /** Holds the target's lock. */
  lock: Database;
  batchSize: number;
  recorder: LabelRecorder | undefined;
  fingerprinter: Fingerprinter | undefined;
  surroundings: Surroundings | undefined;
}

export async function writeRecords(
  plan: RecordsPlan,
  context: JobContext,
  { lock, surroundings, ...options }: WriteOptions,
): Promise<Written> {
  const { database, catalog } = plan.state.target;
  const idMap = plan.idMap ?? (plan.remembersAs && (await IdMap.findOrCreate(database, catalog)));
  const stale = plan.sets.flatMap(({ matched }) => matched.staleLines);
  if (idMap?.isWritable && stale.length > 0) await database.writing(() => idMap.remove(database, stale));

  const damage = new TriggerDamage();
  const writer = new RecordWriter(
    { ...options, plan, idMap, damage, shrinking: surroundings?.tables ?? [] },
    context,
    lock,
    surroundings,
  );
  await writer.run();
  for (const warning of damage.warnings()) plan.state.warnings.add(warning);
  for (const [{ set }, { overtaken }] of writer.outcomes) {
    if (overtaken.size === 0) continue;
    plan.state.warnings.add(
      `${set.entity.name}: ${counted(overtaken.size, 'planned row')} came into the target during the run, by another writer or a hidden trigger. They stay as they are, and may differ from the source's.`,
    );
  }
  return writer;
}

class RecordWriter implements Written {
  readonly outcomes: Map<PlannedSet, Outcome>;
  fatal: unknown;

  readonly #shared: WriteContext;
  readonly #context: JobContext;
  readonly #target: Database;
  readonly #pool: WriterPool;
  readonly #lock: Database;
  readonly #surroundings: Surroundings | undefined;
  readonly #total: number;
  #done = 0;

  constructor(shared: WriteContext, context: JobContext, lock: Database, surroundings: Surroundings | undefined) {
    this.#surroundings = surroundings;
    const { state, sets } = shared.plan;
    this.#shared = shared;
    this.#context = context;
    this.#target = state.target.database;
    this.#pool = new WriterPool(this.#target, this.#target.writesInParallel ? WRITERS : 1, () =>
      openDatabase(context.target, context.signal),
    );
    this.#lock = lock;
    this.#total = sum(sets, rowsToWrite);
    this.outcomes = new Map(sets.map((planned) => [planned, { created: 0, updated: 0, overtaken: new Set() }]));
  }

  async run(): Promise<void> {
    const { plan } = this.#shared;
    if (this.#total === 0 && !this.#surroundings) return;
    if (this.#total > 0) this.#progress(0);
    if (mustBeAtomic(plan) || this.#surroundings)
      return this.#writeAtomically(shareableRuns(plan, this.#shared.batchSize));
    try {
      for (const { steps, isShared } of shareableRuns(plan, this.#shared.batchSize)) {
        if (isShared && (await this.#writeShared(steps))) continue;
        for (const step of steps) await this.#writeStep(step).catch((error: unknown) => this.#fail(step.items, error));
      }
    } finally {
      await this.#pool.close();
    }
  }

  /** False if nothing was written, and the steps must go one by one. */
  async #writeShared(all: readonly LoadStep<PlannedSet>[]): Promise<boolean> {
    await this.#pool.idle();
    const steps = all.filter(({ items }) => this.#mayWrite(items));
    const sets = steps.flatMap(({ items }) => items);
    if (steps.length === 0) return true;
    try {
      await this.#commit(this.#target, sets, (transaction) => transaction.writeSideBySide(steps));
    } catch (error) {
      if (this.#isFatal(error)) this.#fail(sets, error);
      return false;
    }
    this.#progress(sum(sets, rowsToWrite));
    return true;
  }

  async #writeAtomically(runs: readonly Run[]): Promise<void> {
    const { sets, triggers } = this.#shared.plan;
    const busy = sets.filter((planned) => rowsToWrite(planned) > 0);
    let current: readonly PlannedSet[] = busy;
    let isShared = false;
    try {
      await this.#commit(this.#target, sets, async (transaction) => {
        this.#done = 0;
        for (const planned of sets)
          if (triggers.writers.has(planned.set.targetTable)) await transaction.watchCopies(planned);
        await this.#around('before');
        for (const { steps, ...run } of runs) {
          current = steps.flatMap(({ items }) => items);
          isShared = run.isShared;
          await (isShared ? transaction.writeSideBySide(steps) : transaction.writeStep(assertDefined(steps[0])));
          this.#progress(sum(current, rowsToWrite));
        }
        [current, isShared] = [busy, false];
        await this.#around('after');
      });
      this.#surroundings?.committed();
    } catch (error) {
      if (isShared && !this.#isFatal(error)) {
        return this.#writeAtomically(
          runs.flatMap(({ steps }) => steps.map((step) => ({ steps: [step], isShared: false }))),
        );
      }
      if (busy.length === 0) this.fatal ??= error;
      this.#fail(current, error);
      const why = this.#surroundings ? 'a refresh is one transaction' : "the target's triggers tie its tables together";
      this.#stop(busy, `It was rolled back with the whole run, because ${why}.`);
    }
  }

  /** A failure there is no entity's. */
  async #around(part: 'before' | 'after'): Promise<void> {
    await this.#surroundings?.[part]().catch((error: unknown) => {
      this.fatal ??= error;
      throw error;
    });
  }

  /** Returns when the last batch is under way, so that the next step can start reading. */
  async #writeStep({ items, cyclic }: LoadStep<PlannedSet>): Promise<void> {
    const { batchSize } = this.#shared;
    const rows = sum(items, rowsToWrite);
    if (rows === 0 || !this.#mayWrite(items)) return;
    const planned = assertDefined(items[0]);
    if (cyclic || planned.update.length > 0) await this.#pool.idle();
    if (cyclic) {
      if (!this.#mayWrite(items)) return;
      await this.#commit(this.#target, items, (transaction) => transaction.writeWhole(items, true));
      return this.#progress(rows);
    }

    for (const indexes of chunks(planned.update, batchSize)) {
      if (!this.#mayWrite(items)) return;
      await this.#commit(this.#target, items, (transaction) => transaction.update(planned, indexes));
      this.#progress(indexes.length);
    }
    const insertion = new Insertion(planned);
    let first = true;
    for await (const batch of insertion.batches(batchSize, false)) {
      // Earlier entities must be in. And triggers that update shared rows would deadlock side by side.
      if (first || planned.set.targetTable.hasTriggers) await this.#pool.idle();
      first = false;
      await this.#pool.vacancy();
      if (!this.#mayWrite(items)) return;
      this.#pool.start((target) =>
        this.#insertBatch(target, insertion, batch).catch((error: unknown) => this.#fail(items, error)),
      );
    }
  }

  async #insertBatch(target: Database, insertion: Insertion, batch: Batch): Promise<void> {
    const { planned } = insertion;
    const insert = (rows: Batch) =>
      this.#commit(target, [planned], (transaction) => transaction.insertBatch(insertion, rows));
    try {
      await insert(batch);
    } catch (error) {
      if (!isFault(error, 'duplicate') || planned.set.keyless) throw error;
      const indexes = batch.indexes();
      const overtaken = await target.reading(() => findOvertaken(target, planned, indexes));
      if (overtaken.size === 0) throw error;
      if (planned.set.entity.match || countedColumn(planned.set)) throw overtakenError(planned);
      const rest = batch.blocks
        .flatMap((block) => block.rows())
        .map((row, at): [number, Row] => [assertDefined(indexes[at]), row])
        .filter(([index]) => !overtaken.has(index));
      if (rest.length > 0) await insert(batchOf(rest));
      for (const index of overtaken) this.#outcome(planned).overtaken.add(index);
    }
    this.#progress(sum(batch.blocks, (block) => block.count));
  }

  async #commit(
    target: Database,
    sets: readonly PlannedSet[],
    work: (transaction: RecordsTransaction) => Promise<void>,
  ): Promise<void> {
    const counts = await RecordsTransaction.run(target, this.#shared, sets, async (transaction) => {
      await work(transaction);
      // Without the lock, another run may be writing the same rows.
      this.#lock.assertOpen();
    });
    for (const [planned, { created, updated }] of counts) {
      this.#outcome(planned).created += created;
      this.#outcome(planned).updated += updated;
    }
  }

  #mayWrite(sets: readonly PlannedSet[]): boolean {
    if (this.fatal || sets.some((planned) => this.#outcome(planned).error)) return false;
    const failed = this.#shared.plan.sets.filter((planned) => this.#outcome(planned).error).map(({ set }) => set);
    const [stopped] = sets.flatMap(({ set }) => set.parentsAmong(failed));
    if (stopped) this.#stop(sets, `It depends on ${stopped.entity.name}, which was not finished.`);
    return !stopped;
  }

  #fail(sets: readonly PlannedSet[], error: unknown): void {
    if (this.#isFatal(error)) this.fatal ??= error;
    this.#context.retryState.failures.push(error);
    const { source, target, masks } = this.#shared.plan.state;
    const tables = sets.map(({ set }) => set.entity.table);
    const cause = blameMasks(masks, tables, explainCheck(error, [source.catalog, target.catalog]));
    for (const planned of sets) this.#outcome(planned).error ??= cause;
  }

  #isFatal(error: unknown): boolean {
    return isConnectionFault(error) || this.#context.signal?.aborted === true;
  }

  /** Unlike `#fail`, this reports no new failure to retry: the cause lies with another entity. */
  #stop(sets: readonly PlannedSet[], reason: string): void {
    for (const outcome of sets.map((planned) => this.#outcome(planned)))
      if (!outcome.error) Object.assign(outcome, { error: reason, isStopped: true });
  }

  #outcome(planned: PlannedSet): Outcome {
    return assertDefined(this.outcomes.get(planned));
  }

  #progress(rows: number): void {
    this.#done += rows;
    this.#context.onEvent?.({ type: 'progress', stage: 'records', done: this.#done, total: this.#total });
  }
}

/** The rows that the target has gained since the plan. One that it spells in another way is not the same row. */
async function findOvertaken(
  database: Database,
  { set, matched }: PlannedSet,
  indexes: readonly number[],
): Promise<Set<number>> {
  const { key } = set.entity;
  const overtaken = new Set<number>();
  for await (const found of matched.findInTarget(indexes, key, key, { database })) {
    for (const [index, row] of found)
      if (matched.identityOf(row) === matched.identityOf(matched.targetValues(index, key))) overtaken.add(index);
  }
  return overtaken;
}
