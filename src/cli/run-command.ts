import { activeEnvironment } from '../config/active.ts';
import { noormNotice } from '../config/noorm-folder.ts';
import { loadProject, type Project } from '../config/project.ts';
import { environmentChoices } from '../config/resolve.ts';
import { parseRequest } from '../jobs/request.ts';
import type { PlanView } from '../jobs/result.ts';
import { runJob } from '../jobs/run/run-job.ts';
import { exitCodeOfResult } from '../report/failure.ts';
import { mermaidGraph } from '../report/graph.ts';
import { printable, printableLines } from '../report/printable.ts';
import { progressBars, progressLines } from '../report/progress.ts';
import { paragraph } from '../report/terminal.ts';
import { TextReporter } from '../report/text-reporter.ts';
import { RequestError } from '../support/errors.ts';
import { interruptionSignal } from '../support/interruption.ts';
import { kebabCase } from '../support/names.ts';
import { cloudRunDefaults } from './cloud-run.ts';
import { confirm } from './confirm.ts';

export interface GlobalFlags {
  config: string | undefined;
  json: boolean;
  yes: boolean;
  /** Standard output gets the plan as a Mermaid graph, and nothing else. */
  mermaid?: boolean;
  /** Asks for confirmation. By default, a line of standard input is read. */
  ask?: (question: string) => Promise<boolean>;
}

const DB_JOBS = ['tables', 'verify', 'export', 'import'];

const toStdout = (text: string) => void process.stdout.write(`${text}\n`);
const toStderr = (text: string) => void process.stderr.write(`${text}\n`);

export function sourceOrActive(given: unknown, project: Project): string {
  const source = given ?? activeEnvironment(project);
  if (source) return String(source);
  const [first] = Object.keys(project.config.environments ?? {});
  const advice = first
    ? `Name the database, or choose a default with a command such as "rowferry use ${first}".${environmentChoices(project)}`
    : `Name the database by its URL, or run "rowferry init" to give it a name. ${noormNotice(project)}`;
  throw new RequestError(advice.trim(), 'source');
}

function questionAbout(plan: PlanView | undefined): string {
  return `${plan?.job === 'drop' ? 'Drop from' : 'Write to'} ${printable(plan?.result.target ?? '')}?`;
}

/** Runs a job, shows it, and returns the exit code. */
export async function runCommand(
  fields: Record<string, unknown>,
  { config, json, yes, mermaid, ask }: GlobalFlags,
): Promise<number> {
  const project = await loadProject({ cwd: process.cwd(), variables: process.env, configPath: config });
  const isDb = DB_JOBS.includes(String(fields.job));
  const source = isDb ? sourceOrActive(fields.source, project) : fields.source;
  const request = parseRequest({ ...cloudRunDefaults(fields, process.env), ...fields, source }, (field) =>
    isDb && field === 'target' ? '--to' : `--${kebabCase(field)}`,
  );
  const signal = interruptionSignal();

  // With JSON on standard output, a person who is asked still needs to see the plan.
  const quiet = json && (yes || fields.dryRun || request.job === 'verify');
  const progress =
    process.stderr.isTTY && process.env.TERM !== 'dumb' ? progressBars(process.stderr) : progressLines(toStderr);
  const reporter = new TextReporter({
    report: json || mermaid ? toStderr : toStdout,
    status: toStderr,
    warning: (message) => toStderr(paragraph(`Warning: ${message}`, process.stderr.columns || undefined)),
    progress,
    columns: process.stdout.columns || Number(process.env.COLUMNS) || undefined,
  });
  const result = await runJob(request, {
    project,
    signal,
    mayUnmask: true,
    askPassphrase: process.stdin.isTTY
      ? async (isNew) => (await import('./prompts.ts')).askPassphrase(isNew)
      : undefined,
    onEvent: (event) =>
      quiet && event.type !== 'waiting' && event.type !== 'retry' ? undefined : reporter.onEvent(event),
    confirm: yes ? undefined : () => (ask ?? confirm)(questionAbout(reporter.plan), signal),
  }).finally(progress.end);

  const graph = mermaid && reporter.plan && 'graph' in reporter.plan ? reporter.plan.graph : undefined;
  if (graph) toStdout(mermaidGraph(graph));
  if (json) toStdout(JSON.stringify(result, null, 2));
  else {
    reporter.finish(result);
    if (result.error)
      toStderr(paragraph(`Error: ${printableLines(result.error)}`, process.stderr.columns || undefined));
  }
  return exitCodeOfResult(result);
}
