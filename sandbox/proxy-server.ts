// The HTTP that the two fault proxies have in common.

import { once } from 'node:events';
import {
  Agent,
  createServer,
  type IncomingHttpHeaders,
  type IncomingMessage,
  request,
  type ServerResponse,
} from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import type { Server } from './process.ts';

export interface Answer {
  status: number;
  body: string | Buffer;
  headers?: IncomingHttpHeaders;
}

/**
 * `drop` and `drop-reply` cut the connection, before and after the emulator acts. `silent` keeps it open and never
 * answers, and `stall` does so after half of the answer.
 */
export type Outage = 'drop' | 'drop-reply' | 'silent' | 'stall';

export type Forward = (
  method: string,
  path: string,
  headers?: IncomingHttpHeaders,
  body?: Buffer | string,
) => Promise<Answer>;

/** `handle` gives no answer for a request that the emulator never got. */
export async function startProxyServer(
  emulatorUrl: string,
  handle: (request: IncomingMessage, forward: Forward) => Promise<{ answer: Answer | undefined; fault: unknown }>,
): Promise<Server> {
  const agent = new Agent({ keepAlive: true });
  const forward: Forward = async (method, path, headers, body) => {
    const outgoing = request(emulatorUrl + path, { method, agent, headers });
    const [reply] = (await once(outgoing.end(body), 'response')) as [IncomingMessage];
    return { status: reply.statusCode ?? 500, body: await buffer(reply), headers: reply.headers };
  };
  const serve = async (incoming: IncomingMessage, response: ServerResponse) => {
    const { answer, fault } = await handle(incoming, forward);
    if (fault === 'silent') return;
    if (!answer || fault === 'drop-reply') return void response.destroy();
    response.writeHead(answer.status, answer.headers);
    if (fault === 'stall') response.write(answer.body.slice(0, answer.body.length / 2));
    else response.end(answer.body);
  };
  const server = createServer((incoming, response) => void serve(incoming, response).catch(() => response.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}`,
    async stop() {
      server.close().closeAllConnections();
      agent.destroy();
    },
  };
}
