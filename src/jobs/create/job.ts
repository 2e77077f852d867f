// --create wraps a job that loads rows, and the job runs as it always does:
//
//   plan     the schema, and the job's dry run against a stand-in for the finished target
//   begin    the database, the tables, and whatever else does not slow a load
//   load     the job itself
//   finish   keys, indexes, foreign keys and triggers
//
// Each step takes the target's lock by itself, and looks at what is there. So a run can be killed between any two
// statements, and another can run beside it.

import { recordsScope, tablesScope } from '../../core/schema/scope.ts';
import type { Catalog } from '../../dialects/catalog.ts';
import { messageOf, RefusedError } from '../../support/errors.ts';
import { ConnectionPool, type Pooled } from '../connection-pool.ts';
import { DEFAULT_PARALLEL } from '../connections.ts';
import type { JobContext, TablesContext, TargetContext } from '../context.ts';
import { confirmOrRefuse } from '../lifecycle.ts';
import type { RecordsRequest, TablesRequest } from '../request.ts';
import type {
  JobEvent,
  JobResult,
  RecordsPlanView,
  RecordsResult,
  TablesPlanResult,
  TablesPlanView,
  TablesResult,
} from '../result.ts';
import { Creation, type CreationOptions } from './creation.ts';
import { databaseOrigin, type OriginLender } from './origin.ts';

type Result = RecordsResult | TablesResult | TablesPlanResult;
type View = RecordsPlanView | TablesPlanView;

export function createForRecords(request: RecordsRequest, context: JobContext): Promise<Result> {
  return withPool(context, (pooled) => createAndSeed(request, pooled));
}

async function createAndSeed(request: RecordsRequest, context: JobContext): Promise<Result> {
  const { runRecordsJob } = await import('../records/job.ts');
  // Records are matched, labelled and read back by their keys.
  const options = {
    loadsAfter: request.shard ? 'rest' : 'keys',
    renumbers: false,
    parallel: DEFAULT_PARALLEL,
  } as const;
  return runCreating(
    request.dryRun,
    context,
    databaseOrigin(context, recordsScope, false),
    options,
    (dryRun, changes) => runRecordsJob({ ...request, dryRun }, { ...context, ...changes }),
  );
}

export function createForTables(request: TablesRequest, context: JobContext): Promise<TablesResult | TablesPlanResult> {
  const scopeOf = (catalog: Catalog, oneSchema: boolean) => tablesScope(catalog, request, oneSchema);
  return withPool(context, (pooled) => createFrom(databaseOrigin(pooled, scopeOf, true), request, pooled));
}

/** The steps share their connections. None stays open while a person is asked. */
async function withPool<T>(context: JobContext, work: (pooled: JobContext) => Promise<T>): Promise<T> {
  const pool = new ConnectionPool();
  const pooled = <E>(environment: E): Pooled<E> => ({ ...environment, pool });
  const { source, target, confirm } = context;
  try {
    const ask = confirm && (() => pool.empty().then(confirm));
    return await work({ ...context, source: pooled(source), target: pooled(target), confirm: ask });
  } finally {
    await pool.empty();
  }
}

export async function createFrom(
  origin: OriginLender,
  request: TablesRequest,
  context: TablesContext,
): Promise<TablesResult | TablesPlanResult> {
  const { runTablesJob } = await import('../tables/job.ts');
  const { shard, resume, noIdentity = false, parallel = DEFAULT_PARALLEL } = request;
  // No shard knows when the others have loaded their rows. A table that is partly loaded is finished by its key.
  const loadsAfter = shard ? 'rest' : resume ? 'keys' : 'tables';
  const options = { loadsAfter, renumbers: noIdentity, parallel } as const;
  const result = await runCreating(request.dryRun, context, origin, options, (dryRun, changes) =>
    // The new tables' types are their own, even where they have the names of the source's.
    runTablesJob(
      { ...request, dryRun, noSameServer: request.noSameServer || changes.creating !== undefined },
      { ...context, ...changes },
    ),
  );
  return result as TablesResult | TablesPlanResult;
}

