// Finds out what listens on a port, to explain a connection that fails or hangs. It sends no name and no password.

import type { ConnectionSettings } from '../../config/environment.ts';
import type { ServerDialect } from '../../config/settings.ts';
import { openSocket } from './socket.ts';

export type ServerKind = ServerDialect | 'ssh' | 'http';

/** What a client of each protocol says first. */
const OPENINGS: Record<ServerDialect, Buffer> = {
  // SSLRequest.
  postgres: Buffer.from('0000000804d2162f', 'hex'),
  // Its server speaks first.
  mysql: Buffer.alloc(0),
  // PRELOGIN, with a version and the offer to encrypt.
  mssql: Buffer.from('1201001a0000010000000b00060100110001ff00000000000000', 'hex'),
};

/** A server is silent to a foreign opening, so this is all that one costs. */
const ANSWER_MS = 1000;

/** Undefined if no answer tells. The expected protocol goes first, so that the right server gets no foreign bytes. */
export async function identifyServer(
  settings: ConnectionSettings,
  expected: ServerDialect,
  signal: AbortSignal,
): Promise<ServerKind | undefined> {
  // MySQL's greeting comes whatever was sent.
  for (const dialect of new Set([expected, 'postgres', 'mssql'] as const)) {
    const answer = await firstAnswer(settings, OPENINGS[dialect], signal).catch(() => undefined);
    const kind = answer && kindOf(answer, dialect);
    if (kind) return kind;
  }
  return undefined;
}

async function firstAnswer(
  settings: ConnectionSettings,
  opening: Buffer,
  signal: AbortSignal,
): Promise<Buffer | undefined> {
  signal.throwIfAborted();
  const socket = await openSocket(settings, signal);
  const close = () => void socket.destroy();
  const timer = setTimeout(close, ANSWER_MS);
  signal.addEventListener('abort', close);
  try {
    return await new Promise((resolve, reject) => {
      socket.once('data', resolve).on('error', reject);
      socket.on('close', () => resolve(undefined)).write(opening);
    });
  } finally {
    clearTimeout(timer);
    signal.removeEventListener('abort', close);
    close();
  }
}

function kindOf(answer: Buffer, askedAs: ServerDialect): ServerKind | undefined {
  const text = answer.toString('latin1');
  if (text.startsWith('SSH-')) return 'ssh';
  if (text.startsWith('HTTP/')) return 'http';
  if (askedAs === 'postgres' && (text === 'S' || text === 'N')) return 'postgres';
  if (answer.length < 8) return undefined;
  // A short packet of number 0, which holds protocol version 10 or an error.
  if (answer.readUInt16LE(2) === 0 && (answer[4] === 10 || answer[4] === 0xff)) return 'mysql';
  // A whole TDS packet of the type "response".
  return askedAs === 'mssql' && answer.readUInt16BE(0) === 0x0401 ? 'mssql' : undefined;
}
