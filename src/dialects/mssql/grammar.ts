import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import { isNumeric } from '../../values/types.ts';
import type { Column, Table } from '../catalog.ts';
import { type ChainParts, type Grammar, POSITION } from '../shared/grammar.ts';
import { columnList, equalColumns, isNumeral, jsonPathText, NOTHING, type Sql } from '../shared/sql.ts';
import { assignments } from '../shared/standard-sql.ts';
import { bytesLiteral, castText, collated, datetimeBound, hasCodePage, textLiteral as text } from './casts.ts';
import { digestGrammar } from './digests.ts';
import { keyList, typedKeys } from './key-list.ts';
import { toNative } from './values.ts';

const tableName = (table: Table) => sql.id(table.schema, table.localName);
const BY_CODE_POINT = sql`collate Latin1_General_BIN2`;

/** The table as `t`. Inside a transaction, a memory-optimised table can be read only with an isolation hint. */
export function aliased(table: Table): Sql {
  return sql`${tableName(table)} t${table.memoryOptimized ? sql` with (snapshot)` : NOTHING}`;
}

/** A hint must follow the alias, which callers add, so a table that needs one is wrapped in a query. */
function fromTable(table: Table): Sql {
  return table.memoryOptimized ? sql`(select ${columnList(table.columns)} from ${aliased(table)})` : tableName(table);
}

function comparable({ type }: Column, cell: Sql): Sql {
  return type.incomparable ? sql`cast(${cell} as nvarchar(max))` : cell;
}

function output({ type }: Column, cell: Sql): Sql {
  const { kind, base } = type;
  if (type.dynamic) return describedVariant(cell);
  if (kind === 'float' || kind === 'boolean' || /^n(var)?char$/.test(base)) return cell;
  if (kind === 'binary') return sql`cast(${cell} as varbinary(max))`;
  if (base.endsWith('money')) return sql`cast(cast(${cell} as decimal(19, 4)) as varchar(50))`;
  if (/^(small)?datetime$/.test(base)) return sql`convert(varchar(40), ${cell}, 121)`;
  return sql`cast(${cell} as ${sql.raw(['text', 'json', 'other'].includes(kind) ? 'nvarchar(max)' : 'varchar(50)')})`;
}

function describedVariant(cell: Sql): Sql {
  const property = (name: string) => sql`cast(sql_variant_property(${cell}, ${sql.lit(name)}) as nvarchar(128))`;
  const typeName = property('BaseType');
  const asText = sql`case
    when ${typeName} in ('float', 'real') then convert(nvarchar(max), cast(${cell} as float), 3)
    when ${typeName} in ('money', 'smallmoney') then cast(cast(${cell} as decimal(19, 4)) as nvarchar(max))
    when ${typeName} in ('binary', 'varbinary') then convert(nvarchar(max), cast(${cell} as varbinary(8000)), 1)
    when ${typeName} in ('datetime', 'smalldatetime') then convert(nvarchar(max), cast(${cell} as datetime), 121)
    when ${typeName} = 'datetime2' then cast(cast(${cell} as datetime2(7)) as nvarchar(max))
    when ${typeName} = 'datetimeoffset' then cast(cast(${cell} as datetimeoffset(7)) as nvarchar(max))
    when ${typeName} = 'date' then cast(cast(${cell} as date) as nvarchar(max))
    when ${typeName} = 'time' then cast(cast(${cell} as time(7)) as nvarchar(max))
    else cast(${cell} as nvarchar(max)) end`;
  return sql`(${sql.join([typeName, ...['Precision', 'Scale', 'MaxLength'].map(property), asText], sql` + N'|' + `)})`;
}

/** SQL Server escapes a LIKE wildcard by putting it in brackets. */
function escapeWildcard(found: string, escaped = found): string {
  return '%_['.includes(escaped) ? `[${escaped}]` : escaped;
}