async function runCreating(
  dryRun: boolean | undefined,
  context: TargetContext,
  withOrigin: OriginLender,
  options: CreationOptions,
  job: (dryRun: boolean | undefined, changes: Partial<TargetContext>) => Promise<Result>,
): Promise<Result> {
  let started = performance.now();
  const { onEvent, retryState } = context;
  const creation = await Creation.plan(withOrigin, context, options);
  const described = <R extends Result>(result: R): R => ({
    ...result,
    ...('durationMs' in result && { durationMs: Math.round(performance.now() - started) }),
    creation: creation.result(),
    warnings: [...result.warnings, ...creation.warnings()],
  });
  const announce = (view: View, result = view.result) =>
    onEvent?.({ type: 'plan', plan: { ...view, result: described(result) } as View });
  const onPlan = (handle: (view: View) => void) => (event: JobEvent) =>
    event.type === 'plan' ? handle(event.plan as View) : onEvent?.(event);
  if (!creation.hasWork) return described(await job(dryRun, { onEvent: onPlan(announce) }));

  if (!dryRun && !context.confirm) creation.prepare();
  let shown: View | undefined;
  const keepPlan = onPlan((view) => {
    shown = view;
  });
  const preview = await job(true, { target: creation.standIn(), creating: creation.creating, onEvent: keepPlan });
  if (shown)
    announce(shown, 'entities' in preview ? { ...preview, dryRun: dryRun ?? false } : (preview as TablesPlanResult));
  if (dryRun) return described(preview);
  const asked = performance.now();
  await confirmOrRefuse(context);
  started += performance.now() - asked;

  const adviceOn = (isLoad: boolean) =>
    context.signal?.aborted ? INTERRUPTED : isLoad && creation.choosesTypes ? LOAD_FAILED : NOT_FINISHED;
  let result = unloaded(preview);
  try {
    await creation.begin('estimatedRows' in preview ? preview.estimatedRows : 0);
    result = await job(false, { creating: creation.creating, confirm: undefined, onEvent: onPlan(() => {}) });
    if (hasFailedLoad(result, retryState.failures)) return described(stoppedShort(result, adviceOn(true)));
    await creation.finish(rowCounter(result));
    return described(result);
  } catch (error) {
    if (!creation.hasWritten) throw error;
    retryState.failures.push(error);
    return described(stoppedShort(result, `${messageOf(error)}\n${adviceOn(error instanceof RefusedError)}`));
  }
}

const INTERRUPTED = 'The schema is not finished. Run it again with --create.';
const NOT_FINISHED = 'The schema is not finished. Fix the cause, and run it again with --create.';
const LOAD_FAILED = `${NOT_FINISHED} To give a column another type, drop its table first.`;

/** A file that was not copied, or a row that differs, is no reason to leave tables without their keys. */
function hasFailedLoad(result: Result, failures: readonly unknown[]): boolean {
  const parts: object[] = 'entities' in result ? result.entities : result.tables;
  return !result.success && (failures.length > 0 || parts.some((part) => 'error' in part));
}

export function stoppedShort<R extends JobResult>(result: R, message: string): R {
  return { ...result, success: false, status: 'partial', error: [result.error, message].filter(Boolean).join('\n') };
}

/** The result of a job that has written no row yet. */
export function unloaded(preview: Result): Result {
  if ('entities' in preview) return { ...preview, dryRun: false };
  const { tableCount, estimatedRows, tables, ...rest } = preview as TablesPlanResult;
  const none = {
    status: 'skipped',
    rowsTransferred: 0,
    rowsSkipped: 0,
    durationMs: 0,
    error: 'It was not started.',
  } as const;
  return {
    ...rest,
    dryRun: false,
    tables: tables.map(({ name }) => ({ table: name, ...none })),
    totalRows: 0,
    durationMs: 0,
  };
}

function rowCounter(result: Result): (table: string) => number {
  const counts = new Map(
    'entities' in result
      ? result.entities.map(({ entity, created }) => [entity, created])
      : (result as TablesResult).tables.map(({ table, rowsTransferred, rowsSkipped }) => [
          table,
          rowsTransferred + rowsSkipped,
        ]),
  );
  return (table) => counts.get(table) ?? 0;
}
