import { describe, expect, test } from 'vitest';
import { FAMILIES } from '../support/dialects.ts';
import { connected } from '../support/sdk.ts';
import { VIA } from '../support/servers.ts';

const tables = {
  teams: 'id {serial} primary key, name varchar(40) not null unique, captain_id int -> players',
  players: 'id {serial} primary key, team_id int -> teams on delete cascade, score int default 7',
  countries: 'id int primary key',
};
const rows = { teams: [[5, 'red', 6]], players: [[6, 5, 1]], countries: [[1]] };
const config = { teardown: { preserveTables: ['countr*'] } };
const names = (list) => list.map(({ name }) => name).sort();

describe.each(FAMILIES)('%s', (dialect) => {
  test('tables are listed, described and counted, without ours', async () => {
    const files = { 'sql/view.sql': 'create view scores as select score from players' };
    const { ops } = await connected(dialect, { tables, files });
    await ops.run.build();
    expect((await ops.db.listTables()).map(({ name, columnCount }) => [name, columnCount]).sort()).toEqual([
      ['countries', 1],
      ['players', 3],
      ['teams', 3],
    ]);
    const players = await ops.db.describeTable('players');
    expect(players.columns).toMatchObject([
      { name: 'id', isPrimaryKey: true, ordinalPosition: 1 },
      { name: 'team_id', isPrimaryKey: false, isNullable: true, dataType: expect.stringMatching(/^int/i) },
      { name: 'score', defaultValue: expect.stringContaining('7') },
    ]);
    expect(players.foreignKeys).toMatchObject([
      { columns: ['team_id'], referencedTable: 'teams', referencedColumns: ['id'], onDelete: 'CASCADE' },
    ]);
    const teams = await ops.db.describeTable('teams', players.schema);
    expect(teams.indexes).toContainEqual(
      expect.objectContaining({ columns: ['name'], isUnique: true, isPrimary: false }),
    );
    expect([await ops.db.describeTable('nothing'), await ops.db.describeTable('rowferry_files')]).toEqual([null, null]);
    expect(await ops.db.overview()).toMatchObject({ tables: 3, views: 1, foreignKeys: 2, procedures: 0, triggers: 0 });
  });

  test('truncate empties a cycle and restarts its counters', async () => {
    const { ctx, ops, db } = await connected(dialect, { tables, rows, config });
    await ctx.kysely.insertInto('teams').values({ name: 'blue' }).execute();
    await ops.lock.acquire();
    const result = await ops.db.truncate();
    expect([result.truncated.sort(), result.preserved]).toEqual([
      ['players', 'teams'],
      expect.arrayContaining(['countries']),
    ]);
    await ctx.kysely.insertInto('teams').values({ name: 'green' }).execute();
    expect([await db.rows('teams'), await db.count('players'), await db.count('countries')]).toEqual([
      [[1, 'green', null]],
      0,
      1,
    ]);
    expect((await ops.lock.status()).isLocked).toBe(true);
    await expect(ctx.kysely.insertInto('players').values({ team_id: 99 }).execute()).rejects.toThrow(/foreign key/i);
  });

  test('teardown drops what its preview lists, and reset builds again', async () => {
    const files = {
      'sql/1.sql': 'create table built (id int)',
      'sql/2.sql': 'create view inner_view as select id from built',
      'sql/3.sql': 'create view a_view as select id from inner_view',
      'changes/one/change/1.sql': 'create table changed (id int)',
    };
    const { ops, db, write } = await connected(dialect, { tables, rows, files, config });
    await ops.run.build();
    await ops.changes.ff();
    const preview = await ops.db.previewTeardown();
    // Babelfish lists the counter of an identity column as a sequence.
    const unlisted = ['foreignKey', ...(dialect === 'mssql' ? ['sequence'] : [])];
    expect(names(preview.objects.filter(({ type }) => !unlisted.includes(type)))).toEqual([
      'a_view',
      'built',
      'changed',
      'inner_view',
      'players',
      'teams',
    ]);
    expect(await db.count('teams')).toBe(1);

    expect(await ops.db.teardown()).toMatchObject({
      dropped: preview.toDrop,
      statements: preview.statements,
      staleCount: 1,
    });
    expect(await ops.db.overview()).toMatchObject({ tables: 1, views: 0 });
    expect(await ops.changes.status()).toMatchObject([{ status: 'stale' }]);
    expect((await ops.run.build()).filesRun).toBe(3);

    await db.query('insert into built values (1)');
    await ops.db.reset();
    expect([await db.count('a_view'), await db.count('countries')]).toEqual([0, 1]);

    await db.query('insert into built values (1)');
    write('sql/4.sql.tmpl', '{%~ missing.value %}');
    await expect(ops.db.reset()).rejects.toThrow('missing is not defined');
    expect(await db.count('built')).toBe(1);
  });
});

test('truncate refuses to orphan a preserved table', async () => {
  const { ops, db } = await connected('postgres', {
    tables,
    rows,
    config: { teardown: { preserveTables: ['players'] } },
  });
  await expect(ops.db.truncate()).rejects.toThrow('players stays, and points at teams');
  expect(await db.count('teams')).toBe(1);
});

test('a teardown in PostgreSQL leaves extensions, and whatever a preserved table needs', async () => {
  const { ops, db } = await connected('postgres', {
    config: { teardown: { preserveTables: ['kept'], postScript: 'after.sql' } },
    files: { 'after.sql': 'insert into kept default values' },
  });
  await db.query(`
    create extension hstore; create schema other;
    create type mood as enum ('fine'); create type unused as (a int); create domain other.code as text;
    create function first_mood() returns mood return 'fine'::mood;
    create function twice(int) returns int return $1 * 2; create function twice(text) returns text return $1 || $1;
    create procedure idle() language sql as ''; create sequence loose;
    create table kept (id serial, mood mood default first_mood(), tags hstore);
    create table other.events (at date, code other.code) partition by range (at);
    create table other.events_rest partition of other.events default;
    create materialized view counts as select count(*) from kept`);
  const { dropped, postScriptResult } = await ops.db.teardown();
  expect(dropped).toMatchObject({
    tables: ['other.events'],
    views: ['counts'],
    functions: ['twice', 'twice'],
    procedures: ['idle'],
    types: ['other.code', 'unused'],
  });
  expect(postScriptResult).toEqual({ executed: true });
  expect(await db.dump('kept')).toEqual(['(1,fine,)']);
  expect(await db.query("select to_regclass('loose'), to_regnamespace('other')")).toEqual([[null, null]]);
});

test.skipIf(VIA === 'pgbouncer')('with a configured schema, the others are left alone', async () => {
  const { ops, db } = await connected('postgres', {
    tables: { shared: 'id int' },
    rows: { shared: [[1]] },
    dev: { schema: 'mine' },
  });
  await db.query('create schema mine; create table mine.own (id int)');
  expect((await ops.db.truncate()).truncated).toEqual(['own']);
  expect((await ops.db.teardown()).dropped.tables).toEqual(['own']);
  expect(await db.count('public.shared')).toBe(1);
});
