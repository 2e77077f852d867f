import type { ExportResult, ImportResult } from '../engine/result.ts';
import { counted, seconds } from '../support/names.ts';
import type { Grid } from './grid.ts';
import type { Account } from './job.ts';

export function exportPlanGrid({ source, target, tables }: ExportResult): Grid {
  return {
    title: `Export plan: ${source} → ${target}`,
    header: ['Table', 'File', 'Rows'],
    rows: tables.map(({ table, filepath, rowsExported }) => [table, filepath, String(rowsExported)]),
    numbersFrom: 2,
    notes: ['Files of these names are replaced'],
  };
}

export function exportAccount({ tables, totalRows, totalBytes, durationMs, dryRun }: ExportResult): Account {
  const outcome = `Exported ${counted(totalRows, 'row')} into ${counted(tables.length, 'file')} of ${totalBytes} bytes in ${seconds(durationMs)}.`;
  return { grids: [], outcome, totals: { rowsTransferred: dryRun ? 0 : totalRows } };
}

export function importAccount({ tables, rowsImported, rowsSkipped, durationMs, status }: ImportResult): Account {
  const skipped = rowsSkipped > 0 ? `, and skipped ${rowsSkipped},` : '';
  const outcome = `Imported ${counted(rowsImported, 'row')} into ${counted(tables.length, 'table')}${skipped} in ${seconds(durationMs)}.`;
  return {
    grids: [],
    outcome: status === 'failed' ? 'Nothing was imported.' : outcome,
    totals: { rowsTransferred: rowsImported, rowsSkipped },
  };
}
