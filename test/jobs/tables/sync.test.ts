import { describe, expect, onTestFinished, test } from 'vitest';
import { startTcpProxy } from '../../../sandbox/tcp-proxy.ts';
import { combinedResult } from '../../../src/jobs/run/combine.ts';
import { between, FAMILIES, has, PAIRS, pair, perTable } from '../../support/dialects.ts';
import { world } from '../../support/world.ts';

const TARGETS = [...FAMILIES, 'postgres as superuser'];
const sourceOf = (dialect) => dialect.split(' ')[0];
const many = (count, row) => Array.from({ length: count }, (_, at) => row(at));

/** Each table's inserted, updated and deleted rows. */
const changes = ({ tables }) =>
  Object.fromEntries(
    tables.map((each) =>
      each.table
        ? [each.table, [each.rowsInserted, each.rowsUpdated, each.rowsDeleted]]
        : [each.name, [each.toInsert, each.toUpdate, each.toDelete]],
    ),
  );

/** Checks the dry run's counts, the run's, and that a second run has nothing to do. */
async function expectSync(w, expected, fields = {}) {
  const sync = { sync: true, ...fields };
  expect(changes(await w.run({ job: 'tables', ...sync, dryRun: true }))).toEqual(expected);
  const result = await w.run({ job: 'tables', ...sync, verify: true });
  expect([result.error, changes(result)]).toEqual([undefined, expected]);
  expect(Object.values(changes(await w.run({ job: 'tables', ...sync }))).flat()).toEqual(
    Object.values(expected).flatMap(() => [0, 0, 0]),
  );
  return result;
}

const SHOP = {
  users: 'id {serial} primary key, login varchar(20) not null unique, boss int -> users',
  orders: 'id int primary key, user_id int -> users on delete cascade, note varchar(20)',
};

test.each(PAIRS)('%s to %s: it inserts, updates and deletes, with any key or none', async (from, to) => {
  const source = {
    users: [
      [1, 'ann', null],
      [2, 'bob', 4],
      [4, 'new', 1],
    ],
    orders: [
      [1, 1, 'same'],
      [2, 4, 'moved'],
      [4, 2, ''],
    ],
    parts: [
      ['a', 1, 'x'],
      ['a', 2, 'Y'],
      ['b,', 1, null],
    ],
    bag: [[1], [1], [2]],
    log: [[1], [1], [2]],
    fresh: [[1]],
  };
  const w = await pair(from, to, {
    tables: {
      ...SHOP,
      parts: 'code varchar(9) not null, n int not null, v varchar(9), primary key (code, n)',
      bag: 'x int',
      log: 'x int',
      fresh: 'id int primary key',
      stale: 'id int primary key',
    },
    source,
    target: {
      users: [
        [1, 'ann', null],
        [2, 'bob', 3],
        [3, 'gone', 1],
        [5, 'gone too', 3],
      ],
      orders: [
        [1, 1, 'same'],
        [2, 3, 'moved'],
        [3, 3, 'gone'],
        [4, 2, null],
      ],
      parts: [
        ['a', 1, 'x'],
        ['a', 2, 'y'],
        ['c', 1, 'z'],
      ],
      bag: [[1], [2], [2], [3]],
      log: [[1]],
      stale: [[1], [2]],
    },
  });
  const result = await expectSync(w, {
    users: [1, 1, 2],
    orders: [0, 2, 1],
    parts: [1, 1, 1],
    bag: [1, 0, 2],
    log: [2, 0, 0],
    fresh: [1, 0, 0],
    stale: [0, 0, 2],
  });
  expect(result.tables.find(({ table }) => table === 'orders')).toMatchObject({ rowsTransferred: 3, rowsUnchanged: 1 });
  for (const [table, rows] of Object.entries({ ...source, stale: [] }))
    expect((await w.target.rows(table)).toSorted()).toEqual(rows.toSorted());
});

