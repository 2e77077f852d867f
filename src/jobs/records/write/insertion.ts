import { SequenceTracker } from '../../../core/load/sequences.ts';
import { inBatches, KEYS_PER_QUERY, rowsWithKeys } from '../../../core/look-up.ts';
import type { ColumnPair } from '../../../core/mapping/column-pair.ts';
import { keyOf } from '../../../core/model/reference-values.ts';
import { DatabaseError, type Load } from '../../../dialects/database.ts';
import { chunks, sum } from '../../../support/collections.ts';
import { assertDefined, isTransient } from '../../../support/errors.ts';
import { counted } from '../../../support/names.ts';
import { batchesOf, RowBlock } from '../../../values/row-block.ts';
import type { Row } from '../../../values/types.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { rowTranslator } from '../match/rewrite.ts';

export interface Batch {
  blocks: RowBlock[];
  /** Which rows of the set these are. Working that out may mean decoding them. */
  indexes(): number[];
}

export function batchOf(entries: readonly [number, Row][]): Batch {
  const indexes = entries.map(([index]) => index);
  return { blocks: [new RowBlock(entries.map(([, row]) => row))], indexes: () => indexes };
}

export interface RecordLoad extends Load {
  planned: PlannedSet;
  sequences: SequenceTracker;
  /** The batches that have been sent. */
  sent: { count: number; indexes: Batch['indexes'] }[];
}

/** The new rows of one set, on their way into the target. */
export class Insertion {
  readonly planned: PlannedSet;
  readonly indexes: readonly number[];

  readonly #pairs: ColumnPair[];

  constructor(planned: PlannedSet, indexes = planned.create) {
    this.planned = planned;
    this.indexes = indexes;
    this.#pairs = [...planned.set.mapping.copied, ...planned.set.mapping.cleared];
  }

  /** `streamed`: all batches go into one load. Each then notes its indexes at once, so that its rows can be freed. */
  async *batches(size: number, streamed: boolean): AsyncGenerator<Batch> {
    let missing = this.indexes.length;
    for await (const batch of this.#read(size, streamed)) {
      missing -= sum(batch.blocks, (block) => block.count);
      yield batch;
    }
    // Only a source with no snapshot can lose a row between the plan and now.
    if (missing > 0) throw new Error(`The source no longer gives ${counted(missing, 'planned row')}. Run it again.`);
  }

  async *#read(size: number, streamed: boolean): AsyncGenerator<Batch> {
    const { indexes } = this;
    const { set, matched } = this.planned;
    const { state } = matched;
    const { layout, translate, unchanged } = rowTranslator(matched, this.#pairs);
    const { table, key } = set.entity;
    const keyAt = key.map((column) => layout.indexOf(column));
    if (unchanged && !streamed && !set.keyless && !keyAt.includes(-1) && !state.kept.mayHold(set)) {
      const indexOf = (row: Row) => assertDefined(set.indexOf(keyOf(keyAt.map((at) => row[at] ?? null))));
      async function* rows() {
        for (const some of chunks(indexes, KEYS_PER_QUERY)) {
          const tuples = some.map((index) => set.sourceValues(index, key));
          yield* rowsWithKeys(state.source.rows, { table, columns: layout }, { columns: key, tuples });
        }
      }
      for await (const blocks of batchesOf(rows(), size)) {
        yield { blocks, indexes: () => blocks.flatMap((block) => block.rows().map(indexOf)) };
      }
      return;
    }
    for await (const entries of inBatches(state.readRows(set, indexes, layout), size)) {
      yield batchOf(entries.map(([index, row]) => [index, translate(index, row)]));
    }
  }

  load(batches: AsyncIterable<Batch> | Batch[]): RecordLoad {
    const table = this.planned.set.targetTable;
    const columns = this.#pairs.map((pair) => pair.target);
    const sequences = new SequenceTracker(table, columns);
    const sent: RecordLoad['sent'] = [];
    async function* rows() {
      for await (const { blocks, indexes } of batches) {
        sent.push({ count: sum(blocks, (block) => block.count), indexes });
        for (const block of blocks) sequences.see(block);
        yield* blocks;
      }
    }
    return { planned: this.planned, table, columns, sequences, sent, rows: rows() };
  }
}

/** Adds the row and the column that the server refused. */
export function explainRefusal({ planned: { set }, sent }: RecordLoad, error: unknown): unknown {
  if (!(error instanceof DatabaseError) || isTransient(error)) return error;
  const { row, column } = error.fault;
  const index = row === undefined ? undefined : sent.flatMap((batch) => batch.indexes())[row];
  const place = [index === undefined ? '' : set.describe(index), column ? `column ${column}` : ''].filter(Boolean);
  const message = `${error.message.replace(/\.$/, '')}.`;
  return new DatabaseError(place.length > 0 ? `${place.join(', ')}: ${message}` : message, error.fault, error);
}
