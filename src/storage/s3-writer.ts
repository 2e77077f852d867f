// The requests that make an S3 object, whole or in parts.

import { hash } from 'node:crypto';
import {
  AbortMultipartUploadCommand,
  CompleteMultipartUploadCommand,
  CopyObjectCommand,
  CreateMultipartUploadCommand,
  PutObjectCommand,
  UploadPartCommand,
  UploadPartCopyCommand,
} from '@aws-sdk/client-s3';
import pMap from 'p-map';
import type { FileHeaders } from './file-store.ts';
import { isStorageFault, StorageError } from './file-store.ts';
import { PART_BYTES, uploadTimeoutMs } from './requests.ts';
import type { S3Call, S3Connection } from './s3-connection.ts';
import { s3StatusOf } from './s3-connection.ts';
import { parseUri } from './uri.ts';
import { encoded } from './urls.ts';

/** Sizes in bytes. */
export interface CopyLimits {
  /** The most that one CopyObject takes. */
  whole: number;
  part: number;
}

export const COPY_LIMITS: CopyLimits = { whole: 5_000_000_000, part: 512 * 2 ** 20 };
const MOST_PARTS = 10_000;
const PARTS_AT_ONCE = 4;
/** The service is silent while it copies, so a copy gets the timeout once more for each this many bytes. */
const BYTES_PER_TIMEOUT = 256 * 2 ** 20;

export interface NewObject {
  uri: string;
  headers: FileHeaders;
  metadata: Readonly<Record<string, string>>;
  mayReplace: boolean;
}

/** An upload in parts is gone once it has met another writer, or has been completed by a request whose reply was lost. */
export class LostUploadError extends StorageError {
  constructor() {
    super('transient', 'the service lost the upload before it was complete');
  }
}

type Condition = { IfNoneMatch?: '*' };

/** Makes one object. Both ways return its ETag, and fail as `changed` if a condition does not hold. */
export class S3Writer {
  readonly #connection: S3Connection;
  readonly #object: { Bucket: string; Key: string };
  readonly #attributes: ReturnType<typeof attributesOf>;
  #condition: Condition;

  constructor(connection: S3Connection, object: NewObject) {
    const { bucket, name } = parseUri(object.uri);
    this.#connection = connection;
    this.#object = { Bucket: bucket, Key: name };
    this.#attributes = attributesOf(object);
    this.#condition = object.mayReplace ? {} : { IfNoneMatch: '*' };
  }

