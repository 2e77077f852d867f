import type { TableResult, TablesPlanResult, TablesPlanView, TablesResult } from '../jobs/result.ts';
import { sum } from '../support/collections.ts';
import { counted, sample, seconds } from '../support/names.ts';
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

function tablesOutcome({ tables, durationMs }: TablesResult): string {
  const loaded = tables.filter(({ status }) => status === 'success');
  const [rows, skipped] = [sum(loaded, (table) => table.rowsTransferred), sum(loaded, (table) => table.rowsSkipped)];
  // The parts of a split table commit one by one.
  const begun = tables.filter(({ status, rowsTransferred }) => status !== 'success' && rowsTransferred > 0);
  const parts = begun.map(({ table, rowsTransferred }) => `${table} (${counted(rowsTransferred, 'row')})`);
  const partly = parts.length > 0 ? ` Loaded only in part: ${sample(parts)}.` : '';
  if (loaded.length === 0) return partly ? `No table was finished.${partly}` : 'No table was loaded.';
  const [count, time, changes] = [counted(loaded.length, 'table'), seconds(durationMs), changesNote(loaded)];
  const isWhole = loaded.length === tables.length;
  if (isSynced(tables)) {
    const rest = isWhole ? '' : ' The other tables were not synced: fix the cause and run it again.';
    return `Synced ${count} in ${time}.${changes}${rest}${partly}`;
  }
  const rest = isWhole ? '' : ' The other tables were not finished: fix the cause and run it again with --resume.';
  return `Transferred ${counted(rows, 'row')} into ${count}${skipped > 0 ? `, and skipped ${skipped},` : ''} in ${time}.${changes}${rest}${partly}`;
}

export function changesNote(tables: readonly Changes[]): string {
  const total = (field: keyof Changes) => sum(tables, (table) => table[field] ?? 0);
  const unchanged = total('rowsUnchanged');
  if (isSynced(tables))
    return ` Inserted ${counted(total('rowsInserted'), 'row')}, updated ${total('rowsUpdated')} and deleted ${total('rowsDeleted')}; ${unchanged} needed no change.`;
  return unchanged > 0 ? ` Of those, ${unchanged} needed no change.` : '';
}
