import { once } from 'node:events';
import { type AddressInfo, connect, createServer, type Socket } from 'node:net';
import type { Server } from './process.ts';

/** Some bytes on their way through one connection. */
export interface Passage {
  toServer: boolean;
  /** As Latin-1, so that any statement can be searched for. */
  text: string;
  /** What the client sent last on this connection. */
  request: string;
}

export interface TcpProxy extends Server {
  /** Added in each direction, so a round trip takes twice this. */
  delayMs: number;
  /** How often a client has spoken after the server did. */
  roundTrips: number;
  /** `cut` closes the connection in place of passing the bytes on, and `hold` passes nothing more in that direction. */
  intercept: ((passage: Passage) => 'cut' | 'hold' | undefined) | undefined;
}

/** Stands between a client and the server of a URL, to add delay and faults. Its `url` is that URL, through it. */
export async function startTcpProxy(serverUrl: string): Promise<TcpProxy> {
  const { hostname, port } = new URL(serverUrl);
  const sockets = new Set<Socket>();
  const listener = createServer({ noDelay: true }, (client) => {
    const server = connect({ host: hostname, port: Number(port), noDelay: true });
    let request = '';
    let lastSpeaker = server;

    const later = (act: () => void) => (proxy.delayMs > 0 ? setTimeout(act, proxy.delayMs) : act());
    const relay = (from: Socket, to: Socket) => {
      let isHeld = false;
      sockets.add(from);
      from.on('error', () => undefined).on('close', () => sockets.delete(from) && later(() => to.destroySoon()));
      from.on('drain', () => to.resume());
      from.on('data', (chunk: Buffer) => {
        const text = proxy.intercept ? chunk.toString('latin1') : '';
        if (from === client) request = text;
        if (from === client && lastSpeaker === server) proxy.roundTrips++;
        lastSpeaker = from;
        const verdict = isHeld ? 'hold' : proxy.intercept?.({ toServer: from === client, text, request });
        isHeld = verdict === 'hold';
        if (verdict === 'cut') for (const socket of [client, server]) socket.resetAndDestroy();
        if (!verdict) later(() => to.write(chunk) || to.destroyed || from.pause());
      });
    };
    relay(client, server);
    relay(server, client);
  });
  await once(listener.listen(0, '127.0.0.1'), 'listening');
  const proxy: TcpProxy = {
    url: Object.assign(new URL(serverUrl), { port: (listener.address() as AddressInfo).port }).href,
    delayMs: 0,
    roundTrips: 0,
    intercept: undefined,
    async stop() {
      listener.close();
      for (const socket of sockets) socket.destroy();
    },
  };
  return proxy;
}
