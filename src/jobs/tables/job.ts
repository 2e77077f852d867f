import type { Environment } from '../../config/environment.ts';
import { targetSchemaPart } from '../../config/resolve.ts';
import { advanceSequences } from '../../core/load/sequences.ts';
import { triggersPart } from '../../core/load/triggers.ts';
import { MaskedSource } from '../../core/masking/masked-source.ts';
import { maskedPart } from '../../core/masking/review/review.ts';
import type { Database, QueryLog, TableSource } from '../../dialects/database.ts';
import { sum, unique } from '../../support/collections.ts';
import { assertDefined, messageOf, RefusedError } from '../../support/errors.ts';
import { DEFAULT_PARALLEL, PARALLEL_ROWS, takeTurn, withDatabases, withSpareDatabases } from '../connections.ts';
import type { TablesContext } from '../context.ts';
import { isEnvironment } from '../context.ts';
import { Lifecycle } from '../lifecycle.ts';
import type { TablesRequest } from '../request.ts';
import type { TableResult, TablesPlanResult, TablesPlanView, TablesResult, Verification } from '../result.ts';
import { withVerification } from '../verification.ts';
import { forgetLabels, prepareToForgetIds } from './forget.ts';
import { mergeSmallGroups } from './group-work.ts';
import { mapLargeObjects } from './large-objects.ts';
import { scanTables } from './masks.ts';
import { planTables, triggersWriteToRun } from './plan.ts';
import type { TablesPlan } from './plan-types.ts';
import { planRenumbering } from './renumber.ts';
import { withoutFinished } from './resume.ts';
import { RowPipeline } from './row-pipeline.ts';
import type { ConnectionPair } from './run.ts';
import { TablesRun } from './run.ts';
import { tablesToSplit, withParts } from './split.ts';
import { wasWritten } from './sync-changes.ts';
import { compareTables, withoutEqual } from './sync-compare.ts';
import { makesEqual, type TableCopy } from './table-copy.ts';
import { prepareVerification } from './verify.ts';

export async function runTablesJob(
  request: TablesRequest,
  context: TablesContext,
): Promise<TablesResult | TablesPlanResult> {
  const lifecycle = new Lifecycle(context);
  const { target } = context;
  const { dryRun, truncate, sync, cascade, onConflict, resume } = request;
  // The plan that counts repeats the queries of the one that a person is shown.
  const logs: { source?: QueryLog; target?: QueryLog } = context.confirm && !dryRun ? { source: [], target: [] } : {};
  const makePlan = (from: TableSource, to: Database) =>
    from.reading(() => to.reading(() => planTables(request, context, from, to), logs.target), logs.source);
  const viewOf = (plan: TablesPlan): TablesPlanView => ({
    job: 'tables',
    request: { truncate, sync, cascade, onConflict, resume },
    result: planResult(plan, context),
    ...targetSchemaPart(context.target, plan.target),
  });

  return lifecycle.perform<TablesResult | TablesPlanResult>({
    dryRun,
    preview: () =>
      withSides(context, [target], async (from, [to]) => {
        const plan = await makePlan(from, to);
        if (dryRun && !isEnvironment(context.source)) await tryEveryValue(plan, from);
        if (sync) await from.reading(() => to.reading(() => countChanges(plan, from, to)));
        return { plan: viewOf(plan) };
      }),
    run: (announce) =>
      withSides(context, [target, target], async (from, [to, lock]) => {
        await takeTurn(lock, context);
        const plan = await makePlan(from, to);
        announce(viewOf(plan));
        const { results, emptied, verification } = await load(plan, context, { from, to, lock });
        await forgetLabels(plan, emptied, to);
        return withVerification(
          runResult(plan, context, results, !sync && emptied.length > 0, lifecycle.durationMs),
          verification,
        );
      }),
  });
}

function withSides<const E extends readonly Environment[], T>(
  { source, signal }: TablesContext,
  targets: E,
  work: (from: TableSource, databases: { [K in keyof E]: Database }) => Promise<T>,
): Promise<T> {
  if (!isEnvironment(source)) return withDatabases(targets, signal, (databases) => work(source, databases));
  return withDatabases([source, ...targets], signal, ([from, ...rest]) =>
    work(from as Database, rest as unknown as { [K in keyof E]: Database }),
  );
}

/** The dry run of an import reads every row: files are cheap to read, and may be damaged. */
async function tryEveryValue(plan: TablesPlan, from: TableSource): Promise<void> {
  for (const copy of plan.copies) {
    copy.rows = await new RowPipeline(copy, {
      plan,
      reader: (read) => read(from),
      renumber: undefined,
      onProgress() {},
    })
      .check(from)
      .catch((error: unknown) => Promise.reject(new RefusedError(messageOf(error))));
  }
}

async function countChanges(plan: TablesPlan, from: TableSource, to: Database): Promise<void> {
  await mapLargeObjects(plan, from, (work) => work(to));
  await compareTables(plan, from, to, true);
}

interface Loaded {
  /** In the plan's order. */
  results: TableResult[];
  /** The tables that had rows of their own, and now have only the source's. */
  emptied: TableCopy[];
  verification: Verification | undefined;
}

type Connections = { from: TableSource; to: Database; lock: Database };

