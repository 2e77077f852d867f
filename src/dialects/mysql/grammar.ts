import { sql } from 'kysely';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import { hexOf } from '../../values/bytes.ts';
import { isNumeric, type Row } from '../../values/types.ts';
import type { Column, Table } from '../catalog.ts';
import type { KeySet } from '../database.ts';
import { type Grammar, POSITION } from '../shared/grammar.ts';
import { isNumeral, jsonPathText, type Sql } from '../shared/sql.ts';
import { assignments, recursiveChain, selectWithLimit } from '../shared/standard-sql.ts';
import { digestGrammar } from './digests.ts';
import { respellNumbers } from './json-numbers.ts';
import { toNative } from './values.ts';

// The session's sql_mode is ours, so a backslash always escapes.
const text = (value: string) =>
  `'${value.replace(/['\\\0]/g, (character) => (character === '\0' ? '\\0' : character + character))}'`;
const tableName = (table: Table) => sql.id(table.schema, table.localName);

/** A quoted number would be compared as a float. */
export function value({ type }: Pick<Column, 'type'>, cell: string): string {
  if (type.kind === 'binary' && /^[0-9a-f]*$/i.test(hexOf(cell))) return `x'${hexOf(cell)}'`;
  if (type.kind === 'bits' && /^[01]*$/.test(cell)) return `b'${cell}'`;
  const native = toNative(type)?.(cell) ?? cell;
  return isNumeric(type) && type.kind !== 'float' && isNumeral(native) ? native : text(native);
}

function output({ type }: Column, cell: Sql): Sql {
  if (type.kind === 'bits') return sql`lpad(bin(${cell}), ${sql.lit(type.length ?? 64)}, '0')`;
  // A float prints with six digits, which do not identify it.
  if (type.kind === 'float') return sql`(${cell} * 1e0)`;
  return type.name.includes('zerofill') ? sql`(${cell} + 0)` : cell;
}

export const grammar: Grammar = {
  tableName,
  fromTable: tableName,
  text,
  value,
  output,
  comparable: (_, cell) => cell,
  // Compared with a year, 50 would mean 2050.
  filtered: ({ type }, cell) => (type.base === 'year' ? sql`(${cell} + 0)` : cell),
  size: (cell) => sql`length(${cell})`,
  like: (cell, pattern) => sql`${cell} like ${sql.raw(text(pattern))}`,
  jsonScalar(_, cell, path) {
    const found = sql`json_extract(${cell}, ${sql.raw(text(jsonPathText(path)))})`;
    const unquoted = sql`case when json_type(${found}) <> 'NULL' then json_unquote(${found}) end`;
    return sql`(convert(case when json_valid(${cell}) then ${unquoted} end using utf8mb4) collate utf8mb4_bin)`;
  },
  numberIn: (number) =>
    sql`(case when ${number} regexp '^-?[0-9]+([.][0-9]+)?([eE][-+]?[0-9]+)?$' then cast(${number} as decimal(65, 30)) end)`,
  rowsByKeys,
  chain: recursiveChain,
  valuesTable(columns, rows) {
    const cells = columns.map(
      (column, at) => sql`${sql.raw(fromText(column, `k.key${at}`))} as ${sql.id(column.name)}`,
    );
    return sql`(select ${sql.join(cells)}, k.position as ${sql.id(POSITION)} from ${textRows(columns, rows)})`;
  },
  castAsParent({ type: from }, { type: { collation } }, cell) {
    if (!from.collation || !collation || from.collation === collation) return cell;
    return sql`(convert(${cell} using ${sql.raw(charsetOf(collation))}) collate ${sql.raw(collation)})`;
  },
  differ: ({ type }, a, b) =>
    type.kind === 'text' || type.kind === 'json'
      ? sql`not (cast(${a} as binary) <=> cast(${b} as binary))`
      : sql`not (${a} <=> ${b})`,
  select: selectWithLimit,
  hasNullsLast: false,
  randomInteger: sql`floor(rand(1) * 1e9)`,
  deleteFrom: (table, where) => sql`delete t from ${tableName(table)} t where ${where}`,
  // MariaDB allows no alias in a DELETE that has a limit.
  deleteOne: (table, where) => sql`delete from ${tableName(table)} where ${where(table.localName)} limit 1`,
  updateFrom: (table, changes, other, on) =>
    sql`update ${tableName(table)} t join ${other} on ${on} set ${assignments(changes, 't')}`,
  defaultOf: () => sql`default`,
  lockRows: (table, where) => sql`select count(*) from ${tableName(table)} t where ${where} for update`,
  exactText: (length) => (length === null ? 'longtext' : `varchar(${length})`),
  tableOptions: ' engine = InnoDB character set utf8mb4 collate utf8mb4_bin',
  digest: digestGrammar(output),
};

