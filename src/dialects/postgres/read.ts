import { sql } from 'kysely';
import { present } from '../../support/errors.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Column, Table } from '../catalog.ts';
import { DatabaseError, type KeySet, MAX_ROW_BYTES, type RowQuery } from '../database.ts';
import { cellOf, conditionSql, orderingSql } from './conditions.ts';
import type { Session } from './session.ts';
import { allOf, castTo, columnList, ownRows, type Sql, textArray } from './sql.ts';

const LINE_FEED = 10;
const MAX_LINE_BYTES = 3 * MAX_ROW_BYTES;

export async function* selectRows(session: Session, query: RowQuery): AsyncGenerator<RowBlock> {
  let partial: Buffer[] = [];
  let partialBytes = 0;
  for await (const chunk of session.copyOut(selectSql(query))) {
    const end = chunk.lastIndexOf(LINE_FEED) + 1;
    if (end > 0) {
      const lines = partialBytes > 0 ? Buffer.concat([...partial, chunk.subarray(0, end)]) : chunk.subarray(0, end);
      partial = [];
      partialBytes = 0;
      yield new RowBlock(lines);
    }
    partial.push(chunk.subarray(end));
    partialBytes += chunk.length - end;
    if (partialBytes > MAX_LINE_BYTES) throw tooLarge(query, partial);
  }
}

function tooLarge({ table, columns }: RowQuery, line: readonly Buffer[]): DatabaseError {
  const [first] = Buffer.concat(line, 80).toString().split('\t');
  const row = `The row of ${table.name} whose ${columns[0]?.name} is ${first}`;
  return new DatabaseError(`${row} is too large: the limit is ${MAX_ROW_BYTES / 2 ** 20} MiB.`, { kind: 'other' });
}

function selectSql({ table, columns, measure, keys, conditions = [], order = [], limit }: RowQuery): Sql {
  const cells = columns.map(cellOf);
  if (measure) cells.push(sizeOf(measure));
  if (keys?.numbered) cells.push(sql`k.position`);
  const { from, tests } = keys ? keyedRows(table, keys) : { from: sql`${ownRows(table)} t`, tests: [] };
  return sql`select ${sql.join(cells)} from ${from}
    where ${allOf([...tests, ...conditions.map(conditionSql)])}
    ${order.length > 0 ? sql`order by ${sql.join(order.map(orderingSql))}` : sql``}
    ${limit === undefined ? sql`` : sql`limit ${sql.lit(limit)}`}`;
}

/** The length of text and binary values is in their headers. Any other type would have to be read to be measured. */
function sizeOf(columns: readonly Column[]): Sql {
  const sizes = columns
    .filter(({ type }) => type.kind === 'binary' || (type.kind === 'text' && type.length === undefined))
    .map((column) => sql` + coalesce(octet_length(${cellOf(column)}), 0)`);
  return sql`0::bigint${sql.join(sizes, sql``)}`;
}

// The engine checks loose values of these kinds. For the others, only a comparison as text cannot fail.
const CHECKED_KINDS = ['integer', 'decimal', 'uuid', 'text'];

/** The planner cannot tell that a list of keys is small and distinct, and would rather hash the whole table. */
function keyedRows(table: Table, { columns, tuples, loose, numbered, follow }: KeySet): { from: Sql; tests: Sql[] } {
  const asText = (column: Column) => loose && !CHECKED_KINDS.includes(column.type.kind);
  const arrays = columns.map((_, index) => textArray(tuples.map((tuple) => tuple[index] ?? null)));
  const [only] = columns.length === 1 ? columns : [];
  if (only && !numbered && !follow && !asText(only) && only.type.kind !== 'array') {
    return {
      from: sql`${ownRows(table)} t`,
      tests: [sql`${cellOf(only)} = any(${castTo(only, present(arrays[0]))}[])`],
    };
  }

  const names = columns.map((_, index) => sql.id(`key${index}`));
  const list = sql`unnest(${sql.join(arrays)}) with ordinality k (${sql.join(names)}, position)`;
  const tests = columns.map((column, index) => {
    const value = sql`k.${present(names[index])}`;
    return asText(column) ? sql`${cellOf(column)}::text = ${value}` : sql`${cellOf(column)} = ${castTo(column, value)}`;
  });
  if (follow) {
    // As text, the two halves of the union agree in type and collation.
    const next = sql.join(follow.map((column) => sql`${cellOf(column)}::text collate "default"`));
    const chain = sql`(with recursive k (${sql.join(names)}) as (
      select * from unnest(${sql.join(arrays)}) union select ${next} from k, ${ownRows(table)} t where ${allOf(tests)}
    ) select * from k) k`;
    return { from: sql`${chain}, ${ownRows(table)} t`, tests };
  }
  const isGiven = (key: Column[]) =>
    key.length > 0 && key.every((column) => columns.includes(column) && !asText(column));
  if (![table.primaryKey, ...table.uniqueKeys].some(isGiven)) return { from: sql`${list}, ${ownRows(table)} t`, tests };
  // The offset makes it probe the unique index once for each key.
  const readable = columnList(table.columns.filter((column) => column.canRead));
  return {
    from: sql`${list}, lateral (select ${readable} from ${ownRows(table)} t where ${allOf(tests)} offset 0) t`,
    tests: [],
  };
}
