import { expect, test } from 'vitest';
import { summaryOf } from '../../../../src/report/job.ts';
import { docs, stores } from '../files/support.ts';

test('new files are copied, and those that no row names any more are deleted, unless somebody has replaced them', async () => {
  const uri = (name) => `gs://@-prod/${name}`;
  const w = await stores({
    source: docs(...['a', 'b', 'c', 'd', 'e'].map(uri)),
    objects: Object.fromEntries(['a', 'b', 'c', 'd', 'e', 'f'].map((name) => [uri(name), name])),
  });
  await w.move({ label: 'demo' });
  await w.source.query(w.real(`update doc set uri = '${uri('f')}' where id = 2; delete from doc where id > 2`));
  await w.target.query(w.real(`insert into doc values (9, 'gs://@-dev/d')`));
  await w.put('gs://@-dev/e', 'replaced');

  const refresh = (fields) => w.run({ job: 'transfer', label: 'demo', refresh: true, ...fields });
  const files = { toDelete: 2, kept: { referenced: 1, changed: 1 } };
  expect(await refresh({ dryRun: true })).toMatchObject({ files: { toCopy: 1 }, refresh: { files } });
  const result = await refresh({ verify: true });
  expect(result).toMatchObject({ success: true, refresh: { files: { ...files, deleted: 2 } } });
  expect(summaryOf(result).outcome).toMatch(
    /^Created 0 records, updated 1, deleted 3 in \S+ s\. Copied 1 file, deleted 2 files\./,
  );
  expect(await w.names('gs://@-dev')).toEqual(['a', 'd', 'e', 'f']);
  expect(await w.column('select uri from doc order by id')).toEqual(['gs://@-dev/a', 'gs://@-dev/f', 'gs://@-dev/d']);

  await w.target.query('delete from doc where id = 9');
  await refresh();
  expect(await w.names('gs://@-dev')).toEqual(['a', 'e', 'f']);
  await w.undo('demo');
  expect(await w.names('gs://@-dev')).toEqual(['e']);
});
