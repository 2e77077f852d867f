import * as prompts from '@clack/prompts';
import { activeEnvironment } from '../config/active.ts';
import { parseConnectionUrl } from '../config/connection-url.ts';
import type { Project } from '../config/project.ts';
import { loadProject } from '../config/project.ts';
import { environmentConfig, resolveEnvironment } from '../config/resolve.ts';
import { pairTables } from '../core/mapping/schema-mapping.ts';
import type { Entity } from '../core/model/entities.ts';
import { buildEntities } from '../core/model/entities.ts';
import { hasFiles } from '../core/model/file-entries.ts';
import { parseFilter } from '../core/model/filters.ts';
import type { Catalog, Table } from '../dialects/catalog.ts';
import { readCatalogOf } from '../jobs/connections.ts';
import { runJob } from '../jobs/run/run-job.ts';
import { missingTargetMessage, unfinishedMessage } from '../jobs/target.ts';
import { printable } from '../report/printable.ts';
import { assertDefined, messageOf, RefusedError } from '../support/errors.ts';
import { namesOf, sample } from '../support/names.ts';
import { commandFor } from './command-line.ts';
import { answer, CancelledError, required } from './prompts.ts';
import type { GlobalFlags } from './run-command.ts';
import { runCommand } from './run-command.ts';

type Fields = Record<string, unknown>;
type Choice<T> = { value: T; label: string; hint?: string; disabled?: boolean };

const CANCELLED_EXIT_CODE = 130;
const MAX_VISIBLE_CHOICES = 8;

/** Builds a job from questions, runs it, and prints the command that does the same. Returns the exit code. */
export async function runWizard(flags: GlobalFlags): Promise<number> {
  const project = await loadProject({ cwd: process.cwd(), variables: process.env, configPath: flags.config });
  prompts.intro('rowferry');
  let fields: Fields | undefined;
  try {
    fields = await askForJob(project);
    const ask = async (message: string) => {
      if (await answer(prompts.confirm({ message, initialValue: false }))) return true;
      throw new CancelledError();
    };
    return await runCommand(fields, { ...flags, ask });
  } catch (error) {
    if (!(error instanceof CancelledError)) throw error;
    prompts.cancel(error.message);
    return CANCELLED_EXIT_CODE;
  } finally {
    const command = fields && commandFor({ ...fields, config: flags.config }, process.stdout.columns);
    if (command) process.stdout.write(`\nTo do this again:\n${command.split('\n').map(printable).join('\n')}\n`);
  }
}

function choose<T extends string>(message: string, options: Choice<T>[], initialValue?: T): Promise<T> {
  const question = { message, options: options as prompts.Option<T>[], initialValue, maxItems: MAX_VISIBLE_CHOICES };
  return answer(
    options.length > MAX_VISIBLE_CHOICES ? prompts.autocomplete(question) : prompts.select(question),
  ) as Promise<T>;
}

const askForText = (message: string, options: Partial<prompts.TextOptions> = {}) =>
  answer(prompts.text({ message, ...options })).then((text) => text.trim());
const choicesOf = (names: readonly string[]) => names.map((value) => ({ value, label: printable(value) }));

// The colon keeps this choice apart from the names of environments.
const BY_URL = { value: ':url', label: 'A connection URL' };

function askForUrl(): Promise<string> {
  const validate = (text = '') =>
    parseConnectionUrl(text) ? undefined : 'Write dialect://user:password@host/database, or sqlite:PATH.';
  return answer(prompts.password({ message: 'Connection URL (hidden)', validate })).then((url) => url.trim());
}

async function askForJob(project: Project): Promise<Fields> {
  const environments = Object.keys(project.config.environments ?? {});
  const first = await choose('Which database?', [...choicesOf(environments), BY_URL], activeEnvironment(project));
  const source = first === BY_URL.value ? await askForUrl() : first;

  const writable = (name: string) =>
    environmentConfig(project, name)?.protected ? { hint: 'protected', disabled: true } : {};
  const destination = await choose('Where to?', [
    ...choicesOf(environments.filter((name) => name !== source)).map((choice) => ({
      ...choice,
      ...writable(choice.value),
    })),
    BY_URL,
    { value: ':export', label: 'Export to files' },
    { value: ':import', label: 'Import from files, into this database', ...writable(source) },
    { value: ':schema', label: 'Export to files, with the schema' },
  ]);
  if (destination === ':import')
    return {
      job: 'import',
      source,
      import: await askForText('File or folder', { validate: required }),
      ...(await askAboutTarget(project, source, undefined, askForConflicts)),
    };
  const isExport = destination === ':export' || destination === ':schema';
  const where: Fields = isExport
    ? { ...(await askForFiles()), withSchema: destination === ':schema' || undefined }
    : { target: destination === BY_URL.value ? await askForUrl() : destination };

  const catalog = await readCatalogOf(resolveEnvironment(project, source, 'source'));
  if (catalog.tables.length === 0) throw new RefusedError('That database has no tables.');
  const what = await choose('What to move?', [
    { value: 'all', label: 'All tables' },
    { value: 'some', label: 'Some tables' },
    { value: 'records', label: 'Chosen records, with all that they need' },
    ...(isExport ? [] : [{ value: 'refresh', label: "A label's records, to bring them up to date" }]),
  ]);
  if (what === 'refresh')
    return {
      job: 'transfer',
      source,
      ...where,
      label: await askForLabel(project, String(where.target)),
      refresh: true,
    };
  const aboutTarget = (tables: readonly Table[], askMore?: () => Promise<Fields>) =>
    isExport ? {} : askAboutTarget(project, String(where.target), { ...catalog, tables: [...tables] }, askMore);
  if (what === 'records')
    return {
      source,
      ...where,
      ...(await askForRecords(project, catalog, isExport)),
      ...(await aboutTarget(catalog.tables)),
    };
  const question = {
    message: 'Which tables?',
    options: choicesOf(namesOf(catalog.tables)),
    maxItems: MAX_VISIBLE_CHOICES,
    required: true,
  };
  const pick = catalog.tables.length > MAX_VISIBLE_CHOICES ? prompts.autocompleteMultiselect : prompts.multiselect;
  const picked = what === 'some' ? await answer(pick(question)) : undefined;
  const tables = picked?.join(',');
  const taken = catalog.tables.filter(({ name }) => picked?.includes(name) ?? true);
  return isExport
    ? { job: 'export', source, ...where, tables: tables ?? '*' }
    : { job: 'tables', source, ...where, tables, ...(await aboutTarget(taken, askForConflicts)) };
}

