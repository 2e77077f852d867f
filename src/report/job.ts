import type { JobResult, PlanView } from '../engine/result.ts';
import type { Grid } from './grid.ts';
import { detailGrids, recordsOutcome, recordsPlanGrid, recordsTotals, shortfallGrid } from './records.ts';
import { tablesOutcome, tablesPlanGrid, tablesResultGrid, tablesTotals } from './tables.ts';

// What there is to say of any job, before it is drawn.

export function planGrid(plan: PlanView): Grid {
  return plan.job === 'tables' ? tablesPlanGrid(plan) : recordsPlanGrid(plan);
}

/** The lists that `--verbose` asks for. */
export function listGrids(result: JobResult): Grid[] {
  return 'entities' in result ? detailGrids(result) : [];
}

export function resultGrids(result: JobResult): Grid[] {
  if ('entities' in result) return result.success ? [] : [shortfallGrid(result)];
  return result.dryRun ? [] : [tablesResultGrid(result)];
}

/** One line that says how the run ended. */
export function outcomeLine(result: JobResult): string {
  if (result.dryRun) return 'Dry run: nothing was written.';
  return 'entities' in result ? recordsOutcome(result) : tablesOutcome(result);
}

export function totals(result: JobResult): Record<string, number> {
  if ('entities' in result) return recordsTotals(result);
  return result.dryRun ? { rowsTransferred: 0, rowsSkipped: 0 } : tablesTotals(result);
}
