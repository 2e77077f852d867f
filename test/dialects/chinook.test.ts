import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { between, database, has } from '../support/dialects.ts';

// The Chinook database is by Luis Rocha. Its scripts are not part of this project.
const folder = process.env.ROWFERRY_TEST_CHINOOK;
if (!folder)
  process.stderr.write('\n*** SKIPPED: the tests on Chinook, because ROWFERRY_TEST_CHINOOK names no folder. ***\n\n');

/** A script's tables and keys, and apart from them its rows. It makes no database of its own. */
function script(name) {
  const text = readFileSync(join(folder, `Chinook_${name}.sql`), 'utf8').replaceAll('\r', '');
  const [start, rows] = [text.indexOf('CREATE TABLE'), text.indexOf('INSERT INTO')];
  return { schema: text.slice(start, rows), rows: text.slice(rows) };
}

async function filled(dialect, side, text) {
  const made = await database(dialect, side);
  await made.query(text);
  return made;
}

/** There is no script for SQLite, so MySQL's is reworded: it takes foreign keys only inside a table's definition. */
function sqliteSchema() {
  const { schema } = script('MySql');
  const keys = [...schema.matchAll(/ALTER TABLE (\S+) ADD CONSTRAINT \S+\s+(FOREIGN KEY[^;]+);/g)];
  return [...schema.matchAll(/CREATE TABLE (\S+)([^;]+)\);/g)]
    .map(
      ([, table, body]) =>
        `create table ${table} ${body} ${keys.flatMap(([, owner, key]) => (owner === table ? `, ${key}` : [])).join('')});`,
    )
    .join('\n');
}

const ROUTES = [['mysql', 'sqlite'], ['mssql']].filter((route) => has(...route));

test.runIf(folder).each(ROUTES.map((route) => [route]))(
  'Chinook goes from PostgreSQL through %j and comes back identical',
  async (route) => {
    const { schema, rows } = script('PostgreSql');
    const schemas = {
      mysql: () => script('MySql').schema,
      sqlite: sqliteSchema,
      mssql: () => script('SqlServer').schema,
    };
    const stops = await Promise.all([
      filled('postgres', 'source', schema + rows),
      ...route.map((dialect) => filled(dialect, 'target', schemas[dialect]())),
      filled('postgres', 'target', schema),
    ]);
    for (let at = 1; at < stops.length; at++) {
      const { tables, totalRows } = await between(stops[at - 1], stops[at]).load();
      expect([tables.length, totalRows]).toEqual([11, 15_607]);
    }
    for (const table of await stops[0].column(`select tablename from pg_tables where schemaname = 'public'`)) {
      expect(await stops.at(-1).dump(table)).toEqual(await stops[0].dump(table));
    }
  },
);