async function askForLabel(project: Project, target: string): Promise<string> {
  const result = await runJob({ job: 'labels', target }, { project });
  const labels = 'labels' in result ? result.labels.map(({ label }) => label) : [];
  if (labels.length === 0)
    throw new RefusedError(`${result.target} has no label to refresh. Seed it with --label first.`);
  return choose('Which label?', choicesOf(labels));
}

/** Offers `--create` where the target lacks tables of the source. `askMore` is about rows that the target may have. */
async function askAboutTarget(
  project: Project,
  name: string,
  source: Catalog | undefined,
  askMore = async (): Promise<Fields> => ({}),
): Promise<Fields> {
  const target = resolveEnvironment(project, name, 'target');
  // Any other failure is for the job to report.
  const catalog = await readCatalogOf(target).catch((error: unknown) =>
    missingTargetMessage(error, target.label) ? undefined : null,
  );
  if (catalog === null) return askMore();
  const pairs = source && catalog && pairTables(source, catalog).pairs;
  const lacking = namesOf(source?.tables.filter((table) => !table.external && !pairs?.has(table)) ?? []);
  const isEmpty = !catalog || catalog.tables.every(({ external }) => external);
  const state = !catalog
    ? 'does not exist. Create it?'
    : isEmpty
      ? 'has no tables. Create them?'
      : unfinishedMessage(catalog, name)
        ? 'has an unfinished schema. Finish it?'
        : lacking.length > 0 && `lacks ${printable(sample(lacking, 3))}. Create what is missing?`;
  const create = state && (await answer(prompts.confirm({ message: `The target ${state}`, initialValue: isEmpty })));
  return { ...(create && { create }), ...(isEmpty ? {} : await askMore()) };
}

async function askForFiles(): Promise<Fields> {
  const format = await choose('In what form?', [
    { value: 'dt', label: 'Plain text (.dt)' },
    { value: 'dtz', label: 'Compressed (.dtz)' },
    { value: 'dtzx', label: 'Encrypted (.dtzx)' },
  ]);
  const folder = (await askForText('Folder', { placeholder: 'export', defaultValue: 'export' })).replace(
    /(\.dtzx)?\/*$/i,
    '',
  );
  // The .dtzx ending makes the job ask for a passphrase, which keeps the passphrase out of the printed command.
  return { export: `${folder}${format === 'dtzx' ? '.dtzx' : ''}/`, compress: format === 'dtz' };
}

async function askForConflicts(): Promise<Fields> {
  const strategy = await choose('If a row is already there?', [
    { value: 'fail', label: 'Stop' },
    { value: 'skip', label: 'Skip it' },
    { value: 'update', label: 'Update it' },
    { value: 'replace', label: 'Replace it' },
    { value: 'truncate', label: 'Empty the tables first' },
    { value: 'sync', label: 'Update it, and delete the rows that the source lacks' },
  ]);
  if (strategy === 'truncate' || strategy === 'sync') return { [strategy]: true };
  return { onConflict: strategy === 'fail' ? undefined : strategy };
}

async function askForRecords({ config: { model } }: Project, catalog: Catalog, isExport: boolean): Promise<Fields> {
  const entities = buildEntities(catalog, model);
  const name = await choose('Start from which?', choicesOf(namesOf(entities)), model?.root);
  const { table } = assertDefined(entities.find((entity) => entity.name === name));
  const checkFilter = (text: string | undefined) => {
    try {
      if (text?.trim()) parseFilter(table, text.trim());
      return undefined;
    } catch (error) {
      return printable(messageOf(error));
    }
  };
  const filter = await askForText('Filter (optional)', {
    placeholder: 'such as status:eq:paid',
    defaultValue: '',
    validate: checkFilter,
  });
  const validate = (text = '') => (/^\s*([1-9]\d{0,8}|all)?\s*$/.test(text) ? undefined : 'Write a number, or all.');
  const limit = await askForText('At most how many? (or all)', { placeholder: '20', defaultValue: '20', validate });
  const withChildren = await answer(prompts.confirm({ message: 'Take their children too?' }));

  const offers = (has: (entity: Entity) => unknown) => !isExport && entities.some(has);
  const copyFiles =
    offers(hasFiles) && (await answer(prompts.confirm({ message: 'Copy their files?', initialValue: false })));
  const strategies = [
    { value: 'skip', label: 'Skip it' },
    { value: 'update', label: 'Update it, where the model allows' },
  ];
  const update =
    offers((entity) => entity.update) && (await choose('If a record is already there?', strategies)) === 'update';
  return {
    job: withChildren ? 'transfer' : 'copy',
    entity: name,
    filter: filter ? [filter] : undefined,
    limit: limit === 'all' ? undefined : Number(limit || 20),
    copyFiles,
    update,
  };
}
