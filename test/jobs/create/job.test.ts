import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { startTcpProxy } from '../../../sandbox/tcp-proxy.ts';
import { parseCommand } from '../../../src/comments/command.ts';
import { createContext } from '../../../src/sdk/index.ts';
import { database, FAMILIES, has } from '../../support/dialects.ts';
import { runAction } from '../../support/surfaces.ts';
import { startInTerminal } from '../../support/terminal.ts';
import { postgresDatabase, projectWith } from '../../support/world.ts';
import { linking, made } from './support.ts';

const TABLES = {
  users: 'id {serial} primary key, email varchar(40) unique',
  orders: 'id int primary key, user_id int -> users',
  unrelated: 'id int primary key',
};
const ROWS = {
  users: [
    [1, 'ann@corp.example'],
    [2, 'bo@corp.example'],
  ],
  orders: [
    [1, 1],
    [2, 2],
  ],
  unrelated: [[1]],
};
const NEW_FILE = { url: 'sqlite:new/dev.db' };
const shop = (dialect = 'sqlite') => database(dialect, 'source', TABLES, ROWS);

test.each(FAMILIES)('without the flag, an empty %s target gets one message that names it', async (dialect) => {
  const w = linking(await shop(), await database(dialect, 'target'));
  for (const request of [{ job: 'tables' }, { job: 'transfer', entity: 'orders' }])
    await expect(w.run(request)).rejects.toThrow(/^dev has no tables\. Pass --create[^\n]*$/);
});

test('a records job makes the whole schema, masks its rows, and can be undone', async () => {
  const [source, target] = await Promise.all([shop('postgres'), database('postgres', 'target')]);
  const w = linking(source, target, { prod: { mask: { 'users.email': 'email' }, maskKey: 'k'.repeat(32) } });
  const request = { job: 'transfer', entity: 'orders', limit: 1, label: 'first', verify: true };
  const plan = await w.create({ ...request, dryRun: true });
  expect([made(plan, 'table'), await target.count("pg_tables where schemaname = 'public'")]).toEqual([
    ['orders', 'unrelated', 'users'],
    0,
  ]);
  const result = await w.create(request);
  expect(result.entities.map(({ created }) => created)).toEqual(plan.entities.map(({ toCreate }) => toCreate));
  expect([await target.rows('orders'), await target.count('unrelated')]).toEqual([[[1, 1]], 0]);
  expect(await target.rows('users')).toEqual([[1, expect.not.stringContaining('ann')]]);
  await w.run({ job: 'undo', source: undefined, label: 'first' });
  expect(await target.count('users')).toBe(0);
});

test('a remote caller needs `create: true`, and a no makes nothing', async () => {
  const source = await shop();
  const [closed, open] = [linking(source, NEW_FILE), linking(source, NEW_FILE, { dev: { create: true } })];
  await expect(closed.attempt({}, { remote: true })).rejects.toThrow('only where environments.dev has "create: true"');
  await expect(open.attempt({}, { remote: true, confirm: async () => false })).rejects.toThrow(/nothing was written/i);
  expect([closed, open].map(({ folder }) => existsSync(join(folder, 'new')))).toEqual([false, false]);
  expect(await open.attempt({}, { remote: true })).toMatchObject({ success: true, totalRows: 5 });
});

test('shards that run at once make the schema once', async () => {
  const [source, target] = await Promise.all([shop('postgres'), database('postgres', 'target')]);
  const w = linking(source, target);
  await Promise.all(['1/2', '2/2'].map((shard) => w.create({ shard })));
  await w.expectEqualRows();
  expect(await target.count("pg_tables where schemaname = 'public'")).toBe(3);
});

test.each(['postgres', 'mysql'].filter((name) => has(name)))(
  'in %s, orphans leave the schema unfinished until they are gone',
  async (to) => {
    const [source, target] = await Promise.all([
      database('sqlite', 'source', TABLES, { orders: [[1, 99]] }),
      database(to, 'target'),
    ]);
    const w = linking(source, target);
    expect(await w.attempt()).toMatchObject({
      status: 'partial',
      error: expect.stringMatching(/Cannot create the foreign key .* on orders.*not finished/s),
    });
    await expect(w.run({ job: 'tables', truncate: true })).rejects.toThrow('has not finished the schema of dev');
    await source.query('insert into users (id) values (99)');
    expect(made(await w.create(), 'foreign key')).toHaveLength(1);
    await w.expectEqualRows();
  },
);

