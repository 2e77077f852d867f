import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import { type Blocks, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { Column } from '../catalog.ts';
import { DatabaseError } from '../database.ts';
import { columnList, NOTHING } from '../shared/sql.ts';
import type { InsertTarget } from '../shared/sql-database.ts';
import { writeBatches } from '../shared/write-batches.ts';
import { byWidth, loadInBulk, mayLoadInBulk } from './bulk-load.ts';
import { fromText, grammar } from './grammar.ts';
import { respellNumbers } from './json-numbers.ts';
import type { MysqlSession } from './session.ts';
import { toNative } from './values.ts';
import type { Blank } from './warnings.ts';

const DEFAULT_STATEMENT_ROWS = 1000;
const SHARED_STATEMENT_ROWS = 10_000;
const FILE_BYTES = 2 * 1024 * 1024;

export function writeRows(
  session: MysqlSession,
  destination: InsertTarget,
  rows: Blocks,
  asLiterals = false,
): Promise<number> {
  const { columns } = destination;
  const exact = columns.some(({ type }) => type.base === 'json') ? withExactJson(columns, rows) : rows;
  const mayLoad = !asLiterals && session.variables.get('local_infile') === 'ON';
  return (mayLoad && !wouldTakeTurns(session, destination) ? loadData : insertValues)(session, destination, exact);
}

/** In MariaDB's default mode, LOAD DATA holds a table's auto-increment lock until it ends. INSERT does not. */
function wouldTakeTurns({ variables }: MysqlSession, { isShared, table }: InsertTarget): boolean {
  const hasCounter = table.columns.some(({ sequence }) => sequence?.name === '');
  return Boolean(isShared) && hasCounter && variables.get('innodb_autoinc_lock_mode') === '1';
}

async function* withExactJson(columns: readonly Column[], blocks: Blocks): AsyncGenerator<RowBlock> {
  const documents = [...columns.entries()].filter(([, { type }]) => type.base === 'json');
  let first = 0;
  for await (const block of blocks) {
    let changed = false;
    const rows = block.rows().map((given, index) => {
      let row = given;
      for (const [at, { name }] of documents) {
        const cell = row[at];
        try {
          const exact = cell && respellNumbers(cell);
          if (exact && exact !== cell) [row, changed] = [row.with(at, exact), true];
        } catch (error) {
          if (error instanceof DatabaseError) Object.assign(error.fault, { row: first + index, column: name });
          throw error;
        }
      }
      return row;
    });
    first += rows.length;
    yield changed ? new RowBlock(rows) : block;
  }
}

/** MySQL keeps a blank in an enumeration for a value that was not among its labels. */
function blanksIn(columns: readonly Column[], rows: readonly Row[]): Blank[] {
  return columns.flatMap(({ name, type }, at) =>
    type.kind === 'text' && type.labels?.includes('') === false
      ? rows.flatMap((cells, row) => (cells[at] === '' ? { row, column: name } : []))
      : [],
  );
}

const isEnumeration = ({ type }: Column) => type.kind === 'text' && type.labels !== undefined;
/** Its cells are not the bytes that the server stores. */
const isEncoded = ({ type }: Column) => type.kind === 'binary' || type.kind === 'bits';

/** Makes a function that gives a block as COPY text, in the formats and with the escapes that the server reads. */
function nativeText(columns: readonly Column[]): (block: RowBlock) => Buffer {
  const converters = columns.map(({ type }) => toNative(type));
  const native = (row: Row) => row.map((cell, at) => cell && (converters[at]?.(cell) ?? cell));
  return (block) => {
    const text = converters.some(Boolean) ? undefined : block.text();
    // It does not know the escapes \f and \v, which our own encoding does not use.
    return text && !text.includes('\\f') && !text.includes('\\v')
      ? text
      : new RowBlock(block.rows().map(native)).text();
  };
}

/** Quotes every cell of that text without decoding it. The server stores such a string as it would a cell of a file. */
function quotedTuples(text: Buffer): string[] {
  const quoted = text.toString().replaceAll("'", "''").replaceAll('\t', "','").replaceAll('\n', "')\n('");
  return `('${quoted}`.replaceAll("'\\N'", 'null').split('\n').slice(0, -1);
}

/** LOAD DATA reads nearly the same text that COPY writes. It turns errors into warnings, which the session checks. */
function loadData(session: MysqlSession, destination: InsertTarget, rows: Blocks): Promise<number> {
  const { into, columns, batchSize } = destination;
  const decoded = columns.filter(isEncoded);
  // A statement with a SET clause gives a new number to an id of 0, unless that clause sets the id too.
  const computed = decoded.length > 0 ? columns.filter((column) => decoded.includes(column) || column.sequence) : [];
  const variable = (at: number) => `@cell${at}`;
  const fields = columns.map((column, at) => (computed.includes(column) ? sql.raw(variable(at)) : sql.id(column.name)));
  const settings = computed.map((column) => {
    const cell = variable(columns.indexOf(column));
    return sql`${sql.id(column.name)} = ${sql.raw(decoded.includes(column) ? fromText(column, cell) : cell)}`;
  });
  const statement = sql`load data local infile 'rows' into table ${into} character set utf8mb4
    (${sql.join(fields)})${settings.length > 0 ? sql` set ${sql.join(settings)}` : NOTHING}`;

  const fileText = nativeText(columns);
  // The warnings for blanks can only be told from others in a file that is still at hand.
  const mayHaveBlanks = columns.some(isEnumeration);
  const limits = { rows: batchSize ?? Number.POSITIVE_INFINITY, bytes: FILE_BYTES };
  const inBatches = (blocks: Blocks) =>
    writeBatches(
      blocks,
      limits,
      (batch) => batch.map(fileText),
      (file) =>
        session.executeWrite(statement, {
          file,
          blanks: () => blanksIn(columns, new RowBlock(Buffer.concat(file)).rows()),
        }),
    );
  if (!mayLoadInBulk(session, destination) || mayHaveBlanks) return inBatches(rows);
  return byWidth(rows, (blocks) => loadInBulk(session, statement, into, blocks, fileText), inBatches);
}

function insertValues(
  session: MysqlSession,
  { into, columns, batchSize, isShared }: InsertTarget,
  rows: Blocks,
): Promise<number> {
  const literals = (row: Row) =>
    `(${row.map((cell, at) => (cell === null ? 'null' : grammar.value(assertDefined(columns[at]), cell)))})`;

  /** A statement past the limit would end the connection, so it is halved until it fits. */
  const send = async (batch: readonly Row[], tuples: string[], first = 0): Promise<number> => {
    if (tuples.reduce((bytes, tuple) => bytes + Buffer.byteLength(tuple) + 1, 0) <= session.mostBytes) {
      const blanks = blanksIn(columns, batch);
      // Only IGNORE lets a blank in. It turns other errors into warnings too, which the session checks.
      const insert = sql.raw(blanks.length > 0 ? 'insert ignore' : 'insert');
      const statement = sql`${insert} into ${into} (${columnList(columns)}) values ${sql.raw(tuples.join())}`;
      return session.executeWrite(statement, { blanks: () => blanks }).catch((error: unknown) => {
        if (error instanceof DatabaseError && error.fault.row !== undefined) error.fault.row += first;
        throw error;
      });
    }
    if (tuples.length === 1)
      throw new DatabaseError("the row is larger than the server's max_allowed_packet. Raise that", {
        kind: 'other',
        row: first,
      });
    const half = tuples.length >> 1;
    const stored = await send(batch.slice(0, half), tuples.slice(0, half), first);
    return stored + (await send(batch.slice(half), tuples.slice(half), first + half));
  };
  const textOf = nativeText(columns);
  const isQuotable = isShared && !columns.some((column) => isEncoded(column) || isEnumeration(column));
  const prepare = (blocks: RowBlock[]) => {
    if (isQuotable) return { batch: [], tuples: blocks.flatMap((block) => quotedTuples(textOf(block))) };
    const batch = blocks.flatMap((block) => block.rows());
    return { batch, tuples: batch.map(literals) };
  };
  const limits = { rows: batchSize ?? (isShared ? SHARED_STATEMENT_ROWS : DEFAULT_STATEMENT_ROWS), bytes: FILE_BYTES };
  return writeBatches(rows, limits, prepare, ({ batch, tuples }) => send(batch, tuples));
}
