import { expect, test } from 'vitest';
import { database } from '../../../support/dialects.ts';
import { SHOP, said, slice, totals } from './support.ts';

test("it repeats all of the label's commands, each to its own depth", async () => {
  const w = await slice('sqlite');
  await w.copy('users', { label: 'demo', ids: ['3'] });
  await w.seed({ filter: ['name:eq:Bob'], depth: 1 });
  await w.seed({ limit: 1 });
  await w.expectSettled();
  await w.source.query(`update users set name = 'New ' || name; update users set name = 'Bob' where id = 1`);

  const result = await w.refresh({ entity: 'users', limit: 1 });
  expect(result.refresh.selections).toBe(3);
  expect(said(result)).toContain('has 2 other selections, whose rows are refreshed too');
  expect(await w.target.rows('users', 'id, name')).toEqual([
    [1, 'Bob'],
    [3, 'New Cat'],
  ]);
  expect([await w.ids('orders'), await w.target.count('tags')]).toEqual([[10], 2]);

  await w.refresh({ entity: 'users', ids: ['2'] });
  expect(await w.ids('users')).toEqual([1, 2, 3]);
  await w.refresh({ entity: 'users', ids: ['2'], replaceSelection: true });
  expect(await w.ids('users')).toEqual([2]);
  await w.expectSettled();
  await w.expectSettled({ entity: 'users', ids: ['2'], replaceSelection: true });
});

test("a new selection takes the place of the label's only one, and what was cleared stays cleared", async () => {
  const w = await slice('sqlite');
  await w.seed({ limit: 2, clear: ['orders.note'] });
  const result = await w.refresh({ entity: 'users', filter: ['id:gt:1'] });
  expect(said(result)).toContain('had another selection, which this one replaces');
  expect(await w.target.rows('orders', 'id, note')).toEqual([
    [20, null],
    [30, null],
  ]);
  await w.expectSettled();
});

test('a selection that matches nothing, or is over --max-rows, deletes nothing', async () => {
  const w = await slice('sqlite');
  await w.seed();
  const before = await w.everything();
  const none = { entity: 'users', filter: ['name:eq:Nobody'] };
  await expect(w.refresh(none)).rejects.toThrow('The selection matches no row, so the refresh would delete 9 rows');
  await expect(w.refresh({ maxRows: 2 })).rejects.toThrow('--max-rows');
  await expect(w.refresh({ label: 'typo' })).rejects.toThrow('dev has no label "typo" to refresh');
  expect(await w.everything()).toEqual(before);
  expect(totals(await w.refresh({ ...none, replaceSelection: true }))).toEqual([0, 0, 9]);
  expect(await w.ids('users')).toEqual([]);
});

test('the rows of a command that cannot be repeated, and those of another source, stay', async () => {
  const w = await slice('sqlite');
  await w.seed({ idsFrom: w.write('ids.csv', '3\n') });
  await w.seed({ ids: ['1'] });
  await w.source.query(`update users set name = 'Anna' where id = 1`);
  const result = await w.refresh();
  expect(totals(result)).toEqual([0, 1, 0]);
  expect(said(result)).toContain('Nothing is deleted, because the label also has 1 selection that it could not store');

  const other = await database('sqlite', 'source', SHOP.tables, {
    users: [
      [1, 'ann@example.com', 'Staged', null],
      [8, 'eve@example.com', 'Eve', null],
    ],
  });
  await expect(w.refresh({ source: other.url })).rejects.toThrow('was seeded from prod');
  expect(said(await w.refresh({ source: other.url, entity: 'users' }))).toMatch(
    /also has rows from prod.*1 selected row came from another source/s,
  );
  expect(await w.target.rows('users', 'id, name')).toEqual([
    [1, 'Anna'],
    [3, 'Cat'],
    [8, 'Eve'],
  ]);
  await w.refresh({ source: other.url, entity: 'users', replaceSelection: true });
  expect(await w.target.rows('users', 'id, name')).toEqual([
    [1, 'Staged'],
    [8, 'Eve'],
  ]);
});

test('a filter on a cleared column is not stored, and one that is planted in the ledger cannot probe a masked column', async () => {
  const w = await slice('sqlite', {
    ...SHOP,
    prod: { mask: { 'users.email': 'email' }, maskKey: 'a key that is long enough for the masks' },
  });
  await w.seed({ label: 'cleared', filter: ['name:eq:Bob'], clear: ['users.name'] });
  expect(JSON.stringify(await w.everything())).not.toContain('Bob');
  await w.seed({ filter: ['id:eq:1'] });
  await w.target.query(`update rowferry_ledger set item = replace(item, 'id:eq:1', 'email:like:c%')`);
  await expect(w.refresh()).rejects.toThrow('users.email is masked');
});

test.each([
  [{ label: undefined }, '"refresh" has no effect without "label"'],
  [{ shard: '1/2' }, "each shard would delete the others' rows"],
  [{ refresh: undefined, discardEdits: true }, '"discardEdits" has no effect without "refresh"'],
  [{ replaceSelection: true }, '--replace-selection needs a selection'],
])('%j is refused', async (fields, message) => {
  await expect((await slice('sqlite')).refresh(fields)).rejects.toThrow(message);
});
