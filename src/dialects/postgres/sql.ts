import { type CompiledQuery, createQueryId, PostgresQueryCompiler, type RawBuilder, sql } from 'kysely';
import { arrayText } from '../../values/array-text.ts';
import type { Cell } from '../../values/types.ts';
import type { Column, Table } from '../catalog.ts';

export type Sql = RawBuilder<unknown>;

export function compile(statement: Sql): CompiledQuery {
  return new PostgresQueryCompiler().compileQuery(statement.toOperationNode(), createQueryId());
}

export function tableName(table: Table): Sql {
  return sql.id(table.schema, table.localName);
}

/** The table's own rows: those of its partitions, and not those of tables that inherit from it. */
export function ownRows(table: Table): Sql {
  return table.partitioned ? tableName(table) : sql`only ${tableName(table)}`;
}

export function columnList(columns: readonly Column[]): Sql {
  return sql.join(columns.map((column) => sql.id(column.name)));
}

/** COPY takes no parameters, so values stand in the statement. No stored text holds a NUL, so such a value becomes NULL. */
export function literal(value: Cell): Sql {
  return sql.lit(storable(value));
}

export function textArray(values: readonly Cell[]): Sql {
  return sql`${sql.lit(arrayText(values.map(storable)))}::text[]`;
}

function storable(value: Cell): Cell {
  return value?.includes('\0') ? null : value;
}

/** The type's name comes from the server, already quoted. */
export function castTo(column: Column, value: Sql): Sql {
  return sql`${value}::${sql.raw(column.type.base)}`;
}

export function allOf(conditions: readonly Sql[]): Sql {
  return conditions.length > 0 ? sql.join(conditions, sql` and `) : sql`true`;
}
