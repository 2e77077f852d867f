import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { putObjects, storageClient } from '../../../sandbox/storage.ts';
import { startTcpProxy } from '../../../sandbox/tcp-proxy.ts';
import { pipelineUris } from '../../../sandbox/video-pipeline.ts';
import { FAMILIES, pair, perTable } from '../../support/dialects.ts';
import { gate, PATIENTLY, pipeline, world } from '../../support/world.ts';

const FOUR = ['1/4', '2/4', '3/4', '4/4'];
const total = (numbers) => numbers.reduce((a, b) => a + b, 0);

test('four shards of a transfer, run at once, give the same rows and files as one run', async () => {
  const w = await pipeline();
  const uris = await pipelineUris(w.source.directUrl, 30);
  await putObjects(inject('storage'), uris);
  // Prod's fifth device is new to dev, which uses its id for another.
  await w.target.query("insert into devices values (sample_id(1, 5), 'only here', null, '2025-01-01Z')");
  const tables = [
    'devices',
    '(select id, name from workers)',
    'locations',
    'vendors',
    'videos',
    'annotation_runs',
    'segmentations',
    'video_steps',
  ];
  const state = async () => [
    await Promise.all(tables.map(w.target.dump)),
    (await storageClient(inject('storage')).bucket(`${w.prefix}-dev-annotations`).getFiles())[0]
      .map(({ name }) => name)
      .sort(),
  ];
  const command = 'data transfer -s prod -t dev --limit 30 --copy-files --label run -y --json';
  const one = JSON.parse((await w.cli(command)).stdout);
  const expected = await state();
  await w.run({ job: 'undo', label: 'run' });
  expect(await state()).not.toEqual(expected);

  const tasks = await Promise.all(
    ['0', '1', '2', '3'].map((index) =>
      w.cli(command, { env: { CLOUD_RUN_TASK_INDEX: index, CLOUD_RUN_TASK_COUNT: '4' } }),
    ),
  );
  const results = tasks.map(({ stdout }) => JSON.parse(stdout));
  const videos = results.map(({ entities }) => entities.find(({ entity }) => entity === 'videos').selected);
  expect([await state(), total(videos), Math.min(...videos) > 0]).toEqual([expected, 30, true]);
  const written = ({ entities, files }) => total(entities.map(({ created }) => created)) + files.copied;
  expect(total(results.map(written))).toBe(written(one));
});

test('fresh integer ids are the same in any order of shards', async () => {
  const w = await world({
    schema:
      'create table tag (id serial primary key, code text unique); create table post (id int primary key, tag int references tag)',
    source:
      "insert into tag select n, 'new' || n from generate_series(1, 12) n; insert into post select n, 1 + n % 12 from generate_series(1, 30) n",
    target: "insert into tag select n, 'own' || n from unnest(array[1, 2, 3, 7, 13, 14, 25]) n",
    entities: { tag: { match: ['code'] } },
  });
  const after = async (shards) => {
    for (const shard of shards) await w.copy('post', { shard, label: 'x' });
    const state = await Promise.all(['tag', 'post'].map(w.target.dump));
    await w.run({ job: 'undo', label: 'x' });
    return state;
  };
  const expected = await after([undefined]);
  expect([await after(FOUR), await after(['3/4', '0/4', '2/4', '1/4']), expected[0].length]).toEqual([
    expected,
    expected,
    19,
  ]);
});

describe.each([...FAMILIES, 'postgres as superuser'])('%s', (dialect) => {
  const many = (count, row) => Array.from({ length: count }, (_, at) => row(at));
  const SHOP = {
    tables: {
      users: 'id {serial} primary key, boss int -> users',
      orders: 'id int primary key, user_id int -> users',
      codes: 'code varchar(9) primary key',
      bag: 'x int',
    },
    source: {
      users: many(50, (at) => [at + 1, at || null]),
      orders: many(900, (at) => [at * 7 - 2000, 1 + (at % 50)]),
      codes: [['a'], ['b']],
      bag: [[1], [1]],
    },
  };

  test('four shards of a table job, run at once, load every row once', async () => {
    const w = await pair('postgres', dialect, SHOP);
    const results = await Promise.all(FOUR.map((shard) => w.load({ shard, verify: true })));
    const loaded = results.map((result) => perTable(result, 'rowsTransferred'));
    expect(total(results.map(({ totalRows }) => totalRows))).toBe(954);
    expect(loaded.filter(({ orders }) => orders > 100)).toHaveLength(4);
    const checks = await Promise.all(FOUR.map((shard) => w.run({ job: 'verify', shard })));
    expect([checks.every(({ equal }) => equal), total(checks.map(({ tables }) => tables.length))]).toEqual([true, 4]);
    // The platform runs a task again if it dies after its work.
    const env = { CLOUD_RUN_TASK_INDEX: '1', CLOUD_RUN_TASK_COUNT: '4', CLOUD_RUN_TASK_ATTEMPT: '1' };
    expect(JSON.parse((await w.cli('db transfer prod --to dev -y --json', { env })).stdout)).toMatchObject({
      success: true,
      totalRows: 0,
    });
  });

  test('as a source, its parts are disjoint and whole', async () => {
    const w = await pair(dialect, 'postgres', SHOP);
    for (const shard of ['1/3', '2/3', '3/3']) await w.load({ shard });
    expect((await w.run({ job: 'verify' })).equal).toBe(true);
  });

  test('--resume leaves finished tables alone, and finishes the others', async () => {
    const w = await pair('postgres', dialect, SHOP);
    await w.load({ tables: ['users', 'codes'] });
    await w.source.query("insert into codes values ('c')");
    const resumed = await w.load({ resume: true });
    expect([perTable(resumed, 'rowsTransferred'), perTable(resumed, 'rowsSkipped').users]).toEqual([
      { users: 0, orders: 900, codes: 1, bag: 2 },
      50,
    ]);
    await w.target.query('insert into bag values (9); update users set boss = null where id = 50');
    expect(perTable(await w.load({ resume: true, truncate: true }), 'rowsTransferred')).toEqual({
      users: 50,
      orders: 0,
      codes: 0,
      bag: 2,
    });
    expect((await w.run({ job: 'verify' })).equal).toBe(true);
  });
});

