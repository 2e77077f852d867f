import type { Database } from '../../dialects/database.ts';
import { sum, unique } from '../../support/collections.ts';
import { messageOf, present } from '../../support/errors.ts';
import { confirmOrRefuse, takeTurn, withDatabases, withSpareDatabases } from '../connections.ts';
import type { JobContext } from '../context.ts';
import { Ledger } from '../labels/ledger.ts';
import { MaskedSource } from '../masking/masked-source.ts';
import { maskedPart } from '../masking/review.ts';
import type { TablesRequest } from '../request.ts';
import type { TableResult, TablesPlanResult, TablesResult, Verification } from '../result.ts';
import { prepareVerification } from '../verify/tables.ts';
import { withVerification } from '../verify/verification.ts';
import { planTables, type TablesPlan } from './plan.ts';
import { planRenumbering } from './renumber.ts';
import { TablesRun } from './run.ts';

const DEFAULT_PARALLEL = 4;
/** Below this many rows, opening more connections takes longer than they save. */
const PARALLEL_ROWS = 20_000;

export async function runTablesJob(
  request: TablesRequest,
  context: JobContext,
): Promise<TablesResult | TablesPlanResult> {
  let started = performance.now();
  const { source, target, signal, confirm } = context;
  const makePlan = (from: Database, to: Database) =>
    from.reading(() => to.reading(() => planTables(request, context, from, to)));
  const announce = (plan: TablesPlan) => {
    const result = planResult(plan, context);
    context.onEvent?.({ type: 'plan', plan: { job: 'tables', request, result } });
    return result;
  };

  const previewed = request.dryRun || confirm;
  if (previewed) {
    const shown = announce(await withDatabases([source, target], signal, ([from, to]) => makePlan(from, to)));
    if (request.dryRun) return shown;
    started += await confirmOrRefuse(context);
  }
  return withDatabases([source, target, target], signal, async ([from, to, lock]) => {
    await takeTurn(lock, context);
    const plan = await makePlan(from, to);
    if (!previewed) announce(plan);
    const { tables, verification } = await load(plan, context, { from, to, lock });
    if (request.truncate) await forgetEmptied(plan, tables, to);
    return withVerification(runResult(plan, context, tables, Math.round(performance.now() - started)), verification);
  });
}

async function load(
  plan: TablesPlan,
  context: JobContext,
  { from, to, lock }: Record<'from' | 'to' | 'lock', Database>,
): Promise<{ tables: TableResult[]; verification: Verification | undefined }> {
  const { request, moves, units, sameServer } = plan;
  const oneTransaction = request.atomic || sameServer;
  const worthIt = !oneTransaction && to.writesInParallel && sum(moves, (move) => move.rows) >= PARALLEL_ROWS;
  const lanes = worthIt ? Math.min(request.parallel ?? DEFAULT_PARALLEL, units.length) : 1;

  return withSpareDatabases(context.source, from.helpersToRead(lanes), context.signal, (helpers) =>
    from.readingTogether(
      helpers,
      moves.map((move) => move.source),
      (readers) =>
        withSpareDatabases(context.target, Math.min(lanes, readers.length) - 1, context.signal, async (writers) => {
          const { model } = context.project.config;
          const renumberers = request.noIdentity
            ? await to.reading(() => planRenumbering(plan, model, new MaskedSource(from, plan.masks), to))
            : new Map();
          const verify = request.verify ? await prepareVerification(plan, from, to, renumberers) : undefined;
          const run = new TablesRun(plan, context, lock, renumberers);
          const all = [to, ...writers].map((target, at) => ({ target, reader: present(readers[at]) }));
          await (oneTransaction ? run.inOneTransaction(present(all[0]), request.atomic ?? false) : run.inParallel(all));
          const loaded = moves.filter((move) => run.results.get(move)?.status === 'success');
          return { tables: [...run.results.values()], verification: await verify?.(loaded) };
        }),
    ),
  );
}

/** The rows that labels stood for are gone, and undo must not take the new ones for them. */
async function forgetEmptied(
  { target, moves, warnings }: TablesPlan,
  tables: readonly TableResult[],
  to: Database,
): Promise<void> {
  if (target.ownTables.length === 0) return;
  const emptied = moves.filter((_, at) => tables[at]?.status === 'success').map((move) => move.target);
  try {
    await to.writing(async () => (await Ledger.find(to, target))?.forgetTables(to, emptied));
  } catch (error) {
    warnings.add(
      `Labels still stand for rows of the emptied tables, so undo could delete new ones: ${messageOf(error)}`,
    );
  }
}

function planResult({ moves, sameServer, masked, warnings }: TablesPlan, context: JobContext): TablesPlanResult {
  const nameOf = new Map(moves.flatMap(({ source, target }) => [source, target].map((table) => [table, source.name])));
  return {
    success: true,
    status: 'success',
    dryRun: true,
    source: context.source.label,
    target: context.target.label,
    sameServer,
    tableCount: moves.length,
    estimatedRows: sum(moves, (move) => move.rows),
    tables: moves.map(({ source, target, rows, pairs }) => ({
      name: source.name,
      rowCount: rows,
      hasIdentity: pairs.some((pair) => pair.source.sequence ?? pair.target.sequence),
      dependsOn: unique(
        [...source.foreignKeys, ...target.foreignKeys].flatMap(({ table, parent }) =>
          parent === table ? [] : (nameOf.get(parent) ?? []),
        ),
      ),
    })),
    ...maskedPart(masked),
    warnings: [...context.warnings, ...warnings],
  };
}

function runResult(plan: TablesPlan, context: JobContext, tables: TableResult[], durationMs: number): TablesResult {
  const totalRows = sum(tables, (table) => table.rowsTransferred);
  const failed = tables.filter(({ status }) => status === 'failed');
  const cleared =
    plan.request.truncate && plan.moves.some((move, at) => !move.targetIsEmpty && tables[at]?.status === 'success');
  const causes = [...new Set(failed.map(({ error }) => error))].map((error) => {
    const names = failed.filter((table) => table.error === error).map(({ table }) => table);
    return error?.startsWith(`${names[0]} row `) ? error : `${names.join(', ')}: ${error}`;
  });
  return {
    success: failed.length === 0,
    status: failed.length === 0 ? 'success' : totalRows > 0 || cleared ? 'partial' : 'failed',
    dryRun: false,
    source: context.source.label,
    target: context.target.label,
    sameServer: plan.sameServer,
    tables,
    totalRows,
    durationMs,
    ...maskedPart(plan.masked),
    warnings: [...context.warnings, ...plan.warnings],
    ...(failed.length > 0 && { error: causes.join('\n') }),
  };
}
