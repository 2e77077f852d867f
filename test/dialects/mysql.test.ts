import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { sql } from 'kysely';
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import { runMysql, startMariaDb } from '../../sandbox/mariadb.ts';
import { loadProject } from '../../src/config/project.ts';
import { resolveEnvironment } from '../../src/config/resolve.ts';
import { KEYS_PER_QUERY } from '../../src/core/look-up.ts';
import { privilegeTest } from '../../src/dialects/mysql/grants.ts';
import { respellNumbers } from '../../src/dialects/mysql/json-numbers.ts';
import { withDatabases } from '../../src/jobs/connections.ts';
import { checkEnvironments } from '../../src/jobs/setup/doctor.ts';
import { between, database, has, mysqlDatabase, pair } from '../support/dialects.ts';
import { ROLE } from '../support/servers.ts';
import { uniqueName } from '../support/world.ts';

const version = has('mysql') ? (await runMysql(inject('mysql'), 'select version()'))[0][0] : '';
const isMariaDb = version.includes('MariaDB');
const APART = { noSameServer: true };

async function twoWith(dialect, schema, rows) {
  const w = await pair('mysql', dialect, {});
  await Promise.all([w.source.query(`${schema}; ${rows}`), w.target.query(schema)]);
  return w;
}

async function doctor(w) {
  const checks = await checkEnvironments(await loadProject({ cwd: w.folder, variables: {} }), ['dev']);
  return checks.filter(({ status }) => status !== 'ok').map(({ status, message }) => `${status}: ${message}`);
}

describe.each(['mysql', 'mysql without LOAD DATA'].filter((name) => has(name)))('into %s', (dialect) => {
  test('an id of 0 stays 0 beside bits and bytes', async () => {
    const w = await twoWith(
      dialect,
      'create table shop (id bigint unsigned auto_increment primary key, active bit(1), logo blob)',
      "insert into shop values (0, 1, x'00'), (5, 0, null), (9007199254740993, 1, '')",
    );
    await w.load(APART);
    expect(await w.target.rows('shop', 'id, active + 0')).toEqual([
      [0, 1],
      [5, 0],
      ['9007199254740993', 1],
    ]);
  });

  test('a blank enum value is inserted and updated, also into an enum with other labels', async () => {
    const w = await twoWith(
      dialect,
      "create table shirt (id int primary key, size enum('s', 'm') not null)",
      "insert ignore into shirt values (1, 's'), (2, 'xl')",
    );
    await w.load({ ...APART, verify: true });
    expect(await w.target.rows('shirt', 'id, size + 0')).toEqual([
      [1, 1],
      [2, 0],
    ]);
    await w.target.query("update shirt set size = 'm'; alter table shirt modify size enum('s', 'm', 'l') not null");
    await w.load({ ...APART, onConflict: 'update', verify: true });
    expect(await w.target.rows('shirt', 'id, size + 0')).toEqual([
      [1, 1],
      [2, 0],
    ]);
  });

  test.each([2, 70_000])('%i blank enum values hide no other warning', async (count) => {
    const rows = Array.from({ length: count }, (_, at) => `(${at}, 'xl', ${at})`);
    const w = await twoWith(
      dialect,
      "create table shirt (id int primary key, size enum('s', 'm') not null, code int)",
      `insert ignore into shirt values ${rows}`,
    );
    await w.target.query(`alter table shirt add unique (code); insert into shirt values (-1, 's', ${count - 1})`);
    expect((await w.tables(APART)).error).toMatch(count === 2 ? /Duplicate entry '1'/ : /max_error_count|Duplicate/);
    expect(await w.target.count('shirt')).toBe(1);
    await w.target.query('delete from shirt');
    await w.load(APART);
    expect(await w.target.count('shirt where size + 0 = 0')).toBe(count);
  });

  test('the year 0000 is kept through a file and from a number, and 70 does not become 1970', async () => {
    const years = [
      [1, 0],
      [2, 1999],
    ];
    const w = await twoWith(
      dialect,
      'create table car (id int primary key, built year)',
      'insert into car values (1, 0), (2, 1999)',
    );
    expect((await w.copy('car', { filter: ['built:lt:50'], dryRun: true })).entities[0].toCreate).toBe(1);
    await w.run({ job: 'export', export: 'car.dt', tables: 'car' });
    const text = readFileSync(join(w.folder, 'car.dt'), 'utf8');
    expect(text).toContain('[1,0]');
    await w.run({ job: 'import', import: 'car.dt' });
    expect(await w.target.rows('car', 'id, built + 0')).toEqual(years);
    // The first release wrote the year as MySQL gives it.
    w.write('old.dt', text.replace('[1,0]', '[1,0000]'));
    expect(await w.run({ job: 'import', import: 'old.dt', truncate: true })).toMatchObject({ success: true });
    expect(await w.target.rows('car', 'id, built + 0')).toEqual(years);

    const numbers = await database('sqlite', 'source', { car: 'id int primary key, built int' }, { car: years });
    const other = between(numbers, w.target);
    await other.load({ truncate: true });
    expect(await w.target.rows('car', 'id, built + 0')).toEqual(years);
    expect(
      await between(w.target, await database('postgres', 'target', { car: 'id int primary key, built int' })).load({
        verify: true,
      }),
    ).toMatchObject({ success: true });
    await numbers.query('update car set built = 70');
    expect((await other.tables({ truncate: true })).error).toMatch(/built.*1901 to 2155/);
  });
});

