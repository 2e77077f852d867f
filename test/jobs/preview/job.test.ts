import mysql from 'mysql2/promise';
import { describe, expect, inject, onTestFinished, test } from 'vitest';
import { runMysql } from '../../../sandbox/mariadb.ts';
import { putObjects, storageClient } from '../../../sandbox/storage.ts';
import { startStorageProxy } from '../../../sandbox/storage-proxy.ts';
import { previewUrl } from '../../../src/config/preview-url.ts';
import { previewsOf } from '../../../src/config/previews.ts';
import { loadProject } from '../../../src/config/project.ts';
import { combinedResult, continuedRequest } from '../../../src/jobs/run/combine.ts';
import { dropSummary } from '../../../src/report/previews.ts';
import { has } from '../../support/dialects.ts';
import { projectWith } from '../../support/world.ts';
import { previews, SERVERS } from './support.ts';

const KINDS = Object.keys(SERVERS).filter((kind) => has(kind.split(' ')[0]));

// The Action's test takes a PostgreSQL database through its life.
test.each(KINDS.filter((kind) => kind !== 'postgres database'))(
  '%s: a preview is made, migrated, reset and pruned, and nothing else is dropped',
  async (kind) => {
    const w = await previews(kind);
    expect(await w.drop(7)).toMatchObject({ success: true, previews: [] });
    await expect(w.job('verify', 7)).rejects.toThrow('Pull request 7 has no preview yet');
    const first = await w.seed(7);
    expect([first.error, first.preview]).toMatchObject([
      undefined,
      { [kind.split(' ')[1]]: w.nameOf(7), created: true, history: [{ table: 'django_migrations', rows: 2 }] },
    ]);
    // The pull request's own migration, which must outlast the next seed.
    await w.query(7, "drop table @legacy; insert into @django_migrations (app, name) values ('blog', '0003')");
    expect(await w.seed(7, { limit: 2 })).toMatchObject({ success: true, preview: { created: false, history: [] } });
    expect([await w.ids(7, 'posts'), await w.ids(7, 'django_migrations')]).toEqual([
      [1, 2],
      // An identity that was moved while its table was empty may skip a number.
      [1, 2, kind === 'mssql database' ? expect.toBeOneOf([3, 4]) : 3],
    ]);
    await expect(w.ids(7, 'legacy')).rejects.toThrow('legacy');

    expect(await w.seed(7, { reset: true })).toMatchObject({ success: true, preview: { reset: true } });
    expect(await Promise.all(['posts', 'legacy', 'django_migrations'].map((table) => w.ids(7, table)))).toEqual([
      [1],
      [],
      [1, 2],
    ]);

    await w.make(9);
    for (const attempt of [() => w.seed(9, { reset: true }), () => w.drop(9)])
      await expect(attempt()).rejects.toThrow('has no mark');
    await w.query(7, "update @rowferry_preview set seeded_at = '2020-01-01T00:00:00.000Z'");
    expect(await w.job('prune', undefined, { olderThan: '14d' })).toMatchObject({
      success: true,
      previews: [{ pullRequest: 7, dropped: true }],
      warnings: [expect.stringContaining(w.nameOf(9))],
    });
    expect(await w.list()).toEqual([9]);
  },
);

test.each(KINDS.filter((kind) => /^(postgres|mysql) database/.test(kind)))(
  '%s: runs on one preview take turns, a session of the application does not keep it, and a stranger stays',
  async (kind) => {
    const w = await previews(kind);
    const results = await Promise.all([w.seed(7), w.seed(7, { limit: 2 })]);
    expect(results.map(({ success, preview }) => [success, preview.created]).sort()).toEqual([
      [true, false],
      [true, true],
    ]);
    const session = kind.startsWith('mysql')
      ? await mysql.createConnection(w.urlOf(7))
      : await w.source.connect(w.urlOf(7));
    session.on('error', () => undefined);
    await session.query('begin');
    await session.query('select * from users');
    await w.make(9);
    const drops = await Promise.all([w.drop(7), w.job('prune', undefined, { olderThan: '0s' })]);
    expect([drops.map(({ success }) => success), drops.flatMap((each) => each.previews).length]).toEqual([
      [true, true],
      1,
    ]);
    expect(await w.list()).toEqual([9]);
  },
);

