import type { ExportResult, ImportResult } from '../jobs/result.ts';
import { counted, seconds } from '../support/names.ts';
import type { Grid } from './grid.ts';
import type { Summary } from './summary.ts';
import { changesNote } from './tables.ts';

export function exportPlanGrid({ source, target, tables, schemaFile }: ExportResult): Grid {
  return {
    title: `Export plan: ${source} → ${target}`,
    header: ['Table', 'File', 'Rows'],
    rows: tables.map(({ table, filepath, rowsExported }) => [table, filepath, String(rowsExported)]),
    numbersFrom: 2,
    notes: [...(schemaFile ? [`The schema goes into ${schemaFile}`] : []), 'Files of these names are replaced'],
  };
}

export function exportSummary({ tables, totalRows, totalBytes, durationMs, dryRun }: ExportResult): Summary {
  const outcome = `Exported ${counted(totalRows, 'row')} into ${counted(tables.length, 'file')} of ${totalBytes} bytes in ${seconds(durationMs)}.`;
  return { grids: [], outcome, totals: { rowsTransferred: dryRun ? 0 : totalRows } };
}

export function importSummary({ tables, rowsImported, rowsSkipped, durationMs, status }: ImportResult): Summary {
  const skipped = rowsSkipped > 0 ? `, and skipped ${rowsSkipped},` : '';
  const outcome = `Imported ${counted(rowsImported, 'row')} into ${counted(tables.length, 'table')}${skipped} in ${seconds(durationMs)}.${changesNote(tables)}`;
  return {
    grids: [],
    outcome: status === 'failed' ? 'Nothing was imported.' : outcome,
    totals: { rowsTransferred: rowsImported, rowsSkipped },
  };
}
