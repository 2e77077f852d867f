import { expect, inject, onTestFinished } from 'vitest';
import { finished } from '../../sandbox/process.ts';
import { putObjects, storageClient } from '../../sandbox/storage.ts';
import { startStorageProxy } from '../../sandbox/storage-proxy.ts';
import { startTcpProxy } from '../../sandbox/tcp-proxy.ts';
import { database } from './dialects.ts';
import { projectWith, uniqueName } from './world.ts';

/** Enough for a load to take indexes and keys out of its way. */
export const USERS = 10_000;
const TABLES = {
  users: 'id {serial} primary key, email varchar(60) unique, photo varchar(200)',
  orders: 'id int primary key, user_id int -> users on delete cascade, note varchar(200)',
};
/** What the target holds of its own. */
const OWN_ID = 900_000;
const DEFINITIONS = {
  postgres: `select indexdef from pg_indexes where tablename in ('users', 'orders')
    union all select conname || pg_get_constraintdef(oid) || convalidated from pg_constraint where conrelid in ('users'::regclass, 'orders'::regclass)
    union all select tgtype::text || tgenabled::text from pg_trigger order by 1`,
  mysql: `select constraint_name from information_schema.table_constraints where table_schema = database() and table_name in ('users', 'orders') order by 1`,
  sqlite: `select sql from sqlite_schema where tbl_name in ('users', 'orders') order by 1`,
};

/**
 * Users with their orders and three photos, between servers that are reached through proxies. The target starts empty,
 * or with a user and an order of its own.
 */
export async function faultWorld({ from = 'postgres', to = 'postgres', occupied = false } = {}) {
  const prefix = uniqueName('b');
  const photos = [1, 2, 3].map((n) => `gs://${prefix}-prod/${n}.jpg`);
  const ids = Array.from({ length: USERS }, (_, at) => at + 1);
  const rows = {
    users: ids.map((id) => [id, `user${id}@example.com`, photos[id - 1] ?? null]),
    orders: ids.map((id) => [id, id, `order ${id} `.repeat(4)]),
  };
  const [source, target] = await Promise.all([
    database(from, 'source', TABLES, rows),
    database(to, 'target', TABLES),
    putObjects(inject('storage'), photos),
  ]);
  const proxied = async (side) =>
    side.family === 'sqlite'
      ? { url: side.url, stop() {} }
      : startTcpProxy(side.directUrl ? `${side.directUrl}?sslmode=disable` : side.url);
  const proxies = {
    source: await proxied(source),
    target: await proxied(target),
    storage: await startStorageProxy(inject('storage')),
    storageWire: await startTcpProxy(inject('storage')),
  };
  onTestFinished(() => Promise.all(Object.values(proxies).map((proxy) => proxy.stop())));
  const project = projectWith(
    {
      environments: { prod: { url: proxies.source.url }, dev: { url: proxies.target.url } },
      model: { entities: { users: { files: ['photo'] }, orders: null } },
    },
    { ROWFERRY_GCS_ENDPOINT: proxies.storage.url },
  );

  const bucket = storageClient(inject('storage')).bucket(`${prefix}-dev`);
  const objects = async () => (await bucket.getFiles())[0];
  const digest = async (table) => (await target.query(`select * from ${table} order by id`)).join('\n');
  const definition = (await target.query(DEFINITIONS[to])).flat();
  const labelled = () => target.count("rowferry_ledger where kind in ('row', 'file')").catch(() => 0);
  return {
    ...project,
    source,
    target,
    proxies,
    prefix,
    async reset() {
      const own = `insert into users (id, email) ${to === 'postgres' ? 'overriding system value' : ''} values (${OWN_ID}, 'own'); insert into orders values (${OWN_ID}, ${OWN_ID}, 'own')`;
      await target.query(
        `delete from orders; ${to === 'postgres' ? 'truncate users, orders restart identity' : 'delete from users'}; drop table if exists rowferry_ledger; drop table if exists rowferry_formats; ${occupied ? own : ''}`,
      );
      await Promise.all((await objects()).map((file) => file.delete()));
    },
    state: async () => ({
      users: await digest('users'),
      orders: await digest('orders'),
      labelled: await labelled(),
      objects: (await objects()).map(({ name }) => name).sort(),
    }),
    async expectSchemaIntact(why) {
      expect((await target.query(DEFINITIONS[to])).flat(), why).toEqual(definition);
    },
    ownRows: async () =>
      (await target.count(`users where id = ${OWN_ID}`)) + (await target.count(`orders where id = ${OWN_ID}`)),
    /** Runs the CLI, and calls `fault` with its process when it first reaches the stage. Fails if it never does. */
    async faultAt(args, [side, isStage], fault) {
      const wired = side === 'storageWire' ? { ROWFERRY_GCS_ENDPOINT: proxies.storageWire.url } : {};
      const child = project.start(`${args} --yes --json`, wired);
      let reached = false;
      const check = (passage) => {
        if (reached || !isStage(passage)) return undefined;
        reached = true;
        return fault(child);
      };
      Object.assign(
        proxies[side],
        side === 'storage' ? { fault: (call) => (check(call) ? 'drop-reply' : undefined) } : { intercept: check },
      );
      const ended = await finished(child);
      expect(reached, `the stage was not reached: ${ended.stdout}${ended.stderr}`).toBe(true);
      return { ...ended, result: ended.stdout ? JSON.parse(ended.stdout) : undefined };
    },
  };
}

function nth(count, test) {
  let seen = 0;
  return (passage) => test(passage) && ++seen % count === 0;
}

// A stage is a side, and a test of what passes there.
export const sending = (pattern, count = 1) => [
  'target',
  nth(count, ({ toServer, text }) => toServer && pattern.test(text)),
];
export const answering = (pattern, count = 1) => [
  'target',
  nth(count, ({ toServer, request }) => !toServer && pattern.test(request)),
];
export const reading = (pattern) => ['source', ({ toServer, text }) => !toServer && pattern.test(text)];
export const storing = (kind) => ['storage', (call) => call.kind === kind];
export const streaming = (pattern, count = 1) => ['storageWire', nth(count, ({ text }) => pattern.test(text))];

export const COMMIT = /(?<![ \w])commit\b/;
export const AN_ORDER = /order 5000 /;
