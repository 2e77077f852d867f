import type { Writable } from 'node:stream';
import { Storage } from '@google-cloud/storage';
import pRetry from 'p-retry';
import type { Project } from '../../config/project.ts';
import { messageOf, passing, RefusedError } from '../../support/errors.ts';
import type { ObjectInfo } from './object-info.ts';
import type { GcsObject } from './uri.ts';

interface RewriteAnswer {
  done?: boolean;
  rewriteToken?: string;
  resource?: ObjectInfo;
}

const OBJECT_FIELDS = 'name,generation,size,crc32c';
const RETRIES = { retries: 5, minTimeout: 200, maxTimeout: 8000, randomize: true };

export function statusOf(error: unknown): number | undefined {
  const { code, status } = error as { code?: unknown; status?: unknown };
  return [code, status].find((each) => typeof each === 'number');
}

/** A dropped connection has no status. 501 is how emulators say that they lack a call. */
export function isPassingFault(error: unknown): boolean {
  const status = statusOf(error);
  return status === undefined || status === 408 || status === 429 || (status >= 500 && status !== 501);
}

/** The few Cloud Storage calls that we make. All are retried here but the two streams, whose whole job is. */
export class ObjectStore {
  readonly #storage: Storage;
  readonly #signal: AbortSignal | undefined;

  private constructor(storage: Storage, signal: AbortSignal | undefined) {
    this.#storage = storage;
    this.#signal = signal;
  }

  /** Refuses if there are no credentials. An emulator's `endpoint` needs none. */
  static async open({
    project,
    signal,
  }: {
    project: Pick<Project, 'variables'>;
    signal?: AbortSignal | undefined;
  }): Promise<ObjectStore> {
    const endpoint = project.variables.ROWFERRY_GCS_ENDPOINT || undefined;
    // No call here needs a project, but without one the client goes looking for it.
    // The client's own retries stop after a rewrite's first call, so we retry instead.
    const storage = new Storage({ apiEndpoint: endpoint, projectId: 'rowferry', retryOptions: { autoRetry: false } });
    try {
      if (!storage.customEndpoint) await storage.authClient.getAccessToken();
    } catch (error) {
      throw new RefusedError(
        'Cloud Storage needs Google Cloud credentials. Run "gcloud auth application-default login", or set ' +
          `GOOGLE_APPLICATION_CREDENTIALS. Google's library says: ${messageOf(error)}`,
      );
    }
    return new ObjectStore(storage, signal);
  }

  async stat({ bucket, name }: GcsObject): Promise<ObjectInfo | undefined> {
    try {
      return await this.#request(bucket, 'GET', `/o/${encodeURIComponent(name)}`, { fields: OBJECT_FIELDS });
    } catch (error) {
      if (statusOf(error) === 404) return undefined;
      throw error;
    }
  }

  list(
    bucket: string,
    prefix: string,
    pageToken?: string,
    delimiter?: string,
  ): Promise<{ items?: ObjectInfo[]; nextPageToken?: string }> {
    const fields = `nextPageToken,items(${OBJECT_FIELDS})`;
    return this.#request(bucket, 'GET', '/o', {
      prefix,
      maxResults: 1000,
      fields,
      ...(pageToken && { pageToken }),
      ...(delimiter && { delimiter }),
    });
  }

  /** Undefined when the service will not say. */
  async mayCreateIn(bucket: string): Promise<boolean | undefined> {
    const permissions = 'storage.objects.create';
    return this.#request<{ kind?: string; permissions?: string[] }>(bucket, 'GET', '/iam/testPermissions', {
      permissions,
    }).then(
      (answer) => (answer.kind ? (answer.permissions?.includes(permissions) ?? false) : undefined),
      () => undefined,
    );
  }

  /** Copies one generation inside the service. Fails with status 412 if the destination exists. */
  async rewrite(from: GcsObject, sourceGeneration: string, to: GcsObject): Promise<ObjectInfo | undefined> {
    const path = `/o/${encodeURIComponent(from.name)}/rewriteTo/b/${to.bucket}/o/${encodeURIComponent(to.name)}`;
    for (let rewriteToken: string | undefined; ; ) {
      const query = { ifGenerationMatch: 0, sourceGeneration, ...(rewriteToken && { rewriteToken }) };
      const answer = await this.#request<RewriteAnswer>(from.bucket, 'POST', path, query);
      if (answer.done) return answer.resource;
      if (!answer.rewriteToken) throw new Error('the service neither finished the copy nor said how to go on');
      rewriteToken = answer.rewriteToken;
    }
  }

  /** Fails with status 412 if the object has been replaced. One that is gone counts as deleted. */
  async delete({ bucket, name }: GcsObject, generation: string): Promise<void> {
    await this.#request(bucket, 'DELETE', `/o/${encodeURIComponent(name)}`, { ifGenerationMatch: generation }).catch(
      (error: unknown) => {
        if (statusOf(error) !== 404) throw error;
      },
    );
  }

  async *download({ bucket, name }: GcsObject): AsyncGenerator<Buffer> {
    try {
      yield* this.#storage.bucket(bucket).file(name).createReadStream();
    } catch (error) {
      throw isPassingFault(error) ? passing(error) : error;
    }
  }

  /** Replaces any object of that name, once the stream has ended. */
  upload({ bucket, name }: GcsObject): Writable {
    return this.#storage.bucket(bucket).file(name).createWriteStream({ contentType: 'application/octet-stream' });
  }

  /** A small object's text. Undefined if there is none. */
  read(object: GcsObject): Promise<{ text: string; generation: string } | undefined> {
    const attempt = async () => {
      const { generation } = (await this.stat(object)) ?? {};
      if (generation === undefined) return undefined;
      const [bytes] = await this.#storage.bucket(object.bucket).file(object.name, { generation }).download();
      return { text: bytes.toString(), generation };
    };
    // A generation is gone as soon as the next is written.
    return pRetry(attempt, {
      ...RETRIES,
      signal: this.#signal,
      shouldRetry: ({ error }) => isPassingFault(error) || statusOf(error) === 404,
    });
  }

  /** Fails with status 412 unless the object has this generation, which is 0 for none. Returns the new one. */
  write({ bucket, name }: GcsObject, text: string, ifGenerationMatch: string): Promise<string> {
    return this.#retrying(async () => {
      const file = this.#storage.bucket(bucket).file(name);
      await file.save(text, {
        resumable: false,
        contentType: 'application/json',
        preconditionOpts: { ifGenerationMatch },
      });
      return String(file.metadata.generation);
    });
  }

  #retrying<T>(send: () => Promise<T>): Promise<T> {
    return pRetry(send, { ...RETRIES, signal: this.#signal, shouldRetry: ({ error }) => isPassingFault(error) });
  }

  #request<T>(
    bucket: string,
    method: 'GET' | 'POST' | 'DELETE',
    uri: string,
    qs: Record<string, string | number>,
  ): Promise<T> {
    const send = () =>
      new Promise<T>((resolve, reject) => {
        // An empty body keeps the source's metadata.
        const options = { method, uri, qs: { ...qs }, ...(method === 'POST' && { json: {} }) };
        this.#storage.bucket(bucket).request(options, (error, body) => (error ? reject(error) : resolve(body)));
      });
    return this.#retrying(send);
  }
}
