// Small tables share their round trips and transactions. None of that may show in a result.

import { describe, expect, test } from 'vitest';
import { between, database, FAMILIES, has, pair, perTable } from '../support/dialects.ts';

const tables = {
  orgs: 'id int primary key',
  teams: 'id int primary key, org_id int -> orgs, size int',
  players: 'id int primary key, team_id int -> teams',
  notes: 'id int primary key, org_id int -> orgs, body varchar(20)',
  tags: 'id int primary key, note_id int -> notes',
};
const source = {
  orgs: [[1]],
  teams: [
    [1, 1, 5],
    [2, 1, 500],
  ],
  players: [[1, 1]],
  notes: [
    [1, 1, 'first'],
    [2, 1, 'second'],
  ],
  tags: [[1, 1]],
};
const targetTables = { teams: `${tables.teams} check (size < 100)` };
const countsIn = async (side) => {
  const counts = {};
  for (const table of Object.keys(tables)) counts[table] = await side.count(table);
  return counts;
};

describe.each(FAMILIES)('%s', (dialect) => {
  test('a record that the target refuses stops only what depends on it, and the label knows what was written', async () => {
    const w = await pair(dialect, dialect, { tables, targetTables, source });
    const { status, entities } = await w.transfer('orgs', { label: 'seed' });
    const failed = entities.filter(({ error }) => error);
    expect([status, failed.map(({ entity }) => entity)]).toEqual(['partial', ['teams', 'players']]);
    expect(failed[1].error).toContain('depends on teams');
    expect(await countsIn(w.target)).toEqual({ orgs: 1, teams: 0, players: 0, notes: 2, tags: 1 });

    expect(await w.run({ job: 'undo', label: 'seed' })).toMatchObject({ success: true });
    expect(new Set(Object.values(await countsIn(w.target)))).toEqual(new Set([0]));
  });

  test('a table that the target refuses is named, and those before it stay loaded', async () => {
    const w = await pair(dialect, dialect, { tables, targetTables, source });
    const result = await w.tables();
    expect(perTable(result, 'status')).toMatchObject({ orgs: 'success', teams: 'failed', notes: 'success' });
    expect(await countsIn(w.target)).toMatchObject({ orgs: 1, teams: 0, players: 0, notes: 2 });
  });

  test.each([
    ['a sync', { job: 'tables', sync: true }],
    ['an atomic update', { job: 'tables', onConflict: 'update', atomic: true }],
    ['a refresh', { job: 'transfer', label: 'seed', refresh: true }],
  ])('%s names the changed row that the target refuses', async (_, request) => {
    const teams = [1, 2, 3, 4, 5, 6, 7].map((id) => [id, 1, 5]);
    const w = await pair(dialect, dialect, { tables, targetTables, source: { ...source, teams } });
    await w.transfer('orgs', { label: 'seed' });
    await w.source.query(
      "update teams set size = 6; update teams set size = 500 where id = 5; update notes set body = 'x'",
    );
    expect((await w.run(request)).error).toMatch(/^(teams: )?teams row id = 5: /);
    expect(await w.target.rows('teams')).toEqual(teams);
  });

  test('--cascade deletes nothing from a table that --resume finds finished', async () => {
    const target = { orgs: [[1], [2]], notes: [[1, 2, 'first']], tags: [[1, 1]] };
    const w = await pair(dialect, dialect, { tables, source, target });
    const { error } = await w.tables({ tables: ['orgs', 'tags'], truncate: true, cascade: true, resume: true });
    expect(error).toContain('--cascade deletes nothing that the run loads');
    expect(await countsIn(w.target)).toMatchObject({ orgs: 2, notes: 1, tags: 1 });
  });

  test.each([
    ['records', { job: 'transfer', entity: 'orgs' }],
    ['tables', { job: 'tables', onConflict: 'skip' }],
  ])('what changes on either side while a person reads the plan of %s is taken as it is then', async (_, request) => {
    const w = await pair(dialect, dialect, { tables, source });
    const confirm = async () => {
      await w.source.query(
        "update notes set body = 'edited' where id = 1; delete from notes where id = 2; insert into tags values (2, 1)",
      );
      await w.target.query('insert into orgs values (1)');
      return true;
    };
    expect(await w.run(request, { confirm })).toMatchObject({ success: true });
    expect(await w.target.rows('notes')).toEqual([[1, 1, 'edited']]);
    expect(await countsIn(w.target)).toEqual({ orgs: 1, teams: 2, players: 1, notes: 1, tags: 2 });
  });

  test('a chain of self references that closes into a ring is followed once around, and no further', async () => {
    const ring = Array.from({ length: 150 }, (_, at) => [at + 1, ((at + 1) % 150) + 1]);
    const nodes = [...ring, [200, 75], [201, 200], [300, null]];
    const w = await pair(dialect, dialect, {
      tables: { nodes: 'id int primary key, up_id int -> nodes' },
      source: { nodes },
    });
    await w.copy('nodes', { ids: ['200'] });
    expect(await w.target.rows('nodes')).toEqual([...ring, [200, 75]]);
    await w.transfer('nodes', { ids: ['1'] });
    expect(await w.target.rows('nodes')).toEqual(nodes.slice(0, -1));
  });
});

test('an error that ends the whole transaction is still blamed on its own table', async () => {
  const w = await pair('sqlite', 'sqlite', { tables, source });
  await w.target.query(
    "create trigger small before insert on teams when new.size > 100 begin select raise(rollback, 'too large'); end",
  );
  const result = await w.tables({ atomic: true, keepConstraints: true });
  expect(result.tables.filter(({ status }) => status === 'failed')).toMatchObject([
    { table: 'teams', error: expect.stringContaining('too large') },
  ]);
  expect(new Set(Object.values(await countsIn(w.target)))).toEqual(new Set([0]));
});

const MANY = {
  postgres: 'select n, n from generate_series(1, 60000) n',
  mysql: `with recursive d (n) as (select 0 union all select n + 1 from d where n < 249)
    select 1 + a.n * 250 + b.n, 1 + a.n * 250 + b.n from d a, d b`,
  sqlite: 'with recursive d (n) as (select 1 union all select n + 1 from d where n < 60000) select n, n from d',
};

test.each(Object.keys(MANY).filter((name) => has(name)))(
  'in %s, the plan names the index that would spare the walk a scan, and is silent once that is made',
  async (dialect) => {
    // MySQL indexes each foreign key by itself, so only the model knows this reference.
    const schema = { users: 'id int primary key', events: 'id int primary key, user_id int' };
    const [from, to] = await Promise.all([
      database(dialect, 'source', schema, { users: [[1]] }),
      database(dialect, 'target', schema),
    ]);
    await from.query(`insert into events ${MANY[dialect]}; analyze ${dialect === 'mysql' ? 'table' : ''} events`);
    const w = between(from, to, { entities: { events: { references: { user_id: 'users' } } } });
    const advice = async () =>
      (await w.transfer('users', { dryRun: true })).warnings.filter((warning) => warning.includes('no index'));

    const [warning] = await advice();
    expect(warning).toMatch(/all of events .* no index on user_id/);
    await from.query(warning.split('run there: ')[1]);
    expect(await advice()).toEqual([]);
  },
);
