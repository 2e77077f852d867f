import { describe, expect, inject, test, vi } from 'vitest';
import { finished } from '../../../sandbox/process.ts';
import { ROLE } from '../../support/servers.ts';
import { connectionsOf, each, gate, PATIENTLY, world } from '../../support/world.ts';

const FAMILY = {
  schema: `create table parent (id serial primary key, name text);
    create table child (id serial primary key, parent_id int references parent);
    create table grandchild (id int primary key, child_id int references child);
    create table uncle (id int primary key, parent_id int references parent)`,
  source: `insert into parent values (1, 'p'); insert into child select n, 1 from generate_series(1, 30) n;
    insert into grandchild select n, n from generate_series(1, 30) n; insert into uncle values (1, 1)`,
};
const TABLES = ['parent', 'child', 'grandchild', 'uncle'];
const TRANSFER = 'data transfer -s prod -t dev --entity parent --batch-size 10 --yes --json';

async function expectFinishedByRerun(w) {
  expect((await w.transfer('parent')).status).toBe('success');
  for (const table of TABLES) expect(await w.target.dump(table)).toEqual(await w.source.dump(table));
  expect(await w.target.value(`select nextval('child_id_seq')`)).toBe('31');
}

describe('failures', () => {
  test('a failed batch stops its entity and its dependents, with exact counts, and a rerun finishes', async () => {
    const w = await world({ ...FAMILY, target: 'alter table child add constraint poison check (id <> 25)' });
    const { code, stdout } = await w.cli(TRANSFER);
    const result = JSON.parse(stdout);
    expect([code, result.success, result.status]).toEqual([3, false, 'partial']);
    expect(each(result, 'created')).toEqual({ parent: 1, child: 20, grandchild: 0, uncle: 1 });
    expect(await w.target.count('child')).toBe(20);
    expect(each(result, 'error')).toMatchObject({
      child: expect.stringMatching(/^child row id = 25: .*"poison"/),
      grandchild: 'It depends on child, which was not finished.',
    });
    await w.target.query('alter table child drop constraint poison');
    await expectFinishedByRerun(w);
  });

  test.each(['SIGKILL', 'SIGINT', 'SIGTERM'])(
    'after %s in the middle of a batch, a rerun finishes the job',
    async (signal) => {
      const w = await world(FAMILY);
      const { waiting, release } = await gate(w.target, 'child', 'new.id = 15');
      const child = w.start(TRANSFER);
      const ended = finished(child);
      await expect.poll(waiting, PATIENTLY).toHaveLength(1);
      child.kill(signal);
      const { code, stdout } = await ended;
      if (signal !== 'SIGKILL') {
        const result = JSON.parse(stdout);
        expect([code, result.error, each(result, 'created').child]).toEqual([3, `Interrupted by ${signal}.`, 10]);
        await expect.poll(waiting, PATIENTLY).toEqual([]);
      }
      await release();
      expect(await w.target.count('child')).toBe(10);
      await expectFinishedByRerun(w);
    },
  );

  test.each([
    ['that writes', `wait_event = 'advisory'`],
    ['that holds the lock', `state = 'idle in transaction'`],
  ])('losing the connection %s ends the run cleanly', async (_, which) => {
    const w = await world(FAMILY);
    const { waiting, release } = await gate(w.target, 'child', 'new.id = 15');
    const running = w.transfer('parent', { batchSize: 10, retries: 0 });
    await expect.poll(waiting, PATIENTLY).toHaveLength(1);
    await w.target.query(
      `select pg_terminate_backend(pid, 10000) from pg_stat_activity where datname = current_database() and ${which}`,
    );
    await release();
    const result = await running;
    expect(result).toMatchObject({
      status: 'partial',
      error: expect.stringContaining('The connection to dev was lost'),
    });
    expect(each(result, 'created').child).toBe(await w.target.count('child'));
    await expectFinishedByRerun(w);
  });

  test('timeouts that either server sets do not end a run that has to wait', async () => {
    const w = await world(FAMILY);
    const { waiting, release } = await gate(w.target, 'child');
    for (const side of [w.source, w.target]) {
      await side.query(`alter database ${side.name} set idle_in_transaction_session_timeout = 300`);
      await side.query(`alter database ${side.name} set statement_timeout = 300`);
    }
    const running = w.transfer('parent');
    await expect.poll(waiting, PATIENTLY).toHaveLength(1);
    await w.target.query('select pg_sleep(0.7)');
    await release();
    expect((await running).status).toBe('success');
  });
});