test.runIf(isMariaDb)('the keys of a system-versioned table do not include the end of its period', async () => {
  const w = await twoWith(
    'mysql',
    `create table plan (id int primary key, code int unique, price int, since timestamp(6) as row start,
       until timestamp(6) as row end, period for system_time (since, until)) with system versioning;
     create table seat (id int primary key, plan_id int, foreign key (plan_id) references plan (id)) with system versioning`,
    'insert into plan (id, code, price) values (1, 7, 5); update plan set price = 6; insert into seat values (1, 1)',
  );
  expect(await w.transfer('plan', { verify: true })).toMatchObject({ success: true });
  await w.source.query('update plan set price = 8');
  await w.load({ onConflict: 'update', verify: true });
  expect([await w.target.rows('plan', 'id, price'), await w.target.count('seat')]).toEqual([[[1, 8]], 1]);
});

test.runIf(has('mysql') && !isMariaDb)('MySQL looks up a long list of keys in the index', async () => {
  const ids = Array.from({ length: 200_000 }, (_, at) => [at]);
  const w = await pair('sqlite', 'mysql', { tables: { item: 'id int primary key' }, target: { item: ids } });
  const environment = resolveEnvironment(await loadProject({ cwd: w.folder, variables: {} }), 'dev', 'target');
  await withDatabases([environment], undefined, async ([{ session }]) => {
    const list = sql.raw(ids.slice(0, KEYS_PER_QUERY).join());
    expect(
      await session.query(sql`explain format = traditional select id from item where id in (${list})`),
    ).toMatchObject([{ type: 'range' }]);
  });
});

