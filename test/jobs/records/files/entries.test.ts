import { describe, expect, test } from 'vitest';
import { parseConfig } from '../../../../src/config/parse.ts';
import { placeholderFor } from '../../../../src/jobs/records/files/placeholders.ts';
import { each } from '../../../support/world.ts';
import { docs, stores } from './support.ts';

const inProd = (...names) => Object.fromEntries(names.map((name) => [`gs://@-prod/${name}`, name]));
const errorsOf = ({ files }) => files.failed.map(({ error }) => error);

describe('bare keys', () => {
  const files = [{ at: 'uri', under: 'gs://@-prod/media' }];

  test('are copied under their prefix and stay in the row, and none leads elsewhere', async () => {
    const keys = [
      'a/b.png',
      '/c.png',
      './c.png',
      '',
      '../secret',
      'a\\..\\..\\secret',
      'gs://@-prod/secret',
      'https://x.test/a?sig=hush',
    ];
    const w = await stores({
      files,
      source: docs(...keys),
      objects: inProd('media/a/b.png', 'media/c.png', 'secret', 'media/../secret'),
    });
    const result = await w.move();
    expect(errorsOf(result)).toEqual([
      ...Array(2).fill('its key leads out of the prefix'),
      ...Array(2).fill(expect.stringContaining('expects a key')),
    ]);
    expect(JSON.stringify(result)).not.toContain('hush');
    expect([await w.names('gs://@-dev'), await w.column('select uri from doc order by id')]).toEqual([
      ['media/a/b.png', 'media/c.png'],
      keys,
    ]);
  });

  test('in JSON are only the values at the path', async () => {
    const w = await stores({
      files: [{ at: 'uri.id', under: '${UPLOADS:-gs://@-prod/}' }],
      source: docs('[{"id": "a", "storage": "store"}, {"id": {"deep": "b"}}]'),
      objects: inProd('a', 'b', 'store'),
    });
    expect([errorsOf(await w.move()), await w.names('gs://@-dev')]).toEqual([[], ['a']]);
  });

  test("are read from the source's own bucket, when the model names another environment's", async () => {
    const objects = { ...inProd('media/a'), 'gs://@-staging/media/a': 'staged' };
    const w = await stores({ files, source: docs('a'), objects });
    const url = '${PROD_DATABASE_URL}';
    const environments = { prod: { url, protected: true }, staging: { url }, dev: { url: '${DEV_DATABASE_URL}' } };
    w.configure(w.real({ environments, model: { entities: { doc: { files } } } }));
    await w.move({ source: 'staging' });
    expect(await w.text('gs://@-dev/media/a')).toBe('staged');
  });

  test("of Active Storage get its Disk service's folders, in a local folder only", async () => {
    const w = await stores({
      files: [{ at: 'uri', under: 'gs://@-prod/', layout: 'active-storage' }],
      source: docs('abcdef'),
      objects: inProd('abcdef'),
      dev: { buckets: { '@-prod': './storage' } },
    });
    await w.move();
    await w.move({ targetGcsBucket: w.real('@-dev') });
    expect([await w.names('./storage'), await w.names('gs://@-dev')]).toEqual([['ab/cd/abcdef'], ['abcdef']]);
  });

  test('of WordPress bring their thumbnails, and other meta rows nothing', async () => {
    const php = (value) =>
      typeof value === 'string'
        ? `s:${Buffer.byteLength(value)}:"${value}";`
        : `a:${Object.keys(value).length}:{${Object.entries(value).flat().map(php).join('')}}`;
    const meta = php({ file: '24/ü-scaled.jpg', sizes: { thumb: { file: 'ü-9x9.jpg' } }, original_image: 'ü.jpg' });
    const names = ['24/ü-9x9.jpg', '24/ü-scaled.jpg', '24/ü.jpg', 'b.pdf'];
    const w = await stores({
      schema: 'create table doc (id int primary key, uri text, kind text)',
      files: [{ at: 'uri', under: 'gs://@-prod/', layout: 'wordpress', when: { kind: ['file', 'meta'] } }],
      source: `insert into doc values (1, '${meta}', 'meta'), (2, 'b.pdf', 'file'), (3, 'c', 'other'), (4, '${php({ sizes: { full: { file: 'b.jpg' } } })}', 'meta')`,
      objects: inProd(...names, 'c'),
    });
    expect([errorsOf(await w.move()), await w.names('gs://@-dev')]).toEqual([[], names]);
  });
});

