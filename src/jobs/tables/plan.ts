import { maySearchForOrphans } from '../../core/load/orphans.ts';
import { planTriggers, triggerWarnings } from '../../core/load/triggers.ts';
import { refuseImpossiblePairs } from '../../core/mapping/impossible-pairs.ts';
import { migrationToolOf } from '../../core/mapping/migration-tables.ts';
import { MaskedSource } from '../../core/masking/masked-source.ts';
import { SMALL_TABLE_ROWS } from '../../core/read-ahead.ts';
import { parseShard } from '../../core/shard.ts';
import type { WriteEvent } from '../../dialects/catalog.ts';
import type { Database, TableSource } from '../../dialects/database.ts';
import { sum } from '../../support/collections.ts';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import { counted, sample } from '../../support/names.ts';
import { together } from '../../support/together.ts';
import type { TablesContext } from '../context.ts';
import { isEnvironment } from '../context.ts';
import { swapAdvice, withSwapAdvice } from '../direction.ts';
import type { TablesRequest } from '../request.ts';
import { checkWritable, warningsAbout } from './checks.ts';
import { reviewLargeObjects } from './large-objects.ts';
import { scanTables, tryMasks } from './masks.ts';
import { pairSelectedTables } from './pair-tables.ts';
import type { TablesPlan } from './plan-types.ts';
import { shareCopies } from './shards.ts';
import { splitWarnings, tablesToSplit } from './split.ts';
import type { TableCopy } from './table-copy.ts';
import { makesEqual, mayBeLoaded } from './table-copy.ts';
import { planGroups } from './transaction-groups.ts';

/** A table's rows are counted up to this many. For a larger one, the plan uses the server's estimate. */
const EXACT_ROWS = 50_000;
/** As a multiple of the source's rows. */
const FAR_MORE_ROWS = 100;

/** Only reads. Both databases must be inside a transaction. */
export async function planTables(
  request: TablesRequest,
  context: TablesContext,
  from: TableSource,
  to: Database,
): Promise<TablesPlan> {
  const paired = await pairSelectedTables(request, context, from, to, true);
  const { warnings } = paired;
  for (const { name, schema, localName } of paired.missing) {
    const rival = paired.copies.find(({ target }) => target.schema === schema && target.localName === localName);
    warnings.add(
      rival
        ? `${name} is left out, because the target's ${name} takes the rows of ${rival.source.schema}.${localName}.`
        : `The target has no table ${name}, so it is left out.`,
    );
  }

  const tables = paired.copies.map((copy) => copy.target);
  const chosen = context.target.connection.schema;
  const outside = tables.filter(({ name, localName }) => chosen !== undefined && name !== localName);
  if (outside.length > 0) {
    warnings.add(
      `The target's schema is ${chosen}, but this also writes to ${sample(outside.map(({ name }) => name))}. ` +
        'To leave other schemas alone, set "schema" on the source too, or choose the tables with --tables.',
    );
  }
  const wish = request.triggers ?? (request.keepConstraints ? 'run' : (context.target.triggers ?? 'off-if-allowed'));
  const disableableChecks = await to.disableableChecks(tables);
  const losesTriggers = wish === 'run' && disableableChecks.triggers && tables.some(({ hasTriggers }) => hasTriggers);
  const unchecked =
    disableableChecks.foreignKeys && !request.keepConstraints && !losesTriggers && maySearchForOrphans(tables);
  const writes = new Map(tables.map((table) => [table, eventsOf(request)]));
  const triggers = await planTriggers(
    to,
    paired.target,
    writes,
    wish,
    async () => unchecked && disableableChecks.triggers,
  );

  const shard = parseShard(request.shard);
  const copies = shard ? shareCopies(paired.copies, shard, triggers) : paired.copies;
  const keepsTriggers = wish === 'run';
  const plan: TablesPlan = {
    ...paired,
    request,
    copies,
    groups: [],
    unchecked,
    triggers,
    keepsTriggers,
    sameServer: false,
    copiesLargeObjects: (await reviewLargeObjects({ ...paired, copies }, from)).length > 0,
  };

  await refuseImpossiblePairs(new MaskedSource(from, plan.masks), copies);
  await measure(copies, from, to);
  try {
    checkWritable(plan, to.label);
  } catch (error) {
    throw withSwapAdvice(error, context, plan.target);
  }
  if (!shard) for (const warning of smallSourceWarnings(plan, context)) warnings.add(warning);
  if (request.noIdentity && !request.truncate) refuseLoadedAlready(copies, context);
  await tryMasks(plan, from, to);
  // A run scans later, in the snapshot that it loads from.
  if (request.scan && request.dryRun) await scanTables(plan, from);

  plan.groups = planGroups(copies, request, triggers);
  plan.copies = plan.groups.flatMap((group) => group.copies);
  plan.sameServer = await mayCopyOnServer(plan, context, from, to);
  for (const warning of [...triggerWarnings(triggers, tables), ...warningsAbout(plan), ...splitWarnings(plan)])
    warnings.add(warning);
  return plan;
}