describe('numbers in JSON', () => {
  test('only those that MySQL may misread are respelled, each as the same double', () => {
    const kept = '{"113.45301110282955": "\\" 1e-30", "a": [0.1, -12.5e3, 18446744073709551615]}';
    expect(respellNumbers(kept)).toBe(kept);
    // MySQL 5.7.29 stores these spellings exactly, and changes the plain ones.
    expect(respellNumbers('["\\\\", 113.45301110282955, -1e-30]')).toBe(
      '["\\\\", 113453011102829549e-15, -10000000000000001e-46]',
    );
  });

  test.each([
    ['-117.01061760099199', /parser would change/],
    ['0.1234567890123456789', /more digits/],
    ['1e999', /more digits/],
  ])('%s is refused', (number, message) => {
    expect(() => respellNumbers(`[${number}]`)).toThrow(message);
  });

  test.runIf(has('mysql') && !isMariaDb)('MySQL stores each double exactly, or the row is named', async () => {
    const doubles = [113.45301110282955, 1e-30, ...Array.from({ length: 500 }, (_, at) => Math.sin(at + 1) * 180)];
    const w = await pair('sqlite', 'mysql', {
      tables: { place: 'id int primary key, shape {document}' },
      source: { place: [[1, JSON.stringify(doubles)]] },
    });
    await w.load();
    const again = between(w.target, await database('mysql', 'target', { place: 'id int primary key, shape json' }));
    await again.load(APART);
    expect(JSON.parse((await again.target.rows('place'))[0][1])).toEqual(doubles);

    await w.source.query("insert into place values (2, '[-117.01061760099199]')");
    expect((await w.tables({ truncate: true })).error).toMatch(/id = 2, column shape: .*parser would change/);
  });
});

test.each([
  ['GRANT SELECT, TRIGGER ON *.* TO `u`@`%`', true],
  ['GRANT ALL PRIVILEGES ON `my\\_shop`.* TO `u`@`%`', true],
  ["GRANT TRIGGER ON `my%`.* TO 'u'@'%'", true],
  ['GRANT SELECT (`id`), TRIGGER ON `my_shop`.`orders` TO `u`@`%`', true],
  ['GRANT TRIGGER ON `my_shop`.`users` TO `u`@`%`', false],
  ['GRANT TRIGGER ON `my.shop`.* TO `u`@`%`', false],
  ['GRANT SELECT (`a, TRIGGER, b`) ON `my_shop`.`orders` TO `u`@`%`', false],
  ['GRANT ALL PRIVILEGES ON PROCEDURE `my_shop`.`orders` TO `u`@`%`', false],
  ['GRANT TRIGGER ON *.* TO `u`@`%`\nREVOKE TRIGGER ON `my_shop`.* FROM `u`@`%`', false],
])('whether %s shows the triggers of my_shop.orders', (lines, expected) => {
  expect(privilegeTest(lines.split('\n'), 'TRIGGER')('my_shop', 'orders')).toBe(expected);
});

/** A MariaDB of its own, which gives itself another version. */
function standIn(settings) {
  const server = {};
  beforeAll(async () => {
    Object.assign(server, await startMariaDb({ settings: { 'innodb-flush-log-at-trx-commit': '0', ...settings } }));
    await runMysql(server.url, `create user ${ROLE.name} identified by '${ROLE.password}'`);
  });
  afterAll(() => server.stop?.());
  server.filledFrom = async (tables, rows) => {
    const [source, target] = await Promise.all([database('sqlite', 'source', tables, rows), mysqlDatabase(server.url)]);
    for (const [name, columns] of Object.entries(tables)) await target.query(`create table ${name} (${columns})`);
    return between(source, target);
  };
  return server;
}

const NOTES = { note: 'id int primary key, body varchar(9)' };

