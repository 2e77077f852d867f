// Copies and compares single files, between any two stores.

import { createHash } from 'node:crypto';
import type { FileCopy } from '../../../core/ledger/file-item.ts';
import { decodedBytes } from '../../../storage/bucket-streams.ts';
import type { FileBody, FileInfo, FileStore } from '../../../storage/file-store.ts';
import { isBucketStore, isSameContent, isStorageFault } from '../../../storage/file-store.ts';
import type { StoreOpener } from '../../../storage/open.ts';
import { hasContent, originOf } from '../../../storage/origin.ts';
import { PART_BYTES } from '../../../storage/requests.ts';
import { FIREBASE_TOKENS } from '../../../storage/signatures.ts';
import { schemeOf, uriOf } from '../../../storage/uri.ts';
import { assertDefined } from '../../../support/errors.ts';
import { Semaphore } from '../../../support/semaphore.ts';
import { DIFFERENT, type FileTask } from './task.ts';

const PLACEHOLDER_ORIGIN = 'placeholder';
/** The most bytes that the files in transit hold together. Each holds one part at most. */
const BYTES_IN_TRANSIT = 4 * PART_BYTES;

/** What the task puts in the target, as far as that is known beforehand. */
export function expectedCopy({ from, to, source: given, placeholder, version }: FileTask): FileCopy {
  if (placeholder) return { size: String(placeholder.bytes.length), checksum: '', origin: PLACEHOLDER_ORIGIN, version };
  const source = assertDefined(given);
  const isComparable = schemeOf(from.root) === schemeOf(to.root);
  // Within Cloud Storage, the checksum says it all.
  const origin = isComparable && schemeOf(to.root) === 'gs' ? undefined : originOf(source);
  return { size: source.size, checksum: isComparable ? source.checksum : '', origin, version };
}

export class FileTransport {
  readonly openSource: StoreOpener;
  readonly openTarget: StoreOpener;
  readonly #memory = new Semaphore(BYTES_IN_TRANSIT);

  constructor(openSource: StoreOpener, openTarget: StoreOpener) {
    this.openSource = openSource;
    this.openTarget = openTarget;
  }

  /** Notes the copy's version in the task, or its error if a different file is in the way. */
  async copy(task: FileTask): Promise<void> {
    const store = await this.openTarget(task.to.root);
    const to = uriOf(task.to);
    const stream = async () => store.create(to, await this.#body(task), assertDefined(expectedCopy(task).origin));
    try {
      task.version =
        task.placeholder || task.isStreamed || !isBucketStore(store)
          ? await this.#inTransit(task, stream)
          : await store.copy(uriOf(task.from), assertDefined(task.source), to);
    } catch (error) {
      if (!isStorageFault(error, 'exists')) throw error;
      // The object in the way may be our own copy, whose reply was lost, or the same copy by a concurrent run.
      const existing = await store.stat(to);
      if (!existing || !(await this.isDoneBy(task, existing))) task.error = DIFFERENT;
    }
  }

  /** Whether a file in the target is what the task would put there. */
  async isDoneBy(task: FileTask, existing: FileInfo): Promise<boolean> {
    const store = await this.openTarget(task.to.root);
    if (await hasContent(store, uriOf(task.to), existing, expectedCopy(task))) return true;
    // Another tool may have copied it, and has then left no note of its origin.
    return existing.size === expectedCopy(task).size && (await this.hasSameBytes(task, existing));
  }

  /** It trusts no note: where the checksums do not settle it, both files are read. */
  async hasSameBytes(task: FileTask, existing: FileInfo): Promise<boolean> {
    const store = await this.openTarget(task.to.root);
    const expected = expectedCopy(task);
    if (isSameContent(existing, expected)) return true;
    if (expected.checksum && store.terms.exactChecksum) return false;
    return this.#inTransit(task, async () => {
      const ours = await digestOf(await this.#body(task), store);
      return ours === (await digestOf(await store.download(uriOf(task.to), existing.version), store));
    });
  }

  async #body({ from, source, placeholder }: FileTask): Promise<FileBody> {
    const download = async () =>
      (await this.openSource(from.root)).download(uriOf(from), assertDefined(source).version);
    if (!placeholder) return download();
    // The real file's metadata may be personal too. But a Firebase URL needs the token that is derived from it.
    const tokens = source?.secrets && (await download()).metadata[FIREBASE_TOKENS];
    const { bytes, contentType } = placeholder;
    return {
      size: bytes.length,
      headers: { contentType },
      metadata: tokens ? { [FIREBASE_TOKENS]: tokens } : {},
      bytes: () => [bytes],
    };
  }

  #inTransit<T>(task: FileTask, work: () => Promise<T>): Promise<T> {
    return this.#memory.use(Math.min(Number(expectedCopy(task).size), PART_BYTES), work);
  }
}

/** Of the bytes as `target` keeps them. A folder keeps a compressed object uncompressed. */
async function digestOf(body: FileBody, target: FileStore): Promise<string> {
  const digest = createHash('sha256');
  for await (const bytes of isBucketStore(target) ? body.bytes() : decodedBytes(body)) digest.update(bytes);
  return digest.digest('hex');
}
