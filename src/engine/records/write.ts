import { type Database, DatabaseError } from '../../dialects/database.ts';
import { chunks, sum } from '../../support/collections.ts';
import { messageOf, present } from '../../support/errors.ts';
import type { JobContext } from '../context.ts';
import { stuckSequenceWarning } from '../sequence-tracker.ts';
import { type Batch, Insertion } from './insertion.ts';
import { type LoadStep, parentSets } from './load-order.ts';
import type { RecordsPlan } from './plan.ts';
import type { RecordSet } from './record-set.ts';
import { rowChanges, updatedColumns } from './updates.ts';

export const DEFAULT_BATCH_SIZE = 5000;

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
  readonly #lock: Database;
  readonly #batchSize: number;
  readonly #total: number;
  #done = 0;

  constructor(plan: RecordsPlan, context: JobContext, lock: Database, batchSize: number) {
    this.#plan = plan;
    this.#context = context;
    this.#target = plan.workspace.target.database;
    this.#lock = lock;
    this.#batchSize = batchSize;
    this.#total = sum(plan.sets, (set) => set.having('create', 'update').length);
    this.outcomes = new Map(plan.sets.map((set) => [set, { created: 0, updated: 0 }]));
  }

  async run(): Promise<void> {
    const { steps, sets } = this.#plan;
    if (this.#total > 0) this.#progress(0);
    for (const step of steps) await this.#attempt(step.sets, 'create', () => this.#create(step));
    // An update may point at any new row, so updates come last.
    for (const set of sets) await this.#attempt([set], 'update', () => this.#update(set));
  }

  async #attempt(sets: RecordSet[], action: 'create' | 'update', work: () => Promise<void>): Promise<void> {
    const busy = sets.filter((set) => set.actions.includes(action) && !this.#outcome(set).error);
    if (busy.length === 0 || this.fatal) return;
    const stopped = busy
      .flatMap((set) => parentSets(set, this.#plan.sets))
      .find((parent) => this.#outcome(parent).error);
    let error = stopped && `It depends on ${stopped.entity.name}, which was not finished.`;
    try {
      if (!stopped) await work();
    } catch (cause) {
      const lost = cause instanceof DatabaseError && cause.fault.kind === 'connection';
      if (lost || this.#context.signal?.aborted) this.fatal = cause;
      error = messageOf(cause);
    }
    if (error) for (const set of busy) this.#outcome(set).error = error;
  }

  async #create({ sets, cyclic }: LoadStep): Promise<void> {
    const insertions = sets.map((set) => new Insertion(this.#plan, set)).filter(({ indexes }) => indexes.length > 0);
    if (cyclic) {
      await this.#commit(insertions.map((insertion) => [insertion, insertion.batches(this.#batchSize)]));
      return;
    }
    const insertion = present(insertions[0]);
    // The next batch is read while this one is written.
    let writing = Promise.resolve();
    try {
      for await (const batch of insertion.batches(this.#batchSize)) {
        await writing;
        writing = this.#createBatch(insertion, batch);
        writing.catch(() => undefined);
      }
    } finally {
      await writing;
    }
  }

  async #createBatch(insertion: Insertion, batch: Batch): Promise<void> {
    try {
      await this.#commit([[insertion, [batch]]]);
    } catch (error) {
      const rest = isDuplicate(error) ? await this.#withoutLatecomers(insertion.set, batch) : batch;
      if (rest.length === batch.length) throw error;
      this.#progress(batch.length - rest.length);
      if (rest.length > 0) await this.#commit([[insertion, [rest]]]);
    }
  }

  /** A trigger or another writer may have created rows since the plan. They are skipped like any that the target has. */
  async #withoutLatecomers(set: RecordSet, batch: Batch): Promise<Batch> {
    if (set.keyless || set.entity.match) return batch;
    const { key } = set.entity;
    const indexes = batch.map(([index]) => index);
    await this.#target.reading(async () => {
      for await (const found of this.#plan.workspace.findInTarget(set, indexes, key, key)) {
        for (const [index] of found) set.actions[index] = 'skip';
      }
    });
    return batch.filter(([index]) => set.actions[index] === 'create');
  }

  async #commit(parts: [Insertion, AsyncIterable<Batch> | Batch[]][]): Promise<void> {
    const { warnings } = this.#plan.workspace;
    const loads = parts.map(([insertion, batches]) => insertion.load(batches));
    const [only] = parts.length === 1 ? parts : [];
    const counts = await this.#writing(async () => {
      const stored = only ? [await this.#target.insert(present(loads[0]))] : await this.#target.insertCycle(loads);
      for (const [{ set, sequences }] of parts) {
        for (const column of await sequences.advance(this.#target))
          warnings.add(stuckSequenceWarning(set.targetTable, column));
      }
      return stored;
    }).catch((error: unknown) => {
      throw only ? only[0].explain(error) : error;
    });
    for (const [at, [{ set, sent }]] of parts.entries()) {
      const stored = present(counts[at]);
      if (stored < sent.length)
        warnings.add(`A trigger on ${set.targetTable.name} in the target dropped or diverted rows.`);
      this.#outcome(set).created += stored;
      this.#progress(sent.length);
    }
  }

  async #update(set: RecordSet): Promise<void> {
    const { key } = set.entity;
    const keyColumns = set.targetColumns(key);
    const columns = [...keyColumns, ...updatedColumns(set).map((pair) => pair.target)];
    const changes = rowChanges(this.#plan.workspace, set);
    for (const indexes of chunks(set.having('update'), this.#batchSize)) {
      this.#outcome(set).updated += await this.#writing(async () => {
        let updated = 0;
        for await (const batch of changes(indexes, indexes.length)) {
          const rows = [batch.map(([index, row]) => [...set.targetValues(index, key), ...row])];
          updated += await this.#target.update({ table: set.targetTable, columns, rows }, keyColumns);
        }
        return updated;
      });
      this.#progress(indexes.length);
    }
  }

  #writing<T>(work: () => Promise<T>): Promise<T> {
    return this.#target.writing(async () => {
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
