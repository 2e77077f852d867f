import { describe, expect, onTestFinished, test } from 'vitest';
import { startTcpProxy } from '../../sandbox/tcp-proxy.ts';
import { loadProject } from '../../src/config/project.ts';
import { resolveEnvironment } from '../../src/config/resolve.ts';
import { checkEnvironments } from '../../src/jobs/setup/doctor.ts';
import { suggestConfig } from '../../src/jobs/setup/suggest-config.ts';
import { between, database, has } from '../support/dialects.ts';

/** Runs each request or function in turn, and gives how often it waited for either server. */
async function roundTrips(source, target, requests, settings) {
  const proxies = await Promise.all([source, target].map((side) => startTcpProxy(side.directUrl ?? side.url)));
  onTestFinished(() => Promise.all(proxies.map((proxy) => proxy.stop())));
  const w = between(...proxies, settings);
  const counts = [];
  for (const request of requests) {
    for (const proxy of proxies) proxy.roundTrips = 0;
    if (typeof request === 'function') await request(w);
    else expect((await w.run(request)).error).toBeUndefined();
    counts.push(proxies[0].roundTrips + proxies[1].roundTrips);
  }
  return counts;
}

const upTo = (count) => Array.from({ length: count }, (_, at) => at + 1);

/** An organisation with `width` tables on each of `depth` levels below it. Each has two rows, and a column to mask. */
function application(width, depth) {
  const tables = { orgs: 'id {serial} primary key, slug varchar(20) not null unique' };
  const rows = { orgs: [[1, 'acme']] };
  const mask = {};
  for (const level of upTo(depth)) {
    for (const n of upTo(width)) {
      const [name, parent] = [`t${level}_${n}`, level === 1 ? 'orgs' : `t${level - 1}_${n}`];
      tables[name] = `id {serial} primary key, org_id int -> orgs, up_id int -> ${parent}, email varchar(80)`;
      rows[name] = upTo(2).map((id) => [id, 1, 1, `user${id}@real.com`]);
      mask[`${name}.email`] = 'email';
    }
  }
  return { tables, rows, prod: { maskKey: 'k', mask } };
}

const projectOf = (w) => loadProject({ cwd: w.folder, variables: {} });
const whole = { job: 'tables', noSameServer: true };

/** In an order in which each finds what it needs. The target starts with no tables. */
const EVERY_JOB = {
  create: { ...whole, create: true },
  verify: { job: 'verify' },
  update: { ...whole, onConflict: 'update' },
  sync: { ...whole, sync: true },
  export: { job: 'export', export: 'out', tables: '*', verify: true },
  'export of a slice': { job: 'transfer', entity: 'orgs', export: 'slice', target: undefined },
  import: { job: 'import', import: 'out', truncate: true },
  renumbering: { ...whole, truncate: true, noIdentity: true },
  truncate: { ...whole, truncate: true },
  'seed of rows that are there': { job: 'transfer', entity: 'orgs' },
  seed: async (w) => {
    await w.emptyTarget();
    const seed = { job: 'transfer', entity: 'orgs', label: 'seed', verify: true };
    expect(await w.run(seed, { confirm: async () => true })).toMatchObject({ success: true });
  },
  refresh: async (w) => {
    await w.changeSource();
    const { error, entities, refresh } = await w.run({ job: 'transfer', label: 'seed', refresh: true, verify: true });
    expect([error, entities.at(-1).updated, refresh.left.length]).toEqual([undefined, 1, entities.length - 1]);
  },
  undo: { job: 'undo', label: 'seed' },
  doctor: async (w) => {
    const checks = await checkEnvironments(await projectOf(w), ['prod', 'dev']);
    expect(checks.filter(({ status }) => status === 'failed')).toEqual([]);
  },
  init: async (w) => {
    const project = { ...(await projectOf(w)), config: { environments: { prod: { url: w.source.url } } } };
    const options = { sourceUrl: '${A}', targetUrl: '${B}', folder: w.folder };
    const { text } = await suggestConfig(project, resolveEnvironment(project, 'prod', 'source'), options);
    expect(text).toContain('t1_1.email');
  },
};

