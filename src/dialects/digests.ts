import type { RowBlock } from '../values/row-block.ts';
import type { Column, Table } from './catalog.ts';

/**
 * Hashes rows on the server, so that two servers of one dialect can compare tables without sending them. A row has a
 * hash of 64 bits, an id that depends on its key alone, and a bucket that does too. Each method takes one query for all
 * its tables, and the first cell of each row that it gives is a table's position among them.
 */
export interface DigestReader {
  /** Whether the two columns' hashes are equal just when their values are. */
  hashesAlike(source: Column, target: Column): boolean;
  /**
   * For each bucket that has rows: its number, their count, and the sum of their hashes. One more row, of table -1, is
   * equal on two servers if they hash alike.
   */
  sums(tables: readonly DigestedTable[]): AsyncIterable<RowBlock>;
  /** For each row in the chosen buckets: its id and its hash. */
  hashes(tables: readonly ChosenBuckets[]): AsyncIterable<RowBlock>;
}

export interface DigestedTable {
  table: Table;
  columns: readonly Column[];
  /** If it is empty, there must be one bucket, and rows have no ids. */
  key: readonly Column[];
  /** Best a prime, so that keys with a regular step reach all of them. */
  buckets: number;
  /** Random, so that no two rows collide in every run. */
  seed: number;
}

export interface ChosenBuckets extends DigestedTable {
  chosen: readonly number[];
}

/** Keeps the rows with these ids, all of which are in the chosen buckets. */
export interface DigestIds extends ChosenBuckets {
  operator: 'digest-ids';
  ids: readonly string[];
}