describe('URLs', () => {
  const files = [{ at: 'uri', urls: true }];
  const firebase = (side, query) =>
    `https://firebasestorage.googleapis.com/v0/b/@-${side}/o/u%2Fa.png?alt=media${query}`;

  test('in a document are rewritten, and nothing else in it is', async () => {
    const page = (gcs, cdn, s3, other) =>
      `<img src="${gcs}"> ![x](${cdn}), see ${s3}. <a href='${other}'>gs://@-prod/no</a>`;
    const w = await stores({
      files,
      source: docs(
        page(
          'https://storage.googleapis.com/@-prod/a%20b.png?X-Goog-Signature=hush&amp;X-Goog-Expires=9',
          'https://CDN.example.com/c.png?w=9&amp;hmac=hush#top',
          'https://@-prod.s3.eu-west-1.amazonaws.com/d.pdf?X-Amz-Signature=hush',
          'https://example.com/?q=1&amp;token=kept',
        ),
      ),
      objects: { ...inProd('a b.png', 'site/c.png'), 's3://@-prod/d.pdf': 'd' },
      prod: { fileHosts: { 'cdn.example.com': 'gs://@-prod/site' } },
      dev: { s3: {}, fileHosts: { 'http://localhost:8000/files/': 'gs://@-dev/site/' } },
    });
    expect(await w.move({ verify: true })).toMatchObject({ success: true, files: { copied: 3 } });
    expect(await w.column('select uri from doc')).toEqual([
      page(
        'https://storage.googleapis.com/@-dev/a%20b.png',
        'http://localhost:8000/files/c.png?w=9#top',
        `${w.s3.proxy.url}/@-dev/d.pdf`,
        'https://example.com/?q=1&amp;token=kept',
      ),
    ]);
  });

  test.each([false, true])(
    "never carry Firebase's token, and the copy gets a new one (placeholder: %s)",
    async (placeholder) => {
      const metadata = { firebaseStorageDownloadTokens: 'hush-1,hush-2', k: 'v' };
      const w = await stores({
        entities: { doc: { files: [{ ...files[0], placeholder }], update: true } },
        source: docs(firebase('prod', '&token=hush-2')),
        objects: { 'gs://@-prod/u/a.png': ['a', { contentType: 'image/png', metadata }] },
      });
      await w.move();
      const [[url], copy] = [await w.column('select uri from doc'), await w.get('gs://@-dev/u/a.png')];
      expect(JSON.stringify([url, copy])).not.toContain('hush');
      expect([copy.contentType, copy.metadata.k]).toEqual(['image/png', placeholder ? undefined : 'v']);
      expect(url).toBe(firebase('dev', `&token=${copy.metadata.firebaseStorageDownloadTokens.split(',')[1]}`));
      for (const copyFiles of [true, false])
        expect(each(await w.move({ update: true, copyFiles }), 'updated')).toEqual({ doc: 0 });
    },
  );

  test('a token that appears after the plan is replaced too, and one in an earlier copy is pointed out', async () => {
    const withToken = ['old', { metadata: { firebaseStorageDownloadTokens: 'hush' } }];
    const w = await stores({
      source: docs('gs://@-prod/late', 'gs://@-prod/old'),
      objects: { 'gs://@-prod/late': withToken, 'gs://@-prod/old': withToken, 'gs://@-dev/old': withToken },
    });
    const { size, crc32c, generation } = await w.get('gs://@-prod/late');
    const items = [{ name: 'late', size, crc32c, generation }, await w.get('gs://@-prod/old')];
    w.gcs.fault = ({ kind, bucket }) => (kind === 'list' && bucket.endsWith('prod') ? { items } : undefined);
    expect((await w.move()).warnings).toEqual([
      expect.stringContaining('such as gs://@-dev/old, have a download token'),
    ]);
    expect(JSON.stringify(await w.get('gs://@-dev/late'))).not.toContain('hush');
  });

  test('lose their signatures without --copy-files too, and a row with no key is known either way', async () => {
    const w = await stores({
      schema: 'create table doc (id int, uri text)',
      files,
      source: docs(firebase('prod', '&token=hush'), firebase('prod', '&token=hush')),
      objects: inProd('u/a.png'),
    });
    await w.move({ copyFiles: false, filter: ['id:eq:1'] });
    expect(await w.column('select uri from doc')).toEqual([firebase('prod', '')]);
    for (const copyFiles of [true, false, true]) expect((await w.move({ copyFiles, verify: true })).success).toBe(true);
    expect(await w.target.count('doc')).toBe(2);
    await w.move({ copyFiles: false, target: undefined, export: 'out' });
    expect(await w.text('./out/doc.dt')).toMatch(/^(?!.*hush).*alt=media/s);
  });
});

