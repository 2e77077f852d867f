import { describe, expect, test } from 'vitest';
import { FAMILIES, has } from '../../../support/dialects.ts';
import { SHOP, said, slice, totals } from './support.ts';

const DROP_BOB =
  'delete from tags where order_id = 20; delete from orders where id = 20; delete from users where id = 2';

describe.each(FAMILIES)('in %s, a refresh', (dialect) => {
  test('adds, updates, moves and deletes, as its dry run says, and undo takes all of it back', async () => {
    const w = await slice(dialect);
    await w.seed();
    await w.expectSettled();
    await w.source.query(`
      insert into users values (4, 'dan@example.com', 'Dan', null);
      update users set email = 'anna@example.com', name = 'Anna', boss = 4 where id = 1;
      update orders set user_id = 4, note = null where id = 30;
      delete from users where id = 3;
      delete from tags where order_id = 10; insert into tags values (10, 'a'), (30, null);
      ${DROP_BOB}`);
    const before = await w.everything();
    expect(totals(await w.refresh({ dryRun: true }))).toEqual([2, 2, 5]);
    expect(await w.everything()).toEqual(before);

    const result = await w.refresh();
    expect(result.refresh.left.map(({ table, deleted }) => [table, deleted])).toEqual([
      ['orders', 1],
      ['tags', 2],
      ['users', 2],
    ]);
    await w.expectEqual();
    await w.expectSettled();
    expect(said(await w.undo())).toBe('');
    expect(Object.values(await w.everything()).flat()).toEqual([]);
  });

  test("keeps developers' rows and edits, and what those need, until it is told to discard the edits", async () => {
    const w = await slice(dialect);
    await w.seed();
    await w.target.query(`
      update users set email = 'mine@example.com', name = 'Mine' where id = 1;
      update orders set note = 'keep me' where id = 20;
      insert into orders values (99, 3, 'own');
      delete from tags where order_id = 10; delete from orders where id = 10`);
    await w.source.query(
      `update users set name = 'Anna' where id = 1; ${DROP_BOB}; delete from orders where id = 30; delete from users where id = 3`,
    );

    const result = await w.refresh();
    expect(result.refresh).toMatchObject({
      restored: 3,
      edited: [
        { table: 'orders', rows: 1, unrecorded: 0, samples: ['id = 20'] },
        { table: 'users', rows: 1, unrecorded: 0, samples: ['id = 1'] },
      ],
      left: [
        { table: 'orders', deleted: 1, kept: { changed: 1 } },
        { table: 'tags', deleted: 1 },
        { table: 'users', deleted: 0, kept: { referenced: 2 } },
      ],
    });
    expect(said(result)).toMatch(/Edited in the target.*1 row of orders, 1 row of users.*--discard-edits/);
    expect(await w.target.rows('users', 'id, name')).toEqual([
      [1, 'Mine'],
      [2, 'Bob'],
      [3, 'Cat'],
    ]);
    expect(await w.ids('orders')).toEqual([10, 20, 99]);
    await w.expectSettled();

    await w.target.query('delete from orders where id = 99');
    await w.refresh({ discardEdits: true });
    await w.expectEqual();
    await w.expectSettled();
  });

  test('passes a unique value from a row that left to one that came, and swaps two', async () => {
    const w = await slice(dialect);
    await w.seed();
    await w.source.query(`
      update users set email = 'x' where id = 2;
      insert into users values (5, 'bob@example.com', 'Rob', null);
      update orders set user_id = 5 where id = 20;
      delete from users where id = 2;
      update users set email = 'x' where id = 1;
      update users set email = 'ann@example.com' where id = 3;
      update users set email = 'cat@example.com' where id = 1`);
    expect(totals(await w.refresh())).toEqual([1, 3, 1]);
    await w.expectEqual();
    await w.expectSettled();
  });

  test('follows renumbered and masked rows, and stores no real value', async () => {
    const w = await slice(dialect, {
      ...SHOP,
      target: {
        users: [
          [1, 'dev@example.org', 'Dev', null],
          [2, 'other@example.org', 'Other', null],
        ],
        orders: [[10, 2, 'own']],
      },
      prod: { mask: { 'users.email': 'email' }, maskKey: 'a key that is long enough for the masks' },
    });
    const selection = { entity: 'users', filter: ['email:ne:cat@example.com'] };
    await w.seed(selection);
    await w.source.query(
      `update users set email = 'anna@example.com', name = 'Anna' where id = 1; update orders set user_id = 1 where id = 20; delete from users where id = 2`,
    );
    await expect(w.refresh()).rejects.toThrow('has no selection to repeat');
    expect(totals(await w.refresh(selection))).toEqual([0, 2, 1]);
    expect(await w.target.query('select note, name from orders join users on users.id = user_id order by 1')).toEqual([
      ['own', 'Other'],
      ['ten', 'Anna'],
      ['twenty', 'Anna'],
    ]);
    expect(JSON.stringify(await w.everything())).not.toMatch(/(ann|anna|bob|cat)@/);
    await w.expectSettled(selection);
    await w.undo();
    expect([await w.ids('users'), await w.ids('orders'), await w.target.count('rowferry_ids')]).toEqual([
      [1, 2],
      [10],
      0,
    ]);
  });

  test('changes and deletes rows that form a cycle', async () => {
    const w = await slice(dialect, {
      tables: { users: 'id int primary key, team int -> teams', teams: 'id int primary key, owner int -> users' },
      source: {
        users: [
          [1, 1],
          [2, 2],
        ],
        teams: [
          [1, 1],
          [2, 2],
        ],
      },
    });
    await w.seed();
    await w.source.query(`
      insert into teams values (3, null); insert into users values (3, 3); update teams set owner = 3;
      update users set team = 3; delete from teams where id = 2; delete from users where id = 2`);
    expect(totals(await w.refresh())).toEqual([2, 2, 2]);
    await w.expectEqual();
  });
});

