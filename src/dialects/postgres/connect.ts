import { randomUUID } from 'node:crypto';
import { Socket } from 'node:net';
import { basename, dirname } from 'node:path';
import { checkServerIdentity } from 'node:tls';
import pg from 'pg';
import type { ConnectionSettings, Environment } from '../../config/environment.ts';
import {
  awaitConnection,
  CONNECT_TIMEOUT_MS,
  cancelTimeoutMs,
  KEEP_ALIVE_MS,
  withPassword,
} from '../shared/connect.ts';
import { connectOrExplain } from '../shared/connect-or-explain.ts';
import { openSocket } from '../shared/socket.ts';
import { type BackendKey, backendKeyOf, listenForVersion, socketOf } from './driver-internals.ts';
import { reusedBuffer } from './read-buffer.ts';
import { checkServer, requireChannelBinding } from './requirements.ts';

const CANCEL_TIMEOUT_MS = 1000;
const CANCEL_LOGIN_TIMEOUT_MS = 5000;
const CANCEL_REQUEST_CODE = 80877102;

const cancellers = new WeakMap<pg.Client, () => Promise<void>>();

interface ClientOptions {
  /** The session starts with these, so that RESET returns to them. Poolers drop or refuse such settings. */
  defaults?: Record<string, string>;
  /** Sends each query at once, without waiting for the answer to the one before. */
  pipeline?: boolean;
}

export function connect(
  environment: Environment,
  signal: AbortSignal | undefined,
  options: ClientOptions = {},
): Promise<pg.Client> {
  return connectOrExplain(environment, signal, async (settings, own) => {
    const client = await connectClient(settings, own, options);
    await awaitConnection(
      Promise.all([checkServer(client, settings), prepareCancel(client, settings)]),
      () => socketOf(client.connection).destroy(),
      own,
    );
    return client;
  });
}

async function connectClient(
  settings: ConnectionSettings,
  signal: AbortSignal | undefined,
  { defaults = {}, pipeline }: ClientOptions = {},
): Promise<pg.Client> {
  const { tls, postgres } = settings;
  const tunnel = settings.ssh && (await openSocket(endpointOf(settings), signal));
  const options = Object.entries(defaults).map(([name, value]) => `-c ${name}=${value.replace(/[\s\\]/g, '\\$&')}`);
  const reading = reusedBuffer(() => socketOf(client.connection));
  const client: pg.Client = new pg.Client({
    ...driverAddressOf(settings),
    stream: () => tunnel ?? new Socket(tls ? {} : reading),
    database: settings.database,
    user: settings.user,
    password: settings.password,
    options: [postgres?.routing ?? [], options].flat().join(' '),
    ssl: tls
      ? {
          ...reading,
          ca: tls.ca,
          cert: tls.cert,
          key: tls.key,
          rejectUnauthorized: tls.verify,
          checkServerIdentity: (host, certificate) =>
            tls.checkName ? checkServerIdentity(tls.servername ?? host, certificate) : undefined,
        }
      : false,
    sslnegotiation: tls?.direct ? 'direct' : undefined,
    enableChannelBinding: tls !== undefined && postgres?.channelBinding !== undefined,
    application_name: 'rowferry',
    pipeline,
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    keepAlive: true,
    keepAliveInitialDelayMillis: KEEP_ALIVE_MS,
  });
  // A lost connection also fails its query. An error event that nobody hears would end the process.
  client.on('error', () => undefined);
  listenForVersion(client);
  const refused = postgres?.channelBinding === 'require' ? [requireChannelBinding(client)] : [];
  await awaitConnection(
    Promise.race([...refused, client.connect()]),
    () => socketOf(client.connection).destroy(),
    signal,
  );
  return client;
}

/** The driver wants a socket's folder, and Cloud SQL's documentation gives the whole path. */
function driverAddressOf({ host, port }: ConnectionSettings): { host: string; port: number } {
  const socketPort = /^\.s\.PGSQL\.(\d+)$/.exec(basename(host))?.[1];
  return socketPort ? { host: dirname(host), port: Number(socketPort) } : { host, port };
}

function endpointOf(settings: ConnectionSettings): Pick<ConnectionSettings, 'host' | 'port' | 'ssh'> {
  const { host, port } = driverAddressOf(settings);
  return { host: host.startsWith('/') ? `${host}/.s.PGSQL.${port}` : host, port, ssh: settings.ssh };
}

/** A pooler gives its clients a made-up process id. If the driver does not show the id, we must assume a pooler. */
export async function isBehindPooler(client: pg.Client): Promise<boolean> {
  const { rows } = await client.query<{ pid: number }>('select pg_backend_pid() as pid');
  return Number(rows[0]?.pid) !== backendKeyOf(client)?.processID;
}

/** A `SilenceProbe`. It finds no session behind a pooler, or if the second connection reaches another replica. */
export async function isWaitingFor(client: pg.Client, environment: Environment, signal: AbortSignal): Promise<boolean> {
  const other = await connect(environment, signal);
  const waiting = `select from pg_stat_activity
    where pid = $1 and application_name = 'rowferry' and usename = session_user and datname = current_database()
      and wait_event in ('ClientRead', 'ClientWrite')`;
  const asking = other.query(waiting, [backendKeyOf(client)?.processID]);
  // A pooler that has no connection to spare lets the question wait, which proves nothing.
  const answer = await awaitConnection(asking, () => socketOf(other.connection).destroy(), signal).then(
    () => asking,
    () => undefined,
  );
  void other.end();
  return answer?.rowCount === 1;
}

/** Stops the client's running query. Closing the socket would not: the server notices that only when the query ends. */
export async function cancelQuery(client: pg.Client): Promise<void> {
  // A failure only means that the query runs to its end.
  await cancellers
    .get(client)?.()
    .catch(() => undefined);
}

async function prepareCancel(client: pg.Client, settings: ConnectionSettings): Promise<void> {
  const deadline = (ms: number) => AbortSignal.timeout(cancelTimeoutMs(settings, ms));
  const key = backendKeyOf(client);
  if (key) return void cancellers.set(client, () => sendCancelRequest(settings, key, deadline(CANCEL_TIMEOUT_MS)));

  // Without its backend key, the client gets a name of its own, by which a second connection finds its query.
  // A process id would not do: behind a pooler, that process may by then be serving somebody else.
  const name = `rowferry ${randomUUID()}`;
  await client.query(`set application_name = '${name}'`);
  cancellers.set(client, async () => {
    const signal = deadline(CANCEL_LOGIN_TIMEOUT_MS);
    const other = await connectClient(await withPassword(settings, signal), signal);
    const cancel =
      "select pg_cancel_backend(pid) from pg_stat_activity where application_name = $1 and state = 'active'";
    await awaitConnection(other.query(cancel, [name]), () => socketOf(other.connection).destroy(), signal);
    await other.end();
  });
}

async function sendCancelRequest(
  settings: ConnectionSettings,
  { processID, secretKey }: BackendKey,
  signal: AbortSignal,
): Promise<void> {
  const request = Buffer.alloc(16);
  for (const [index, word] of [16, CANCEL_REQUEST_CODE, processID, secretKey].entries()) {
    request.writeInt32BE(word, index * 4);
  }
  const socket = await openSocket(endpointOf(settings), signal);
  const closed = new Promise((resolve, reject) => socket.on('close', resolve).on('error', reject));
  socket.resume().write(request);
  await awaitConnection(closed, () => socket.destroy(), signal);
}
