// Sends a batch as several statements in one message. The server runs them in turn, and stops at the first error.

import { Readable } from 'node:stream';
import type mysql from 'mysql2';
import type { Request } from '../shared/batching-session.ts';
import { bypassRowParser } from './driver-internals.ts';
import { CopyTextWriter, type RawRow } from './read.ts';
import { type Blank, warningError } from './warnings.ts';

export interface MysqlOptions {
  /** Set for a statement that stores values, whose warnings are errors. */
  write?: {
    /** For LOAD DATA LOCAL. */
    file?: readonly Buffer[] | AsyncIterable<Buffer>;
    /** Called only if there were warnings. */
    blanks?: () => readonly Blank[];
  };
}

type MysqlRequest = Request & MysqlOptions;

const PACKET_BYTES = 512 * 1024;
/** The driver does not say where a list of rows ends. So this follows each request, and its answer does. */
const END = 'do 0';

/** `mostBytes` is the longest message that the server takes. */
export function sendMultiStatement(
  connection: mysql.Connection,
  all: readonly MysqlRequest[],
  mostBytes: number,
): Promise<void> {
  const requests = fitting(all, mostBytes);
  const isRaw = requests.some(({ stream }) => stream);
  const file = requests.at(-1)?.write?.file;
  const statements = requests.flatMap(({ text, write }) => [
    text,
    ...(write ? ['show warnings', 'show count(*) warnings'] : []),
    END,
  ]);
  const query = connection.query({
    sql: statements.join('\n;'),
    ...(isRaw && { rowsAsArray: true, typeCast: false }),
    infileStreamFactory: file && (() => Readable.from(packetsOf(file), { highWaterMark: 2 })),
  });

  const answers = requests.map((request) => new Answer(request));
  bypassRowParser(query, () => answers[0]?.writer);
  return new Promise((resolve) => {
    let hasColumns = false;
    query.on('fields', (fields: unknown) => {
      hasColumns = fields !== undefined;
      answers[0]?.startPart();
    });
    query.on('result', (result: unknown) => {
      const [answer] = answers;
      if (hasColumns) answer?.addRow(result);
      else if (answer?.endPart(result as mysql.ResultSetHeader)) answers.shift();
    });
    query.on('error', (error) => {
      answers[0]?.request.reject(error);
      resolve();
    });
    query.on('end', resolve);
  });
}

/**
 * The driver parses all rows of a message in one way, so streams and plain queries go apart. Where they alternate, the
 * streams wait for the next message. They only read, so the queries cannot depend on them.
 */
function fitting(requests: readonly MysqlRequest[], mostBytes: number): MysqlRequest[] {
  const taken: MysqlRequest[] = [];
  let [bytes, streams, queries, isOvertaking] = [0, false, false, false];
  for (const request of requests) {
    if (request.stream && queries) {
      isOvertaking = true;
      continue;
    }
    if (isOvertaking && (!request.wantsRows || request.write)) break;
    bytes += Buffer.byteLength(request.text) + 100;
    streams ||= request.stream !== undefined;
    queries ||= request.wantsRows === true;
    if (taken.length > 0 && (bytes > mostBytes || (streams && queries))) break;
    taken.push(request);
    if (request.write?.file) break;
  }
  return taken;
}

async function* packetsOf(file: readonly Buffer[] | AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
  for await (const part of file)
    for (let at = 0; at < part.length; at += PACKET_BYTES) yield part.subarray(at, at + PACKET_BYTES);
}

/** Gathers what the server says to one request. Each of its statements is a part. */
class Answer {
  readonly request: MysqlRequest;
  readonly writer: CopyTextWriter | undefined;
  readonly #parts: unknown[][] = [];
  #changes = 0;
  #failure: unknown;

  constructor(request: MysqlRequest) {
    const { stream } = request;
    this.request = request;
    this.writer = stream && new CopyTextWriter(stream.query, stream.push);
  }

  startPart(): void {
    this.#parts.push([]);
  }

  addRow(row: unknown): void {
    if (!this.writer) this.#parts.at(-1)?.push(row);
    else if (row && !this.#failure) {
      try {
        this.writer.writeRow(row as RawRow);
      } catch (error) {
        // Thrown from here, it would end the process. The remaining rows are skipped, so the connection stays usable.
        this.#failure = error;
      }
    }
  }

  /** For a part that has no rows. Returns whether it was the last, and the request is settled. */
  endPart({ affectedRows }: mysql.ResultSetHeader): boolean {
    if (this.#parts.length === 1) {
      this.#changes = affectedRows;
      return false;
    }
    this.writer?.flush();
    const failure = this.#failure ?? this.#warningError();
    if (failure) this.request.reject(failure);
    else this.request.resolve({ rows: this.#parts[0] ?? [], changes: this.#changes });
    return true;
  }

  #warningError(): unknown {
    const [listed = [], counted = []] = this.#parts
      .slice(1)
      .map((rows) => rows.map((row) => Object.values(row as object)));
    const total = Number(String(counted[0]?.[0] ?? 0));
    if (total === 0) return undefined;
    const warnings = listed.map(([, code, message]) => ({ code: Number(String(code)), message: String(message) }));
    return warningError(total, warnings, this.request.write?.blanks?.() ?? []);
  }
}
