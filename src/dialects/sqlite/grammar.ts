import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import { comparable } from '../../values/compare.ts';
import { type Cell, type ColumnType, isTemporal, type Row } from '../../values/types.ts';
import type { Column, Table } from '../catalog.ts';
import type { KeySet } from '../database.ts';
import { type Grammar, POSITION } from '../shared/grammar.ts';
import { jsonPathText, type Sql } from '../shared/sql.ts';
import { recursiveChain, selectWithLimit, standardUpdate } from '../shared/standard-sql.ts';
import { comparableTime } from './times.ts';
import { LossyValueError, literalOf, toNative } from './values.ts';

const tableName = (table: Table) => sql.id('main', table.localName);
const literal = (text: string) => sql.raw(literalOf(text));

function value({ type }: Column, cell: Cell): string {
  try {
    return literalOf(toNative(type, cell));
  } catch (error) {
    // The column cannot hold this value, so it must match no row, as NULL does.
    if (error instanceof LossyValueError) return 'null';
    throw error;
  }
}

export const grammar: Grammar = {
  tableName,
  fromTable: tableName,
  text: literalOf,
  value,
  output: (_, cell) => sql`case typeof(${cell})
    when 'text' then cast(${cell} as blob) when 'integer' then 'i' || ${cell} when 'blob' then 'b' || hex(${cell}) else ${cell} end`,
  comparable: ({ type }, cell) => (isTemporal(type) ? comparableTime(type, cell) : cell),
  filtered: ({ name, type }, cell) => (isTemporal(type) ? comparableTime(type, cell, name) : cell),
  spellings: (column, cell) => (column.type.kind === 'uuid' ? uuidSpellings(literalOf(cell)) : [value(column, cell)]),
  size: (cell) => sql`length(${cell})`,
  like: (cell, pattern) => sql`${cell} like ${literal(pattern)} escape '\\'`,
  jsonScalar(_, cell, path) {
    const at = literal(jsonPathText(path));
    // For anything but a string, -> gives the JSON text unchanged.
    return sql`(case when json_valid(${cell}) then case json_type(${cell}, ${at})
      when 'null' then null when 'text' then ${cell} ->> ${at} else ${cell} -> ${at} end end)`;
  },
  numberIn: (text) =>
    sql`(case when json_valid(${text}) then case when json_type(${text}) in ('integer', 'real') then ${text} ->> '$' end end)`,
  rowsByKeys,
  chain: recursiveChain,
  valuesTable(columns, rows) {
    const cells = columns.map(
      ({ name, type }, at) =>
        sql`${sql.raw(`column${at + 2}`)} ${type.collation ? collateAs(type) : sql``} as ${sql.id(name)}`,
    );
    return sql`(select ${sql.join(cells)}, column1 as ${sql.id(POSITION)} from ${valuesOf(columns, rows)})`;
  },
  castAsParent,
  // A column with no type keeps 1 and 1.0 apart, but they compare as equal.
  differ: (_, a, b) => sql`(${a} is not ${b} collate binary or typeof(${a}) <> typeof(${b}))`,
  select: selectWithLimit,
  hasNullsLast: true,
  randomInteger: sql`random()`,
  deleteFrom: (table, where) => sql`delete from ${tableName(table)} as t where ${where}`,
  deleteOne: (table, where) =>
    sql`delete from ${tableName(table)} where _rowid_ = (select t._rowid_ from ${tableName(table)} t where ${where('t')} limit 1)`,
  // OR ABORT overrides a conflict clause in the table's definition, which could drop rows silently.
  updateFrom: (table, ...rest) => standardUpdate(sql`or abort ${tableName(table)}`, ...rest),
  exactText: () => 'text',
  defaultOf: ({ defaultSql }) => sql.raw(`(${defaultSql ?? 'null'})`),
};

/** Expressions for a UUID with and without dashes, in both cases, and as bytes. Listing them keeps an index in use. */
function uuidSpellings(uuid: string): string[] {
  const bare = `replace(${uuid}, '-', '')`;
  return [uuid, bare, `upper(${uuid})`, `upper(${bare})`, `unhex(${bare})`];
}

export function collateAs({ collation }: ColumnType): Sql {
  return sql`collate ${sql.id(collation ?? 'binary')}`;
}

/** A foreign key applies its parent's affinity and collation to the child's value. */
function castAsParent({ type: from }: Column, { type }: Column, cell: Sql): Sql {
  const affinityOf = ({ base }: ColumnType) => (base === 'text' || base === 'blob' ? base : 'numeric');
  if (affinityOf(from) === affinityOf(type) && from.collation === type.collation) return cell;
  const converted = {
    text: sql`case when typeof(${cell}) = 'blob' then ${cell} else cast(${cell} as text) end`,
    numeric: sql`case when ${cell} = cast(${cell} as numeric) then cast(${cell} as numeric) else ${cell} end`,
    blob: sql`+${cell}`,
  }[affinityOf(type)];
  return sql`((${affinityOf(from) === affinityOf(type) ? cell : converted}) ${collateAs(type)})`;
}

/** Rows as a VALUES clause, in which column1 is the position from 1, and the cells follow. */
function valuesOf(columns: readonly Column[], rows: readonly Row[]): Sql {
  const tuples = rows.map(
    (row, at) => `(${at + 1}, ${row.map((cell, part) => value(assertDefined(columns[part]), cell))})`,
  );
  return sql.raw(
    rows.length > 0 ? `(values ${tuples})` : `(select * from (values (0, ${columns.map(() => 'null')})) where 0)`,
  );
}

function rowsByKeys(
  table: Table,
  { columns, tuples, numbered, comparedAs, loose }: KeySet,
  cells: readonly Sql[],
): { from: Sql; tests: Sql[] } {
  const names = columns.map((_, at) => sql.raw(`column${at + 2}`));
  const rows = sql`${tableName(table)} t`;
  // A converted cell has no index, so a join would scan the table once for each tuple.
  if (comparedAs && !numbered)
    return {
      from: rows,
      tests: [sql`(${sql.join(cells)}) in (select ${sql.join(names)} from ${valuesOf(columns, tuples)})`],
    };
  // Values from outside, such as a list of ids, may spell a time or a UUID otherwise than the table does.
  const typeAt = (at: number) => assertDefined(columns[at]).type;
  const wanted =
    loose && columns.some(({ type }) => isTemporal(type))
      ? tuples.map((row) =>
          row.map((cell, at) => (cell && isTemporal(typeAt(at)) ? comparable(typeAt(at), cell) : cell)),
        )
      : tuples;
  const test = (cell: Sql, at: number) => {
    const [type, key] = [typeAt(at), `k.column${at + 2}`];
    if (loose && type.kind === 'uuid') return sql`${cell} in (${sql.raw(uuidSpellings(key).join())})`;
    return sql`${loose && isTemporal(type) ? comparableTime(type, cell) : cell} = ${sql.raw(key)}`;
  };
  return {
    from: sql`(select column1 as position, ${sql.join(names)} from ${valuesOf(columns, wanted)}) k, ${rows}`,
    tests: cells.map(test),
  };
}
