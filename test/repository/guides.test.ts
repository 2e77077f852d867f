// Follows the README, the tutorial and the recipes as a reader would. The recipes' frameworks do not run here, so each has a
// few tables of its framework's shape.

import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { database, has } from '../support/dialects.ts';
import { eventVariables, startGitHub, workflowErrors } from '../support/github.ts';
import { blocksOf, commandsIn, filesIn, read, runCommand } from '../support/manual.ts';
import { s3Service } from '../support/s3.ts';
import { runAction } from '../support/surfaces.ts';
import { postgresDatabase, projectWith } from '../support/world.ts';

const SHOP = read('examples/shop/prod.pg.sql');
const MASK_KEY = 'key';

const isMap = (value) => value?.constructor === Object;
const merged = (a, b) =>
  isMap(a) && isMap(b)
    ? { ...a, ...Object.fromEntries(Object.keys(b).map((key) => [key, merged(a[key], b[key])])) }
    : b;

/** Each block is a step: a `.env` to write, commands to run, their output, lines to configure, or a workflow. */
async function follow(page, urls, variables = {}) {
  const project = projectWith(undefined, { MASK_KEY, ...variables });
  const config = join(project.folder, 'rowferry.yml');
  let output = '';
  for (const block of blocksOf(page)) {
    const { language, text } = block;
    for (const command of commandsIn(block)) output = await runCommand(command, project);
    if (language === 'text') expect(output).toContain(text);
    if (language === 'dotenv')
      project.write(
        '.env',
        text.replace(/^(\w+)=.*/gm, (line, name) => (urls[name] ? `${name}=${urls[name]}` : line)),
      );
    if (language !== 'yaml') continue;
    const lines = parse(text);
    if (!lines.jobs) {
      project.configure(merged(existsSync(config) && parse(readFileSync(config, 'utf8')), lines));
      continue;
    }
    expect(await workflowErrors('workflow.yml', text)).toEqual([]);
    for (const { steps } of Object.values(lines.jobs))
      expect(await runAction(project, steps.at(-1).with)).toMatchObject({ code: 0, outputs: { status: 'success' } });
  }
  return project;
}

async function comment(project, github, body) {
  const ended = await runAction(project, {}, eventVariables(project, github, 'issue_comment', github.commented(body)));
  expect(ended, body).toMatchObject({ code: 0, outputs: { status: 'success' } });
  return ended;
}

test.runIf(has('mysql'))("the README's commands run, and its plan and its reply are the product's", async () => {
  const [prod, dev, mysql, github] = await Promise.all([
    postgresDatabase('source', SHOP),
    postgresDatabase('target', SHOP.slice(0, SHOP.indexOf('INSERT'))),
    database('mysql', 'target'),
    startGitHub(),
  ]);
  const comments = 'comments: { source: prod, targets: [dev] }';
  const variables = { PROD_DATABASE_URL: prod.url, DEV_DATABASE_URL: dev.url, MASK_KEY };
  const shop = projectWith(read('examples/shop/rowferry.yml') + comments, variables);
  const blocks = blocksOf('README.md');
  const [first, ...others] = blocks.flatMap(commandsIn);
  const plan = blocks.find(({ language }) => language === 'text').text;
  expect((await runCommand(first, shop)).replace(/^Created .*\n/m, '')).toBe(plan);

  await comment(shop, github, /`(\/seed .*?)`/.exec(read('README.md'))[1]);
  // The README pads its tables, and leaves out the hidden marker and the link to the run.
  const visible = (text) =>
    text
      .replace(/<!--.*?-->|\[The run\]\S*|[\d.]+(?= s\b)/gs, '')
      .replace(/([ -])\1+/g, '$1')
      .trim()
      .split(/\n+/);
  const quoted = visible(
    read('README.md')
      .match(/(?<=^> ).*/gm)
      .join('\n'),
  );
  expect(visible(github.replies()[0]).slice(0, quoted.length)).toEqual(quoted);

  const own = { PROD_URL: prod.url, POSTGRES_URL: prod.url, DEV_URL: 'sqlite:dev.db', MYSQL_URL: mysql.url };
  for (const command of others) await runCommand(command, projectWith(undefined, own));
  expect(await mysql.count('orders')).toBe(1000);
});

test('the tutorial leads to a masked preview, which closing drops', async () => {
  const [prod, github] = await Promise.all([postgresDatabase('source', SHOP), startGitHub()]);
  const server = new URL('/postgres', prod.adminUrl).href;
  const project = await follow('docs/tutorial.md', { PROD_DATABASE_URL: prod.url, PREVIEW_DATABASE_URL: server });
  const [first, ...others] = read('docs/tutorial.md').match(/(?<=^|^\| `)\/seed[^`\n]*/gm);
  const { outputs } = await comment(project, github, first);
  const preview = await prod.connect(outputs.url);
  const { rows } = await preview.query('select email from customers').finally(() => preview.end());
  expect(rows.flatMap(Object.values)).toEqual(Array(5).fill(expect.stringMatching(/@example\.invalid$/)));
  expect(others).toHaveLength(4);
  for (const body of others) await comment(project, github, body);
  const closing = eventVariables(project, github, 'pull_request', github.closed());
  expect(await runAction(project, {}, closing)).toMatchObject({ code: 0, outputs: { dropped: '1' } });
});

