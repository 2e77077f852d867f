// Sends a batch as one request, in which a marker row follows each statement.

import tedious from 'tedious';
import { RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { Request } from '../shared/batching-session.ts';
import { textLiteral } from './casts.ts';
import { cellReader } from './values.ts';

export type BulkRow = (string | Buffer | null)[];
export type DriverRow = { value: unknown; metadata: { colName: string } }[];

export interface MssqlOptions {
  /** A bulk load in place of a statement. The table's columns are c0, c1 and so on, each nvarchar(max) or varbinary(max). */
  bulk?: { table: string; isBytes: readonly boolean[]; rows: readonly BulkRow[] };
}

type MssqlRequest = Request & MssqlOptions;

const BLOCK_BYTES = 256 * 1024;
/** A request takes 2,098 parameters. */
const MOST_PARAMETERS = 2000;
const END = 'rowferry_end';

/**
 * Requests that give rows may have parameters. Others may make temporary tables, which would end with such a request.
 * Undefined for one that goes alone.
 */
function kindOf({ bulk, stream, wantsRows, parameters }: MssqlRequest): 'query' | 'plain' | undefined {
  if (bulk) return undefined;
  return stream || wantsRows ? 'query' : parameters.length > 0 ? undefined : 'plain';
}

/** The first request, and those of its kind that follow it. */
export function fitting(requests: readonly MssqlRequest[]): MssqlRequest[] {
  const kind = requests[0] && kindOf(requests[0]);
  let parameters = 0;
  const end = requests.findIndex((request, at) => {
    parameters += 1 + request.parameters.length;
    return at > 0 && (!kind || kindOf(request) !== kind || parameters > MOST_PARAMETERS);
  });
  return requests.slice(0, end === -1 ? undefined : end);
}

export interface Running {
  /** The driver's, for pausing it. */
  request: tedious.Request | undefined;
  /** On an error, the first request that is not settled is the one that failed. */
  done: Promise<{ error: unknown; unsettled: MssqlRequest[] }>;
}

/** With `isWriting`, only streams are settled before the end: a marker does not show that all of a write went well. */
export function startBatch(connection: tedious.Connection, requests: MssqlRequest[], isWriting: boolean): Running {
  const { bulk } = requests[0] ?? {};
  const answers = requests.map((each) => new Answer(each));
  let finish = (_error: unknown) => {};
  const done: Running['done'] = new Promise((resolve) => {
    finish = (error) => {
      for (const answer of error ? [] : answers) answer.settle();
      resolve({ error, unsettled: answers.flatMap(({ request, isSettled }) => (isSettled ? [] : request)) });
    };
  });
  if (bulk) {
    const load = connection.newBulkLoad(bulk.table, { keepNulls: true }, finish);
    for (const [at, bytes] of bulk.isBytes.entries()) {
      const type = bytes ? tedious.TYPES.VarBinary : tedious.TYPES.NVarChar;
      load.addColumn(`c${at}`, type, { nullable: true, length: Number.POSITIVE_INFINITY });
    }
    connection.execBulkLoad(load, bulk.rows);
    return { request: undefined, done };
  }

  const { text, parameters } = textOf(requests);
  const request = new tedious.Request(text, finish);
  for (const [name, value] of parameters)
    request.addParameter(name, tedious.TYPES.NVarChar, value, { length: Number.POSITIVE_INFINITY });
  let at = 0;
  request.on('row', (cells: DriverRow) => {
    const answer = answers[at];
    if (requests.length === 1 || cells[0]?.metadata.colName !== END) return answer?.addRow(cells);
    if (!isWriting || answer?.request.stream) answer?.settle();
    at++;
  });
  // With parameters the text runs inside a procedure, and its settings and temporary tables end with it.
  if (parameters.length > 0) connection.execSql(request);
  else connection.execSqlBatch(request);
  return { request, done };
}

function textOf(requests: readonly MssqlRequest[]): { text: string; parameters: [string, unknown][] } {
  const [only] = requests.length === 1 ? requests : [];
  if (only) return { text: only.text, parameters: only.parameters.map((value, at) => [String(at + 1), value]) };
  const parameters: [string, unknown][] = [];
  const passed = (value: unknown) => `@p${parameters.push([`p${parameters.length + 1}`, value])}`;
  // Each query is compiled by itself, so that its variables are its own, and so is any error.
  const call = (request: MssqlRequest) => {
    if (kindOf(request) === 'plain') return request.text;
    const [text, values] = [passed(request.text), request.parameters.map(passed)];
    const query = executeSql(
      text,
      values.map((_, at) => `@${at + 1}`),
      values,
    );
    // After some queries, Babelfish loses the variables of the block that called them. So each has a block of its own.
    return executeSql(textLiteral(query), [text, ...values], [text, ...values]);
  };
  const steps = requests.map((request) => `${call(request)};\nselect 0 as ${END};\n`);
  // Without the try, the server would go on after most errors.
  return { text: `begin try\n${steps.join('')}end try begin catch throw; end catch`, parameters };
}

function executeSql(text: string, names: readonly string[], values: readonly string[]): string {
  const declared = names.map((name) => `${name} nvarchar(max)`).join(', ');
  return `exec sp_executesql ${[text, ...(declared ? [textLiteral(declared), ...values] : [])].join(', ')}`;
}

/** Gathers the rows of one request. */
class Answer {
  readonly request: MssqlRequest;
  isSettled = false;
  readonly #readers: ReturnType<typeof cellReader>[];
  /** Any number of cells may follow the columns: the outcomes of tests, a size and a position. */
  readonly #readNumber = cellReader(undefined);
  readonly #records: object[] = [];
  #rows: Row[] = [];
  #bytes = 0;

  constructor(request: MssqlRequest) {
    this.request = request;
    this.#readers = request.stream?.query.columns.map(({ type }) => cellReader(type)) ?? [];
  }

  addRow(cells: DriverRow): void {
    if (!this.request.stream) {
      this.#records.push(Object.fromEntries(cells.map(({ metadata, value }) => [metadata.colName, value])));
      return;
    }
    const row = cells.map(({ value }, at) => (this.#readers[at] ?? this.#readNumber)(value) ?? null);
    for (const cell of row) this.#bytes += 16 + (cell?.length ?? 0);
    this.#rows.push(row);
    if (this.#bytes >= BLOCK_BYTES) this.#flush();
  }

  settle(): void {
    if (this.isSettled) return;
    this.isSettled = true;
    this.#flush();
    this.request.resolve({ rows: this.#records, changes: 0 });
  }

  #flush(): void {
    if (this.#rows.length > 0) this.request.stream?.push(new RowBlock(this.#rows));
    this.#rows = [];
    this.#bytes = 0;
  }
}