test("a URL that is a key in JSON counts too, and a folder's address is no missing file", async () => {
  const at = (bucket) => `https://storage.googleapis.com/@-${bucket}/media/`;
  const w = await stores({
    files: [{ at: 'uri.sizes', urls: true }],
    source: docs(`{"sizes": {"${at('prod')}a.png?X-Goog-Signature=hush": "${at('prod')}"}}`),
    objects: inProd('media/a.png'),
  });
  expect([errorsOf(await w.move()), await w.names('gs://@-dev')]).toEqual([[], ['media/a.png']]);
  expect(await w.column('select uri from doc')).toEqual([`{"sizes": {"${at('dev')}a.png": "${at('dev')}"}}`]);
});

test('with fileBuckets, no row makes a job read another bucket', async () => {
  const values = [
    'gs://@-prod/a',
    'gs://@-prod-backups/db',
    'https://storage.googleapis.com/@-prod-backups/db2?X-Goog-Signature=x',
    's3://@-prod/a',
  ];
  const w = await stores({
    files: [{ at: 'uri', urls: true }],
    source: docs(...values),
    objects: { ...inProd('a'), 'gs://@-prod-backups/db': 'secret' },
    prod: { fileBuckets: ['gs://@-prod'] },
    dev: { s3: {} },
  });
  expect(errorsOf(await w.move())).toEqual(Array(3).fill('its bucket is not in environments.prod.fileBuckets'));
  expect([w.gcs.calls.filter(({ bucket }) => bucket.includes('backups')), w.s3.proxy.calls]).toEqual([[], []]);
  expect(await w.column('select uri from doc order by id')).toEqual([
    'gs://@-dev/a',
    values[1],
    values[2].split('?')[0],
    values[3],
  ]);
});

