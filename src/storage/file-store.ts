import type { Writable } from 'node:stream';

/**
 * Somewhere that the files of rows are kept: a cloud's buckets, or a local folder. A file is addressed by its URI.
 *
 * Nothing of a service's own shows through. Checksums and versions are opaque, and failures are StorageErrors. A store
 * retries transient failures itself.
 */
export interface FileStore {
  readonly terms: StoreTerms;

  /** Undefined if there is no such file. */
  stat(uri: string): Promise<FileInfo | undefined>;
  /** Whether the credentials may create files beside `uri`. Undefined if the service will not say. */
  mayCreate(uri: string): Promise<boolean | undefined>;
  /** One version of a file, as it is stored. Fails as `not-found` if that version is gone. */
  download(uri: string, version: string): Promise<FileBody>;
  /** Returns the new file's version. It never overwrites: it fails as `exists` if the name is taken. */
  create(uri: string, body: FileBody, origin: string): Promise<string>;
  /** Fails as `changed` if the file has another version. One that is gone counts as deleted. */
  delete(uri: string, version: string): Promise<void>;
}

/** What export and import use. A file is addressed as users write it: by a URI in a bucket, or by a path on disk. */
export interface FileStreams {
  /** Tells a file from a folder, and gives the names directly inside a folder. Undefined if there is neither. */
  inspect(path: string): Promise<'file' | string[] | undefined>;
  read(path: string): AsyncIterable<Buffer>;
  /**
   * Creates or replaces a file with what `fill` writes to the stream. No reader ever sees part of it. An error of
   * `fill`'s own is passed on as it is. The content cannot be produced again, so the caller may have to retry.
   */
  write(path: string, fill: (stream: Writable) => Promise<void>): Promise<PendingFile>;
}

export interface BucketStore extends FileStore, FileStreams {
  /** One page of the files whose URIs start with `prefix`. Fails as `not-found` if the bucket does not exist. */
  list(prefix: string, pageToken?: string): Promise<FilePage>;
  /**
   * Copies one version of a file without downloading it, and returns the copy's version if the service tells it. It
   * never overwrites: it fails as `exists` if `to` is taken, and as `not-found` if that version of `from` is gone.
   */
  copy(from: string, source: FileInfo, to: string): Promise<string | undefined>;
}

export function isBucketStore(store: FileStore): store is BucketStore {
  return 'list' in store;
}

/** Small documents that several writers change. */
export interface JsonStore extends Pick<FileStore, 'stat'> {
  /** With the version that this text belongs to. Undefined if there is no such file. */
  readJson(uri: string): Promise<{ text: string; version: string } | undefined>;
  /**
   * Writes a file only if it still has `version`, or does not exist if that is undefined. Otherwise it fails as
   * `changed`. Returns the new version.
   */
  writeJson(uri: string, text: string, version: string | undefined): Promise<string>;
}

/** What the service calls things, for messages that tell the user what to fix. */
export interface StoreTerms {
  service: string;
  credentials: string;
  readPermission: string;
  createPermission: string;
  /** A role that may read, create and delete files. */
  writerRole: string;
  /** The checksum's name, if equal content always has an equal one. An S3 ETag does not. */
  exactChecksum?: string;
}

export interface FileContent {
  /** In bytes, as decimal digits. */
  size: string;
  /** It can be compared only with another checksum from the same store. Empty if the store keeps none. */
  checksum: string;
  /** What rowferry made this file from, if it has noted that. See `originOf`. A listing may leave it out. */
  origin?: string | undefined;
}

export interface FileInfo extends FileContent {
  /** It changes whenever the file gets other content. */
  version: string;
  /** A listing may leave it out. */
  contentType?: string | undefined;
  /** Those of its metadata's values that would open some file. */
  secrets?: string[] | undefined;
}

/** The headers that a store serves a file with. */
export interface FileHeaders {
  contentType?: string | undefined;
  contentEncoding?: string | undefined;
  contentDisposition?: string | undefined;
  contentLanguage?: string | undefined;
  cacheControl?: string | undefined;
}

export interface FileBody {
  size: number;
  headers: FileHeaders;
  /** The application's own keys and values. */
  metadata: Readonly<Record<string, string>>;
  /** Each call starts at the first byte. */
  bytes(): AsyncIterable<Buffer> | Iterable<Buffer>;
}

export interface FilePage {
  /** By URI. */
  files: Map<string, FileInfo>;
  nextPageToken: string | undefined;
}

/** A file that has been written in full. A bucket shows it at once, and the disk only when it is published. */
export interface PendingFile {
  publish(): Promise<void>;
  /** Does nothing to a file that readers can see already. */
  discard(): Promise<void>;
}

/** `transient` means that the same call may succeed later. */
export type StorageFault = 'exists' | 'changed' | 'not-found' | 'denied' | 'transient' | 'other';

export class StorageError extends Error {
  readonly fault: StorageFault;

  constructor(fault: StorageFault, message: string) {
    super(message);
    this.fault = fault;
  }
}

export function isStorageFault(error: unknown, fault: StorageFault): boolean {
  return error instanceof StorageError && error.fault === fault;
}

/** For a `catch`. */
export function ignoreNotFound(error: unknown): undefined {
  if (!isStorageFault(error, 'not-found')) throw error;
}

export function isSameContent(a: FileContent, b: FileContent): boolean {
  return a.checksum !== '' && a.checksum === b.checksum && a.size === b.size;
}