/** For a server that has no JSON_TABLE. A statement that needs it is refused with this message. */
export function grammarWithoutJsonTable(message: string): Grammar {
  const refuse = () => {
    throw new RefusedError(message);
  };
  return {
    ...grammar,
    valuesTable: refuse,
    chain: undefined,
    rowsByKeys: (table, keys, cells) => (keys.numbered ? refuse() : rowsByKeys(table, keys, cells)),
  };
}

function rowsByKeys(
  table: Table,
  { columns, tuples, numbered }: KeySet,
  cells: readonly Sql[],
): { from: Sql; tests: Sql[] } {
  const rows = sql`${tableName(table)} t`;
  if (!numbered) {
    // In a list of tuples, MariaDB would compare the bytes of two character sets, and find nothing.
    const formatters = columns.map(
      (column) => (cell: string) =>
        column.type.collation?.startsWith('utf8mb4') === false
          ? inCollationOf(column, text(cell))
          : value(column, cell),
    );
    const literals = (tuple: Row) => `(${tuple.map((cell, at) => assertDefined(formatters[at])(assertDefined(cell)))})`;
    const list = tuples.filter((tuple) => !tuple.includes(null)).map(literals);
    return {
      from: rows,
      tests: [list.length > 0 ? sql`(${sql.join(cells)}) in (${sql.raw(list.join())})` : sql`1 = 0`],
    };
  }
  return {
    from: sql`${textRows(columns, tuples)}, ${rows}`,
    tests: columns.map((column, at) => sql`${assertDefined(cells[at])} = ${sql.raw(fromText(column, `k.key${at}`))}`),
  };
}

/** Rows as a relation `k`, with `position` from 1 and the text of each cell in key0, key1 and so on. */
function textRows(columns: readonly Column[], rows: readonly Row[]): Sql {
  const converters = columns.map(({ type }) => (type.base === 'json' ? respellNumbers : toNative(type)));
  const json = JSON.stringify(rows.map((row) => row.map((cell, at) => cell && (converters[at]?.(cell) ?? cell))));
  const fields = columns.map((_, at) => sql.raw(`key${at} longtext character set utf8mb4 path '$[${at}]'`));
  return sql`json_table(${sql.raw(text(json))}, '$[*]' columns (position for ordinality, ${sql.join(fields)})) k`;
}

/** Text, as a value that compares exactly with the column and lets its index be used. */
export function fromText(column: Column, cell: string): string {
  const { type } = column;
  if (type.kind === 'integer') return `cast(${cell} as ${type.min < 0n ? 'signed' : 'unsigned'})`;
  if (type.kind === 'decimal') return `cast(${cell} as decimal(65, ${Math.min(type.scale ?? 0, 29) + 1}))`;
  if (type.kind === 'binary') return `unhex(substr(${cell}, 3))`;
  if (type.kind === 'bits') return `cast(conv(${cell}, 2, 10) as unsigned)`;
  // MySQL would compare a document with text as with a JSON string. MariaDB's JSON is text.
  if (type.base === 'json') return `cast(${cell} as json)`;
  return inCollationOf(column, cell);
}

function inCollationOf({ type: { collation } }: Column, cell: string): string {
  return collation ? `convert(${cell} using ${charsetOf(collation)}) collate ${collation}` : cell;
}

function charsetOf(collation: string): string {
  return collation.replace(/_.*/, '');
}

export const backticked = (name: string) => `\`${name.replaceAll('`', '``')}\``;