test.runIf(has('mysql'))('a key that has changed only in case keeps its spelling, with a warning', async () => {
  const w = await slice('mysql', {
    tables: { users: 'id varchar(9) collate utf8mb4_general_ci primary key, visits int' },
    source: {
      users: [
        ['ann', 1],
        ['bob', 1],
      ],
    },
  });
  await w.seed();
  expect(said(await w.refresh())).not.toContain('is not updated');
  await w.source.query("update users set id = 'Ann', visits = 2 where id = 'ann'");
  expect(said(await w.refresh())).toContain(
    'id is not updated in 1 row, such as users row id = Ann, because it is the key',
  );
  expect(await w.target.rows('users')).toEqual([
    ['ann', 2],
    ['bob', 1],
  ]);
});

test.runIf(has('mysql')).each([
  ['sqlite', 'postgres'],
  ['postgres', 'mysql'],
  ['mysql', 'sqlite'],
])('from %s to %s, converted values count as neither changed nor edited', async (from, to) => {
  const w = await slice(
    to,
    {
      tables: { users: 'id int primary key, at {moment}, data {document}, price decimal(8,2), active {flag}' },
      source: {
        users: [
          [1, '2024-01-02 03:04:05.5', '{"b": 1.0,"a":[]}', 1.5, true],
          [2, null, null, null, null],
        ],
      },
    },
    from,
  );
  await w.seed();
  await w.expectSettled();
  await w.source.query(`update users set at = '2025-01-01 00:00:00', price = 2`);
  expect(totals(await w.refresh())).toEqual([0, 2, 0]);
  await w.expectSettled();
});

test('rows that were there before are neither updated nor deleted, unless --update asks for the first', async () => {
  const w = await slice('sqlite', {
    ...SHOP,
    target: { users: [[7, 'ann@example.com', 'Local', null]] },
    entities: { users: { update: true }, orders: {}, tags: {} },
  });
  await w.seed();
  await w.expectSettled();
  expect(totals(await w.refresh({ update: true }))).toEqual([0, 1, 0]);
  const result = await w.refresh({ entity: 'users', ids: ['2'] });
  expect(result.refresh.left.at(-1)).toMatchObject({ table: 'users', deleted: 1, kept: { existedBefore: 1 } });
  expect(await w.target.rows('users', 'id, name')).toEqual([
    [2, 'Bob'],
    [7, 'Ann'],
  ]);
});

