import { sql } from 'kysely';
import { present } from '../../support/errors.ts';
import type { Cell } from '../../values/types.ts';
import type { Column, Table } from '../catalog.ts';
import type { KeySet } from '../database.ts';
import type { Grammar } from '../shared/grammar.ts';
import { cellOf } from '../shared/select.ts';
import { jsonPathText, type Sql } from '../shared/sql.ts';
import { limited, standardUpdate } from '../shared/standard.ts';
import { literalOf, toNative, WouldChangeError } from './values.ts';

const tableName = (table: Table) => sql.id('main', table.localName);
const literal = (text: string) => sql.raw(literalOf(text));

function value({ type }: Column, cell: Cell): string {
  try {
    return literalOf(toNative(type, cell));
  } catch (error) {
    // No row holds what the column cannot.
    if (error instanceof WouldChangeError) return 'null';
    throw error;
  }
}

export const grammar: Grammar = {
  tableName,
  ownRows: tableName,
  text: literalOf,
  value,
  output: (_, cell) => sql`case typeof(${cell})
    when 'text' then cast(${cell} as blob) when 'integer' then 'i' || ${cell} when 'blob' then 'b' || hex(${cell}) else ${cell} end`,
  // Programs write a T or a space between date and time, and the two sort differently.
  comparable: ({ type }, cell) => (type.kind === 'timestamp' ? sql`replace(${cell}, 'T', ' ')` : cell),
  size: (cell) => sql`length(${cell})`,
  like: (cell, pattern) => sql`${cell} like ${literal(pattern)} escape '\\'`,
  jsonScalar(_, cell, path) {
    const at = literal(jsonPathText(path));
    // For anything but a string, -> gives the spelling as it stands.
    return sql`(case when json_valid(${cell}) then case json_type(${cell}, ${at})
      when 'null' then null when 'text' then ${cell} ->> ${at} else ${cell} -> ${at} end end)`;
  },
  numberIn: (text) =>
    sql`(case when json_valid(${text}) then case when json_type(${text}) in ('integer', 'real') then ${text} ->> '$' end end)`,
  keyedRows,
  select: limited,
  hasNullsLast: true,
  deleteFrom: (table, where) => sql`delete from ${tableName(table)} as t where ${where}`,
  // OR ABORT overrides a conflict clause in the table's definition, which could drop rows silently.
  updateFrom: (table, ...rest) => standardUpdate(sql`or abort ${tableName(table)}`, ...rest),
  exactText: () => 'text',
  defaultOf: ({ defaultSql }) => sql.raw(`(${defaultSql ?? 'null'})`),
};

function keyedRows(table: Table, { columns, tuples }: KeySet): { from: Sql; tests: Sql[] } {
  const rows = tuples.map(
    (tuple, at) => `(${at + 1}, ${tuple.map((cell, part) => value(present(columns[part]), cell))})`,
  );
  const names = columns.map((_, at) => `column${at + 2}`);
  const values = rows.join() || `(0, ${names.map(() => 'null')})`;
  return {
    from: sql`(select column1 as position, ${sql.raw(names.join())} from (values ${sql.raw(values)})) k, ${tableName(table)} t`,
    tests: columns.map((column, at) => sql`${cellOf(column)} = ${sql.raw(`k.${names[at]}`)}`),
  };
}
