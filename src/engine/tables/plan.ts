import type { Catalog, Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { dependencyOrder } from '../../support/dependency-order.ts';
import { present, RefusedError } from '../../support/errors.ts';
import { sample } from '../../support/names.ts';
import { fitColumns } from '../column-fit.ts';
import type { JobContext } from '../context.ts';
import { pairTables } from '../pairing.ts';
import type { TablesRequest } from '../request.ts';
import { checkMoves, warningsAbout } from './checks.ts';
import { copiedKey, type Move } from './move.ts';
import { selectTables } from './select.ts';
import { planUnits, type Unit } from './units.ts';

/** Up to here rows are counted. Past it, the server's estimate stands. */
const EXACT_ROWS = 50_000;

export interface TablesPlan {
  request: TablesRequest;
  source: Catalog;
  target: Catalog;
  /** Parents first. */
  units: Unit[];
  moves: Move[];
  /** Foreign keys are switched off while rows load, and orphans are looked for before each commit. */
  unchecked: boolean;
  /** The target's server reads the source's tables itself. */
  sameServer: boolean;
  warnings: Set<string>;
}

/** Only reads. Both databases must be inside a transaction. */
export async function planTables(
  request: TablesRequest,
  context: JobContext,
  from: Database,
  to: Database,
): Promise<TablesPlan> {
  const [source, target] = await Promise.all([from.readCatalog(), to.readCatalog()]);
  const warnings = new Set(source.noSnapshot ? [source.noSnapshot] : []);
  const moves = pairMoves(request, context, source, target, warnings);
  const same =
    (await from.isSameDatabase(to)) &&
    moves.find((move) => move.source.schema === move.target.schema && move.source.localName === move.target.localName);
  if (same)
    throw new RefusedError(
      `${from.label} and ${to.label} are the same database, and ${same.source.name} is the same table in both.`,
    );

  const uncheckable = await to.uncheckable(moves.map((move) => move.target));
  // Rows that the role cannot see could be orphaned unnoticed.
  const hidden = moves.some(
    ({ target: table }) =>
      table.rowSecurity ||
      table.foreignKeys.some(({ parent }) => parent.rowSecurity || !parent.columns.some(({ canRead }) => canRead)),
  );
  const unchecked = uncheckable.foreignKeys && !request.noFk && !hidden;
  const plan: TablesPlan = { request, source, target, units: [], moves, unchecked, sameServer: false, warnings };
  checkMoves(plan, { source: from.label, target: to.label }, 'reading');
  await measure(moves, from, to);
  checkMoves(plan, { source: from.label, target: to.label }, 'writing');

  plan.units = planUnits(moves, request);
  plan.moves = plan.units.flatMap((unit) => unit.moves);
  plan.sameServer = await maySkipTheWire(plan, context, from, to);
  for (const warning of warningsAbout(plan, unchecked && uncheckable.triggers)) warnings.add(warning);
  return plan;
}

function pairMoves(
  request: TablesRequest,
  context: JobContext,
  source: Catalog,
  target: Catalog,
  warnings: Set<string>,
): Move[] {
  const { tables, named } = selectTables(source, request, context.source.connection.schema !== undefined);
  const { pairs, ambiguous } = pairTables(source, target);
  const problems: string[] = [];
  const missing: Table[] = [];
  const moves: Move[] = [];
  // The target's keys decide the order. Where it has none, the source's still give the one that people expect.
  for (const table of dependencyOrder(tables, ({ foreignKeys }) => foreignKeys.map(({ parent }) => parent)).flat()) {
    const twin = pairs.get(table);
    if (!twin) {
      const problem =
        ambiguous.get(table) ?? (named.has(table) && `The target has no table ${table.name}. Create it there first.`);
      if (problem) problems.push(problem);
      else missing.push(table);
      continue;
    }
    const fit = fitColumns(table, twin, { nameBytes: target.nameBytes });
    problems.push(...fit.problems);
    for (const warning of fit.warnings) warnings.add(warning);
    const columns = fit.copied.map((pair) => pair.target);
    moves.push({
      source: table,
      target: twin,
      pairs: fit.copied,
      columns,
      key: copiedKey(twin, columns),
      rows: 0,
      targetIsEmpty: true,
      createProblems: fit.createProblems,
    });
  }
  for (const { name } of missing) warnings.add(`The target has no table ${name}, so it is left out.`);
  if (moves.length === 0 && problems.length === 0) {
    problems.push(
      missing.length > 0
        ? `The target has none of the tables: ${sample(missing.map(({ name }) => name))}. Create them there first.`
        : 'No table is selected.',
    );
  }
  if (problems.length > 0) throw new RefusedError(problems);
  return moves;
}

async function measure(moves: readonly Move[], from: Database, to: Database): Promise<void> {
  const small = moves.filter(({ source }) => source.estimatedRows < 2 * EXACT_ROWS);
  const [counts, found] = await Promise.all([
    from.countUpTo(
      small.map((move) => move.source),
      EXACT_ROWS,
    ),
    to.countUpTo(
      moves.map((move) => move.target),
      1,
    ),
  ]);
  for (const [at, move] of moves.entries()) {
    const count = counts[small.indexOf(move)] ?? EXACT_ROWS;
    move.rows = count < EXACT_ROWS ? count : Math.max(count, Math.round(move.source.estimatedRows));
    move.targetIsEmpty = present(found[at]) === 0;
  }
}

/** All tables go this way or none does, so that all come from one state of the source. */
async function maySkipTheWire(plan: TablesPlan, context: JobContext, from: Database, to: Database): Promise<boolean> {
  const { request, source, target, moves, warnings } = plan;
  const comparesHere = (move: Move) => move.key.length === 0 && !move.targetIsEmpty && !request.truncate;
  const needsUs = moves.some(
    (move) =>
      comparesHere(move) || move.pairs.some((pair) => pair.convert || pair.source.type.name !== pair.target.type.name),
  );
  if (request.noSameServer || request.noIdentity || needsUs || source.role !== target.role) return false;
  const reach = await to.reachOf(from);
  if (reach === 'none' || (reach === 'locking' && context.source.protected)) return false;
  if (reach === 'locking')
    warnings.add(
      `Writes to the source's tables will wait until the run ends, because the server copies them itself. --no-same-server avoids that.`,
    );
  return true;
}
