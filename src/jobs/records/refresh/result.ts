import { noDifference } from '../../../core/compare/compare.ts';
import { examineRows } from '../../../core/ledger/fingerprint.ts';
import { keyOfEntry } from '../../../core/ledger/ledger.ts';
import { describeRecord } from '../../../core/mapping/column-pair.ts';
import { groupBy, sum } from '../../../support/collections.ts';
import { counted, sample } from '../../../support/names.ts';
import type { RefreshResult, TableComparison } from '../../result.ts';
import { countVerdicts, type Verdict } from '../../undo/verdict.ts';
import type { Comparison } from './comparison.ts';
import type { TargetModel } from './departures.ts';
import type { SliceRow } from './slice.ts';

const SAMPLES = 5;

interface Findings extends Pick<RefreshResult, 'selections' | 'restored'> {
  /** On the rows that have left the selection. */
  verdicts: readonly Verdict[];
  isDone: boolean;
  /** The rows that stay because they are edited, or may be. */
  kept: readonly SliceRow[];
  files: RefreshResult['files'] | undefined;
}

function byTable<T>(items: readonly T[], tableOf: (item: T) => string): [string, T[]][] {
  return [...groupBy(items, tableOf)].sort(([a], [b]) => (a < b ? -1 : 1));
}

export function refreshResult({ selections, restored, verdicts, isDone, kept, files }: Findings): RefreshResult {
  return {
    selections,
    restored,
    left: byTable(verdicts, ({ entry }) => entry.owner).map(([table, own]) => {
      const counts = countVerdicts(own, 0);
      return { table, ...counts, deleted: isDone ? counts.toDelete : 0 };
    }),
    edited: byTable(kept, ({ claim }) => claim.owner).map(([table, rows]) => ({
      table,
      rows: rows.length,
      unrecorded: rows.filter(({ state }) => state !== 'edited').length,
      samples: rows
        .map(({ claim }) => describeRecord(keyOfEntry(claim)))
        .sort((a, b) => a.localeCompare(b, 'en', { numeric: true }))
        .slice(0, SAMPLES),
    })),
    files: files ?? { ...countVerdicts([], 0), failed: [] },
  };
}

export function* refreshWarnings(
  { edited, left, restored }: RefreshResult,
  comparisons: readonly Comparison[],
): Generator<string> {
  const rowsIn = (count: (table: RefreshResult['edited'][number]) => number) =>
    sample(
      edited.filter(count).map((each) => `${counted(count(each), 'row')} of ${each.table}`),
      10,
    );
  if (edited.some(({ rows, unrecorded }) => rows > unrecorded))
    yield `Edited in the target, and so neither updated nor deleted: ${rowsIn(({ rows, unrecorded }) => rows - unrecorded)}. To give the edits up, pass --discard-edits.`;
  if (edited.some(({ unrecorded }) => unrecorded > 0))
    yield `Perhaps edited in the target, and so neither updated nor deleted: ${rowsIn(({ unrecorded }) => unrecorded)}. An earlier release wrote them, or the table has lost a column or its key since, so there is no telling. Pass --discard-edits once to bring them up to date.`;
  const unrecorded = sum(comparisons, (each) => each.unrecorded);
  if (unrecorded > 0)
    yield `${counted(unrecorded, 'row')} had no record of what was written, and will count as not edited from now on. Their copied columns equal the source's, but an edit in another column would not show.`;
  const foreign = sum(comparisons, (each) => each.foreign);
  if (foreign > 0)
    yield `${counted(foreign, 'selected row')} came from another source, and will not be updated from this one.`;
  const referenced = sum(left, ({ kept }) => kept.referenced);
  if (referenced > 0)
    yield `${counted(referenced, 'row')} outside the selection will stay while other rows point there. A later refresh tries again.`;
  if (restored > 0)
    yield `${counted(restored, 'labelled row')} had been deleted from the target, and will be created again.`;
}

/** Looks for rows that should be gone. Those with no key cannot be told from equal ones that stay. */
export async function survivorsOf(
  { database, catalog }: TargetModel,
  deleted: readonly SliceRow[],
): Promise<TableComparison[]> {
  const rows = deleted.filter(({ fingerprint }) => fingerprint?.stored);
  const survivors: SliceRow[] = [];
  const note = (row: SliceRow, state: string) => void (state !== 'gone' && survivors.push(row));
  if (rows.length > 0) await database.reading(() => examineRows(database, catalog.tables, rows, note));
  return byTable(survivors, ({ claim }) => claim.owner).map(([table, { length }]) => ({
    ...noDifference(table),
    equal: false,
    targetRows: length,
    extra: length,
  }));
}