describe.runIf(has('mysql without LOAD DATA'))('a server with the rules of MySQL 8', () => {
  const server = standIn({
    version: '8.0.36',
    'innodb-force-primary-key': '1',
    'general-log': '1',
    'log-output': 'TABLE',
  });
  const statements = async () =>
    (await runMysql(server.url, `select argument from mysql.general_log where user_host like '${ROLE.name}%'`))
      .flat()
      .flatMap((text) => text.split('\n;'))
      .map((text) => text.trim());

  test('staging tables get a primary key, also beside an invisible one, and no setting needs a privilege', async () => {
    const w = await server.filledFrom(
      { log: 'my_row_id int primary key, line int' },
      {
        log: [
          [1, 1],
          [2, 2],
        ],
      },
    );
    await w.target.query(
      'insert into log values (1, 9); alter table log modify my_row_id bigint unsigned auto_increment invisible',
    );
    await w.load({ onConflict: 'update' });
    expect(await w.target.query('select my_row_id, line from log')).toEqual([
      ['1', '1'],
      ['2', '2'],
    ]);
    const sent = await statements();
    const creates = sent.filter((text) => text.startsWith('create temporary'));
    expect(creates).toEqual([expect.stringContaining('primary key')]);
    expect(sent.filter((text) => /^set .*(max_error_count|primary_key)/.test(text))).toEqual([]);
  });

  test.each([0, 1])(
    'no statement opens a temporary table twice, with %i rows there and triggers adding more',
    async (rows) => {
      const w = await server.filledFrom(
        {
          login: 'id int primary key',
          card: 'id int primary key, login_id int unique, motto varchar(9), foreign key (login_id) references login (id)',
        },
        {},
      );
      await w.source.query("insert into login values (1), (2); insert into card values (1, 1, 'a'), (2, 2, 'b')");
      if (rows) await w.target.query("insert into login values (1); insert into card values (1, 1, 'own')");
      await w.target.query(
        "create trigger blank after insert on login for each row insert into card values (new.id + 10, new.id, '')",
      );
      await w.load({ onConflict: 'skip', verify: false });
      expect(await w.target.query('select motto from card order by id')).toEqual([[rows ? 'own' : 'a'], ['b']]);
      const opened = (await statements()).map((text) => text.match(/rowferry_[0-9a-f]{12}/g) ?? []);
      expect(opened.some((names) => names.length > 1)).toBe(true);
      expect(opened.filter((names) => new Set(names).size < names.length)).toEqual([]);
    },
  );

  test('each plan and doctor say when triggers may be hidden, until a role grants TRIGGER', async () => {
    const { source, target } = await server.filledFrom(NOTES, { note: [[1, 'a']] });
    const user = uniqueName('user_');
    await target.query(
      `create user ${user}; grant select, insert, update, delete, create on ${target.name}.* to ${user}`,
    );
    const w = between(source, {
      ...target,
      url: Object.assign(new URL(target.url), { username: user, password: '' }).href,
    });
    const hidden = expect.stringContaining('Without the TRIGGER privilege on note');
    expect((await w.tables({ dryRun: true })).warnings).toContainEqual(hidden);
    expect((await w.transfer('note', { label: 'seed' })).warnings).toContainEqual(hidden);
    expect((await w.run({ job: 'undo', label: 'seed' })).warnings).toContainEqual(hidden);
    expect(await doctor(w)).toEqual([hidden]);

    await target.query(`create role r_${user}; grant trigger on ${target.name}.* to r_${user};
      grant r_${user} to ${user}; set default role r_${user} for ${user}`);
    expect((await w.tables({ dryRun: true })).warnings).not.toContainEqual(hidden);
  });
});

describe.runIf(has('mysql without LOAD DATA'))('a server without JSON_TABLE', () => {
  const server = standIn({ version: '5.7.29' });

  test('it takes tables, and a records job and doctor name the minimum', async () => {
    const w = await server.filledFrom(NOTES, { note: [[1, 'a']] });
    const minimum = 'dev runs MySQL 5.7.29, and looking up records needs MySQL 8.0.4 or later';
    await w.load();
    expect(await w.target.query('select body from note')).toEqual([['a']]);
    await expect(w.transfer('note')).rejects.toThrow(minimum);
    expect(await doctor(w)).toEqual([expect.stringContaining(`warning: ${minimum}`)]);
  });
});

describe.runIf(has('mysql without LOAD DATA'))('a server that is too old for any job', () => {
  const server = standIn({ version: '10.1.48-MariaDB' });

  test('it is refused at connect', async () => {
    const w = await server.filledFrom(NOTES, {});
    const minimum = 'dev runs MariaDB 10.1.48, and rowferry needs MariaDB 10.2.22 or later, and 10.6 for records';
    await expect(w.tables()).rejects.toThrow(minimum);
    expect(await doctor(w)).toEqual([expect.stringContaining(`failed: ${minimum}`)]);
  });
});
