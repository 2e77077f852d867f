import { linkSync, statSync } from 'node:fs';
import { describe, expect, test } from 'vitest';
import { finished } from '../../../sandbox/process.ts';
import { progressBars, progressLines } from '../../../src/report/progress.ts';
import { between, database, has, pair, perTable } from '../../support/dialects.ts';
import { runAction, startFunction } from '../../support/surfaces.ts';
import { PATIENTLY, projectWith, tableCells } from '../../support/world.ts';

const BLOG = {
  tables: {
    users: 'id {serial} primary key',
    user_notes: 'id int primary key',
    posts: 'id int primary key, user_id int -> users',
  },
  source: { users: [[1], [2]], posts: [[1, 2]] },
};

describe('the surfaces', () => {
  test('a dry run gives the plan as JSON or as a table, and writes nothing', async () => {
    const w = await pair('postgres', 'sqlite', BLOG);
    await w.source.query('create table only_here (id int)');
    expect(JSON.parse((await w.cli('-H --json db transfer prod --to dev --dry-run')).stdout)).toMatchObject({
      success: true,
      dryRun: true,
      sameServer: false,
      tableCount: 3,
      estimatedRows: 3,
      tables: [
        { name: 'users', rowCount: 2, hasIdentity: true, dependsOn: [] },
        { name: 'posts', rowCount: 1, hasIdentity: false, dependsOn: ['users'] },
        { name: 'user_notes', rowCount: 0, hasIdentity: false, dependsOn: [] },
      ],
      warnings: ['The target has no table only_here, so it is left out.'],
    });
    const { code, stdout } = await w.cli('db transfer prod --to dev --truncate');
    expect([code, tableCells(stdout)[2], stdout]).toEqual([
      2,
      ['posts', 'users', '1'],
      expect.stringContaining('EMPTIED'),
    ]);
    expect(await w.target.count('users')).toBe(0);
  });

  const RUNS = {
    CLI: async (w) =>
      JSON.parse(
        (await w.cli('-H --json db transfer prod --to dev --tables users,posts --on-conflict skip --no-fk')).stdout,
      ),
    Action: async (w) => {
      const { outputs } = await runAction(w, {
        job: 'tables',
        source: 'prod',
        target: 'dev',
        tables: 'users\nposts',
        'on-conflict': 'skip',
        'no-fk': true,
      });
      expect(outputs).toMatchObject({ 'rows-transferred': '2', 'rows-skipped': '1' });
      return JSON.parse(outputs.result);
    },
    function: async (w) => {
      const post = await startFunction(w, { ROWFERRY_API_TOKEN: 't' });
      return (
        await post({
          job: 'tables',
          source: 'prod',
          target: 'dev',
          tables: ['users', 'posts'],
          onConflict: 'skip',
          noFk: true,
        })
      ).body;
    },
  };
  // Between them, these load every driver from the bundle.
  const ROUTES = [
    ['CLI', 'sqlite', 'postgres'],
    ['Action', 'postgres', 'sqlite'],
    ['function', 'postgres', 'postgres'],
    ['CLI', 'mysql', 'mysql'],
    ['CLI', 'mssql', 'sqlite'],
  ];

  test.each(ROUTES.filter(([, ...dialects]) => has(...dialects)))(
    'the job runs through the %s, from %s to %s',
    async (surface, from, to) => {
      const table = (name, rowsTransferred, rowsSkipped) => ({
        table: name,
        status: 'success',
        rowsTransferred,
        rowsSkipped,
        durationMs: expect.any(Number),
      });
      expect(await RUNS[surface](await pair(from, to, { ...BLOG, target: { users: [[1]] } }))).toMatchObject({
        success: true,
        status: 'success',
        tables: [table('users', 1, 1), table('posts', 1, 0)],
        totalRows: 2,
        durationMs: expect.any(Number),
      });
    },
  );

  test("SQL Server's driver loads from the bundle", async () => {
    const w = await pair('sqlite', 'sqlite', BLOG);
    expect((await w.cli('db transfer prod --to mssql://sa:x@127.0.0.1:1/db -y')).stderr).toMatch(
      /Cannot connect to mssql:.*Failed to connect/,
    );
  });

  test('the source is the active environment, by variable or by "use"', async () => {
    const w = await pair('sqlite', 'sqlite', BLOG);
    expect(await w.cli('db transfer --to dev -y')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('"rowferry use prod"'),
    });
    expect(await w.cli('use prd')).toMatchObject({ code: 2, stderr: expect.stringContaining('Did you mean "prod"?') });
    await w.cli('use prod');
    expect(await w.cli('db transfer -y')).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('--to is required'),
    });
    expect(await w.cli('db transfer --to dev -y', { env: { ROWFERRY_CONFIG: 'dev' } })).toMatchObject({
      code: 2,
      stderr: expect.stringContaining('same database file'),
    });
    expect(await w.cli('db transfer --to dev', { input: 'y\n' })).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('Transferred 3 rows into 3 tables'),
    });
    expect((await w.cli('db transfer --to dev -y')).code).toBe(1);
  });

  test('progress gives rows, rate and time left for each table', () => {
    let now = 0;
    const lines = [];
    let drawn = '';
    const views = [
      progressLines(
        (line) => lines.push(line),
        () => now,
      ),
      progressBars({ columns: 80, write: (text) => (drawn = text) }, () => now),
    ];
    const show = (time, table, rows, status) => {
      now = time;
      for (const view of views) view.update({ type: 'table', table, rows, total: 1000, status });
    };
    show(0, 'a', 0);
    show(1000, 'b', 0);
    show(4000, 'a', 400);
    expect(drawn).toBe(
      `\x1b[2A\r${'a'.padEnd(20)} ━━━━━──────── 400/1000 rows, 100/s, 6 s left\x1b[K\n${'b'.padEnd(20)} ───────────── 0/1000 rows, 0/s, starting\x1b[K\n`,
    );
    show(5000, 'a', 1000, 'success');
    show(6000, 'c', 0);
    show(6000.001, 'c', 1000, 'success');
    expect(lines).toEqual(['a: 400/1000 rows, 100/s, 6 s left', 'a: 1000 rows, 200/s, done', 'c: 1000 rows, done']);
  });
});

