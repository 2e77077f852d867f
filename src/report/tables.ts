import type { TableResult, TablesPlanResult, TablesPlanView, TablesResult } from '../jobs/result.ts';
import { sum } from '../support/collections.ts';
import { counted, seconds } from '../support/names.ts';
import type { Grid } from './grid.ts';
import type { Summary } from './summary.ts';

const LOADED_COLUMNS = { Transferred: 'rowsTransferred', Skipped: 'rowsSkipped' } as const;
const SYNCED_COLUMNS = {
  Inserted: 'rowsInserted',
  Updated: 'rowsUpdated',
  Deleted: 'rowsDeleted',
  Unchanged: 'rowsUnchanged',
} as const;

type Changes = Pick<TableResult, (typeof SYNCED_COLUMNS)[keyof typeof SYNCED_COLUMNS]>;

const isSynced = (tables: readonly Changes[]) => tables.some(({ rowsInserted }) => rowsInserted !== undefined);

export function tablesPlanGrid({ request, result }: TablesPlanView): Grid {
  const { truncate, sync, cascade, onConflict = 'fail' } = request;
  const isCompared = result.tables.some(({ toInsert }) => toInsert !== undefined);
  return {
    title: `Table plan: ${result.source} → ${result.target}`,
    header: ['Table', 'Depends on', 'Rows', ...(isCompared ? ['To insert', 'To update', 'To delete'] : [])],
    rows: result.tables.map(({ name, dependsOn, rowCount, toInsert = 0, toUpdate = 0, toDelete = 0 }) => [
      name,
      dependsOn.join(', '),
      ...[rowCount, ...(isCompared ? [toInsert, toUpdate, toDelete] : [])].map(String),
    ]),
    numbersFrom: 2,
    notes: [
      `${counted(result.tableCount, 'table')}, about ${counted(result.estimatedRows, 'row')}`,
      sync
        ? "These tables are made equal to the source's, so rows that only the target has are DELETED"
        : truncate
          ? 'These tables are EMPTIED in the target first'
          : `On conflict: ${onConflict}`,
      ...(request.resume ? ['Tables that are finished are left alone'] : []),
      ...(cascade ? ['Rows of other tables that would be orphaned are DELETED'] : []),
      `Same-server copy: ${result.sameServer ? 'yes' : 'no'}`,
    ],
  };
}

export function tablesSummary(result: TablesResult | TablesPlanResult): Summary {
  if (result.dryRun) return { grids: [], outcome: '', totals: { rowsTransferred: 0, rowsSkipped: 0 } };
  return { grids: [tablesResultGrid(result)], outcome: tablesOutcome(result), totals: tablesTotals(result) };
}

function tablesResultGrid({ tables }: TablesResult): Grid {
  const columns = Object.entries(isSynced(tables) ? SYNCED_COLUMNS : LOADED_COLUMNS);
  return {
    title: 'Result',
    header: ['Table', 'Status', ...columns.map(([title]) => title), 'Seconds'],
    rows: tables.map((result) => [
      result.table,
      result.status,
      ...columns.map(([, field]) => String(result[field] ?? 0)),
      (result.durationMs / 1000).toFixed(1),
    ]),
    numbersFrom: 2,
    notes: [],
  };
}

function tablesTotals({ tables, totalRows }: TablesResult) {
  return { rowsTransferred: totalRows, rowsSkipped: sum(tables, (table) => table.rowsSkipped) };
}

function tablesOutcome(result: TablesResult): string {
  const { rowsTransferred, rowsSkipped } = tablesTotals(result);
  const loaded = result.tables.filter(({ status }) => status === 'success').length;
  if (loaded === 0) return 'No table was loaded.';
  const skipped = rowsSkipped > 0 ? `, and skipped ${rowsSkipped},` : '';
  const rest =
    loaded === result.tables.length
      ? ''
      : ' The other tables were not loaded: fix the cause and run it again with --resume.';
  if (isSynced(result.tables))
    return `Synced ${counted(loaded, 'table')} in ${seconds(result.durationMs)}.${changesNote(result.tables)}${rest}`;
  return `Transferred ${counted(rowsTransferred, 'row')} into ${counted(loaded, 'table')}${skipped} in ${seconds(result.durationMs)}.${changesNote(result.tables)}${rest}`;
}

export function changesNote(tables: readonly Changes[]): string {
  const total = (field: keyof Changes) => sum(tables, (table) => table[field] ?? 0);
  const unchanged = total('rowsUnchanged');
  if (isSynced(tables))
    return ` Inserted ${counted(total('rowsInserted'), 'row')}, updated ${total('rowsUpdated')} and deleted ${total('rowsDeleted')}; ${unchanged} needed no change.`;
  return unchanged > 0 ? ` Of those, ${unchanged} needed no change.` : '';
}