function load(plan: TablesPlan, context: TablesContext, sides: Connections): Promise<Loaded> {
  const { request, copies, sameServer } = plan;
  const { from, to } = sides;
  const parts = tablesToSplit(plan).length > 0 ? assertDefined(request.split) : 1;
  const isParallel =
    !request.atomic &&
    !sameServer &&
    // Two tables may point at one object, which two transactions cannot both create.
    !plan.copiesLargeObjects &&
    !triggersWriteToRun(plan) &&
    to.writesInParallel &&
    (parts > 1 || sum(copies, (copy) => copy.rows) >= PARALLEL_ROWS);
  const connections = isParallel
    ? Math.max(parts, Math.min(request.parallel ?? DEFAULT_PARALLEL, mergeSmallGroups(plan).length))
    : 1;
  const { source, signal } = context;
  const withHelpers = (work: (helpers: Database[]) => Promise<Loaded>) =>
    isEnvironment(source) ? withSpareDatabases(source, from.extraConnectionsFor(connections), signal, work) : work([]);
  return withHelpers((helpers) =>
    from.readingInParallel(
      helpers,
      copies.map((copy) => copy.source),
      (readers) =>
        withSpareDatabases(context.target, Math.min(connections, readers.length) - 1, context.signal, (writers) =>
          loadInSnapshot(
            plan,
            context,
            sides,
            [to, ...writers].map((target, at) => ({ target, reader: assertDefined(readers[at]) })),
          ),
        ),
    ),
  );
}

async function loadInSnapshot(
  whole: TablesPlan,
  context: TablesContext,
  { from, to, lock }: Connections,
  connections: readonly ConnectionPair[],
): Promise<Loaded> {
  const { request, masks } = whole;
  if (request.scan) await scanTables(whole, from);
  await mapLargeObjects(whole, from, (work) => to.reading(() => work(to)));
  const { plan, finished } = await (request.sync ? withoutEqual : withoutFinished)(whole, from, to);
  const { copies } = plan;
  const renumberers = request.noIdentity
    ? await to.reading(() => planRenumbering(plan, context.project.config.model, new MaskedSource(from, masks), to))
    : new Map();
  const verify = request.verify ? await prepareVerification(plan, from, to, renumberers) : undefined;

  const forgetIds = await prepareToForgetIds(whole, from, to);

  // Until a table has its keys, finding its highest id takes a scan. An earlier run may have loaded some of these.
  const newTables = whole.copies.filter((copy) => copy.isNew);
  context.creating?.afterKeys((target) => advanceSequences(target, newTables));

  const run = new TablesRun(await withParts(plan, from, connections.length), context, lock, renumberers);
  for (const [copy, rows] of finished) run.markFinished(copy, rows);
  await (request.atomic || plan.sameServer
    ? run.inOneTransaction(assertDefined(connections[0]), request.atomic ?? false)
    : run.inParallel(connections));
  const loaded = copies.filter((copy) => run.results.get(copy)?.status === 'success');
  const done = unique([...loaded, ...finished.keys()]);
  await forgetIds(done);
  return {
    results: whole.copies.map((copy) => assertDefined(run.results.get(copy))),
    emptied: makesEqual(request) ? done.filter((copy) => !copy.targetIsEmpty) : [],
    verification: await verify?.(loaded),
  };
}

function planResult(
  { copies, sameServer, masked, triggers, warnings }: TablesPlan,
  context: TablesContext,
): TablesPlanResult {
  const nameOf = new Map(copies.flatMap(({ source, target }) => [source, target].map((table) => [table, source.name])));
  return {
    success: true,
    status: 'success',
    dryRun: true,
    source: context.source.label,
    target: context.target.label,
    sameServer,
    tableCount: copies.length,
    estimatedRows: sum(copies, (copy) => copy.rows),
    tables: copies.map(({ source, target, rows, pairs, changes: { counts } = {} }) => ({
      name: source.name,
      rowCount: rows,
      hasIdentity: pairs.some((pair) => pair.source.sequence ?? pair.target.sequence),
      dependsOn: unique(
        [...source.foreignKeys, ...target.foreignKeys].flatMap(({ table, parent }) =>
          parent === table ? [] : (nameOf.get(parent) ?? []),
        ),
      ),
      ...(counts && { toInsert: counts.inserted, toUpdate: counts.updated, toDelete: counts.deleted }),
    })),
    ...maskedPart(masked),
    ...triggersPart(triggers),
    warnings: [...context.warnings, ...warnings],
  };
}

function runResult(
  plan: TablesPlan,
  context: TablesContext,
  tables: TableResult[],
  cleared: boolean,
  durationMs: number,
): TablesResult {
  const totalRows = sum(tables, (table) => table.rowsTransferred);
  const failed = tables.filter(({ status }) => status === 'failed');
  const causes = [...new Set(failed.map(({ error }) => error))].map((error) => {
    const names = failed.filter((table) => table.error === error).map(({ table }) => table);
    return error?.startsWith(`${names[0]} row `) ||
      (!isEnvironment(context.source) && error?.startsWith(context.source.label))
      ? error
      : `${names.join(', ')}: ${error}`;
  });
  return {
    success: failed.length === 0,
    status: failed.length === 0 ? 'success' : tables.some(wasWritten) || cleared ? 'partial' : 'failed',
    dryRun: false,
    source: context.source.label,
    target: context.target.label,
    sameServer: plan.sameServer,
    tables,
    totalRows,
    durationMs,
    ...maskedPart(plan.masked),
    ...triggersPart(plan.triggers),
    warnings: [...context.warnings, ...plan.warnings],
    ...(failed.length > 0 && { error: causes.join('\n') }),
  };
}
