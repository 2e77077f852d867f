import { DatabaseError, type Load } from '../../dialects/database.ts';
import type { Row } from '../../values/types.ts';
import { inBatches } from '../look-up.ts';
import { SequenceTracker } from '../sequence-tracker.ts';
import type { RecordsPlan } from './plan.ts';
import type { RecordSet } from './record-set.ts';
import { rowTranslator } from './rewrite.ts';

export type Batch = [index: number, row: Row][];

/** The new rows of one set, on their way into the target. */
export class Insertion {
  readonly set: RecordSet;
  readonly indexes: number[];
  readonly sequences: SequenceTracker;
  /** The rows of the latest load, in the order sent. */
  sent: number[] = [];

  readonly #plan: RecordsPlan;
  readonly #pairs;

  constructor(plan: RecordsPlan, set: RecordSet) {
    this.#plan = plan;
    this.set = set;
    this.indexes = set.having('create');
    this.#pairs = [...set.fit.copied, ...set.fit.cleared];
    this.sequences = new SequenceTracker(
      set.targetTable,
      this.#pairs.map((pair) => pair.target),
    );
  }

  async *batches(size: number): AsyncGenerator<Batch> {
    const { workspace } = this.#plan;
    const { layout, translate } = rowTranslator(workspace, this.set, this.#pairs);
    for await (const batch of inBatches(workspace.readRows(this.set, this.indexes, layout), size)) {
      for (const entry of batch) entry[1] = translate(...entry);
      yield batch;
    }
  }

  load(batches: AsyncIterable<Batch> | Batch[]): Load {
    return { table: this.set.targetTable, columns: this.#pairs.map((pair) => pair.target), rows: this.#rows(batches) };
  }

  async *#rows(batches: AsyncIterable<Batch> | Batch[]): AsyncGenerator<Row[]> {
    this.sent = [];
    for await (const batch of batches) {
      for (const [index] of batch) this.sent.push(index);
      const rows = batch.map(([, row]) => row);
      this.sequences.see(rows);
      yield rows;
    }
  }

  /** Adds the row and the column that the server refused, and what to do about a clash. */
  explain(error: unknown): unknown {
    if (!(error instanceof DatabaseError) || error.fault.kind === 'connection') return error;
    const { row, column, kind } = error.fault;
    const index = row === undefined ? undefined : this.sent[row];
    const place = [index === undefined ? '' : this.set.describe(index), column ? `column ${column}` : ''].filter(
      Boolean,
    );
    const { name, match } = this.set.entity;
    const advice =
      kind === 'duplicate' && !match
        ? ` If the target has this record under another id, declare model.entities.${name}.match.`
        : '';
    const message = `${error.message.replace(/\.$/, '')}.${advice}`;
    return new DatabaseError(place.length > 0 ? `${place.join(', ')}: ${message}` : message, error.fault, error);
  }
}
