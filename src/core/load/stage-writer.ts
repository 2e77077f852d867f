// One statement writes all rows of a staging table, so the server's error does not say which of them it refused.
// To name that row, the job runs the transaction again with a writer that searches: it takes a savepoint before each
// statement, and after a refusal tries half of the rows, then half of those, and so on. A run that succeeds pays nothing.

import type { Column } from '../../dialects/catalog.ts';
import { type Database, DatabaseError, SMALL_LOAD_ROWS, type StagingTable } from '../../dialects/database.ts';
import { isTransient } from '../../support/errors.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import { describeKey } from '../mapping/column-pair.ts';

/** Past this, loading the table a second time would keep the error back for too long. */
const MOST_SEARCHED_ROWS = 100_000;

type Write<T> = (stage: StagingTable) => Promise<T>;

interface StageWriterOptions {
  /** Nothing else may then use the connection beside a write. */
  searches?: boolean;
  /** Names the row with this key. Without an answer, it goes by its key in the target. */
  describe?(stage: StagingTable, key: Row): string | undefined;
}

/** Thrown to take back a trial that the server accepted. */
class Accepted extends Error {}

/** Writes staged rows into their tables. */
export class StageWriter {
  readonly target: Database;
  readonly #options: StageWriterOptions;
  readonly #unnamed = new Set<unknown>();
  #last: Promise<unknown> = Promise.resolve();

  constructor(target: Database, options: StageWriterOptions = {}) {
    this.target = target;
    this.#options = options;
  }

  /** Whether a writer that searches could name the row behind this error. */
  couldName(error: unknown): boolean {
    return this.#unnamed.has(error);
  }

  update(stage: StagingTable, reset: readonly Column[]): Promise<number> {
    return this.#write(stage, (rows) => this.target.updateStaged(rows, reset));
  }

  updateChanged(stage: StagingTable): Promise<number> {
    return this.#write(stage, (rows) => this.target.updateChanged(rows));
  }

  insert(stages: readonly StagingTable[], onlyNew: boolean): Promise<number[]> {
    const [stage, ...others] = stages;
    // Some rows of a cycle cannot be tried without the rest.
    if (!stage || others.length > 0) return this.target.insertStaged(stages, onlyNew);
    return this.#write(stage, (rows) => this.target.insertStaged([rows], onlyNew));
  }

  #write<T>(stage: StagingTable, write: Write<T>): Promise<T> {
    if (stage.key.length === 0 || stage.count > MOST_SEARCHED_ROWS || !stage.table.transactional) {
      return this.#options.searches ? this.#inTurn(() => write(stage)) : write(stage);
    }
    if (this.#options.searches) return this.#inTurn(() => this.#writeOrName(stage, write));
    return write(stage).catch((error: unknown) => {
      if (isRefusal(error, stage)) this.#unnamed.add(error);
      throw error;
    });
  }

  #inTurn<T>(work: () => Promise<T>): Promise<T> {
    const result = this.#last.then(work);
    this.#last = result;
    return result;
  }

  async #writeOrName<T>(stage: StagingTable, write: Write<T>): Promise<T> {
    try {
      return await this.target.withSavepoint(() => write(stage));
    } catch (error) {
      if (!isRefusal(error, stage)) throw error;
      // The refusal matters more than whatever goes wrong in the search.
      const key = await this.#findRefused(stage, write, error).catch(() => undefined);
      if (!key) throw error;
      const row = this.#options.describe?.(stage, key) ?? `${stage.table.name} row ${describeKey(stage.key, key)}`;
      throw new DatabaseError(`${row}: ${withoutPosition(error)}`, error.fault, error);
    }
  }

  /** Undefined if no row is refused by itself. */
  async #findRefused(whole: StagingTable, write: Write<unknown>, refusal: DatabaseError): Promise<Row | undefined> {
    const { target } = this;
    const { table, key } = whole;
    const without = async (stage: StagingTable, keys: Row[]) => {
      const load = { table, columns: key, rows: [new RowBlock(keys)], isSmall: keys.length <= SMALL_LOAD_ROWS };
      return target.stageWithout(stage, await target.stage(load, key));
    };
    const isRefused = (stage: StagingTable) =>
      target
        .withSavepoint(() => write(stage).then(() => Promise.reject(new Accepted())))
        .catch(
          (error: unknown) => error instanceof DatabaseError && withoutPosition(error) === withoutPosition(refusal),
        );

    let [stage, keys] = [whole, await target.stagedKeys(whole, 'all', whole.count)];
    while (keys.length > 1) {
      const [first, second] = [keys.slice(0, keys.length >> 1), keys.slice(keys.length >> 1)];
      const half = await without(stage, second);
      [stage, keys] = (await isRefused(half)) ? [half, first] : [await without(stage, first), second];
    }
    return stage.count === 1 && (await isRefused(stage)) ? keys[0] : undefined;
  }
}

/** A duplicate's message has its values already. And where a table points at itself, any row may miss its parent alone. */
function isRefusal(error: unknown, { table }: StagingTable): error is DatabaseError {
  if (!(error instanceof DatabaseError) || isTransient(error)) return false;
  const mayNeedOthers = /foreign key/i.test(error.message) && table.foreignKeys.some(({ parent }) => parent === table);
  return ['input', 'other'].includes(error.fault.kind) && !mayNeedOthers;
}

/** MySQL counts the rows of the statement. */
function withoutPosition({ message }: DatabaseError): string {
  return message.replace(/ at row \d+/, '');
}
