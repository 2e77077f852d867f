import { sql } from 'kysely';
import { unique } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { normalizeDecimal } from '../../values/decimal.ts';
import { type Column, rowKey } from '../catalog.ts';
import type { Condition, Filter, KeySet, Ordering, RowQuery } from '../database.ts';
import { digestIdsSql } from './digests.ts';
import { type Grammar, POSITION } from './grammar.ts';
import { scopeTests } from './scopes.ts';
import { allOf, equalColumns, NOTHING, type Sql } from './sql.ts';
import { stripeSql } from './stripes.ts';
import { indexConflicts } from './unique-index.ts';

const COMPARISONS = { gt: '>', gte: '>=', lt: '<', lte: '<=' };
const SHARES = 100_000;

export function cellOf(column: Column): Sql {
  return sql.id('t', column.name);
}

/** Each cell is named by its position, since a driver may key a row by name. */
export function numberedCells(cells: readonly Sql[]): Sql {
  return sql.join(cells.map((cell, at) => sql`${cell} as ${sql.id(`c${at}`)}`));
}

export function selectSql(grammar: Grammar, query: RowQuery): Sql {
  const { table, columns, measure, keys, conditions = [], scope, order = [], limit, windows } = query;
  if (windows) {
    const parts = windows.map((window) => selectSql(grammar, { ...query, ...window, windows: undefined }));
    return sql.join(
      parts.map((part) => sql`select * from (${part}) w`),
      sql` union all `,
    );
  }
  const cells = columns.map((column) => grammar.output(column, cellOf(column)));
  for (const test of query.tests ?? [])
    cells.push(sql`case when ${allOf(test.map((condition) => conditionSql(grammar, condition)))} then 1 else 0 end`);
  if (measure) cells.push(sizeOf(grammar, measure) ?? sql`0`);
  if (keys?.numbered) cells.push(sql`k.position`);
  const {
    from,
    tests,
    prelude = NOTHING,
  }: Rows = keys
    ? withChain(grammar, query, keys, rowsByKeys(grammar, query, keys))
    : { from: sql`${grammar.fromTable(table)} t`, tests: [] };
  const where = [
    ...tests,
    ...conditions.map((condition) => conditionSql(grammar, condition)),
    ...(scope ? scopeTests(grammar, scope) : []),
  ];
  // SQL Server refuses a column that stands twice in an order.
  const once = order.filter(
    (item, at) =>
      item.path.length > 0 ||
      at === order.findIndex((other) => other.column === item.column && other.path.length === 0),
  );
  const orderBy =
    once.length > 0 ? sql` order by ${sql.join(once.flatMap((item) => orderingSql(grammar, item)))}` : NOTHING;
  return sql`${prelude}${grammar.select(sql`${numberedCells(cells)} from ${from} where ${allOf(where)}${orderBy}`, limit)}`;
}

interface Rows {
  from: Sql;
  tests: Sql[];
  /** Statements that must run first. */
  prelude?: Sql | undefined;
}

/** Adds the rows that `keys.follow` leads to, where the two ends of the reference compare alike. */
function withChain(grammar: Grammar, { table }: RowQuery, { columns, follow }: KeySet, first: Rows): Rows {
  const key = rowKey(table);
  const isAlike = ({ type }: Column, at: number) =>
    type.base === columns[at]?.type.base && type.collation === columns[at].type.collation && !type.incomparable;
  if (!follow?.every(isAlike) || !grammar.chain || key.length === 0 || !key.every(({ canRead }) => canRead))
    return first;
  const rows = sql`${grammar.fromTable(table)} t`;
  const { prelude, relation } = grammar.chain({
    columns: unique([...key, ...follow]),
    key,
    start: sql`${first.from} where ${allOf(first.tests)}`,
    next: (found) => sql`${found} c, ${rows} where ${equalColumns('t', columns, 'c', follow)}`,
  });
  return { prelude, from: sql`${relation} c, ${rows}`, tests: [equalColumns('t', key, 'c', key)] };
}

function rowsByKeys(grammar: Grammar, { table, columns }: RowQuery, keys: KeySet): Rows {
  const { index, comparedAs } = keys;
  if (index) {
    const candidates = grammar.valuesTable(keys.columns, keys.tuples);
    return indexConflicts(grammar, table, index, {
      candidates,
      carried: sql`${sql.id(POSITION)} as position`,
      columns,
    });
  }
  if (!comparedAs) return grammar.rowsByKeys(table, keys, keys.columns.map(cellOf));
  const cells = keys.columns.map((column, at) =>
    grammar.castAsParent(column, assertDefined(comparedAs[at]), cellOf(column)),
  );
  return grammar.rowsByKeys(table, { ...keys, columns: comparedAs }, cells);
}

