import type { ColumnPair } from '../../core/mapping/column-pair.ts';
import { type Column, type ForeignKey, rowKey, type Table } from '../../dialects/catalog.ts';
import type { Filter, RowQuery, Stripe } from '../../dialects/database.ts';
import { sameMembers } from '../../support/collections.ts';
import type { Row } from '../../values/types.ts';
import type { TablesRequest } from '../request.ts';
import type { ConflictStrategy } from '../result.ts';
import type { TableChanges } from './sync-changes.ts';

/** From this many rows, building indexes and checking keys afterwards pays for the locks that it takes. */
export const BULK_ROWS = 10_000;

/** One table's part in a run. */
export interface TableCopy {
  source: Table;
  target: Table;
  pairs: ColumnPair[];
  /** The target's columns of `pairs`. */
  columns: Column[];
  /** The target's key, if all of it is copied. Otherwise a row is known by all its values. */
  key: Column[];
  /** Other tables point at it, by a foreign key of either side or by the model. */
  isParent: boolean;
  /** Gives references their parents' spelling where the target needs that. It changes a row of `pairs` in place. */
  respell?: ((row: Row) => void) | undefined;
  /** Exact for a small table, and an estimate for a large one. */
  rows: number;
  /** The total size of a small table's long values. */
  bytes?: number | undefined;
  targetIsEmpty: boolean;
  /** This run has made the target's table. */
  isNew?: boolean | undefined;
  /** An earlier attempt of this run has loaded it, or may have. */
  wasLoaded: boolean;
  /** Why no row can be created in the target. */
  createProblems: string[];
  /**
   * Set in a sharded run. Each shard loads a `common` table unless an earlier one has. Only this shard loads an `own`
   * table, or the part of it that `stripe` selects.
   */
  sharing?: 'common' | 'own';
  stripe?: Stripe;
  /** Under `--split`, set in each part of a table. */
  part?: { whole: TableCopy; range: Filter[] };
  /** Under `--sync`, set once the two sides are compared. */
  changes?: TableChanges;
}

/** Whether the tables are to end with the source's rows and no others. */
export function makesEqual({ truncate, sync }: TablesRequest): boolean {
  return Boolean(truncate || sync);
}

/** Whether an earlier run, or another shard, may have loaded the table. */
export function mayBeLoaded({ sharing, wasLoaded }: TableCopy, { resume }: TablesRequest): boolean {
  return resume === true || wasLoaded || sharing === 'common';
}

export function strategyOf(copy: TableCopy, request: TablesRequest): ConflictStrategy {
  const { onConflict = 'fail' } = request;
  return onConflict === 'fail' && mayBeLoaded(copy, request) ? 'skip' : onConflict;
}

/** The rows of the source that this copy takes. */
export function rowsToCopy({ source, stripe, part }: TableCopy): Pick<RowQuery, 'table' | 'conditions'> {
  return { table: source, conditions: stripe ? [stripe] : part?.range };
}

/** Whether `--create` has made the table, and builds its keys and indexes only after the load. */
export function awaitsKeys({ isNew, sharing, target }: TableCopy): boolean {
  return isNew === true && !sharing && target.primaryKey.length + target.uniqueIndexes.length === 0;
}

/** Whether other shards, or other parts of the table, may be loading into it too. */
export function loadsBesideOthers({ sharing, part }: TableCopy): boolean {
  return sharing === 'own' || part !== undefined;
}

/** Whether the run can delete or change parent values of this foreign key, and so could orphan its children. */
export function mayOrphan({ parent, parentColumns }: ForeignKey, request: TablesRequest): boolean {
  const { onConflict } = request;
  if (makesEqual(request)) return true;
  return (onConflict === 'update' || onConflict === 'replace') && !sameMembers(parentColumns, rowKey(parent));
}
