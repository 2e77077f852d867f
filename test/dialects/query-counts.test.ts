import { describe, expect, onTestFinished, test } from 'vitest';
import { startTcpProxy } from '../../sandbox/tcp-proxy.ts';
import { between, database, has } from '../support/dialects.ts';

/** Runs each request in turn, and gives how often it waited for either server. */
async function roundTrips(source, target, requests) {
  const proxies = await Promise.all([source, target].map((side) => startTcpProxy(side.directUrl ?? side.url)));
  onTestFinished(() => Promise.all(proxies.map((proxy) => proxy.stop())));
  const w = between(...proxies);
  const counts = [];
  for (const request of requests) {
    for (const proxy of proxies) proxy.roundTrips = 0;
    expect((await w.run(request)).error).toBeUndefined();
    counts.push(proxies[0].roundTrips + proxies[1].roundTrips);
  }
  return counts;
}

const upTo = (count) => Array.from({ length: count }, (_, at) => at + 1);

describe.each(['postgres', 'mysql'].filter((name) => has(name)))('%s', (dialect) => {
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
    expect(many.map((count, at) => count - few[at]).filter((more) => more > 10)).toEqual([]);
  });
});