describe.each(TARGETS)('%s', (dialect) => {
  const from = sourceOf(dialect);

  test('no difference hides in a hash', async () => {
    const long = 'x'.repeat(5000);
    const differing = [
      [
        [null, 'a', 1, 1],
        ['', 'a', 1, 1],
      ],
      [
        ['a', null, 1, 1],
        [null, 'a', 1, 1],
      ],
      [
        ['a,1,', 'b', 1, 1],
        ['a', '1,,b', 1, 1],
      ],
      [
        ['a', 'b', null, 1],
        ['a', 'b', 1, null],
      ],
      [
        ['a', 'b', 1, 23],
        ['a', 'b', 12, 3],
      ],
      [
        ['a', 'b', -1, 0],
        ['a', 'b', 1, 0],
      ],
      [
        ['a', 'b', 2 ** 32, 0],
        ['a', 'b', 1, 0],
      ],
      [
        ['a ', 'b', 1, 1],
        ['a', 'b', 1, 1],
      ],
      [
        ['N', 'é', 1, 1],
        [null, 'é', 1, 1],
      ],
      [
        ['a', 'é', 1, 1],
        ['a', 'e', 1, 1],
      ],
      [
        ['a', `${long}1`, 1, 1],
        ['a', `${long}2`, 1, 1],
      ],
      // Two rows trade their values.
      [
        ['p', 'p', 1, 1],
        ['q', 'q', 2, 2],
      ],
      [
        ['q', 'q', 2, 2],
        ['p', 'p', 1, 1],
      ],
    ];
    const side = (which) => differing.map((versions, at) => [at, ...versions[which]]);
    const w = await pair(from, dialect, {
      tables: { t: 'id int primary key, a varchar(9), b {words}, m bigint, n decimal(9, 0)', twins: 'x int' },
      source: { t: side(0), twins: [[1], [1]] },
      target: { t: side(1), twins: [[2], [2]] },
    });
    await expectSync(w, { t: [0, differing.length, 0], twins: [2, 0, 2] });
    expect(await w.target.rows('t')).toEqual(await w.source.rows('t'));
  });

  test.each([false, true])('rows trade unique values, with keepConstraints %s', async (keepConstraints) => {
    const source = {
      users: [
        [1, 'bob', null],
        [2, 'ann', 1],
        [4, 'cy', 1],
      ],
      orders: [
        [1, 1, 'a'],
        [2, 4, 'b'],
      ],
      slots: [
        [1, 2],
        [2, 3],
        [3, 1],
      ],
    };
    const w = await pair(from, dialect, {
      tables: { ...SHOP, slots: 'id int primary key, place int not null unique' },
      targetTables: { slots: 'id int primary key, place int not null unique, own int' },
      source,
      target: {
        users: [
          [1, 'ann', null],
          [2, 'bob', 1],
          [3, 'cy', 1],
        ],
        orders: [
          [1, 1, 'a'],
          [2, 3, 'b'],
        ],
        slots: [
          [1, 1, 10],
          [2, 2, 20],
          [3, 3, 30],
        ],
      },
    });
    await expectSync(w, { users: [1, 2, 1], orders: [0, 1, 0], slots: [0, 3, 0] }, { keepConstraints });
    expect([await w.target.rows('users'), await w.target.rows('orders')]).toEqual([source.users, source.orders]);
    expect(await w.target.rows('slots')).toEqual([
      [1, 2, 10],
      [2, 3, 20],
      [3, 1, 30],
    ]);
  });

  test('children outside the run stop it, unless it may cascade', async () => {
    const target = {
      users: [
        [1, 'old', null],
        [2, 'bob', null],
      ],
      orders: [
        [1, 1, 'a'],
        [2, 2, 'b'],
      ],
    };
    const w = await pair(from, dialect, { tables: SHOP, source: { users: [[1, 'ann', null]] }, target });
    const refused = await w.tables({ sync: true, tables: ['users'] });
    expect(refused.error).toMatch(/1 row of orders would lose the parent in users.*--cascade/);
    expect([await w.target.rows('users'), await w.target.rows('orders')]).toEqual([target.users, target.orders]);
    const { warnings } = await w.load({ sync: true, tables: ['users'], cascade: true });
    expect(warnings.join()).toContain('--cascade deleted 1 row of orders');
    expect([await w.target.rows('users'), await w.target.rows('orders')]).toEqual([[[1, 'ann', null]], [[1, 1, 'a']]]);
  });

  test("the source's orphans are refused, and ON DELETE takes no equal row", async () => {
    const orders = [[1, 2, 'equal']];
    const w = await pair(from, dialect, {
      tables: { ...SHOP, orders: 'id int primary key, user_id int, note varchar(20)' },
      targetTables: SHOP,
      source: { users: [[1, 'ann', null]], orders },
      target: {
        users: [
          [1, 'ann', null],
          [2, 'bob', null],
        ],
        orders,
      },
    });
    expect((await w.tables({ sync: true, cascade: true })).error).toContain('1 row of orders would point at nothing');
    await w.source.query('update orders set user_id = 7');
    expect((await w.tables({ sync: true })).success).toBe(false);
    expect([await w.target.count('users'), await w.target.rows('orders')]).toEqual([2, orders]);
  });

  test('tables that point at each other', async () => {
    const source = {
      a: [
        [1, 3],
        [3, 3],
      ],
      b: [[3, 3]],
    };
    const w = await pair(from, dialect, {
      tables: { a: 'id int primary key, b int -> b', b: 'id int primary key, a int -> a' },
      source,
      target: {
        a: [
          [1, 2],
          [2, 2],
        ],
        b: [[2, 2]],
      },
    });
    await expectSync(w, { a: [1, 1, 1], b: [1, 0, 1] });
    expect([await w.target.rows('a'), await w.target.rows('b')]).toEqual([source.a, source.b]);
  });

  test('a key takes the spelling of the source', async () => {
    const w = await pair(from, dialect, {
      tables: { t: `id varchar(9) ${from === 'sqlite' ? 'collate nocase' : ''} primary key, n int` },
      source: {
        t: [
          ['ABC', 1],
          ['same', 1],
        ],
      },
      target: {
        t: [
          ['abc', 1],
          ['same', 1],
        ],
      },
    });
    await expectSync(w, { t: [1, 0, 1] });
    expect(await w.target.rows('t')).toEqual([
      ['ABC', 1],
      ['same', 1],
    ]);
  });

  test('random changes, checked with SQL', async () => {
    let state = 20_240_229;
    const random = (below) => {
      state = (state * 48_271) % 2_147_483_647;
      return state % below;
    };
    const shuffled = (items) =>
      items
        .map((item) => [random(1e6), item])
        .sort(([a], [b]) => a - b)
        .map(([, item]) => item);
    const version = () => {
      const ids = many(40, (at) => at * 37 - 99).filter(() => random(8) > 0);
      const someUser = () => ids[random(4) > 0 ? 0 : random(ids.length)];
      const traded = shuffled(ids.filter(() => random(4) === 0));
      const logins = new Map(traded.map((id, at) => [id, traded[(at + 1) % traded.length]]));
      return {
        users: ids.map((id) => [id, `u${logins.get(id) ?? id}`, random(3) ? null : someUser()]),
        orders: many(300, (at) => [at * 11, someUser(), random(20) ? 'n' : null]).filter(() => random(30) > 0),
        codes: many(200, (at) => [`c${at}`, Number(random(25) === 0)]).filter(() => random(30) > 0),
      };
    };
    const tables = { ...SHOP, codes: 'code varchar(9) primary key, n int' };
    let before = version();
    const first = await pair(from, dialect, { tables, source: version(), target: before });
    for (let round = 0; round < 3; round++) {
      const w = round === 0 ? first : await pair(from, from, { tables, source: version() });
      const expected = {};
      const after = {};
      for (const table of Object.keys(tables)) {
        after[table] = await w.source.rows(table);
        const old = new Map(before[table].map((row) => [row[0], JSON.stringify(row)]));
        const kept = after[table].filter(([id]) => old.has(id));
        const updated = kept.filter((row) => old.get(row[0]) !== JSON.stringify(row));
        expected[table] = [after[table].length - kept.length, updated.length, old.size - kept.length];
      }
      await expectSync(first, expected, { source: w.source.url, keepConstraints: round === 1 });
      for (const table of Object.keys(tables)) expect(await first.target.rows(table)).toEqual(after[table]);
      before = after;
    }
  });
});

