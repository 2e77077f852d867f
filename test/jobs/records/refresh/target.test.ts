// A target that is at work: its triggers, its constraints, and people who write to it meanwhile.

import { expect, test } from 'vitest';
import { finished } from '../../../../sandbox/process.ts';
import { has } from '../../../support/dialects.ts';
import { gate, PATIENTLY } from '../../../support/world.ts';
import { SHOP, slice, totals } from './support.ts';

const trigger = (name, when, body) => `
  create function ${name}() returns trigger language plpgsql as $$ begin ${body}; end $$;
  create trigger ${name} ${when} for each row execute function ${name}();`;
const CHANGE = `update users set name = 'Anna' where id = 1; delete from orders where id = 30; delete from users where id = 3;
  insert into orders values (40, 1, 'forty')`;

test.runIf(has('mysql'))('what a trigger or ON UPDATE makes of a row is neither an edit nor a change', async () => {
  const w = await slice('mysql', {
    ...SHOP,
    targetTables: { users: `${SHOP.tables.users}, touched timestamp(6) default now(6) on update now(6)` },
  });
  for (const event of ['insert', 'update'])
    await w.target.query(
      `create trigger shout_${event} before ${event} on users for each row set new.name = upper(new.name)`,
    );
  await w.seed();
  await w.expectSettled();
  for (const name of ['Anna', 'Annie']) {
    await w.source.query(`update users set name = '${name}' where id = 1`);
    expect(totals(await w.refresh({ verify: false }))).toEqual([0, 1, 0]);
    expect((await w.target.rows('users', 'id, name'))[0]).toEqual([1, name.toUpperCase()]);
    await w.expectSettled();
  }
});

test("a counter that our own seeds, deletes and undos move is no edit, and a trigger's rows go only with their parents", async () => {
  const w = await slice('postgres', {
    ...SHOP,
    targetTables: { users: `${SHOP.tables.users}, changes int default 0`, profiles: 'id int primary key -> users' },
  });
  await w.target.query(
    trigger(
      'counting',
      'after insert or delete on orders',
      'update users set changes = changes + 1 where id = coalesce(new.user_id, old.user_id); return null',
    ) + trigger('profiling', 'after insert on users', 'insert into profiles values (new.id); return null'),
  );
  await w.seed({ filter: ['id:gt:0'] });
  await w.source.query(`insert into orders values (50, 2, 'fifty')`);
  await w.copy('orders', { ids: ['50'], label: 'other' });
  await w.undo('other');
  await w.source.query(
    `${CHANGE}; delete from orders where id = 50; delete from tags; delete from orders where id = 20`,
  );
  expect((await w.refresh()).refresh.edited).toEqual([]);
  expect([await w.ids('users'), await w.ids('profiles')]).toEqual([
    [1, 2],
    [1, 2],
  ]);
  await w.source.query(`update users set name = 'Bobby' where id = 2`);
  expect(totals(await w.refresh())).toEqual([0, 1, 0]);
  await w.expectSettled();
});

test('--verify notices a row that a trigger has kept from being deleted', async () => {
  const w = await slice('postgres');
  await w.seed();
  await w.target.query(trigger('keeping', 'before delete on users', 'return null'));
  await w.source.query(CHANGE);
  const result = await w.run({ job: 'transfer', label: 'demo', refresh: true, verify: true });
  expect(result).toMatchObject({ success: false, error: 'The target differs from the source in users (1 extra).' });
});

test('a row that the target refuses leaves the slice as it was', async () => {
  const w = await slice('postgres');
  await w.seed();
  await w.target.query(`alter table orders add check (note <> 'forty')`);
  await w.source.query(CHANGE);
  const result = await w.run({ job: 'transfer', label: 'demo', refresh: true });
  expect(result.error).toMatch(
    /^orders: orders row id = 40.*\nusers: It was rolled back with the whole run, because a refresh is one transaction.$/,
  );
  expect(result.refresh.left).toMatchObject([
    { toDelete: 1, deleted: 0 },
    { toDelete: 1, deleted: 0 },
  ]);
  expect(await w.target.rows('users', 'name')).toEqual([['Ann'], ['Bob'], ['Cat']]);
});

test('an edit that is made between the plan and the write stays', async () => {
  const w = await slice('postgres');
  await w.seed();
  await w.source.query(CHANGE);
  const developer = await w.target.connect();
  await developer.query(`begin; update users set name = 'Mine' where id = 1`);
  const running = w.refresh();
  const waiting = `pg_stat_activity where datname = current_database() and wait_event_type = 'Lock'`;
  await expect.poll(() => w.target.count(waiting), PATIENTLY).toBe(1);
  await developer.query('commit');
  await developer.end();
  expect((await running).refresh.edited).toMatchObject([{ table: 'users', samples: ['id = 1'] }]);
  expect(await w.target.rows('users', 'name')).toEqual([['Bob'], ['Mine']]);
});

test('a kill leaves the slice as it was, and the CLI then shows and finishes the refresh', async () => {
  const w = await slice('postgres');
  await w.seed();
  await w.source.query(CHANGE);
  const { waiting, release } = await gate(w.target, 'orders');
  const command = 'data transfer -s prod -t dev --refresh --label demo -y';
  const child = w.start(command);
  const ended = finished(child);
  await expect.poll(waiting, PATIENTLY).toHaveLength(1);
  child.kill('SIGKILL');
  await ended;
  await release();
  expect(await w.target.rows('users', 'name')).toEqual([['Ann'], ['Bob'], ['Cat']]);

  const { code, stdout } = await w.cli(command);
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/To update.*No longer selected.*Created 1 record, updated 1, deleted 2 in/s),
  ]);
  await w.expectEqual();
  await w.undo();
  expect(Object.values(await w.everything()).flat()).toEqual([]);
});
