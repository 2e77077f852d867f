import type { Column, Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { assertDefined } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import type { RowBlock } from '../../values/row-block.ts';

/** Watches the values that go into a table's sequence-fed columns, so that the sequences can be moved past them. */
export class SequenceTracker {
  readonly #table: Table;
  readonly #watched: { column: Column; at: number; descending: boolean; furthest?: bigint }[];

  constructor(table: Table, columns: readonly Column[]) {
    this.#table = table;
    this.#watched = numberedAmong(columns).map((column) => ({
      column,
      at: columns.indexOf(column),
      descending: assertDefined(column.sequence).increment < 0n,
    }));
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

  /** Like `advanceSequences`, past the values that were seen. It needs no search of the table. */
  advance(database: Database): Promise<string[]> {
    const seen = this.#watched.filter(({ furthest }) => furthest !== undefined);
    return advance(database, this.#table, seen);
  }
}

/**
 * Moves the sequences of these columns past what their tables hold. Call it before the rows count as loaded, so that no
 * kill leaves them ahead of their sequence. Returns a warning for each that the role may not move.
 */
export async function advanceSequences(
  database: Database,
  loads: readonly { target: Table; columns: readonly Column[] }[],
): Promise<string[]> {
  const goalsOf = (columns: readonly Column[]) => numberedAmong(columns).map((column) => ({ column }));
  return (await together(loads.map(({ target, columns }) => advance(database, target, goalsOf(columns))))).flat();
}

function numberedAmong(columns: readonly Column[]): Column[] {
  return columns.filter(({ sequence, type }) => sequence && ['integer', 'decimal'].includes(type.kind));
}

async function advance(
  database: Database,
  table: Table,
  goals: readonly { column: Column; furthest?: bigint }[],
): Promise<string[]> {
  const moved = await together(goals.map(({ column, furthest }) => database.advanceSequence(table, column, furthest)));
  return goals.flatMap(({ column }, at) => (moved[at] ? [] : stuckSequenceWarning(table, column)));
}

function stuckSequenceWarning(table: Table, column: Column): string {
  return (
    `The role may not move the sequence ${column.sequence?.name}, so new rows of ${table.name} may clash with copied ids. ` +
    `Grant it UPDATE on the sequence (in SQL Server, ALTER) for later runs, and move the sequence past the highest ${column.name} now.`
  );
}
