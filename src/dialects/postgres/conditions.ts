import { sql } from 'kysely';
import { parseDecimal } from '../../values/decimal.ts';
import { EVERY } from '../../values/json-text.ts';
import type { Column } from '../catalog.ts';
import type { Condition, Filter, MayHold, Ordering } from '../database.ts';
import { literal, type Sql, textArray } from './sql.ts';

const COMPARISONS = { gt: '>', gte: '>=', lt: '<', lte: '<=' };

export function cellOf(column: Column): Sql {
  return sql.id('t', column.name);
}

export function conditionSql(condition: Condition): Sql {
  if (condition.operator === 'may-hold') return mayHold(condition);
  return sql`(${condition.path.length > 0 ? jsonFilter(condition) : columnFilter(condition)})`;
}

export function orderingSql({ column, path, descending }: Ordering): Sql {
  const direction = sql.raw(descending ? 'desc' : 'asc');
  if (path.length > 0) return sql`nullif(${jsonAt(column, path)}, 'null') ${direction} nulls last`;
  // Without the clause, an index on the column serves in both directions.
  return sql`${cellOf(column)} ${direction}${sql.raw(column.nullable ? ' nulls last' : '')}`;
}

function columnFilter({ column, operator, values }: Filter): Sql {
  const { kind, base } = column.type;
  const cell = kind === 'json' ? asJsonb(column) : cellOf(column);
  const value = literal(values[0] ?? null);
  const isOneOf = () =>
    values.length === 1
      ? sql`${cell} = ${value}`
      : kind === 'array'
        ? sql`${cell}::text = any(${textArray(values)})`
        : sql`${cell} = any(${textArray(values)}::${sql.raw(kind === 'json' ? 'jsonb' : base)}[])`;
  switch (operator) {
    case 'eq':
    case 'in':
      return isOneOf();
    case 'ne':
    case 'nin':
      return sql`(${isOneOf()}) is not true`;
    case 'like':
      return sql`${cell}::text like ${value}`;
    case 'null':
      return sql`${cellOf(column)} is ${sql.raw(values[0] === 'true' ? '' : 'distinct from')} null`;
    default:
      return sql`${cell} ${sql.raw(COMPARISONS[operator])} ${value}`;
  }
}

function jsonFilter({ column, path, operator, values }: Filter): Sql {
  const json = jsonAt(column, path);
  const text = sql`(${json} #>> '{}')`;
  const value = literal(values[0] ?? null);
  const numbers = values.filter((item) => parseDecimal(item));
  const isOneOf = sql`case jsonb_typeof(${json})
    when 'number' then ${text}::numeric = any(${textArray(numbers)}::numeric[])
    else ${text} = any(${textArray(values)}) end`;
  switch (operator) {
    case 'eq':
    case 'in':
      return isOneOf;
    case 'ne':
    case 'nin':
      return sql`(${isOneOf}) is not true`;
    case 'like':
      return sql`${text} like ${value}`;
    case 'null':
      return sql`${text} is ${sql.raw(values[0] === 'true' ? '' : 'not')} null`;
    default: {
      const comparison = sql.raw(COMPARISONS[operator]);
      return numbers.length > 0
        ? sql`case when ${text} ~ '^-?[0-9]+([.][0-9]+)?$' then ${text}::numeric ${comparison} ${value}::numeric end`
        : sql`jsonb_typeof(${json}) = 'string' and ${text} collate "C" ${comparison} ${value}`;
    }
  }
}

function jsonAt(column: Column, path: readonly string[]): Sql {
  return sql`(${asJsonb(column)} #> ${textArray(path)})`;
}

function asJsonb(column: Column): Sql {
  if (column.type.base === 'jsonb') return cellOf(column);
  // json can hold an escaped NUL, and jsonb cannot. One such row must not fail the search of a whole table.
  return sql`replace(${cellOf(column)}::text, '\\u0000', '\\u0001')::jsonb`;
}

function mayHold({ column, path, values, ignoreCase }: MayHold): Sql {
  const isWanted = (text: Sql) => sql`${ignoreCase ? sql`lower(${text})` : text} = any(${textArray(values)})`;
  if (column.type.kind === 'array') {
    return sql`exists (select from unnest(${cellOf(column)}) e where ${isWanted(sql`e::text`)})`;
  }
  // Text may not be JSON at all, and a cast would fail on it.
  if (column.type.kind !== 'json') return sql`${cellOf(column)} is not null`;
  const open = path.findIndex((step) => step === EVERY || /^\d+$/.test(step));
  const keys = path.slice(0, open === -1 ? undefined : open).map((key) => `[*].${JSON.stringify(key)}`);
  const everythingUnder = literal(`lax $${keys.join('')}.**`);
  return sql`exists (
    select from jsonb_path_query(${asJsonb(column)}, ${everythingUnder}) v where ${isWanted(sql`(v #>> '{}')`)})`;
}
