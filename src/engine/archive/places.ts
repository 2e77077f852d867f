import { randomBytes } from 'node:crypto';
import { createReadStream, createWriteStream } from 'node:fs';
import { mkdir, readdir, rename, rm, stat } from 'node:fs/promises';
import { dirname, join, resolve } from 'node:path';
import type { Writable } from 'node:stream';
import type { JobOptions } from '../context.ts';
import { isGcsUri } from '../files/uri.ts';

/** Where files are kept: on disk, or in Cloud Storage. Paths are as the request has them. */
export interface Place {
  /** The names in a folder, `file` for a file, or undefined if there is neither. */
  look(path: string): Promise<string[] | 'file' | undefined>;
  read(path: string): AsyncIterable<Buffer>;
  create(path: string): Promise<Draft>;
  /** What to report, if the error is this place's own and not the source's. */
  writeFault(error: unknown): Error | undefined;
}

/** A file that is being written, and that no reader can find until it is whole. */
export interface Draft {
  stream: Writable;
  publish(): Promise<void>;
  discard(): Promise<void>;
}

export async function placeOf(path: string, options: JobOptions): Promise<Place> {
  // Google's client is large, so only a run that needs it loads it.
  return isGcsUri(path)
    ? (await import('./bucket-place.ts')).bucketPlace(path, options)
    : diskPlace(options.project.cwd);
}

export function inFolder(folder: string, name: string): string {
  return /[/\\]$/.test(folder) ? folder + name : `${folder}/${name}`;
}

function diskPlace(cwd: string): Place {
  return {
    async look(path) {
      const found = await stat(resolve(cwd, path)).catch(() => undefined);
      return found?.isDirectory() ? readdir(resolve(cwd, path)) : found && 'file';
    },
    read: (path) => createReadStream(resolve(cwd, path), { highWaterMark: 128 * 1024 }),
    writeFault: (error) => (error instanceof Error && 'syscall' in error ? error : undefined),
    async create(path) {
      const final = resolve(cwd, path);
      const draft = join(dirname(final), `.rowferry-${randomBytes(6).toString('hex')}.tmp`);
      await mkdir(dirname(final), { recursive: true });
      return {
        stream: createWriteStream(draft, { flags: 'wx', flush: true, highWaterMark: 1024 * 1024 }),
        publish: () => rename(draft, final),
        discard: () => rm(draft, { force: true }),
      };
    },
  };
}
