import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { inject, onTestFinished } from 'vitest';
import { storageClient } from '../../../../sandbox/storage.ts';
import { startStorageProxy } from '../../../../sandbox/storage-proxy.ts';
import { parseUri } from '../../../../src/storage/uri.ts';
import { s3Service } from '../../../support/s3.ts';
import { uniqueName, world } from '../../../support/world.ts';

/**
 * Two databases and both clouds, with the buckets `@-prod` and `@-dev`. `@` stands for this test's prefix, in whatever
 * is given and in whatever comes back. A path that starts with `./` is in the project's folder. The root is `doc`.
 */
export async function stores({ objects = {}, schema = 'create table doc (id int primary key, uri text)', ...given }) {
  const prefix = uniqueName('b');
  const real = (value) => JSON.parse(JSON.stringify(value).replaceAll('@-', `${prefix}-`));
  const [gcs, s3] = await Promise.all([startStorageProxy(inject('storage')), s3Service()]);
  onTestFinished(gcs.stop);
  await Promise.all(['prod', 'dev'].map((side) => s3.make(`s3://${prefix}-${side}`)));
  const { files = ['uri'], entities, ...rest } = given;
  const w = await world({
    ...real({ schema, entities: { doc: { files }, ...entities }, ...rest }),
    variables: { ROWFERRY_GCS_ENDPOINT: gcs.url, ...s3.variables, ...rest.variables },
  });
  const shown = (value) => JSON.parse(JSON.stringify(value).replaceAll(`${prefix}-`, '@-').replaceAll(w.folder, '.'));
  const bucketOf = (uri) => storageClient(inject('storage')).bucket(parseUri(real(uri)).bucket);
  const fileOf = (uri) => bucketOf(uri).file(parseUri(uri).name);

  const put = async (uri, content, { contentType, contentEncoding, metadata } = {}) => {
    if (uri.startsWith('gs:'))
      return fileOf(uri).save(content, { resumable: false, metadata: { contentType, contentEncoding, metadata } });
    if (uri.startsWith('s3:'))
      return s3.put(real(uri), content, {
        ContentType: contentType,
        ContentEncoding: contentEncoding,
        Metadata: metadata,
      });
    mkdirSync(dirname(join(w.folder, uri)), { recursive: true });
    writeFileSync(join(w.folder, uri), content);
  };
  const get = async (uri) => {
    if (uri.startsWith('.')) return { bytes: readFileSync(join(w.folder, uri)) };
    if (uri.startsWith('gs:'))
      return { ...(await fileOf(uri).getMetadata())[0], bytes: (await fileOf(uri).download())[0] };
    const { bytes, ContentType, Metadata } = await s3.get(real(uri));
    return { bytes, contentType: ContentType, metadata: Metadata };
  };
  const names = async (root) => {
    if (root.startsWith('s3:')) return s3.names(real(root));
    if (root.startsWith('gs:')) return (await bucketOf(root).getFiles())[0].map(({ name }) => name).sort();
    const folder = join(w.folder, root);
    return (existsSync(folder) ? readdirSync(folder, { recursive: true, withFileTypes: true }) : [])
      .flatMap((entry) => (entry.isFile() ? relative(folder, join(entry.parentPath, entry.name)) : []))
      .filter((name) => !name.startsWith('.rowferry/'))
      .sort();
  };
  for (const [uri, content] of Object.entries(objects)) await put(uri, ...[content].flat());
  return {
    ...w,
    gcs,
    s3,
    real,
    put,
    get,
    names,
    text: async (uri) => String((await get(uri)).bytes),
    column: async (query) => shown(await w.target.column(query)),
    move: async (fields, options) => shown(await w.transfer('doc', { copyFiles: true, ...fields }, options)),
    undo: async (label, options) => shown(await w.run({ job: 'undo', label }, options)),
  };
}

/** A row of `doc` for each value, with ids from 1. */
export const docs = (...values) =>
  values.map((value, at) => `insert into doc values (${at + 1}, $$${value}$$)`).join(';');
