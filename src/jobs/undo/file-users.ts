import type { FileMention } from '../../core/files/finder.ts';
import { type FileLocation, uriOf } from '../../storage/uri.ts';

/** Notes which of a label's files the rows that stay still name. */
export class FileUsers {
  /** From a file's URI to the table of such a row. */
  readonly tables = new Map<string, string>();
  /** From each URI or name by which a row could name files, to their URIs. A folder's ends in a slash. */
  readonly #files = new Map<string, string[]>();

  constructor(files: readonly FileLocation[]) {
    for (const file of files) {
      const folders = [...file.name.matchAll(/\//g)].map(({ index }) => file.name.slice(0, index + 1));
      for (const key of [file.name, ...folders].flatMap((name) => [`/${name}`, uriOf({ root: file.root, name })])) {
        if (!this.#files.has(key)) this.#files.set(key, []);
        this.#files.get(key)?.push(uriOf(file));
      }
    }
  }

  get isEmpty(): boolean {
    return this.#files.size === 0;
  }

  note(mention: FileMention, table: string): void {
    // The model gives a key the source's bucket, and undo has no source to map that from. So a key counts in any bucket.
    const keys =
      mention.form === 'key'
        ? [mention.name, mention.nameOnDisk ?? []].flat().map((name) => `/${name}`)
        : [uriOf(mention)];
    for (const key of keys) for (const uri of this.#files.get(key) ?? []) this.tables.set(uri, table);
  }
}
