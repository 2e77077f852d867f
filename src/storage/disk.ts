import { randomBytes } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { FileStreams, StorageFault } from './file-store.ts';
import { StorageError } from './file-store.ts';

const FAULTS: Record<string, StorageFault> = { ENOENT: 'not-found', EACCES: 'denied', EPERM: 'denied' };

/** Relative paths start at `cwd`. */
export function diskStore(cwd: string): FileStreams {
  return {
    async inspect(path) {
      const found = await stat(resolve(cwd, path)).catch(() => undefined);
      return found?.isDirectory() ? readdir(resolve(cwd, path)).catch(rethrow) : found && 'file';
    },

    async *read(path) {
      try {
        yield* createReadStream(resolve(cwd, path), { highWaterMark: 128 * 1024 });
      } catch (error) {
        rethrow(error);
      }
    },

    async write(path, fill) {
      const final = resolve(cwd, path);
      // In the same folder, because a rename is atomic only within one file system.
      const temporary = join(dirname(final), `.rowferry-${randomBytes(6).toString('hex')}.tmp`);
      const discard = () => rm(temporary, { force: true }).catch(rethrow);
      try {
        await mkdir(dirname(final), { recursive: true });
        await fill(createWriteStream(temporary, { flags: 'wx', flush: true, highWaterMark: 1024 * 1024 }));
      } catch (error) {
        await discard().catch(() => undefined);
        rethrow(error);
      }
      return { publish: () => rename(temporary, final).catch(rethrow), discard };
    },
  };
}

/** A failed system call becomes a StorageError. Any other error stays as it is. */
export function rethrow(error: unknown): never {
  if (!(error instanceof Error && 'syscall' in error)) throw error;
  throw new StorageError(FAULTS[(error as NodeJS.ErrnoException).code ?? ''] ?? 'other', error.message);
}
