// Everything that depends on how `pg` works inside. If the driver is not as expected, nothing here fails:
// read.ts and connect.ts then use its public interface.

import type { Duplex } from 'node:stream';
import type pg from 'pg';
import { RowBlock } from '../../values/row-block.ts';
import { MAX_LINE_BYTES } from '../database.ts';

export const BLOCK_BYTES = 256 * 1024;
/** A message starts with a type byte and a four-byte length. The length counts itself, but not the type. */
export const HEADER_BYTES = 5;
const COPY_DATA = 'd'.charCodeAt(0);
const EMPTY = Buffer.alloc(0);

/** This needs no check: pg's published types declare the socket. */
export function socketOf(connection: pg.Connection): Duplex {
  return connection.stream;
}

/** The driver's methods for the COPY protocol, which its published types leave out. */
export interface CopyConnection {
  sendCopyFromChunk(chunk: Buffer): void;
  endCopyFrom(): void;
  sendCopyFail(message: string): void;
}

/** The driver's own method for this would first copy the bytes. Returns false if the socket's buffer is full. */
export function writeCopyData(socket: Duplex, data: Buffer): boolean {
  const header = Buffer.from([COPY_DATA, 0, 0, 0, 0]);
  header.writeUInt32BE(data.length + HEADER_BYTES - 1, 1);
  socket.cork();
  socket.write(header);
  const hasRoom = socket.write(data);
  socket.uncork();
  return hasRoom;
}

/** Makes a query tell the tag of each of its statements, such as COMMIT, as that ends. */
export function reportingTags(query: pg.Query, onDone: (tag: string) => void): pg.Query {
  type Handler = (message: { text: string }, ...rest: unknown[]) => void;
  const handle = (query as unknown as { handleCommandComplete: Handler }).handleCommandComplete.bind(query);
  const handleCommandComplete: Handler = (message, ...rest) => {
    onDone(message.text);
    handle(message, ...rest);
  };
  return Object.assign(query, { handleCommandComplete });
}

const versions = new WeakMap<pg.Client, string>();

/** Call it before connecting. The server announces its version at start-up, which saves a query for it. */
export function listenForVersion(client: pg.Client): void {
  client.connection.on('parameterStatus', (status: { parameterName?: string; parameterValue?: string }) => {
    if (status.parameterName === 'server_version') versions.set(client, String(status.parameterValue));
  });
}

export function announcedVersion(client: pg.Client): string | undefined {
  return versions.get(client);
}

/** What the server gives a connection for cancelling its queries. */
export interface BackendKey {
  processID: number;
  secretKey: number;
}

/** Undefined if the driver no longer keeps the key in these fields. */
export function backendKeyOf(client: pg.Client): BackendKey | undefined {
  const { processID, secretKey } = client as { processID?: unknown; secretKey?: unknown };
  return typeof processID === 'number' && typeof secretKey === 'number' ? { processID, secretKey } : undefined;
}

export interface CopyConsumer {
  push(block: RowBlock): void;
  /** Gets the first bytes of a row that is over the limit. */
  rejectRow(start: Buffer): void;
}

type DataListener = (chunk: Buffer) => void;

/**
 * Gives the rows of every COPY ... TO STDOUT to `consumer`, and only the other messages to the driver's parser. Call it
 * on an idle connection. Does nothing unless the socket has exactly one listener for bytes, which is then that parser.
 *
 * The driver makes a message object and a buffer for each row. Measured: a million rows of three integers take half the
 * CPU time this way (0.10 s against 0.19 s). With rows of 140 bytes there is no difference. A row that is over the
 * limit is also rejected by its header, where the driver would first hold all of it.
 */
export function bypassCopyParser(socket: Duplex, consumer: CopyConsumer): void {
  const [parser, ...others] = socket.listeners('data') as DataListener[];
  if (!parser || others.length > 0 || socket.listenerCount('readable') > 0) return;
  socket.off('data', parser).on('data', new CopyDataParser(parser, consumer).onData);
}

/** Strips the header from each row in place, which leaves blocks of COPY text. */
class CopyDataParser {
  readonly #driverParser: DataListener;
  readonly #consumer: CopyConsumer;
  /** Holds finished rows from #start to #written, and bytes that are not yet parsed from #parsed to #filled. */
  #buffer: Buffer = EMPTY;
  #start = 0;
  #written = 0;
  #parsed = 0;
  #filled = 0;
  #rows = 0;
  /** The full length of a message that has only partly arrived, or 0. */
  #awaited = 0;

  constructor(driverParser: DataListener, consumer: CopyConsumer) {
    this.#driverParser = driverParser;
    this.#consumer = consumer;
  }

  readonly onData = (chunk: Buffer): void => {
    if (this.#buffer === EMPTY) this.#use(chunk, chunk.length);
    else {
      if (this.#filled + chunk.length > this.#buffer.length) this.#startBlock(chunk.length);
      this.#filled += chunk.copy(this.#buffer, this.#filled);
    }
    for (let isWhole = true; isWhole; ) isWhole = this.#takeRows() && this.#passOthers();
    if (this.#rows === 0 && this.#parsed === this.#filled) this.#use(EMPTY, 0);
  };

  #use(buffer: Buffer, filled: number): void {
    this.#buffer = buffer;
    this.#filled = filled;
    this.#start = this.#written = this.#parsed = 0;
  }

  /** Where the message at this position ends. Undefined if it has not all arrived. */
  #endOf(at: number): number | undefined {
    const length = at + HEADER_BYTES <= this.#filled ? 1 + this.#buffer.readUInt32BE(at + 1) : HEADER_BYTES;
    this.#awaited = at + length > this.#filled ? length : 0;
    return this.#awaited === 0 ? at + length : undefined;
  }

  /** This and the next return false when they run out of bytes. */
  #takeRows(): boolean {
    const buffer = this.#buffer;
    for (let end = this.#endOf(this.#parsed); end !== undefined; end = this.#endOf(end)) {
      if (buffer[this.#parsed] !== COPY_DATA) return true;
      buffer.copyWithin(this.#written, this.#parsed + HEADER_BYTES, end);
      this.#written += end - this.#parsed - HEADER_BYTES;
      this.#rows++;
      this.#parsed = end;
    }
    if (this.#awaited > MAX_LINE_BYTES && buffer[this.#parsed] === COPY_DATA)
      this.#consumer.rejectRow(buffer.subarray(this.#parsed + HEADER_BYTES, this.#filled));
    return false;
  }

  #passOthers(): boolean {
    this.#flush();
    const from = this.#parsed;
    let end = this.#endOf(from);
    for (; end !== undefined && this.#buffer[this.#parsed] !== COPY_DATA; end = this.#endOf(end)) this.#parsed = end;
    this.#start = this.#written = this.#parsed;
    this.#driverParser(this.#buffer.subarray(from, this.#parsed));
    return this.#parsed < this.#filled && this.#buffer[this.#parsed] === COPY_DATA;
  }

  #flush(): void {
    if (this.#rows > 0)
      this.#consumer.push(new RowBlock(this.#buffer.subarray(this.#start, this.#written), this.#rows));
    this.#rows = 0;
  }

  #startBlock(incoming: number): void {
    this.#flush();
    const rest = this.#buffer.subarray(this.#parsed, this.#filled);
    const buffer = Buffer.allocUnsafe(Math.max(BLOCK_BYTES, this.#awaited + 2 * incoming, rest.length + incoming));
    this.#use(buffer, rest.copy(buffer));
  }
}
