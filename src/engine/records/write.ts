import { type Database, DatabaseError, isConnectionFault } from '../../dialects/database.ts';
import { openDatabase } from '../../dialects/open.ts';
import { chunks, sum } from '../../support/collections.ts';
import { messageOf, present } from '../../support/errors.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { JobContext } from '../context.ts';
import type { LabelRecorder } from '../labels/recorder.ts';
import { stuckSequenceWarning } from '../sequence-tracker.ts';
import { WriterPool } from '../writer-pool.ts';
import { type Batch, batchOf, explainRefusal, Insertion, type RecordLoad } from './insertion.ts';
import { type LoadStep, parentSets } from './load-order.ts';
import type { RecordsPlan } from './plan.ts';
import type { RecordSet } from './record-set.ts';
import { rowChanges, updatedColumns } from './updates.ts';

export const DEFAULT_BATCH_SIZE = 5000;
// The target's checks of keys take most of the time, and each connection has a core of the server to run them on.
const WRITERS = 3;

export interface Outcome {
  created: number;
  updated: number;
  error?: string;
}

/** Writes a plan, a transaction for each batch. A failure stops its entity and those that depend on it, and no other. */
export class RecordWriter {
  readonly outcomes: Map<RecordSet, Outcome>;
  /** Why the run could not go on at all: an interruption, or a lost connection. */
  fatal: unknown;

  readonly #plan: RecordsPlan;
  readonly #context: JobContext;
  readonly #target: Database;
  readonly #pool: WriterPool;
  readonly #lock: Database;
  readonly #batchSize: number;
  readonly #recorder: LabelRecorder | undefined;
  readonly #total: number;
  #done = 0;

