import { isIP } from 'node:net';
import mysql from 'mysql2';
import type { ConnectionSettings, Environment } from '../../config/environment.ts';
import { messageOf } from '../../support/errors.ts';
import { awaitConnection, CONNECT_TIMEOUT_MS, cancelTimeoutMs, ExplainedError } from '../shared/connect.ts';
import { connectOrExplain } from '../shared/connect-or-explain.ts';
import { openSocket } from '../shared/socket.ts';
import { destroyConnection } from './driver-internals.ts';

export function connect(
  environment: Environment,
  signal: AbortSignal | undefined,
  options: mysql.ConnectionOptions = {},
): Promise<mysql.Connection> {
  return connectOrExplain(environment, signal, (settings, own) => connectClient(settings, own, options));
}

async function connectClient(
  settings: ConnectionSettings,
  signal: AbortSignal | undefined,
  options: mysql.ConnectionOptions,
): Promise<mysql.Connection> {
  const { host, port, tls } = settings;
  const isSocket = host.startsWith('/');
  const name = tls?.servername ?? host;
  const socket = await openSocket(settings, signal);
  // The driver gives TLS no IP address. Node then checks the certificate against this field, or else "localhost".
  if (isIP(name)) Object.assign(socket, { _host: name });
  const connection = mysql.createConnection({
    // With a socket of our own, the driver uses the host only to check the certificate.
    stream: socket,
    host: name,
    port,
    // This tells the driver that the way is private, so that it may send the password as it does under TLS.
    socketPath: isSocket ? host : undefined,
    ...settings.mysql,
    enableCleartextPlugin: settings.mysql?.enableCleartextPlugin && (isSocket || tls !== undefined),
    database: settings.database,
    user: settings.user,
    password: settings.password,
    ssl: tls && {
      ca: tls.ca,
      cert: tls.cert,
      key: tls.key,
      rejectUnauthorized: tls.verify,
      verifyIdentity: tls.verify && tls.checkName,
    },
    charset: 'utf8mb4_general_ci',
    connectTimeout: CONNECT_TIMEOUT_MS,
    supportBigNumbers: true,
    bigNumberStrings: true,
    disableEval: true,
    multipleStatements: true,
    ...options,
  });
  const connected = new Promise<void>((resolve, reject) =>
    connection.on('error', reject).connect((error) => (error ? reject(error) : resolve())),
  );
  await awaitConnection(connected, () => socket.destroy(), signal).catch((error: unknown) => {
    throw explainLogin(error, settings);
  });
  return connection;
}

/** The driver's own messages name options of its own. */
function explainLogin(error: unknown, settings: ConnectionSettings): unknown {
  const message = messageOf(error);
  if (/RSA public key/.test(message))
    return new ExplainedError(
      "this user's login needs TLS, a Unix socket or the server's RSA key",
      'Use TLS. On a network that you trust, give the environment "allowPublicKeyRetrieval: true", or add ?allowPublicKeyRetrieval=true to the URL.',
    );
  if (!/mysql_clear_password/.test(message)) return error;
  return new ExplainedError(
    'the server asks for the password in clear text',
    settings.mysql?.enableCleartextPlugin
      ? 'That is sent only over TLS or a Unix socket, and this connection has neither.'
      : 'To send it over TLS or a Unix socket, give the environment "enableCleartextPlugin: true", or add ?enableCleartextPlugin=true to the URL.',
  );
}

/** Ends the statement that a connection is running, from a second one. Its transaction stays open. */
export async function killQuery(environment: Environment, threadId: number): Promise<void> {
  const killer = await connect(environment, AbortSignal.timeout(cancelTimeoutMs(environment.connection, 2000))).catch(
    () => undefined,
  );
  if (killer) await lastQuery(killer, `kill query ${threadId}`);
}

/**
 * A `SilenceProbe`. `variables` are the session's own. They show whether its id is the server's, which behind a pooler it
 * is not, and whether the second connection has reached the same machine.
 */
export async function isWaitingFor(
  { threadId }: mysql.Connection,
  variables: ReadonlyMap<string, string>,
  environment: Environment,
  signal: AbortSignal,
): Promise<boolean> {
  const waiting = `select @@hostname as hostname from information_schema.processlist where id = ${threadId}
    and (command = 'Sleep' or state in ('Writing to net', 'Sending to client', 'Reading from net', 'Receiving from client'))`;
  const [row] = await lastQuery(await connect(environment, signal), waiting);
  const isOurs = variables.get('pseudo_thread_id') === String(threadId);
  return isOurs && row !== undefined && row.hostname === variables.get('hostname');
}

/** Runs one statement and closes the connection. It gives no rows if the statement fails or is late. */
function lastQuery(connection: mysql.Connection, sql: string): Promise<mysql.RowDataPacket[]> {
  return new Promise((resolve) => {
    connection.query<mysql.RowDataPacket[]>({ sql, timeout: CONNECT_TIMEOUT_MS }, (error, rows) => {
      if (error) destroyConnection(connection);
      else connection.end();
      resolve(error ? [] : rows);
    });
  });
}
