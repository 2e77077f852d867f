import type { JobResult, MaskedField, PlanView } from '../engine/result.ts';
import { exportAccount, exportPlanGrid, importAccount } from './archives.ts';
import type { Grid } from './grid.ts';
import { listGrid } from './grid.ts';
import { labelsAccount, undoAccount, undoPlanGrids } from './labels.ts';
import { detailGrids, recordsAccount, recordsPlanGrid } from './records.ts';
import { tablesAccount, tablesPlanGrid } from './tables.ts';
import { verificationAccount } from './verification.ts';

/** What there is to say of a result, before it is drawn. */
export interface Account {
  grids: Grid[];
  /** One line that says how the run ended. */
  outcome: string;
  totals: Record<string, number>;
}

export function planGrids(plan: PlanView): Grid[] {
  if (plan.job === 'undo') return undoPlanGrids(plan.result);
  if (plan.job === 'export') return [exportPlanGrid(plan.result), ...maskGrids(plan.result.masked)];
  return [plan.job === 'tables' ? tablesPlanGrid(plan) : recordsPlanGrid(plan), ...maskGrids(plan.result.masked)];
}

/** The lists that `--verbose` asks for. */
export function listGrids(result: JobResult): Grid[] {
  return 'entities' in result ? detailGrids(result) : [];
}

export function accountOf(result: JobResult): Account {
  const account = ownAccount(result);
  if ('dryRun' in result && result.dryRun) return { ...account, grids: [], outcome: 'Dry run: nothing was written.' };
  const verification = 'verification' in result ? result.verification : undefined;
  if (!verification) return account;
  const verified = verificationAccount(verification);
  return {
    grids: [...account.grids, ...(verification.equal ? [] : verified.grids)],
    outcome: `${account.outcome} ${verified.outcome}`,
    totals: { ...account.totals, ...verified.totals },
  };
}

function ownAccount(result: JobResult): Account {
  if ('entities' in result) return recordsAccount(result);
  if (!('mode' in result)) return tablesAccount(result);
  if (result.mode === 'undo') return undoAccount(result);
  if (result.mode === 'export') return exportAccount(result);
  if (result.mode === 'import') return importAccount(result);
  if (result.mode === 'labels') return labelsAccount(result);
  const account = verificationAccount(result);
  return { ...account, grids: [...maskGrids(result.masked), ...account.grids] };
}

function maskGrids(masked: readonly MaskedField[] = []): Grid[] {
  const rows = masked.map(({ field, rule, follows }) => [field, follows ? `${rule}, as ${follows}` : rule]);
  return listGrid('Masked', ['Field', 'Rule'], rows);
}
