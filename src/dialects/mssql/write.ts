import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { unique } from '../../support/collections.ts';
import { bytesOf } from '../../values/bytes.ts';
import type { Blocks, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { Column } from '../catalog.ts';
import { DatabaseError, SMALL_LOAD_ROWS } from '../database.ts';
import { columnList, type Sql } from '../shared/sql.ts';
import type { InsertTarget } from '../shared/sql-database.ts';
import { writeBatches } from '../shared/write-batches.ts';
import type { BulkRow } from './batch.ts';
import { castText, hasCodePage, isAscii, losesCharacters, textLiteral } from './casts.ts';
import type { MssqlSession } from './session.ts';
import { toNative, variantType } from './values.ts';

const BATCH_BYTES = 4 * 1024 * 1024;

/**
 * IDENTITY_INSERT is set in the same request as the insert, because a request with parameters resets it when it ends.
 */
export async function insertSelect(
  session: MssqlSession,
  { into, columns, staging }: InsertTarget,
  select: Sql,
): Promise<number> {
  const insert = sql`insert into ${into} (${columnList(columns)}) ${select}`;
  if (staging || !columns.some(({ immutable }) => immutable)) return session.change(insert);
  const off = sql`set identity_insert ${into} off`;
  try {
    return await session.change(sql`set identity_insert ${into} on; ${insert}`, sql`; ${off}`);
  } catch (error) {
    // Only one table can have it on.
    await session.execute(off, { mayFail: true }).catch(() => undefined);
    throw error;
  }
}

/**
 * Each batch is bulk-loaded as text and bytes into a temporary table, from which the server casts it. So the limits of
 * 2,100 parameters and 1,000 rows do not apply, a NULL needs no type, and none of the driver's lossy encoders is used.
 */
export async function writeRows(session: MssqlSession, destination: InsertTarget, blocks: Blocks): Promise<number> {
  const { columns, batchSize = Number.POSITIVE_INFINITY } = destination;
  const isBytes = layoutOf(columns);
  const name = `#rowferry_${randomBytes(6).toString('hex')}`;
  const table = sql.id(name);
  await session.execute(
    sql`create table ${table} (${sql.raw(isBytes.map((bytes, at) => `c${at} ${carrier(bytes)} null`).join(', '))})`,
  );
  session.stagingTables.push(table);

  const send = async (rows: BulkRow[]) => {
    await session.bulkLoad({ table: name, isBytes, rows });
    const stored = await castAndInsert(session, destination, rows, sql`${table} k`);
    await session.execute(sql`truncate table ${table}`);
    return stored;
  };
  const prepare = (batch: RowBlock[]) =>
    nativeRows(
      columns,
      batch.flatMap((block) => block.rows()),
    );
  return writeBatches(blocks, { rows: batchSize, bytes: BATCH_BYTES }, prepare, send);
}

/** Like `writeRows`, with the text and bytes as literals. Undefined for more rows than the server compiles quickly. */
export function insertValues(
  session: MssqlSession,
  destination: InsertTarget,
  given: readonly Row[],
): Promise<number> | undefined {
  if (given.length > SMALL_LOAD_ROWS) return undefined;
  const isBytes = layoutOf(destination.columns);
  const rows = nativeRows(destination.columns, given);
  const literal = (cell: BulkRow[number]) =>
    cell === null ? 'null' : typeof cell === 'string' ? textLiteral(cell) : `0x${cell.toString('hex')}`;
  // The first row gives each column its type.
  const tuples = rows.map((row, index) =>
    row.map((cell, at) => (index === 0 ? `cast(${literal(cell)} as ${carrier(isBytes[at])})` : literal(cell))),
  );
  const values = `(values ${tuples.map((cells) => `(${cells})`)}) as k (${isBytes.map((_, at) => `c${at}`)})`;
  return castAndInsert(session, destination, rows, sql.raw(values));
}

const variantsAmong = (columns: readonly Column[]) => columns.filter(({ type }) => type.dynamic);
const carrier = (isBytes: boolean | undefined) => (isBytes ? 'varbinary(max)' : 'nvarchar(max)');

/** Which cells of a native row are bytes. After the columns come the inner type of each variant, and the row's position. */
function layoutOf(columns: readonly Column[]): boolean[] {
  return [...columns.map(({ type }) => type.kind === 'binary'), ...variantsAmong(columns).map(() => false), false];
}

function nativeRows(columns: readonly Column[], rows: readonly Row[]): BulkRow[] {
  const variants = variantsAmong(columns);
  return rows.map((row, index) => [
    ...columns.map(({ type }, at) => {
      const cell = row[at] ?? null;
      return cell === null ? null : type.kind === 'binary' ? bytesOf(cell) : toNative(type, cell);
    }),
    ...variants.map((column) => variantType(row[columns.indexOf(column)] ?? '')),
    String(index),
  ]);
}

/** `relation` holds the rows, under the alias `k`. */
async function castAndInsert(
  session: MssqlSession,
  destination: InsertTarget,
  rows: readonly BulkRow[],
  relation: Sql,
): Promise<number> {
  const { columns } = destination;
  const variants = variantsAmong(columns);
  const position = sql.raw(`k.c${columns.length + variants.length}`);
  await assertNoLostCharacters(session, columns, rows, sql`select top (1) ${position} as position from ${relation}`);
  const cells = columns.map((column, at) => {
    if (!column.type.dynamic) return castText(`k.c${at}`, column.type.name);
    const typeAt = columns.length + variants.indexOf(column);
    return variantCast(`k.c${at}`, `k.c${typeAt}`, unique(rows.map((row) => String(row[typeAt]))));
  });
  return insertSelect(session, destination, sql`select ${sql.raw(cells.join(', '))} from ${relation}`);
}

/** A cast cannot take its type from the data, so each type that occurs gets a branch. */
function variantCast(value: string, typeOfValue: string, typeNames: readonly string[]): string {
  const cast = (name: string) => {
    if (name.includes('binary')) return `convert(${name}, ${value}, 1)`;
    return name.includes('char') ? `cast(${value} as ${name})` : castText(value, name);
  };
  return `case ${typeOfValue} ${typeNames.map((name) => `when ${textLiteral(name)} then cast(${cast(name)} as sql_variant)`).join(' ')} end`;
}

async function assertNoLostCharacters(
  session: MssqlSession,
  columns: readonly Column[],
  rows: readonly BulkRow[],
  firstRow: Sql,
): Promise<void> {
  for (const [at, column] of columns.entries()) {
    if (!hasCodePage(column) || rows.every((row) => isAscii(String(row[at] ?? '')))) continue;
    const row = await session.value(sql`${firstRow} where ${sql.raw(losesCharacters(`k.c${at}`, column))}`);
    if (row === undefined) continue;
    const message = "the value holds a character that the column's code page lacks. Make the column nvarchar";
    throw new DatabaseError(message, { kind: 'input', row: Number(row), column: column.name });
  }
}
