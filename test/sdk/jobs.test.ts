import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { ProtectedConfigError, run } from '../../src/sdk/index.ts';
import { database, FAMILIES } from '../support/dialects.ts';
import { connected, setVariables } from '../support/sdk.ts';
import { gate, PATIENTLY } from '../support/world.ts';

const tables = {
  users: 'id {serial} primary key, email varchar(80)',
  posts: 'id int primary key, user_id int -> users',
};
const rows = {
  users: [
    [1, 'one@example.com'],
    [2, 'two@example.com'],
  ],
  posts: [
    [10, 1],
    [11, 1],
    [12, 2],
  ],
};

/** A context on a full database, and an empty one as the environment ci. */
async function source(dialect, targetDialect, { dev, ci } = {}) {
  const target = await database(targetDialect, 'target', tables);
  const config = { environments: { ci: { url: target.url, ...ci } } };
  return { target, ...(await connected(dialect, { tables, rows, dev, config })) };
}

describe.each(FAMILIES)('%s', (dialect) => {
  test('tables are planned and transferred to another context', async () => {
    const { ctx, ops, target, open } = await source('postgres', dialect);
    const destination = (await open({ config: 'ci' })).noorm.config;
    const [plan] = await ops.transfer.plan(destination);
    expect(plan).toMatchObject({
      crossDialect: dialect !== 'postgres',
      destinationDialect: dialect,
      tables: [
        { name: 'users', primaryKey: ['id'], columns: ['id', 'email'], hasIdentity: true, identityColumn: 'id' },
        { name: 'posts', dependsOn: ['users'] },
      ],
    });
    expect((await ops.transfer.to(destination, { dryRun: true }))[0].tables).toMatchObject([
      { status: 'skipped' },
      { status: 'skipped' },
    ]);
    expect(await target.count('users')).toBe(0);

    expect(await ops.transfer.to(destination, { tables: ['users'], batchSize: 1 })).toMatchObject([
      { status: 'success', totalRows: 2 },
      null,
    ]);
    expect((await ops.transfer.to(destination, { tables: [], onConflict: 'skip' }))[0].tables).toMatchObject([
      { table: 'users', rowsSkipped: 2 },
      { table: 'posts', rowsTransferred: 3 },
    ]);
    expect((await ops.transfer.to(destination))[0].status).toBe('failed');
    expect((await ops.transfer.to(destination, { truncateFirst: true, disableForeignKeys: false }))[0].totalRows).toBe(
      5,
    );
    expect(await target.rows('posts')).toEqual(rows.posts);
    expect(ctx.heard('transfer:table:before')[0]).toMatchObject({ table: 'users', index: 0, total: 1 });
    expect(ctx.heard('transfer:complete').at(-1)).toMatchObject({ status: 'success', totalRows: 5, tableCount: 2 });
  });

  test('a table is exported and imported', async () => {
    const { ctx, ops, db } = await connected(dialect, { tables, rows });
    const passphrase = 'a long passphrase';
    const [written] = await ops.dt.exportTable('posts', './exports/posts.dtzx', { passphrase });
    expect(written).toEqual({ rowsWritten: 3, bytesWritten: expect.any(Number) });
    await db.query('delete from posts where id = 11');
    const [nothing, error] = await ops.dt.importFile('./exports/posts.dtzx', { passphrase: 'another passphrase' });
    expect([nothing, error.message]).toEqual([null, expect.stringContaining('passphrase')]);
    expect((await ops.dt.importFile('./exports/posts.dtzx', { passphrase }))[1]).toBeInstanceOf(Error);
    expect(await ops.dt.importFile('./exports/posts.dtzx', { passphrase, onConflict: 'skip' })).toEqual([
      { rowsImported: 1, rowsSkipped: 2 },
      null,
    ]);
    expect((await ops.dt.importFile('./exports/posts.dtzx', { passphrase, truncate: true }))[0].rowsImported).toBe(3);
    expect([ctx.heard('dt:export:complete').length, ctx.heard('dt:import:complete').length]).toEqual([1, 2]);
  });
});

test('records are copied, verified and taken back, under the masks', async () => {
  const dev = { maskKey: 'a key that is long enough', mask: { 'users.email': 'email' } };
  const { ops, target, open, folder } = await source('postgres', 'sqlite', { dev });
  const ci = (await open({ config: 'ci' })).ops;
  const [copied] = await ops.data.copy(ci.config, { entity: 'posts', ids: ['12'], label: 'one' });
  expect(copied.entities.map(({ entity, created }) => [entity, created])).toEqual([
    ['users', 1],
    ['posts', 1],
  ]);
  expect((await target.rows('users'))[0][1]).not.toContain('two');
  expect((await ops.verify('ci'))[0].success).toBe(false);
  await ops.data.transfer('ci', { entity: 'users', filter: ['id:eq:1'], label: 'two' });
  expect((await ops.verify('ci'))[0].success).toBe(true);

  expect((await ci.labels())[0].map(({ label }) => label).sort()).toEqual(['one', 'two']);
  expect((await ci.undo('two'))[0].success).toBe(true);
  expect(await target.rows('posts')).toEqual([[12, 2]]);

  await ops.transfer.to('ci', { truncateFirst: true, noMask: true });
  expect(await target.rows('users')).toEqual(rows.users);
  expect((await ops.transfer.to(ci.config, { exportPath: 'all/' }))[0].totalRows).toBe(5);
  expect(existsSync(join(folder, 'all', 'users.dt'))).toBe(true);
  expect(
    await run({ job: 'verify', source: 'dev', target: 'ci', noMask: true }, { projectRoot: folder }),
  ).toMatchObject({ success: true });
});

test('a refusal is the second half of the tuple', async () => {
  const { ops, open, target, db } = await source('sqlite', 'sqlite', { ci: { protected: true } });
  const refusalOf = async (call) => {
    const [result, error] = await call;
    expect(result).toBeNull();
    return error;
  };
  expect(await refusalOf(ops.transfer.to('ci'))).toBeInstanceOf(ProtectedConfigError);
  const written = { name: 'mine', protected: false, connection: { dialect: 'sqlite', database: target.path } };
  expect((await refusalOf(ops.transfer.to(written))).message).toContain('protected');
  expect((await refusalOf(ops.transfer.to(ops.config))).message).toContain('same');
  expect((await refusalOf(ops.transfer.plan('ci', { tables: ['usrs'] }))).message).toContain('users');
  expect((await refusalOf(ops.data.copy('ci', { entity: 'users', dryRun: true, limt: 1 }))).message).toContain('limit');

  // The overrides of the process are for the context, and must not turn the destination into it.
  setVariables({ NOORM_CONNECTION_FILENAME: db.path });
  expect((await (await open({ allowProtected: true })).ops.transfer.to('ci'))[0].totalRows).toBe(5);
});

test('a signal stops a transfer', async () => {
  const { ops, target } = await source('sqlite', 'postgres');
  const held = await gate(target, 'users');
  const controller = new AbortController();
  const running = ops.transfer.to('ci', { signal: controller.signal, disableForeignKeys: false });
  await expect.poll(held.waiting, PATIENTLY).toHaveLength(1);
  controller.abort();
  const [result, error] = await running;
  expect(error ?? result.status).toBe('failed');
  await held.release();
  expect(await target.count('users')).toBe(0);
});
