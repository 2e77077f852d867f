import type { Environment } from '../../config/environment.ts';
import { maskedAs, maskingOf } from '../../config/masking.ts';
import { previewsOf } from '../../config/previews.ts';
import type { Project } from '../../config/project.ts';
import { environmentConfig, resolveEnvironment } from '../../config/resolve.ts';
import { hiddenTriggerWarnings } from '../../core/load/triggers.ts';
import { selectReadableTables } from '../../core/mapping/select-tables.ts';
import { Masks } from '../../core/masking/masks.ts';
import { reviewMasks } from '../../core/masking/review/review.ts';
import { buildEntities } from '../../core/model/entities.ts';
import { Steering } from '../../core/model/steering.ts';
import type { Catalog, Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { tooOldForRecords } from '../../dialects/version.ts';
import { ConfigError, RefusedError } from '../../support/errors.ts';
import { counted, namesOf, sample } from '../../support/names.ts';
import { redact } from '../../support/redact.ts';
import { together } from '../../support/together.ts';
import { withDatabases } from '../connections.ts';
import { isMeantToBeRead } from '../direction.ts';
import { checkPreviews } from '../preview/doctor.ts';
import { NO_PULL_REQUEST } from '../preview/host.ts';
import { emptyTargetMessage, missingTargetMessage, unfinishedMessage } from '../target.ts';
import { type Check, type Finding, failed } from './check.ts';
import { checkBuckets, type NamedBucket, sampleBuckets } from './doctor-buckets.ts';

/** Only reads. An environment is checked as a target unless it is protected, and as a source if `isSource` says so. */
export async function checkEnvironments(project: Project, names: readonly string[]): Promise<Check[]> {
  const checked = await together(names.map((name) => checkEnvironment(project, name)));
  const checks = checked.flatMap(({ name, findings }) =>
    findings.map((finding) => ({ environment: redact(name), ...finding })),
  );
  const environments = new Map(checked.flatMap(({ reached }) => (reached ? [reached] : [])));
  return [...checks, ...(await checkBuckets(project, environments, (each) => isSource(project, each)))];
}

interface Checked {
  name: string;
  findings: Finding[];
  /** With the buckets that its rows point to. */
  reached?: [Environment, NamedBucket[]];
}

async function checkEnvironment(project: Project, name: string): Promise<Checked> {
  const findings: Finding[] = [];
  let target: Environment | undefined;
  try {
    const previews = previewsOf(project, name);
    if (previews) {
      findings.push({ check: 'connection', status: 'ok', message: await checkPreviews(previews, project) });
      return { name, findings, reached: [previews.at(NO_PULL_REQUEST).environment, []] };
    }
    const environment = resolveEnvironment(project, name, 'environment');
    target = isSource(project, environment) ? undefined : environment;
    const buckets = await withDatabases([environment], undefined, ([database]) =>
      database.reading(() => checkDatabase(project, environment, database, findings)),
    );
    return { name, findings, reached: [environment, buckets] };
  } catch (error) {
    const missing = target && missingTargetMessage(error, target.label);
    const isExpected = missing && environmentConfig(project, name)?.create;
    findings.push({ ...failed('connection', missing || error), ...(isExpected && { status: 'warning' }) });
    return { name, findings };
  }
}

/** A bare URL counts as one too, unless `comments` names the source. */
function isSource(project: Project, environment: Environment): boolean {
  return isMeantToBeRead(project, environment) || (!environment.name && !project.config.comments);
}

/** Adds to `findings`. For a source, it returns the buckets that its rows point to. */
async function checkDatabase(
  project: Project,
  environment: Environment,
  database: Database,
  findings: Finding[],
): Promise<NamedBucket[]> {
  const [catalog, version] = await together([database.readCatalog(), database.readVersion()]);
  const { tables } = selectReadableTables(catalog, {}, environment.connection.schema !== undefined);
  const server = [environment.connection.dialect, catalog.version ?? []].flat().join(' ');
  findings.push({
    check: 'connection',
    status: 'ok',
    message: `${server}, as ${catalog.role}, with ${counted(tables.length, 'table')}`,
  });
  const tooOld = tooOldForRecords(database.label, version);
  if (tooOld) findings.push({ check: 'connection', status: 'warning', message: tooOld });
  for (const message of environment.warnings) findings.push({ check: 'connection', status: 'warning', message });
  findings.push(...privilegeFindings(catalog, tables, environment.protected, skippedTables(project, catalog)));
  if (tables.length === 0) {
    const message = isSource(project, environment)
      ? 'There are no tables. Check the database and the schema in the URL.'
      : emptyTargetMessage(environment.label);
    findings.push({ check: 'reading', status: 'warning', message });
  }
  const unfinished = unfinishedMessage(catalog, environment.label);
  if (unfinished) findings.push(failed('writing', unfinished));
  if (!isSource(project, environment)) return [];

  const attempt = async <T>(check: Check['check'], work: () => Promise<T> | T) => {
    try {
      return await work();
    } catch (error) {
      if (!(error instanceof ConfigError || error instanceof RefusedError)) throw error;
      return void findings.push(failed(check, error));
    }
  };
  const entities = await attempt('model', () => {
    const all = buildEntities(catalog, project.config.model);
    new Steering(all, project.config.model);

    return all;
  });
  if (entities && project.config.model)
    findings.push({ check: 'model', status: 'ok', message: 'It fits this database' });
  await attempt('masks', async () => {
    const owner = maskedAs(project, environment);
    const masks = await Masks.create(
      { project, unmasked: false, masking: owner ? maskingOf(project, owner) : undefined },
      database,
      catalog,
      undefined,
    );
    const { masked, warnings } = await reviewMasks(
      masks,
      database,
      tables.map((table) => ({ table, columns: table.columns })),
    );
    findings.push({
      check: 'masks',
      status: warnings[0] ? 'warning' : 'ok',
      message: warnings[0] ?? `${counted(masked.length, 'field')} masked`,
    });
  });

  return (await attempt('bucket', () => sampleBuckets(project, environment, database, entities ?? []))) ?? [];
}

/** Empty if the model does not fit this database, which is reported for a source. */
function skippedTables({ config: { model } }: Project, catalog: Catalog): Table[] {
  try {
    const entities = buildEntities(catalog, model);
    const steering = new Steering(entities, model);
    return entities.flatMap((entity) => (steering.isSkipped(entity) ? entity.table : []));
  } catch (error) {
    if (error instanceof ConfigError || error instanceof RefusedError) return [];
    throw error;
  }
}

function* privilegeFindings(
  catalog: Catalog,
  tables: readonly Table[],
  isProtected: boolean,
  skipped: readonly Table[],
): Generator<Finding> {
  // Rows of a skipped table come only as parents, and the plan of such a job checks its rights.
  const filled = tables.filter((table) => !skipped.includes(table));
  const lacking = (
    check: Check['check'],
    status: Check['status'],
    what: string,
    test: (table: Table) => boolean,
  ): Finding[] => {
    const names = namesOf((check === 'writing' ? filled : tables).filter(test));
    return names.length > 0
      ? [{ check, status, message: `${catalog.role} lacks ${what} ${sample(names)}. Grant it.` }]
      : [];
  };
  const warning = (check: Check['check'], message: string | false | undefined): Finding[] =>
    message ? [{ check, status: 'warning', message }] : [];
  const orOk = (check: Check['check'], message: string, faults: Finding[]) =>
    faults.length > 0 ? faults : [{ check, status: 'ok' as const, message }];

  const hidden = namesOf(tables.filter(({ rowSecurity }) => rowSecurity));
  yield* orOk('reading', 'Every table', [
    ...lacking('reading', 'failed', 'SELECT on', ({ columns }) => columns.some(({ canRead }) => !canRead)),
    ...warning(
      'reading',
      hidden.length > 0 && `Row-level security may hide rows of ${sample(hidden)}. Use a role that bypasses it.`,
    ),
    ...warning('reading', catalog.noSnapshot),
    ...[...new Set(tables.flatMap((table) => table.warnings?.reading ?? []))].flatMap((text) =>
      warning('reading', text),
    ),
  ]);
  if (isProtected) return;
  if (catalog.readOnly)
    return yield {
      check: 'writing',
      status: 'failed',
      message: 'It is read-only. Connect to its primary, or mark it protected.',
    };
  yield* orOk('writing', skipped.length > 0 ? 'Every table outside model.skip' : 'Every table', [
    ...lacking('writing', 'failed', 'INSERT on', ({ columns }) =>
      columns.some(({ canInsert, generated }) => !canInsert && !generated),
    ),
    ...lacking(
      'writing',
      'warning',
      'UPDATE, for --update, on',
      ({ columns }) => !columns.some(({ canUpdate }) => canUpdate),
    ),
    ...lacking('writing', 'warning', 'DELETE, for undo and --truncate, on', ({ canDelete }) => !canDelete),
    ...lacking('writing', 'warning', 'USAGE on the sequences of', ({ columns }) =>
      columns.some(({ sequence }) => sequence && !sequence.canNextval && !sequence.canSet),
    ),
    ...warning('writing', hiddenTriggerWarnings(tables)[0]),
    ...warning(
      'writing',
      catalog.canCreate === false &&
        catalog.trackingTables.length === 0 &&
        `${catalog.role} lacks CREATE on ${catalog.defaultSchema}, which --label needs. Grant it.`,
    ),
  ]);
}
