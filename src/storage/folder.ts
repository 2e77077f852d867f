import { hash, randomBytes } from 'node:crypto';
import { constants, createReadStream, createWriteStream } from 'node:fs';
import { access, link, lstat, mkdir, readFile, realpath, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, isAbsolute, join, relative, sep } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { decodedBytes } from './bucket-streams.ts';
import { rethrow } from './disk.ts';
import type { FileBody, FileInfo, FileStore, StoreTerms } from './file-store.ts';
import { StorageError } from './file-store.ts';
import { folderOf, isFileName, NOTES_FOLDER } from './uri.ts';

const codeOf = (error: unknown) => (error as NodeJS.ErrnoException).code ?? '';
const unlessMissing = (error: unknown) => (['ENOENT', 'ENOTDIR'].includes(codeOf(error)) ? undefined : rethrow(error));

/**
 * A local folder in the place of a bucket. A file's version is its size and the time of its last change.
 *
 * A file has no metadata, so each copy's origin is a small file in the hidden folder of notes. It is named after the
 * copy's name and version, and so it no longer applies once the copy is edited.
 */
export class FolderStore implements FileStore {
  readonly terms: StoreTerms = {
    service: 'the disk',
    credentials: "user's rights",
    readPermission: 'read access',
    createPermission: 'write access',
    writerRole: 'write access',
  };
  readonly #root: string;
  readonly #folder: string;
  readonly #signal: AbortSignal | undefined;
  #prepared: Promise<void> | undefined;

  constructor(root: string, signal: AbortSignal | undefined) {
    this.#root = root;
    this.#folder = folderOf(root);
    this.#signal = signal;
  }

  async stat(uri: string): Promise<FileInfo | undefined> {
    const info = await infoOf(await this.#pathOf(uri));
    return info && { ...info, origin: await readFile(this.#noteOf(uri, info.version), 'utf8').catch(unlessMissing) };
  }

  async mayCreate(): Promise<boolean> {
    const nearest = await nearestExisting(this.#folder);
    return (
      (await lstat(nearest)).isDirectory() &&
      access(nearest, constants.W_OK).then(
        () => true,
        () => false,
      )
    );
  }

  async download(uri: string, version: string): Promise<FileBody> {
    const path = await this.#pathOf(uri);
    const info = await infoOf(path);
    if (info?.version !== version) throw new StorageError('not-found', 'there is no such file');
    return { size: Number(info.size), headers: {}, metadata: {}, bytes: () => createReadStream(path) };
  }

  async create(uri: string, body: FileBody, origin: string): Promise<string> {
    const path = await this.#pathOf(uri);
    const temporary = join(this.#folder, NOTES_FOLDER, `${randomBytes(8).toString('hex')}.tmp`);
    try {
      this.#prepared ??= this.#prepare();
      await this.#prepared;
      // Nothing would tell a web server that the file is compressed.
      await pipeline(decodedBytes(body), createWriteStream(temporary, { flags: 'wx', flush: true }), {
        signal: this.#signal,
      });
      const { version = '' } = (await infoOf(temporary)) ?? {};
      // The note comes first, so that a kill leaves no copy without one.
      await writeFile(this.#noteOf(uri, version), origin);
      await mkdir(dirname(path), { recursive: true });
      if (await publish(temporary, path)) return version;
      if ((await infoOf(path))?.version !== version) await rm(this.#noteOf(uri, version), { force: true });
      throw new StorageError('exists', 'the name is taken');
    } catch (error) {
      return rethrow(error);
    } finally {
      await rm(temporary, { force: true }).catch(() => undefined);
    }
  }

  async delete(uri: string, version: string): Promise<void> {
    const path = await this.#pathOf(uri);
    if (((await infoOf(path))?.version ?? version) !== version)
      throw new StorageError('changed', 'it has been replaced');
    for (const each of [path, this.#noteOf(uri, version)]) await rm(each, { force: true }).catch(rethrow);
  }

  async #prepare(): Promise<void> {
    await mkdir(join(this.#folder, NOTES_FOLDER), { recursive: true });
    await writeFile(join(this.#folder, NOTES_FOLDER, '.gitignore'), '*\n');
  }

  #noteOf(uri: string, version: string): string {
    return join(this.#folder, NOTES_FOLDER, hash('sha256', `${version}${uri.slice(this.#root.length)}`).slice(0, 32));
  }

  /** Every call starts here, so this is what keeps a name inside the folder. */
  async #pathOf(uri: string): Promise<string> {
    const name = uri.slice(this.#root.length + 1);
    if (!uri.startsWith(`${this.#root}/`) || !isFileName({ root: this.#root, name }))
      throw new StorageError('other', 'a local folder cannot hold a file of this name');
    const path = join(this.#folder, name);
    const folder = await nearestExisting(this.#folder);
    const way = relative(folder, await nearestExisting(dirname(path)));
    if (way.split(sep)[0] === '..' || isAbsolute(way))
      throw new StorageError('other', 'a link leads out of the folder');
    return path;
  }
}

/** The real path of the folder, or of the nearest one above it that exists. */
async function nearestExisting(folder: string): Promise<string> {
  const real = await realpath(folder).catch(dirname(folder) === folder ? rethrow : unlessMissing);
  return real ?? nearestExisting(dirname(folder));
}

async function infoOf(path: string): Promise<FileInfo | undefined> {
  const found = await lstat(path, { bigint: true }).catch(unlessMissing);
  if (found && !found.isFile()) throw new StorageError('other', 'a folder or a link has its name');
  return found && { size: String(found.size), checksum: '', version: `${found.size}-${found.mtimeNs}` };
}

/** Gives a whole file its name. False if that is taken: unlike a rename, a link never replaces anything. */
async function publish(temporary: string, path: string): Promise<boolean> {
  try {
    await link(temporary, path);
  } catch (error) {
    if (codeOf(error) === 'EEXIST' || (await infoOf(path))) return false;
    // Some file systems have no links.
    await rename(temporary, path);
  }
  return true;
}