/** A value of a longer type may be large enough to matter. */
const SHORT_LENGTH = 1000;

/** The size of these values is stored with them. Any other type would have to be read to be measured. */
export function sizeOf(grammar: Grammar, columns: readonly Column[]): Sql | undefined {
  const mayBeLarge = ({ type }: Column) =>
    type.kind === 'binary' || type.kind === 'text'
      ? !('labels' in type && type.labels) && (type.length ?? Number.POSITIVE_INFINITY) > SHORT_LENGTH
      : type.kind === 'json' || type.kind === 'array';
  const sizes = columns
    .filter(mayBeLarge)
    .map((column) => sql`coalesce(${grammar.size(cellOf(column), column.type)}, 0)`);
  return sizes.length > 0 ? sql.join(sizes, sql` + `) : undefined;
}

function conditionSql(grammar: Grammar, condition: Condition): Sql {
  if (condition.operator === 'share')
    return sql`abs(${grammar.randomInteger} % ${sql.lit(SHARES)}) < ${sql.lit(Math.ceil(condition.share * SHARES))}`;
  if (condition.operator === 'digest-ids') return digestIdsSql(grammar, condition);
  const cell = cellOf(condition.column);
  if (condition.operator === 'may-hold') return grammar.mayHold?.(condition, cell) ?? sql`${cell} is not null`;
  if (condition.operator === 'stripe') return stripeSql(grammar, condition, cell);
  const { operator, values } = condition;
  const operand = condition.path.length > 0 ? jsonOperand(grammar, condition) : columnOperand(grammar, condition);
  switch (operator) {
    case 'eq':
    case 'in':
      return sql`(${operand.isOneOf()})`;
    case 'ne':
    case 'nin':
      return sql`case when ${operand.isOneOf()} then 1 else 0 end = 0`;
    case 'like':
      return grammar.like(operand.text, values[0] ?? '');
    case 'null':
      return sql`${operand.text} is ${sql.raw(values[0] === 'true' ? 'null' : 'not null')}`;
    default:
      return operand.compare(sql.raw(COMPARISONS[operator]));
  }
}

/** The left side of a filter: a column, or a value inside its JSON. */
interface Operand {
  text: Sql;
  isOneOf(): Sql;
  compare(operator: Sql): Sql;
}

function inList(operand: Sql, literals: readonly string[]): Sql {
  return literals.length > 0 ? sql`${operand} in (${sql.raw(literals.join(', '))})` : sql`1 = 0`;
}

function columnOperand(grammar: Grammar, { column, values }: Filter): Operand {
  const cell = (grammar.filtered ?? grammar.comparable)(column, cellOf(column));
  const literals = () => values.map((value) => grammar.value(column, value));
  return {
    text: cellOf(column),
    isOneOf: () =>
      inList(
        cell,
        values.flatMap((value) => grammar.spellings?.(column, value) ?? grammar.value(column, value)),
      ),
    compare: (operator) => sql`${cell} ${operator} ${sql.raw(literals().join())}`,
  };
}

/** A filter value that looks like a number is compared numerically. */
function jsonOperand(grammar: Grammar, { column, path, values }: Filter): Operand {
  const text = grammar.jsonScalar(column, cellOf(column), path);
  const number = grammar.numberIn(text);
  const numbers = values.flatMap((value) => normalizeDecimal(value) ?? []);
  const texts = values.map(grammar.text);
  return {
    text,
    isOneOf: () => sql`${inList(text, texts)} or ${inList(number, numbers)}`,
    compare: (operator) =>
      numbers.length > 0
        ? sql`${number} ${operator} ${sql.raw(numbers.join())}`
        : sql`${number} is null and ${text} ${operator} ${sql.raw(texts.join())}`,
  };
}

function orderingSql(grammar: Grammar, { column, path, descending }: Ordering): Sql[] {
  const direction = sql.raw(descending ? 'desc' : 'asc');
  const nullsLast = (value: Sql) =>
    grammar.hasNullsLast
      ? [sql`${value} ${direction} nulls last`]
      : [sql`case when ${value} is null then 1 else 0 end`, sql`${value} ${direction}`];
  if (path.length > 0) {
    const text = grammar.jsonScalar(column, cellOf(column), path);
    return [grammar.numberIn(text), text].flatMap(nullsLast);
  }
  // Left plain, the order can come from an index in either direction.
  const cell = grammar.comparable(column, cellOf(column));
  return column.nullable ? nullsLast(cell) : [sql`${cell} ${direction}`];
}