describe('choosing and pairing tables', () => {
  test('names, patterns and exclusions', async () => {
    const w = await pair('sqlite', 'sqlite', BLOG);
    const chosen = async (fields) =>
      (await w.tables({ ...fields, dryRun: true })).tables.map(({ name }) => name).sort();
    expect(await chosen({ tables: ['user*'] })).toEqual(['user_notes', 'users']);
    expect(await chosen({ tables: ['UserNotes, p?sts'] })).toEqual(['posts', 'user_notes']);
    expect(await chosen({ exclude: ['*_notes'] })).toEqual(['posts', 'users']);
    await expect(chosen({ tables: ['post'] })).rejects.toThrow(
      '"post" is not a known table of the source. Did you mean "posts"?',
    );
    await expect(chosen({ exclude: ['log(*'] })).rejects.toThrow('The pattern "log(*" matches no table');
    await expect(chosen({ tables: [','] })).rejects.toThrow('must not be empty');
    await w.target.query('drop table user_notes');
    await expect(chosen({ tables: ['user_notes'] })).rejects.toThrow('The target has no table user_notes');
  });

  test('names pair ignoring case and underscores, and an ambiguous pair is an error', async () => {
    const source = await database(
      'sqlite',
      'source',
      { invoice_line: 'line_id int primary key' },
      { invoice_line: [[4]] },
    );
    const w = between(source, await database('postgres', 'target', { '"InvoiceLine"': '"LineId" int primary key' }));
    expect((await w.load()).totalRows).toBe(1);
    await w.target.query('create table invoiceline (id int)');
    await expect(w.tables()).rejects.toThrow('invoice_line in the source could pair with InvoiceLine or invoiceline');
  });

  test.each(['postgres', 'mysql', 'mssql'].filter((name) => has(name)))(
    'in %s, the same tables are refused',
    async (dialect) => {
      const w = await pair(dialect, 'sqlite', BLOG);
      await expect(
        w.tables({ target: w.source.url.replace('127.0.0.1', 'localhost'), truncate: true }),
      ).rejects.toThrow('are the same database');
    },
  );

  test('a SQLite file is the same under a link, and is never created', async () => {
    const w = await pair('sqlite', 'sqlite', BLOG);
    linkSync(w.source.path, `${w.folder}/link.db`);
    await expect(w.tables({ target: 'sqlite:link.db', truncate: true })).rejects.toThrow('the same database file');
    await expect(w.tables({ target: 'sqlite:none.db' })).rejects.toThrow('there is no file');
  });
});

