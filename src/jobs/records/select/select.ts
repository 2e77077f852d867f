import { Relocator } from '../../../core/files/relocator.ts';
import { loadOrder } from '../../../core/load/order.ts';
import { foreignTableWarnings, inheritorWarnings } from '../../../core/mapping/left-out.ts';
import { mapSchemas } from '../../../core/mapping/schema-mapping.ts';
import { MaskedSource } from '../../../core/masking/masked-source.ts';
import { Masks } from '../../../core/masking/masks.ts';
import { reviewMasks, scanRows } from '../../../core/masking/review/review.ts';
import { type Entity, findEntity } from '../../../core/model/entities.ts';
import { loadEntities } from '../../../core/model/load-entities.ts';
import { Steering } from '../../../core/model/steering.ts';
import { parseShard } from '../../../core/shard.ts';
import { type Catalog, notATable } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { unique } from '../../../support/collections.ts';
import { ConfigError, RefusedError, RequestError } from '../../../support/errors.ts';
import { counted, findByName, namesOf, sample } from '../../../support/names.ts';
import { together } from '../../../support/together.ts';
import type { RootChoice, SourceContext } from '../../context.ts';
import { emptySourceMessage, swapAdvice } from '../../direction.ts';
import type { RecordsFields } from '../../request.ts';
import type { Explanation, MaskedField } from '../../result.ts';
import { mostOfTableWarnings, unlinkedRootWarnings } from './breadth.ts';
import { columnsToClear } from './clear.ts';
import { cutColumns } from './cuts.ts';
import { leavingRows } from './leaving.ts';
import { missingIndexWarnings } from './missing-indexes.ts';
import { noRowsWarning } from './no-rows.ts';
import { PlanState } from './plan-state.ts';
import type { RecordSet } from './record-set.ts';
import { asFilterError, type RootFields, rootQuery } from './roots.ts';
import { Walk } from './walk.ts';
import { explainRow } from './why.ts';

export interface SelectInput {
  request: RecordsFields;
  context: SourceContext;
  source: Database;
  target: Database;
  /** Absent for a job with no target. */
  relocator?: Relocator;
  /** What an earlier plan took of each root. */
  earlier?: RootChoice[] | undefined;
  /** Several selections to take together, in the place of the request's. */
  parts?: SelectionPart[] | undefined;
}

export interface SelectionPart {
  fields: RecordsFields;
  /** It was read from the target, and so is trusted no more than a remote caller. */
  isStored: boolean;
}

/** The source's rows that a job takes. */
export interface Selection {
  state: PlanState;
  /** Parents first. */
  sets: RecordSet[];
  roots: RootChoice[];
  why: Explanation | undefined;
  masked: MaskedField[];
}

/** The first stage of a records job. It looks at no row of the target. */
export async function selectRecords(
  input: SelectInput,
  sourceCatalog: Catalog,
  targetCatalog: Catalog,
  sameDatabase = false,
): Promise<Selection> {
  const { request, context, source, target } = input;
  const { model } = context.project.config;
  const empty = emptySourceMessage(context, sourceCatalog, targetCatalog);
  if (empty) throw new RequestError(empty, 'source');
  const entities = await loadEntities(source, sourceCatalog, model);
  const ifOnlyInTarget = (name: string) => {
    const advice = findByName(targetCatalog.tables, name).length > 0 && swapAdvice(context);
    return advice && findByName(sourceCatalog.tables, name).length === 0 ? ` The target has it.${advice}` : '';
  };
  const findRoot = (name: string | undefined) => rootEntity(sourceCatalog, entities, name, model?.root, ifOnlyInTarget);
  const parts = (input.parts ?? [{ fields: request, isStored: false }]).map((part) => ({
    ...part,
    starts: startsOf(part.fields, findRoot),
  }));
  const starts = parts.flatMap((part) => part.starts);
  const rootEntities = starts.map(({ root }) => root);
  const masks = await Masks.create(context, source, sourceCatalog, targetCatalog);
  const notes = new Set<string>();
  const steering = new Steering(entities, model, notes);
  const cut = steering.cuts.length > 0 ? cutColumns(steering, mapSchemas(sourceCatalog, targetCatalog)) : [];
  const state = new PlanState({
    source: {
      label: source.label,
      catalog: sourceCatalog,
      database: source,
      rows: new MaskedSource(source, masks, true),
    },
    target: { label: target.label, catalog: targetCatalog, database: target },
    masks,
    entities,
    steering,
    warnings: notes,
    toClear: new Set([...columnsToClear(entities, request), ...cut]),
    relocator: input.relocator ?? new Relocator(context.project, context.source),
    copyFiles: request.copyFiles ?? false,
    verbose: request.verbose ?? false,
  });
  if (sourceCatalog.noSnapshot) state.warnings.add(sourceCatalog.noSnapshot);
  for (const warningsOf of [inheritorWarnings, foreignTableWarnings])
    for (const warning of warningsOf(sourceCatalog, unique(rootEntities.map(({ table }) => table))))
      state.warnings.add(warning);
  for (const root of sameDatabase ? rootEntities : []) refuseSameTable(state, state.setOf(root));

  const walk = new Walk(state, request.maxRows);
  const roots = await takeParts(state, walk, parts, input);
  await walk.takeDependencies();
  const used = entities.filter((entity) => rootEntities.includes(entity) || state.hasRows(entity));
  const unordered = used.map((entity) => state.setOf(entity));
  const sets = loadOrder(
    unordered,
    (set) => set.mapping.table,
    undefined,
    (set) => set.parentsAmong(unordered),
  ).flatMap((step) => step.items);
  const problems = sets.flatMap((set) => set.mapping.problems);
  if (problems.length > 0) throw new RefusedError(problems);

  const leaving = sets.map((set) => leavingRows(state, source, set));
  const [notices, { masked, warnings }] = await together([
    walkWarnings(state, walk, starts, input),
    reviewMasks(masks, source, leaving),
  ]);
  if (request.scan) warnings.push(...(await scanRows(masks, source, leaving)));
  for (const warning of [...notices, ...warnings]) state.warnings.add(warning);
  state.kept.choose(sets);
  const why = request.why === undefined ? undefined : await explainRow(state, request.why, context.remote);
  return { state, sets, roots, why, masked };
}

