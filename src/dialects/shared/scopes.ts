import { sql } from 'kysely';
import type { RowScope, Stage } from '../database.ts';
import type { Grammar } from './grammar.ts';
import { allOf, columnList, equalColumns, type Sql } from './sql.ts';

export function stagedRows({ relation }: Stage): Sql {
  return sql`${relation as Sql} s`;
}

/** Tests a row of the stage, `s`. */
export function isInTable(grammar: Grammar, { table, key }: Stage): Sql {
  return sql`exists (select 1 from ${grammar.ownRows(table)} t where ${equalColumns('t', key, 's', key)})`;
}

/** The tests that a row of the scope's table, known as `alias`, must pass. */
export function scopeTests(grammar: Grammar, scope: RowScope, alias = 't'): Sql[] {
  const other = `${alias}x`;
  const exists = (from: Sql, where: Sql) => sql`exists (select 1 from ${from} ${sql.id(other)} where ${where})`;
  switch (scope.rows) {
    case 'all':
      return [];
    case 'staged':
    case 'unstaged': {
      const { relation, key } = scope.stage;
      const staged = exists(relation as Sql, equalColumns(alias, key, other, key));
      if (scope.rows === 'staged') return [staged];
      const referenced = scope.unreferencedBy.map(({ table, columns, parentColumns }) =>
        exists(
          distinctRows(grammar, { table, rows: 'all' }, columns, other),
          equalColumns(alias, parentColumns, other, columns),
        ),
      );
      return [staged, ...referenced].map((test) => sql`not ${test}`);
    }
    case 'orphans': {
      const { table, columns, parent, parentColumns } = scope.foreignKey;
      const parents =
        parent === table
          ? distinctRows(grammar, { table, rows: 'all' }, parentColumns, other)
          : grammar.ownRows(parent);
      const whole = columns.map((column) => sql`${sql.id(alias, column.name)} is not null`);
      return [...whole, sql`not ${exists(parents, equalColumns(other, parentColumns, alias, columns))}`];
    }
    case 'children': {
      const { columns, parentColumns } = scope.foreignKey;
      return [
        exists(
          distinctRows(grammar, scope.of, parentColumns, other),
          equalColumns(other, parentColumns, alias, columns),
        ),
      ];
    }
  }
}

/** DISTINCT makes MySQL read these first. Otherwise it refuses to look at a table that the statement deletes from. */
function distinctRows(grammar: Grammar, scope: RowScope, columns: Stage['key'], alias: string): Sql {
  return sql`(select distinct ${columnList(columns, alias)} from ${grammar.ownRows(scope.table)} ${sql.id(alias)}
    where ${allOf(scopeTests(grammar, scope, alias))})`;
}