describe.each(['postgres', 'mysql'].filter((name) => has(name)))('in %s', (dialect) => {
  const STAGES = [
    /CREATE TABLE \S*users/i,
    /(copy|load data|insert into) [^;]*orders/is,
    /(INDEX|KEY) .?by_user/,
    /ADD .*FOREIGN KEY/,
    /trigger .?last/i,
    /DROP TABLE.*unfinished/,
  ];

  test('a run that is cut off at each stage in turn is finished by the next', async () => {
    const [source, target] = await Promise.all([shop(dialect), database(dialect, 'target')]);
    const action = dialect === 'mysql' ? 'set @a = 1' : 'execute function suppress_redundant_updates_trigger()';
    await source.query(`create trigger last before update on users for each row ${action}`);
    await source.query('create index by_user on orders (id, user_id)');
    const proxy = await startTcpProxy(target.directUrl ?? target.url);
    onTestFinished(() => proxy.stop());
    const w = linking(source, { url: `${proxy.url}?sslmode=disable` });
    for (const stage of STAGES) {
      // The first stage reaches the server, and only its answer is lost.
      proxy.intercept = ({ toServer, request }) =>
        stage.test(request) && toServer !== (stage === STAGES[0]) ? 'cut' : undefined;
      expect(await w.attempt({ retries: 0 }), String(stage)).toMatchObject({ status: 'partial' });
      // As if the server had stopped half way through its statements.
      if (stage === STAGES[0]) await target.query('drop table if exists unrelated');
    }
    proxy.intercept = undefined;
    await w.create();
    await w.expectEqualRows();
    const [ours, theirs] = [await linking(target, target).print(), await w.print()];
    expect(ours.sql).toBe(theirs.sql);
    await expect(target.count('rowferry_unfinished')).rejects.toThrow(/exist/);
  });
});

test('the SDK creates, and imports into a database that is not there yet', async () => {
  const w = linking(await shop(), NEW_FILE);
  const [prod, dev] = await Promise.all(
    ['prod', 'dev'].map((config) => createContext({ config, projectRoot: w.folder })),
  );
  await prod.connect();
  onTestFinished(() => prod.disconnect());
  const [plan] = await prod.ops.transfer.plan('dev', { create: true });
  expect(made(plan, 'table')).toEqual(['orders', 'unrelated', 'users']);
  const files = join(w.folder, 'files');
  await prod.ops.transfer.to('dev', { exportPath: files, withSchema: true });
  expect(await dev.ops.dt.importFile(files, { create: true })).toMatchObject([
    { rowsImported: 5, creation: { database: true } },
    null,
  ]);
});

describe('on the bundle', () => {
  test('doctor names --create, the plan says what is made, and db schema prints it', async () => {
    const source = await postgresDatabase(
      'source',
      'create table t (id serial primary key); create view v as table t; insert into t default values',
    );
    const w = linking(source, NEW_FILE);
    const [doctor, refused, printed] = await Promise.all(
      ['doctor dev', 'db transfer prod --to dev', 'db schema prod --dialect mssql'].map((command) => w.cli(command)),
    );
    expect([doctor.code, refused.code]).toEqual([1, 2]);
    for (const text of [doctor.stdout, refused.stderr]) expect(text).toContain('--create');
    expect(printed.stdout).toMatch(/^-- .*view v.*CREATE TABLE \[dbo\]\.\[t\]/s);
    const { code, stdout } = await w.cli('data copy -s prod -t dev --entity t --create', { input: 'y\n' });
    expect([code, stdout]).toEqual([
      0,
      expect.stringMatching(/To create.*Not carried over.*view v.*Made the database/s),
    ]);
  });

  test('the Action takes it as an input, and a comment as a flag', async () => {
    const w = linking(await shop(), NEW_FILE);
    const { code, summary } = await runAction(w, { job: 'tables', source: 'prod', target: 'dev', create: true });
    expect([code, summary]).toEqual([0, expect.stringContaining('Made the database')]);
    const { requests } = parseCommand('/seed --create', { source: 'prod', targets: ['dev'], maxLimit: 9 }, 7);
    expect(requests).toMatchObject([{ create: true }]);
  });

  test('the wizard offers to create a target that is missing', async () => {
    const w = projectWith({ environments: { prod: { url: (await shop()).url, protected: true }, dev: NEW_FILE } });
    const terminal = startInTerminal(w);
    await terminal.answer('Which database?', 'enter');
    await terminal.answer('Where to?', 'enter');
    await terminal.answer('What to move?', 'enter');
    await terminal.answer('The target does not exist. Create it?', 'enter');
    await terminal.answer('Write to dev?', 'y');
    expect([await terminal.exited, terminal.text()]).toEqual([
      0,
      expect.stringContaining('rowferry db transfer prod --to dev --create'),
    ]);
  });
});
