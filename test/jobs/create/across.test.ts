import { expect, test } from 'vitest';
import { runSql } from '../../../sandbox/postgres.ts';
import { database, FAMILIES, has } from '../../support/dialects.ts';
import { postgresDatabase } from '../../support/world.ts';
import { filledMysql, leftOut, linking, made, missingPostgres } from './support.ts';

const TABLES = {
  teams: `id {serial} primary key, code varchar(10) not null unique, title varchar(20) default 'it''s',
    size int default 3 check (size between 1 and 9), price decimal(8,2), seen {moment}, about {words}, active {flag} default '1'`,
  tasks: 'id int primary key, team_id int not null -> teams on delete cascade, n int',
};
const ROWS = {
  teams: [
    [1, 'red', 'é😀', 1, '123456.78', '2024-01-02 03:04:05.123456', 'a\tb'],
    [7, 'blue', null, null, null, null, null],
  ],
  tasks: [
    [1, 1],
    [2, 7],
  ],
};
const tablesIn = (dialect) => ({
  ...TABLES,
  teams: TABLES.teams.replace('primary key', dialect === 'sqlite' ? '$& autoincrement' : '$&'),
});
const NEXT_IS_501 = {
  postgres: "select setval('teams_id_seq', 500)",
  mysql: 'alter table teams auto_increment = 501',
  sqlite: 'update sqlite_sequence set seq = 500',
  mssql:
    "set identity_insert teams on; insert into teams (id, code) values (500, 'x'); delete from teams where id = 500",
};
const ACROSS = FAMILIES.flatMap((from) => FAMILIES.filter((to) => to !== from).map((to) => [from, to]));

test.each(ACROSS)('%s to %s: the tables hold the rows, and behave as they did', async (from, to) => {
  const [source, target] = await Promise.all([database(from, 'source', tablesIn(from), ROWS), database(to, 'target')]);
  await source.query('create index by_n on tasks (n, team_id)');
  if (from === 'mssql')
    await source.query(`if user_id('${source.name}') is not null exec ('grant view definition to ${source.name}')`);
  await source.query(NEXT_IS_501[from]);
  const w = linking(source, target);
  const result = await w.create();
  expect(made(result, 'index')).toContainEqual(expect.stringMatching(/by_n/));
  await w.expectEqualRows();

  const change = (text) => target.query(to === 'sqlite' ? `pragma foreign_keys = on; ${text}` : text);
  await change("insert into teams (code) values ('RED'); delete from teams where id = 1");
  expect(await target.rows('teams', 'id, title, size')).toEqual([
    [7, null, null],
    [501, "it's", 3],
  ]);
  expect(await target.count("teams where active = '1'")).toBe(2);
  expect(await target.rows('tasks', 'id')).toEqual([[2]]);
  for (const refused of [
    "teams (code) values ('blue')",
    'teams (code) values (null)',
    "teams (code, size) values ('x', 10)",
    'tasks (id, team_id) values (2, 7)',
    'tasks (id, team_id) values (3, 99)',
  ])
    await expect(change(`insert into ${refused}`), refused).rejects.toThrow(/constraint|duplicate|null/i);
});

const LONG = 'n'.repeat(60);
const HARD = `create type mood as enum ('calm', 'busy'); create schema sales;
  create table odd (
    id bigserial primary key, slug text not null unique, mood mood default 'calm', amount numeric, ratio float8, day date,
    tags text[] default '{}', body jsonb, token uuid default gen_random_uuid(), at timestamptz default now(), span interval,
    data bytea, note text check (note ~ 'x'), twice bigint generated always as (id * 2) stored, lucky float8 default random(),
    done boolean default false, done_at date, constraint dated check (done = (done_at is not null)));
  comment on table odd is 'It''s odd'; comment on column odd.slug is 'A slug';
  create index by_note on odd (note) where note ~ 'y'; create index lowered on odd (lower(slug)); create view seen as table odd;
  create table sales.lines (slug text references odd (slug), ${LONG} int unique);
  create table wide (${Array.from({ length: 30 }, (_, at) => `c${at} varchar(1000)`)});
  insert into odd (slug, amount, ratio, day, tags, body, span, data) values
    ('a', 12345678901234567890.0123456789, 'NaN', 'infinity', '{x,"y z"}', '{"n": 1.10}', '1 mon', '\\x00ff'), ('A', -1, 0.1, '2024-01-01', null, null, null, null);
  insert into sales.lines values ('A', null), ('a', null); insert into wide (c29) values (repeat('😀', 1000))`;

