import { createHash } from 'node:crypto';
import { rmSync, statSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

/**
 * Takes a lock on a file among rowferry's processes on this machine, or returns undefined if it is taken.
 * Node cannot lock files, so the lock is a listening socket, which the system frees however the process ends.
 */
export async function tryFileLock(path: string, purpose: string): Promise<(() => void) | undefined> {
  const { dev, ino } = statSync(path, { bigint: true });
  const name = `rowferry-${createHash('sha1').update(`${purpose} ${dev} ${ino}`).digest('hex').slice(0, 20)}`;
  const socketFile = join(tmpdir(), name);
  const address = { linux: `\0${name}`, win32: `\\\\.\\pipe\\${name}` }[process.platform as string] ?? socketFile;

  const server = createServer((socket) => socket.destroy()).unref();
  const listening = await new Promise<boolean>((resolve, reject) => {
    server.on('error', (error: NodeJS.ErrnoException) =>
      error.code === 'EADDRINUSE' ? resolve(false) : reject(error),
    );
    server.listen(address, () => resolve(true));
  });
  if (listening) return () => void server.close();
  // Only a socket file outlives its process. Once it is gone, the caller's next try succeeds.
  if (address === socketFile)
    connect(address)
      .on('error', () => rmSync(address, { force: true }))
      .end();
  return undefined;
}
