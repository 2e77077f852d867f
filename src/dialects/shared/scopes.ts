import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import { isPadded } from '../../values/types.ts';
import type { Column, ForeignKey, Partitions } from '../catalog.ts';
import type { RowScope, StagingTable } from '../database.ts';
import type { Grammar } from './grammar.ts';
import { allOf, columnList, equalColumns, type Sql } from './sql.ts';

export function stagedRows({ relation }: StagingTable): Sql {
  return sql`${relation as Sql} s`;
}

/** Tests whether the staged row `s` has its key in the real table. */
export function isInTable(grammar: Grammar, { table, key }: StagingTable): Sql {
  return sql`exists (select 1 from ${grammar.fromTable(table)} t where ${equalColumns('t', key, 's', key)})`;
}

/** Tests whether the row known as `alias` has its key in the staging table. */
export function isStaged({ relation, key }: StagingTable, alias: string): Sql {
  return exists(relation as Sql, `${alias}x`, [equalColumns(alias, key, `${alias}x`, key)]);
}

/** Tests whether the row known as `alias` differs from the staged one, known as `staged`. */
export function differsFromStaged(
  grammar: Grammar,
  { columns, key }: Pick<StagingTable, 'columns' | 'key'>,
  alias: string,
  staged: string,
): Sql {
  const tests = columns
    .filter((column) => !key.includes(column))
    .map((column) => grammar.differ(column, sql.id(alias, column.name), sql.id(staged, column.name)));
  return tests.length > 0 ? sql`(${sql.join(tests, sql` or `)})` : sql`1 = 0`;
}

/** Tests whether one row points at another, exactly as the server's own foreign key does. */
export function pointsAt(grammar: Grammar, { columns, parentColumns }: ForeignKey, child: string, parent: string): Sql {
  return allOf(
    columns.map((column, at) => {
      const parentColumn = assertDefined(parentColumns[at]);
      return sql`${sql.id(parent, parentColumn.name)} = ${grammar.castAsParent(column, parentColumn, sql.id(child, column.name))}`;
    }),
  );
}

/** The tests that a row of the scope's table, known as `alias`, must pass. */
export function scopeTests(grammar: Grammar, scope: RowScope, alias = 't'): Sql[] {
  const other = `${alias}x`;
  switch (scope.rows) {
    case 'all':
      return [];
    case 'changed':
    case 'unchanged':
    case 'respelled keys': {
      const { stage } = scope;
      const compared = scope.rows === 'respelled keys' ? { columns: stage.key, key: [] } : stage;
      const differs = differsFromStaged(grammar, compared, alias, other);
      const tests = [
        equalColumns(alias, stage.key, other, stage.key),
        scope.rows === 'unchanged' ? sql`not ${differs}` : differs,
      ];
      return [exists(stage.relation as Sql, other, tests)];
    }
    case 'staged':
    case 'unstaged': {
      const referenced = (scope.unreferencedBy ?? []).map((key) =>
        exists(distinctRows(grammar, { table: key.table, rows: 'all' }, key.columns, key.partitions, other), other, [
          pointsAt(grammar, key, other, alias),
          ...within(key.parentPartitions, alias),
        ]),
      );
      const staged = isStaged(scope.stage, alias);
      return [scope.rows === 'staged' ? staged : sql`not ${staged}`, ...referenced.map((test) => sql`not ${test}`)];
    }
    case 'orphans': {
      const { foreignKey, among, except } = scope;
      return [
        ...foreignKey.columns.map((column) => sql`${sql.id(alias, column.name)} is not null`),
        ...within(foreignKey.partitions, alias),
        ...(among ? [isStaged(among, alias)] : []),
        sql`not ${hasParent(grammar, foreignKey, alias, [])}`,
        ...(except ? [sql`not ${isStaged(except, alias)}`] : []),
      ];
    }
    case 'respelled': {
      const { columns, parentColumns, partitions } = scope.foreignKey;
      const tests = columns.map((column, at) => {
        const parent = assertDefined(parentColumns[at]);
        const comparedAs = isPadded(parent.type) ? parent : column;
        return grammar.differ(comparedAs, sql.id(alias, column.name), sql.id(other, parent.name));
      });
      const differs = sql`(${sql.join(tests, sql` or `)})`;
      return [...within(partitions, alias), hasParent(grammar, scope.foreignKey, alias, [differs])];
    }
    case 'children': {
      const { parentColumns, partitions, parentPartitions } = scope.foreignKey;
      const parents = distinctRows(grammar, scope.of, parentColumns, parentPartitions, other);
      return [
        ...within(partitions, alias),
        exists(parents, other, [pointsAt(grammar, scope.foreignKey, alias, other)]),
      ];
    }
  }
}

function exists(from: Sql, alias: string, tests: readonly Sql[]): Sql {
  return sql`exists (select 1 from ${from} ${sql.id(alias)} where ${allOf(tests)})`;
}

function hasParent(grammar: Grammar, key: ForeignKey, alias: string, tests: readonly Sql[]): Sql {
  const { table, parent, parentColumns, parentPartitions } = key;
  const other = `${alias}x`;
  const parents =
    parent === table || parentPartitions
      ? distinctRows(grammar, { table: parent, rows: 'all' }, parentColumns, parentPartitions, other)
      : grammar.fromTable(parent);
  return exists(parents, other, [pointsAt(grammar, key, alias, other), ...tests]);
}

function within(partitions: Partitions | undefined, alias: string): Sql[] {
  if (!partitions) return [];
  return [
    sql`${sql.id(alias, partitions.column.name)} in (${sql.join(partitions.values.map((value) => sql.lit(value)))})`,
  ];
}

/** DISTINCT makes MySQL read these first. Otherwise it refuses to look at a table that the statement deletes from. */
function distinctRows(
  grammar: Grammar,
  scope: RowScope,
  columns: readonly Column[],
  partitions: Partitions | undefined,
  alias: string,
): Sql {
  return sql`(select distinct ${columnList(columns, alias)} from ${grammar.fromTable(scope.table)} ${sql.id(alias)}
    where ${allOf([...scopeTests(grammar, scope, alias), ...within(partitions, alias)])})`;
}
