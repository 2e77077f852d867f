import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import type { Column, Sequence, Table } from '../catalog.ts';
import type { Sql } from '../shared/sql.ts';
import { grammar } from './grammar.ts';
import type { PostgresSession } from './session.ts';

// Drawing values one by one is the only way for a role with just USAGE. This many take a few seconds.
const MAX_NEXTVAL_CALLS = 20_000_000n;

export async function highestValue(session: PostgresSession, table: Table, column: Column): Promise<bigint> {
  const given = column.sequence?.canRead ? lastGiven(column.sequence) : sql`null`;
  const stored = sql`(select max(${sql.id(column.name)}) from ${grammar.fromTable(table)})`;
  return readInteger(session, sql`floor(greatest(${stored}, ${given}, 0)::numeric)`);
}

export async function advanceSequence(
  session: PostgresSession,
  table: Table,
  column: Column,
  past: bigint | undefined,
): Promise<boolean> {
  const { sequence } = column;
  if (!sequence) return true;
  const { name, increment, limit, canRead, canNextval, canSet } = sequence;
  const ascending = increment > 0n;
  const furthestStored = sql`select floor(${sql.raw(ascending ? 'max' : 'min')}(${sql.id(column.name)})::numeric) from ${grammar.fromTable(table)}`;
  const draw = sql`nextval(${name}::regclass)`;
  // Drawing once more keeps it from moving back if others have drawn since we looked.
  const moveTo = (value: Sql) =>
    sql`setval(${name}::regclass, ${sql.raw(ascending ? 'greatest' : 'least')}(${value}::bigint, ${draw}))`;
  if (canRead && canSet) {
    // The steps below, in one round trip.
    const beyond = sql.raw(ascending ? '>' : '<');
    const goal = past === undefined ? furthestStored : sql`select ${String(past)}::numeric`;
    await session.execute(sql`select ${moveTo(sql`goal`)} from (${goal}) g (goal)
      where goal ${beyond} ${lastGiven(sequence)} and not goal ${beyond} ${String(limit)}::numeric`);
    return true;
  }
  const wanted = past ?? (await session.value(furthestStored));
  if (wanted === undefined) return true;
  if (!canRead && !canNextval) return false;
  const value = BigInt(wanted);
  const gapFrom = (position: bigint) => (ascending ? value - position : position - value);
  // The sequence can never give a value that lies past its limit, and moving it there would exhaust it.
  if (gapFrom(limit) > 0n) return true;

  const gap = gapFrom(await readInteger(session, canRead ? lastGiven(sequence) : draw));
  if (gap <= 0n) return true;
  if (canSet) {
    await session.execute(sql`select ${moveTo(sql`${String(value)}`)}`);
    return true;
  }
  const step = ascending ? increment : -increment;
  const draws = (gap + step - 1n) / step;
  if (!canNextval || draws > MAX_NEXTVAL_CALLS) return false;
  await session.execute(sql`select count(${draw}) from (select generate_series(1, ${String(draws)}::bigint)) s`);
  return true;
}

function lastGiven({ name, increment }: Sequence): Sql {
  return sql`(select last_value::numeric - case when is_called then 0 else ${String(increment)}::numeric end
    from ${sql.raw(name)})`;
}

async function readInteger(session: PostgresSession, expression: Sql): Promise<bigint> {
  return BigInt(assertDefined(await session.value(sql`select (${expression})::text`)));
}
