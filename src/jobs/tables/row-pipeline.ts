import { withIds } from '../../core/load/large-objects.ts';
import { rowsWithKeys } from '../../core/look-up.ts';
import { type ColumnPair, columnPair, describeKey, unfitMessage } from '../../core/mapping/column-pair.ts';
import { MaskedSource } from '../../core/masking/masked-source.ts';
import { type Column, rowKey } from '../../dialects/catalog.ts';
import type { Database, TableSource } from '../../dialects/database.ts';
import { DatabaseError, type Load, type Reader, type RowQuery, type RowSource } from '../../dialects/database.ts';
import type { DigestIds } from '../../dialects/digests.ts';
import { chunks } from '../../support/collections.ts';
import { assertDefined, isTransient } from '../../support/errors.ts';
import { ConversionError } from '../../values/convert/conversion.ts';
import { type Blocks, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { TablesPlan } from './plan-types.ts';
import type { Renumber } from './renumber.ts';
import type { TableCopy } from './table-copy.ts';
import { rowsToCopy } from './table-copy.ts';

const ROWS_PER_BLOCK = 1000;

/** An error that already names its row. */
class RowError extends Error {}

export interface PipelineOptions {
  plan: TablesPlan;
  reader: Reader;
  renumber: Renumber | undefined;
  /** As in `Load`. */
  isSmall?: boolean;
  /** Called with how many rows of the current pass have gone by. */
  onProgress(rows: number): void;
}

export interface ReadPass {
  /** The target's columns to send. By default, all that are copied. */
  columns?: readonly Column[];
  /** Only the rows with these keys. */
  keys?: readonly Row[];
  /** Only the rows with these ids, in a query for each list. */
  ids?: readonly DigestIds[];
  /** These rows, which were read and converted before, in place of the source's. */
  rows?: readonly Row[];
  /** Sees each converted row, and says whether to send it. */
  keep?: (row: Row) => boolean;
  /** The database that inserts the rows without looking at them. It may then take them in binary. */
  insertedBy?: Database | undefined;
}

/** Brings one table's rows from the source, as the target takes them. */
export class RowPipeline {
  readonly copy: TableCopy;
  readonly #options: PipelineOptions;

  constructor(copy: TableCopy, options: PipelineOptions) {
    this.copy = copy;
    this.#options = options;
  }

  get isSmall(): boolean {
    return this.#options.isSmall ?? false;
  }

  /** Whether keys reach the target unchanged, so that a key from the target can fetch its row from the source. */
  get keepsKeys(): boolean {
    const { plan, renumber } = this.#options;
    const same = ({ source, target, convert }: ColumnPair) =>
      source.type.kind === target.type.kind &&
      (source.type.kind === 'uuid' ? !convert : ['integer', 'text'].includes(source.type.kind));
    const pairs = this.#pairs(this.copy.key);
    // A file has no key to find a row by.
    return (
      rowKey(this.copy.source).length > 0 &&
      !plan.sameServer &&
      !renumber &&
      !this.copy.respell &&
      pairs.every(same) &&
      !plan.masks.changes(pairs.map((pair) => pair.source))
    );
  }

  /** Runs `write` with a load of the rows. If a row is refused, the error names it. */
  into<T>(write: (load: Load) => Promise<T>, pass: ReadPass = {}): Promise<T> {
    const { plan, reader } = this.#options;
    const { source, target } = this.copy;
    const columns = pass.columns ?? this.copy.columns;
    const pairs = this.#pairs(columns);
    return reader(async (database) => {
      const binary =
        !plan.sameServer &&
        !this.#translates(pairs, pass) &&
        !plan.masks.changes(pairs.map((pair) => pair.source)) &&
        pass.insertedBy?.takesBinary?.(database, target, pairs);
      const rows = plan.sameServer
        ? { database, table: source, columns: pairs.map((pair) => pair.source) }
        : pass.rows
          ? [...chunks(pass.rows, ROWS_PER_BLOCK)].map((some) => new RowBlock(some))
          : this.#blocks(database, pairs, pass, true, binary);
      try {
        return await write({
          table: target,
          columns,
          rows,
          binary,
          isSmall: this.isSmall,
          batchSize: plan.request.batchSize,
        });
      } catch (error) {
        throw this.isSmall ? error : await this.#explain(database, error, pairs, pass);
      }
    });
  }

  /** Every row, as the target takes it. */
  blocks(database: TableSource): Blocks {
    return this.#blocks(database, this.copy.pairs, {}, true);
  }

  /** Gives the target the large objects that the table's rows there point at. So a skipped row brings none. */
  async copyLargeObjects(target: Database): Promise<void> {
    const { plan, reader } = this.#options;
    const { largeObjects } = plan;
    const places = this.copy.pairs
      .filter((pair) => largeObjects?.pairs.has(pair))
      .map((pair) => ({ table: this.copy.target, column: pair.target }));
    if (!largeObjects || places.length === 0) return;
    const ids = (await withIds(target, places)).flatMap((pointers) => pointers.ids);
    await reader((source) => largeObjects.copy(source, target, ids));
  }

  #pairs(columns: readonly Column[]): ColumnPair[] {
    return columns.map((column) => assertDefined(this.copy.pairs.find(({ target }) => target === column)));
  }

  #translates(pairs: readonly ColumnPair[], { keep }: ReadPass): boolean {
    return Boolean(this.#options.renumber || this.copy.respell || keep || pairs.some((pair) => pair.convert));
  }

  async *#blocks(
    database: TableSource,
    pairs: readonly ColumnPair[],
    pass: ReadPass,
    report: boolean,
    binary = false,
  ): AsyncGenerator<RowBlock> {
    const { keys, ids, keep } = pass;
    const { plan, onProgress } = this.#options;
    const source = new MaskedSource(database, plan.masks);
    const query = { table: this.copy.source, columns: pairs.map((pair) => pair.source) };
    const keyColumns = this.#pairs(this.copy.key).map((pair) => pair.source);
    const translate = this.#translates(pairs, pass) ? this.#translator(database, pairs) : undefined;
    const whole = { ...query, ...rowsToCopy(this.copy), binary };
    const blocks: Blocks = keys
      ? rowsWithKeys(source, query, { columns: keyColumns, tuples: keys })
      : ids
        ? rowsWithIds(source, query, ids)
        : translate
          ? source.select(whole)
          : source.passOn(whole);
    // A binary stream ends with a message that is counted like a row.
    let seen = binary ? -1 : 0;
    for await (const block of blocks) {
      const rows = translate && block.rows().map((row, at) => translate(row, seen + at));
      yield rows ? new RowBlock(keep ? rows.filter(keep) : rows) : block;
      seen += block.count;
      if (report && !keys && !ids) onProgress(seen);
    }
  }

  #translator(database: TableSource, pairs: readonly ColumnPair[]): (row: Row, position: number) => Row {
    const { renumber } = this.#options;
    const conversions = pairs.flatMap((pair, at) => (pair.convert ? { at, pair, convert: pair.convert } : []));
    return (original, position) => {
      const row = [...original];
      this.copy.respell?.(row);
      const lost = renumber?.(row);
      if (lost) {
        const place = `${this.#describe(database, pairs, original, position)}, column ${lost.column.name}`;
        throw new RowError(
          `${place}: it points at ${lost.value}, which the source does not have, so it cannot follow a new id.`,
        );
      }
      for (const { at, pair, convert } of conversions) {
        try {
          row[at] = convert(row[at] ?? null);
        } catch (error) {
          throw error instanceof ConversionError
            ? new RowError(unfitMessage(this.#describe(database, pairs, original, position), pair, error))
            : error;
        }
      }
      return row;
    };
  }

  #describe(database: TableSource, pairs: readonly ColumnPair[], row: Row, position: number): string {
    if (database.locationOf) return database.locationOf(this.copy.source, position);
    const layout = pairs.map((pair) => pair.source);
    const key = rowKey(this.copy.source).filter((column) => layout.includes(column));
    const shown = key.length > 0 ? key : layout.slice(0, 3);
    return `${this.copy.source.name} row ${describeKey(
      shown,
      shown.map((column) => row[layout.indexOf(column)] ?? null),
    )}`;
  }

  /**
   * Rows pass through undecoded, so a server's error gives at most a row's position. To name that row, this reads the
   * table again in the same snapshot, and this time checks each value as the server would.
   */
  async #explain(
    database: TableSource,
    error: unknown,
    pairs: readonly ColumnPair[],
    pass: ReadPass,
  ): Promise<unknown> {
    if (!(error instanceof DatabaseError) || isTransient(error) || pass.keep) return error;
    const { kind, column } = error.fault;
    // The position of a row that was read before says nothing of where the source has it.
    const position = pass.rows ? undefined : error.fault.row;
    if (kind !== 'input' && position === undefined) return error;

    try {
      await this.#reread(database, pairs, pass, kind === 'input', (row, at) => {
        if (at !== position) return;
        throw new DatabaseError(
          `${this.#describe(database, pairs, row, at)}${column ? `, column ${column}` : ''}: ${error.message}`,
          error.fault,
          error,
        );
      });
    } catch (found) {
      if (found instanceof RowError || (found instanceof DatabaseError && found.cause === error)) return found;
    }
    return error;
  }

  /**
   * Gives every value the checks that a load would, and those of the target's server. Returns how many rows there are.
   */
  check(database: TableSource): Promise<number> {
    return this.#reread(database, this.copy.pairs, {}, true, () => {});
  }

  async #reread(
    database: TableSource,
    pairs: readonly ColumnPair[],
    pass: ReadPass,
    strictly: boolean,
    visit: (row: Row, position: number) => void,
  ): Promise<number> {
    const check = this.#translator(
      database,
      // An edited file may hold a NULL where its header allows none.
      pairs.map(({ source, target }) => ({
        ...columnPair({ ...source, nullable: true }, target, true),
        source,
      })),
    );
    const raw = pairs.map((pair) => ({ ...pair, convert: undefined }));
    const unchanged = new RowPipeline(this.copy, { ...this.#options, renumber: undefined });
    let seen = 0;
    for await (const block of unchanged.#blocks(database, raw, pass, false)) {
      for (const row of block.rows()) {
        if (strictly) check(row, seen);
        visit(row, seen++);
      }
    }
    return seen;
  }
}

async function* rowsWithIds(source: RowSource, query: RowQuery, lists: readonly DigestIds[]): AsyncGenerator<RowBlock> {
  for (const ids of lists) yield* source.select({ ...query, conditions: [ids] });
}