test("neither another label's refresh nor a later --update is an edit, and a shared row goes with its last label", async () => {
  const w = await slice('sqlite', { ...SHOP, entities: { users: { update: true }, orders: {}, tags: {} } });
  await w.seed({ filter: ['name:like:A%'] });
  const other = { label: 'other', entity: 'users', ids: ['1'] };
  const writes = [
    () => w.refresh(other),
    () => w.seed({ ids: ['1'], label: undefined, update: true }),
    () => w.refresh(),
  ];
  for (const [at, write] of writes.entries()) {
    await w.source.query(`update users set name = 'A${at}' where id = 1`);
    expect((await write()).refresh?.edited ?? []).toEqual([]);
    expect(await w.target.rows('users', 'name')).toEqual([[`A${at}`]]);
  }
  await w.source.query(`update users set name = 'Zed' where id = 1; update users set name = 'Abe' where id = 2`);
  expect((await w.refresh()).refresh.left.at(-1)).toMatchObject({ deleted: 0, kept: { otherLabel: 1 } });
  await w.undo('other');
  expect(await w.ids('users')).toEqual([2]);
});

test('a changed natural key is an update, and so is a change in a table that has only that key', async () => {
  const w = await slice('sqlite', {
    tables: { users: SHOP.tables.users, settings: 'user_id int -> users, name varchar(9), value varchar(9)' },
    source: {
      users: SHOP.source.users,
      settings: [
        [1, 'theme', 'dark'],
        [2, 'theme', 'dark'],
      ],
    },
    entities: { users: { match: ['email'] }, settings: { match: ['user_id', 'name'] } },
  });
  await w.seed();
  await w.source.query(
    `update users set email = 'anna@example.com' where id = 1; update settings set value = 'light' where user_id = 1; delete from settings where user_id = 2`,
  );
  expect(totals(await w.refresh())).toEqual([0, 2, 1]);
  await w.expectEqual();
  await w.expectSettled();
});

test('a unique value that a row which must stay still holds is refused, and nothing is written', async () => {
  const w = await slice('sqlite');
  await w.seed();
  await w.target.query(`insert into orders values (99, 2, 'own')`);
  await w.source.query(`${DROP_BOB}; insert into users values (5, 'bob@example.com', 'Rob', null)`);
  const before = await w.everything();
  await expect(w.refresh()).rejects.toThrow(
    /row id = 2 has the same email\. That row has left the selection, but a row of orders points at it/,
  );
  expect(await w.everything()).toEqual(before);
});

test('a column that a migration adds is no edit, and one that it drops leaves changed rows in doubt', async () => {
  const w = await slice('sqlite');
  await w.seed();
  const migrate = (script) => Promise.all([w.source.query(script), w.target.query(script)]);
  await migrate(
    'alter table users add column age int; alter table tags add column weight int; alter table orders drop column note',
  );
  await w.source.query('update users set age = 30 where id = 1; update tags set weight = 1 where order_id = 20');
  expect((await w.refresh()).refresh.edited).toEqual([]);
  await w.expectEqual();
  await w.expectSettled();

  await migrate('alter table users drop column name');
  await w.source.query('update users set age = 31 where id = 1');
  expect((await w.refresh()).refresh.edited).toMatchObject([{ table: 'users', rows: 1, unrecorded: 1 }]);
});

test('an edit in a column that only the target has keeps a row, and one that the model ignores does not', async () => {
  const w = await slice('sqlite', {
    ...SHOP,
    targetTables: { orders: `${SHOP.tables.orders}, memo varchar(9)` },
    entities: { users: { update: { ignore: ['name'] } }, orders: {}, tags: {} },
  });
  await w.seed();
  await w.target.query(`update orders set memo = 'mine' where id = 20; update users set name = 'Mine'`);
  await w.refresh();
  await w.source.query(`${DROP_BOB}; update users set email = 'anna@example.com' where id = 1`);
  expect((await w.refresh()).refresh.edited).toMatchObject([{ table: 'orders', rows: 1 }]);
  expect((await w.target.rows('users'))[0]).toEqual([1, 'anna@example.com', 'Mine', null]);
});

test('rows with no fingerprint are neither overwritten nor deleted unasked, and those that are equal get one', async () => {
  const w = await slice('sqlite');
  await w.seed();
  await w.target.query(`delete from rowferry_ledger where label = ''`);
  await w.source.query(`update users set name = 'Anna' where id = 1; ${DROP_BOB}`);
  const result = await w.refresh();
  expect(totals(result)).toEqual([0, 0, 0]);
  expect(said(result)).toMatch(/Perhaps edited.*1 row of orders, 1 row of tags, 2 rows of users.*--discard-edits/);
  await w.source.query(`update users set name = 'Cathy' where id = 3`);
  expect(totals(await w.refresh())).toEqual([0, 1, 0]);
  await w.refresh({ discardEdits: true });
  await w.expectEqual();
});