describe('what is never dropped', () => {
  test('a protected environment, a source, or a target that is no preview', async () => {
    const w = await previews('postgres schema');
    await w.seed(7);
    const { environments } = w.settings;
    const inside = { url: w.shared.url, schema: 'pr_7' };
    const having = (more, rest) => w.configure({ ...w.settings, environments: { ...environments, ...more }, ...rest });

    having({ demo: { ...inside, protected: true } });
    await expect(w.drop(7)).rejects.toThrow('demo is there, and is protected');
    expect(await w.job('prune', undefined, { olderThan: '0s' })).toMatchObject({ status: 'failed' });
    await expect(w.seed(7, { reset: true, allowProtected: true })).rejects.toThrow('never dropped');
    having({ demo: inside }, { comments: { source: 'demo', targets: 'preview' } });
    await expect(w.drop(7)).rejects.toThrow('demo is there, and is a source');
    // Only the server can tell that its socket leads to the same place.
    having({ demo: { ...inside, url: `${w.shared.directUrl}?host=${inject('postgresSockets')}` } });
    await expect(w.seed(7, { source: 'demo', reset: true })).rejects.toThrow('the source demo is there');
    for (const target of ['demo', 'prod', w.shared.url])
      await expect(w.drop(7, { target })).rejects.toThrow('Only previews are dropped');
    await expect(w.seed(7, { target: 'demo', reset: true })).rejects.toThrow('Only a preview can be reset');

    const unset = { url: '${DEMO_URL}', protected: true };
    having({ demo: { ...unset, schema: 'pr_7' } });
    await expect(w.drop(7)).rejects.toThrow('demo may be there, and is protected');
    having({ demo: unset, elsewhere: { ...unset, database: 'other' }, beside: { ...unset, schema: 'public' } });
    expect((await w.drop(7, { dryRun: true })).warnings).toEqual([
      expect.stringContaining('demo is protected, and its address is not known here'),
    ]);

    having({ preview: { url: w.shared.url, ephemeral: true } });
    await expect(w.drop(7)).rejects.toThrow('${PR_NUMBER} must be in its database or its schema');
    having({});
    await expect(w.drop(undefined)).rejects.toThrow('Pass --pull-request');
    expect(await w.ids(7, 'users')).toEqual([1]);
  });

  test('a renamed preview, or one on which something outside depends', async () => {
    const w = await previews('postgres schema');
    await w.seed(7);
    await w.shared.query(`create view recent as select * from pr_7.posts; create type pr_7.mood as enum ('ok');
      create table likes (post int references pr_7.posts, mood pr_7.mood);
      create table tags (id int primary key); alter table pr_7.posts add tag int default 1, add label int references tags`);
    await expect(w.drop(7)).rejects.toThrow(
      /on it: rule "_RETURN" on public.recent, table column public.likes.mood, table constraint likes_post_fkey on public.likes\. /,
    );
    await w.shared.query('drop view recent; drop table likes; alter schema pr_7 rename to pr_8');
    await expect(w.drop(8)).rejects.toThrow('has no mark');
    await w.shared.query('alter schema pr_8 rename to pr_7');
    expect([(await w.drop(7)).success, await w.shared.count('tags')]).toEqual([true, 0]);
  });

  test.runIf(has('mysql'))('in MySQL, one that a view reads, and the mark of one that a hidden key holds', async () => {
    const w = await previews('mysql database');
    const [server, name] = [inject('mysql'), w.nameOf(7)];
    await w.seed(7);
    await w.make(8);
    await w.query(8, `create view @recent as select * from ${name}.posts`);
    await expect(w.drop(7)).rejects.toThrow(`the view ${w.nameOf(8)}.recent`);
    await w.query(8, 'drop view @recent');

    const hidden = `hidden_${name}`;
    onTestFinished(() => runMysql(server, `drop database if exists ${hidden}`));
    await w.query(
      7,
      `alter table @users add best int, add foreign key (best) references @posts (id);
      create database ${hidden}; create table ${hidden}.likes (post int, foreign key (post) references @posts (id))`,
    );
    const result = await w.drop(7);
    // MySQL 8 drops all the tables or none.
    const isAtomic = !String(await runMysql(server, 'select version()')).includes('MariaDB');
    expect([
      result.status,
      dropSummary(result).outcome,
      await w.query(7, 'select state from @rowferry_preview'),
    ]).toEqual(
      isAtomic
        ? ['failed', 'Nothing was dropped.', [['ready']]]
        : ['partial', 'Only a part of a preview was removed.', [['dropping']]],
    );
    if (!isAtomic) {
      expect(result.error).toContain('that the role cannot see points at posts.');
      await expect(w.seed(7)).rejects.toThrow('has been dropped in part');
    }
    await runMysql(server, `drop database ${hidden}`);
    expect([(await w.drop(7)).success, await w.list()]).toEqual([true, [8]]);
  });
});

