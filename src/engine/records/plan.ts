import type { Catalog } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { ConfigError, RefusedError, RequestError } from '../../support/errors.ts';
import type { SourceContext } from '../context.ts';
import type { Relocate } from '../files/buckets.ts';
import { Ledger } from '../labels/ledger.ts';
import { MaskedSource } from '../masking/masked-source.ts';
import { Masks } from '../masking/masks.ts';
import { reviewMasks } from '../masking/review.ts';
import { buildEntities, type Entity, findEntity } from '../model/entities.ts';
import type { RecordsFields } from '../request.ts';
import type { MaskedField } from '../result.ts';
import { parseShard } from '../shard.ts';
import { checkWrites, isSameTable, refuseOversized, sameTablesError } from './checks.ts';
import { columnsToClear } from './clear.ts';
import { handleDangling, heldBackMessage } from './dangling.ts';
import { freshIdWarning } from './fresh-ids.ts';
import { type LoadStep, loadOrder } from './load-order.ts';
import { matchRows } from './match.ts';
import type { RecordSet } from './record-set.ts';
import { asFilterError, type RootChoice, rootQuery } from './roots.ts';
import { findUpdates } from './updates.ts';
import { Walk } from './walk.ts';
import { Workspace } from './workspace.ts';

export interface RecordsPlan {
  workspace: Workspace;
  steps: LoadStep[];
  /** In creation order. */
  sets: RecordSet[];
  roots: RootChoice;
  masked: MaskedField[];
}

export interface PlanInput {
  request: RecordsFields;
  context: SourceContext;
  source: Database;
  target: Database;
  relocate: Relocate;
  earlier?: RootChoice | undefined;
}

/** Only reads. Both databases must be inside a snapshot. */
export async function planRecords(input: PlanInput): Promise<RecordsPlan> {
  const { request, source, target } = input;
  const [sourceCatalog, targetCatalog] = await Promise.all([source.readCatalog(), target.readCatalog()]);
  const sameDatabase = await source.isSameDatabase(target);
  const plan = await selectRecords(input, sourceCatalog, targetCatalog, sameDatabase);
  const { workspace, sets } = plan;
  if (request.label !== undefined) await Ledger.checkUsable(target, targetCatalog);

  await matchRows(workspace, sets);
  await handleDangling(workspace, sets);
  for (const set of sets) {
    if (request.update && set.entity.update) {
      refuseOversized(set, set.having('skip'));
      await findUpdates(workspace, set);
    }
    if (sameDatabase && isSameTable(set) && set.count('create', 'update') > 0) throw sameTablesError(workspace, set);
  }
  await checkWrites(workspace, sets);
  for (const warning of warningsOf(sets, request)) workspace.warnings.add(warning);
  return plan;
}

/** The part of planning that looks at no row of the target. */
export async function selectRecords(
  input: PlanInput,
  sourceCatalog: Catalog,
  targetCatalog: Catalog,
  sameDatabase = false,
): Promise<RecordsPlan> {
  const { request, context, source, target } = input;
  const { model } = context.project.config;
  const entities = buildEntities(sourceCatalog, model);
  const root = rootEntity(entities, request.entity, model?.root);
  const masks = new Masks(context, sourceCatalog, targetCatalog);
  const workspace = new Workspace({
    source: { label: source.label, catalog: sourceCatalog, rows: new MaskedSource(source, masks, true) },
    target: { label: target.label, catalog: targetCatalog, database: target },
    masks,
    entities,
    toClear: columnsToClear(entities, request),
    relocate: input.relocate,
    copyFiles: request.copyFiles ?? false,
    verbose: request.verbose ?? false,
  });
  if (sourceCatalog.noSnapshot) workspace.warnings.add(sourceCatalog.noSnapshot);
  if (sameDatabase && isSameTable(workspace.setOf(root))) throw sameTablesError(workspace, workspace.setOf(root));

  const roots = await selectRows(workspace, root, input);
  const used = entities.filter((entity) => entity === root || workspace.hasRows(entity));
  const steps = loadOrder(used.map((entity) => workspace.setOf(entity)));
  const sets = steps.flatMap((step) => step.sets);
  const problems = sets.flatMap((set) => set.fit.problems);
  if (problems.length > 0) throw new RefusedError(problems);

  const leaving = sets.map(({ entity, fit }) => ({
    table: entity.table,
    columns: fit.copied.map((pair) => pair.source),
  }));
  const { masked, warnings } = await reviewMasks(masks, source, leaving);
  for (const warning of warnings) workspace.warnings.add(warning);
  return { workspace, steps, sets, roots, masked };
}

function rootEntity(
  entities: readonly Entity[],
  requested: string | undefined,
  configured: string | undefined,
): Entity {
  if (requested) return findEntity(entities, requested, (message) => new RequestError(message, 'entity'));
  if (configured) return findEntity(entities, configured, (message) => new ConfigError(`model.root: ${message}`));
  throw new RequestError('Name the entity to start from with --entity, or as model.root in rowferry.yml.', 'entity');
}

async function selectRows(
  workspace: Workspace,
  root: Entity,
  { request, context, earlier }: PlanInput,
): Promise<RootChoice> {
  const { query, idsNotFound } = await rootQuery(workspace, root, request, context, earlier);
  const walk = new Walk(workspace);
  await walk.takeRoots(root, query, parseShard(request.shard)).catch((error: unknown) => {
    throw asFilterError(error, request);
  });
  const set = workspace.setOf(root);
  if (set.size === 0)
    workspace.warnings.add(`No row of ${root.name} was selected${request.shard ? ' for this shard' : ''}.`);
  const keys = set.keyless
    ? undefined
    : workspace.source.rows.real(
        root.key,
        set.indexes().map((index) => set.sourceValues(index, root.key)),
      );
  if (request.job === 'transfer') await walk.takeDescendants();
  await walk.takeAncestors();
  return { keys, idsNotFound };
}

function* warningsOf(sets: readonly RecordSet[], request: RecordsFields): Generator<string> {
  for (const set of sets) {
    yield* set.fit.warnings;
    if (set.renumbered > 0) yield freshIdWarning(set);
    const heldBack = heldBackMessage(set);
    if (heldBack) yield heldBack;
  }
  if (request.update && !sets.some(({ entity }) => entity.update)) {
    yield '--update changes nothing here: none of these entities has "update" in the model.';
  }
  if (request.copyFiles && !sets.some(({ entity }) => entity.files.length > 0)) {
    yield '--copy-files finds nothing here: none of these entities has "files" in the model.';
  }
}
