import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { ROLE } from '../../support/servers.ts';
import { world } from '../../support/world.ts';

const SCHEMA = `
  create schema auth; create schema storage;
  create table auth.users (id uuid primary key, email text unique, raw_app_meta_data jsonb, raw_user_meta_data jsonb);
  create table auth.identities (
    id uuid primary key, user_id uuid references auth.users, provider text, provider_id text, identity_data jsonb);
  create table auth.refresh_tokens (id serial primary key, user_id text, token text);
  create table auth.mfa_factors (id uuid primary key, user_id uuid references auth.users, secret text);
  create table auth.schema_migrations (version varchar(255) primary key);
  create table storage.objects (id uuid primary key, name text, owner uuid,
    path_tokens text[] generated always as (string_to_array(name, '/')) stored);
  create table todos (id int primary key, user_id uuid references auth.users)`;

const [BY_EMAIL, BY_GOOGLE] = ['3f2b8c1e-7d4a-4e69-9b05-a1c2d3e4f501', 'b7e91a40-52cd-4f13-8a6e-0f9d8c7b6a02'];
const GOOGLE_ID = '107769150350006150715';
const signUp = (id, provider, sub) => `
  insert into auth.users values ('${id}', '${provider}@real.example', '{"provider": "${provider}"}', '{"sub": "${sub}"}');
  insert into auth.identities values (gen_random_uuid(), '${id}', '${provider}', '${sub}', '{"sub": "${sub}"}');`;
const ROWS = `${signUp(BY_EMAIL, 'email', BY_EMAIL)} ${signUp(BY_GOOGLE, 'google', GOOGLE_ID)}
  insert into auth.refresh_tokens (user_id, token) select id, md5(email) from auth.users;
  insert into auth.mfa_factors select gen_random_uuid(), id, md5(id::text) from auth.users;
  insert into auth.schema_migrations values ('20990101000000');
  insert into storage.objects select gen_random_uuid(), id || '/a.png', id from auth.users;
  insert into todos select row_number() over (), id from auth.users`;

test("Supabase's users come with their ids and logins, and its services' rows and providers' ids stay behind", async () => {
  const w = await world({ schema: SCHEMA, source: ROWS, variables: { MASK_KEY: 'key' } });
  await w.target.query(`revoke insert on auth.schema_migrations from ${ROLE.name}`);
  expect(await w.cli('init --force')).toMatchObject({ code: 0 });
  const { model } = parse(readFileSync(join(w.folder, 'rowferry.yml'), 'utf8'));
  const behind = ['auth.mfa_factors', 'auth.refresh_tokens', 'auth.schema_migrations', 'storage.objects'];
  expect([model.root, model.whole, model.skip]).toEqual(['auth.users', undefined, behind]);
  expect(await w.cli('doctor')).toMatchObject({
    code: 0,
    stdout: expect.not.stringMatching(/lacks INSERT|look personal/),
  });

  await w.transfer(undefined, { scan: true });
  expect(await Promise.all([...behind, 'todos'].map(w.target.count))).toEqual([0, 0, 0, 0, 2]);
  const [email, google] = await w.target.query(`
    select u.id, provider_id, identity_data->>'sub', raw_user_meta_data->>'sub'
    from auth.users u join auth.identities on user_id = u.id order by provider`);
  expect(email).toEqual(Array(4).fill(BY_EMAIL));
  expect(google).toEqual([BY_GOOGLE, ...Array(3).fill(google[1])]);
  expect(google[1]).not.toBe(GOOGLE_ID);
});