describe('within one server', () => {
  test('two schemas of a PostgreSQL database are copied by the server, and other schemas are left alone', async () => {
    const made = await database('postgres', 'source', BLOG.tables, BLOG.source);
    await made.query(
      `create schema copy; create table copy.users (like users including all); create table copy.posts (like posts including all)`,
    );
    const project = projectWith({
      environments: { prod: { url: made.url, schema: 'public' }, dev: { url: made.url, schema: 'copy' } },
    });
    expect(await project.run({ job: 'tables', exclude: ['user_notes'] })).toMatchObject({
      sameServer: true,
      totalRows: 3,
      warnings: [],
    });
    expect(await made.rows('copy.posts')).toEqual([[1, 2]]);
  });

  test('a table that fails after a cycle leaves no trigger off', async () => {
    const made = await database('postgres', 'source', {});
    const schema = (name, check) => `create schema ${name};
      create table ${name}.staff (id int primary key, code text unique, boss int references ${name}.staff);
      create table ${name}.desks (id int primary key references ${name}.staff, room text ${check});
      create trigger kept before update on ${name}.desks for each row execute function suppress_redundant_updates_trigger();
      insert into ${name}.staff values (1, '${name}', null); insert into ${name}.desks values (1, '${name}')`;
    await made.query(`${schema('one', '')}; ${schema('two', "check (room = 'two')")}`);
    const project = projectWith({
      environments: { prod: { url: made.url, schema: 'one' }, dev: { url: made.url, schema: 'two' } },
    });
    expect(await project.run({ job: 'tables', onConflict: 'update' })).toMatchObject({
      sameServer: true,
      error: expect.stringMatching(/^desks row id = 1: /),
    });
    expect(await made.count("pg_trigger where tgname = 'kept' and tgenabled = 'O'")).toBe(2);
  });

  test('types of one name in two schemas are different types, so their rows go through rowferry', async () => {
    const made = await database('postgres', 'source');
    const tables = `create type mood as enum ('calm'); create domain state as mood; create domain size as int;
      create table a (v mood); create table b (v mood[]); create table c (v state); create table d (v size)`;
    await made.query(`${tables}; insert into a values ('calm'); insert into b values ('{calm}'); insert into c values ('calm');
      insert into d values (1); create schema copy; set search_path = copy; ${tables}; reset search_path`);
    const project = projectWith({
      environments: { prod: { url: made.url, schema: 'public' }, dev: { url: made.url, schema: 'copy' } },
    });
    for (const table of ['a', 'b', 'c', 'd']) {
      const result = await project.run({ job: 'tables', tables: [table] });
      expect(result, table).toMatchObject({ success: true, sameServer: table === 'd' });
      expect(await made.rows(`copy.${table}`)).toEqual(await made.rows(`public.${table}`));
    }
  });

  test.runIf(has('mssql'))('mssql copies between its databases by itself', async () => {
    const w = await pair('mssql', 'mssql', BLOG);
    // An ordinary login of the tests may use only its own database, so both sides take the server's.
    const asAdmin = ({ name }) => Object.assign(new URL(process.env.ROWFERRY_TEST_MSSQL_URL), { pathname: name }).href;
    expect(await w.tables({ source: asAdmin(w.source), target: asAdmin(w.target) })).toMatchObject({
      success: true,
      sameServer: true,
      totalRows: 3,
    });
    expect(await w.target.rows('posts')).toEqual(await w.source.rows('posts'));
  });

  test.runIf(has('mysql'))(
    'MySQL copies between its databases with a warning about locks, unless the source is protected',
    async () => {
      const w = await pair('mysql', 'mysql', BLOG);
      expect(await w.tables({ dryRun: true })).toMatchObject({
        sameServer: true,
        warnings: [expect.stringContaining('--no-same-server')],
      });
      expect(await between(w.source, w.target, { prod: { protected: true } }).load()).toMatchObject({
        sameServer: false,
        totalRows: 3,
      });
    },
  );
});