/** A source with no rows is probably the wrong database. So is one with far fewer than the run would delete. */
function smallSourceWarnings({ copies: all, request }: TablesPlan, context: TablesContext): string[] {
  const copies = all.filter(({ source }) => !migrationToolOf(source));
  const filled = copies.filter(({ targetIsEmpty }) => !targetIsEmpty);
  const [advice, deletes] = [swapAdvice(context), makesEqual(request)];
  if (!advice || filled.length === 0) return [];
  const [rows, targetRows] = [sum(copies, (copy) => copy.rows), sum(filled, ({ target }) => target.estimatedRows)];
  const loss = deletes ? ', which this deletes' : '';
  if (rows === 0) return [`These tables are empty in the source, and have rows in the target${loss}.${advice}`];
  return deletes && targetRows > FAR_MORE_ROWS * rows
    ? [`This replaces about ${counted(Math.round(targetRows), 'row')} of the target with ${rows}.${advice}`]
    : [];
}

/** Renumbered rows cannot be recognised, so they would be written twice. */
function refuseLoadedAlready(copies: readonly TableCopy[], { creating }: TablesContext): void {
  const loaded = copies.filter(({ source, targetIsEmpty }) => !targetIsEmpty && creating?.resumed.has(source.name));
  if (loaded.length === 0) return;
  const names = sample(loaded.map(({ target }) => target.name));
  throw new RefusedError(
    `An earlier run with --create has loaded ${names}, and renumbered rows cannot be recognised. Add --truncate.`,
  );
}

/** Even `--truncate` updates rows, where other tables keep it from deleting them. */
function eventsOf(request: TablesRequest): WriteEvent[] {
  const { onConflict } = request;
  if (makesEqual(request) || onConflict === 'replace') return ['insert', 'update', 'delete'];
  return onConflict === 'update' ? ['insert', 'update'] : ['insert'];
}

async function measure(copies: readonly TableCopy[], from: TableSource, to: Database): Promise<void> {
  const small = copies.filter(({ source }) => source.estimatedRows < 2 * EXACT_ROWS);
  const sized = copies.filter(({ source }) => copies.length > 1 && source.estimatedRows < 2 * SMALL_TABLE_ROWS);
  const [counts, found, sizes] = await together([
    from.countUpTo(
      small.map((copy) => copy.source),
      EXACT_ROWS,
    ),
    to.countUpTo(
      copies.map((copy) => copy.target),
      1,
    ),
    from.bytesUpTo?.(
      sized.map(({ source, pairs }) => ({ table: source, columns: pairs.map((pair) => pair.source) })),
      SMALL_TABLE_ROWS,
    ),
  ]);
  for (const [at, copy] of copies.entries()) {
    const count = counts[small.indexOf(copy)] ?? EXACT_ROWS;
    copy.rows = count < EXACT_ROWS ? count : Math.max(count, Math.round(copy.source.estimatedRows));
    if (copy.stripe) copy.rows = Math.ceil(copy.rows / copy.stripe.count);
    copy.bytes = sizes && (sizes[sized.indexOf(copy)] ?? Number.POSITIVE_INFINITY);
    copy.targetIsEmpty = assertDefined(found[at]) === 0;
  }
}

/** Whether the server can copy the rows itself. That holds for all tables or none, so that all come from one snapshot. */
async function mayCopyOnServer(
  plan: TablesPlan,
  context: TablesContext,
  from: TableSource,
  to: Database,
): Promise<boolean> {
  const { request, source, target, copies, warnings } = plan;
  const comparesByContent = (copy: TableCopy) => copy.key.length === 0 && !copy.targetIsEmpty && !request.truncate;
  const needsConversion = copies.some(
    (copy) =>
      comparesByContent(copy) ||
      copy.respell ||
      copy.pairs.some(
        (pair) =>
          pair.convert ||
          pair.source.type.name !== pair.target.type.name ||
          pair.source.userTypeId !== pair.target.userTypeId,
      ),
  );
  // Masks are applied here, and comparing and scanning need the very snapshot that the rows came from.
  const mustSeeRows =
    plan.masked.length > 0 ||
    request.verify ||
    request.scan ||
    request.shard ||
    request.sync ||
    tablesToSplit(plan).length > 0 ||
    copies.some((copy) => mayBeLoaded(copy, request));
  if (request.noSameServer || request.noIdentity || needsConversion || mustSeeRows || source.role !== target.role)
    return false;
  const reach = await to.directReadMode(from);
  if (reach === 'none' || (reach === 'locking' && isEnvironment(context.source) && context.source.protected))
    return false;
  if (reach === 'locking')
    warnings.add(
      `Writes to the source's tables will wait until the run ends, because the server copies them itself. --no-same-server avoids that.`,
    );
  return true;
}

/** Such a run needs isolated transactions, which cannot load beside each other. */
export function triggersWriteToRun({ copies, triggers }: TablesPlan): boolean {
  return copies.some(({ target }) => triggers.writers.has(target));
}
