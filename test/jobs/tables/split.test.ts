import { describe, expect, test } from 'vitest';
import { summaryOf } from '../../../src/report/job.ts';
import { has, pair, perTable } from '../../support/dialects.ts';
import { world } from '../../support/world.ts';

const ROWS = 10_000;
const numbers = { postgres: `generate_series(1, ${ROWS}) s (seq)`, mysql: `seq_1_to_${ROWS}` };
const pairs = [
  ['postgres', 'postgres'],
  ['postgres', 'postgres as superuser'],
  ['mysql', 'mysql'],
];

describe.each(pairs.filter((each) => has(...each)))('%s to %s', (from, to) => {
  const TABLES = {
    users: 'id {serial} primary key',
    notes: 'code varchar(40) primary key, user_id int -> users, n int',
    bag: 'x int',
  };
  async function filled(targetTables) {
    const w = await pair(from, to, { tables: TABLES, targetTables });
    await w.source.query(`
      insert into users ${from === 'postgres' ? 'overriding system value' : ''} select seq from ${numbers[from]};
      insert into notes select concat(case when seq % 2 = 0 then 'a' else 'B' end, md5(concat(seq))), seq, seq from ${numbers[from]}`);
    return w;
  }

  test('parts of any key load every row once, and tables that cannot be split are named', async () => {
    const w = await filled();
    await w.source.query(`insert into bag select seq from ${numbers[from]}`);
    const result = await w.load({ split: 3, verify: true });
    expect(perTable(result, 'rowsTransferred')).toEqual({ users: ROWS, notes: ROWS, bag: ROWS });
    expect(result.warnings).toEqual([
      expect.stringContaining('--split loads users, notes in up to 3 transactions for each table'),
      'bag is not split, because the source has no key to divide the rows by.',
    ]);
    for (const table of from === 'postgres' ? ['users', 'notes'] : [])
      expect(
        await w.target.query(`select count(*) from ${table} group by xmin::text having count(*) > 2500`),
      ).toHaveLength(3);
    await w.target.query(`insert into users values (default)`);
  });

  test('a part that fails leaves the others, and --resume finishes the table', async () => {
    const w = await filled({ users: `id {serial} primary key, extra int` });
    // No part starts after a failure, so it is the last one that fails.
    const [[last]] = await w.source.query('select n from notes order by code desc limit 1');
    await w.target.query(`alter table notes add constraint small check (n <> ${last})`);
    const failed = await w.tables({ split: 4 });
    const kept = await w.target.count('notes');
    expect([failed.status, perTable(failed, 'status').notes, perTable(failed, 'rowsTransferred').notes]).toEqual([
      'partial',
      'failed',
      kept,
    ]);
    expect([kept > 0, failed.error]).toEqual([true, expect.stringContaining('--resume loads the rest')]);
    expect(summaryOf(failed).outcome).toContain(`Loaded only in part: notes (${kept} rows).`);
    await w.target.query('alter table notes drop constraint small');
    expect(perTable(await w.load({ split: 4, resume: true }), 'rowsTransferred')).toMatchObject({
      users: 0,
      notes: ROWS - kept,
    });
    expect((await w.run({ job: 'verify' })).equal).toBe(true);
  });
});

test.runIf(has('mysql'))('mysql: the parts of a table with a counter keep every character', async () => {
  const texts = ["'", "\\'", '\\', '\\N', "'\\N'", 'null', "a\tb\nc\r'),('", '\f\v\b', '😀', '', null];
  const w = await pair('postgres', 'mysql', {
    tables: { t: 'id {serial} primary key, body {words}, price decimal(30, 9), at {moment}' },
    source: {
      t: texts.map((text, at) => [-at, text, '123456789012345678901.000000001', '2025-01-31 09:30:00.000123']),
    },
  });
  await w.source.query(`insert into t (id) overriding system value select seq from ${numbers.postgres}`);
  expect((await w.load({ split: 2, verify: true })).totalRows).toBe(ROWS + texts.length);
  expect((await w.target.query('select body from t where id <= 0 order by id desc')).flat()).toEqual(texts);
});

test('a part with an orphan is rolled back', async () => {
  const w = await pair('postgres', 'postgres as superuser', {
    tables: { users: 'id int primary key', notes: 'id int primary key, user_id int' },
    targetTables: { notes: 'id int primary key, user_id int -> users' },
    source: { users: [[1]] },
  });
  await w.source.query(`insert into notes select seq, 1 + seq / ${ROWS} from ${numbers.postgres}`);
  expect((await w.tables({ split: 2 })).error).toContain('would point at nothing in users');
  expect([await w.target.count('notes'), await w.target.count('notes where user_id = 2')]).toEqual([ROWS / 2, 0]);
});

test('with --create, --resume finishes a table that has no key yet', async () => {
  const w = await world({
    source: `create table t (id int primary key, n int); insert into t select seq, 1 from ${numbers.postgres};
      create function pass(id int) returns boolean language sql as 'select true';
      alter table t add check (pass(id))`,
    target: `create function pass(id int) returns boolean language sql as 'select id > 1'`,
  });
  const create = { job: 'tables', create: true, split: 2 };
  expect([(await w.run(create)).success, await w.target.count('t')]).toEqual([false, ROWS / 2]);
  await w.target.query("create or replace function pass(id int) returns boolean language sql as 'select true'");
  await w.source.query(`update t set n = 2 where id = ${ROWS}`);
  expect([(await w.run({ ...create, resume: true })).error, await w.target.count('t')]).toEqual([undefined, ROWS]);
});

test('with one connection it says so, and what it cannot honour is refused', async () => {
  const w = await pair('postgres', 'sqlite', { tables: { t: 'id int primary key' } });
  await w.source.query(`insert into t select seq from ${numbers.postgres}`);
  expect((await w.load({ split: 2 })).warnings.at(-1)).toContain('--split had no effect');
  for (const other of [{ shard: '1/2' }, { atomic: true }, { noIdentity: true }])
    await expect(w.tables({ split: 2, ...other })).rejects.toThrow('"split" does not go with');
});