  constructor(
    plan: RecordsPlan,
    context: JobContext,
    lock: Database,
    batchSize: number,
    recorder: LabelRecorder | undefined,
  ) {
    this.#recorder = recorder;
    this.#plan = plan;
    this.#context = context;
    this.#target = plan.workspace.target.database;
    this.#pool = new WriterPool(this.#target, this.#target.writesInParallel ? WRITERS : 1, () =>
      openDatabase(context.target, context.signal),
    );
    this.#lock = lock;
    this.#batchSize = batchSize;
    this.#total = sum(plan.sets, (set) => set.count('create', 'update'));
    this.outcomes = new Map(plan.sets.map((set) => [set, { created: 0, updated: 0 }]));
  }

  async run(): Promise<void> {
    const { steps, sets } = this.#plan;
    if (this.#total > 0) this.#progress(0);
    try {
      for (const step of steps) await this.#create(step).catch((error: unknown) => this.#fail(step.sets, error));
    } finally {
      await this.#pool.close();
    }
    // An update may point at any new row, so updates come last.
    for (const set of sets) {
      if (!set.actions.includes('update') || !this.#mayWrite([set])) continue;
      await this.#update(set).catch((error: unknown) => this.#fail([set], error));
    }
  }

  #mayWrite(sets: readonly RecordSet[]): boolean {
    if (this.fatal || sets.some((set) => this.#outcome(set).error)) return false;
    const stopped = sets
      .flatMap((set) => parentSets(set, this.#plan.sets))
      .find((parent) => this.#outcome(parent).error);
    if (stopped) this.#fail(sets, `It depends on ${stopped.entity.name}, which was not finished.`);
    return !stopped;
  }

  #fail(sets: readonly RecordSet[], error: unknown): void {
    if (isConnectionFault(error) || this.#context.signal?.aborted) this.fatal ??= error;
    // Text says only that the failure of another entity has spread.
    if (typeof error !== 'string') this.#context.carryover.failures.push(error);
    for (const set of sets) this.#outcome(set).error ??= messageOf(error);
  }

  /** Returns when the last batch is under way, so that the next step can start reading. */
  async #create({ sets, cyclic }: LoadStep): Promise<void> {
    const insertions = sets.map((set) => new Insertion(this.#plan, set)).filter(({ indexes }) => indexes.length > 0);
    const [insertion] = insertions;
    if (!insertion || !this.#mayWrite(sets)) return;
    if (cyclic) {
      await this.#pool.idle();
      if (!this.#mayWrite(sets)) return;
      await this.#commit(
        this.#target,
        insertions.map((each) => each.load(each.batches(this.#batchSize, true))),
        true,
      );
      return;
    }

    let first = true;
    for await (const batch of insertion.batches(this.#batchSize, false)) {
      // Earlier entities must be in. And triggers that update shared rows would deadlock side by side.
      if (first || insertion.set.targetTable.hasTriggers) await this.#pool.idle();
      first = false;
      await this.#pool.vacancy();
      if (!this.#mayWrite(sets)) return;
      this.#pool.start((target) =>
        this.#createBatch(target, insertion, batch).catch((error: unknown) => this.#fail(sets, error)),
      );
    }
  }

  async #createBatch(target: Database, insertion: Insertion, batch: Batch): Promise<void> {
    try {
      await this.#commit(target, [insertion.load([batch])]);
    } catch (error) {
      const { set } = insertion;
      if (!isDuplicate(error) || set.keyless || set.entity.match) throw error;
      const indexes = batch.indexes();
      await this.#skipLatecomers(target, set, indexes);
      const rest = batch.blocks
        .flatMap((block) => block.rows())
        .map((row, at): [number, Row] => [present(indexes[at]), row])
        .filter(([index]) => set.actions[index] === 'create');
      if (rest.length === indexes.length) throw error;
      this.#progress(indexes.length - rest.length);
      if (rest.length > 0) await this.#commit(target, [insertion.load([batchOf(rest)])]);
    }
  }

  /** A trigger or another writer may have created rows since the plan. They are skipped like any that the target has. */
  async #skipLatecomers(target: Database, set: RecordSet, indexes: readonly number[]): Promise<void> {
    const { key } = set.entity;
    await target.reading(async () => {
      for await (const found of this.#plan.workspace.findInTarget(set, indexes, key, key, target)) {
        for (const [index] of found) set.actions[index] = 'skip';
      }
    });
  }

  async #commit(target: Database, loads: readonly RecordLoad[], cyclic = false): Promise<void> {
    const { warnings } = this.#plan.workspace;
    const [only] = loads.length === 1 ? loads : [];
    const counts = await this.#writing(target, async () => {
      const stages = [];
      for (const load of cyclic ? loads : []) stages.push(await target.stage(load, []));
      const stored = cyclic ? await target.insertStaged(stages, false) : [await target.insert(present(only))];
      for (const { table, sequences } of loads) {
        for (const column of await sequences.advance(target)) warnings.add(stuckSequenceWarning(table, column));
      }
      for (const { set, sent } of loads)
        await this.#recorder?.created(
          target,
          set,
          sent.flatMap((batch) => batch.indexes()),
        );
      return stored;
    }).catch((error: unknown) => {
      throw only ? explainRefusal(only, error) : error;
    });
    for (const [at, { set, table, sent }] of loads.entries()) {
      const stored = present(counts[at]);
      const count = sum(sent, (batch) => batch.count);
      if (stored < count) warnings.add(`A trigger on ${table.name} in the target dropped or diverted rows.`);
      this.#outcome(set).created += stored;
      this.#progress(count);
    }
  }

  async #update(set: RecordSet): Promise<void> {
    const { key } = set.entity;
    const keyColumns = set.targetColumns(key);
    const columns = [...keyColumns, ...updatedColumns(set).map((pair) => pair.target)];
    const changes = rowChanges(this.#plan.workspace, set);
    for (const indexes of chunks(set.having('update'), this.#batchSize)) {
      this.#outcome(set).updated += await this.#writing(this.#target, async () => {
        let updated = 0;
        for await (const batch of changes(indexes, indexes.length)) {
          const rows = [new RowBlock(batch.map(([index, row]) => [...set.targetValues(index, key), ...row]))];
          updated += await this.#target.updateStaged(
            await this.#target.stage({ table: set.targetTable, columns, rows }, keyColumns),
            [],
          );
        }
        return updated;
      });
      this.#progress(indexes.length);
    }
  }

  #writing<T>(target: Database, work: () => Promise<T>): Promise<T> {
    return target.writing(async () => {
      const result = await work();
      // Without the lock, another run may be writing the same rows.
      this.#lock.assertOpen();
      return result;
    });
  }

  #outcome(set: RecordSet): Outcome {
    return present(this.outcomes.get(set));
  }

  #progress(rows: number): void {
    this.#done += rows;
    this.#context.onEvent?.({ type: 'progress', stage: 'records', done: this.#done, total: this.#total });
  }
}

function isDuplicate(error: unknown): boolean {
  return error instanceof DatabaseError && error.fault.kind === 'duplicate';
}
