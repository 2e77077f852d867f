import pMap from 'p-map';
import type { Environment } from '../../config/environment.ts';
import { foldersOf } from '../../core/files/buckets.ts';
import { fileOfEntry } from '../../core/ledger/file-item.ts';
import type { Entry } from '../../core/ledger/ledger.ts';
import { isStorageFault } from '../../storage/file-store.ts';
import { DEFAULT_FILE_CONCURRENCY, findFiles } from '../../storage/find-files.ts';
import { type StoreOpener, storeOpener } from '../../storage/open.ts';
import { hasContent } from '../../storage/origin.ts';
import { describeRoot, isBucketRoot, schemeOf } from '../../storage/uri.ts';
import { groupBy } from '../../support/collections.ts';
import { messageOf } from '../../support/errors.ts';
import type { JobOptions } from '../context.ts';
import type { Verdict } from './verdict.ts';

/**
 * Why this run must leave the files of a bucket or folder alone, if it must. Whoever can write to the target can edit its
 * ledger, so the ledger alone never leads to this machine's disk.
 */
export function whyOutOfReach(
  root: string,
  target: Environment,
  { project, mayUnmask }: JobOptions,
): string | undefined {
  if (schemeOf(root) !== 'file') return isBucketRoot(root) ? undefined : 'it names no valid bucket';
  if (!mayUnmask) return 'only the CLI and the SDK can delete from a local folder';
  if (foldersOf(target, project).includes(root)) return undefined;
  if (!target.name)
    return `the target is a URL, so name the environment whose buckets map to the ${describeRoot(root)}`;
  return `environments.${target.name}.buckets maps nothing to the ${describeRoot(root)}`;
}

/** Decides which of a label's objects can go, and deletes them. */
export class FileUndo {
  readonly failed: { entry: Entry; error: string }[] = [];
  deleted = 0;
  readonly #open: StoreOpener;
  readonly #context: JobOptions;
  /** The version of each file that was checked. No other version may be deleted. */
  readonly #toDelete = new Map<Verdict, string>();

  private constructor(open: StoreOpener, context: JobOptions) {
    this.#open = open;
    this.#context = context;
  }

  /** Only reads. It changes the verdict on each object that is gone, or is no longer the label's copy. */
  static async decide(verdicts: readonly Verdict[], target: Environment, context: JobOptions): Promise<FileUndo> {
    const undo = new FileUndo(storeOpener(context, target), context);
    for (const [root, group] of groupBy(verdicts, ({ entry }) => fileOfEntry(entry).root)) {
      const error = whyOutOfReach(root, target, context);
      if (error) for (const { entry } of group) undo.failed.push({ entry, error });
      else await undo.#decideIn(root, group);
    }
    return undo;
  }

  get #concurrency() {
    return { concurrency: DEFAULT_FILE_CONCURRENCY, signal: this.#context.signal };
  }

  async #decideIn(root: string, verdicts: readonly Verdict[]): Promise<void> {
    const store = await this.#open(root);
    const uris = verdicts.map(({ entry }) => fileOfEntry(entry).uri);
    const files = await findFiles(store, root, uris, this.#concurrency);
    const decideOne = async (verdict: Verdict) => {
      const copy = fileOfEntry(verdict.entry);
      const current = files?.found.get(copy.uri);
      try {
        if (files?.errors.has(copy.uri)) throw files.errors.get(copy.uri);
        // A run that was killed has recorded the content of its copy, but not yet its version.
        const isOurs =
          current &&
          (copy.version ? current.version === copy.version : await hasContent(store, copy.uri, current, copy));
        if (isOurs) this.#toDelete.set(verdict, current.version);
        else verdict.fate = current ? 'changed' : 'gone';
      } catch (error) {
        this.failed.push({ entry: verdict.entry, error: messageOf(error) });
      }
    };
    await pMap(verdicts, decideOne, this.#concurrency);
  }

  /** Never throws for an object: its failure is in `failed`. */
  async delete(): Promise<void> {
    const deleteOne = async ([verdict, version]: [Verdict, string]) => {
      try {
        const { root, uri } = fileOfEntry(verdict.entry);
        await (await this.#open(root)).delete(uri, version);
        this.deleted++;
      } catch (error) {
        if (isStorageFault(error, 'changed')) verdict.fate = 'changed';
        else this.failed.push({ entry: verdict.entry, error: messageOf(error) });
      }
    };
    await pMap(this.#toDelete, deleteOne, this.#concurrency);
  }
}
