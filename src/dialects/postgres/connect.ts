import { connect as connectSocket } from 'node:net';
import { basename, dirname } from 'node:path';
import { checkServerIdentity } from 'node:tls';
import pg from 'pg';
import type { ConnectionSettings, Environment } from '../../config/environment.ts';
import { CONNECT_TIMEOUT_MS, connecting, connectOrExplain, KEEP_ALIVE_MS } from '../shared/connect.ts';

const CANCEL_TIMEOUT_MS = 1000;
const CANCEL_REQUEST_CODE = 80877102;

export function connect(environment: Environment, signal: AbortSignal | undefined): Promise<pg.Client> {
  return connectOrExplain(environment, signal, (settings) => connectClient(settings, signal));
}

async function connectClient(settings: ConnectionSettings, signal: AbortSignal | undefined): Promise<pg.Client> {
  const { tls } = settings;
  // The driver wants a socket's folder, and Cloud SQL's documentation gives the whole path.
  const socketPort = /^\.s\.PGSQL\.(\d+)$/.exec(basename(settings.host))?.[1];
  // No setting goes into the start-up packet: poolers drop or refuse them.
  const client = new pg.Client({
    host: socketPort ? dirname(settings.host) : settings.host,
    port: socketPort ? Number(socketPort) : settings.port,
    database: settings.database,
    user: settings.user,
    password: settings.password,
    ssl: tls
      ? {
          ca: tls.ca,
          cert: tls.cert,
          key: tls.key,
          rejectUnauthorized: tls.verify,
          checkServerIdentity: (host, certificate) =>
            tls.checkName ? checkServerIdentity(tls.servername ?? host, certificate) : undefined,
        }
      : false,
    application_name: 'rowferry',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
  });
  await connecting(client.connect(), () => client.connection.stream.destroy(), signal);
  return client;
}

/** The driver keeps it in fields that its types leave out. */
const cancellationKey = (client: pg.Client) => client as unknown as { processID: number; secretKey: number };

/** A pooler makes up the process id that it tells its clients. */
export async function isBehindPooler(client: pg.Client): Promise<boolean> {
  const { rows } = await client.query<{ pid: number }>('select pg_backend_pid() as pid');
  return Number(rows[0]?.pid) !== cancellationKey(client).processID;
}

/** A server does not notice a closed socket until its query ends, so a long query must be cancelled by name. */
export function cancelQuery(client: pg.Client): Promise<void> {
  const { processID, secretKey } = cancellationKey(client);
  const request = Buffer.alloc(16);
  for (const [index, word] of [16, CANCEL_REQUEST_CODE, processID, secretKey].entries()) {
    request.writeInt32BE(word, index * 4);
  }
  const socket = client.host.startsWith('/')
    ? connectSocket(`${client.host}/.s.PGSQL.${client.port}`)
    : connectSocket(client.port, client.host);
  socket.on('error', () => socket.destroy()).setTimeout(CANCEL_TIMEOUT_MS, () => socket.destroy());
  socket.resume().write(request);
  return new Promise((resolve) => socket.on('close', () => resolve()));
}
