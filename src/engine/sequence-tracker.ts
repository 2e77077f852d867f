import type { Column, Table } from '../dialects/catalog.ts';
import type { Database } from '../dialects/database.ts';
import type { RowBlock } from '../values/row-block.ts';

/** Watches the values that go into a table's sequence-fed columns, so that the sequences can be moved past them. */
export class SequenceTracker {
  readonly #table: Table;
  readonly #watched: { column: Column; at: number; descending: boolean; furthest?: bigint }[];

  constructor(table: Table, columns: readonly Column[]) {
    this.#table = table;
    this.#watched = columns.flatMap((column, at) =>
      column.sequence && ['integer', 'decimal'].includes(column.type.kind)
        ? { column, at, descending: column.sequence.increment < 0n }
        : [],
    );
  }

  see(block: RowBlock): void {
    const rows = this.#watched.length > 0 ? block.rows() : [];
    for (const watch of this.#watched) {
      for (const row of rows) {
        const [whole] = /^-?\d+/.exec(row[watch.at] ?? '') ?? [];
        if (whole === undefined) continue;
        const value = BigInt(whole);
        if (watch.furthest === undefined || (watch.descending ? value < watch.furthest : value > watch.furthest)) {
          watch.furthest = value;
        }
      }
    }
  }

  /** Call it before the commit, so that no kill leaves rows ahead of their sequence. Returns the columns that it could not move. */
  async advance(database: Database): Promise<Column[]> {
    const stuck: Column[] = [];
    for (const watch of this.#watched) {
      if (watch.furthest === undefined) continue;
      if (!(await database.advanceSequence(this.#table, watch.column, watch.furthest))) stuck.push(watch.column);
    }
    return stuck;
  }
}

export function stuckSequenceWarning(table: Table, column: Column): string {
  return (
    `The role may not move the sequence ${column.sequence?.name}, so new rows of ${table.name} may clash with copied ids. ` +
    `Grant it UPDATE on the sequence for later runs, and move the sequence past the highest ${column.name} now.`
  );
}
