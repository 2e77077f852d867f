// Brings the files of a records job into the target.
//
// core/files/ and wanted.ts say which files the rows name, routing.ts where each goes, and transport.ts how one is copied.
// This file decides which need copying, and keeps their state from the plan to the result.

import pMap from 'p-map';
import type { BucketMap } from '../../../core/files/buckets.ts';
import type { FileCopy } from '../../../core/ledger/file-item.ts';
import { type FileInfo, isStorageFault } from '../../../storage/file-store.ts';
import type { ConcurrencyOptions, FoundFiles } from '../../../storage/find-files.ts';
import { DEFAULT_FILE_CONCURRENCY, findFiles } from '../../../storage/find-files.ts';
import { storeOpener } from '../../../storage/open.ts';
import { describeRoot, type FileLocation, rootName, uriOf } from '../../../storage/uri.ts';
import { groupBy, sum, unique } from '../../../support/collections.ts';
import { messageOf, RefusedError } from '../../../support/errors.ts';
import { formatSize, parseSize } from '../../../support/size.ts';
import type { JobContext } from '../../context.ts';
import type { RecordsRequest } from '../../request.ts';
import type { FilesResult, Verification } from '../../result.ts';
import { placeholderFor } from './placeholders.ts';
import { filesResult, fileWarnings } from './result.ts';
import { FileRouter } from './routing.ts';
import { bytesOf, DIFFERENT, type FileTask, isReady, type WantedFile } from './task.ts';
import { expectedCopy, FileTransport } from './transport.ts';

// After this many files in a row have used up their retries, the service is down and the rest are not tried.
const OUTAGE_FAILURES = 200;

/** A file that the target has, or that the run means to put there. */
export interface TargetObject extends FileLocation {
  /** Undefined if the target had the file already. */
  copy: FileCopy | undefined;
}

const keyOf = ({ from, to }: FileTask) => `${uriOf(from)}\n${to === from ? '' : uriOf(to)}`;

export class FileCopier {
  readonly #request: RecordsRequest;
  readonly #context: JobContext;
  readonly #buckets: BucketMap;
  readonly #router: FileRouter;
  readonly #transport: FileTransport;
  readonly #concurrency: ConcurrencyOptions;
  readonly #tasks = new Map<string, FileTask>();
  /** By what each is about, so that it is said once. */
  readonly #warnings = new Map<string, string>();

