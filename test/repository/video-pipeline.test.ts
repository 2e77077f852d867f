import { expect, inject, test } from 'vitest';
import { putObjects, storageClient } from '../../sandbox/storage.ts';
import { pipelineUris } from '../../sandbox/video-pipeline.ts';
import { runAction, startFunction } from '../support/surfaces.ts';
import { each, pipeline, tableCells } from '../support/world.ts';

test('the plan of a copy', async () => {
  const { stdout } = await (await pipeline()).cli(
    'data copy --source prod --target dev --entity videos --limit 50 --dry-run',
  );
  expect(stdout).toContain('Copy plan: prod → dev');
  expect(tableCells(stdout)).toEqual([
    ['Entity', 'Selected', 'Dependencies', 'Already in target', 'To create'],
    ['devices', '0', '5', '3', '2'],
    ['collectors', '0', '3', '2', '1'],
    ['locations', '0', '3', '3', '0'],
    ['vendors', '0', '2', '1', '1'],
    ['videos', '50', '0', '12', '38'],
  ]);
});

test('the plan of a transfer', async () => {
  const { stdout } = await (await pipeline()).cli(
    'data transfer --source prod --target dev --limit 20 --copy-files --dry-run',
  );
  expect(stdout).toContain('Transfer plan: prod → dev');
  expect(tableCells(stdout)).toEqual([
    ['Entity', 'Selected', 'Already in target', 'To create'],
    ['devices (by device_no)', '5', '3', '2'],
    ['collectors (by name)', '-', '-', '1'],
    ['locations', '3', '3', '0'],
    ['vendors', '2', '1', '1'],
    ['videos', '20', '4', '16'],
    ['annotation_runs', '30', '0', '30'],
    ['segmentations', '45', '0', '45'],
    ['video_steps', '160', '0', '160'],
  ]);
  expect(stdout).toContain('\n  GCS blobs to copy: 87\n');
});

const REQUEST = { job: 'transfer', source: 'prod', target: 'dev', limit: 20 };
const SURFACES = {
  CLI: async (w) => JSON.parse((await w.cli('data transfer -s prod -t dev -l 20 --copy-files --yes --json')).stdout),
  Action: async (w) => JSON.parse((await runAction(w, { ...REQUEST, 'copy-files': true })).outputs.result),
  function: async (w) =>
    (await (await startFunction(w, { ROWFERRY_API_TOKEN: 't' }))({ ...REQUEST, copyFiles: true })).body,
};

