import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import { arrayText } from '../../values/array-text.ts';
import { EVERY } from '../../values/json-text.ts';
import { type Cell, isNumeric, isPadded } from '../../values/types.ts';
import type { Column, Table } from '../catalog.ts';
import type { KeySet } from '../database.ts';
import { type Grammar, POSITION } from '../shared/grammar.ts';
import { allOf, columnList, isNumeral, type Sql } from '../shared/sql.ts';
import { selectWithLimit, standardUpdate } from '../shared/standard-sql.ts';
import { digestGrammar } from './digests.ts';
import { PARTITION_COLUMN } from './foreign-keys.ts';
import { rawLiteral } from './raw-text.ts';

// COPY takes no parameters, so values are written as literals. No stored text holds a NUL, so such a value becomes
// NULL.
const text = (value: string) => (value.includes('\0') ? 'null' : `'${value.replaceAll("'", "''")}'`);

const textFor = (column: Column | undefined, value: string) =>
  column?.rawText ? rawLiteral(text(value)) : text(value);

/** `column` is the one that the values are cells of. */
function textArray(values: readonly Cell[], column?: Column): Sql {
  return sql.raw(
    `${textFor(column, arrayText(values.map((value) => (value?.includes('\0') ? null : value))))}::text[]`,
  );
}

/** The type's name comes from the server, already quoted. It has no length, so the cast neither cuts nor rounds. */
function castTo(column: Column, value: Sql): Sql {
  return sql`${value}::${sql.raw(column.type.base)}`;
}

function collated({ type }: Column, value: Sql): Sql {
  return type.collation ? sql`(${value} collate ${sql.raw(type.collation)})` : value;
}

const tableName = (table: Table) => sql.id(table.schema, table.localName);
/** The rows of its partitions, and not those of tables that inherit from it. */
const fromTable = (table: Table) => (table.partitioned ? tableName(table) : sql`only ${tableName(table)}`);

/** Unlike a cast to regclass, this needs no right to the table's schema. */
export function oidOf({ schema, localName }: Table): Sql {
  return sql`(select c.oid::regclass from pg_class c join pg_namespace n on n.oid = relnamespace
    where nspname = ${sql.raw(text(schema))} and relname = ${sql.raw(text(localName))})`;
}

function asJsonb(column: Column, cell: Sql): Sql {
  if (column.type.base === 'jsonb') return cell;
  // json can hold an escaped NUL, and jsonb cannot. One such row must not fail the search of a whole table.
  return sql`replace(${cell}::text, '\\u0000', '\\u0001')::jsonb`;
}

const output = ({ type }: Column, cell: Sql) => (type.base === 'money' ? sql`${cell}::numeric` : cell);

