import type { KeptReason, LabelsResult, UndoCounts, UndoResult } from '../jobs/result.ts';
import { sum } from '../support/collections.ts';
import { counted, seconds } from '../support/names.ts';
import type { Grid } from './grid.ts';
import { listGrid } from './grid.ts';
import type { Summary } from './summary.ts';

export const WHY_KEPT: Record<KeptReason, (by?: string) => string> = {
  existedBefore: () => 'it was there before',
  otherLabel: (by) => `the label ${by} needs it`,
  referenced: (by) => `a row of ${by} points at it`,
  changed: () => 'it has changed since it was copied',
};

const keptCount = ({ kept }: UndoCounts) => sum(Object.values(kept), Number);

export function undoPlanGrids({ label, target, tables, files }: UndoResult): Grid[] {
  const hasFiles = files.toDelete + files.alreadyGone + keptCount(files) > 0;
  const parts = [...tables, ...(hasFiles ? [{ ...files, table: 'Files' }] : [])];
  if (parts.length === 0) return [];
  const plan: Grid = {
    title: `Undo plan: ${label} in ${target}`,
    header: ['Table', 'To delete', 'There before', 'Other label', 'Referenced', 'Gone'],
    rows: parts.map(({ table, toDelete, kept, alreadyGone }) =>
      [table, toDelete, kept.existedBefore, kept.otherLabel, kept.referenced, alreadyGone].map(String),
    ),
    numbersFrom: 1,
    notes: [
      ...(files.kept.changed > 0 ? [`Files that have changed, and are kept: ${files.kept.changed}`] : []),
      'Undo never cascades, and does not revert --update.',
    ],
  };
  // Rows that were there before are no surprise.
  const kept = parts.flatMap(({ table, samples }) =>
    samples
      .filter(({ reason }) => reason !== 'existedBefore')
      .map(({ item, reason, by }) => [table, item, WHY_KEPT[reason](by)]),
  );
  return [plan, ...listGrid('Some that are kept', ['Table', 'Key', 'Why'], kept)];
}

export function undoSummary({ tables, files, durationMs }: UndoResult): Summary {
  const totals = {
    deleted: sum(tables, ({ deleted }) => deleted),
    kept: sum(tables, keptCount),
    filesDeleted: files.deleted,
  };
  const what = (rows: number, objects: number) =>
    counted(rows, 'row') + (objects > 0 ? ` and ${counted(objects, 'file')}` : '');
  const kept = totals.kept + keptCount(files) > 0 ? `, and kept ${what(totals.kept, keptCount(files))},` : '';
  const outcome = `Deleted ${what(totals.deleted, files.deleted)}${kept} in ${seconds(durationMs)}.`;
  return { grids: [], outcome: tables.length + files.toDelete === 0 ? 'Nothing to undo.' : outcome, totals };
}

export function labelsSummary({ target, labels }: Pick<LabelsResult, 'target' | 'labels'>): Summary {
  const grid: Grid = {
    title: `Labels in ${target}`,
    header: ['Label', 'Source', 'Last run (UTC)', 'Runs', 'Rows', 'Shared', 'Files'],
    rows: labels.map(({ label, sources, lastRunAt, runs, rows, sharedRows, files }) =>
      [label, sources.join(', '), lastRunAt?.slice(0, 16).replace('T', ' ') ?? '-', runs, rows, sharedRows, files].map(
        String,
      ),
    ),
    numbersFrom: 3,
    notes: [],
  };
  return {
    grids: labels.length > 0 ? [grid] : [],
    outcome: `${target} has ${counted(labels.length, 'label')}.`,
    totals: {},
  };
}
