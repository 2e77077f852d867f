import { randomBytes } from 'node:crypto';
import { sql } from 'kysely';
import { present } from '../../support/errors.ts';
import { arrayText } from '../../values/array-text.ts';
import type { Row } from '../../values/types.ts';
import type { Column } from '../catalog.ts';
import type { Load } from '../database.ts';
import type { Session } from './session.ts';
import { allOf, castTo, columnList, ownRows, type Sql, tableName } from './sql.ts';

export async function insertRows(session: Session, load: Load): Promise<number> {
  // COPY is refused where row-level security applies.
  if (load.table.rowSecurity) return session.execute(insertFrom(load, await stage(session, load)));
  return session.copyIn(sql`${tableName(load.table)} (${columnList(load.columns)})`, copyText(load));
}

/**
 * Foreign keys are checked when a statement ends. So one statement that fills every table of a cycle needs no
 * privilege, no deferrable key and no temporary NULL, and it fires no update trigger.
 */
export async function insertCycle(session: Session, loads: readonly Load[]): Promise<number[]> {
  const inserts: Sql[] = [];
  for (const [index, load] of loads.entries()) {
    const rows = await stage(session, load);
    inserts.push(sql`${sql.id(`insert${index}`)} as (${insertFrom(load, rows)} returning 1)`);
  }
  const counts = loads.map((_, index) => sql`(select count(*)::int from ${sql.id(`insert${index}`)})`);
  const [result] = await session.query<{ counts: number[] }>(
    sql`with ${sql.join(inserts)} select array[${sql.join(counts)}] as counts`,
  );
  return present(result).counts;
}

export async function updateRows(session: Session, load: Load, key: readonly Column[]): Promise<number> {
  const staged = (column: Column) => stagedCell(column, load.columns.indexOf(column));
  const changes = load.columns.filter((column) => !key.includes(column));
  return session.execute(sql`
    update ${ownRows(load.table)} t
    set ${sql.join(changes.map((column) => sql`${sql.id(column.name)} = ${staged(column)}`))}
    from ${await stage(session, load)}
    where ${allOf(key.map((column) => sql`${sql.id('t', column.name)} = ${staged(column)}`))}`);
}

function insertFrom({ table, columns }: Load, rows: Sql): Sql {
  return sql`insert into ${tableName(table)} (${columnList(columns)}) overriding system value
    select ${sql.join(columns.map(stagedCell))} from ${rows}`;
}

function stagedCell(column: Column, index: number): Sql {
  return castTo(column, sql.id('s', `cell${index}`));
}

/** Sends the rows to the server, and returns a relation `s` that holds them as text until the transaction ends. */
async function stage(session: Session, load: Load): Promise<Sql> {
  const names = load.columns.map((_, index) => sql.id(`cell${index}`));
  const [role] = await session.query<{ mayStage: boolean }>(
    sql`select has_database_privilege(current_database(), 'TEMP') as "mayStage"`,
  );
  if (role?.mayStage) {
    const table = sql.id('pg_temp', `rowferry_${randomBytes(6).toString('hex')}`);
    const definitions = sql.join(names.map((name) => sql`${name} text`));
    await session.execute(sql`create temp table ${table} (${definitions}) on commit drop`);
    await session.copyIn(table, copyText(load));
    return sql`${table} s`;
  }
  const rows: Row[] = [];
  for await (const block of load.rows) for (const row of block.rows()) rows.push(row);
  const arrays = names.map((_, index) => sql`${arrayText(rows.map((row) => row[index] ?? null))}::text[]`);
  return sql`unnest(${sql.join(arrays)}) s (${sql.join(names)})`;
}

async function* copyText({ rows }: Load): AsyncGenerator<Buffer> {
  for await (const block of rows) yield block.text();
}