test('--resume leaves no finished table changed by ON UPDATE CASCADE', async () => {
  const tables = {
    plans: 'id int primary key, code text unique',
    users: 'id int primary key, plan text references plans (code) on update cascade',
  };
  const users = [[1, 'basic']];
  const source = {
    plans: [
      [1, 'legacy'],
      [2, 'basic'],
    ],
    users,
  };
  const w = await pair('postgres', 'postgres', { tables, source, target: { plans: [[1, 'basic']], users } });
  expect(await w.tables({ onConflict: 'update', resume: true })).toMatchObject({ success: true });
  expect(await w.target.rows('users')).toEqual(users);
});

describe('triggers', () => {
  const TRIGGERS = {
    postgres: `create function note() returns trigger language plpgsql as $$ begin insert into user_notes values (new.id); return new; end $$;
      create trigger noting after insert on users for each row execute function note()`,
    mysql: 'create trigger noting after insert on users for each row insert into user_notes values (new.id)',
    sqlite: 'create trigger noting after insert on users begin insert into user_notes values (new.id); end',
    mssql: 'create trigger noting on users after insert as insert into user_notes select id from inserted',
  };

  test.each(['postgres', 'postgres as superuser', 'mysql', 'sqlite', 'mssql'].filter((name) => has(name)))(
    'in %s they are off for the load or reported, and work afterwards',
    async (dialect) => {
      const w = await pair('sqlite', dialect, BLOG);
      await w.target.query(TRIGGERS[w.target.family]);
      const { warnings } = await w.load({ tables: ['users'] });
      const ran = dialect === 'mysql';
      expect([
        warnings.some((warning) => warning.startsWith('Triggers on users will run for the loaded rows: noting.')),
        await w.target.count('user_notes'),
      ]).toEqual([ran, ran ? 2 : 0]);
      await w.target.query(ran ? 'insert into users values ()' : 'insert into users default values');
      expect(await w.target.count('user_notes')).toBe(ran ? 3 : 1);
    },
  );
});

const many = (count, row) => Array.from({ length: count }, (_, at) => row(at + 1));

test.each(['postgres', 'mysql', 'sqlite'].filter((name) => has(name)))(
  'a target that fails early stops a large read from %s, and the row is named',
  async (dialect) => {
    const tables = { t: 'id int primary key, v {words}' };
    const source = await database(dialect, 'source', tables, { t: many(3000, (n) => [n, 'x']) });
    await source.query(`insert into t select a.id * 3000 + b.id, '${'1'.repeat(200)}' from t a, t b where a.id <= 40`);
    const w = between(source, await database('postgres', 'target', { t: 'id int primary key, v inet' }));
    expect((await w.tables()).error).toMatch(/^t row id = 1, column v: invalid input/);
  },
);

test('a run that is killed while it writes to SQLite leaves the file as it was, and a rerun finishes', async () => {
  const tables = { t: 'id int primary key, v {words}' };
  const source = await database('postgres', 'source', tables);
  await source.query(`insert into t select n, repeat('x', 1000) from generate_series(1, 80000) n`);
  const w = between(source, await database('sqlite', 'target', tables, { t: many(2000, (n) => [n, 'old']) }));
  const child = w.start('db transfer prod --to dev --truncate -y');
  const ended = finished(child);
  // Once the file has grown, pages of the open transaction are in it.
  await expect.poll(() => statSync(w.target.path).size, { timeout: 60_000, interval: 5 }).toBeGreaterThan(4e6);
  child.kill('SIGKILL');
  expect((await ended).code).toBe(null);
  const back = between(w.target, await database('postgres', 'target', tables));
  await back.load();
  expect(await back.target.query('select count(*), min(v), max(v) from t')).toEqual([['2000', 'old', 'old']]);
  expect(perTable(await w.load({ truncate: true }), 'rowsTransferred')).toEqual({ t: 80_000 });
  expect(await w.target.query('select * from pragma_integrity_check')).toEqual([['ok']]);
});

