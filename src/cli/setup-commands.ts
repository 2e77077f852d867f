import { existsSync, mkdirSync, writeFileSync } from 'node:fs';
import { dirname, join, relative, resolve } from 'node:path';
import { looksLikeUrl } from '../config/connection-url.ts';
import type { Environment } from '../config/environment.ts';
import { noormNotice } from '../config/noorm-folder.ts';
import type { Project } from '../config/project.ts';
import { loadProject, readVariables } from '../config/project.ts';
import { resolveEnvironment } from '../config/resolve.ts';
import { checkEnvironments } from '../jobs/setup/doctor.ts';
import { suggestConfig } from '../jobs/setup/suggest-config.ts';
import { suggestPreviews, withPreviews } from '../jobs/setup/suggest-previews.ts';
import type { ModelTrial } from '../jobs/setup/try-model.ts';
import { printable } from '../report/printable.ts';
import { paragraph } from '../report/terminal.ts';
import { groupBy, unique } from '../support/collections.ts';
import { assertDefined, RefusedError, RequestError } from '../support/errors.ts';
import { counted, sample } from '../support/names.ts';
import { previewGrant } from './init-previews.ts';
import { findInstallation, foldersUpToRepository, pathInWorkflow } from './installation.ts';
import type { GlobalFlags } from './run-command.ts';
import { nextSteps, workflowText } from './workflow.ts';

export interface InitFlags {
  workflow?: boolean;
  previews?: boolean;
  force?: boolean;
}

const WORKFLOW_PATH = '.github/workflows/seed.yml';

