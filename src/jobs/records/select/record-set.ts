import { describeKey } from '../../../core/mapping/column-pair.ts';
import { columnsOf, type Entity, type Reference } from '../../../core/model/entities.ts';
import { type FileField, type FilePath, fileColumns } from '../../../core/model/file-entries.ts';
import { keyOf } from '../../../core/model/reference-values.ts';
import type { Column, Table } from '../../../dialects/catalog.ts';
import { unique } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { TextIndex } from '../../../support/text-index.ts';
import { BATCH_BYTES, copyString } from '../../../values/row-block.ts';
import type { Cell, Row } from '../../../values/types.ts';
import { Arrivals } from './arrivals.ts';
import { ParentLinks } from './parent-links.ts';
import type { TableMapping } from './table-mapping.ts';

const ROWS_AT_ONCE = 50_000;
/** A guess at the size of a cell that the walk does not measure. */
const CELL_BYTES = 24;

/** For `inWaves`: small sets are worked on together, and a large one alone. */
export const BY_SIZE = { share: ({ set }: { set: RecordSet }) => set.share };

/**
 * The source's rows of one entity that a plan holds. A row is known by its index. Only the columns that identify it are kept,
 * which for a table with no key are all of them.
 */
export class RecordSet {
  readonly entity: Entity;
  readonly mapping: TableMapping;
  /** The references and files that reach the target. Those in a column that is left out or cleared do not. */
  readonly references: Reference[];
  readonly files: FileField[];
  readonly filePaths: FilePath[];
  /** The references inside documents that are written as null. */
  readonly cuts: Reference[];
  /** The columns by which the target knows the row, or other rows point at it. */
  readonly identifying: Column[];
  readonly kept: Column[];
  readonly links: Map<Reference, ParentLinks>;
  /** Rows too large to copy, with their sizes. */
  readonly oversized = new Map<number, number>();
  /** The total size of its rows' long values. */
  bytes = 0;
  /** The first this many rows are roots or their descendants. The rest are dependencies. */
  selected = 0;
  /** A refresh updates its rows, whether or not the model has `update`. */
  isRefreshed = false;
  readonly arrivals = new Arrivals();

  readonly #keys = new TextIndex();
  /** The column that is the whole key, if there is one. Its values are the keys. */
  readonly #soleKey: Column | undefined;
  /** The values of the other kept columns, by the row's index. */
  readonly #values: Map<Column, Cell[]>;

  constructor(entity: Entity, mapping: TableMapping, cuts: readonly Reference[], verbose: boolean) {
    this.entity = entity;
    this.mapping = mapping;
    const cleared = mapping.cleared.map((pair) => pair.source);
    const arriving = entity.columns.filter((column) => mapping.pairs.has(column) && !cleared.includes(column));
    const copied = entity.references.filter(({ fields }) => fields.every(({ column }) => arriving.includes(column)));
    this.references = copied.filter((reference) => !cuts.includes(reference));
    this.cuts = copied.filter((reference) => cuts.includes(reference));
    this.files = entity.files.filter(({ column }) => arriving.includes(column));
    this.filePaths = entity.filePaths.filter(({ columns }) => columns.every((column) => arriving.includes(column)));
    this.links = new Map(this.references.map((reference) => [reference, new ParentLinks()]));

    const referenced = entity.referrers.flatMap(({ parentColumns }) => parentColumns).filter(({ canRead }) => canRead);
    const own = entity.key.length > 0 ? entity.key : entity.columns.filter((column) => !cleared.includes(column));
    this.identifying = unique([...own, ...(entity.match ?? []), ...referenced]);
    const needed = [...this.identifying, ...fileColumns(this.filePaths)];
    const feeding = this.references.filter(({ fields }) => fields.some(({ column }) => needed.includes(column)));
    const shown = verbose ? entity.table.uniqueKeys.flat().filter((column) => arriving.includes(column)) : [];
    const partition = entity.referrers.flatMap(({ parentPartitions }) => parentPartitions?.column ?? []);
    this.kept = unique([...needed, ...feeding.flatMap(columnsOf), ...partition, ...shown]);
    this.#soleKey = entity.key.length === 1 ? entity.key[0] : undefined;
    this.#values = new Map(this.kept.slice(this.#soleKey ? 1 : 0).map((column) => [column, []]));
  }