describe('other writers', () => {
  test('runs at once into one target take turns, and make no duplicates even without a unique index', async () => {
    const w = await world({
      ...FAMILY,
      target: `insert into parent values (1, 'squatter')`,
      entities: { parent: { match: ['name'] }, child: null },
    });
    const { waiting, release } = await gate(w.target, 'parent');
    const onEvent = vi.fn();
    const runs = [1, 2, 3].map(() => w.transfer('parent', {}, { onEvent }));
    await expect.poll(waiting, PATIENTLY).toHaveLength(1);
    await expect
      .poll(() => onEvent.mock.calls.filter(([event]) => event.type === 'waiting'), PATIENTLY)
      .toHaveLength(2);
    await release();
    expect((await Promise.all(runs)).map((result) => [result.status, each(result, 'created').child]).sort()).toEqual([
      ['success', 0],
      ['success', 0],
      ['success', 30],
    ]);
    expect(await w.target.dump('parent')).toEqual(['(1,squatter)', '(2,p)']);
  });

  test('rows come from one snapshot, however the source changes meanwhile', async () => {
    const w = await world(FAMILY);
    const before = await w.source.dump('grandchild');
    const { waiting, release } = await gate(w.target, 'parent');
    const running = w.transfer('parent', { batchSize: 10 });
    await expect.poll(waiting, PATIENTLY).toHaveLength(1);
    await w.source.query('update grandchild set child_id = 1; delete from child where id > 1');
    await release();
    expect((await running).status).toBe('success');
    expect(await w.target.dump('grandchild')).toEqual(before);
  });

  test('no connection is open while a person is asked, and the roots that they saw are the ones taken', async () => {
    const w = await world(FAMILY);
    const confirm = async () => {
      await expect.poll(() => connectionsOf(w), PATIENTLY).toBe(0);
      await w.source.query(`insert into parent values (0, 'first now'); insert into uncle values (2, 1)`);
      return true;
    };
    const result = await w.transfer('parent', { limit: 1 }, { confirm });
    expect([await w.target.ids('parent'), await w.target.ids('uncle')]).toEqual([[1], [1, 2]]);
    expect(result.warnings).toEqual([expect.stringContaining('it had 62 rows to write, and now has 63')]);
  });
});

describe('guards', () => {
  test('a protected target is refused, by its name or by its address, unless that is allowed', async () => {
    const w = await world({ ...FAMILY, dev: { protected: true } });
    await expect(w.copy('parent')).rejects.toThrow(
      /^The target dev is protected\..* Writing to it needs --allow-protected\.$/,
    );
    await expect(w.copy('parent', { target: w.target.url.replace('127.0.0.1', 'localhost') })).rejects.toThrow(
      'has the address of dev',
    );
    expect((await w.copy('parent', { dryRun: true })).warnings).toEqual([expect.stringContaining('dev is protected')]);
    expect(await w.target.count('parent')).toBe(0);
    expect(each(await w.copy('parent', { allowProtected: true }), 'created')).toEqual({ parent: 1 });
  });

  test('the same tables are refused, however the URL is spelled', async () => {
    const w = await world(FAMILY);
    const { port } = new URL(w.source.directUrl);
    const bySocket = `postgresql://${ROLE.name}:${ROLE.password}@/${w.source.name}?host=${inject('postgresSockets')}/.s.PGSQL.${port}`;
    await expect(w.copy('parent', { target: bySocket })).rejects.toThrow(
      'are the same database, and parent is the same table',
    );
  });

  test('two schemas of one database are two environments', async () => {
    const w = await world({
      source: `${FAMILY.schema}; ${FAMILY.source}; create schema "pr 7"; set search_path = "pr 7"; ${FAMILY.schema}`,
      dev: { url: '${PROD_DATABASE_URL}', schema: '${PREVIEW:-pr 7}' },
    });
    await w.transfer('parent');
    expect(await w.source.count('"pr 7".grandchild')).toBe(30);
    w.variables.PREVIEW = 'pr 8';
    await expect(w.transfer('parent')).rejects.toThrow('dev has no schema "pr 8"');
  });

  test('a source that is read-only, with nothing but SELECT, is enough', async () => {
    const w = await world(FAMILY);
    await w.source.admin(`${TABLES.map((table) => `alter table ${table} owner to postgres`).join(';')};
      grant select on ${TABLES} to ordinary; alter database ${w.source.name} set default_transaction_read_only = on`);
    await expectFinishedByRerun(w);
  });

  test.each([
    ['source', 'revoke select on grandchild from ordinary', 'The role ordinary in prod lacks SELECT on grandchild'],
    ['target', 'revoke insert on grandchild from ordinary', 'The role ordinary in dev lacks INSERT on grandchild'],
    ['target', 'alter database :name set default_transaction_read_only = on', 'dev is read-only'],
  ])('in the %s, "%s" is found before any write', async (side, statement, message) => {
    const w = await world(FAMILY);
    await w[side].query(statement.replace(':name', w[side].name));
    await expect(w.transfer('parent')).rejects.toThrow(message);
    expect(await w.target.count('parent')).toBe(0);
  });

  test('a table that the role sees only part of is reported', async () => {
    const w = await world(FAMILY);
    await w.source.query('alter table uncle enable row level security, force row level security');
    expect((await w.transfer('parent')).warnings).toEqual([
      'Row-level security applies to uncle, so the role ordinary in prod may see only part of it.',
    ]);
  });

  test('deferred keys and triggers are left as they were, and no table of our own appears', async () => {
    const w = await world({
      ...FAMILY,
      target: `alter table child alter constraint child_parent_id_fkey deferrable initially deferred;
        create function nothing() returns trigger language plpgsql as $$ begin return new; end $$;
        create trigger live after insert on child for each row execute function nothing();
        create trigger off after insert on child for each row execute function nothing(); alter table child disable trigger off`,
    });
    const state = `select tgname || tgenabled::text from pg_trigger union select relname::text from pg_class order by 1`;
    const before = await w.target.column(state);
    await expectFinishedByRerun(w);
    expect(await w.target.column(state)).toEqual(before);
  });
});