const ADA = "'ada@real.example'";

/** For each recipe: the source, a query of the target with its answer, and a file with the place that it is copied to. */
const RECIPES = {
  rails: {
    source: `
      create table users (id int primary key, email text);
      create table ar_internal_metadata (key varchar primary key, value varchar, created_at timestamp, updated_at timestamp);
      create table active_storage_blobs (id int primary key, key varchar not null unique, filename varchar,
        service_name varchar, byte_size bigint, checksum varchar);
      create table active_storage_attachments (id int primary key, record_type varchar, record_id int,
        blob_id int references active_storage_blobs);
      insert into users values (1, ${ADA});
      insert into ar_internal_metadata values ('environment', 'production');
      insert into active_storage_blobs values (1, 'abcd1234', 'a.txt', 'amazon', 1, '');
      insert into active_storage_attachments values (1, 'User', 1, 1)`,
    gives: ['select service_name, value from active_storage_blobs, ar_internal_metadata', [['local', 'development']]],
    file: ['abcd1234', 'storage/ab/cd/abcd1234'],
  },
  django: {
    source: `
      create table django_migrations (id int primary key, app text not null, name text not null, applied timestamptz);
      create table auth_user (id int primary key, email text, is_superuser boolean, avatar varchar(100));
      create table shop_order (id int primary key, user_id int references auth_user);
      insert into django_migrations values (1, 'shop', '0001_initial', now());
      insert into auth_user select n, ${ADA}, n = 9, 'avatars/a.png' from generate_series(1, 9) n`,
    gives: ['select max(id), count(*) from auth_user', [['9', '6']]],
    file: ['media/avatars/a.png', 'files/media/avatars/a.png'],
  },
  prisma: {
    source: `
      create table "User" (id int primary key, email text);
      create table "Post" (id int primary key, "userId" int);
      insert into "User" values (1, ${ADA}); insert into "Post" values (7, 1)`,
    gives: ['select id from "Post"', [['7']]],
  },
  supabase: {
    schema: `
      create schema auth;
      create table auth.users (id uuid primary key, email text, raw_app_meta_data jsonb);
      create table auth.identities (id int primary key, user_id uuid references auth.users, identity_data jsonb)`,
    source: `insert into auth.users values (gen_random_uuid(), ${ADA}); insert into auth.identities select 7, id from auth.users`,
    gives: ['select id from auth.identities', [['7']]],
  },
  wordpress: {
    dialects: ['mysql', 'mysql'],
    source: `
      create table wp_users (ID int primary key, user_email text);
      create table wp_posts (ID int primary key, post_author int, post_type text, post_date datetime);
      create table wp_postmeta (meta_id int primary key, post_id int, meta_key text, meta_value text);
      create table wp_options (option_id int primary key);
      create table wp_term_taxonomy (term_taxonomy_id int primary key);
      insert into wp_users values (1, ${ADA}), (2, ${ADA}), (3, ${ADA});
      insert into wp_posts values (1, 2, 'post', now()), (2, 2, 'page', now()), (3, 2, 'attachment', now());
      insert into wp_postmeta values (1, 1, '_thumbnail_id', '3'), (2, 3, '_wp_attached_file', 'a.png')`,
    gives: ['select count(distinct u.ID), count(distinct p.ID) from wp_users u, wp_posts p', [['2', '3']]],
    file: ['wp-content/uploads/a.png', 'files/wp-content/uploads/a.png'],
  },
  'nightly-refresh': {
    source: SHOP,
    gives: ["select count(*) from customers where email like '%.invalid'", [['100']]],
  },
  fixtures: { source: SHOP, leaves: 'test.db' },
  'mysql-to-postgresql': {
    dialects: ['mysql', 'postgres'],
    source: `create table users (id int primary key, email text, active tinyint(1)); insert into users values (1, ${ADA}, 1)`,
    gives: ['select email from users where active', [['ada@real.example']]],
  },
};

for (const page of filesIn('docs/recipes', '.md')) {
  const {
    dialects = ['postgres', 'postgres'],
    schema,
    source,
    gives,
    file,
    leaves,
  } = RECIPES[/([\w-]+)\.md/.exec(page)[1]];
  test.runIf(has(...dialects))(`${page} works as it is written`, async () => {
    const [prod, dev] = await Promise.all([database(dialects[0], 'source'), database(dialects[1], 'target')]);
    if (schema) await Promise.all([prod.query(schema), dev.query(schema)]);
    await prod.query(source);
    const s3 = file && (await s3Service());
    await s3?.make('s3://acme-prod');
    await s3?.put(`s3://acme-prod/${file[0]}`, 'x');
    const urls = { PROD_DATABASE_URL: prod.url, MYSQL_URL: prod.url, DEV_DATABASE_URL: dev.url, POSTGRES_URL: dev.url };
    const { folder } = await follow(page, urls, s3?.variables);
    if (gives) expect(await dev.query(gives[0])).toEqual(gives[1]);
    if (file || leaves) expect(existsSync(join(folder, leaves ?? file[1]))).toBe(true);
  });
}
