import { existsSync } from 'node:fs';
import { expect, inject, onTestFinished, test } from 'vitest';
import { createDatabase, runSql, startPostgres } from '../../../sandbox/postgres.ts';
import { run } from '../../../sandbox/process.ts';
import { startTcpProxy } from '../../../sandbox/tcp-proxy.ts';
import { ROLE } from '../../support/servers.ts';
import { postgresDatabase } from '../../support/world.ts';
import { fixture, leftOut, linking, made, missingPostgres, shapeOf } from './support.ts';

const pair = (source, target = '') =>
  Promise.all([postgresDatabase('source', source), postgresDatabase('target', target)]);

test('every kind of object arrives as it is, by --create and by the printed SQL', async () => {
  const [source, target] = await pair(fixture('pg'));
  const w = linking(source, target);
  const result = await w.create();
  const shape = await shapeOf(source);
  expect(await shapeOf(target)).toEqual(shape);
  expect([result.creation.leftOut, result.creation.created]).toEqual([[], result.creation.objects.length]);
  await w.expectEqualRows();
  // No trigger has run, the views are filled, and each sequence goes on.
  expect(await target.column('select note from tasks order by id')).toEqual(['one', 'two', 'three']);
  expect(await target.value('select n from a_grand_total')).toBe('3');
  expect(await target.query("select nextval('tickets'), nextval('teams_id_seq')")).toEqual(
    await source.query("select nextval('tickets'), nextval('teams_id_seq')"),
  );
  expect((await w.create({ onConflict: 'skip', dryRun: true })).creation.objects).toEqual([]);

  const { sql } = await w.print();
  expect(sql).not.toContain('pg_attver');
  const byHand = await postgresDatabase('target', sql);
  const unfilled = (lines) => lines.filter((line) => !/^\(\w*totals?,m,/.test(line));
  expect(unfilled(await shapeOf(byHand))).toEqual(unfilled(shape));
});

const bin = [17, 16, 15, 14]
  .map((major) => `/usr/lib/postgresql/${major}/bin`)
  .find((folder) => existsSync(`${folder}/initdb`));

test.runIf(bin)('pg_dump cannot tell the two sides apart, and a newer server takes the schema too', async () => {
  const server = await startPostgres({ bin });
  onTestFinished(() => server.stop());
  await runSql(server.url, `create role ${ROLE.name} login createdb password '${ROLE.password}'`);
  await createDatabase(server.url, 'a', `owner ${ROLE.name}`);
  const [a, b] = ['/a', '/b'].map((path) => ({
    url: Object.assign(new URL(path, server.url), { username: ROLE.name, password: ROLE.password }).href,
  }));
  await runSql(a.url, fixture('pg'));
  await linking(a, b).create();
  const dump = async ({ url }) =>
    (await run(`${bin}/pg_dump`, ['--schema-only', '--no-owner', '--no-privileges', url])).replace(
      /^\\(un)?restrict .*/gm,
      '',
    );
  expect(await dump(b)).toBe(await dump(a));
  expect(leftOut(await linking(a, await postgresDatabase('target')).create())).toEqual({});
});

test('the database is made only by a real run, and only by a role that may', async () => {
  const [source, target] = await Promise.all([
    postgresDatabase('source', 'create table t (id serial primary key); insert into t default values'),
    missingPostgres(),
  ]);
  const other = { url: Object.assign(new URL(source.directUrl), { pathname: target.name }).href };
  await expect(linking(source, other).attempt()).rejects.toThrow(
    `lacks CREATEDB. An administrator can run: CREATE DATABASE "${target.name}" OWNER "ordinary";`,
  );
  const w = linking(source, target);
  await expect(w.attempt({ create: false })).rejects.toThrow(/does not exist.*Pass --create/);
  const plan = await w.create({ dryRun: true });
  expect([plan.creation, await target.exists()]).toMatchObject([{ database: true, created: 0 }, false]);
  expect((await w.create()).creation).toEqual({ ...plan.creation, created: plan.creation.objects.length });
  expect(await shapeOf(target)).toEqual(await shapeOf(source));
});

test('what the role cannot create is named with its statement, and no password is copied', async () => {
  const [source, target] = await pair('create table t (id int primary key)');
  await source.admin(`create extension postgres_fdw; create extension earthdistance cascade;
    create server far foreign data wrapper postgres_fdw;
    create user mapping for ${ROLE.name} server far options (password 'hunter2');
    set client_min_messages = error; create subscription feed connection 'password=hunter2' publication p with (connect = false, slot_name = none)`);
  const dropFeed = () => source.admin('drop subscription if exists feed');
  try {
    await source.query('create table places (at earth); create view near as select ll_to_earth(1, 2)');
    const w = linking({ url: source.adminUrl }, target);
    await expect(w.attempt()).rejects.toThrow(
      /cannot be created: places\. They need the extension earthdistance\..*administrator can run: CREATE EXTENSION/,
    );
    const result = await w.create({ exclude: ['places'] });
    expect(leftOut(result)).toMatchObject({
      'extension postgres_fdw': 'Only a superuser may create it.',
      'view near': 'It needs the extension earthdistance, which is left out.',
      'subscription feed': expect.stringContaining('never copied'),
    });
    expect(Object.keys(leftOut(result))).toContainEqual(expect.stringMatching(/^user mapping .*far/));

    const { statement } = result.creation.leftOut.find(({ name }) => name === 'earthdistance');
    await target.admin(statement);
    const later = await w.create();
    expect([made(later, 'table'), made(later, 'view')]).toEqual([['places'], ['near']]);

    await linking({ url: source.adminUrl }, { url: target.adminUrl }).create();
    const copied = 'select (select count(*) from pg_foreign_server), (select count(*) from pg_user_mapping)';
    expect(await target.admin(copied)).toEqual([['1', '0']]);
    expect(JSON.stringify([result, await w.print()])).not.toContain('hunter2');
  } finally {
    await dropFeed();
  }
});

test('a sequence that the source may not read goes on after its rows, and the grant is named', async () => {
  const [source, target] = await pair('');
  await source.admin(`create sequence tickets; create table t (id serial primary key, no text default 'T-' || nextval('tickets'));
    create table u (id int generated always as identity (increment by -1) primary key); insert into u select from generate_series(1, 3);
    insert into t select from generate_series(1, 5); grant select on t, u to ${ROLE.name}`);
  const grant = `GRANT SELECT ON ALL SEQUENCES IN SCHEMA public TO ${ROLE.name}`;
  const request = { job: 'transfer', entity: 't', limit: 2 };
  const w = linking(source, target);
  const result = await w.create(request);
  expect(await target.query("select nextval('t_id_seq'), nextval('u_id_seq')")).toEqual([['6', '-4']]);
  expect(result.warnings).toEqual(
    expect.arrayContaining([
      expect.stringMatching(`^The position of tickets is left out.*starts anew.*${grant};`),
      expect.stringMatching(`^These are left out: .*position of t_id_seq.*further on.*${grant};`),
    ]),
  );
  const across = await linking(source, { url: 'sqlite:new.db' }).create({ dryRun: true, tables: ['t'] });
  expect(across.creation.leftOut).toContainEqual(expect.objectContaining({ name: 't.id', statement: grant }));

  await source.admin(grant);
  const { warnings } = await w.create({ ...request, dryRun: true });
  await target.query(/^The sequence tickets exists already.*run: (.*)/m.exec(warnings.join('\n'))[1]);
  expect(await target.value("select nextval('tickets')")).toBe('6');
  expect((await w.create({ ...request, dryRun: true })).warnings.join()).not.toContain('tickets');
});

test('a sequence that was restarted, or that feeds copied text, keeps its position when rows are renumbered', async () => {
  const [source, target] = await pair(`create sequence tickets; alter sequence tickets restart with 70;
    create table t (id serial primary key); insert into t values (9); select setval('t_id_seq', 9)`);
  await linking(source, target).create({ noIdentity: true });
  expect(await target.query("select nextval('tickets'), nextval('t_id_seq')")).toEqual([['70', '2']]);
});

const SHOP = `create type state as enum ('new', 'paid'); create type unused as enum ('x');
  create table users (id serial primary key, name text); create index by_name on users (name);
  create function count_users() returns bigint language sql as 'select count(*) from public.users';
  create table orders (id serial primary key, user_id int references users, state state default 'new');
  create table logs (id int, order_id int references orders); create view paid as select * from orders where state = 'paid';
  insert into users (name) values ('public.users'); insert into orders (user_id) values (1)`;

test('a table that exists gets nothing, and a choice of tables brings only what it needs', async () => {
  const [source, target] = await pair(SHOP, 'create table users (id int primary key, extra int)');
  const before = await shapeOf(target);
  const w = linking(source, target);
  const first = await w.create({ tables: ['users', 'orders'] });
  expect(first.creation.objects.map(({ kind, name }) => `${kind} ${name}`).sort()).toEqual([
    'enumeration state',
    'foreign key orders_user_id_fkey on orders',
    'primary key orders_pkey on orders',
    'sequence orders_id_seq',
    'table orders',
  ]);
  const second = await w.create({ exclude: ['logs'], onConflict: 'skip' });
  expect([made(second, 'table'), made(second, 'view'), made(second, 'index')]).toEqual([[], ['paid'], []]);
  const ofUsers = (line) => /\busers\b/.test(line) && !/orders|count_users/.test(line);
  expect((await shapeOf(target)).filter(ofUsers)).toEqual(before.filter(ofUsers));
});

test("the default schema goes into the target's, even in the same database", async () => {
  const source = await postgresDatabase('source', SHOP);
  const w = linking(source, source, { prod: { schema: 'public' }, dev: { schema: 'PR 7' } });
  await w.create();
  await w.expectEqualRows();
  await source.query('drop schema public cascade');
  expect(
    await source.query(`insert into "PR 7".orders (user_id) values (1) returning id, state, "PR 7".count_users()`),
  ).toEqual([['2', 'new', '1']]);
  expect(await source.column('select name from "PR 7".users')).toEqual(['public.users']);
});

const PARTITIONED = `create table kinds (id serial primary key); insert into kinds values (1);
  create table events (id int generated by default as identity, kind int references kinds, primary key (id, kind)) partition by range (id);
  create table early partition of events for values from (0) to (10);
  create table late partition of events default partition by hash (kind);
  create table late_all partition of late for values with (modulus 1, remainder 0);
  create index by_kind on events (kind);
  create trigger same before update on events for each row execute function suppress_redundant_updates_trigger();
  insert into events values (1, 1), (20, 1)`;

/** Ends a session that is about to make something, once the run has made something else. */
const ONE_OBJECT_A_RUN = `create schema trap; create table trap.before (objects int);
  create function trap.spring() returns event_trigger security definer language plpgsql as $$ begin
    if pg_current_xact_id_if_assigned() is null and (select count(*) from pg_depend) > (table trap.before) then
      perform pg_terminate_backend(pg_backend_pid()), pg_sleep(1);
    end if;
  end $$;
  create event trigger spring on ddl_command_start execute function trap.spring()`;

test('runs that each end after one object finish a partitioned schema between them', async () => {
  const [source, target] = await pair(PARTITIONED);
  await target.admin(ONE_OBJECT_A_RUN);
  const w = linking(source, target);
  let runs = 0;
  for (let result; !result?.success; runs++) {
    await target.admin('truncate trap.before; insert into trap.before select count(*) from pg_depend');
    result = await w.attempt({ retries: 0 });
    if (!result.success) expect(result.error).toMatch(/connection .* was lost/);
    expect(runs).toBeLessThan(30);
  }
  expect(runs).toBeGreaterThan(12);
  await target.admin('drop schema trap cascade');
  await w.expectEqualRows();
  expect(await shapeOf(target)).toEqual(await shapeOf(source));
});

test("a table that has a partition's name is in the way", async () => {
  const [source, target] = await pair(PARTITIONED, 'create table early (id int)');
  await expect(linking(source, target).attempt()).rejects.toThrow('taken in the target, by the table early');
});

test('a table with no columns is made, and does not stop the others', async () => {
  const [source, target] = await pair('create table bare (); create table t (id int); insert into t values (1)');
  const result = await linking(source, target).create();
  expect(result.warnings).toContain('bare has no columns, so its rows are not copied.');
  expect(await target.column('table t')).toEqual(['1']);
  expect(await shapeOf(target)).toEqual(await shapeOf(source));
});

test('round trips do not grow with the tables', async () => {
  const proxy = await startTcpProxy(inject('postgres'));
  onTestFinished(() => proxy.stop());
  const through = ({ directUrl }) => ({
    url: Object.assign(new URL(directUrl), { port: new URL(proxy.url).port }).href,
  });
  const tripsFor = async (count) => {
    const tables = Array.from(
      { length: count },
      (_, at) =>
        `create table t${at} (id serial primary key, up int references t${Math.max(at - 1, 0)}); create view v${at} as table t${at}`,
    );
    const [source, target] = await pair(
      `create table root (id int primary key); insert into root values (1); ${tables.join(';')}`,
    );
    proxy.roundTrips = 0;
    const result = await linking(through(source), through(target)).create({ job: 'copy', entity: 'root' });
    expect(made(result, 'table')).toHaveLength(count + 1);
    return proxy.roundTrips;
  };
  // A long message can arrive in parts, between the server's answers.
  expect(await tripsFor(40)).toBeLessThan((await tripsFor(1)) + 15);
});

test.runIf(inject('postgresVersion') >= 180_000)('what the newest servers have is copied too', async () => {
  const [source, target] = await pair(`create extension btree_gist;
    create table rooms (id int, during daterange, primary key (id, during without overlaps));
    create table stays (
      id int constraint has_id not null, room int, during daterange, code text unique nulls not distinct, late int, note text compression pglz,
      twice int generated always as (id * 2) virtual, constraint lax check (id > 5) not enforced, own int not null no inherit,
      foreign key (room, period during) references rooms (id, period during));
    create table pairs (a int, b int, primary key (a, b));
    create table halves (a int, b int, foreign key (a, b) references pairs on delete set null (b), c int, foreign key (a, c) references pairs not enforced);
    create table parts (id int generated always as identity, n int not null) partition by list (n);
    create table part partition of parts default;
    insert into rooms values (1, '[2024-01-01,2025-01-01)'); insert into parts (n) values (1); insert into halves values (1, null, 9);
    insert into stays (id, room, during, own) values (1, 1, '[2024-02-01,2024-03-01)', 1);
    alter table stays add constraint not_late not null late not valid; comment on constraint has_id on stays is 'Named';
    create function newest() returns int language sql begin atomic select max(id) from stays; end;
    create view mine with (security_invoker) as select newest(), json_object('a': id) as j from stays;
    create unlogged sequence loose; create type span as range (subtype = time, multirange_type_name = spans);
    create statistics on (id + 1) from stays;
    set client_min_messages = error; create publication some_rows for table pairs (a, b) where (a > 1)`);
  const w = linking(source, target);
  expect(leftOut(await w.create())).toEqual({});
  expect(await shapeOf(target)).toEqual(await shapeOf(source));
  const published = 'select tablename, attnames, rowfilter from pg_publication_tables';
  expect(await target.query(published)).toEqual(await source.query(published));
  await w.expectEqualRows();
});