async function tripsOfEveryJob(dialect, width, depth) {
  const { tables, rows, prod } = application(width, depth);
  const [source, target] = await Promise.all([database(dialect, 'source', tables, rows), database(dialect, 'target')]);
  const deletes = Object.keys(tables).map((table) => `delete from ${table}`);
  const emptyTarget = () => target.query(deletes.reverse().join(';'));
  const changes = Object.keys(tables)
    .slice(1)
    .map((table) => `delete from ${table} where id = 2; update ${table} set email = 'new@real.com'`);
  const changeSource = () => source.query(changes.join(';'));
  const jobs = Object.values(EVERY_JOB).map((job) =>
    typeof job === 'function' ? (w) => job({ ...w, emptyTarget, changeSource }) : job,
  );
  const counts = await roundTrips(source, target, jobs, { prod });
  return Object.fromEntries(Object.keys(EVERY_JOB).map((name, at) => [name, counts[at]]));
}

describe.each(['postgres', 'mysql'].filter((name) => has(name)))('%s', (dialect) => {
  test('every job waits about as often for 40 tables as for 4, and a few times more for each level', async () => {
    const [few, wide, deep] = [
      await tripsOfEveryJob(dialect, 2, 2),
      await tripsOfEveryJob(dialect, 20, 2),
      await tripsOfEveryJob(dialect, 2, 7),
    ];
    const jobsOver = (counts, most) => Object.keys(few).filter((job) => counts[job] - few[job] > most);
    // One round trip for each table would make 36 more.
    expect(jobsOver(wide, 12)).toEqual([]);
    expect(jobsOver(deep, 5 * 12)).toEqual([]);
  }, 120_000);

  test('a chain of 500 self references takes as many round trips as one of 20, upwards and downwards', async () => {
    const tables = { nodes: 'id int primary key, up_id int -> nodes' };
    const walked = async (length) => {
      const nodes = upTo(length).map((id) => [id, id === 1 ? null : id - 1]);
      const [source, target] = await Promise.all([
        database(dialect, 'source', tables, { nodes }),
        database(dialect, 'target', tables),
      ]);
      const seedFrom = (id) => async (w) => {
        const result = await w.transfer('nodes', { ids: [String(id)], label: 'seed' });
        expect(result.entities[0].created).toBe(length);
      };
      const undo = { job: 'undo', label: 'seed' };
      return roundTrips(source, target, [seedFrom(length), undo, seedFrom(1), undo]);
    };
    const [few, many] = [await walked(20), await walked(500)];
    expect(many.map((count, at) => count - few[at]).filter((more) => more > 10)).toEqual([]);
  });

  test('planning 1,000 tables takes as many catalog queries as planning 10', async () => {
    const planned = async (count) => {
      const tables = Object.fromEntries(
        upTo(count).map((n) => [`t${n}`, `id int primary key${n % 10 === 0 ? ', up int -> t1' : ''}`]),
      );
      const sides = await Promise.all(['source', 'target'].map((side) => database(dialect, side, tables)));
      return roundTrips(...sides, [
        { job: 'tables', dryRun: true },
        { job: 'transfer', entity: 't1', dryRun: true },
      ]);
    };
    const [few, many] = [await planned(10), await planned(1000)];
    expect(many.map((count, at) => count - few[at]).filter((more) => more > 3)).toEqual([]);
  });

  test('3,000 rows take about as many round trips as 30, in every job', async () => {
    const tables = {
      users: 'id {serial} primary key, name varchar(20)',
      posts: 'id int primary key, user_id int -> users',
    };
    const moved = async (count) => {
      const rows = { users: upTo(count).map((id) => [id, `user ${id}`]), posts: upTo(count).map((id) => [id, id]) };
      const sides = await Promise.all([database(dialect, 'source', tables, rows), database(dialect, 'target', tables)]);
      return roundTrips(...sides, [
        { job: 'transfer', entity: 'users', label: 'seed', verify: true },
        { job: 'undo', label: 'seed' },
        { job: 'tables', noSameServer: true },
        { job: 'tables', noSameServer: true, onConflict: 'update' },
        { job: 'verify' },
        { job: 'copy', entity: 'posts' },
      ]);
    };
    const [few, many] = [await moved(30), await moved(3000)];
    // Small tables share a transaction and are kept in memory, which saves a fixed number.
    expect(many.map((count, at) => count - few[at]).filter((more) => more > 20)).toEqual([]);
  });
});
