// Node gives each read of a socket new memory. During a large copy, collecting that takes longer than the reads do.
// So our sockets read into one buffer each, again and again.

import type { ConnectOpts, SocketConstructorOpts } from 'node:net';
import type { Duplex } from 'node:stream';

const READ_BYTES = 64 * 1024;

export type DataListener = (chunk: Buffer) => void;

const borrowers = new WeakMap<Duplex, DataListener>();

/** Options for a plain or a TLS socket. Until `borrowReads`, it emits `data` as any socket does. */
export function reusedBuffer(socketOf: () => Duplex): ConnectOpts & SocketConstructorOpts {
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  const callback = (length: number) => {
    const [socket, bytes] = [socketOf(), buffer.subarray(0, length)];
    const borrower = borrowers.get(socket);
    if (borrower) borrower(bytes);
    else socket.emit('data', Buffer.from(bytes));
    return true;
  };
  return { onread: { buffer, callback } };
}

/** Gives `listener` the buffer itself in place of `data` events, if the socket has one. The next read overwrites it. */
export function borrowReads(socket: Duplex, listener: DataListener): void {
  borrowers.set(socket, listener);
}