test('a SQLite file in WAL mode works', async () => {
  const w = await pair('sqlite', 'sqlite', BLOG);
  for (const side of [w.source, w.target]) await side.query('pragma journal_mode = wal');
  await w.load();
  expect([await w.target.rows('posts'), await w.target.query('select * from pragma_journal_mode')]).toEqual([
    [[1, 2]],
    [['wal']],
  ]);
});

test.runIf(has('mysql'))('MySQL gives every table from one snapshot, however long the target takes', async () => {
  const tables = { a: 'id int primary key', b: 'id int primary key, a_id int -> a' };
  const w = await pair('mysql', 'postgres', {
    tables,
    source: { a: many(12_000, (n) => [n]), b: many(12_000, (n) => [n, n]) },
  });
  const holder = await w.target.connect();
  await holder.query('begin; lock table a in share mode');
  const running = w.tables();
  await expect
    .poll(
      () => w.target.count(`pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`),
      PATIENTLY,
    )
    .toBe(1);
  await w.source.query('delete from b; insert into a values (0); insert into b values (0, 0)');
  await holder.end();
  expect(perTable(await running, 'rowsTransferred')).toEqual({ a: 12_000, b: 12_000 });
});

test.each(['postgres as superuser', 'mysql'].filter((name) => has(name)))(
  '%s finds the orphans of a large table whose parents have ids with no gap',
  async (to) => {
    const w = await pair('sqlite', to, {
      tables: { a: 'id int primary key', b: 'id int primary key, a_id int -> a' },
      source: { a: many(12_000, (n) => [n]), b: many(12_000, (n) => [n, n]) },
    });
    for (const orphan of [0, 12_001]) {
      await w.source.query(`pragma foreign_keys = off; update b set a_id = ${orphan} where id = 7`);
      expect((await w.tables({ truncate: true })).error).toMatch(/^b: 1 row of b would point at nothing in a/);
    }
    await w.source.query('update b set a_id = null where id = 7');
    expect((await w.tables({ truncate: true })).totalRows).toBe(24_000);
  },
);

test.runIf(has('mysql'))(
  'MySQL finds every orphan of a large table: below, between and above the ids of its parents',
  async () => {
    const parents = many(12_000, (n) => [n * 3]).concat([[36_001]]);
    const children = [
      ...many(12_000, (n) => [n, n * 3]),
      [-1, 2],
      [-2, 4],
      [-3, 35_999],
      [-4, 36_002],
      [-5, null],
      [-6, 36_001],
    ];
    const w = await pair('sqlite', 'mysql', {
      tables: { a: 'id int primary key', b: 'id int primary key, a_id int -> a' },
      source: { a: parents, b: children },
    });
    expect((await w.tables()).error).toMatch(/^b: 4 rows of b would point at nothing in a/);
    await w.source.query(
      'pragma foreign_keys = off; insert or ignore into a select id - 1 from a union select id + 1 from a; delete from a where id not between 3 and 36001',
    );
    expect((await w.tables({ onConflict: 'skip' })).error).toMatch(/^b: 2 rows of b/);
  },
);

test.runIf(has('mysql'))('a stream from MySQL outlasts a target that is slower than its write timeout', async () => {
  const w = await pair('mysql', 'postgres', {
    tables: { t: 'id int primary key, v {words}' },
    source: { t: many(600, (n) => [n, '']) },
  });
  await w.source.query(`update t set v = repeat('x', 100000)`);
  const holder = await w.target.connect();
  await holder.query('begin; lock table t in share mode');
  const running = w.tables();
  await expect
    .poll(
      () => w.target.count(`pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`),
      PATIENTLY,
    )
    .toBe(1);
  await holder.query('select pg_sleep(3); commit').finally(() => holder.end());
  expect(await running).toMatchObject({ status: 'success', totalRows: 600 });
});

test.runIf(has('mysql'))('a refused login is reported in full, without the password', async () => {
  const w = await pair('sqlite', 'mysql', BLOG);
  const { stderr } = await w.cli(`db transfer prod --to ${w.target.url.replace('pa55', 'hunter2')} -y`);
  expect(stderr).toMatch(/Access denied for user 'ordinary'@.*Check the user and the password/);
  expect(stderr).not.toContain('hunter2');
});
