import type { Change } from '../../core/compare/changes.ts';
import type { DigestIds } from '../../dialects/digests.ts';
import type { Row } from '../../values/types.ts';
import type { TableResult } from '../result.ts';

/** The memory for the rows and ids that a run keeps between comparing and writing. */
const KEPT_BYTES = 32 * 1024 * 1024;

export type ChangeCounts = Record<Change | 'unchanged', number>;

/** Some rows of one side: held here as the target takes them, or known to its server by the ids in these lists. */
export type RowSet = { rows: readonly Row[] } | { ids: readonly DigestIds[] };

/** What `--sync` must do to one table. */
export interface TableChanges {
  /** Absent if so many rows differ that the comparison was broken off. */
  counts?: ChangeCounts;
  /** Absent if they were too many to keep. The whole table is then sent, and the target's server compares it. */
  found?: {
    /** The source's rows to insert or update. */
    written: RowSet;
    /** The target's rows to delete. If they are held here, only their keys are. */
    deleted: RowSet;
  };
}

export function noChanges(unchanged = 0): ChangeCounts {
  return { inserted: 0, updated: 0, deleted: 0, unchanged };
}

export function isEqual({ counts }: TableChanges): boolean {
  return counts !== undefined && counts.inserted + counts.updated + counts.deleted === 0;
}

/** Under `--sync`, the transferred rows include those that were left as they were. */
export function wasWritten({ rowsTransferred, rowsInserted, rowsUpdated = 0, rowsDeleted = 0 }: TableResult): boolean {
  return (rowsInserted === undefined ? rowsTransferred : rowsInserted + rowsUpdated + rowsDeleted) > 0;
}

/** All tables of a run share it. */
export interface Allowance {
  bytes: number;
  /** Every change must be counted, even when it cannot be kept. */
  mustCount: boolean;
}

/** A plan only counts, and so keeps nothing. */
export function allowanceFor(isPlan: boolean): Allowance {
  return { bytes: isPlan ? 0 : KEPT_BYTES, mustCount: isPlan };
}

/** Counts one table's changes, and keeps them for as long as there is memory. */
export class ChangeList<T> {
  readonly #allowance: Allowance;
  readonly #mustCount: boolean;
  readonly #counts = noChanges();
  #kept: Record<'written' | 'deleted', T[]> | undefined = { written: [], deleted: [] };
  #bytes = 0;

  /** A table with no key is always counted, since the target's server could not do that later. */
  constructor(allowance: Allowance, hasKey: boolean) {
    this.#allowance = allowance;
    this.#mustCount = allowance.mustCount || !hasKey;
  }

  /** Whether there is any point in adding more. */
  get isOpen(): boolean {
    return this.#mustCount || this.#kept !== undefined;
  }

  /** `item` is called only if it is kept. */
  add(change: Change, bytes: number, item: () => T): void {
    this.#counts[change]++;
    if (!this.#kept) return;
    this.#bytes += bytes;
    this.#allowance.bytes -= bytes;
    if (this.#allowance.bytes >= 0) this.#kept[change === 'deleted' ? 'deleted' : 'written'].push(item());
    else {
      this.#kept = undefined;
      this.#allowance.bytes += this.#bytes;
    }
  }

  finish(sourceRows: number | undefined, asSet: (items: T[], side: 'source' | 'target') => RowSet): TableChanges {
    if (sourceRows === undefined || !this.isOpen) return {};
    const [counts, kept] = [this.#counts, this.#kept];
    return {
      counts: { ...counts, unchanged: sourceRows - counts.inserted - counts.updated },
      ...(kept && { found: { written: asSet(kept.written, 'source'), deleted: asSet(kept.deleted, 'target') } }),
    };
  }
}
