// Everything that depends on how `mysql2` works inside.

import type { Duplex } from 'node:stream';
import type mysql from 'mysql2';
import { type CopyTextWriter, encodedSize, type RawRow, type RowPacket } from './read.ts';

/** The driver's own `destroy` waits for the server to close its half, which a silent one never does. */
export function destroyConnection(connection: mysql.Connection): void {
  connection.destroy();
  (connection as { stream?: Duplex }).stream?.destroy();
}

/** What the driver keeps in a query's `_rowParser`. Whatever `next` returns becomes a `result` event. */
interface RowParser {
  next(packet: RowPacket, ...rest: unknown[]): unknown;
}

/**
 * Gives the bytes of each row straight to the current writer, if any, so that its `result` event carries nothing. The driver still parses
 * the first row, and we take over only if its packet agrees with those cells. If it does not, or if the driver has no
 * such parser, every row arrives as an ordinary event. The query must ask for rows as `RawRow`.
 *
 * The driver makes an array for each row and a buffer for each cell. Measured: a million rows of three integers take
 * half the CPU time this way (0.33 s against 0.65 s), and 300,000 rows of eight mixed columns 0.48 s against 0.84 s.
 */
export function bypassRowParser(query: mysql.Query, writerOf: () => CopyTextWriter | undefined): void {
  let current: unknown;
  const probe = (parser: RowParser, writer: CopyTextWriter): RowParser => ({
    next(packet, ...rest) {
      // Parsing moves the packet's offset.
      const size = packetSize(packet);
      const row = parser.next(packet, ...rest);
      const bypass: RowParser = { next: (next) => writer.writePacket(next) };
      current = Array.isArray(row) && size === encodedSize(row as RawRow) ? bypass : parser;
      return row;
    },
  });
  Reflect.defineProperty(query, '_rowParser', {
    get: () => current,
    set(parser: Partial<RowParser> | undefined) {
      const writer = writerOf();
      current = writer && typeof parser?.next === 'function' ? probe(parser as RowParser, writer) : parser;
    },
  });
}

function packetSize(packet: RowPacket | undefined): number | undefined {
  return Buffer.isBuffer(packet?.buffer) ? packet.end - packet.offset : undefined;
}