test('prune drops a preview after the one that depends on it', async () => {
  const w = await previews('postgres schema');
  await Promise.all([w.seed(7), w.seed(8)]);
  await w.shared.query(
    'create view pr_8.others as select * from pr_7.posts; create view kept as select * from pr_8.posts',
  );
  const prune = () => w.job('prune', undefined, { olderThan: '0s' });
  expect(await prune()).toMatchObject({
    status: 'failed',
    error: expect.stringMatching(/pr_7 is not.*\n.*pr_8 is not/),
  });
  await w.shared.query('drop view kept');
  expect(await prune()).toMatchObject({ success: true, previews: [{ pullRequest: 8 }, { pullRequest: 7 }] });
  expect(await w.list()).toEqual([]);
});

test('a later seed that does not fit advises a reset, and a reset that a mask would break drops nothing', async () => {
  const w = await previews('postgres schema');
  await w.source.query(`alter table users add check (avatar like 'gs://%');
    create function log() returns void language sql as $$ insert into public.django_migrations (app) values ('public.users') $$;
    create function count_users() returns void language plpgsql as $$ begin execute 'select from public.users'; end $$`);
  expect((await w.seed(7)).warnings).toContainEqual(
    expect.stringMatching(/may be SQL: function count_users[^,]*\. If/),
  );
  expect(await w.query(7, "select prosrc from pg_proc where oid = 'pr_7.log'::regproc")).toEqual([
    [` insert into "pr_7".django_migrations (app) values ('public.users') `],
  ]);

  await w.query(
    7,
    "alter table @posts add title text not null default ''; alter table @posts alter title drop default",
  );
  await expect(w.seed(7, { limit: 2 })).rejects.toThrow(/posts.title.*\nA new preview would take.*\/seed reset/);
  await w.query(
    7,
    'alter table @posts drop title; alter table @users enable row level security, force row level security',
  );
  expect((await w.seed(7, { limit: 2 })).error).toMatch(/applies to the preview's role in users.*\/seed reset/);

  const { environments } = w.settings;
  const prod = { ...environments.prod, mask: { 'users.avatar': { value: 'none' } } };
  w.configure({ ...w.settings, environments: { ...environments, prod } });
  await expect(w.seed(7, { reset: true })).rejects.toThrow('break the check');
  expect(await w.ids(7, 'posts')).toEqual([1]);
});

test("a worker's later turn goes on with the preview that its reset began", async () => {
  const w = await previews('sqlite database');
  const request = { job: 'transfer', target: 'preview', pullRequest: 7, limit: 1, reset: true };
  expect(continuedRequest(request, undefined).reset).toBe(true);
  await w.seed(7);
  const stop = new AbortController();
  const onEvent = ({ type }) => type === 'progress' && stop.abort(new Error('Out of time'));
  const first = await w.run(request, { signal: stop.signal, onEvent });
  await w.query(7, 'insert into legacy values (5)');
  const result = combinedResult(first, await w.run(continuedRequest(request, first)));
  expect([first.status, result, await w.ids(7, 'legacy')]).toMatchObject([
    'partial',
    { success: true, preview: { created: true, reset: true } },
    [5],
  ]);
});

describe('the migration history', () => {
  const HISTORY = {
    schema_migrations: ['version varchar(20) primary key', ['20260101']],
    _prisma_migrations: ['id varchar(36) primary key, checksum text, migration_name text', ['a', 'sum', 'init']],
    flyway_schema_history: ['installed_rank int primary key, version text, script text', [1, '1', 'V1.sql']],
    alembic_version: ['version_num varchar(32)', ['ae10']],
    knex_migrations: ['id int primary key, name text, batch int, migration_time text', [1, 'init.js', 1, 'then']],
    migrations: ['id int primary key, migration text, batch int', [1, 'create_users', 1]],
  };
  const part = (at) =>
    Object.fromEntries(Object.entries(HISTORY).map(([name, both]) => [name, at ? [both[1]] : both[0]]));
  const DRIZZLE = `create schema drizzle; create table drizzle.__drizzle_migrations (id serial primary key, hash text, created_at bigint);
    insert into drizzle.__drizzle_migrations (hash) values ('abc')`;

  test("of each tool comes whole, and so does ours, but not an application's table of such a name", async () => {
    const w = await previews('postgres database', {
      tables: { ...part(0), bird_migrations: 'id int primary key, migration text, owner text' },
      rows: { ...part(1), bird_migrations: [[1, 'south', 'private']] },
      prod: { schema: 'public' },
    });
    await w.source.query(DRIZZLE);
    w.write('changes/2026-01-01-tags/change/001.sql', 'create table tags (id int)');
    expect((await w.cli('changes ff -t prod --allow-protected --yes')).code).toBe(0);
    expect(await w.seed(7)).toMatchObject({ success: true });
    for (const table of [...Object.keys(HISTORY), 'drizzle.__drizzle_migrations', 'rowferry_changes'])
      expect(await w.query(7, `select t::text from ${table} t`)).toEqual(
        await w.source.query(`select t::text from ${table} t`),
      );
    expect(await w.ids(7, 'bird_migrations')).toEqual([]);

    w.write('changes/2026-01-02-slug/change/001.sql', 'alter table tags add slug text');
    expect(await w.cli('changes ff -t preview --pull-request 7 --yes')).toMatchObject({ code: 0 });
    expect(await w.query(7, 'select slug from tags')).toEqual([]);
  });

  test('stays that of the schema, whatever the model takes whole and whatever is undone', async () => {
    const w = await previews('postgres schema', { config: { model: { root: 'users', whole: ['django_*'] } } });
    await w.source.query(DRIZZLE);
    await w.seed(7);
    expect(await w.ids(7, '__drizzle_migrations')).toEqual([1]);
    await w.source.query("insert into django_migrations overriding system value values (3, 'blog', '0003')");
    expect((await w.seed(7)).warnings).toContainEqual(expect.stringContaining('The source has been migrated since'));
    await w.job('undo', 7, { label: 'pr-7' });
    expect([await w.ids(7, 'users'), await w.ids(7, 'django_migrations')]).toEqual([[], [1, 2]]);

    const onEvent = ({ type, stage }) =>
      type === 'progress' && stage === 'schema' && w.source.query('delete from django_migrations where id = 3');
    expect(await w.seed(8, {}, { onEvent })).toMatchObject({
      status: 'partial',
      error: expect.stringContaining('migrated during the run'),
    });
    await expect(w.seed(8)).rejects.toThrow('since it is not finished');

    await w.source.query('create schema audit; create table audit.log (id int)');
    await expect(w.seed(9)).rejects.toThrow('has tables in others: audit.log');
    await expect(w.job('tables', 9, { tables: ['audit.log'] })).rejects.toThrow('has tables in others: audit.log');
    expect(await w.shared.column("select nspname from pg_namespace where nspname in ('audit', 'drizzle')")).toEqual([]);
  });

  test('is masked, and keeps no error that quotes a row, also in another dialect', async () => {
    const server = await SERVERS['sqlite database']();
    const w = await previews('postgres schema', {
      tables: { _prisma_migrations: 'id int primary key, migration_name text, logs text' },
      rows: { _prisma_migrations: [[1, 'init', 'Key (email)=(ada@real.example) is duplicated']] },
      prod: { mask: { 'django_migrations.app': { value: 'hidden' } } },
      preview: { ...server.config, schema: undefined },
    });
    expect((await w.seed(7)).warnings).toContainEqual(expect.stringContaining('history, in django_migrations.app. '));
    expect(
      await server.query(7, 'select distinct migration_name, logs, app from _prisma_migrations, django_migrations'),
    ).toEqual([['init', null, 'hidden']]);
  });
});

test('the database that holds the schemas is made by the first seed that can be done, and stays', async () => {
  const w = await previews('postgres database');
  const preview = { url: w.urlOf(1), schema: 'pr_${PR_NUMBER}', ephemeral: true };
  w.configure({ ...w.settings, environments: { ...w.settings.environments, preview } });
  expect((await w.drop(7)).previews).toEqual([]);
  await expect(w.seed(7, { entity: 'nope' })).rejects.toThrow('nope');
  expect(await w.list()).toEqual([]);
  await w.seed(7);
  expect(await w.query(1, 'select id from pr_7.posts')).toEqual([['1']]);
  expect([(await w.drop(7)).previews.length, await w.list()]).toEqual([1, [1]]);
});

test('a run that is broken off leaves a marked preview, which the next one finishes', async () => {
  const w = await previews('sqlite database');
  const stop = new AbortController();
  const onEvent = ({ type }) => type === 'progress' && stop.abort(new Error('Interrupted'));
  expect(await w.seed(7, {}, { signal: stop.signal, onEvent })).toMatchObject({ status: 'partial' });
  expect(await w.job('tables', 7, { truncate: true })).toMatchObject({ success: true });
  expect([await w.ids(7, 'posts'), await w.ids(7, 'django_migrations')]).toEqual([
    [1, 2, 3],
    [1, 2],
  ]);
});

test('a file goes with the last preview that needs it, and never if it was there before', async () => {
  const proxy = await startStorageProxy(inject('storage'));
  onTestFinished(proxy.stop);
  const w = await previews('sqlite database', { variables: { ROWFERRY_GCS_ENDPOINT: proxy.url } });
  const uris = (side, ids) => ids.map((id) => `gs://${w.bucket}-${side}/${id}.png`);
  await putObjects(inject('storage'), [...uris('prod', [1, 2, 3]), ...uris('preview', [3])], 'picture');
  const stored = async (side = 'preview') =>
    (await storageClient(inject('storage')).bucket(`${w.bucket}-${side}`).getFiles())[0].map(({ name }) => name).sort();

  await w.seed(7, { limit: 3, copyFiles: true });
  await w.seed(8, { copyFiles: true });
  await w.seed(9, { copyFiles: true });
  proxy.fault = ({ kind }) => (kind === 'delete' ? 403 : undefined);
  expect(await w.drop(7)).toMatchObject({ success: false, error: expect.stringContaining('could not be deleted') });
  expect(await w.list()).toEqual([7, 8, 9]);
  proxy.fault = () => undefined;
  expect((await w.drop(7)).previews[0].files).toEqual({ toDelete: 1, deleted: 1, kept: 1, failed: [] });
  expect((await w.job('undo', 8, { label: 'pr-8' })).files).toMatchObject({ deleted: 0, kept: { otherLabel: 1 } });
  expect(await stored()).toEqual(['1.png', '3.png']);
  await w.drop(9);
  expect([await stored(), await stored('prod')]).toEqual([['3.png'], ['1.png', '2.png', '3.png']]);
});

test('a dry run, a reset that cannot be done, a young preview and the answer no all change nothing', async () => {
  const w = await previews('sqlite database');
  expect([(await w.seed(7, { dryRun: true })).creation.database, await w.list()]).toEqual([true, []]);
  await w.seed(7, {}, { confirm: async () => true });
  await expect(w.seed(7, { reset: true, filter: ['nope:eq:1'] })).rejects.toThrow('not a known column');
  await expect(w.seed(7, { reset: true }, { confirm: async () => false })).rejects.toThrow('Cancelled');
  await expect(w.job('prune', undefined, { olderThan: '14' })).rejects.toThrow('a number with s, m, h, d or w');
  expect((await w.job('prune', undefined, { olderThan: '1h' })).previews).toEqual([]);
  expect((await w.drop(7, { dryRun: true })).previews).toMatchObject([{ dropped: false }]);
  expect(await w.cli('db drop preview --pull-request 7', { input: 'n\n' })).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Drop from preview?'),
  });
  expect(await w.cli('doctor preview')).toMatchObject({ code: 0, stdout: expect.stringContaining('1 preview') });
  expect(await w.ids(7, 'posts')).toEqual([1]);
  expect((await w.cli('db prune --older-than 0s --yes')).stdout).toContain('Dropped the database');
  expect(await w.list()).toEqual([]);
});