test.runIf(FAMILIES.includes('mysql'))('two keys that the target takes for one are refused', async () => {
  const w = await pair('postgres', 'mysql', {
    tables: { t: 'id varchar(9) primary key, n int' },
    source: {
      t: [
        ['a', 1],
        ['A', 2],
      ],
    },
    target: { t: [['a', 1]] },
  });
  expect((await w.tables({ sync: true })).error).toContain('what the target takes for one key');
  expect(await w.target.rows('t')).toEqual([['a', 1]]);
});

test.runIf(FAMILIES.includes('mysql'))('mysql: what triggers do to equal rows is put back', async () => {
  const w = await pair('mysql', 'mysql', {
    tables: { posts: 'id int primary key, likes int', likes: 'id int primary key, post int -> posts' },
    source: {
      posts: [
        [1, 7],
        [2, 7],
      ],
      likes: [
        [1, 1],
        [3, 2],
      ],
    },
    target: {
      posts: [
        [1, 7],
        [2, 7],
      ],
      likes: [
        [1, 1],
        [2, 1],
      ],
    },
  });
  await w.target.query(`
    create trigger up after insert on likes for each row update posts set likes = likes + 1 where id = new.post;
    create trigger down after delete on likes for each row update posts set likes = likes - 1 where id = old.post`);
  await expectSync(w, { posts: [0, 0, 0], likes: [1, 0, 1] });
  expect(await w.target.rows('posts')).toEqual([
    [1, 7],
    [2, 7],
  ]);
});

