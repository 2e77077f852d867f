import { addAbortSignal, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { type Bucket, CRC32C, type CreateReadStreamOptions, Storage } from '@google-cloud/storage';
import type { Project } from '../config/project.ts';
import { messageOf, RefusedError } from '../support/errors.ts';
import { statusOf } from '../support/http-status.ts';
import { httpTimeoutMs, withTimeout } from '../support/timeout.ts';
import { decodedBytes, inspectBucket } from './bucket-streams.ts';
import type {
  BucketStore,
  FileBody,
  FileHeaders,
  FileInfo,
  FilePage,
  JsonStore,
  PendingFile,
  StoreTerms,
} from './file-store.ts';
import { ignoreNotFound, isStorageFault, StorageError } from './file-store.ts';
import { originIn, withOrigin } from './origin.ts';
import type { Attempt, RetryOptions } from './requests.ts';
import {
  collect,
  FIRST_RANGE_BYTES,
  faultOfStatus,
  inRanges,
  PART_BYTES,
  retrying,
  uploadTimeoutMs,
} from './requests.ts';
import { safeMetadata, secretsIn } from './signatures.ts';
import { withStallTimeout } from './stall-timeout.ts';
import { parseUri } from './uri.ts';

interface GcsObject {
  bucket: string;
  name: string;
}

interface ObjectMetadata extends FileHeaders {
  name: string;
  generation: string;
  size: string;
  crc32c: string;
  metadata?: Record<string, string>;
}

interface RewriteResponse {
  done?: boolean;
  rewriteToken?: string;
  resource?: ObjectMetadata;
}

type Call = [
  bucket: string,
  method: 'GET' | 'POST' | 'DELETE',
  path: string,
  query: Record<string, string | number>,
  body?: object,
];

interface Settings {
  timeoutMs: number;
  /** The project that pays for the requests, which a requester-pays bucket insists on. */
  userProject: string | undefined;
  signal: AbortSignal | undefined;
}

const LISTED_FIELDS = 'name,generation,size,crc32c,contentType,metadata';
const OBJECT_FIELDS = `${LISTED_FIELDS},contentEncoding,contentDisposition,contentLanguage,cacheControl`;
/** As a precondition, this generation means that the object must not exist. */
const NO_GENERATION = '0';

/** Google Cloud Storage. A checksum is an object's crc32c, and a version is its generation. */
export class CloudStorage implements BucketStore, JsonStore {
  readonly terms: StoreTerms = {
    service: 'Cloud Storage',
    credentials: 'Google Cloud credentials',
    exactChecksum: 'crc32c',
    readPermission: 'storage.objects.get',
    createPermission: 'storage.objects.create',
    writerRole: 'roles/storage.objectUser',
  };
  readonly #storage: Storage;
  readonly #settings: Settings;

  private constructor(storage: Storage, settings: Settings) {
    this.#storage = storage;
    this.#settings = settings;
  }

  /** Refuses if there are no credentials. An emulator needs none. */
  static async open(variables: Project['variables'], signal: AbortSignal | undefined): Promise<CloudStorage> {
    const endpoint = variables.ROWFERRY_GCS_ENDPOINT || undefined;
    const timeoutMs = httpTimeoutMs(variables);
    const storage = new Storage({
      apiEndpoint: endpoint,
      // No call here needs a project, but without one the client goes looking for it.
      projectId: 'rowferry',
      // The client's own retries stop after a rewrite's first call, so we retry instead.
      retryOptions: { autoRetry: false },
      // Without this the client never gives up. It closes the connection, but does not cover a login or a stream, so
      // each call has a timeout of ours too, which comes first.
      timeout: timeoutMs,
    });
    try {
      if (!storage.customEndpoint) await withTimeout(timeoutMs, () => storage.authClient.getAccessToken());
    } catch (error) {
      throw new RefusedError(
        'Cloud Storage needs Google Cloud credentials. Run "gcloud auth application-default login", or set ' +
          `GOOGLE_APPLICATION_CREDENTIALS. Google's library says: ${messageOf(error)}`,
      );
    }
    const userProject = variables.ROWFERRY_GCS_BILLING_PROJECT?.trim() || undefined;
    return new CloudStorage(storage, { timeoutMs, userProject, signal });
  }

  inspect(uri: string): Promise<'file' | string[] | undefined> {
    return inspectBucket(this, uri, async (prefix, pageToken) => {
      const { items = [], nextPageToken } = await this.#listObjects(parseUri(uri).bucket, prefix, pageToken, '/');
      return { names: items.map(({ name }) => name), nextPageToken };
    });
  }

  async *read(uri: string): AsyncGenerator<Buffer> {
    yield* decodedBytes(await this.#body(uri, undefined, FIRST_RANGE_BYTES));
  }

  download(uri: string, version: string): Promise<FileBody> {
    return this.#body(uri, version, PART_BYTES);
  }

  async write(uri: string, fill: (stream: Writable) => Promise<void>): Promise<PendingFile> {
    await this.#upload(uri, { contentType: 'application/octet-stream' }, fill);
    return { async publish() {}, async discard() {} };
  }

  async create(uri: string, { size, headers, metadata, bytes }: FileBody, origin: string): Promise<string> {
    const { root, bucket, name } = parseUri(uri);
    const options = () => ({
      metadata: { ...headers, metadata: withOrigin(safeMetadata(metadata, root), origin, size) },
      preconditionOpts: { ifGenerationMatch: NO_GENERATION },
    });
    // A small file takes one request. A large one streams, with a timeout of its own, and starts again after a fault.
    const content = size > PART_BYTES ? undefined : await collect(bytes());
    const attempt = async () => {
      if (!content) return this.#upload(uri, options(), (stream) => pipeline(bytes(), stream));
      const file = this.#bucket(bucket).file(name);
      await file.save(content, { ...options(), resumable: false, timeout: timeoutMs });
      return String(file.metadata.generation);
    };
    const timeoutMs = uploadTimeoutMs(this.#settings.timeoutMs, size);
    try {
      return await this.#retrying(attempt, { timeoutMs });
    } catch (error) {
      throw (await this.#isTaken(uri, error)) ? new StorageError('exists', messageOf(error)) : error;
    }
  }

  async stat(uri: string): Promise<FileInfo | undefined> {
    const metadata = await this.#metadata(parseUri(uri));
    return metadata && fileInfo(metadata);
  }

  async list(prefix: string, pageToken?: string): Promise<FilePage> {
    const { bucket, name } = parseUri(prefix);
    const { items = [], nextPageToken } = await this.#listObjects(bucket, name, pageToken);
    return {
      files: new Map(items.map((item) => [`gs://${bucket}/${item.name}`, fileInfo(item)])),
      nextPageToken,
    };
  }

  mayCreate(uri: string): Promise<boolean | undefined> {
    const { bucket } = parseUri(uri);
    const permissions = this.terms.createPermission;
    return this.#request<{ kind?: string; permissions?: string[] }>(bucket, 'GET', '/iam/testPermissions', {
      permissions,
    }).then(
      (answer) => (answer.kind ? (answer.permissions?.includes(permissions) ?? false) : undefined),
      () => undefined,
    );
  }

  async copy(fromUri: string, info: FileInfo, toUri: string): Promise<string | undefined> {
    const { version, secrets } = info;
    const [from, to] = [parseUri(fromUri), parseUri(toUri)];
    const path = `${objectPath(from)}/rewriteTo/b/${to.bucket}${objectPath(to)}`;
    const preconditions = { ifGenerationMatch: NO_GENERATION, sourceGeneration: version };
    // A rewrite with an empty body keeps the source's metadata. With any other, it keeps none.
    const source = secrets && (await this.download(fromUri, version));
    const body = source ? { ...source.headers, metadata: safeMetadata(source.metadata, to.root) } : {};
    let answer: RewriteResponse = {};
    try {
      // A large object takes several calls, each of which gives the token for the next.
      while (!answer.done) {
        const { rewriteToken } = answer;
        const query = { ...preconditions, ...(rewriteToken && { rewriteToken }) };
        answer = await this.#request<RewriteResponse>(from.bucket, 'POST', path, query, body);
        if (!answer.done && !answer.rewriteToken)
          throw new StorageError('transient', 'the service neither finished the copy nor said how to go on');
      }
    } catch (error) {
      throw (await this.#isTaken(toUri, error)) ? new StorageError('exists', messageOf(error)) : error;
    }
    const copy = answer.resource;
    // Firebase gives a file its token when a URL is first asked for, which may have happened since the plan.
    const late = source ? undefined : secretsIn(copy?.metadata);
    if (!copy || !late) return copy && String(copy.generation);
    await this.delete(toUri, String(copy.generation)).catch((error: unknown) => {
      throw new StorageError('other', `its copy has a token of the source, and cannot be deleted: ${messageOf(error)}`);
    });
    return this.copy(fromUri, { ...info, secrets: late }, toUri);
  }

  async delete(uri: string, version: string): Promise<void> {
    const object = parseUri(uri);
    await this.#request(object.bucket, 'DELETE', objectPath(object), { ifGenerationMatch: version }).catch(
      ignoreNotFound,
    );
  }

  readJson(uri: string): Promise<{ text: string; version: string } | undefined> {
    const { bucket, name } = parseUri(uri);
    const attempt = async (signal: AbortSignal, restart: () => void) => {
      const object = { bucket, name };
      const metadata = await this.#send<ObjectMetadata>(bucket, 'GET', objectPath(object), {
        fields: OBJECT_FIELDS,
      }).catch((error: unknown) => (statusOf(error) === 404 ? undefined : Promise.reject(error)));
      if (!metadata) return undefined;
      const { version } = fileInfo(metadata);
      return { text: String(await this.#receive(object, version, {}, signal, restart)), version };
    };
    // "Not found" here means that the object was replaced between the two requests.
    return this.#retrying(attempt, { retried: ['transient', 'not-found'] });
  }

  async writeJson(uri: string, text: string, version: string | undefined): Promise<string> {
    const { bucket, name } = parseUri(uri);
    let attempts = 0;
    const attempt = async () => {
      attempts++;
      const file = this.#bucket(bucket).file(name);
      await file.save(text, {
        resumable: false,
        contentType: 'application/json',
        preconditionOpts: { ifGenerationMatch: version ?? NO_GENERATION },
      });
      return String(file.metadata.generation);
    };
    try {
      return await this.#retrying(attempt);
    } catch (error) {
      if (!(version === undefined ? await this.#isTaken(uri, error) : isStorageFault(error, 'changed'))) throw error;
      // An earlier attempt may have succeeded, and only its answer been lost.
      const stored = attempts > 1 ? await this.readJson(uri) : undefined;
      if (stored?.text === text) return stored.version;
      throw new StorageError('changed', messageOf(error));
    }
  }

  /**
   * Whether a write that may only create failed because the object exists. An account that may not delete can be told
   * so by a 403 in place of a 412, since replacing an object takes that permission.
   */
  async #isTaken(uri: string, error: unknown): Promise<boolean> {
    if (!isStorageFault(error, 'denied')) return isStorageFault(error, 'changed');
    return this.stat(uri).then(Boolean, () => false);
  }

  #bucket(name: string): Bucket {
    return this.#storage.bucket(name, { userProject: this.#settings.userProject });
  }

  #metadata(object: GcsObject): Promise<ObjectMetadata | undefined> {
    return this.#request<ObjectMetadata>(object.bucket, 'GET', objectPath(object), { fields: OBJECT_FIELDS }).catch(
      ignoreNotFound,
    );
  }

  #listObjects(
    bucket: string,
    prefix: string,
    pageToken: string | undefined,
    delimiter?: string,
  ): Promise<{ items?: ObjectMetadata[]; nextPageToken?: string }> {
    return this.#request(bucket, 'GET', '/o', {
      prefix,
      maxResults: 1000,
      fields: `nextPageToken,items(${LISTED_FIELDS})`,
      ...(pageToken && { pageToken }),
      ...(delimiter && { delimiter }),
    });
  }

  /** Returns the new object's version. */
  async #upload(uri: string, options: object, fill: (stream: Writable) => Promise<void>): Promise<string> {
    const { bucket, name } = parseUri(uri);
    const file = this.#bucket(bucket).file(name);
    // The client leaves its request open when the stream is destroyed, which would keep the process alive.
    const closed = new AbortController();
    const adapter = (request: object, send: (request: object) => unknown) =>
      send({ ...request, signal: closed.signal });
    file.interceptors.push({ request: (request) => ({ uri: '', ...request, adapter }) });
    try {
      const upload = file.createWriteStream(options);
      await fill(withStallTimeout(upload, this.#settings.timeoutMs).on('close', () => closed.abort()));
    } catch (error) {
      throw uploadError(error) ?? error;
    }
    return String(file.metadata.generation);
  }

  async #body(uri: string, version: string | undefined, firstBytes: number): Promise<FileBody> {
    const object = parseUri(uri);
    const found = await this.#metadata(object);
    if (!found || String(found.generation) !== (version ?? String(found.generation)))
      throw new StorageError('not-found', 'there is no such object');
    const { contentType, contentEncoding, contentDisposition, contentLanguage, cacheControl, metadata = {} } = found;
    return {
      size: Number(found.size),
      headers: { contentType, contentEncoding, contentDisposition, contentLanguage, cacheControl },
      metadata,
      bytes: () => this.#bytes(object, found, firstBytes),
    };
  }

  /** The client's own read stream will not do: a reader that stops half way closes the connections of every other. */
  async *#bytes(
    object: GcsObject,
    { generation, size, crc32c }: ObjectMetadata,
    firstBytes: number,
  ): AsyncGenerator<Buffer> {
    const checksum = new CRC32C();
    const receive = (start: number, end: number) =>
      this.#retrying((signal, restart) =>
        this.#receive(object, generation, { start, end, decompress: false }, signal, restart),
      );
    for await (const bytes of inRanges(Number(size), firstBytes, receive)) {
      checksum.update(bytes);
      yield bytes;
    }
    if (crc32c && !checksum.validate(crc32c))
      throw new StorageError('other', 'what arrived does not have the crc32c of the object');
  }

  async #receive(
    { bucket, name }: GcsObject,
    generation: string,
    range: CreateReadStreamOptions,
    signal: AbortSignal,
    onBytes: () => void,
  ): Promise<Buffer> {
    const file = this.#bucket(bucket).file(name, { generation });
    const stream = file.createReadStream({ ...range, userProject: this.#settings.userProject });
    return collect(addAbortSignal(signal, stream), onBytes);
  }

  #request<T>(...call: Call): Promise<T> {
    return this.#retrying(() => this.#send<T>(...call));
  }

  #send<T>(...[bucket, method, uri, query, json]: Call): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const options = { method, uri, qs: { ...query }, ...(json && { json }) };
      this.#bucket(bucket).request(options, (error, body) => (error ? reject(error) : resolve(body)));
    });
  }

  #retrying<T>(attempt: Attempt<T>, options: Partial<RetryOptions> = {}): Promise<T> {
    return retrying(attempt, (error) => storageError(error, messageOf(error)), { ...this.#settings, ...options });
  }
}