export const grammar: Grammar = {
  tableName,
  fromTable,
  text,
  value({ type }, cell) {
    if (isNumeric(type) && type.kind !== 'float' && isNumeral(cell)) return cell;
    if (type.kind === 'binary') return castText(bytesLiteral(toNative(type, cell)), type.name);
    if (type.base === 'datetime') return datetimeBound(cell);
    // A bound must not be rounded to the column's precision.
    const exact =
      type.kind === 'timestamp'
        ? `${type.zoned ? 'datetimeoffset' : 'datetime2'}(7)`
        : type.kind === 'time'
          ? 'time(7)'
          : type.name;
    return castText(text(toNative(type, cell)), type.kind === 'other' ? 'nvarchar' : exact);
  },
  output,
  comparable,
  size: (cell) => sql`cast(datalength(${cell}) as bigint)`,
  like: (cell, pattern) => sql`${cell} like ${sql.raw(text(pattern.replace(/\\(.)|\[/gs, escapeWildcard)))}`,
  jsonScalar: (_, cell, path) =>
    sql`(case when isjson(${cell}) = 1 then json_value(${cell}, ${sql.raw(text(jsonPathText(path)))}) end ${BY_CODE_POINT})`,
  numberIn: (value) => sql`(case when ${value} like N'%[0-9]%' then try_cast(${value} as decimal(38, 12)) end)`,
  ...keyGrammar(true),
  chain,
  castAsParent,
  differ,
  select: (body, limit) => sql`select ${limit === undefined ? NOTHING : sql`top (${sql.lit(limit)}) `}${body}`,
  hasNullsLast: false,
  randomInteger: sql`checksum(newid())`,
  deleteFrom: (table, where) => sql`delete t from ${aliased(table)} where ${where}`,
  deleteOne: (table, where) => sql`delete top (1) t from ${aliased(table)} where ${where('t')}`,
  updateFrom: (table, changes, other, on) =>
    sql`update t set ${assignments(changes)} from ${aliased(table)} join ${other} on ${on}`,
  defaultOf: () => sql`default`,
  // A memory-optimised table has no locks. The server checks its foreign keys again at the commit.
  lockRows: (table, where) =>
    table.memoryOptimized
      ? undefined
      : sql`select count(*) as n from ${tableName(table)} t with (xlock) where ${where}`,
  exactText: (length) => `nvarchar(${length ?? 'max'}) collate Latin1_General_BIN2`,
  digest: digestGrammar(output),
};

/** For a database whose compatibility level is below 130, which has no STRING_SPLIT either. */
export const grammarWithoutOpenJson: Grammar = { ...grammar, ...keyGrammar(false), digest: undefined };

function keyGrammar(hasOpenJson: boolean): Pick<Grammar, 'rowsByKeys' | 'valuesTable'> {
  return {
    rowsByKeys(table, keys, cells) {
      const typed = typedKeys(keys).map((key, at) => sql.raw(`${key} as key${at}`));
      return {
        from: sql`(select ${sql.join(typed)}, k.position from ${keyList(keys, hasOpenJson)}) k, ${aliased(table)}`,
        tests: cells.map(
          (cell, at) => sql`${comparable(assertDefined(keys.columns[at]), cell)} = ${sql.raw(`k.key${at}`)}`,
        ),
      };
    },
    valuesTable(columns, tuples) {
      const keys = { columns, tuples };
      const cells = typedKeys(keys).map(
        (key, at) => sql`${sql.raw(key)} as ${sql.id(assertDefined(columns[at]).name)}`,
      );
      return sql`(select ${sql.join(cells)}, k.position as ${sql.id(POSITION)} from ${keyList(keys, hasOpenJson)} where k.position > 0)`;
    },
  };
}

/** A recursive query here cannot drop the rows that it has seen, and would never leave a ring. So this is a loop. */
function chain({ columns, key, start, next }: ChainParts): { prelude: Sql; relation: Sql } {
  const definitions = columns.map(
    (column) => sql`${sql.id(column.name)} ${sql.raw(column.type.name + collated(column))} null`,
  );
  const insert = sql`insert into @chain (${columnList(columns)}, rowferry_step) select distinct ${columnList(columns, 't')}`;
  const prelude = sql`declare @step int; set @step = 0;
    declare @chain table (${sql.join(definitions)}, rowferry_step int not null, rowferry_row int identity,
      primary key (rowferry_step, rowferry_row), unique (${columnList(key)}));
    ${insert}, 0 from ${start};
    while exists (select 1 from @chain where rowferry_step = @step) begin
      ${insert}, @step + 1 from ${next(sql`@chain`)} and c.rowferry_step = @step
        and not exists (select 1 from @chain x where ${equalColumns('x', key, 't', key)});
      set @step = @step + 1;
    end;
    `;
  return { prelude, relation: sql`@chain` };
}

function castAsParent(child: Column, parent: Column, cell: Sql): Sql {
  const [own, wanted] = [child.type, parent.type];
  // As a datetime2, a datetime's .003 would be .0033333.
  if (own.base === 'datetime' && wanted.base === 'datetime2') return sql`cast(${cell} as datetime2(3))`;
  if (own.base === 'datetime2' && wanted.base === 'datetime') return sql`try_cast(${cell} as datetime)`;
  if (!own.collation || !wanted.collation || own.collation === wanted.collation) return cell;
  // A collation on varchar would also move the text to that collation's code page.
  return sql`(${hasCodePage(child) ? sql`cast(${cell} as nvarchar(max))` : cell}${sql.raw(collated(parent))})`;
}

/** Text is compared as bytes, since every collation ignores trailing spaces. So is a time with an offset, which `=` ignores. */
function differ(column: Column, a: Sql, b: Sql): Sql {
  const exact = (cell: Sql) =>
    ['text', 'json', 'other', 'binary'].includes(column.type.kind) || column.type.base === 'datetimeoffset'
      ? sql`cast(${output(column, cell)} as varbinary(max))`
      : cell;
  return sql`case when ${exact(a)} = ${exact(b)} or (${a} is null and ${b} is null) then 0 else 1 end = 1`;
}