/** A root, and which of its rows are asked for. */
interface Start {
  root: Entity;
  fields: RootFields;
}

function startsOf(request: RecordsFields, find: (name: string | undefined) => Entity): Start[] {
  const { roots = [request], verbose } = request;
  return roots.map(({ entity, ...fields }) => ({ root: find(entity), fields: { ...fields, verbose } }));
}

function rootEntity(
  catalog: Catalog,
  entities: readonly Entity[],
  requested: string | undefined,
  configured: string | undefined,
  adviceOn: (name: string) => string,
): Entity {
  const find = (name: string, toError: (message: string) => Error) => {
    const problem = findByName(entities, name).length === 0 && notATable(catalog, name);
    if (problem) throw toError(problem);
    return findEntity(entities, name, (message) => toError(message + adviceOn(name)));
  };
  if (requested) return find(requested, (message) => new RequestError(message, 'entity'));
  if (configured) return find(configured, (message) => new ConfigError(`model.root: ${message}`));
  throw new RequestError(
    `Name the entity to start from with --entity, or as model.root in rowferry.yml. Choose from: ${sample(namesOf(entities), 15)}.`,
    'entity',
  );
}

async function walkWarnings(state: PlanState, walk: Walk, starts: readonly Start[], input: SelectInput) {
  const { request, source } = input;
  const isNarrowed = starts.every(({ fields: { filter, limit = request.limit, ids, idsFrom, sample } }) =>
    [filter?.length, limit, ids, idsFrom, sample].some(Boolean),
  );
  const roots = starts.map(({ root }) => root);
  const warnings = await together([
    isNarrowed ? mostOfTableWarnings(state, source) : [],
    request.job === 'transfer' ? unlinkedRootWarnings(state, roots) : [],
    missingIndexWarnings(source, walk.searched),
  ]);
  return warnings.flat();
}

/** The deepest part starts, and each other joins the walk when as many steps are left as it may take. */
async function takeParts(
  state: PlanState,
  walk: Walk,
  parts: readonly (SelectionPart & { starts: Start[] })[],
  input: SelectInput,
) {
  const depthOf = ({ fields }: SelectionPart) =>
    fields.job === 'copy' ? 0 : (fields.depth ?? Number.POSITIVE_INFINITY);
  const sorted = parts.toSorted((a, b) => depthOf(b) - depthOf(a) || 0);
  const choices: RootChoice[] = [];
  for (const [at, part] of sorted.entries()) {
    const context = part.isStored ? { ...input.context, remote: true } : input.context;
    const earlier = input.earlier?.slice(choices.length);
    choices.push(...(await takeRoots(state, walk, part.starts, { ...input, request: part.fields, context, earlier })));
    const next = sorted[at + 1];
    const left = next ? depthOf(next) : 0;
    if (depthOf(part) > left) await walk.takeDescendants(depthOf(part) - left);
  }
  return choices;
}

/** The roots take their turns at the request's limit, in the order in which they are listed. */
async function takeRoots(state: PlanState, walk: Walk, starts: readonly Start[], input: SelectInput) {
  const { request, earlier } = input;
  const choices: RootChoice[] = [];
  let room = request.limit ?? Number.POSITIVE_INFINITY;
  for (const [at, { root, fields }] of starts.entries()) {
    const most = Math.min(room, fields.limit ?? room);
    const own = { ...fields, limit: Number.isFinite(most) ? most : undefined };
    const take = async () => {
      const { query, idsNotFound } = await rootQuery(state, root, own, input, earlier?.[at]);
      const taken = most > 0 ? await walk.takeRoots(root, query, parseShard(request.shard)) : undefined;
      return { indexes: [], count: 0, ...taken, idsNotFound };
    };
    const { indexes, count, idsNotFound } = await take().catch((error: unknown) => {
      throw asFilterError(error, fields);
    });
    if (room === 0)
      state.warnings.add(
        `The limit of ${counted(request.limit ?? 0, 'root row')} was used up before the root ${root.name}.`,
      );
    else if (indexes.length === 0 && request.shard)
      state.warnings.add(`No row of ${root.name} was selected for this shard.`);
    else if (indexes.length === 0) state.warnings.add(await noRowsWarning(state, root, fields, input.context));
    room -= count;
    const set = state.setOf(root);
    const keys = indexes.map((index) => set.sourceValues(index, root.key));
    choices.push({ keys: set.keyless ? undefined : state.source.rows.real(root.key, keys), idsNotFound });
  }
  return choices;
}

/** For a source and a target that are the same database. */
export function refuseSameTable({ source, target }: PlanState, { entity: { table }, mapping }: RecordSet): void {
  if (table.schema !== mapping.table?.schema || table.localName !== mapping.table.localName) return;
  throw new RefusedError(
    `${source.label} and ${target.label} are the same database, and ${table.name} is the same table in both.`,
  );
}