function objectPath({ name }: GcsObject): string {
  return `/o/${encodeURIComponent(name)}`;
}

/** The service sends these numbers as strings, but an emulator may not. */
function fileInfo({ size, crc32c, generation, contentType, metadata }: ObjectMetadata): FileInfo {
  return {
    size: String(size),
    checksum: crc32c,
    version: String(generation),
    contentType,
    origin: originIn(metadata, String(size)),
    secrets: secretsIn(metadata),
  };
}

function storageError(error: unknown, message: string): StorageError {
  // The error of an upload has the service's words only in the response.
  const { response } = error as { response?: { data?: unknown } };
  if (statusOf(error) === 400 && /requester pays/i.test(message + JSON.stringify(response?.data)))
    return new StorageError(
      'other',
      'it is a requester-pays bucket. Set ROWFERRY_GCS_BILLING_PROJECT to the id of the project that is to pay',
    );
  return new StorageError(faultOfStatus(statusOf(error)), message);
}

/** Undefined if the error is not the client's. One from the middle of an upload can be known only by its message. */
function uploadError(error: unknown): StorageError | undefined {
  if (!(error instanceof Error && ('code' in error || 'status' in error || error.message.startsWith('Retry '))))
    return undefined;
  // Whoever knows an upload's id can write to it, so the id must not be printed.
  const message = error.message.replace(/^Retry .*? exceeded - /, '').replace(/upload_id=[^\s&]+/g, 'upload_id=***');
  return storageError(error, message);
}
