// Sends a batch as a pipeline: each statement is a message of its own, and all leave before the first answer comes.
// Several statements in one message would not do, since the server parses all of them before it applies any setting.

import pg from 'pg';
import { RowBlock } from '../../values/row-block.ts';
import { DatabaseError, type RowQuery, rowTooLarge } from '../database.ts';
import type { Request } from '../shared/batching-session.ts';
import type { StatementResult } from '../shared/session.ts';
import type { SilenceWatch } from '../shared/silence.ts';
import type { CopyConsumer } from './copy-data-parser.ts';
import { bypassCopyParser, reportingTags, socketOf } from './driver-internals.ts';
import { withPlaceholders } from './raw-text.ts';
import { CopyOut } from './read.ts';
import { CopyIn, type CopyInput } from './write.ts';

export interface PostgresOptions {
  /** It may end the transaction. A pooler then hands the server's session on, so nothing may be sent behind it. */
  endsBatch?: boolean;
  /** For COPY ... FROM STDIN. */
  input?: CopyInput;
  /** Gets the tag of each statement in the text as it ends. The result then has a list of rows for each. */
  onDone?: (tag: string) => void;
}

type PostgresRequest = Request & PostgresOptions;

/** Until it is set back, the server passes the bytes of text without checking them. */
const RAW_ENCODING = "set local client_encoding = 'SQL_ASCII'";
const USUAL_ENCODING = "set local client_encoding = 'UTF8'";
const GUARD = 'savepoint rowferry_guard';
/** These are right whether or not the statement has failed, so they need not wait to hear. */
const END_GUARD = [`release rowferry_guard; ${GUARD}`, 'rollback to rowferry_guard; release rowferry_guard'];
const ABORTED_TRANSACTION = '25P02';

/** A query of a whole table is cancelled if its reader stops early. Any other is read to its end. */
export function isCancellable({ stream }: Request): boolean {
  return stream !== undefined && !stream.query.keys && stream.query.limit === undefined;
}

export class Pipeline {
  readonly #client: pg.Client;
  readonly #silence: SilenceWatch;
  readonly #skipped: (cause: unknown) => unknown;
  /** The copies that are under way. Rows belong to the first. */
  readonly #readers: CopyConsumer[] = [];
  /** What must follow the last request. It waits for the next batch, so that it meets neither a COPY nor a cancellation. */
  #tail: string[] = [];
  #lastError: unknown;

  /** `skipped` makes the error for a statement that did not run because of an earlier one. */
  constructor(client: pg.Client, silence: SilenceWatch, skipped: (cause: unknown) => unknown) {
    this.#client = client;
    this.#silence = silence;
    this.#skipped = skipped;
    bypassCopyParser(socketOf(client.connection), {
      push: (block, reuse) => this.#readers[0]?.push(block, reuse),
      rejectRow: (start) => this.#readers[0]?.rejectRow(start),
    });
  }

  async send(requests: readonly PostgresRequest[]): Promise<void> {
    const socket = socketOf(this.#client.connection);
    const answers: Promise<void>[] = [];
    socket.cork();
    for (const request of requests) {
      const { stream, input, mayFail, endsBatch, onDone } = request;
      const isGuarded = mayFail || isCancellable(request);
      const isRaw = input?.isRaw || stream?.query.columns.some(({ rawText }) => rawText);
      for (const text of [...this.#tail, ...(isGuarded ? [GUARD] : []), ...(isRaw ? [RAW_ENCODING] : [])])
        this.#client.query(text, () => undefined);
      this.#tail = [...(isRaw ? [USUAL_ENCODING] : []), ...(isGuarded ? END_GUARD : [])];
      answers.push(new Promise((done) => this.#client.query(this.#queryFor(request, isRaw === true, done))));
      if (endsBatch || input || onDone) break;
    }
    socket.uncork();
    await Promise.all(answers);
  }

  #queryFor(request: PostgresRequest, isRaw: boolean, done: () => void): pg.Query {
    const { text, parameters, stream, input, onDone } = request;
    const settle = (error: unknown, result?: pg.QueryResult | pg.QueryResult[]) => {
      if (error && !isCode(error, ABORTED_TRANSACTION)) this.#lastError = error;
      // The server answers the commit of a failed transaction with a rollback, and no error.
      const isRolledBack = text === 'commit' && !Array.isArray(result) && result?.command === 'ROLLBACK';
      if (isRolledBack || isCode(error, ABORTED_TRANSACTION)) request.reject(this.#skipped(this.#lastError ?? error));
      else if (stream && isCode(error, '22021')) request.reject(badEncodingError(stream.query, error));
      else if (error) request.reject(error);
      else request.resolve(result && resultOf(result, onDone !== undefined));
      done();
    };
    if (stream) return this.#copyOut(request, stream, isRaw, settle);
    if (input) return new CopyIn(text, input, this.#client, this.#silence, settle);
    const query = new pg.Query({ text, values: [...parameters] }, settle);
    return onDone ? reportingTags(query, onDone) : query;
  }

  #copyOut(
    request: Request,
    { query, push }: NonNullable<Request['stream']>,
    isRaw: boolean,
    settle: (error: unknown) => void,
  ): pg.Query {
    const reader: CopyConsumer = {
      push: (block, reuse) => {
        // Binary rows cannot be read, so nobody keeps them.
        if (query.binary) block.onSent = reuse;
        push(isRaw ? new RowBlock(withPlaceholders(block.text()), block.count) : block);
      },
      rejectRow: (start) => {
        request.reject(rowTooLarge(query, start.toString('utf8', 0, 80).split('\t')[0]));
        socketOf(this.#client.connection).destroy();
      },
    };
    this.#readers.push(reader);
    const format = query.binary ? ' (format binary)' : '';
    return new CopyOut(`copy (${request.text}) to stdout${format}`, reader, (error) => {
      this.#readers.shift();
      settle(error);
    });
  }
}

function resultOf(result: pg.QueryResult | pg.QueryResult[], isScript: boolean): StatementResult {
  if (isScript) return { rows: [result].flat().map(({ rows }) => rows), changes: 0 };
  return Array.isArray(result) ? { rows: [], changes: 0 } : { rows: result.rows, changes: result.rowCount ?? 0 };
}

function isCode(error: unknown, code: string): boolean {
  return error instanceof pg.DatabaseError && error.code === code;
}

function badEncodingError({ table }: RowQuery, cause: unknown): DatabaseError {
  return new DatabaseError(
    `${table.name} holds text that is not UTF-8. An SQL_ASCII database does not know what such bytes mean, so they ` +
      'can only go into the text of another SQL_ASCII database. Convert the text to UTF-8, or leave it out.',
    { kind: 'other' },
    cause,
  );
}
