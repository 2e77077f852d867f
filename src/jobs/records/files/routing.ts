// Gives each wanted file its place in the target, and opens folders up into their files. It looks at no target.

import pMap from 'p-map';
import { placeOfKey } from '../../../config/environment.ts';
import type { BucketMap } from '../../../core/files/buckets.ts';
import { type FileInfo, isBucketStore, isStorageFault } from '../../../storage/file-store.ts';
import type { ConcurrencyOptions } from '../../../storage/find-files.ts';
import type { StoreOpener } from '../../../storage/open.ts';
import { describeRoot, isBucketRoot, isFileName, rootName, schemeOf, uriOf } from '../../../storage/uri.ts';
import { unique } from '../../../support/collections.ts';
import { ForbiddenError, messageOf, RefusedError } from '../../../support/errors.ts';
import type { FileTask, WantedFile } from './task.ts';

interface RoutingOptions extends ConcurrencyOptions {
  mayUseFolders: boolean;
}

export class FileRouter {
  readonly #buckets: BucketMap;
  readonly #openSource: StoreOpener;
  readonly #options: RoutingOptions;
  /** By the folder's URI: its files by the rest of their names, or why it cannot be listed. */
  readonly #listings = new Map<string, Map<string, FileInfo> | string>();

  constructor(buckets: BucketMap, openSource: StoreOpener, options: RoutingOptions) {
    this.#buckets = buckets;
    this.#openSource = openSource;
    this.#options = options;
  }

  /** A file that several rows want comes several times. */
  async tasksFor(wanted: readonly WantedFile[]): Promise<FileTask[]> {
    const routed = wanted.map((file) => ({ file, task: this.#taskFor(file) }));
    const moving = routed.filter(({ task }) => task.to !== task.from);
    this.#refuseBadDestinations(unique(moving.map(({ task }) => task.from.root)));

    const folders = new Map(
      moving.flatMap(({ file, task }) => (file.entry.folder ? [[uriOf(task.from), task.from.root]] : [])),
    );
    await pMap(folders, ([uri, root]) => this.#list(uri, root), this.#options);
    const tasks = routed.flatMap(({ file, task }) =>
      file.entry.folder && task.to !== task.from ? this.#filesIn(task, file) : task,
    );

    // If one entry asks for a placeholder, no other brings the real file.
    const hidden = new Set(tasks.flatMap(({ from, wantsPlaceholder }) => (wantsPlaceholder ? uriOf(from) : [])));
    for (const task of tasks.filter(({ from, to }) => to !== from)) {
      task.wantsPlaceholder = hidden.has(uriOf(task.from));
      if (!isFileName(task.from)) task.error ??= 'it names no valid object';
      if (!isFileName(task.to)) task.error ??= `the ${describeRoot(task.to.root)} cannot hold a file of this name`;
    }
    return tasks;
  }

  howToMap(root: string): string {
    const flag = schemeOf(root) === 'gs' ? ', or pass --target-gcs-bucket' : '';
    return `map ${rootName(root)} in ${placeOfKey(this.#buckets.target.name, 'buckets')}${flag}`;
  }

  #taskFor({ root, name, targetName, nameOnDisk, entry, awaits, error: refusal }: WantedFile): FileTask {
    const from = { root, name };
    const task: FileTask = { from, to: from, state: 'pending', wantsPlaceholder: entry.placeholder };
    const error = refusal ?? this.#whyUnreadable(root);
    if (error) return { ...task, error };
    if (this.#buckets.isShared(root)) {
      const unfit = entry.placeholder ? 'take a placeholder' : targetName !== name && "follow its row's new id";
      return unfit
        ? { ...task, error: `its bucket is shared with the source, so it cannot ${unfit}` }
        : { ...task, state: 'present', isShared: true };
    }
    const counterpart = this.#buckets.counterpartOf(root) ?? '';
    return {
      ...task,
      awaits,
      to: { root: counterpart, name: (schemeOf(counterpart) === 'file' && nameOnDisk) || targetName },
    };
  }

  #whyUnreadable(root: string): string | undefined {
    if (schemeOf(root) === 'file') return 'the source keeps it in a local folder, and only buckets are read';
    if (!isBucketRoot(root)) return 'it names no valid bucket';
    return this.#buckets.mayRead(root)
      ? undefined
      : `its bucket is not in environments.${this.#buckets.source.name}.fileBuckets`;
  }

  #refuseBadDestinations(roots: readonly string[]): void {
    const { source, target } = this.#buckets;
    const problems = roots.flatMap((root) => {
      const to = this.#buckets.counterpartOf(root) ?? '';
      if (schemeOf(to) === 'file') {
        if (this.#options.mayUseFolders) return [];
        throw new ForbiddenError(
          `${target.label} keeps the files of ${rootName(root)} in a local folder, which only the CLI and the SDK can fill.`,
          'copyFiles',
        );
      }
      if (isBucketRoot(to))
        return schemeOf(to) === 's3' && !target.s3
          ? `The files of ${rootName(root)} would go to ${to}, so the target needs an s3 section. Add "s3: {}" to ${target.name ? `environments.${target.name}` : 'an environment for this URL in rowferry.yml'}.`
          : [];
      const cause = to
        ? `${rootName(to)} is not a valid name`
        : "it does not hold the source environment's name as a segment";
      const foreign =
        to || source.fileBuckets
          ? ''
          : ` If it is not yours, list your own in ${placeOfKey(source.name, 'fileBuckets')}.`;
      return `No target bucket can be derived from ${rootName(root)}: ${cause}. To go on, ${this.howToMap(root)}.${foreign}`;
    });
    if (problems.length > 0) throw new RefusedError(problems);
  }

  async #list(folder: string, root: string): Promise<void> {
    const store = await this.#openSource(root);
    if (this.#listings.has(folder) || !isBucketStore(store)) return;
    const files = new Map<string, FileInfo>();
    try {
      let pageToken: string | undefined;
      do {
        const page = await store.list(folder, pageToken);
        // The consoles mark a folder with an empty object whose name ends in a slash.
        for (const [uri, info] of page.files) if (!uri.endsWith('/')) files.set(uri.slice(folder.length), info);
        pageToken = page.nextPageToken;
      } while (pageToken);
      this.#listings.set(folder, files);
    } catch (error) {
      this.#options.signal?.throwIfAborted();
      if (isStorageFault(error, 'transient'))
        throw new Error(
          `Cannot list ${folder}: ${messageOf(error)}. Check that ${store.terms.service} is reachable, and try again.`,
        );
      const isMissing = isStorageFault(error, 'not-found');
      this.#listings.set(
        folder,
        isMissing ? 'the source has no such bucket' : `it cannot be listed: ${messageOf(error)}`,
      );
    }
  }

  #filesIn(folder: FileTask, { entry }: WantedFile): FileTask[] {
    const { from, to } = folder;
    const listing = this.#listings.get(uriOf(from)) ?? '';
    if (typeof listing === 'string') return [{ ...folder, error: listing }];
    // Every row has a path, whether or not anything was ever uploaded to it.
    if (listing.size === 0 && 'column' in entry) return [{ ...folder, error: 'the source has no such folder' }];
    return [...listing].map(([rest, source]) => ({
      ...folder,
      from: { root: from.root, name: from.name + rest },
      to: { root: to.root, name: to.name + rest },
      source,
    }));
  }
}
