import { setMaxListeners } from 'node:events';
import type { Environment } from '../config/environment.ts';
import type { Project } from '../config/project.ts';
import { s3SettingsOf } from '../config/storage.ts';
import { RequestError } from '../support/errors.ts';
import { diskStore } from './disk.ts';
import type { BucketStore, FileStore, FileStreams, JsonStore } from './file-store.ts';
import { FolderStore } from './folder.ts';
import { isBucketRoot, isBucketUri, parseUri, schemeOf } from './uri.ts';

interface OpenOptions {
  project: Pick<Project, 'variables'>;
  signal?: AbortSignal | undefined;
}

// A cloud's client is large, so only a run that needs it loads it. Each refuses if there are no credentials for it.

export async function openCloudStorage({ project, signal }: OpenOptions): Promise<BucketStore & JsonStore> {
  return (await import('./cloud-storage.ts')).CloudStorage.open(project.variables, signal);
}

async function openBucketStore(
  uri: string,
  options: OpenOptions,
  environment: Pick<Environment, 's3'>,
): Promise<BucketStore> {
  if (schemeOf(uri) === 'gs') return openCloudStorage(options);
  const { variables } = options.project;
  return (await import('./s3.ts')).S3Storage.open(s3SettingsOf(environment, variables), variables, options.signal);
}

/** Opens the store that holds a path or URI from a request. `environment` says how S3 is reached. */
export async function openStore(
  path: string,
  options: OpenOptions & { project: Pick<Project, 'cwd'> },
  environment: Pick<Environment, 's3'> = {},
): Promise<FileStreams> {
  if (!isBucketUri(path)) return diskStore(options.project.cwd);
  if (!isBucketRoot(parseUri(path).root)) throw new RequestError(`${path} names no valid bucket.`);
  return openBucketStore(path, options, environment);
}

/** Gives the store of a bucket or a folder. */
export type StoreOpener = (root: string) => Promise<FileStore>;

/** For the files of one environment. It opens each store once, when it is first needed. */
export function storeOpener(
  { project, signal: given }: OpenOptions,
  environment: Pick<Environment, 's3'>,
): StoreOpener {
  // Every file in transit listens to the signal, and Node warns of more than ten listeners.
  const signal = AbortSignal.any(given ? [given] : []);
  setMaxListeners(0, signal);
  const stores = new Map<string, Promise<FileStore>>();
  return (root) => {
    const isFolder = schemeOf(root) === 'file';
    const key = isFolder ? root : schemeOf(root);
    const store =
      stores.get(key) ??
      (isFolder
        ? Promise.resolve(new FolderStore(root, signal))
        : openBucketStore(root, { project, signal }, environment));
    stores.set(key, store);
    return store;
  };
}
