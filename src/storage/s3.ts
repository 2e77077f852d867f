import { addAbortSignal, PassThrough, type Readable, type Writable } from 'node:stream';
import {
  DeleteObjectCommand,
  GetObjectCommand,
  HeadObjectCommand,
  type HeadObjectOutput,
  ListObjectsV2Command,
} from '@aws-sdk/client-s3';
import type { S3Settings } from '../config/environment.ts';
import type { Variables } from '../config/project.ts';
import { decodedBytes, inspectBucket } from './bucket-streams.ts';
import type { BucketStore, FileBody, FileInfo, FilePage, PendingFile, StoreTerms } from './file-store.ts';
import { ignoreNotFound, isStorageFault, StorageError } from './file-store.ts';
import { originIn, originOf, withOrigin } from './origin.ts';
import { collect, FIRST_RANGE_BYTES, inRanges, PART_BYTES } from './requests.ts';
import { S3Connection, s3StatusOf } from './s3-connection.ts';
import { bareEtag, COPY_LIMITS, type CopyLimits, LostUploadError, S3Writer } from './s3-writer.ts';
import { safeMetadata } from './signatures.ts';
import { parseUri } from './uri.ts';

const MOST_UPLOADS = 3;
const COPIES_BEFORE_TRIAL = 10;

/** Amazon S3, or a store that speaks its protocol. An object's ETag is both its checksum and its version. */
export class S3Storage implements BucketStore {
  readonly terms: StoreTerms = {
    service: 'S3',
    credentials: 'AWS credentials',
    readPermission: 's3:GetObject and s3:ListBucket',
    createPermission: 's3:PutObject',
    writerRole: 's3:PutObject and s3:DeleteObject',
  };
  readonly #connection: S3Connection;
  /** A compatible store has shown that it honours the condition of a copy, which saves a request for each. */
  #guardsCopies = false;
  #smallCopies = 0;

  private constructor(connection: S3Connection) {
    this.#connection = connection;
  }

  /** Refuses if there are no credentials. */
  static async open(settings: S3Settings, variables: Variables, signal: AbortSignal | undefined): Promise<S3Storage> {
    return new S3Storage(await S3Connection.open(settings, variables, signal));
  }

  inspect(uri: string): Promise<'file' | string[] | undefined> {
    return inspectBucket(this, uri, async (prefix, pageToken) => {
      const { objects, nextPageToken } = await this.#listObjects(parseUri(uri).bucket, prefix, pageToken, '/');
      return { names: objects.map(([name]) => name), nextPageToken };
    });
  }