test.each([
  [{ url: 'mysql2://u:p@db/app_${PR_NUMBER}?ssl=true' }, 'mysql2://u:p@db/app_7?ssl=true'],
  [{ url: 'mysql://u:p@db/app', schema: 'pr_${PR_NUMBER}' }, 'mysql://u:p@db:3306/pr_7'],
  [
    { url: 'postgresql+psycopg://u:a@b/c@db/dev?sslmode=require', database: 'pr_${PR_NUMBER}' },
    'postgresql+psycopg://u:a%40b%2Fc@db:5432/pr_7?sslmode=require',
  ],
  [
    { url: 'postgres://u@[::1]/dev?options=endpoint%3Dx&schema=other', schema: 'PR ${PR_NUMBER}' },
    `postgres://u@[::1]:5432/dev?options=${encodeURIComponent('endpoint=x -csearch_path="PR\\ 7",public')}`,
  ],
  [
    { connection: { host: '/cloudsql/p:r:i', user: 'u', database: 'pr_${PR_NUMBER}' } },
    'postgres://u@localhost:5432/pr_7?host=%2Fcloudsql%2Fp%3Ar%3Ai',
  ],
  [
    { url: 'Server=db,1433;Database=dev;User Id=u;Password=p;Encrypt=true', schema: 'pr_${PR_NUMBER}' },
    'mssql://u:p@db:1433/dev?Encrypt=true&schema=pr_7',
  ],
])('the URL of %j', async (environment, url) => {
  const { folder } = projectWith({ environments: { preview: { ...environment, ephemeral: true } } });
  const project = await loadProject({ cwd: folder, variables: {} });
  expect(previewUrl(project, previewsOf(project, 'preview').at(7))).toBe(url);
});
