import { describe, expect, inject, test } from 'vitest';
import { putObjects, storageClient } from '../../sandbox/storage.ts';
import { countsOf, INVOICES, shop } from './shop.ts';
import { expectAsReleased, fixtureText, RECORDED, restore } from './support.ts';

// In each dump, customer 2 was there before any label. The label "first" has orders 10 and 11. The label "sécond"
// has order 12, and shares order 11 and its customer. The label "undone" has been undone, and its customer 3 was left
// because order 13, which has no label, points at it.

const bucket = () => storageClient(inject('storage')).bucket('release-dev');
const storedFiles = async () => (await bucket().getFiles())[0].map(({ name }) => name).sort();

/** The target as the release left it, with its rows, its ledger and its files. */
async function labelledTarget(dialect) {
  const project = await shop({ from: dialect, tables: {} });
  let dump = fixtureText(`ledger/${dialect}.sql`);
  for (const uri of INVOICES) {
    await putObjects(inject('storage'), [uri.replace('release-prod', 'release-dev')], uri);
    // The server picks an object's generation, so the ledger is given the one that the object has now.
    const name = uri.replace('gs://release-prod/', '');
    const [{ generation }] = await bucket().file(name).getMetadata();
    dump = dump.replace(new RegExp(`(?<="${name}[^}]*generation[\\\\":]+)\\d+`, 'g'), generation);
  }
  await restore(project.target, dump);
  return project;
}

describe.each(RECORDED)('the ledger in %s', (dialect) => {
  test('lists its labels, and undoes them one after the other', async () => {
    const { transcript, target } = await labelledTarget(dialect);
    await target.query('delete from orders where id = 13');
    const first = await transcript(
      'data labels -t dev',
      'data undo -t dev --label undone -y',
      'data undo -t dev --label first -y',
    );
    expect(await target.rows('orders', 'id')).toEqual([[11], [12]]);
    expect(await target.rows('order_events', 'order_id')).toEqual([[11], [12]]);
    expect(await storedFiles()).toEqual(['invoices/11 ü.pdf', 'invoices/12.pdf']);

    const second = await transcript('data undo -t dev --label sécond -y', 'data labels -t dev');
    expect(await target.rows('customers', 'id')).toEqual([[2]]);
    expect([await countsOf(target), await storedFiles()]).toEqual([[1, 0, 0, 0], []]);
    expectAsReleased(`ledger/${dialect}.json`, { first, second });
  });

  test('lets a label be refreshed, and overwrites none of its rows unasked', async () => {
    const { json, source, target } = await labelledTarget(dialect);
    const refresh = async (flags) =>
      (await json(`data transfer -s prod -t dev -y --refresh --label first ${flags}`.trim())).result;
    await source.query('delete from order_events where order_id = 10');
    const events = await target.count('order_events');
    expect((await refresh('')).error).toContain('an earlier release seeded it');
    expect((await refresh('--filter id:eq:11')).refresh.edited).toContainEqual(
      expect.objectContaining({ table: 'orders', unrecorded: 1 }),
    );
    expect(await target.count('order_events')).toBe(events);
    await refresh('--discard-edits');
    expect(await target.rows('orders', 'id')).toEqual([[11], [12], [13]]);
  });

  test('lets a new label share its rows and files', async () => {
    const { json, target } = await labelledTarget(dialect);
    await putObjects(inject('storage'), INVOICES);
    const succeed = async (command) => expect(await json(`${command} -t dev -y`)).toMatchObject({ code: 0 });
    await succeed('data transfer -s prod --filter id:eq:10 --copy-files --label new');
    await succeed('data undo --label first');
    await succeed('data undo --label sécond');
    expect([await countsOf(target), await storedFiles()]).toEqual([[3, 2, 2, 2], ['invoices/10.pdf']]);
    await succeed('data undo --label new');
    expect([await countsOf(target), await storedFiles()]).toEqual([[2, 1, 0, 0], []]);
  });
});
