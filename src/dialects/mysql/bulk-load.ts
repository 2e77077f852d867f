// MariaDB can fill an empty InnoDB table by sorting its rows and building each index page by page, with no undo record
// for each row. It does so for one statement, when unique and foreign key checks are both off.
//
// A duplicate key in that mode makes the server drop rows that it has counted as stored. So it is only for rows that
// cannot clash, and the table is counted afterwards.

import { sql } from 'kysely';
import type { Blocks, RowBlock } from '../../values/row-block.ts';
import { DatabaseError } from '../database.ts';
import type { Sql } from '../shared/sql.ts';
import type { InsertTarget } from '../shared/sql-database.ts';
import type { MysqlSession } from './session.ts';

/** The first trusted patch of each long-term series. The mode was new in 10.7, and has been mended often since. */
const FIRST_PATCHES: Record<string, number> = { '10.11': 13, '11.4': 7, '11.8': 2 };

export function mayLoadInBulk(session: MysqlSession, { isBulk, staging, batchSize, table }: InsertTarget): boolean {
  const { variables } = session;
  const [major = 0, minor = 0, patch = 0] = (variables.get('version') ?? '').split(/\D/, 3).map(Number);
  const isTrusted = major >= 12 || patch >= (FIRST_PATCHES[`${major}.${minor}`] ?? Number.POSITIVE_INFINITY);
  return (
    Boolean(isBulk && !staging && session.mode?.unchecked) &&
    batchSize === undefined &&
    table.transactional &&
    session.isMariaDb &&
    isTrusted &&
    variables.get('wsrep_on') !== 'ON' &&
    // With a change buffer, switching unique checks off would let a row clash unseen with one that somebody else adds.
    (variables.get('innodb_change_buffering') ?? 'none') === 'none'
  );
}

/** With rows of 1,000 bytes, the server took two thirds more CPU time in this mode than in batches. */
const WIDEST_ROW_BYTES = 200;

type Loader = (rows: Blocks) => Promise<number>;

/** Gives all rows to one of the loaders, by the average size of those in the first block. */
export async function byWidth(rows: Blocks, narrow: Loader, wide: Loader): Promise<number> {
  const rest = (async function* () {
    yield* rows;
  })();
  try {
    const { value: first } = await rest.next();
    if (!first) return 0;
    const all = (async function* () {
      yield first;
      yield* rest;
    })();
    return await (first.bytes <= first.count * WIDEST_ROW_BYTES ? narrow : wide)(all);
  } finally {
    await rest.return();
  }
}

/** Sends all rows as the file of one LOAD DATA statement. */
export async function loadInBulk(
  session: MysqlSession,
  statement: Sql,
  into: Sql,
  rows: Blocks,
  textOf: (block: RowBlock) => Buffer,
): Promise<number> {
  let sent = 0;
  let failure: unknown;
  async function* texts() {
    try {
      for await (const block of session.sending(rows)) {
        sent += block.count;
        yield textOf(block);
      }
    } catch (error) {
      // The driver would take it for a lost connection. So the file just ends, and the caller rolls back.
      failure = error;
    }
  }
  const file = texts();
  session.post(sql`set unique_checks = 0`);
  try {
    await session.executeWrite(statement, { file });
  } finally {
    session.post(sql`set unique_checks = 1`, { mayFail: true });
    await file.return();
  }
  if (failure) throw failure;
  // Through another index, each of our own new rows would be looked up in the table.
  const stored = Number(await session.value(sql`select count(*) from ${into} use index ()`));
  if (stored >= sent) return sent;
  throw new DatabaseError(`the server kept ${stored} of ${sent} rows. Pass --batch-size, which loads them in batches`, {
    kind: 'other',
  });
}