  async *read(uri: string): AsyncGenerator<Buffer> {
    yield* decodedBytes(await this.#body(uri, undefined, FIRST_RANGE_BYTES));
  }

  async write(uri: string, fill: (stream: Writable) => Promise<void>): Promise<PendingFile> {
    const stream = new PassThrough();
    const headers = { contentType: 'application/octet-stream' };
    const writer = new S3Writer(this.#connection, { uri, headers, metadata: {}, mayReplace: true });
    // Whichever side fails first ends the other, which then reports the same error.
    const stop = (error: unknown) => {
      stream.destroy(error as Error);
      throw error;
    };
    const bytes = stream.on('error', () => undefined).iterator({ destroyOnReturn: false });
    const outcomes = await Promise.allSettled([writer.upload(bytes, undefined).catch(stop), fill(stream).catch(stop)]);
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
    return { async publish() {}, async discard() {} };
  }

  async stat(uri: string): Promise<FileInfo | undefined> {
    const head = await this.#head(uri);
    if (!head) return undefined;
    const info = fileInfo(head.ETag, head.ContentLength);
    return { ...info, contentType: head.ContentType, origin: originIn(head.Metadata, info.size) };
  }

  async list(prefix: string, pageToken?: string): Promise<FilePage> {
    const { root, bucket, name } = parseUri(prefix);
    const { objects, nextPageToken } = await this.#listObjects(bucket, name, pageToken);
    return { files: new Map(objects.map(([key, info]) => [`${root}/${key}`, info])), nextPageToken };
  }

  /** S3 has no call that says so without writing. */
  async mayCreate(): Promise<undefined> {}

  download(uri: string, version: string): Promise<FileBody> {
    return this.#body(uri, version, PART_BYTES);
  }

  async create(uri: string, body: FileBody, origin: string): Promise<string> {
    await this.#refuseTaken(uri);
    return this.#writeNew(uri, body, origin, (writer) => writer.upload(body.bytes(), body.size));
  }

  async copy(from: string, source: FileInfo, to: string, limits: CopyLimits = COPY_LIMITS): Promise<string> {
    const size = Number(source.size);
    const isGuarded = this.#guardsCopies && size <= limits.whole;
    // A copy that is to note its origin must be given all of its metadata.
    const [body] = await Promise.all([this.download(from, source.version), isGuarded || this.#refuseTaken(to)]);
    const send = () =>
      this.#writeNew(to, body, originOf(source), (writer) => writer.copy(from, source.version, body.size, limits));
    const version = await send();
    if (!this.#connection.isCompatible || size > PART_BYTES || ++this.#smallCopies !== COPIES_BEFORE_TRIAL)
      return version;
    // Repeating one copy shows whether this store refuses a taken name by itself. If not, it only replaces our own file.
    return send().catch((error: unknown) => {
      this.#guardsCopies = isStorageFault(error, 'exists');
      return version;
    });
  }

  async delete(uri: string, version: string): Promise<void> {
    const object = objectOf(uri);
    if (this.#connection.isCompatible && ((await this.stat(uri))?.version ?? version) !== version)
      throw new StorageError('changed', 'it has been replaced');
    await this.#connection
      .send(object.Bucket, (client, options) =>
        client
          .send(new DeleteObjectCommand({ ...object, IfMatch: `"${version}"` }), options)
          .catch((error: unknown) => {
            if (!this.#connection.isCompatible || s3StatusOf(error) !== 501) throw error;
            return client.send(new DeleteObjectCommand(object), options);
          }),
      )
      .catch(ignoreNotFound);
  }

  /** A compatible store may ignore the conditions of a request, so there we look first. */
  async #refuseTaken(uri: string): Promise<void> {
    if (this.#connection.isCompatible && (await this.#head(uri))) throw new StorageError('exists', 'the name is taken');
  }

  async #writeNew(
    uri: string,
    { size, headers, metadata: given }: FileBody,
    origin: string,
    write: (writer: S3Writer) => Promise<string>,
  ): Promise<string> {
    const metadata = withOrigin(safeMetadata(given, parseUri(uri).root), origin, size);
    for (let attempt = 1; ; attempt++) {
      try {
        return await write(new S3Writer(this.#connection, { uri, headers, metadata, mayReplace: false }));
      } catch (error) {
        if (!(error instanceof LostUploadError || isStorageFault(error, 'changed'))) throw error;
        // One status stands for a taken name and for a changed source.
        if (await this.#head(uri)) throw new StorageError('exists', 'the name is taken');
        if (!(error instanceof LostUploadError)) throw new StorageError('not-found', 'the source has been replaced');
        if (attempt === MOST_UPLOADS) throw error;
      }
    }
  }

  #head(uri: string): Promise<HeadObjectOutput | undefined> {
    const object = objectOf(uri);
    return this.#connection
      .send(object.Bucket, (client, options) => client.send(new HeadObjectCommand(object), options))
      .catch(ignoreNotFound);
  }

  async #body(uri: string, version: string | undefined, firstBytes: number): Promise<FileBody> {
    const head = await this.#head(uri);
    if (!head || (version !== undefined && bareEtag(head.ETag) !== version))
      throw new StorageError('not-found', 'there is no such object');
    const size = head.ContentLength ?? 0;
    return {
      size,
      headers: {
        contentType: head.ContentType,
        contentEncoding: head.ContentEncoding,
        contentDisposition: head.ContentDisposition,
        contentLanguage: head.ContentLanguage,
        cacheControl: head.CacheControl,
      },
      metadata: head.Metadata ?? {},
      bytes: () => inRanges(size, firstBytes, (start, end) => this.#receive(uri, bareEtag(head.ETag), start, end)),
    };
  }

  async #receive(uri: string, etag: string, start: number, end: number): Promise<Buffer> {
    const input = { ...objectOf(uri), Range: `bytes=${start}-${end}`, IfMatch: `"${etag}"` };
    try {
      return await this.#connection.send(input.Bucket, async (client, options, restartTimeout) => {
        const { Body, ETag = etag } = await client.send(new GetObjectCommand(input), options);
        const bytes = await collect(addAbortSignal(options.abortSignal, Body as Readable), restartTimeout);
        if (bareEtag(ETag) !== etag) throw new StorageError('changed', 'it has been replaced');
        return bytes;
      });
    } catch (error) {
      throw isStorageFault(error, 'changed')
        ? new StorageError('not-found', 'it was replaced while it was read')
        : error;
    }
  }

  async #listObjects(Bucket: string, Prefix: string, ContinuationToken: string | undefined, Delimiter?: string) {
    // XML cannot hold every character that a name can.
    const input = { Bucket, Prefix, ContinuationToken, Delimiter, EncodingType: 'url' as const };
    const page = await this.#connection.send(Bucket, (client, options) =>
      client.send(new ListObjectsV2Command(input), options),
    );
    const nameOf = (key: string) => (page.EncodingType ? decodeURIComponent(key.replaceAll('+', ' ')) : key);
    return {
      objects: (page.Contents ?? []).map(({ Key = '', ETag, Size }) => [nameOf(Key), fileInfo(ETag, Size)] as const),
      nextPageToken: page.IsTruncated ? page.NextContinuationToken : undefined,
    };
  }
}

function objectOf(uri: string): { Bucket: string; Key: string } {
  const { bucket, name } = parseUri(uri);
  return { Bucket: bucket, Key: name };
}

/** Some stores list the marker of a folder with no ETag. */
function fileInfo(etag: string | undefined, size = 0): FileInfo {
  const checksum = etag ? bareEtag(etag) : '';
  return { size: String(size), checksum, version: checksum };
}