test('shards load their parts of a table side by side, also by UUID', async () => {
  const w = await world({
    schema: 'create table t (id uuid primary key)',
    source: 'insert into t select md5(n::text)::uuid from generate_series(1, 400) n',
  });
  const { waiting, release } = await gate(w.target, 't');
  const running = Promise.all(FOUR.map((shard) => w.run({ job: 'tables', shard, noFk: true })));
  await expect.poll(waiting, PATIENTLY).toHaveLength(4);
  await release();
  expect([total((await running).map(({ totalRows }) => totalRows)), await w.target.count('t')]).toEqual([400, 400]);
});

test.each(FAMILIES)('%s: shards agree on their rows, whether they read ranges or scan', async (dialect) => {
  const edges = [0n, 999n, 1000n, 999_999n, 1_000_000n, 1_019_999n, 1_020_000n, 1_040_000n, 1_060_001n];
  const near = edges.flatMap((edge) => (edge ? [[edge], [-edge]] : [[edge]]));
  const clock = [0n, 1n, 2n, 3n].map((at) => [2n ** 60n + at * 2n ** 44n - 1n]);
  const w = await pair(dialect, 'postgres', {
    tables: { near: 'id bigint primary key', clock: 'id bigint primary key' },
    source: { near: near.filter(([id]) => id > -2000n && (id < 2000n || id > 999_000n)), clock },
  });
  const shards = ['1/7', '2/7', '3/7', '4/7', '5/7', '6/7', '7/7'];
  const load = async (some) => {
    for (const shard of some) await w.load({ shard, verify: false });
  };
  await load(shards.slice(0, 3));
  // These leave too many ranges to list, so the other shards scan.
  for (const table of ['near', 'clock']) await w.source.query(`insert into ${table} values (-9223372036854775807)`);
  await load(shards.slice(3));
  for (const table of ['near', 'clock'])
    expect(await w.target.rows(`${table} where id > -9000000`)).toEqual(
      await w.source.rows(`${table} where id > -9000000`),
    );
});

test('a shard reads only its own ranges of integers and UUIDs, through the index', async () => {
  const w = await world({
    schema: 'create table a (id int primary key, pad text); create table b (id uuid primary key, pad text)',
    source: `insert into a select n, repeat('x', 200) from generate_series(1, 60000) n;
      insert into b select ('019' || substr(md5(n::text), 4))::uuid, repeat('x', 200) from generate_series(1, 5000) n;
      analyze`,
  });
  const proxy = await startTcpProxy(w.source.directUrl);
  onTestFinished(() => proxy.stop());
  let sent = '';
  proxy.intercept = ({ toServer, text }) => {
    if (toServer) sent += text;
  };
  for (const shard of ['1/2', '2/2']) await w.run({ job: 'tables', shard, source: proxy.url });
  expect([await w.target.count('a'), await w.target.count('b'), sent.includes('abs(')]).toEqual([60_000, 5000, false]);
  const ranged = [...sent.matchAll(/copy \((select \* from [^\0]*?"pad"[^\0]*?)\) to stdout/g)].map(
    ([, query]) => query,
  );
  const plans = await Promise.all(ranged.map((query) => w.source.column(`explain ${query}`)));
  expect([plans.length >= 4, plans.join().includes('Seq Scan')]).toEqual([true, false]);
});

test('what shards cannot honour is refused', async () => {
  const w = await world({});
  for (const flag of ['truncate', 'cascade', 'atomic', 'no-identity'])
    expect(await w.cli(`db transfer prod --to dev --shard 1/2 --${flag} -y`)).toMatchObject({
      code: 2,
      stderr: expect.stringContaining(`--${flag} does not go with --shard`),
    });
  for (const shard of ['5/4', '1/0', '1', '-1/2'])
    await expect(w.run({ job: 'tables', shard })).rejects.toThrow('must be written as I/N');
});