  constructor(request: RecordsRequest, context: JobContext, buckets: BucketMap) {
    this.#request = request;
    this.#context = context;
    this.#buckets = buckets;
    this.#concurrency = { concurrency: request.fileConcurrency ?? DEFAULT_FILE_CONCURRENCY, signal: context.signal };
    this.#transport = new FileTransport(storeOpener(context, buckets.source), storeOpener(context, buckets.target));
    this.#router = new FileRouter(buckets, this.#transport.openSource, {
      ...this.#concurrency,
      mayUseFolders: context.mayUnmask ?? false,
    });
  }

  /** Decides what to do with each file that it has not seen before. Only reads. */
  async plan(wanted: readonly WantedFile[]): Promise<void> {
    const tasks = new Map<string, FileTask>();
    for (const task of await this.#router.tasksFor(wanted)) if (!tasks.has(keyOf(task))) tasks.set(keyOf(task), task);
    // An earlier plan may have given a new row another id.
    for (const [key, task] of this.#tasks) {
      if (task.awaits && !tasks.has(key)) this.#tasks.delete(key);
      else if (task.awaits) task.awaits = tasks.get(key)?.awaits;
    }
    const fresh = [...tasks].filter(([key]) => !this.#tasks.has(key));
    for (const [key, task] of fresh) this.#tasks.set(key, task);
    this.#refuseCollisions();
    await this.#inspect(fresh.map(([, task]) => task).filter(isReady));
    this.#refuseOverBudget();
  }

  /** Never throws for a file: its failure is in the result. */
  async copy(): Promise<void> {
    const tasks = this.#all().filter(({ state, awaits }) => state === 'pending' && !awaits);
    let done = 0;
    let failuresInARow = 0;
    const report = () => this.#context.onEvent?.({ type: 'progress', stage: 'files', done, total: tasks.length });
    const copyOne = async (task: FileTask) => {
      if (failuresInARow >= OUTAGE_FAILURES) task.error ??= 'not tried, because the service kept failing';
      try {
        if (!task.error) {
          await this.#transport.copy(task);
          failuresInARow = 0;
        }
      } catch (error) {
        if (this.#context.signal?.aborted) return;
        if (isStorageFault(error, 'transient')) failuresInARow++;
        task.error = isStorageFault(error, 'not-found')
          ? 'it was replaced or deleted after the plan'
          : messageOf(error);
      }
      task.state = task.error ? 'failed' : 'copied';
      done++;
      report();
    };
    if (tasks.length > 0) report();
    await pMap(tasks, copyOne, this.#concurrency);
  }

  /** Lets the files go ahead that have waited for their rows. False if there are none. */
  release(entities: readonly { entity: string; error?: string }[]): boolean {
    const unfinished = entities.flatMap(({ entity, error }) => (error ? entity : []));
    const waiting = this.#all().filter(({ awaits }) => awaits);
    for (const task of waiting) {
      if (task.state === 'pending' && unfinished.includes(task.awaits ?? ''))
        task.error ??= `not all rows of ${task.awaits} were written`;
      task.awaits = undefined;
    }
    return waiting.length > 0;
  }

  /** Checks again the objects that the plan found in the target, because an undo may have deleted them by now. */
  async lookAgain(): Promise<void> {
    const tasks = this.#all().filter(({ state, isShared }) => state === 'present' && !isShared);
    for (const task of tasks) task.state = 'pending';
    await this.#inspect(tasks);
    this.#refuseOverBudget();
  }

  objects(): TargetObject[] {
    return this.#all()
      .filter(({ state, error, isShared, awaits }) => !error && !isShared && !awaits && state !== 'skipped')
      .map((task) => ({ ...task.to, copy: task.state === 'present' ? undefined : expectedCopy(task) }));
  }

  /** Compares each file that the run copied with its source again. Never throws. */
  async verify(): Promise<NonNullable<Verification['files']>> {
    const copied = this.#all().filter(({ state }) => state === 'copied');
    const roots = await this.#find(copied, 'to').catch(messageOf);
    const faultOf = async (task: FileTask) => {
      if (typeof roots === 'string') return roots;
      const { found, errors } = roots.get(task.to.root) ?? {};
      const copy = found?.get(uriOf(task.to));
      if (!copy) return messageOf(errors?.get(uriOf(task.to)) ?? 'the target has no such object');
      if (await this.#transport.hasSameBytes(task, copy)) return undefined;
      const { exactChecksum } = (await this.#transport.openTarget(task.to.root)).terms;
      return `its ${(expectedCopy(task).checksum && exactChecksum) || 'content'} or size is not the ${task.placeholder ? 'placeholder' : 'source'}'s`;
    };
    const faults = await pMap(copied, (task) => faultOf(task).catch(messageOf), {
      concurrency: this.#concurrency.concurrency,
    });
    const failed = copied.flatMap(({ to }, at) => {
      const error = faults[at];
      return error ? { uri: uriOf(to), error } : [];
    });
    return { checked: copied.length, failed };
  }

  result(): FilesResult {
    return filesResult(this.#all(), this.#request.verbose);
  }

  warnings(): string[] {
    return [...this.#warnings.values(), ...fileWarnings(this.#all())];
  }

  #all(): FileTask[] {
    return [...this.#tasks.values()];
  }

  async #inspect(tasks: readonly FileTask[]): Promise<void> {
    const unlisted = tasks.filter(({ source }) => !source);
    const [sources, targets] = await Promise.all([this.#find(unlisted, 'from'), this.#find(tasks, 'to')]);
    const inspectOne = async (task: FileTask) => {
      const source = sources.get(task.from.root);
      const target = targets.get(task.to.root);
      if (!target)
        throw new RefusedError(
          `The target bucket ${rootName(task.to.root)} does not exist. Create it, or ${this.#router.howToMap(task.from.root)}.`,
        );
      task.source ??= source?.found.get(uriOf(task.from));
      const existing = target.found.get(uriOf(task.to));
      const unreadable = source?.errors.get(uriOf(task.from));
      if (unreadable) task.error = messageOf(unreadable);
      else if (task.source)
        await this.#decide(task, task.source, existing).catch((error: unknown) => {
          this.#context.signal?.throwIfAborted();
          task.error = messageOf(error);
        });
      else if (existing) task.state = 'present';
      else task.error = source ? 'the source has no such object' : 'the source has no such bucket';
    };
    await pMap(tasks, inspectOne, this.#concurrency);
    await this.#checkMayCreate(tasks.filter(isReady));
  }

  async #decide(task: FileTask, source: FileInfo, existing: FileInfo | undefined): Promise<void> {
    const skip = (reason: string) => void Object.assign(task, { state: 'skipped', reason });
    if (task.wantsPlaceholder) {
      const { root, name } = task.from;
      const { contentType } = source.contentType
        ? source
        : ((await (await this.#transport.openSource(root)).stat(uriOf(task.from))) ?? {});
      task.placeholder = placeholderFor(name, contentType);
      if (!task.placeholder)
        return skip(`there is no placeholder for its type${contentType ? `, ${contentType}` : ''}`);
    } else task.isStreamed = !this.#buckets.copiesInside(task.from.root, task.to.root);

    const limit = parseSize(this.#request.maxFileSize) ?? Number.POSITIVE_INFINITY;
    if (existing && (await this.#transport.isDoneBy(task, existing))) task.state = 'present';
    else if (existing) task.error = DIFFERENT;
    else if (!task.placeholder && Number(source.size) > limit)
      skip(`it has ${formatSize(Number(source.size))}, which is over --max-file-size`);
    if (existing?.secrets?.some((secret) => source.secrets?.includes(secret)))
      this.#warnings.set(
        'tokens',
        `Earlier copies, such as ${uriOf(task.to)}, have a download token or a signature of the source in their metadata. Delete them, and run this again.`,
      );
  }

  #refuseCollisions(): void {
    const problems = new Map<string, string>();
    const sourceByTarget = new Map<string, FileLocation>();
    for (const { from, to } of this.#all().filter((task) => task.to !== task.from && !task.error)) {
      const other = sourceByTarget.get(uriOf(to));
      sourceByTarget.set(uriOf(to), from);
      const fix = other?.root === from.root ? 'Check the files of the model' : 'Map their buckets to different ones';
      if (other) problems.set(to.root, `${uriOf(other)} and ${uriOf(from)} would both become ${uriOf(to)}. ${fix}.`);
    }
    if (problems.size > 0) throw new RefusedError([...problems.values()]);
  }

  #refuseOverBudget(): void {
    const [bytes, most] = [sum(this.#tasks.values(), bytesOf), parseSize(this.#request.maxFileBytes)];
    if (most === undefined || bytes <= most) return;
    throw new RefusedError(
      `The files to copy have ${formatSize(bytes)}, and at most ${formatSize(most)} are allowed. Select fewer rows, or skip large files with --max-file-size.`,
    );
  }

  /** By root. A bucket that does not exist gives undefined. */
  async #find(tasks: readonly FileTask[], side: 'from' | 'to'): Promise<Map<string, FoundFiles | undefined>> {
    const open = side === 'from' ? this.#transport.openSource : this.#transport.openTarget;
    const roots = new Map<string, FoundFiles | undefined>();
    for (const [root, group] of groupBy(tasks, (task) => task[side].root)) {
      const uris = unique(group.map((task) => uriOf(task[side])));
      roots.set(root, await findFiles(await open(root), root, uris, this.#concurrency));
    }
    return roots;
  }

  /** The service answers "no" even if a grant covers the prefix that we write to, so a "no" is only a warning. */
  async #checkMayCreate(tasks: readonly FileTask[]): Promise<void> {
    for (const root of unique(tasks.map(({ to }) => to.root))) {
      const store = await this.#transport.openTarget(root);
      if ((await store.mayCreate(`${root}/`)) !== false) continue;
      const message = `The ${store.terms.credentials} lack ${store.terms.createPermission} on the ${describeRoot(root)}.`;
      if (this.#request.strictFiles) throw new RefusedError(`${message} Grant it.`);
      this.#warnings.set(root, `${message} Copies into it will probably fail.`);
    }
  }
}
