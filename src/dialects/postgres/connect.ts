import { connect as connectSocket } from 'node:net';
import { basename, dirname } from 'node:path';
import pg from 'pg';
import type { ConnectionSettings, Environment } from '../../config/environment.ts';
import { messageOf } from '../../support/errors.ts';
import { DatabaseError } from '../database.ts';

const CONNECT_TIMEOUT_MS = 20_000;
const CANCEL_TIMEOUT_MS = 1000;
const CANCEL_REQUEST_CODE = 80877102;

export async function connect({ label, connection }: Environment, signal: AbortSignal | undefined): Promise<pg.Client> {
  try {
    return await connectClient(connection, signal).catch((error: unknown) => {
      const noTls = /does not support SSL|pg_hba.*SSL (encryption|on)/.test(messageOf(error));
      if (noTls && connection.tls?.optional) return connectClient({ ...connection, tls: undefined }, signal);
      throw error;
    });
  } catch (error) {
    signal?.throwIfAborted();
    const message = `Cannot connect to ${label}: ${messageOf(error)}. ${adviceFor(error)}`;
    throw new DatabaseError(message, { kind: 'connection' }, error);
  }
}

async function connectClient(settings: ConnectionSettings, signal: AbortSignal | undefined): Promise<pg.Client> {
  signal?.throwIfAborted();
  // The driver wants a socket's folder, and Cloud SQL's documentation gives the whole path.
  const socketPort = /^\.s\.PGSQL\.(\d+)$/.exec(basename(settings.host))?.[1];
  // No setting goes into the start-up packet: poolers drop or refuse them.
  const client = new pg.Client({
    host: socketPort ? dirname(settings.host) : settings.host,
    port: socketPort ? Number(socketPort) : settings.port,
    database: settings.database,
    user: settings.user,
    password: settings.password,
    ssl: settings.tls?.options ?? false,
    application_name: 'rowferry',
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: 30_000,
  });
  const giveUp = () => client.connection.stream.destroy();
  signal?.addEventListener('abort', giveUp);
  try {
    await client.connect();
    return client;
  } catch (error) {
    giveUp();
    throw error;
  } finally {
    signal?.removeEventListener('abort', giveUp);
  }
}

function adviceFor(error: unknown): string {
  const { code = '' } = error as { code?: string };
  if (code.startsWith('28') || /password/i.test(messageOf(error))) return 'Check the user and the password.';
  if (code === '3D000') return 'Check the database name.';
  if (code === 'ERR_TLS_CERT_ALTNAME_INVALID') return 'Set ssl.servername, or use sslmode=verify-ca with the CA.';
  if (/certificate/i.test(messageOf(error))) return "Give the server's CA as ssl.ca or sslrootcert.";
  if (/SSL/.test(messageOf(error))) return 'Check sslmode.';
  return 'Check the host and port, and that the server is running and reachable from here.';
}

/** A server does not notice a closed socket until its query ends, so a long query must be cancelled by name. */
export function cancelQuery(client: pg.Client): void {
  // The driver keeps the server's cancellation key in fields that its types leave out.
  const { processID, secretKey } = client as unknown as { processID: number; secretKey: number };
  const request = Buffer.alloc(16);
  for (const [index, word] of [16, CANCEL_REQUEST_CODE, processID, secretKey].entries()) {
    request.writeInt32BE(word, index * 4);
  }
  const socket = client.host.startsWith('/')
    ? connectSocket(`${client.host}/.s.PGSQL.${client.port}`)
    : connectSocket(client.port, client.host);
  socket.on('error', () => socket.destroy()).setTimeout(CANCEL_TIMEOUT_MS, () => socket.destroy());
  socket.resume().write(request);
}
