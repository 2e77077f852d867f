import { keyOfEntry } from '../../core/ledger/ledger.ts';
import { KEYS_PER_QUERY, lookUp } from '../../core/look-up.ts';
import type { Entity } from '../../core/model/entities.ts';
import type { Column } from '../../dialects/catalog.ts';
import { type Database, type RowScope, SMALL_LOAD_ROWS } from '../../dialects/database.ts';
import { chunks, groupBy, sameMembers, unique } from '../../support/collections.ts';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import { namesOf, resolveName } from '../../support/names.ts';
import { canonicalRow } from '../../values/compare.ts';
import { copyString, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { Verdict } from './verdict.ts';

const COMPARABLE = ['integer', 'decimal', 'boolean', 'text', 'uuid', 'date', 'timestamp'];

export interface LabelledRow extends Verdict {
  /** Its cells for the table's `layout`. Set once it is found. */
  cells?: Row;
  /** The labelled rows that it points at. */
  parents?: LabelledRow[];
}

/** The rows that a label has in one table of the target. */
export class LabelledTable {
  readonly entity: Entity;
  readonly rows: LabelledRow[];
  /** The columns that identify a row: the key, or all of them if there is none. */
  readonly identity: Column[];
  /** Starts with `identity`, and adds what other rows point at. */
  readonly layout: Column[];
  readonly #target: Database;

  constructor(target: Database, entity: Entity, verdicts: Verdict[]) {
    const { key, table, referrers } = entity;
    this.#target = target;
    this.entity = entity;
    this.rows = verdicts;
    this.identity = key.length > 0 ? key : table.columns.filter(({ generated }) => !generated);
    this.layout = unique([...this.identity, ...referrers.flatMap(({ parentColumns }) => parentColumns)]);
  }

  /** Its part of the rows that may be worked on at once. */
  get share(): number {
    return this.rows.length / KEYS_PER_QUERY;
  }

  get deletable(): LabelledRow[] {
    return this.rows.filter(({ fate }) => fate === 'delete');
  }

  valuesOf({ cells }: LabelledRow, columns: readonly Column[]): Row {
    return columns.map((column) => cells?.[this.layout.indexOf(column)] ?? null);
  }

  /** Finds the rows that are to go, and marks those that have gone already. */
  async locate(): Promise<void> {
    const { table } = this.entity;
    for (const [, rows] of groupBy(this.rows, ({ entry }) => JSON.stringify(Object.keys(keyOfEntry(entry))))) {
      if (!rows.some(({ fate }) => fate === 'delete')) continue;
      const toError = (message: string) =>
        new RefusedError(`The label knows rows of ${table.name} by a column that is gone: ${message}`);
      const by = Object.keys(keyOfEntry(assertDefined(rows[0]).entry)).map((name) =>
        resolveName(table.columns, name, 'column', toError),
      );
      const isKey = this.entity.key.length > 0 && sameMembers(by, this.entity.key);
      await (isKey ? this.#locateByKey(by, rows) : this.#locateByContent(by, rows));
    }
    for (const row of this.deletable) if (!row.cells) row.fate = 'gone';
  }

  async #locateByKey(by: readonly Column[], rows: readonly LabelledRow[]): Promise<void> {
    const items = rows.filter(({ fate }) => fate === 'delete');
    const valuesOf = ({ entry }: LabelledRow) => Object.values(keyOfEntry(entry));
    for await (const found of lookUp(this.#target, {
      table: this.entity.table,
      columns: this.layout,
      by,
      items,
      valuesOf,
    }))
      for (const [row, cells] of found) row.cells = cells;
  }

  /** For a table with no key. If it has fewer equal rows than the ledger lists, those that remain count as the ones to keep. */
  async #locateByContent(by: readonly Column[], rows: readonly LabelledRow[]): Promise<void> {
    const stayingLast = rows.toSorted((a, b) => Number(b.fate === 'delete') - Number(a.fate === 'delete'));
    const waiting = groupBy(stayingLast, ({ entry }) => canonicalRow(by, Object.values(keyOfEntry(entry))));
    const columns = unique([...by, ...this.layout]);
    for await (const block of this.#target.select({ table: this.entity.table, columns })) {
      for (const cells of block.rows()) {
        const row = waiting.get(canonicalRow(by, cells))?.pop();
        if (row)
          row.cells = this.layout
            .map((column) => cells[columns.indexOf(column)] ?? null)
            .map((cell) => cell && copyString(cell));
      }
    }
  }

  /**
   * Makes a function that takes a row of the table, starting with its `identity` columns, and gives the labelled row
   * if that is to be deleted. With no key it gives each labelled row once, so make a new one for each scan.
   */
  recognizer(): (cells: Row) => LabelledRow | undefined {
    const byIdentity = groupBy(this.deletable, ({ cells }) => canonicalRow(this.identity, assertDefined(cells)));
    return (cells) => {
      const equal = byIdentity.get(canonicalRow(this.identity, cells));
      return this.entity.key.length > 0 ? equal?.[0] : equal?.pop();
    };
  }

  /** The rows that are to go. Only for a table with a key. */
  scope(): Promise<RowScope> {
    return this.#staged(this.identity, this.deletable);
  }

  /**
   * One statement cannot pick out some of several equal rows. So all rows that agree in the columns that a server can
   * compare are deleted, and any of them that must stay are put back as they were. That would fire triggers for rows
   * that are not ours, so in a table that has any, ours go one by one.
   */
  async deleteWithoutKey(): Promise<void> {
    const { table } = this.entity;
    const comparable = this.identity.filter(({ type }) => COMPARABLE.includes(type.kind) && !type.incomparable);
    const given = (row: LabelledRow) => comparable.filter((column) => this.valuesOf(row, [column])[0] !== null);
    const recognize = this.recognizer();
    const putBack: Row[] = [];
    for (const [, rows] of groupBy(this.deletable, (row) => JSON.stringify(namesOf(given(row))))) {
      const scope = await this.#staged(given(assertDefined(rows[0])), rows);
      const going: Row[] = [];
      const staying: Row[] = [];
      for await (const block of this.#target.select({ table, columns: this.identity, scope }))
        for (const cells of block.rows()) (recognize(cells) ? going : staying).push(cells);
      if (staying.length > 0 && (table.hasTriggers || table.hidesTriggers)) {
        for (const cells of going) await this.#deleteOne(cells);
        continue;
      }
      await this.#target.delete([scope]);
      for (const cells of staying) putBack.push(cells);
    }
    if (putBack.length > 0) await this.#target.insert({ table, columns: this.identity, rows: [new RowBlock(putBack)] });
  }

  async #deleteOne(cells: Row): Promise<void> {
    const { table } = this.entity;
    if (!(await this.#target.deleteOne(table, this.identity, cells)))
      throw new Error(
        `A row of ${table.name} could not be found by its values, and the table has no key. Give it one.`,
      );
  }

  async #staged(key: readonly Column[], rows: readonly LabelledRow[]): Promise<RowScope> {
    const { table } = this.entity;
    const columns = key.length > 0 ? key : this.identity;
    const blocks = [...chunks(rows, 5000)].map((some) => new RowBlock(some.map((row) => this.valuesOf(row, columns))));
    return {
      table,
      rows: 'staged',
      stage: await this.#target.stage({ table, columns, rows: blocks, isSmall: rows.length <= SMALL_LOAD_ROWS }, key),
    };
  }
}