describe('folders', () => {
  test('bring everything under their name, and never a neighbour or a whole bucket', async () => {
    const w = await stores({
      files: [{ at: 'uri', folder: true }],
      source: docs('s3://@-prod/v/1', 's3://@-prod/v/2/', 's3://@-prod/', 's3://@-prod'),
      objects: Object.fromEntries(
        ['v/1/', 'v/1/a.ts', 'v/1/hd/b.ts', 'v/10/c.ts'].map((name) => [`s3://@-prod/${name}`, name]),
      ),
      dev: { s3: {} },
    });
    expect(errorsOf(await w.move({ label: 'x' }))).toEqual([
      'the source has no such folder',
      'a folder cannot be a whole bucket',
    ]);
    expect(await w.names('s3://@-dev')).toEqual(['v/1/a.ts', 'v/1/hd/b.ts']);
    await w.target.query(w.real(`insert into doc values (9, 's3://@-dev/v/1/hd')`));
    expect((await w.undo('x')).files).toMatchObject({ deleted: 1, kept: { referenced: 1 } });
  });

  /** The target has given the ids 1 to other records. */
  const uploads = (more) =>
    stores({
      schema:
        'create table doc (id int primary key, name text not null); create table scan (id int primary key, doc_id int references doc, name text)',
      source:
        "insert into doc values (1, 'ours'), (2, 'bare'); insert into scan values (5, 1, 's.png'), (6, 1, '../../x'), (7, 1, null)",
      target: "insert into doc values (1, 'theirs')",
      entities: {
        doc: { match: 'name', files: [{ path: 'gs://@-prod/docs/{id}/', folder: true }] },
        scan: { files: [{ path: 'gs://@-prod/scans/{doc_id}/{name}' }] },
      },
      objects: inProd('docs/1/a', 'docs/1/small/a', 'scans/1/s.png'),
      ...more,
    });

  test("built from the row follow its new id and its parent's, and undo takes them", async () => {
    const w = await uploads();
    expect((await w.move({ dryRun: true })).files.toCopy).toBe(4);
    expect(errorsOf(await w.move({ label: 'x' }))).toEqual(['a value of its row leads out of the path']);
    const [id] = await w.column("select id from doc where name = 'ours'");
    expect([Number(id) > 2, await w.names('gs://@-dev')]).toEqual([
      true,
      [`docs/${id}/a`, `docs/${id}/small/a`, `scans/${id}/s.png`],
    ]);
    expect((await w.move()).files).toMatchObject({ alreadyInTarget: 3, copied: 0 });
    expect((await w.undo('x')).files.deleted).toBe(3);
  });

  test('never land under an id that another record takes after the plan, or whose row is not written', async () => {
    const w = await uploads();
    const confirm = async () => {
      await w.target.query("insert into doc values (3, 'theirs too'); alter table scan add check (id <> 5)");
      return true;
    };
    expect((await w.move({ verbose: true, dryRun: true })).files.objects[0].targetUri).toBe('gs://@-dev/docs/3/a');
    expect(errorsOf(await w.move({}, { confirm }))).toContain('not all rows of scan were written');
    const [id] = await w.column("select id from doc where name = 'ours'");
    expect(await w.names('gs://@-dev')).toEqual([`docs/${id}/a`, `docs/${id}/small/a`]);
  });

  test('never write into a shared bucket, and are not built from a masked value', async () => {
    const shared = await uploads({ dev: { buckets: { '@-prod': '@-prod' } } });
    expect(errorsOf(await shared.move())).toContain(
      "its bucket is shared with the source, so it cannot follow its row's new id",
    );
    expect(shared.gcs.calls).toEqual([]);
    const masked = await uploads({ prod: { maskKey: 'k', mask: { 'scan.name': 'text' } } });
    await expect(masked.move()).rejects.toThrow('builds a path from name, which is masked');
  });
});

test('undo keeps a file that a key or a URL in another row still names', async () => {
  const w = await stores({
    schema: 'create table doc (id int primary key, uri text, body text)',
    files: [
      { at: 'uri', under: 'gs://@-prod/m/' },
      { at: 'body', urls: true },
    ],
    source: docs('a', 'b', 'c'),
    objects: inProd('m/a', 'm/b', 'm/c'),
    dev: { buckets: { '@-prod': './media' }, fileHosts: { 'http://localhost:8000': './media' } },
  });
  await w.move({ label: 'x' });
  await w.target.query("insert into doc values (9, 'a', '![b](http://localhost:8000/m/b)')");
  await w.undo('x');
  expect(await w.names('./media')).toEqual(['m/a', 'm/b']);
});

test('a mask that hides the names of files is pointed out', async () => {
  const w = await stores({ source: docs('gs://@-prod/a'), prod: { maskKey: 'k', mask: { 'doc.uri': 'text' } } });
  expect((await w.move()).warnings).toEqual([expect.stringContaining('doc.uri is masked, which hides the files')]);
});

