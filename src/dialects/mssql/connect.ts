import { isIP, type Socket } from 'node:net';
import { checkServerIdentity, type TLSSocket } from 'node:tls';
import tedious from 'tedious';
import type { ConnectionSettings, Environment } from '../../config/environment.ts';
import type { TlsSettings } from '../../config/tls.ts';
import { awaitConnection, CONNECT_TIMEOUT_MS } from '../shared/connect.ts';
import { connectOrExplain } from '../shared/connect-or-explain.ts';
import type { SilenceProbe } from '../shared/silence.ts';
import { openSocket } from '../shared/socket.ts';

const PACKET_BYTES = 32_000;
/** Under TLS, SQL Server takes no packet of more than 16,383 bytes. */
const TLS_PACKET_BYTES = 16_000;
const CANNOT_OPEN_DATABASE = 4060;

export function connect(environment: Environment, signal: AbortSignal | undefined): Promise<tedious.Connection> {
  return connectOrExplain(environment, signal, connectClient);
}

/** An ordinary login may not see its other sessions, so this finds only a server that no longer answers. */
export function reachabilityProbe(environment: Environment): SilenceProbe {
  return async (signal) => {
    (await connect(environment, signal)).close();
    return false;
  };
}

async function connectClient(
  settings: ConnectionSettings,
  signal: AbortSignal | undefined,
): Promise<tedious.Connection> {
  const { host, port, instance, tls, ssh } = settings;
  const name = tls?.servername;
  // The driver passes the address, which is another one after a server has redirected us. Its types omit that.
  const throughTunnel = (address = { host, port }) => openSocket({ ...address, ssh }, signal) as Promise<Socket>;
  const connection = new tedious.Connection({
    server: host,
    authentication: { type: 'default', options: { userName: settings.user, password: settings.password } },
    options: {
      ...(instance ? { instanceName: instance } : { port }),
      ...settings.mssql,
      connector: ssh && throughTunnel,
      database: settings.database,
      appName: 'rowferry',
      encrypt: tls?.direct ? 'strict' : tls !== undefined,
      // `guardLogin` checks the certificate. With strict encryption the driver does, whatever this says.
      trustServerCertificate: true,
      serverName: name && !isIP(name) ? name : undefined,
      cryptoCredentialsDetails: { ca: tls?.ca, cert: tls?.cert, key: tls?.key },
      connectTimeout: CONNECT_TIMEOUT_MS,
      requestTimeout: 0,
      packetSize: tls ? TLS_PACKET_BYTES : PACKET_BYTES,
      // A failed statement then leaves the transaction for us to roll back, in whole or to a savepoint.
      abortTransactionOnError: false,
    },
  });
  if (tls && !tls.direct) guardLogin(connection, tls);
  // The driver reports only the last of the server's errors, which blames the login.
  let refusal: Error | undefined;
  connection.on('errorMessage', ({ number }) => {
    if (number === CANNOT_OPEN_DATABASE)
      refusal = new Error(`database "${settings.database}" does not exist, or the login may not use it`);
  });
  const connected = new Promise<void>((resolve, reject) =>
    connection.on('error', reject).connect((error) => (error ? reject(refusal ?? error) : resolve())),
  );
  await awaitConnection(connected, () => connection.close(), signal);
  return connection;
}

/**
 * Left alone, the driver sends the password in the clear to a server that declines to encrypt, sends an IP address as the
 * TLS server name, and cannot check a CA without the name. It has no options for these, so we wrap its private steps. If
 * a later version drops one, connecting fails, which is the safe outcome.
 */
function guardLogin(connection: tedious.Connection, tls: TlsSettings): void {
  let secure: TLSSocket | undefined;
  let expectedName = '';
  connection.on('secure', (socket) => {
    secure = socket;
  });

  const greet = connection.sendPreLogin.bind(connection);
  connection.sendPreLogin = () => {
    // A redirect starts again, with another server.
    secure = undefined;
    const { messageIo } = connection;
    const startTls = messageIo.startTls.bind(messageIo);
    messageIo.startTls = (credentials, name, trust) => {
      expectedName = tls.servername ?? name;
      return startTls(credentials, isIP(name) ? '' : name, trust);
    };
    greet();
  };

  const logIn = connection.sendLogin7Packet.bind(connection);
  connection.sendLogin7Packet = () => {
    if (!secure && !tls.optional) throw new Error('the server does not support SSL');
    if (secure && tls.verify) checkCertificate(secure, tls.checkName ? expectedName : undefined);
    logIn();
  };
}

function checkCertificate(socket: TLSSocket, name: string | undefined): void {
  // Node looks at the name only after the chain has passed.
  const fault = String(socket.authorizationError);
  if (!socket.authorized && fault !== 'ERR_TLS_CERT_ALTNAME_INVALID')
    throw new Error(`the server's certificate is not trusted (${fault})`);
  const mismatch = name === undefined ? undefined : checkServerIdentity(name, socket.getPeerCertificate());
  if (mismatch) throw mismatch;
}
