import { annotateCatalogs } from '../../core/mapping/annotate.ts';
import { mapColumns } from '../../core/mapping/column-mapping.ts';
import { typeWarnings } from '../../core/mapping/column-pair.ts';
import { unavailableMessage } from '../../core/mapping/left-out.ts';
import { mapSchemas, pairTables } from '../../core/mapping/schema-mapping.ts';
import type { TableSelection } from '../../core/mapping/select-tables.ts';
import { selectReadableTables } from '../../core/mapping/select-tables.ts';
import { Masks } from '../../core/masking/masks.ts';
import { reviewMasks } from '../../core/masking/review/review.ts';
import { buildEntities, fittingModel } from '../../core/model/entities.ts';
import { type Catalog, copiedKey, type Table } from '../../dialects/catalog.ts';
import type { Database, TableSource } from '../../dialects/database.ts';
import { dependencyOrder } from '../../support/dependency-order.ts';
import { RefusedError, RequestError } from '../../support/errors.ts';
import { namesOf, sample } from '../../support/names.ts';
import { together } from '../../support/together.ts';
import type { TablesContext } from '../context.ts';
import { isEnvironment } from '../context.ts';
import { emptySourceMessage } from '../direction.ts';
import { prepareTarget } from '../target.ts';
import { checkReadable } from './checks.ts';
import type { PairedTables } from './plan-types.ts';
import { planRespelling } from './respell.ts';
import type { TableCopy } from './table-copy.ts';

/** Refuses tables that cannot be paired or read. Both databases must be inside a transaction. */
export async function pairSelectedTables(
  selection: TableSelection,
  context: TablesContext,
  from: TableSource,
  to: Database,
  loads = false,
): Promise<PairedTables> {
  const [source, target, sameDatabase] = await together([
    from.readCatalog(),
    to.readCatalog(),
    to.isSameDatabase(from),
  ]);
  const empty = emptySourceMessage(context, source, target);
  if (empty) throw selection.tables ? new RequestError(empty, 'tables') : new RefusedError(empty);
  if (loads) prepareTarget(target, context);
  annotateCatalogs(context.project.config, source, target);
  const warnings = new Set(source.noSnapshot ? [source.noSnapshot] : []);
  const { copies, missing } = pairCopies(selection, context, source, target, warnings);
  const same =
    sameDatabase &&
    copies.find((copy) => copy.source.schema === copy.target.schema && copy.source.localName === copy.target.localName);
  if (same)
    throw new RefusedError(
      `${from.label} and ${to.label} are the same database, and ${same.source.name} is the same table in both.`,
    );

  const paired = {
    source,
    target,
    copies,
    missing,
    warnings,
    sameDatabase,
    masks: await Masks.create(context, from, source, target),
  };
  checkReadable(paired, { source: from.label, target: to.label });
  const mapping = mapSchemas(source, target);
  const respell = async (copy: TableCopy) => {
    copy.respell = await planRespelling(
      copy,
      { from, to, mapping, masks: paired.masks },
      context.creating?.tables.has(copy.source.name),
    );
  };
  await together(isEnvironment(context.source) ? copies.map(respell) : []);
  const leaving = copies.map((copy) => ({ table: copy.source, columns: copy.pairs.map((pair) => pair.source) }));
  const review = await reviewMasks(paired.masks, from, leaving, !loads);
  for (const warning of review.warnings) warnings.add(warning);
  return { ...paired, masked: review.masked };
}

function pairCopies(
  selection: TableSelection,
  context: TablesContext,
  source: Catalog,
  target: Catalog,
  warnings: Set<string>,
): Pick<PairedTables, 'copies' | 'missing'> {
  // An import refuses tables and columns that the target lacks, since the files may be the only copy of their data.
  const isFiles = !isEnvironment(context.source);
  const {
    tables,
    named,
    warnings: leftOut,
  } = selectReadableTables(
    source,
    selection,
    isEnvironment(context.source) && context.source.connection.schema !== undefined,
    target,
  );
  for (const warning of leftOut) warnings.add(warning);
  const { pairs, ambiguous } = pairTables(source, target);
  const entities = buildEntities(source, fittingModel(source, context.project.config.model));
  const parents = new Set(entities.filter(({ referrers }) => referrers.length > 0).map(({ table }) => table));
  const problems: string[] = [];
  const missing: Table[] = [];
  const copies: TableCopy[] = [];
  // The target's keys decide the order. Where it has none, the source's still give the one that people expect.
  for (const table of dependencyOrder(tables, ({ foreignKeys }) => foreignKeys.map(({ parent }) => parent)).flat()) {
    const counterpart = pairs.get(table);
    if (!counterpart) {
      const problem =
        ambiguous.get(table) ??
        ((isFiles || named.has(table)) && `The target has no table ${table.name}. Pass --create to make it.`);
      if (problem) problems.push(problem);
      else missing.push(table);
      continue;
    }
    if (counterpart.unavailable) problems.push(`In the target, ${unavailableMessage(counterpart)}`);
    if (table.columns.length + counterpart.columns.length === 0) {
      warnings.add(`${table.name} has no columns, so its rows are not copied.`);
      continue;
    }
    const columnMapping = mapColumns(table, counterpart, { nameBytes: target.nameBytes });
    problems.push(...columnMapping.problems);
    const lacking = isFiles ? table.columns.filter((column) => !columnMapping.pairs.has(column)) : [];
    if (lacking.length > 0)
      problems.push(`The target's ${counterpart.name} has no column ${namesOf(lacking).join(', ')}. Add it there.`);
    for (const warning of columnMapping.warnings) warnings.add(warning);
    const columns = columnMapping.copied.map((pair) => pair.target);
    copies.push({
      source: table,
      target: counterpart,
      pairs: columnMapping.copied,
      columns,
      key: copiedKey(counterpart, columns),
      isParent: parents.has(table) || counterpart.referencedBy.length > 0,
      rows: 0,
      targetIsEmpty: true,
      isNew: context.creating?.tables.has(table.name),
      wasLoaded: context.retryState.committed.has(table.name) || (context.creating?.resumed.has(table.name) ?? false),
      createProblems: columnMapping.createProblems,
    });
  }

  for (const warning of typeWarnings(copies)) warnings.add(warning);

  if (copies.length === 0 && problems.length === 0) {
    problems.push(
      missing.length > 0
        ? `The target has none of the tables: ${sample(missing.map(({ name }) => name))}. Make them with db transfer --create.`
        : 'No table is selected. Check --tables and --exclude, and the schema of the source.',
    );
  }
  if (problems.length > 0) throw new RefusedError(problems);
  return { copies, missing };
}
