import { createInterface } from 'node:readline';
import { Readable } from 'node:stream';
import type { JobRequest } from '../jobs/request.ts';
import type { Failure } from '../report/failure.ts';
import type { Cancellation, RunStatus, StreamLine } from '../report/function-protocol.ts';
import { NDJSON, RUN_ID_HEADER } from '../report/function-protocol.ts';
import { assertDefined, messageOf, RequestError } from '../support/errors.ts';
import { httpTimeoutMs, withTimeout } from '../support/timeout.ts';
import { FunctionToken } from './function-token.ts';

/** Failures that come before any byte of the request is sent. */
const NOT_CONNECTED = /^(ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UND_ERR_CONNECT_TIMEOUT)$|CERT|SIGNATURE/;

/** A call that failed. */
export class CallError extends Error {
  /** Undefined if there was no answer. */
  readonly status: number | undefined;
  /** Whether the function may be acting on the call all the same. */
  readonly isInDoubt: boolean;

  constructor(message: string, status: number | undefined, isInDoubt: boolean) {
    super(message);
    this.status = status;
    this.isInDoubt = isInDoubt;
  }
}

interface Call {
  method: 'GET' | 'POST';
  path: string;
  headers?: Record<string, string>;
  body?: object;
}

/** The routes of the function `transfer`. */
export class FunctionClient {
  readonly #base: string;
  readonly #timeoutMs = httpTimeoutMs(process.env);
  readonly #token: FunctionToken;

  constructor(url: string, token: string) {
    const base = URL.canParse(url) ? new URL(url) : undefined;
    const isLocal = base?.protocol === 'http:' && ['127.0.0.1', 'localhost', '[::1]'].includes(base.hostname);
    if (!base || (base.protocol !== 'https:' && !isLocal))
      throw new RequestError('The input function-url must start with https://.', 'functionUrl');
    this.#base = base.href.replace(/\/$/, '');
    this.#token = new FunctionToken(token, this.#timeoutMs);
  }

  /** Runs a job. `fetch` itself gives up on a stream that is silent for five minutes. */
  async *stream(request: JobRequest, runId: string, signal: AbortSignal): AsyncGenerator<StreamLine> {
    const headers = { accept: NDJSON, [RUN_ID_HEADER]: runId };
    const { body } = await this.#send({ method: 'POST', path: '', headers, body: request }, signal);
    const lines = createInterface({ input: Readable.fromWeb(assertDefined(body)) });
    // The loop gets any error while it runs. On Node 24, an abort after it would be unhandled, and end the process.
    lines.on('error', () => undefined);
    for await (const text of lines) yield JSON.parse(text) as StreamLine;
  }

  /** It is safe to repeat. A function of an earlier release goes by the key, and gives the run another id. */
  queue(request: JobRequest, runId: string, signal: AbortSignal): Promise<Pick<RunStatus, 'runId'>> {
    const headers = { [RUN_ID_HEADER]: runId, 'idempotency-key': runId };
    return this.#json({ method: 'POST', path: '', headers, body: { ...request, async: true } }, signal);
  }

  status(runId: string, signal: AbortSignal): Promise<RunStatus> {
    return this.#json({ method: 'GET', path: `/runs/${runId}` }, signal);
  }

  cancel(runId: string, signal: AbortSignal): Promise<Cancellation> {
    return this.#json({ method: 'POST', path: `/runs/${runId}/cancel`, body: {} }, signal);
  }

  async #json<T>(call: Call, signal: AbortSignal): Promise<T> {
    const ask = async (late: AbortSignal) => (await this.#send(call, AbortSignal.any([signal, late]))).json();
    return (await withTimeout(this.#timeoutMs, ask).catch(rethrowAsCallError)) as T;
  }

  async #send({ method, path, headers, body }: Call, signal: AbortSignal): Promise<Response> {
    const attempt = async () => {
      const token = await this.#token.current();
      return fetch(this.#base + path, {
        method,
        headers: {
          accept: 'application/json',
          'content-type': 'application/json',
          ...(token && { authorization: `Bearer ${token}` }),
          ...headers,
        },
        body: body && JSON.stringify(body),
        redirect: 'error',
        signal,
      }).catch(rethrowAsCallError);
    };
    let response = await attempt();
    if (response.status === 401 && (await this.#token.renew())) {
      await response.body?.cancel();
      response = await attempt();
    }
    if (response.ok) return response;

    // The function's own answers are JSON, and the platform's are not. After a 504 the function is still running.
    const { status } = response;
    const { error } = (await response.json().catch(() => ({}))) as Partial<Failure>;
    const own = typeof error === 'string' ? error : undefined;
    if (status === 401 || (status === 403 && !own)) throw new CallError(this.#token.refusal(), status, false);
    throw new CallError(own ?? `The function answered with HTTP ${status}.`, status, !own && status >= 500);
  }
}

function rethrowAsCallError(error: unknown): never {
  if (error instanceof CallError) throw error;
  const cause = (error as Error).cause ?? error;
  const isInDoubt = !NOT_CONNECTED.test(String((cause as { code?: unknown }).code));
  throw new CallError(`Cannot reach the function: ${messageOf(cause)}.`, undefined, isInDoubt);
}
