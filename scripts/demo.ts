// Runs the built CLI on the sample video pipeline, against servers that it starts and removes.
import { join } from 'node:path';
import { createDatabase, runSql, startPostgres } from '../sandbox/postgres.ts';
import { ROOT, run } from '../sandbox/process.ts';
import { putObjects, startStorage } from '../sandbox/storage.ts';
import { PIPELINE_FOLDER, pipelineSql, pipelineUris } from '../sandbox/video-pipeline.ts';

const VIDEOS = 20;

console.log('Starting PostgreSQL and a Cloud Storage emulator on loopback...');
const [postgres, storage] = await Promise.all([startPostgres(), startStorage()]);
try {
  const prod = await createDatabase(postgres.url, 'prod');
  const dev = await createDatabase(postgres.url, 'dev');
  await runSql(prod, pipelineSql('schema') + pipelineSql('prod'));
  await runSql(dev, pipelineSql('schema') + pipelineSql('dev'));
  await putObjects(storage.url, await pipelineUris(prod, VIDEOS));
  console.log('Loaded examples/video-pipeline: prod has 200 videos, and dev has stale copies of a few.');

  const env = { ...process.env, PROD_DATABASE_URL: prod, DEV_DATABASE_URL: dev, ROWFERRY_GCS_ENDPOINT: storage.url };
  const show = async (heading: string, flag: string) => {
    const command = `data transfer --source prod --target dev --limit ${VIDEOS} --copy-files ${flag}`;
    console.log(`\n${heading}\n$ rowferry ${command}\n`);
    await run(process.execPath, [join(ROOT, 'dist', 'cli.js'), ...command.split(' ')], {
      cwd: PIPELINE_FOLDER,
      env,
      stdio: 'inherit',
    });
  };
  await show('1. See the plan.', '--dry-run');
  await show('2. Transfer the videos, with their parents, children and files.', '--yes');
  await show('3. Run it again.', '--yes');
} finally {
  await Promise.all([postgres.stop(), storage.stop()]);
}
