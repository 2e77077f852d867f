import type { RefreshResult } from '../jobs/result.ts';
import { sum } from '../support/collections.ts';
import { type Grid, listGrid } from './grid.ts';
import { WHY_KEPT } from './labels.ts';

/** The part of a plan that only a refresh has. */
export function refreshGrids(refresh: RefreshResult | undefined): Grid[] {
  if (!refresh) return [];
  const { left, edited, files } = refresh;
  const parts = [...left, { ...files, table: 'Files' }];
  const rows = parts
    .map(({ table, toDelete, kept, alreadyGone }) => ({
      table,
      counts: [toDelete, kept.changed, kept.referenced, kept.otherLabel, kept.existedBefore, alreadyGone],
    }))
    .filter(({ counts }) => counts.some(Boolean))
    .map(({ table, counts }) => [table, ...counts.map(String)]);
  const header = ['Table', 'To delete', 'Edited', 'Referenced', 'Other label', 'There before', 'Gone'];
  const kept = [
    ...edited.flatMap(({ table, samples, unrecorded }) =>
      samples.map((item) => [table, item, unrecorded > 0 ? 'it may have been edited' : 'it was edited']),
    ),
    ...parts.flatMap(({ table, samples }) =>
      samples
        .filter(({ reason }) => reason === 'referenced')
        .map(({ item, by }) => [table, item, WHY_KEPT.referenced(by)]),
    ),
  ];
  return [
    ...listGrid('No longer selected', header, rows).map((grid) => ({ ...grid, numbersFrom: 1 })),
    ...listGrid('Some that stay as they are', ['Table', 'Key', 'Why'], kept),
  ];
}

export function refreshTotals({ left, edited, files }: RefreshResult) {
  return {
    deleted: sum(left, ({ deleted }) => deleted),
    kept: sum(edited, ({ rows }) => rows) + sum(left, ({ kept }) => kept.referenced),
    filesDeleted: files.deleted,
  };
}