test.runIf(FAMILIES.includes('mysql'))('mysql: a change of any type is found, under a key of any type', async () => {
  const versions = [
    ['bit(9)', "b'1'", "b'100000000'"],
    ['float', '1.0000001', '1.0000002'],
    ['double', '0.1', '0.10000000000000002'],
    ['bigint unsigned', '18446744073709551615', '18446744073709551614'],
    ['year', '0', '2000'],
    ['timestamp(6) null', "'2025-01-01 00:00:00.000001'", "'2025-01-01 00:00:00.000002'"],
    ['varbinary(9)', "x'00ff'", "x'00fe'"],
    ['longblob', "repeat(x'ff', 3000)", "concat(repeat(x'ff', 2999), x'fe')"],
    ["enum('a', 'b')", "'a'", "'b'"],
    ["set('a', 'b')", "'a,b'", "''"],
    ['json', `'{"a": 1}'`, `'{"a": 2}'`],
    ['varchar(9) character set latin1', "'é'", "'É'"],
  ];
  const columns = versions.map(([type], at) => `c${at} ${type}`);
  const w = await pair('mysql', 'mysql', {
    tables: { t: `id binary(2), day date, ${columns}, primary key (id, day)`, shapes: 'id int primary key, p point' },
  });
  for (const [side, changed] of [
    [w.source, 1],
    [w.target, 2],
  ]) {
    const rows = versions.map(
      (_, id) => `(char(${id}, 255), '2025-01-31', ${versions.map((each, at) => each[at === id ? changed : 1])})`,
    );
    await side.query(`insert into t values ${rows}; insert into shapes values (1, point(1, ${changed}))`);
  }
  await expectSync(w, { t: [0, versions.length, 0], shapes: [0, 1, 0] });
  expect((await w.target.query('checksum table t'))[0][1]).toBe((await w.source.query('checksum table t'))[0][1]);
});

