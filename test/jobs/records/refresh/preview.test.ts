import { expect, test } from 'vitest';
import { previews } from '../../preview/support.ts';

test('a preview is refreshed like any target, and a refresh with nothing to repeat makes none', async () => {
  const w = await previews('postgres schema');
  const refresh = () => w.job('transfer', 7, { label: 'pr-7', refresh: true });
  await expect(refresh()).rejects.toThrow('has no label "pr-7" to refresh');
  expect(await w.list()).toEqual([]);

  const { entities } = await w.seed(7);
  const { entity, created } = entities.at(-1);
  await w.source.query(`delete from ${entity}`);
  expect(await refresh()).toMatchObject({ success: true, preview: { created: false } });
  expect([created > 0, await w.query(7, `select count(*) from @${entity}`)]).toEqual([true, [['0']]]);
});
