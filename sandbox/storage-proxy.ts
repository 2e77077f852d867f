import type { IncomingHttpHeaders, IncomingMessage } from 'node:http';
import { buffer } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { serial } from '../src/support/serial.ts';
import type { Server } from './process.ts';
import { type Answer, type Forward, type Outage, startProxyServer } from './proxy-server.ts';

export interface StorageCall {
  kind: 'rewrite' | 'stat' | 'list' | 'delete' | 'upload' | 'permissions' | 'other';
  bucket: string;
  /** The object that is read. */
  name: string;
  query: URLSearchParams;
}

/** A status or a JSON body to answer with, or an outage. */
export type Fault = number | object | Outage;

export interface StorageProxy extends Server {
  /** The same service, to an account that may read and create objects, and not replace or delete them. */
  creatorUrl: string;
  /** Buckets that refuse a request unless it names a project to bill. */
  requesterPays: Set<string>;
  calls: StorageCall[];
  mostAtOnce: number;
  delayMs: number;
  /** How many calls each rewrite takes. */
  rewriteCalls: number;
  fault: (call: StorageCall) => Fault | undefined | Promise<Fault | undefined>;
}

const CREATOR = '/creator';
const PASSED_ON = /^(content-range|range|accept-encoding)$/;

function sendJson(forward: Forward, method: string, path: string, body?: Buffer, given: IncomingHttpHeaders = {}) {
  const passed = Object.entries(given).filter(([name]) => PASSED_ON.test(name));
  const headers = { 'content-type': given['content-type'] ?? 'application/json', ...Object.fromEntries(passed) };
  return forward(method, path, headers, body);
}

/** Stands in front of the emulator and adds what it lacks: preconditions, rewrite tokens, roles, billing and faults. */
export async function startStorageProxy(emulatorUrl: string): Promise<StorageProxy> {
  /** One at a time, so that a precondition still holds when the emulator acts. */
  const inTurn = serial();
  const ifGeneration = (
    forward: Forward,
    { bucket, name, query }: StorageCall,
    act: () => Promise<Answer>,
  ): Promise<Answer> => {
    const wanted = query.get('ifGenerationMatch');
    if (wanted === null) return act();
    return inTurn(async () => {
      const existing = await forward('GET', `/b/${bucket}/o/${encodeURIComponent(name)}`);
      if (existing.status === 404 && wanted !== '0') return existing;
      return wanted === (existing.status === 200 ? generationOf(existing) : '0') ? act() : failure(412);
    });
  };

  const rewrite = async (forward: Forward, path: string, query: URLSearchParams, body: Buffer): Promise<Answer> => {
    const [source = '', destination = ''] = path.split('/rewriteTo');
    const step = Number(query.get('rewriteToken') ?? 0) + 1;
    if (step < proxy.rewriteCalls) return json({ done: false, rewriteToken: String(step) });
    const [existing, original] = await Promise.all([forward('GET', destination), forward('GET', source)]);
    if (query.get('ifGenerationMatch') === '0' && existing.status === 200) return failure(412);
    const generation = original.status === 200 && generationOf(original);
    if (query.has('sourceGeneration') && query.get('sourceGeneration') !== generation) return failure(404);
    return sendJson(forward, 'POST', path, body);
  };

  let atOnce = 0;
  const handle = async (request: IncomingMessage, forward: Forward) => {
    const isCreator = request.url?.startsWith(CREATOR);
    const url = (request.url ?? '').slice(isCreator ? CREATOR.length : 0);
    const [path = '', search = ''] = url.replace(/^\/storage\/v1/, '').split('?');
    const buckets = [...path.matchAll(/\/b\/([^/]+)/g)].map(([, name = '']) => name);
    const call = describe(path, new URLSearchParams(search));
    if (request.method === 'DELETE') call.kind = 'delete';
    proxy.calls.push(call);
    proxy.mostAtOnce = Math.max(proxy.mostAtOnce, ++atOnce);
    const [body] = await Promise.all([buffer(request), proxy.delayMs > 0 && sleep(proxy.delayMs)]);
    const fault = await proxy.fault(call);
    let answer: Answer | undefined;
    if (typeof fault === 'number') answer = failure(fault);
    else if (typeof fault === 'object') answer = json(fault);
    else if (buckets.some((name) => proxy.requesterPays.has(name)) && !call.query.get('userProject'))
      answer = failure(400, 'Bucket is a requester pays bucket but no user project provided.');
    else if (isCreator && (call.kind === 'delete' || Number(call.query.get('ifGenerationMatch')) > 0))
      answer = failure(403);
    else if (fault !== 'drop' && fault !== 'silent') {
      const pass = () => sendJson(forward, request.method ?? 'GET', `${path}?${search}`, body, request.headers);
      answer = await (call.kind === 'rewrite'
        ? rewrite(forward, path, call.query, body)
        : ifGeneration(forward, call, pass));
      if (isCreator && answer.status === 412) answer = failure(403);
    }
    atOnce--;
    return { answer, fault };
  };

  const { url, stop } = await startProxyServer(emulatorUrl, handle);
  const proxy: StorageProxy = {
    url,
    creatorUrl: url + CREATOR,
    requesterPays: new Set(),
    calls: [],
    mostAtOnce: 0,
    delayMs: 0,
    rewriteCalls: 1,
    fault: () => undefined,
    stop,
  };
  return proxy;
}

function describe(path: string, query: URLSearchParams): StorageCall {
  const [, bucket = '', rest = ''] = /\/b\/([^/]+)(.*)$/.exec(path) ?? [];
  if (path.startsWith('/upload/')) return { kind: 'upload', bucket, name: query.get('name') ?? '', query };
  const name = decodeURIComponent(rest.split('/')[2] ?? '');
  const kinds = { rewrite: /\/rewriteTo\//, list: /^\/o$/, stat: /^\/o\//, permissions: /^\/iam\// };
  const [kind = 'other'] = Object.entries(kinds).find(([, pattern]) => pattern.test(rest)) ?? [];
  // A download asks for the same path as a look-up.
  return { kind: query.get('alt') === 'media' ? 'other' : (kind as StorageCall['kind']), bucket, name, query };
}

function generationOf({ body }: Answer): string {
  return String(JSON.parse(body.toString()).generation);
}

function json(body: object): Answer {
  return { status: 200, body: JSON.stringify(body), headers: { 'content-type': 'application/json' } };
}

function failure(status: number, message = `HTTP ${status} from the fault proxy`): Answer {
  return { ...json({ error: { code: status, message } }), status };
}
