import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { s3Service } from '../../support/s3.ts';
import { uniqueName } from '../../support/world.ts';
import { previews } from './support.ts';

async function withS3(buckets) {
  const [s3, prefix] = [await s3Service(), uniqueName('b')];
  for (const side of ['prod', 'preview']) await s3.make(`s3://${prefix}-${side}`);
  await s3.put(`s3://${prefix}-prod/1.png`, 'picture');
  const w = await previews('sqlite database', {
    rows: { users: [[1, `s3://${prefix}-prod/1.png`]], posts: [[1, 1]] },
    preview: { s3: {}, ...(buckets && { buckets: { [`${prefix}-prod`]: buckets } }) },
    variables: s3.variables,
  });
  for (const number of [7, 8]) await w.seed(number, { copyFiles: true });
  return { ...w, stored: () => s3.names(`s3://${prefix}-preview`) };
}

test('a file in S3 goes with the last preview that needs it', async () => {
  const w = await withS3();
  await w.drop(7);
  expect(await w.stored()).toEqual(['1.png']);
  await w.drop(8);
  expect(await w.stored()).toEqual([]);
});

test("a preview's local folder is emptied by the CLI, and does not keep a remote caller from dropping it", async () => {
  const w = await withS3('./media/${PR_NUMBER}');
  await w.drop(7);
  const remote = await w.run({ job: 'drop', target: 'preview', pullRequest: 8 }, { remote: true, mayUnmask: false });
  expect(remote).toMatchObject({
    previews: [{ dropped: true, files: { kept: 1 } }],
    warnings: [expect.stringContaining('keeps 1 file')],
  });
  expect([7, 8].map((number) => existsSync(join(w.folder, `media/${number}/1.png`)))).toEqual([false, true]);
});