test.each(FAMILIES.filter((name) => name !== 'postgres'))('what %s lacks is held exactly, or listed', async (to) => {
  const [source, target] = await Promise.all([postgresDatabase('source', HARD), database(to, 'target')]);
  const w = linking(source, target);
  const plan = await w.create({ dryRun: true });
  const result = await w.create();
  await w.expectEqualRows();
  expect(leftOut(result)).toEqual(leftOut(plan));
  expect(Object.keys(leftOut(result))).toEqual(
    expect.arrayContaining(
      ['view seen', 'index lowered', 'odd_note_check', 'odd.lucky', 'odd.twice', 'odd.span', 'odd.ratio'].map((name) =>
        expect.stringContaining(name),
      ),
    ),
  );
  await target.query("insert into odd (slug) values ('b')");
  expect(
    await target.query("select id, mood, tags from odd where slug = 'b' and token is not null and at is not null"),
  ).toEqual([['3', 'calm', '[]']]);
  await expect(target.query("insert into odd (slug, mood) values ('c', 'sad')")).rejects.toThrow(/mood|check/i);
  await expect(target.query("insert into odd (slug, done) values ('c', '1')")).rejects.toThrow(/dated/);
  expect(made(result, 'index')).toEqual([expect.stringContaining('by_note')].filter(() => to !== 'mssql'));
  if (to === 'mysql') expect((await target.query('show create table odd'))[0][1]).toMatch(/enum\('calm','busy'\).*/s);
  if (to !== 'mssql') expect((await w.print({ dialect: to })).sql).toMatch(/A slug.*odd|odd.*A slug/s);
});

test.runIf(has('mysql'))("MySQL's zero dates and long times reach PostgreSQL, and `types` overrides", async () => {
  const [source, target] = await Promise.all([
    filledMysql((text) => !/^create (function|procedure|view|trigger|event)/.test(text)),
    postgresDatabase('target'),
  ]);
  await source.query(`update "odd \`name" set team_code = 'red'`);
  const types = { 'teams.price': 'numeric(20,4)', 'teams.c*': 'text', 'bit(1)': 'smallint', nothing: 'text' };
  const w = linking(source, target, { dev: { types } });
  const result = await w.create();
  await w.expectEqualRows();
  const typesOf = async (table) =>
    Object.fromEntries(
      await target.query(
        `select attname, format_type(atttypid, atttypmod) from pg_attribute where attrelid = '${table}'::regclass`,
      ),
    );
  expect(await typesOf('teams')).toMatchObject({
    id: 'bigint',
    active: 'smallint',
    born: 'text',
    lasted: 'interval',
    body: 'json',
    price: 'numeric(20,4)',
    one_bit: 'smallint',
  });
  expect(await typesOf('"odd `name"')).toMatchObject({ team_code: 'text', team_id: 'bigint' });
  expect(
    await target.query("select active, born, lasted, obj_description('teams'::regclass) from teams where id = 1"),
  ).toEqual([['2', '0000-00-00', '100:00:00', 'Who works']]);
  expect(result.warnings).toContain('In "types", these name no column or type of the source: nothing.');
});