export async function runInit(
  url: string | undefined,
  { previews = false, workflow = previews, force }: InitFlags,
  { config, json }: GlobalFlags,
): Promise<number> {
  const cwd = process.cwd();
  // GitHub looks for workflows only at the root of a repository.
  const root = assertDefined(foldersUpToRepository(cwd).at(-1));
  const [configPath, workflowPath] = [config ?? 'rowferry.yml', pathInWorkflow(cwd, join(root, WORKFLOW_PATH))];
  const paths = [configPath, ...(workflow ? [workflowPath] : [])];
  const taken = force ? undefined : paths.find((path) => existsSync(path));
  if (taken) throw new RefusedError(`${taken} exists. Pass --force to replace it.`);
  const project: Project = {
    config: {},
    configPath: undefined,
    root: cwd,
    cwd,
    ...(await readVariables(process.env, cwd, cwd)),
  };
  const given = url ?? project.variables.PROD_DATABASE_URL ?? project.variables.DATABASE_URL;
  if (!given || !looksLikeUrl(given))
    throw new RequestError('Give the URL of the database to read, or set PROD_DATABASE_URL.', 'source');

  const source = resolveEnvironment(project, given, 'source');
  const sourceUrl =
    source.connection.dialect === 'sqlite'
      ? `sqlite:${relative(dirname(configPath), assertDefined(source.connection.database))}`
      : '${PROD_DATABASE_URL}';
  const wantsPreviews = workflow && (previews || Boolean(project.variables.PREVIEW_DATABASE_URL));
  const targetSecret = wantsPreviews ? 'PREVIEW_DATABASE_URL' : 'DEV_DATABASE_URL';
  const target = knownTarget(project, targetSecret);
  const suggested = await suggestConfig(project, source, {
    sourceUrl,
    targetUrl: `\${${targetSecret}}`,
    withComments: workflow,
    folder: dirname(configPath),
    target,
  });
  const { counts, unmasked, trial, unreached } = suggested;
  const place = workflow ? await suggestPreviews(source, target, wantsPreviews) : undefined;
  const text = place ? withPreviews(suggested.text, place) : suggested.text;
  const left = `These look personal, and every rule that was tried breaks a constraint: ${sample(unmasked, 30)}. Give each a rule of your own.`;
  for (const warning of [...source.warnings, ...trial.warnings, ...(unmasked.length > 0 ? [left] : [])])
    process.stderr.write(`${paragraph(`Warning: ${printable(warning)}`, process.stderr.columns || undefined)}\n`);
  write(configPath, text);

  const variables = unique([...text.matchAll(/: "?\$\{(\w+)\}/g)].map(([, name = '']) => name));
  const secrets = [...variables, ...(text.includes('DEV_PASSWORD') ? ['DEV_PASSWORD'] : [])];
  const needs = workflow
    ? {
        installation: findInstallation(cwd),
        configPath: pathInWorkflow(root, resolve(configPath)),
        secrets,
        targetSecret,
        hasFiles: counts.files > 0,
        previews: place && { grant: await previewGrant(place, target ?? source, target?.connection.user) },
      }
    : undefined;
  if (needs) write(workflowPath, workflowText(needs));
  const found = [
    counted(counts.naturalKeys, 'natural key'),
    counted(counts.references, 'reference'),
    counted(counts.files, 'file location'),
    counted(counts.masks, 'mask'),
  ];
  const lines = [
    `Wrote ${paths.join(' and ')} for ${counted(counts.tables, 'table')}.`,
    `It suggests ${found.join(', ')}.`,
    ...trialLines(trial),
    ...(unreached.length > 0
      ? [
          `Nothing leads from it to ${sample(unreached, 20)}. If the application needs those, see model.whole and model.follow.`,
        ]
      : []),
    `Check it, and set ${variables.join(', ')}.`,
    ...(text.includes('DEV_PASSWORD')
      ? ['To log in as any copied user, set DEV_PASSWORD to the password that all shall have.']
      : []),
    'Then run: rowferry doctor',
    ...(needs ? nextSteps(needs, project.variables) : []),
  ];
  print(
    json
      ? JSON.stringify({ success: true, files: paths, suggested: counts, variables, trial, unreached })
      : lines.map(printable).join('\n'),
  );
  return 0;
}

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

function trialLines(trial: ModelTrial): string[] {
  const root = `The root is ${trial.root}.`;
  if ('error' in trial) return `${root} Trying one row of it failed. ${trial.error}`.split('\n');
  const others = trial.otherRoots > 0 ? `, with ${counted(trial.otherRoots, 'other row')} of ${trial.root}` : '';
  return [`${root} Its first row brings ${counted(trial.rows, 'row')} of ${counted(trial.tables, 'table')}${others}.`];
}

/** A fault in this URL is for doctor to report. */
function knownTarget(project: Project, variable: string): Environment | undefined {
  const url = project.variables[variable];
  try {
    return url ? resolveEnvironment(project, url, 'target') : undefined;
  } catch {
    return undefined;
  }
}

export async function runDoctor(names: readonly string[], { config, json }: GlobalFlags): Promise<number> {
  const project = await loadProject({ cwd: process.cwd(), variables: process.env, configPath: config });
  const wanted = names.length > 0 ? names : Object.keys(project.config.environments ?? {});
  if (wanted.length === 0)
    throw new RequestError(
      `No environment is configured. ${noormNotice(project) || 'Run "rowferry init", or give a connection URL.'}`,
    );
  const checks = await checkEnvironments(project, wanted);
  const faults = checks.filter(({ status }) => status === 'failed').length;
  const marks = { ok: '✓', warning: '!', failed: '✗' };
  const lines = [...groupBy(checks, ({ environment }) => environment)].flatMap(([environment, own]) => [
    environment,
    ...own.map(({ status, check, message }) => `  ${marks[status]} ${check}: ${message}`),
  ]);
  const verdict = faults > 0 ? `${counted(faults, 'check')} failed.` : 'No check failed.';
  print(
    json
      ? JSON.stringify({ success: faults === 0, checks, ...(faults > 0 && { error: verdict }) }, null, 2)
      : forScreen([...lines, verdict]),
  );
  return faults > 0 ? 1 : 0;
}

function forScreen(lines: readonly string[]): string {
  return paragraph(lines.map(printable).join('\n'), process.stdout.columns || Number(process.env.COLUMNS) || undefined);
}

function print(text: string): void {
  process.stdout.write(`${text}\n`);
}
