import { DatabaseError, type Load } from '../../dialects/database.ts';
import { chunks, sum } from '../../support/collections.ts';
import { isPassing, present } from '../../support/errors.ts';
import { counted } from '../../support/names.ts';
import { batchesOf, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { ColumnPair } from '../column-pair.ts';
import { inBatches, KEYS_PER_QUERY, rowsWithKeys } from '../look-up.ts';
import { keyOf } from '../model/mentions.ts';
import { SequenceTracker } from '../sequence-tracker.ts';
import type { RecordsPlan } from './plan.ts';
import type { RecordSet } from './record-set.ts';
import { rowTranslator } from './rewrite.ts';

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
  set: RecordSet;
  sequences: SequenceTracker;
  /** The batches that have been sent. */
  sent: { count: number; indexes: Batch['indexes'] }[];
}

/** The new rows of one set, on their way into the target. */
export class Insertion {
  readonly set: RecordSet;
  readonly indexes: number[];

  readonly #plan: RecordsPlan;
  readonly #pairs: ColumnPair[];

  constructor(plan: RecordsPlan, set: RecordSet) {
    this.set = set;
    this.indexes = set.having('create');
    this.#plan = plan;
    this.#pairs = [...set.fit.copied, ...set.fit.cleared];
  }

  /** With `streamed`, the batches make up one load, and so must not keep their rows in order to name them later. */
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
    const { set, indexes } = this;
    const { workspace } = this.#plan;
    const { layout, translate, unchanged } = rowTranslator(workspace, set, this.#pairs);
    const { table, key } = set.entity;
    const keyAt = key.map((column) => layout.indexOf(column));
    if (unchanged && !streamed && !set.keyless && !keyAt.includes(-1)) {
      const indexOf = (row: Row) => present(set.indexOf(keyOf(keyAt.map((at) => row[at] ?? null))));
      async function* rows() {
        for (const some of chunks(indexes, KEYS_PER_QUERY)) {
          const tuples = some.map((index) => set.sourceValues(index, key));
          yield* rowsWithKeys(workspace.source.rows, { table, columns: layout }, { columns: key, tuples });
        }
      }
      for await (const blocks of batchesOf(rows(), size)) {
        yield { blocks, indexes: () => blocks.flatMap((block) => block.rows().map(indexOf)) };
      }
      return;
    }
    for await (const entries of inBatches(workspace.readRows(set, indexes, layout), size)) {
      yield batchOf(entries.map(([index, row]) => [index, translate(index, row)]));
    }
  }

  load(batches: AsyncIterable<Batch> | Batch[]): RecordLoad {
    const table = this.set.targetTable;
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
    return { set: this.set, table, columns, sequences, sent, rows: rows() };
  }
}

/** Adds the row and the column that the server refused, and what to do about a clash. */
export function explainRefusal({ set, sent }: RecordLoad, error: unknown): unknown {
  if (!(error instanceof DatabaseError) || isPassing(error)) return error;
  const { row, column, kind } = error.fault;
  const index = row === undefined ? undefined : sent.flatMap((batch) => batch.indexes())[row];
  const place = [index === undefined ? '' : set.describe(index), column ? `column ${column}` : ''].filter(Boolean);
  const { name, match } = set.entity;
  const advice =
    kind === 'duplicate' && !match
      ? ` If the target has this record under another id, declare model.entities.${name}.match.`
      : '';
  const message = `${error.message.replace(/\.$/, '')}.${advice}`;
  return new DatabaseError(place.length > 0 ? `${place.join(', ')}: ${message}` : message, error.fault, error);
}
