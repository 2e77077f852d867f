import { sql } from 'kysely';
import { present } from '../../support/errors.ts';
import { decodeRows } from '../../values/copy-text.ts';
import type { Row } from '../../values/types.ts';
import type { Column } from '../catalog.ts';
import { DatabaseError, type KeySet, MAX_ROW_BYTES, type RowQuery } from '../database.ts';
import { cellOf, conditionSql, orderingSql } from './conditions.ts';
import type { Session } from './session.ts';
import { allOf, castTo, ownRows, type Sql, textArray } from './sql.ts';

const LINE_FEED = 10;
const MAX_LINE_BYTES = 3 * MAX_ROW_BYTES;

export async function* selectRows(session: Session, query: RowQuery): AsyncGenerator<Row[]> {
  let partial: Buffer[] = [];
  let partialBytes = 0;
  for await (const chunk of session.copyOut(selectSql(query))) {
    const end = chunk.lastIndexOf(LINE_FEED) + 1;
    if (end > 0) {
      const lines = partialBytes > 0 ? Buffer.concat([...partial, chunk.subarray(0, end)]) : chunk.subarray(0, end);
      partial = [];
      partialBytes = 0;
      yield decodeRows(lines.toString());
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
  if (keys) cells.push(sql`k.position`);
  return sql`select ${sql.join(cells)} from ${ownRows(table)} t ${keys ? keyJoin(keys) : sql``}
    where ${allOf(conditions.map(conditionSql))}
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

function keyJoin({ columns, tuples, loose }: KeySet): Sql {
  const names = columns.map((_, index) => sql.id(`key${index}`));
  const arrays = columns.map((_, index) => textArray(tuples.map((tuple) => tuple[index] ?? null)));
  const matches = columns.map((column, index) => {
    const value = sql`k.${present(names[index])}`;
    return loose && !CHECKED_KINDS.includes(column.type.kind)
      ? sql`${cellOf(column)}::text = ${value}`
      : sql`${cellOf(column)} = ${castTo(column, value)}`;
  });
  return sql`join unnest(${sql.join(arrays)}) with ordinality k (${sql.join(names)}, position) on ${allOf(matches)}`;
}
