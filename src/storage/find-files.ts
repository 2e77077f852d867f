import pMap from 'p-map';
import { messageOf, RefusedError } from '../support/errors.ts';
import type { FileInfo, FileStore } from './file-store.ts';
import { isBucketStore, isStorageFault } from './file-store.ts';
import { describeRoot } from './uri.ts';

// A page of a listing takes about as long as this many single look-ups do side by side.
const WORTH_ANOTHER_PAGE = 100;

export const DEFAULT_FILE_CONCURRENCY = 64;

/** Both by URI. A file that is in neither does not exist. */
export interface FoundFiles {
  found: Map<string, FileInfo>;
  /** Why a file could not be looked up. */
  errors: Map<string, unknown>;
}

export interface ConcurrencyOptions {
  concurrency: number;
  signal: AbortSignal | undefined;
}

/** Looks up one or more files, all in `root`, with few requests. Undefined if there is no such bucket. */
export async function findFiles(
  store: FileStore,
  root: string,
  uris: readonly string[],
  options: ConcurrencyOptions,
): Promise<FoundFiles | undefined> {
  try {
    const files = await listThenStat(store, uris, options);
    // A few unreadable files fail by themselves. If none can be read, the fault lies with the credentials or the
    // service.
    if (files?.errors.size === uris.length) throw files.errors.values().next().value;
    return files;
  } catch (error) {
    options.signal?.throwIfAborted();
    const { service, credentials, readPermission } = store.terms;
    const cause = `Cannot read the ${describeRoot(root)}: ${messageOf(error).replace(/\.$/, '')}.`;
    if (isStorageFault(error, 'transient'))
      throw new Error(`${cause} Check that ${service} is reachable, and try again.`);
    if (!isStorageFault(error, 'denied')) throw new RefusedError(cause);
    throw new RefusedError(`${cause} The ${credentials} need ${readPermission} there.`);
  }
}

/** Lists the bucket for as long as each page holds enough of the files, and looks the rest up one by one. */
async function listThenStat(
  store: FileStore,
  uris: readonly string[],
  options: ConcurrencyOptions,
): Promise<FoundFiles | undefined> {
  const files: FoundFiles = { found: new Map(), errors: new Map() };
  const unseen = new Set(uris);
  const prefix = commonFolder(uris);
  try {
    let pageToken: string | undefined;
    for (let hits = WORTH_ANOTHER_PAGE; isBucketStore(store) && hits >= WORTH_ANOTHER_PAGE && unseen.size > 0; ) {
      const page = await store.list(prefix, pageToken);
      const wanted = [...page.files].filter(([uri]) => unseen.delete(uri));
      for (const [uri, info] of wanted) files.found.set(uri, info);
      if (!page.nextPageToken) return files;
      pageToken = page.nextPageToken;
      hits = wanted.length;
    }
  } catch (error) {
    if (isStorageFault(error, 'not-found')) return undefined;
    // Listing is a permission of its own, and a role can do without it.
    if (!isStorageFault(error, 'denied')) throw error;
  }

  const lookUp = async (uri: string) => {
    try {
      const info = await store.stat(uri);
      if (info) files.found.set(uri, info);
    } catch (error) {
      files.errors.set(uri, error);
    }
  };
  await pMap(unseen, lookUp, options);
  return files;
}

function commonFolder(uris: readonly string[]): string {
  let folder = uris[0] ?? '';
  for (const uri of uris) {
    while (!uri.startsWith(folder) || (folder && !folder.endsWith('/'))) {
      folder = folder.slice(0, folder.slice(0, -1).lastIndexOf('/') + 1);
    }
  }
  return folder;
}
