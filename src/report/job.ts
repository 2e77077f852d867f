import type { JobResult, MaskedField, PlanView } from '../jobs/result.ts';
import { exportPlanGrid, exportSummary, importSummary } from './archives.ts';
import { creationGrids, creationOutcome } from './creation.ts';
import type { Grid } from './grid.ts';
import { listGrid } from './grid.ts';
import { labelsSummary, undoPlanGrids, undoSummary } from './labels.ts';
import { dropPlanGrids, dropSummary, previewOutcome } from './previews.ts';
import { detailGrids, recordsPlanGrid, recordsSummary } from './records.ts';
import { refreshGrids } from './refresh.ts';
import type { Summary } from './summary.ts';
import { tablesPlanGrid, tablesSummary } from './tables.ts';
import { verificationSummary } from './verification.ts';
import { whyGrids } from './why.ts';

export function planGrids(plan: PlanView): Grid[] {
  const schema = 'targetSchema' in plan ? [`Default schema of the target: ${plan.targetSchema}`] : [];
  return jobPlanGrids(plan).map((grid, at) => (at === 0 ? { ...grid, notes: [...schema, ...grid.notes] } : grid));
}

function jobPlanGrids(plan: PlanView): Grid[] {
  if (plan.job === 'undo') return undoPlanGrids(plan.result);
  if (plan.job === 'drop') return dropPlanGrids(plan.result);
  if (plan.job === 'export')
    return [exportPlanGrid(plan.result), ...whyGrids(plan.result.why), ...maskGrids(plan.result.masked)];
  const { masked, creation, target } = plan.result;
  const rows =
    plan.job === 'tables'
      ? [tablesPlanGrid(plan)]
      : [recordsPlanGrid(plan), ...refreshGrids(plan.result.refresh), ...whyGrids(plan.result.why)];
  return [...rows, ...maskGrids(masked), ...creationGrids(creation, target)];
}

/** The lists that `--verbose` asks for. */
export function verboseGrids(result: JobResult): Grid[] {
  return 'entities' in result ? detailGrids(result) : [];
}

export function summaryOf(result: JobResult): Summary {
  const rows = jobSummary(result);
  const made = creationOutcome('creation' in result ? result.creation : undefined);
  const summary = { ...rows, outcome: [...made, rows.outcome, ...previewOutcome(result.preview)].join(' ') };
  if ('dryRun' in result && result.dryRun) return { ...summary, grids: [], outcome: 'Dry run: nothing was written.' };
  const verification = 'verification' in result ? result.verification : undefined;
  if (!verification) return summary;
  const verified = verificationSummary(verification);
  return {
    grids: [...summary.grids, ...(verification.equal ? [] : verified.grids)],
    outcome: `${summary.outcome} ${verified.outcome}`,
    totals: { ...summary.totals, ...verified.totals },
  };
}

function jobSummary(result: JobResult): Summary {
  if ('entities' in result) return recordsSummary(result);
  if ('previews' in result) return dropSummary(result);
  if (!('mode' in result)) return tablesSummary(result);
  if (result.mode === 'undo') return undoSummary(result);
  if (result.mode === 'export') return exportSummary(result);
  if (result.mode === 'import') return importSummary(result);
  if (result.mode === 'labels') return labelsSummary(result);
  const summary = verificationSummary(result);
  return { ...summary, grids: [...maskGrids(result.masked), ...summary.grids] };
}

/** More than this would push the plan off the screen. */
const MOST_MASKS = 8;

function maskGrids(masked: readonly MaskedField[] = []): Grid[] {
  const shown = masked.length > MOST_MASKS ? masked.slice(0, MOST_MASKS - 2) : masked;
  const rows = shown.map(({ field, rule, follows }) => [field, follows ? `${rule}, as ${follows}` : rule]);
  const notes =
    shown === masked ? [] : [`${masked.length - shown.length} more fields are masked. The JSON result lists them all.`];
  return listGrid('Masked', ['Field', 'Rule'], rows).map((grid) => ({ ...grid, notes }));
}