describe.each(['postgres', 'mysql'].filter((name) => has(name)))('%s, through proxies', (dialect) => {
  async function proxied(options) {
    const { source, target } = await pair(dialect, dialect, options);
    const proxies = await Promise.all([source, target].map((side) => startTcpProxy(side.directUrl ?? side.url)));
    onTestFinished(() => Promise.all(proxies.map((proxy) => proxy.stop())));
    return { ...between(...proxies), proxies, real: target };
  }

  test('equal rows never cross the network', async () => {
    const rows = many(3000, (at) => [at, `equal ${at}`]);
    const w = await proxied({
      tables: { t: 'id int primary key, body varchar(20)' },
      source: { t: rows.with(7, [7, 'fresh']) },
      target: { t: rows },
    });
    let seen = '';
    for (const proxy of w.proxies)
      proxy.intercept = ({ text }) => {
        seen += text;
      };
    expect(changes(await w.tables({ sync: true }))).toEqual({ t: [0, 1, 0] });
    // The plan samples a table's first rows, to look for personal data.
    expect([seen.includes('fresh'), seen.includes('equal 2999'), seen.length < 150_000]).toEqual([true, false, true]);
  });

  test('comparing 40 tables takes as many round trips as comparing 4', async () => {
    const roundTrips = async (count) => {
      const each = (value) => Object.fromEntries(many(count, (at) => [`t${at}`, value]));
      const w = await proxied({
        tables: each('id int primary key, n int'),
        source: each([[1, 1]]),
        target: each([[1, 2]]),
      });
      const counted = async (fields) => {
        for (const proxy of w.proxies) proxy.roundTrips = 0;
        await w.tables({ sync: true, ...fields });
        return w.proxies[0].roundTrips + w.proxies[1].roundTrips;
      };
      const planned = await counted({ dryRun: true });
      await w.real.query(many(count, (at) => `update t${at} set n = 1`).join(';'));
      return planned + (await counted());
    };
    expect(Math.abs((await roundTrips(40)) - (await roundTrips(4)))).toBeLessThan(8);
  });

  test('a connection that is cut before the commit leaves the table as it was, and the retry finishes', async () => {
    const w = await proxied({ tables: { t: 'id int primary key' }, source: { t: [[1]] }, target: { t: [[2]] } });
    let cuts = 2;
    w.proxies[1].intercept = ({ toServer, text }) =>
      toServer && /(?<!on )\bcommit\b/.test(text) && cuts-- > 0 ? 'cut' : undefined;
    expect([(await w.tables({ sync: true, retries: 0 })).success, await w.real.rows('t')]).toEqual([false, [[2]]]);
    expect([changes(await w.tables({ sync: true })), await w.real.rows('t')]).toEqual([{ t: [1, 0, 1] }, [[1]]]);
  });
});

