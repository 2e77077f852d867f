import type { Preview } from '../../config/previews.ts';
import { fileOfEntry } from '../../core/ledger/file-item.ts';
import { type Lock, PartlyDroppedError } from '../../dialects/previews.ts';
import { describeRoot, schemeOf } from '../../storage/uri.ts';
import { groupBy } from '../../support/collections.ts';
import { counted } from '../../support/names.ts';
import type { JobOptions } from '../context.ts';
import type { DroppedPreview } from '../result.ts';
import { FileUndo, whyOutOfReach } from '../undo/files.ts';
import type { Verdict } from '../undo/verdict.ts';
import { ownedFiles } from './files.ts';
import { refuseGuarded } from './guards.ts';
import { describePreview, type PreviewHost } from './host.ts';

/** Drops one preview whose mark the caller has seen, with the files that no other needs. */
export class Removal {
  readonly files: DroppedPreview['files'] = { toDelete: 0, deleted: 0, kept: 0, failed: [] };
  warnings: string[] = [];
  #isPartlyDropped = false;
  readonly #host: PreviewHost;
  readonly #preview: Preview;
  readonly #options: JobOptions;

  constructor(host: PreviewHost, preview: Preview, options: JobOptions) {
    this.#host = host;
    this.#preview = preview;
    this.#options = options;
  }

  /** Some of its files or tables are gone, even if `run` has failed. */
  get hasRemovedSome(): boolean {
    return this.#isPartlyDropped || this.files.deleted > 0;
  }

  /** Only reads. It throws if the preview may not be dropped, once those named in `leaving` are gone. */
  async plan(leaving: readonly string[] = []): Promise<void> {
    await this.#host.withFilesLock(() => this.#decide(false, leaving));
  }

  /** The files go first: their ledger is in the preview, and a rerun needs it in order to finish. */
  run(lock: Lock): Promise<void> {
    return this.#host.withFilesLock(async () => {
      const undo = await this.#decide(true, []);
      await undo?.delete();
      this.files.deleted = undo?.deleted ?? 0;
      this.files.failed = (undo?.failed ?? []).map(({ entry, error }) => ({ uri: fileOfEntry(entry).uri, error }));
      const [failure] = this.files.failed;
      if (failure)
        throw new Error(
          `${counted(this.files.failed.length, 'file')} could not be deleted, such as ${failure.uri}: ${failure.error.replace(/\.$/, '')}. ` +
            'The preview lists them, so it stays until they are gone.',
        );
      lock.assertOpen();
      await this.#host.drop(this.#preview).catch((error: unknown) => {
        if (!(error instanceof PartlyDroppedError)) throw error;
        this.#isPartlyDropped = true;
        throw new Error(
          `The ${describePreview(this.#preview)} has lost tables, and the rest could not be dropped. ` +
            `${error.message.replace(/\.$/, '')}. Drop it again once the cause is gone.`,
          { cause: error },
        );
      });
    });
  }

  async #decide(handOver: boolean, leaving: readonly string[]): Promise<FileUndo | undefined> {
    this.warnings = refuseGuarded(this.#options.project, this.#preview);
    await this.#host.refuseDependents(this.#preview, leaving);
    const { entries, neededBy } = await ownedFiles(this.#preview, this.#options, handOver);
    const { environment } = this.#preview;
    const unneeded = entries.filter(({ subject }) => !neededBy.has(subject));
    const verdicts = [...groupBy(unneeded, (entry) => fileOfEntry(entry).root)].flatMap(([root, own]): Verdict[] => {
      // Files on somebody's laptop must not keep a preview alive.
      const why = schemeOf(root) === 'file' && whyOutOfReach(root, environment, this.#options);
      if (why)
        this.warnings.push(`The ${describeRoot(root)} keeps ${counted(own.length, 'file')} of the preview: ${why}.`);
      return why ? [] : own.map((entry) => ({ entry, fate: 'delete' }));
    });
    const undo = verdicts.length > 0 ? await FileUndo.decide(verdicts, environment, this.#options) : undefined;
    const count = (fate: Verdict['fate']) => verdicts.filter((verdict) => verdict.fate === fate).length;
    this.files.toDelete = count('delete');
    this.files.kept = entries.length - verdicts.length + count('changed');
    return undo;
  }
}