describe('placeholders', () => {
  test.each(['gs', 's3'])(
    'in %s replace the real files, which no other entry brings and nobody downloads',
    async (scheme) => {
      const at = (name) => `${scheme}://@-prod/${name}`;
      const w = await stores({
        schema: 'create table doc (id int primary key, uri text, again text)',
        files: ['again', { at: 'uri', placeholder: true }],
        source: `${docs(at('face'), at('cv.PDF'), at('clip.mp4'))}; update doc set again = uri`,
        objects: {
          [at('face')]: ['real', { contentType: 'image/jpeg', metadata: { owner: 'Ada' } }],
          [at('cv.PDF')]: ['real', { contentType: 'application/octet-stream' }],
          [at('clip.mp4')]: ['real', { contentType: 'video/mp4' }],
        },
        dev: { s3: {} },
      });
      expect(await w.move({ label: 'x', verify: true, maxFileSize: 1 })).toMatchObject({
        success: true,
        files: {
          copied: 2,
          routes: [{ placeholders: 2 }],
          skipped: [{ uri: at('clip.mp4'), reason: expect.stringContaining('video/mp4') }],
        },
      });
      const face = await w.get(`${scheme}://@-dev/face`);
      expect([face.contentType, face.metadata.owner, face.bytes.toString('hex', 0, 3)]).toEqual([
        'image/jpeg',
        undefined,
        'ffd8ff',
      ]);
      expect(await w.text(`${scheme}://@-dev/cv.PDF`)).toMatch(/^%PDF-/);
      const downloads = [...w.gcs.calls, ...w.s3.proxy.calls].filter(({ kind }) =>
        ['other', 'get', 'rewrite', 'copy'].includes(kind),
      );
      expect(downloads.filter(({ bucket, kind }) => bucket.endsWith('prod') || kind === 'copy')).toEqual([]);
      expect((await w.move()).files).toMatchObject({ alreadyInTarget: 2, toCopy: 0 });
      expect((await w.undo('x')).files.deleted).toBe(2);
    },
  );

  test.each([
    ['a.png', '', /^\x89PNG/],
    ['a.png', 'image/gif', /^GIF8/],
    ['a', 'Image/WebP; x=1', /^RIFF....WEBP/s],
    ['a.csv', 'text/plain', /^placeholder\n$/],
    ['a', 'text/plain', /^This is/],
  ])('%s of the type "%s" gets one of its own type', (name, type, start) => {
    expect(placeholderFor(name, type).bytes.toString('latin1')).toMatch(start);
  });

  test("the PDF's index leads to each of its objects", () => {
    const pdf = String(placeholderFor('a.pdf').bytes);
    const positions = [...pdf.matchAll(/(\d{10}) 00000 n|startxref\n(\d+)/g)].map(([, one, index]) =>
      Number(one ?? index),
    );
    expect(positions.map((at) => pdf.slice(at, at + 4))).toEqual(['1 0 ', '2 0 ', '3 0 ', '4 0 ', '5 0 ', 'xref']);
  });
});

test('the plan counts the bytes, large files are skipped and reported, and a total can be bounded', async () => {
  const w = await stores({
    source: docs('gs://@-prod/a', 'gs://@-prod/b'),
    objects: { 'gs://@-prod/a': 'a'.repeat(1000), 'gs://@-prod/b': 'b'.repeat(1001) },
  });
  expect((await w.move({ dryRun: true })).files.bytes).toBe(2001);
  await expect(w.move({ maxFileBytes: '1.5KB' })).rejects.toThrow('have 2 KB, and at most 1.5 KB are allowed');
  expect([await w.target.count('doc'), await w.names('gs://@-dev')]).toEqual([0, []]);
  expect(await w.move({ maxFileSize: '1 kB', maxFileBytes: '1KiB', strictFiles: true })).toMatchObject({
    success: true,
    files: { toCopy: 1, bytes: 1000, skipped: [{ uri: 'gs://@-prod/b', bytes: 1001 }] },
    warnings: [expect.stringContaining('Skipping gs://@-prod/b')],
  });
  await expect(w.move({ maxFileSize: 'large' })).rejects.toThrow('a size such as 500KB');
});

test.each([
  ['{ under: "gs://a/" }', 'needs either at or path'],
  ['{ path: "gs://a/{id}", urls: true }', 'under and urls do not apply'],
  ['{ at: a, layout: wordpress }', 'only with under'],
  ['{ at: a, when: { kind: x } }', 'can have when only'],
  ['{ at: a, folders: true }', 'Did you mean'],
])('the entry %s is refused', (entry, message) => {
  expect(() => parseConfig(`model: { entities: { doc: { files: [uri, ${entry}] } } }`, 'rowferry.yml')).toThrow(
    message,
  );
});

test.each([
  [{ path: 'gs://{uri}/a' }, 'No row may choose the bucket'],
  [{ at: 'uri', under: 'media/' }, 'must start with a bucket'],
  [{ path: 'gs://abc/{nothing}' }, 'nothing'],
])('the entry %j is refused in the plan', async (entry, message) => {
  await expect((await stores({ files: [entry], source: docs('a') })).move()).rejects.toThrow(message);
});

test('an address that grows too long for its column is refused in the plan', async () => {
  const w = await stores({
    schema: 'create table doc (id int primary key, uri varchar(25))',
    source: docs('gs://@-prod/a'),
    dev: { buckets: { '@-prod': '@-with-a-longer-name' } },
  });
  await expect(w.move({ dryRun: true })).rejects.toThrow('too long for the column');
});
