import { sum } from '../../support/collections.ts';
import { type Blocks, batchesOf, type RowBlock } from '../../values/row-block.ts';
import { DatabaseError } from '../database.ts';

/**
 * Sends rows a statement at a time, preparing the next while the server works on this one. Returns how many were
 * stored. A refused row's number counts from the start of the load.
 */
export async function writeBatches<P>(
  rows: Blocks,
  limits: { rows: number; bytes: number },
  prepare: (batch: RowBlock[]) => P,
  send: (prepared: P) => Promise<number>,
): Promise<number> {
  let stored = 0;
  let offset = 0;
  let sending = Promise.resolve();
  const sendFrom = async (first: number, prepared: P) => {
    try {
      stored += await send(prepared);
    } catch (error) {
      if (error instanceof DatabaseError && error.fault.row !== undefined) error.fault.row += first;
      throw error;
    }
  };
  try {
    for await (const batch of batchesOf(rows, limits.rows, limits.bytes)) {
      const prepared = prepare(batch);
      await sending;
      sending = sendFrom(offset, prepared);
      sending.catch(() => undefined);
      offset += sum(batch, (block) => block.count);
    }
  } finally {
    await sending;
  }
  return stored;
}
