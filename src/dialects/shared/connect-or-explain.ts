import type { ConnectionSettings, Environment } from '../../config/environment.ts';
import { messageOf, transient } from '../../support/errors.ts';
import { DatabaseError, MissingDatabaseError } from '../database.ts';
import { explanationIn, withPassword } from './connect.ts';
import { unlessAnotherServer, usualPortNote } from './wrong-server.ts';

/** Failures that are worth a retry. A refused or unanswered connection is not one: it usually means a wrong address. */
const TRANSIENT_FAILURE =
  /ECONNRESET|EPIPE|EAI_AGAIN|hang up|terminated unexpectedly|server closed|starting up|shutting down|in recovery|too many|connection slots|no more connections/i;

/** A job opens its connections in quick succession, and need not ask for TLS each time if the server has none. */
const NO_TLS_MEMORY_MS = 5000;
const lackedTlsAt = new WeakMap<ConnectionSettings, number>();

/** Connects, without TLS if that is optional and the server has none, and explains a failure. */
export async function connectOrExplain<T>(
  { label, connection: configured, suspects = [] }: Environment,
  signal: AbortSignal | undefined,
  connect: (settings: ConnectionSettings, signal: AbortSignal) => Promise<T>,
): Promise<T> {
  try {
    signal?.throwIfAborted();
    const connection = await withPassword(configured, signal);
    const plain = { ...connection, tls: undefined };
    const lacksTls = performance.now() - (lackedTlsAt.get(configured) ?? Number.NEGATIVE_INFINITY) < NO_TLS_MEMORY_MS;
    return await unlessAnotherServer(connection, signal, async (own) => {
      if (lacksTls) return connect(plain, own);
      return connect(connection, own).catch((error: unknown) => {
        const noTls = /does not support (SSL|secure)|pg_hba.*SSL (encryption|on)/.test(messageOf(error));
        if (!noTls || !connection.tls?.optional || own.aborted) throw error;
        lackedTlsAt.set(configured, performance.now());
        return connect(plain, own);
      });
    });
  } catch (error) {
    signal?.throwIfAborted();
    const cause = messageOf(error).replace(/\.$/, '');
    const advice = explanationIn(error)?.advice ?? adviceFor(cause, configured);
    // A misspelled parameter, or a password that was cut short, may be the real cause.
    const message = [`Cannot connect to ${label}: ${cause}.`, advice, ...suspects].join(' ');
    if (isMissingDatabase(error)) throw new MissingDatabaseError(label, message, error);
    throw new DatabaseError(message, { kind: 'connection' }, TRANSIENT_FAILURE.test(cause) ? transient(error) : error);
  }
}

/** Servers translate their messages, so the codes count too. A pooler passes on only the message. */
function isMissingDatabase(error: unknown): boolean {
  const { code } = Object(error) as { code?: unknown };
  return code === '3D000' || code === 'ER_BAD_DB_ERROR' || /database ".*" does not exist/.test(messageOf(error));
}

function adviceFor(cause: string, settings: ConnectionSettings): string {
  if (/^passwordCommand/.test(cause)) return 'Run it yourself to see why. It must print the password and nothing else.';
  if (/too many (connections|clients)|connection slots|max_user_connections/i.test(cause))
    return 'Raise the limit on connections, or close others. A job needs one to its source, and two to its target.';
  if (/altnames|cert's/.test(cause)) return 'Set ssl.servername, or use sslmode=verify-ca with the CA.';
  if (/certificate/i.test(cause)) return "Give the server's CA as ssl.ca or sslrootcert.";
  if (/SSL|secure|encryption/i.test(cause)) return 'Check sslmode.';
  if (/database/i.test(cause)) return 'Check the database name, and that the user may use it.';
  if (/password|login|denied|role/i.test(cause)) return 'Check the user and the password.';
  return `Check the host and port, and that the server is running and reachable from here.${usualPortNote(settings)}`;
}