  get size(): number {
    return this.#keys.size;
  }

  /** Its part of the rows that may be in memory at once. */
  get share(): number {
    const bytes = this.bytes + this.size * this.entity.columns.length * CELL_BYTES;
    return Math.max(this.size / ROWS_AT_ONCE, bytes / BATCH_BYTES);
  }

  get keyless(): boolean {
    return this.entity.key.length === 0;
  }

  /** The columns by which one row can be addressed: the key, or with none the natural key. Empty if it has neither. */
  get identity(): Column[] {
    return this.keyless ? (this.entity.match ?? []) : this.entity.key;
  }

  /** The target's table. It always exists here, since a plan with a missing table is refused during selection. */
  get targetTable(): Table {
    return assertDefined(this.mapping.table);
  }

  /**
   * Returns a function that adds the rows of one query, which start with the kept columns, and gives their indexes.
   * Equal rows of a table with no key are told apart by how often the query has returned them.
   */
  adder(): (row: Row) => number {
    const lists = [...this.#values.values()];
    const first = this.kept.length - lists.length;
    const width = this.keyless ? lists.length : this.entity.key.length;
    const occurrences = new Map<string, number>();
    return (row) => {
      let key = this.#soleKey ? (row[0] as string) : JSON.stringify(row.slice(0, width));
      if (this.keyless) {
        occurrences.set(key, (occurrences.get(key) ?? 0) + 1);
        key += occurrences.get(key);
      }
      const known = this.size;
      const index = this.#keys.add(key);
      if (index < known) return index;
      for (let at = 0; at < lists.length; at++) {
        const cell = row[first + at] ?? null;
        lists[at]?.push(cell && copyString(cell));
      }
      return index;
    };
  }

  /** The row whose key is spelled exactly so. */
  indexOf(key: string): number | undefined {
    return this.#keys.indexOf(key);
  }

  #sourceValue(index: number, column: Column): Cell {
    return column === this.#soleKey ? this.#keys.at(index) : (assertDefined(this.#values.get(column))[index] ?? null);
  }

  sourceValues(index: number, columns: readonly Column[]): Row {
    return columns.map((column) => this.#sourceValue(index, column));
  }

  targetColumns(columns: readonly Column[]): Column[] {
    return columns.map((column) => assertDefined(this.mapping.pairs.get(column)).target);
  }

  indexes(): number[] {
    return Array.from({ length: this.size }, (_, index) => index);
  }

  /** The sets among these that its rows point at. */
  parentsAmong(sets: readonly RecordSet[]): RecordSet[] {
    const parents = [...this.links].filter(([, links]) => links.size > 0).map(([{ parent }]) => parent);
    return sets.filter(({ entity }) => parents.includes(entity));
  }

  /** The indexes of the rows that point at each parent. */
  childrenByParent(reference: Reference): Map<number, number[]> {
    const children = new Map<number, number[]>();
    for (const index of this.indexes()) {
      for (const parent of this.links.get(reference)?.parentsOf(index) ?? []) {
        if (!children.has(parent)) children.set(parent, []);
        children.get(parent)?.push(index);
      }
    }
    return children;
  }

  /** Names a row in a message. */
  describe(index: number): string {
    const columns = this.keyless ? this.kept.slice(0, 3) : this.entity.key;
    return `${this.entity.table.name} row ${describeKey(columns, this.sourceValues(index, columns))}`;
  }

  distinctValues(indexes: readonly number[], columns: readonly Column[]): Row[] {
    const tuples = indexes.map((index) => this.sourceValues(index, columns)).filter((tuple) => !tuple.includes(null));
    if (columns[0] === this.#soleKey) return tuples;
    return [...new Map(tuples.map((tuple) => [keyOf(tuple), tuple])).values()];
  }
}
