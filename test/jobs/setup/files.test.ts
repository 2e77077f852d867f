import { expect, test } from 'vitest';
import { parse } from 'yaml';
import { loadProject } from '../../../src/config/project.ts';
import { resolveEnvironment } from '../../../src/config/resolve.ts';
import { suggestConfig } from '../../../src/jobs/setup/suggest-config.ts';
import { FAMILIES, pair } from '../../support/dialects.ts';

const ID = 'id int primary key';

/** What init writes about files. The configuration is also run, which shows that it fits. */
async function suggested(tables, source, dialect = 'postgres') {
  const w = await pair(dialect, dialect, { tables, source });
  const project = await loadProject({ cwd: w.folder, variables: {} });
  const options = { sourceUrl: w.source.url, targetUrl: w.target.url, folder: w.folder };
  const { text } = await suggestConfig(project, resolveEnvironment(project, 'prod', 'source'), options);
  w.configure(text.replace('${MASK_KEY}', 'k'));
  expect((await w.transfer(undefined, { dryRun: true })).success).toBe(true);
  const { model, environments } = parse(text);
  const files = Object.entries(model.entities).flatMap(([name, entity]) =>
    entity?.files ? [[name, entity.files]] : [],
  );
  return { text, files: Object.fromEntries(files), model, ...environments };
}

test.each(FAMILIES)(
  "%s: Django's file fields are known by their values, and their bucket is asked for",
  async (dialect) => {
    const { files, prod, text } = await suggested(
      {
        django_migrations: `${ID}, app varchar(255), name varchar(255)`,
        shop_product: `${ID}, image varchar(100), manual varchar(255), original_name varchar(100), site varchar(100)`,
      },
      {
        django_migrations: [[1, 'shop', '0001_initial']],
        shop_product: [
          [1, 'a.png', 'manuals/2024/a b.pdf', 'scan.pdf', 'example.com'],
          [2, '', null, 'b.png', 'x.org'],
        ],
      },
      dialect,
    );
    expect(files).toEqual({ shop_product: ['image', 'manual'].map((at) => ({ at, under: '${FILES_URL}' })) });
    expect([prod.fileBuckets, text.match(/Set FILES_URL/g).length]).toEqual([['${FILES_URL}'], 1]);
  },
);

test("Active Storage's keys, URIs and URLs become entries, and their buckets the only ones to read", async () => {
  const key = 'xtapjjcjiudrlk3tmwyjgpuobabd';
  const { files, prod, dev } = await suggested(
    {
      users: `${ID}, email text, avatar_url text`,
      posts: `${ID}, user_id int -> users, body text, export text, link text, path varchar(100)`,
      active_storage_blobs: `${ID}, key varchar(255), filename varchar(255)`,
    },
    {
      users: [
        [1, 'someone@realmail.com', 'https://firebasestorage.googleapis.com/v0/b/acme.appspot.com/o/a.png?alt=media'],
      ],
      posts: [
        [
          1,
          1,
          `${'long '.repeat(500)}![](https://acme-prod.s3.amazonaws.com/${key})`,
          'gs://acme-exports/1.csv',
          'https://example.com/a.png',
          'a/b.png',
        ],
      ],
      active_storage_blobs: [[1, key, 'a.png']],
    },
  );
  expect(files).toEqual({
    users: [{ at: 'avatar_url', urls: true, placeholder: true }],
    posts: [{ at: 'body', urls: true }, 'export'],
    active_storage_blobs: [{ at: 'key', under: 's3://acme-prod/', layout: 'active-storage' }],
  });
  expect([prod.fileBuckets, dev.s3]).toEqual([['gs://acme-exports', 'gs://acme.appspot.com', 's3://acme-prod'], {}]);
  expect(prod.mask).not.toHaveProperty(['active_storage_blobs.key']);
});

test("a person's picture gets its placeholder, unless its name could give the person away", async () => {
  const start = 'https://storage.googleapis.com/acme-prod/';
  const { prod } = await suggested(
    { users: `${ID}, email text, avatar_url text, photo_url text` },
    {
      users: [
        [1, 'ada@realmail.com', `${start}avatars/1/9b2e61f0-77aa-4c1e.png`, `${start}photos/ada-lovelace.png`],
        [2, 'bob@realmail.com', 'https://gravatar.test/avatar/0bc83cb571cd1c50', `${start}photos/2.png`],
      ],
    },
  );
  expect(prod.mask).toMatchObject({
    'users.avatar_url': { rule: 'url', unless: `avatar_url:like:${start}%` },
    'users.photo_url': 'url',
  });
});

test("Active Storage's tables are not the root, and an attachment comes with its record", async () => {
  const { model } = await suggested(
    {
      users: `${ID}, email text`,
      active_storage_blobs: `${ID}, key varchar(255), created_at timestamp`,
      active_storage_attachments: `${ID}, record_type varchar(255), record_id int, blob_id int -> active_storage_blobs`,
      active_storage_variant_records: `${ID}, blob_id int -> active_storage_blobs`,
    },
    {
      users: [[1, 'ada@realmail.com']],
      active_storage_blobs: [[1, 'xtapjjcjiudrlk3tmwyjgpuobabd', '2024-01-01']],
      active_storage_attachments: [[1, 'User', 1, 1]],
    },
  );
  expect([model.root, model.follow]).toEqual(['users', { 'active_storage_attachments.record_id': 'always' }]);
});

test("WordPress's uploads get the prefix that its posts show", async () => {
  const { files } = await suggested(
    {
      wp_posts: `${ID}, guid text`,
      wp_postmeta: 'meta_id int primary key, post_id int, meta_key text, meta_value text',
      wp_term_taxonomy: 'term_taxonomy_id int primary key',
      wp_options: 'option_id int primary key',
    },
    {
      wp_posts: [[1, 'https://storage.googleapis.com/blog-prod/wp-content/uploads/2024/05/a.jpg']],
      wp_postmeta: [[1, 1, '_wp_attached_file', '2024/05/a.jpg']],
    },
  );
  const when = { meta_key: ['_wp_attached_file', '_wp_attachment_metadata'] };
  expect(files.wp_postmeta).toEqual([
    { at: 'meta_value', under: 'gs://blog-prod/wp-content/uploads/', layout: 'wordpress', when },
  ]);
});

test('a prefix that one field shows is taken for the others too', async () => {
  const { files, prod } = await suggested(
    {
      django_migrations: `${ID}, app text, name text`,
      shop_product: `${ID}, image varchar(100), manual varchar(100), body text`,
    },
    {
      shop_product: [[1, 'img/a.png', 'b.pdf', '<img src="https://storage.googleapis.com/acme-prod/media/img/a.png">']],
    },
  );
  expect(files.shop_product.map(({ under }) => under)).toEqual([
    undefined,
    'gs://acme-prod/media/',
    'gs://acme-prod/media/',
  ]);
  expect(prod.fileBuckets).toEqual(['gs://acme-prod']);
});