export const grammar: Grammar = {
  tableName,
  fromTable,
  text,
  value(column, cell) {
    const { type } = column;
    const isNumber = isNumeric(type) && type.kind !== 'float' && type.base !== 'money' && isNumeral(cell);
    return isNumber ? cell : textFor(column, cell);
  },
  output,
  comparable: (column, cell) => (column.type.kind === 'json' ? asJsonb(column, cell) : cell),
  // For JSON and arrays that is the stored size, which may be compressed.
  size: (cell, { kind }) =>
    sql`${sql.raw(kind === 'json' || kind === 'array' ? 'pg_column_size' : 'octet_length')}(${cell})::bigint`,
  like: (cell, pattern) => sql`${cell}::text like ${sql.raw(text(pattern))}`,
  jsonScalar: (column, cell, path) => sql`((${asJsonb(column, cell)} #>> ${textArray(path)}) collate "C")`,
  numberIn: (value) => sql`(case when ${value} ~ '^-?[0-9]+([.][0-9]+)?$' then ${value}::numeric end)`,
  mayHold({ column, path, values, ignoreCase }, cell) {
    const isWanted = (value: Sql) =>
      sql`${ignoreCase ? sql`lower(${value})` : value} = any(${textArray(values, column)})`;
    if (column.type.kind === 'array')
      return sql`exists (select from unnest(${cell}) e where ${isWanted(sql`e::text`)})`;
    // Text may not be JSON at all, and a cast would fail on it.
    if (column.type.kind !== 'json') return sql`${cell} is not null`;
    const open = path.findIndex((step) => step === EVERY || /^\d+$/.test(step));
    const keys = path.slice(0, open === -1 ? undefined : open).map((key) => `[*].${JSON.stringify(key)}`);
    const everythingUnder = sql.raw(text(`lax $${keys.join('')}.**`));
    return sql`exists (
      select from jsonb_path_query(${asJsonb(column, cell)}, ${everythingUnder}) v where ${isWanted(sql`(v #>> '{}')`)})`;
  },
  rowsByKeys,
  valuesTable(columns, rows) {
    const arrays = columns.map((column, at) =>
      textArray(
        rows.map((row) => row[at] ?? null),
        column,
      ),
    );
    const cells = columns.map(
      (column) => sql`${collated(column, castTo(column, sql.id(column.name)))} as ${sql.id(column.name)}`,
    );
    return sql`(select ${sql.join(cells)}, ${sql.id(POSITION)}
      from unnest(${sql.join(arrays)}) with ordinality u (${columnList(columns)}, ${sql.id(POSITION)}))`;
  },
  castAsParent({ type: from }, parent, cell) {
    const { kind, base, collation } = parent.type;
    if (from.kind !== 'text' || kind !== 'text' || (from.base === base && from.collation === collation)) return cell;
    return sql`(${castTo(parent, cell)} collate ${sql.raw(collation ?? '"default"')})`;
  },
  // Values are compared as text, because some types have no = (json) and the = of others ignores differences (citext).
  differ: ({ type }, a, b) => {
    // So does the = of numbers that have no fixed scale: 1.0 equals 1.00, and 0 equals -0.
    if (type.kind === 'integer' || (type.kind === 'decimal' && typeof type.scale === 'number'))
      return sql`${a} is distinct from ${b}`;
    // A cast would drop the padding.
    const text = (cell: Sql) => (isPadded(type) ? sql`format('%L', ${cell})` : sql`${cell}::text`);
    return sql`(${text(a)} collate "C") is distinct from (${text(b)} collate "C")`;
  },
  select: selectWithLimit,
  hasNullsLast: true,
  randomInteger: sql`hashtext(t.ctid::text)`,
  deleteFrom: (table, where) => sql`delete from ${fromTable(table)} t where ${where}`,
  deleteOne: (table, where) => sql`delete from ${fromTable(table)}
    where (tableoid, ctid) = (select t.tableoid, t.ctid from ${fromTable(table)} t where ${where('t')} limit 1)`,
  updateFrom: (table, ...rest) => standardUpdate(fromTable(table), ...rest),
  defaultOf: () => sql`default`,
  lockRows: (table, where) =>
    table.columns.some(({ canUpdate }) => canUpdate)
      ? sql`select count(*) from (select from ${fromTable(table)} t where ${where} for update of t) locked`
      : undefined,
  exactText: () => 'text collate "C"',
  uuidPrefix: (cell) => sql`('x' || left(${cell}::text, 5))::bit(20)::int`,
  digest: digestGrammar(output),
};

// The job has already validated `loose` values of these kinds. Others are compared as text, since a cast could fail.
const CHECKED_KINDS = ['integer', 'decimal', 'uuid', 'text'];

/** The planner cannot tell that a list of keys is small and distinct, and would rather hash the whole table. */
function rowsByKeys(table: Table, keys: KeySet, cells: readonly Sql[]): { from: Sql; tests: Sql[] } {
  const { columns, tuples, loose, numbered, follow, comparedAs } = keys;
  const asText = (column: Column) => loose && !CHECKED_KINDS.includes(column.type.kind);
  const arrays = columns.map((column, index) =>
    textArray(
      tuples.map((tuple) => tuple[index] ?? null),
      column,
    ),
  );
  const [only] = columns.length === 1 ? columns : [];
  if (only && !numbered && !follow && !asText(only) && only.type.kind !== 'array') {
    return {
      from: sql`${fromTable(table)} t`,
      tests: [sql`${assertDefined(cells[0])} = any(${castTo(only, assertDefined(arrays[0]))}[])`],
    };
  }

  const names = columns.map((_, index) => sql.id(`key${index}`));
  const list = sql`unnest(${sql.join(arrays)}) with ordinality k (${sql.join(names)}, position)`;
  const tests = columns.map((column, index) => {
    const value = sql`k.${assertDefined(names[index])}`;
    const cell = assertDefined(cells[index]);
    return asText(column) ? sql`${cell}::text = ${value}` : sql`${cell} = ${castTo(column, value)}`;
  });
  if (follow) {
    // As text, the two halves of the union agree in type and collation.
    const next = sql.join(follow.map((column) => sql`${sql.id('t', column.name)}::text collate "default"`));
    const chain = sql`(with recursive k (${sql.join(names)}) as (
      select * from unnest(${sql.join(arrays)}) union select ${next} from k, ${fromTable(table)} t where ${allOf(tests)}
    ) select * from k) k`;
    return { from: sql`${chain}, ${fromTable(table)} t`, tests };
  }
  const isGiven = (key: Column[]) =>
    !comparedAs && key.length > 0 && key.every((column) => columns.includes(column) && !asText(column));
  if (![table.primaryKey, ...table.uniqueKeys].some(isGiven))
    return { from: sql`${list}, ${fromTable(table)} t`, tests };
  // OFFSET 0 keeps the planner from flattening the subquery, so it probes the unique index once for each key.
  const readable = columnList([
    ...table.columns.filter((column) => column.canRead),
    ...(hasPartitionForeignKeys(table) ? [PARTITION_COLUMN] : []),
  ]);
  return {
    from: sql`${list}, lateral (select ${readable} from ${fromTable(table)} t where ${allOf(tests)} offset 0) t`,
    tests: [],
  };
}

function hasPartitionForeignKeys({ foreignKeys, referencedBy }: Table): boolean {
  return foreignKeys.some((key) => key.partitions) || referencedBy.some((key) => key.parentPartitions);
}
