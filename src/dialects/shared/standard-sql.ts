import { sql } from 'kysely';
import type { Column } from '../catalog.ts';
import type { ChainParts } from './grammar.ts';
import { columnList, type Sql } from './sql.ts';

// Forms that several dialects have in common.

/** UNION drops the rows that have been seen, so a ring ends. */
export function recursiveChain({ columns, start, next }: ChainParts): { relation: Sql } {
  const [cells, name] = [columnList(columns, 't'), sql`rowferry_chain`];
  return {
    relation: sql`(with recursive ${name} as (select ${cells} from ${start} union select ${cells} from ${next(name)})
      select * from ${name})`,
  };
}

export function selectWithLimit(body: Sql, limit: number | undefined): Sql {
  return limit === undefined ? sql`select ${body}` : sql`select ${body} limit ${sql.lit(limit)}`;
}

export function assignments(changes: readonly (readonly [Column, Sql])[], alias?: string): Sql {
  return sql.join(changes.map(([{ name }, value]) => sql`${alias ? sql.id(alias, name) : sql.id(name)} = ${value}`));
}

export function standardUpdate(table: Sql, changes: readonly (readonly [Column, Sql])[], other: Sql, on: Sql): Sql {
  return sql`update ${table} as t set ${assignments(changes)} from ${other} where ${on}`;
}
