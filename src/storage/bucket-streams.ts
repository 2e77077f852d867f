// What export and import do alike with the buckets of every cloud.

import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { FileBody, FileStore } from './file-store.ts';
import { inFolder, parseUri } from './uri.ts';

/** An object may be stored compressed under its own name, as `gcloud storage cp --gzip-local-all` does. */
export function decodedBytes({ headers, bytes }: FileBody): AsyncIterable<Buffer> | Iterable<Buffer> {
  return headers.contentEncoding === 'gzip' ? pipeline(bytes(), createGunzip(), () => undefined) : bytes();
}

/** `listNames` gives one page of the objects directly under a prefix. */
export async function inspectBucket(
  store: Pick<FileStore, 'stat'>,
  uri: string,
  listNames: (prefix: string, pageToken?: string) => Promise<{ names: string[]; nextPageToken?: string | undefined }>,
): Promise<'file' | string[] | undefined> {
  const { name } = parseUri(uri);
  if (name && !name.endsWith('/') && (await store.stat(uri))) return 'file';
  const prefix = name && inFolder(name, '');
  const names: string[] = [];
  let pageToken: string | undefined;
  do {
    const page = await listNames(prefix, pageToken);
    names.push(...page.names.map((each) => each.slice(prefix.length)));
    pageToken = page.nextPageToken;
  } while (pageToken);
  return names.length > 0 ? names : undefined;
}
