import { S3Client, type S3ClientConfig } from '@aws-sdk/client-s3';
import type { S3Settings } from '../config/environment.ts';
import type { Variables } from '../config/project.ts';
import { messageOf, RefusedError } from '../support/errors.ts';
import { httpTimeoutMs, withTimeout } from '../support/timeout.ts';
import { StorageError } from './file-store.ts';
import { faultOfStatus, retrying } from './requests.ts';

interface ServiceError {
  name?: string;
  $metadata?: { httpStatusCode?: number };
  $response?: { headers?: Record<string, string> };
}

export type S3Call<T> = (
  client: S3Client,
  options: { abortSignal: AbortSignal },
  restartTimeout: () => void,
) => Promise<T>;

const DEFAULT_REGION = 'us-east-1';
const WRONG_REGION = [301, 307, 400];
/** S3 asks for another try with these, though their status is 4xx. The client corrects its clock by itself. */
const WORTH_RETRYING = ['RequestTimeout', 'RequestTimeTooSkewed', 'ConditionalRequestConflict', 'OperationAborted'];

/** The clients of one S3 service, with our own timeouts, retries and errors. */
export class S3Connection {
  readonly timeoutMs: number;
  /** The service is not Amazon's own. */
  readonly isCompatible: boolean;
  readonly #config: S3ClientConfig & { region: string };
  readonly #signal: AbortSignal | undefined;
  readonly #clients = new Map<string, S3Client>();
  /** Of the buckets that have turned out to be in another region. */
  readonly #regions = new Map<string, string>();

  private constructor(settings: S3Settings, variables: Variables, signal: AbortSignal | undefined) {
    const { endpoint, profile, region = DEFAULT_REGION, pathStyle = endpoint !== undefined } = settings;
    const agent = { keepAlive: true, maxSockets: Number.POSITIVE_INFINITY };
    this.timeoutMs = httpTimeoutMs(variables);
    this.isCompatible = endpoint !== undefined;
    this.#signal = signal;
    this.#config = {
      region,
      endpoint,
      profile,
      credentials: settings.keys?.(),
      forcePathStyle: pathStyle,
      // URLs in rows are read by our settings, so the requests must follow the same ones.
      ignoreConfiguredEndpointUrls: true,
      maxAttempts: 1,
      // Many compatible stores refuse the newer checksums. Uploads carry an MD5, which all of them check.
      requestChecksumCalculation: 'WHEN_REQUIRED',
      responseChecksumValidation: 'WHEN_REQUIRED',
      requestHandler: { httpAgent: agent, httpsAgent: agent },
    };
  }

  /** Refuses if there are no credentials. */
  static async open(
    settings: S3Settings,
    variables: Variables,
    signal: AbortSignal | undefined,
  ): Promise<S3Connection> {
    const connection = new S3Connection(settings, variables, signal);
    try {
      await withTimeout(connection.timeoutMs, () => connection.#client('').config.credentials());
    } catch (error) {
      throw new RefusedError(
        'S3 needs AWS credentials. Set AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, or AWS_PROFILE. ' +
          `Amazon's library says: ${messageOf(error)}`,
      );
    }
    return connection;
  }

  /** `isCleanUp` is for a request that must go out even after an interruption. */
  send<T>(bucket: string, call: S3Call<T>, { timeoutMs = this.timeoutMs, isCleanUp = false } = {}): Promise<T> {
    const attempt = async (abortSignal: AbortSignal, restart: () => void) => {
      const asked = this.#regionOf(bucket);
      try {
        return await call(this.#client(bucket), { abortSignal }, restart);
      } catch (error) {
        // The client can follow this hint too, but it forgets it, and so would send every request twice.
        const region = (error as ServiceError).$response?.headers?.['x-amz-bucket-region'];
        if (!region || region === asked || !WRONG_REGION.includes(s3StatusOf(error) ?? 0)) throw error;
        this.#regions.set(bucket, region);
        return call(this.#client(bucket), { abortSignal }, restart);
      }
    };
    const options = isCleanUp ? { signal: undefined, retried: [] } : { signal: this.#signal };
    return retrying(attempt, storageError, { timeoutMs, ...options });
  }

  #regionOf(bucket: string): string {
    return this.#regions.get(bucket) ?? this.#config.region;
  }

  #client(bucket: string): S3Client {
    const region = this.#regionOf(bucket);
    const client = this.#clients.get(region) ?? new S3Client({ ...this.#config, region });
    this.#clients.set(region, client);
    return client;
  }
}

export function s3StatusOf(error: unknown): number | undefined {
  return (error as ServiceError).$metadata?.httpStatusCode;
}

function storageError(error: unknown): StorageError {
  const status = s3StatusOf(error);
  const { name = '' } = error as ServiceError;
  // A copy that fails late has the status 200, and so has a download that breaks off.
  const isTransient = (status !== undefined && status < 300) || WORTH_RETRYING.includes(name);
  // The answer to a look-up has no body, and so no message.
  const message = /^Unknown(Error)?$/.test(messageOf(error))
    ? `the service answered with the status ${status}`
    : messageOf(error);
  return new StorageError(isTransient ? 'transient' : faultOfStatus(status), message);
}
