// A driver that reaches another kind of server blames TLS, or waits until its timeout. So when a connection is slow or
// fails without a word from the server, a second one asks what is there.

import type { ConnectionSettings } from '../../config/environment.ts';
import { PORTS, type ServerDialect } from '../../config/settings.ts';
import { messageOf } from '../../support/errors.ts';
import { ExplainedError, explanationIn } from './connect.ts';

const SERVER_NAMES: Record<ServerDialect, string> = { postgres: 'PostgreSQL', mysql: 'MySQL', mssql: 'SQL Server' };
const SLOW_MS = 2000;
const SLOW_TUNNEL_MS = 8000;

/** Runs `connect`, and stops it with an `ExplainedError` if the port turns out to be another server's. */
export async function unlessAnotherServer<T>(
  settings: ConnectionSettings,
  signal: AbortSignal | undefined,
  connect: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const [attempt, search] = [new AbortController(), new AbortController()];
  const withCaller = (own: AbortController) => (signal ? AbortSignal.any([signal, own.signal]) : own.signal);
  let finding: Promise<ExplainedError | undefined> | undefined;
  const find = () => (finding ??= findAnotherServer(settings, withCaller(search)));
  const timer = setTimeout(
    () => void find().then((found) => found && !search.signal.aborted && attempt.abort(found)),
    settings.ssh ? SLOW_TUNNEL_MS : SLOW_MS,
  );
  try {
    return await connect(withCaller(attempt));
  } catch (error) {
    throw (isUnexplained(error) && (await find())) || error;
  } finally {
    clearTimeout(timer);
    search.abort();
  }
}

/** False if nothing was reached, or if the right kind of server has answered. */
function isUnexplained(error: unknown): boolean {
  const { severity, sqlState, code } = Object(error) as Record<string, unknown>;
  const isKnown = /ECONNREFUSED|ENOTFOUND|EAI_AGAIN|UNREACH|Could not connect|certificate|does not (exist|support)/;
  return !(severity || sqlState || code === 'ELOGIN' || explanationIn(error) || isKnown.test(messageOf(error)));
}

async function findAnotherServer(settings: ConnectionSettings, signal: AbortSignal) {
  const { port } = settings;
  const expected = dialectOnPort(settings);
  if (!expected) return undefined;
  const found = await (await import('./identify.ts')).identifyServer(settings, expected, signal);
  if (!found || found === expected) return undefined;
  const name = SERVER_NAMES[expected];
  const rightPort = `the port of ${name}${port === PORTS[expected] ? '' : `, which is usually ${PORTS[expected]}`}`;
  const wrong = (other: string, advice: string) =>
    new ExplainedError(`port ${port} belongs to ${other}, not to ${name}`, advice);
  if (found === 'http') return wrong('a web server', `Give ${rightPort}.`);
  if (found === 'ssh') return wrong('an SSH server', `Give ${rightPort}. A tunnel goes in the environment's "ssh".`);
  return wrong(SERVER_NAMES[found], `Start the URL with ${found}://, or give ${rightPort}.`);
}

/** Undefined if the settings give no port of their own. */
function dialectOnPort({ dialect, host, instance }: ConnectionSettings): ServerDialect | undefined {
  return dialect === 'sqlite' || host.startsWith('/') || instance ? undefined : dialect;
}

/** For a port where nothing answers. It has a space before it, or is empty. */
export function usualPortNote(settings: ConnectionSettings): string {
  const own = dialectOnPort(settings);
  const usual = (Object.keys(PORTS) as ServerDialect[]).find((dialect) => PORTS[dialect] === settings.port);
  return own && usual && usual !== own
    ? ` ${settings.port} is the usual port of ${SERVER_NAMES[usual]}, and that of ${SERVER_NAMES[own]} is ${PORTS[own]}.`
    : '';
}
