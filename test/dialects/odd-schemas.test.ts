import { expect, test } from 'vitest';
import { between, database, FAMILIES, has, pair } from '../support/dialects.ts';
import { each } from '../support/world.ts';

async function scripted(dialect, side, script) {
  const made = await database(dialect, side);
  await made.query(script);
  return made;
}

test.each(FAMILIES)('in %s, names that need quoting stay names, in every kind of statement', async (dialect) => {
  const table = '"a ""b`; --?"';
  const schema = `create table ${table} ("select" varchar(9) primary key, "x'y]" int, "1" int)`;
  const source = await scripted(
    dialect,
    'source',
    `${schema}; insert into ${table} values ('k''\\', 1, 2), ('?', 4, 5)`,
  );
  const w = between(source, await scripted(dialect, 'target', schema));
  expect((await w.copy('a "b`; --?', { ids: ["k'\\"] })).entities[0].created).toBe(1);
  for (const fields of [
    { onConflict: 'skip' },
    { onConflict: 'update' },
    { onConflict: 'replace' },
    { truncate: true },
  ]) {
    await w.load({ ...fields, noSameServer: true });
    expect(await w.target.rows(table)).toEqual(await source.rows(table));
  }
});

test.runIf(has('mysql')).each(['mysql', 'mysql without LOAD DATA'])(
  "MySQL's own types reach %s unchanged, as values and as keys",
  async (dialect) => {
    const schema = `create table t (id binary(2), big bigint unsigned, at timestamp(3), y year, s set('a', 'b'), e enum('', 'x'), b bit(64),
    d time(6), f float(7, 2), m mediumint unsigned, l varchar(5) charset latin1 collate latin1_bin, primary key (id, big, at, l))`;
    const rows = `insert into t values (x'005c', 18446744073709551615, '2020-01-01 00:00:00.5', 0, 'a,b', '', 18446744073709551615, '-838:59:59', 1.25, 16777215, 'é'),
    (x'0a09', 18446744073709551614, '2020-01-01', 2155, '', 'x', 0, '00:00:00.000001', null, 0, 'É')`;
    const w = between(
      await scripted('mysql', 'source', `${schema}; ${rows}`),
      await scripted(dialect, 'target', schema),
      { entities: { t: { update: true } } },
    );
    const all = 'select hex(id), big, at, y, s, e + 0, b + 0, d, f, m, hex(l) from t order by 1';
    await w.load({ noSameServer: true });
    expect(await w.target.query(all)).toEqual(await w.source.query(all));
    expect((await w.copy('t', { update: true })).entities[0]).toMatchObject({ alreadyInTarget: 2, toUpdate: 0 });
    await w.target.query('delete from t');
    await w.copy('t');
    expect(await w.target.query(all)).toEqual(await w.source.query(all));
  },
);

test('SQLite tables that are strict, have no rowid, ignore conflicts or feed a search index', async () => {
  const schema = `create table Tag (name text primary key, anything any) strict, without rowid;
    create table post (id integer primary key autoincrement, tag references TAG, slug text unique on conflict ignore);
    create virtual table search using fts5 (slug);
    create trigger indexing after insert on post begin insert into search values (new.slug); end`;
  const source = await scripted(
    'sqlite',
    'source',
    `${schema}; insert into tag values ('a', 1.0), ('b', '1'); insert into post values (7, 'a', 'hello')`,
  );
  const w = between(source, await scripted('sqlite', 'target', schema));
  expect((await w.load()).tables.map(({ table }) => table)).toEqual(['Tag', 'post']);
  expect(await w.target.query('select quote(anything) from tag union all select slug from search')).toEqual([
    ['1.0'],
    ["'1'"],
    ['hello'],
  ]);
  await w.target.query('update post set id = 8');
  expect((await w.tables({ onConflict: 'skip' })).error).toContain('post.slug');
});

test.each(FAMILIES)(
  'in %s, --no-identity follows a cycle and a self reference, and refuses a reference to nothing',
  async (dialect) => {
    const tables = {
      teams: 'id {serial} primary key, lead_id int -> people',
      people: 'id {serial} primary key, team_id int -> teams, boss_id int -> people',
    };
    const w = await pair('sqlite', dialect, {
      tables,
      source: {
        teams: [[50, 30]],
        people: [
          [20, 50, 30],
          [30, 50, 99],
        ],
      },
    });
    expect((await w.tables({ noIdentity: true })).error).toContain(
      'people row id = 30, column boss_id: it points at 99',
    );
    await w.source.query('update people set boss_id = 30');
    await w.load({ noIdentity: true });
    const [[team, lead]] = await w.target.rows('teams');
    expect(await w.target.rows('people')).toEqual([
      [lead - 1, team, lead],
      [lead, team, lead],
    ]);
  },
);

test.each(FAMILIES)('in %s, a table that is all key takes every strategy', async (dialect) => {
  const w = await pair('sqlite', dialect, {
    tables: { t: 'a int, b int, primary key (a, b)' },
    source: {
      t: [
        [1, 1],
        [2, 1],
      ],
    },
    target: { t: [[1, 1]] },
  });
  for (const onConflict of ['update', 'replace', 'skip']) await w.load({ onConflict });
  expect(await w.target.rows('t')).toEqual([
    [1, 1],
    [2, 1],
  ]);
});

test.runIf(has('mysql'))("a natural key is matched as the target's collation compares, across dialects", async () => {
  const tables = { tags: 'id int primary key, name varchar(9)', uses: 'id int primary key, tag_id int -> tags' };
  const w = await pair('postgres', 'mysql', {
    tables,
    source: { tags: [[1, 'Red']], uses: [[1, 1]] },
    target: { tags: [[9, 'RED']] },
    entities: { tags: { match: ['name'] } },
  });
  expect(each(await w.copy('uses'), 'created')).toEqual({ tags: 0, uses: 1 });
  expect(await w.target.rows('uses')).toEqual([[1, 9]]);
});

test.runIf(has('mysql'))('rows in another MySQL database are not orphaned either', async () => {
  const w = await pair('sqlite', 'mysql', { tables: { users: 'id int primary key' }, target: { users: [[1]] } });
  const other = await scripted(
    'mysql',
    'target',
    `create table t (user_id int, foreign key (user_id) references ${w.target.name}.users (id)); insert into t values (1)`,
  );
  expect((await w.tables({ truncate: true })).error).toContain(`1 row of ${other.name}.t would lose`);
});

test.each(['postgres', 'mysql', 'sqlite'].filter((name) => has(name)))(
  'a schema of 300 tables in a chain loads into %s',
  async (dialect) => {
    const names = Array.from({ length: 300 }, (_, at) => `t${at}`);
    const tables = Object.fromEntries(
      names.map((name, at) => [name, `id int primary key, up int${at > 0 ? ` -> t${at - 1}` : ''}`]),
    );
    const w = await pair('sqlite', dialect, {
      tables,
      source: Object.fromEntries(names.map((name) => [name, [[1, 1]]])),
    });
    expect((await w.load()).totalRows).toBe(300);
    expect((await w.transfer('t0', { dryRun: true })).entities).toHaveLength(300);
  },
);