  async copy(fromUri: string, etag: string, size: number, limits: CopyLimits): Promise<string> {
    const { bucket, name } = parseUri(fromUri);
    const source = { ...this.#object, CopySource: `${bucket}/${encoded(name)}`, CopySourceIfMatch: `"${etag}"` };
    const timeoutFor = (bytes: number) => this.#connection.timeoutMs * (1 + Math.floor(bytes / BYTES_PER_TIMEOUT));
    if (size <= limits.whole) {
      const input = { ...source, ...this.#attributes, MetadataDirective: 'REPLACE' as const };
      const { CopyObjectResult } = await this.#sendIfNew(
        (client, options) => client.send(new CopyObjectCommand({ ...input, ...this.#condition }), options),
        timeoutFor(size),
      );
      return bareEtag(CopyObjectResult?.ETag);
    }
    const partBytes = Math.max(limits.part, Math.ceil(size / MOST_PARTS));
    const starts = Array.from({ length: Math.ceil(size / partBytes) }, (_, at) => at * partBytes);
    return this.#inParts((UploadId) => {
      const copyPart = async (start: number, at: number) => {
        const CopySourceRange = `bytes=${start}-${Math.min(start + partBytes, size) - 1}`;
        const input = { ...source, UploadId, PartNumber: at + 1, CopySourceRange };
        const { CopyPartResult } = await this.#send(
          (client, options) => client.send(new UploadPartCopyCommand(input), options),
          timeoutFor(partBytes),
        );
        return CopyPartResult?.ETag;
      };
      return pMap(starts, copyPart, { concurrency: PARTS_AT_ONCE });
    });
  }

  /** Holds one part in memory at a time. `size` is undefined if it is not known beforehand. */
  async upload(bytes: AsyncIterable<Buffer> | Iterable<Buffer>, size: number | undefined): Promise<string> {
    const parts = inParts(bytes, size);
    const withBody = (Body: Buffer) => ({ ...this.#object, Body, ContentMD5: hash('md5', Body, 'base64') });
    const timeoutFor = ({ length }: Buffer) => uploadTimeoutMs(this.#connection.timeoutMs, length);
    try {
      let part = (await parts.next()).value;
      if (part?.isLast) {
        const input = { ...withBody(part.bytes), ...this.#attributes };
        const { ETag } = await this.#sendIfNew(
          (client, options) => client.send(new PutObjectCommand({ ...input, ...this.#condition }), options),
          timeoutFor(part.bytes),
        );
        return bareEtag(ETag);
      }
      return await this.#inParts(async (UploadId) => {
        const etags: (string | undefined)[] = [];
        for (; part; part = (await parts.next()).value) {
          const input = { ...withBody(part.bytes), UploadId, PartNumber: etags.length + 1 };
          const { ETag } = await this.#send(
            (client, options) => client.send(new UploadPartCommand(input), options),
            timeoutFor(part.bytes),
          );
          etags.push(ETag);
        }
        return etags;
      });
    } finally {
      await parts.return(undefined);
    }
  }

  /** `sendParts` returns their ETags in order. */
  async #inParts(sendParts: (uploadId: string) => Promise<(string | undefined)[]>): Promise<string> {
    const { UploadId = '' } = await this.#send((client, options) =>
      client.send(new CreateMultipartUploadCommand({ ...this.#object, ...this.#attributes }), options),
    );
    const upload = { ...this.#object, UploadId };
    try {
      const Parts = (await sendParts(UploadId)).map((ETag, at) => ({ ETag, PartNumber: at + 1 }));
      const input = { ...upload, MultipartUpload: { Parts } };
      const { ETag } = await this.#sendIfNew(
        (client, options) => client.send(new CompleteMultipartUploadCommand({ ...input, ...this.#condition }), options),
        this.#connection.timeoutMs * (1 + Math.floor(Parts.length / 100)),
      ).catch((error: unknown) => {
        throw isStorageFault(error, 'not-found') ? new LostUploadError() : error;
      });
      return bareEtag(ETag);
    } catch (error) {
      // The parts of an unfinished upload are invisible, and are billed until it is aborted.
      const abort: S3Call<unknown> = (client, options) => client.send(new AbortMultipartUploadCommand(upload), options);
      await this.#connection.send(this.#object.Bucket, abort, { isCleanUp: true }).catch(() => undefined);
      throw error;
    }
  }

  #send<T>(call: S3Call<T>, timeoutMs?: number): Promise<T> {
    return this.#connection.send(this.#object.Bucket, call, { timeoutMs });
  }

  /** Some compatible stores refuse the condition. With those, the caller has looked for the object just before. */
  #sendIfNew<T>(call: S3Call<T>, timeoutMs: number): Promise<T> {
    const attempt: S3Call<T> = (...given) =>
      call(...given).catch((error: unknown) => {
        if (!this.#connection.isCompatible || !this.#condition.IfNoneMatch || s3StatusOf(error) !== 501) throw error;
        this.#condition = {};
        return call(...given);
      });
    return this.#send(attempt, timeoutMs);
  }
}

export function bareEtag(etag: string | undefined): string {
  if (!etag) throw new StorageError('other', 'the service gave no ETag');
  return etag.replaceAll('"', '');
}

/** S3 takes these as HTTP headers, which hold only ASCII. Another cloud's metadata may hold anything. */
function attributesOf({ headers, metadata }: NewObject) {
  const ascii = (text: string | undefined) => text?.replace(/[^ -~]+/g, encoded);
  const word = (text: string) => (/^[ -~]*$/.test(text) ? text : `=?UTF-8?B?${Buffer.from(text).toString('base64')}?=`);
  return {
    ContentType: ascii(headers.contentType),
    ContentEncoding: headers.contentEncoding,
    ContentDisposition: ascii(headers.contentDisposition),
    ContentLanguage: headers.contentLanguage,
    CacheControl: headers.cacheControl,
    Metadata: Object.fromEntries(
      Object.entries(metadata).map(([key, value]) => [key.replace(/[^\w!#$%&'*+.^`|~-]+/g, encoded), word(value)]),
    ),
  };
}

/** There is always at least one part. All but the last have one size, unless the parts would run out. */
async function* inParts(
  bytes: AsyncIterable<Buffer> | Iterable<Buffer>,
  size: number | undefined,
): AsyncGenerator<{ bytes: Buffer; isLast: boolean }, undefined> {
  let partBytes = Math.max(PART_BYTES, Math.ceil((size ?? 0) / MOST_PARTS));
  let [held, length, count]: [Buffer[], number, number] = [[], 0, 0];
  for await (const chunk of bytes) {
    held.push(chunk);
    length += chunk.length;
    while (length > partBytes) {
      const all = Buffer.concat(held);
      const part = all.subarray(0, partBytes);
      [held, length] = [[all.subarray(partBytes)], length - partBytes];
      if (size === undefined && ++count % (MOST_PARTS / 5) === 0) partBytes *= 3;
      yield { bytes: part, isLast: false };
    }
  }
  yield { bytes: Buffer.concat(held), isLast: true };
}