test.each(Object.keys(SURFACES))('the transfer through the %s, and again with nothing to do', async (surface) => {
  const w = await pipeline();
  await putObjects(inject('storage'), await pipelineUris(w.source.directUrl, 20));
  const row = (entity, matchedBy, selected, dependencies, alreadyInTarget, toCreate, reference) => {
    const as = selected > 0 ? 'children' : 'parents';
    return {
      entity,
      matchedBy: [matchedBy],
      matches: alreadyInTarget > 0 ? [{ by: [matchedBy], rows: alreadyInTarget }] : [],
      renumbered: 0,
      differing: 0,
      selected,
      dependencies,
      via: reference ? [{ reference, as, rows: selected + dependencies }] : [],
      alreadyInTarget,
      toCreate,
      toUpdate: 0,
      created: toCreate,
      updated: 0,
    };
  };
  expect(await SURFACES[surface](w)).toEqual({
    success: true,
    status: 'success',
    dryRun: false,
    source: 'prod',
    target: 'dev',
    durationMs: expect.any(Number),
    entities: [
      row('devices', 'device_no', 0, 5, 3, 2, 'videos.collection_meta.device_id'),
      row('collectors', 'name', 0, 3, 2, 1, 'videos.collection_meta.collector_id'),
      row('locations', 'id', 0, 3, 3, 0, 'videos.collection_meta.location_id'),
      row('vendors', 'id', 0, 2, 1, 1, 'videos.collection_meta.vendor_id'),
      row('videos', 'id', 20, 0, 4, 16),
      row('annotation_runs', 'id', 30, 0, 0, 30, 'annotation_runs.video_id'),
      row('segmentations', 'id', 45, 0, 0, 45, 'segmentations.video_id'),
      row('video_steps', 'id', 160, 0, 0, 160, 'video_steps.video_id'),
    ],
    files: { referenced: 87, alreadyInTarget: 0, toCopy: 87, copied: 87, failed: [], bytes: expect.any(Number) },
    warnings: [expect.stringContaining('not masked: workers.name, vendors.contact_email.')],
  });

  // Seen through its natural keys, with the bucket renamed, a new video is the source's to the last digit.
  const videos = `select v.id, title, duration_s, v.created_at, collection_meta - 'device_id' - 'collector_id', device_no, w.name,
      replace(storage_meta::text, '-prod-', '-dev-')
    from videos v join devices d on d.id::text = collection_meta ->> 'device_id' join workers w on w.id::text = collection_meta ->> 'collector_id'
    where title in ('Video 1', 'Video 3', 'Video 20') order by 1`;
  expect(await w.target.query(videos)).toEqual(await w.source.query(videos));
  expect(await w.target.count(`videos where storage_meta::text like '%-dev-data/%'`)).toBe(16);
  expect(await w.target.count(`video_steps where result_ref like '%-dev-annotations/%'`)).toBe(40);
  expect(await w.target.count('workers where email is not null or phone is not null')).toBe(0);
  expect(await w.target.count('video_step_events')).toBe(0);
  const objectsIn = async (bucket) =>
    (await storageClient(inject('storage')).bucket(`${w.prefix}-${bucket}`).getFiles())[0].length;
  expect([await objectsIn('dev-data'), await objectsIn('dev-annotations')]).toEqual([40, 47]);

  const again = await SURFACES[surface](w);
  expect([again.files.toCopy, ...new Set(Object.values(each(again, 'toCreate')))]).toEqual([0, 0]);
});

test('--update adds a column to the plan, and patches the stale videos but not their timestamps', async () => {
  const w = await pipeline();
  const stamps = `select updated_at from videos where id = sample_id(5, 2)`;
  const before = await w.target.value(stamps);
  const cells = tableCells((await w.cli('data transfer -s prod -t dev -l 20 --update -y')).stdout);
  expect([cells[0].at(-1), cells[5]]).toEqual(['To update', ['videos', '20', '4', '16', '4']]);
  expect([await w.target.count(`videos where title like 'Old%'`), await w.target.value(stamps)]).toEqual([8, before]);
});

test('--clear-storage-meta, with filters on JSON and on a camel-case name', async () => {
  const w = await pipeline();
  await w.cli(
    'data copy -s prod -t dev --entity videos -f collection_meta.data_source:eq:internal -f createdAt:gte:2025-06-01 -l 3 --clear-storage-meta -y',
  );
  expect(await w.target.query(`select title, storage_meta from videos where title like 'Video%' order by id`)).toEqual([
    ['Video 62', null],
    ['Video 64', null],
    ['Video 66', null],
  ]);
});

test('--verbose lists each record with its action and identifiers, and each file', async () => {
  const w = await pipeline();
  const { stdout } = await w.cli('data transfer -s prod -t dev -l 2 --copy-files --dry-run -v');
  expect(stdout).toMatch(/│ skip +│ 00000001-\S+2 │ SN-1002 +│ 000000a1-\S+2 │/);
  expect(stdout).toMatch(/│ create │ 00000008-\S+11 │ 00000005-\S+1 │ step-1 /);
  expect(stdout).toMatch(/│ copy +│ gs:\S+-prod-data\/videos\/1\/raw.mp4 +│ gs:\S+-dev-data\/videos\/1\/raw.mp4 /);
});