describe('postgres', () => {
  const expectEqual = async (w, ...tables) => {
    for (const table of tables) expect(await w.target.dump(table)).toEqual(await w.source.dump(table));
  };

  test('only the rows that differ are written, in partitions too', async () => {
    const w = await world({
      schema: `create table t (id uuid, day int, d numeric, f float8, twice int generated always as (day * 2) stored,
          primary key (id, day)) partition by range (day);
        create table t1 partition of t for values from (0) to (5); create table t2 partition of t default;
        insert into t select md5(n::text)::uuid, n % 10, n + 0.0, 0 from generate_series(1, 3000) n`,
      source: "update t set d = 1.00 where d = 1; update t set f = '-0' where d = 2; update t set day = 9 where d = 3",
    });
    await expectSync(w, { t: [1, 2, 1] });
    await expectEqual(w, 't');
    expect(await w.target.column('select count(*)::int from t group by xmin::text order by 1')).toEqual(['3', '2997']);
  });

  test('any two values of any type have different hashes', async () => {
    const values = {
      smallint: ['0', '1', '-1'],
      bigint: ['0', '1', '-1', '4294967296', '4294967297', '-9223372036854775808'],
      numeric: ['0', '1', '-1', '1.0', 'NaN'],
      bpchar: ['', ' ', 'a', 'a '],
      boolean: ['t', 'f'],
      json: ['null', '{}', '{ }'],
      jsonb: ['null', '1', '1.0'],
      inet: ['10.0.0.1', '10.0.0.1/8'],
      interval: ['1 day', '24:00:00'],
      'text[]': ['{}', '{NULL}', '{""}', '[0:0]={""}'],
      timestamptz: ['infinity', '2000-01-01 00:00:00.000001Z', '2000-01-01 01:11:34.967296Z'],
      money: ['0', '0.01'],
    };
    const tables = Object.entries(values).map(([type, list], at) => {
      const all = [...list.map((value) => `'${value}'`), 'null'];
      return { name: `t${at}`, type, pairs: all.flatMap((a) => all.filter((b) => a !== b).map((b) => [a, b])) };
    });
    const side = (which) =>
      tables
        .map(({ name, pairs }) => `insert into ${name} values ${pairs.map((two, id) => `(${id}, ${two[which]})`)}`)
        .join(';');
    const schema = tables.map(({ name, type }) => `create table ${name} (id int primary key, v ${type})`).join(';');
    const w = await world({ schema, source: side(0), target: side(1) });
    await expectSync(w, Object.fromEntries(tables.map(({ name, pairs }) => [name, [0, pairs.length, 0]])));
  });

  test('ON UPDATE CASCADE leaves no equal row changed', async () => {
    const w = await world({
      schema: `create table p (id int primary key, code text unique); insert into p values (1, 'x');
        create table c (id int primary key, code text references p (code) on update cascade)`,
      source: "update p set code = 'y'; insert into p values (2, 'x'); insert into c values (1, 'x')",
      target: "insert into c values (1, 'x')",
    });
    expect((await w.run({ job: 'tables', sync: true })).error).toBeUndefined();
    await expectEqual(w, 'p', 'c');
  });

  test('an identity column outside the key is put right, and sequences move', async () => {
    const w = await world({
      schema: 'create table t (code text primary key, n int generated always as identity)',
      source: "insert into t (code) values ('a'), ('b'), ('c')",
      target: "insert into t (code) values ('b')",
    });
    await expectSync(w, { t: [2, 1, 0] });
    await expectEqual(w, 't');
    expect(await w.target.column("insert into t (code) values ('d') returning n")).toEqual(['4']);
  });

  test('under masks, a row differs only if its masked values do', async () => {
    const w = await world({
      schema: 'create table people (email text primary key, name text, n int)',
      source: "insert into people select 'real' || n || '@corp.com', 'Real ' || n, n from generate_series(1, 50) n",
      target: "insert into people values ('real1@corp.com', 'Real 1', 1)",
      prod: { maskKey: 'the key', mask: { 'people.email': 'email', 'people.name': 'null' } },
    });
    await expectSync(w, { people: [50, 0, 1] });
    await w.source.query(
      "update people set name = 'Other'; update people set n = 0 where n = 5; delete from people where n = 6",
    );
    await expectSync(w, { people: [0, 1, 1] });
    expect(await w.target.count("people where email like 'real%' or name is not null")).toBe(0);
  });

  test('too many changes to keep are sent as the whole table', async () => {
    const w = await world({
      schema: 'create table t (id int primary key, body text)',
      source: "insert into t select n, repeat('x', 1000000) from generate_series(1, 36) n",
      target: "alter table t alter id type bigint; insert into t values (1, repeat('x', 1000000)), (2, ''), (99, '')",
    });
    expect(changes(await w.run({ job: 'tables', sync: true }))).toEqual({ t: [34, 1, 1] });
    expect([await w.target.count('t'), await w.target.count('t where length(body) = 1000000')]).toEqual([36, 36]);
  });

  test('a run that fails is partial only if it has changed a table', async () => {
    const w = await world({
      schema: 'create table a (id int primary key); insert into a values (1); create table b (id int primary key)',
      source: 'insert into b values (0)',
      target: 'alter table b add check (id > 0)',
    });
    expect((await w.run({ job: 'tables', sync: true })).status).toBe('failed');
    await w.target.query('insert into a values (2)');
    expect((await w.run({ job: 'tables', sync: true })).status).toBe('partial');
  });

  test('labels forget the synced rows', async () => {
    const w = await world({ schema: 'create table t (id int primary key)', source: 'insert into t values (1), (2)' });
    await w.copy('t', { label: 'seed' });
    await w.source.query('delete from t where id = 2');
    await expectSync(w, { t: [0, 0, 1] });
    await w.target.query('insert into t values (2)');
    await w.run({ job: 'undo', label: 'seed' });
    expect(await w.target.count('t')).toBe(2);
  });

  test('large objects come with changed rows', async () => {
    const w = await world({
      schema: 'create table t (id int primary key, file oid)',
      source: "insert into t values (1, lo_from_bytea(5001, 'new')); grant select on large object 5001 to public",
      target: "insert into t values (1, lo_from_bytea(5001, 'old')); grant select on large object 5001 to public",
    });
    await expectSync(w, { t: [0, 1, 0] });
    expect(await w.target.column("select encode(lo_get(file), 'escape') from t")).toEqual(['new']);
  });

  test('it goes with --create, and with an import', async () => {
    const schema = 'create table t (id int primary key, n int)';
    const w = await world({
      source: `${schema}; insert into t values (1, 1), (2, 2); create table u (id int primary key); insert into u values (1)`,
      target: `${schema}; insert into t values (2, 0), (3, 3)`,
    });
    await expectSync(w, { t: [1, 1, 1], u: [1, 0, 0] }, { create: true });
    await w.run({ job: 'export', export: `${w.folder}/files/`, tables: ['t'] });
    await w.target.query('update t set n = 9 where id = 1; insert into t values (4, 4), (5, 5)');
    const load = { job: 'import', import: `${w.folder}/files/`, sync: true };
    expect((await w.run({ ...load, dryRun: true })).tables).toMatchObject([{ toInsert: 0, toUpdate: 1, toDelete: 2 }]);
    expect(changes(await w.run(load))).toEqual({ t: [0, 1, 2] });
    await expectEqual(w, 't', 'u');
  });

  test('the CLI shows the counts', async () => {
    const w = await world({
      schema: 'create table t (id int primary key, n int)',
      source: 'insert into t values (1, 1), (2, 2), (3, 3)',
      target: 'insert into t values (1, 1), (2, 0), (8, 8), (9, 9)',
    });
    expect((await w.cli('db transfer prod --to dev --sync --dry-run')).stdout).toMatch(
      /To delete.*1\W+1\W+2.*DELETED/s,
    );
    expect((await w.cli('db transfer prod --to dev --sync --yes')).stdout).toContain(
      'Inserted 1 row, updated 1 and deleted 2; 1 needed no change.',
    );
  });

  test('what it cannot honour is refused', async () => {
    const w = await world({
      schema: 'create table t (id int primary key); insert into t values (1)',
      target: 'alter table t enable row level security, force row level security; create policy p on t using (true)',
    });
    await expect(w.run({ job: 'tables', sync: true })).rejects.toThrow('cannot be synced, because row-level security');
    for (const other of [{ shard: '1/2' }, { truncate: true }, { onConflict: 'skip' }, { noIdentity: true }])
      await expect(w.run({ job: 'tables', sync: true, ...other })).rejects.toThrow('"sync" does not go with');
  });
});

test('the attempts of a sync add up', () => {
  const attempt = (rowsInserted, rowsUpdated, rowsDeleted) => ({
    sameServer: false,
    success: true,
    warnings: [],
    durationMs: 1,
    tables: [{ table: 't', status: 'success', rowsTransferred: 10, rowsInserted, rowsUpdated, rowsDeleted }],
  });
  const result = combinedResult(attempt(2, 1, 5), attempt(0, 1, 0));
  expect([changes(result), perTable(result, 'rowsUnchanged'), result.totalRows]).toEqual([
    { t: [2, 2, 5] },
    { t: 6 },
    10,
  ]);
});