test('a chosen type brings its extension, or is refused before anything is made', async () => {
  const tables = { users: 'id int primary key, email varchar(40) unique, place text', notes: 'id int primary key' };
  const source = await database('sqlite', 'source', tables, { users: [[1, 'Ann@example.com', null]] });
  const target = await missingPostgres();
  const choosing = (types) => linking(source, target, { dev: { types } });
  await expect(choosing({ 'users.place': 'geometry(Point, 4326)' }).attempt()).rejects.toThrow(
    /users. .*need.* the extension postgis.*CREATE EXTENSION IF NOT EXISTS postgis/s,
  );
  expect(await target.exists()).toBe(false);

  const w = choosing({ '*.email': 'citext' });
  expect((await w.print({ target: 'dev' })).sql).toMatch(/CREATE EXTENSION IF NOT EXISTS citext.*CREATE TABLE/s);
  expect(made(await w.create({ tables: ['notes'] }), 'extension')).toEqual([]);
  expect(made(await w.create({ tables: ['users'] }), 'extension')).toEqual(['citext']);
  expect(await runSql(target.url, "select id::int from users where email = 'ann@EXAMPLE.com'")).toEqual([{ id: 1 }]);
  await source.query('create table guests (email text)');
  expect(made(await w.create({ tables: ['guests'] }), 'extension')).toEqual([]);
});

test.runIf(has('mysql'))('columns with the same two types share a warning', async () => {
  const names = [...'abcdefg'];
  const source = await database('mysql', 'source');
  for (const name of names)
    await source.query(
      `create table ${name} (id bigint unsigned auto_increment primary key); insert into ${name} values (1)`,
    );
  const w = linking(source, await postgresDatabase('target'));
  const aboutTypes = ({ warnings }) => warnings.filter((warning) => warning.includes('in the source and'));
  const text = 'bigint(20) unsigned in the source and bigint in the target: a value that does not fit stops the run.';
  expect(aboutTypes(await w.create())).toEqual([`a.id, b.id, c.id, d.id, e.id and 2 more are ${text}`]);
  expect(aboutTypes(await w.run({ job: 'copy', entity: 'a' }))).toEqual([`a.id is ${text}`]);
});

test("SQLite's values decide, whatever its columns declare", async () => {
  const [source, target] = await Promise.all([database('sqlite', 'source'), postgresDatabase('target')]);
  await source.query(`create table t (id integer primary key, short varchar(2), mixed int, price decimal(4, 1), fine varchar(2) unique on conflict replace, loose);
    insert into t values (1, 'longer', 'text', 1.234, 'ok', x'ff00'), (5000000000, 'a', 7, 2, null, null)`);
  const w = linking(source, target);
  expect(leftOut(await w.create())).toHaveProperty(['ON CONFLICT REPLACE of t']);
  await w.expectEqualRows();
  expect(
    await target.column(
      "select format_type(atttypid, atttypmod) from pg_attribute where attrelid = 't'::regclass and attnum > 0 order by attnum",
    ),
  ).toEqual(['bigint', 'text', 'text', 'numeric', 'character varying(2)', 'bytea']);
});

test('names that would be one are refused before anything is made', async () => {
  const [source, target] = await Promise.all([
    postgresDatabase('source', 'create table fine (id int); create table t ("a" int, "A" int)'),
    database('sqlite', 'target'),
  ]);
  await expect(linking(source, target).attempt()).rejects.toThrow(/^t cannot be created\./);
  expect(await target.count('sqlite_schema')).toBe(0);
});

test.each(FAMILIES.filter((name) => name !== 'sqlite'))(
  'a time that SQLite keeps as text keeps its default in %s',
  async (to) => {
    const [source, target] = await Promise.all([database('sqlite', 'source'), database(to, 'target')]);
    await source.query('create table t (id int, at text default current_timestamp)');
    await linking(source, target).create();
    await target.query('insert into t (id) values (1)');
    const [[at]] = await target.rows('t', 'at');
    expect(at).toMatch(/^\d{4}-\d\d-\d\d \d\d:\d\d:\d\d$/);
    expect(Math.abs(Date.now() - Date.parse(`${at}Z`))).toBeLessThan(20 * 60_000);
  },
);
