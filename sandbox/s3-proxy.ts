import { hash } from 'node:crypto';
import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Server } from './process.ts';
import { type Answer, type Forward, type Outage, startProxyServer } from './proxy-server.ts';

export interface S3Call {
  kind: 'head' | 'get' | 'list' | 'put' | 'copy' | 'start' | 'part' | 'part-copy' | 'complete' | 'abort' | 'delete';
  bucket: string;
  /** The object in the request's path. For a copy, that is the new one. */
  name: string;
  headers: IncomingHttpHeaders;
}

/** A status or a whole answer to give, or an outage. */
export type S3Fault = number | Answer | Outage;

export interface S3Proxy extends Server {
  calls: S3Call[];
  delayMs: number;
  /** Amazon honours the conditions of a write. Some compatible stores ignore them, and some refuse them. */
  conditions: 'honoured' | 'ignored' | 'refused';
  fault: (call: S3Call) => S3Fault | undefined | Promise<S3Fault | undefined>;
}

/** The emulator forgets these, so they are kept as metadata. */
const KEPT = ['cache-control', 'content-disposition', 'content-encoding', 'content-language'];
const KEPT_AS = 'x-amz-meta-proxy-';

/** Stands in front of the emulator and adds what it lacks: conditions, copies of parts, headers, MD5 checks and faults. */
export async function startS3Proxy(emulatorUrl: string): Promise<S3Proxy> {
  /** The writes to one object take turns, so that a condition still holds when the emulator acts. */
  const turns = new Map<string, Promise<unknown>>();

  const handle = async (request: IncomingMessage, forward: Forward) => {
    const call = describe(request);
    proxy.calls.push(call);
    const [body] = await Promise.all([buffer(request), proxy.delayMs > 0 && sleep(proxy.delayMs)]);
    const fault = await proxy.fault(call);
    if (typeof fault === 'number') return { answer: failure(fault), fault };
    if (typeof fault === 'object') return { answer: fault, fault };
    if (fault === 'drop' || fault === 'silent') return { answer: undefined, fault };

    const [path = ''] = (request.url ?? '').split('?');
    const act = async () =>
      (await refusal(forward, path, call, body, proxy.conditions)) ?? pass(forward, request, call, body);
    if (!['put', 'copy', 'complete', 'delete'].includes(call.kind)) return { answer: await act(), fault };
    const turn = (turns.get(path) ?? Promise.resolve()).then(act, act);
    turns.set(path, turn);
    return { answer: await turn, fault };
  };

  const proxy: S3Proxy = {
    ...(await startProxyServer(emulatorUrl, handle)),
    calls: [],
    delayMs: 0,
    conditions: 'honoured',
    fault: () => undefined,
  };
  return proxy;
}

async function refusal(
  forward: Forward,
  path: string,
  { kind, headers }: S3Call,
  body: Buffer,
  conditions: S3Proxy['conditions'],
): Promise<Answer | undefined> {
  if (headers['content-md5'] && headers['content-md5'] !== hash('md5', body, 'base64'))
    return failure(400, 'BadDigest');
  const [isNew, version] = [headers['if-none-match'], kind === 'delete' && headers['if-match']];
  if (conditions !== 'honoured')
    return conditions === 'refused' && (isNew || version) ? failure(501, 'NotImplemented') : undefined;
  const etagAt = async (at: string) => (await forward('HEAD', at)).headers?.etag;
  const source = headers['x-amz-copy-source-if-match'];
  const [own, theirs] = await Promise.all([
    (isNew || version) && etagAt(path),
    source && etagAt(`/${headers['x-amz-copy-source']}`),
  ]);
  const isBroken = (own && (isNew || own !== version)) || (theirs && theirs !== source);
  return isBroken ? failure(412, 'PreconditionFailed') : undefined;
}

async function pass(
  forward: Forward,
  { method = 'GET', url = '' }: IncomingMessage,
  { kind, headers }: S3Call,
  body: Buffer,
): Promise<Answer> {
  if (kind === 'part-copy') {
    const part = await forward('GET', `/${headers['x-amz-copy-source']}`, {
      range: String(headers['x-amz-copy-source-range']),
    });
    const stored =
      part.status === 206 ? await forward('PUT', url, { 'content-type': 'application/octet-stream' }, part.body) : part;
    return stored.status === 200
      ? { status: 200, body: `<CopyPartResult><ETag>${stored.headers?.etag}</ETag></CopyPartResult>` }
      : stored;
  }
  const given = Object.entries(headers).flatMap(([name, value]) =>
    /^(host|expect|connection|if-none-match)$/.test(name) ? [] : [[KEPT.includes(name) ? KEPT_AS + name : name, value]],
  );
  const answer = await forward(method, url, Object.fromEntries(given), body);
  const answered = Object.entries(answer.headers ?? {}).map(([name, value]) => [name.replace(KEPT_AS, ''), value]);
  return { ...answer, headers: Object.fromEntries(answered) };
}

function describe({ method = 'GET', url = '', headers }: IncomingMessage): S3Call {
  const [, bucket = '', path = '', search] = /^\/([^/?]*)\/?([^?]*)(.*)/.exec(url) ?? [];
  const isUpload = new URLSearchParams(search).has('uploadId');
  const puts: S3Call['kind'][] = headers['x-amz-copy-source'] ? ['copy', 'part-copy'] : ['put', 'part'];
  const kinds: Record<string, S3Call['kind'] | undefined> = {
    GET: path ? 'get' : 'list',
    PUT: puts[Number(isUpload)],
    POST: isUpload ? 'complete' : 'start',
    DELETE: isUpload ? 'abort' : 'delete',
  };
  return { kind: kinds[method] ?? 'head', bucket, name: decodeURIComponent(path), headers };
}

function failure(status: number, code = 'Fault'): Answer {
  return { status, body: `<Error><Code>${code}</Code><Message>HTTP ${status} from the fault proxy</Message></Error>` };
}
