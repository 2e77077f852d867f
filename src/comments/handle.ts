import { ephemeralNames } from '../config/previews.ts';
import type { Project } from '../config/project.ts';
import type { CommentsConfig } from '../config/schema.ts';
import type { JobOutcome, Runner } from '../jobs/context.ts';
import { PostponedError } from '../jobs/context.ts';
import type { JobRequest } from '../jobs/request.ts';
import type { JobEvent, JobResult, PlanView } from '../jobs/result.ts';
import { undoPlanGrids } from '../report/labels.ts';
import { markdownText, resultBlocks } from '../report/markdown.ts';
import { assertDefined, ConfigError, ForbiddenError, messageOf } from '../support/errors.ts';
import { counted } from '../support/names.ts';
import type { PullRequest } from './access.ts';
import { checkCommenter, checkPullRequest, isOurRepository } from './access.ts';
import { failureBlocks, helpBlocks, MAX_ROWS, progressBlocks, statusBlocks } from './blocks.ts';
import type { SeedCommand, Surroundings } from './command.ts';
import { labelOf, parseCommand } from './command.ts';
import type { GitHub } from './github.ts';
import { Reply } from './reply.ts';
import { isClosing, type Trigger } from './trigger.ts';

/** What the Action and the worker each supply. */
export interface TriggerDependencies {
  github: GitHub;
  /** Gives a configuration that the pull request's author cannot have written, or throws. */
  trustedProject(pullRequest: PullRequest): Promise<Project>;
  /** The runner must treat its requests as a remote caller's. */
  runnerFor(project: Project): Runner;
  /** Where the run's log is. */
  runUrl: string | undefined;
  warn(message: string): void;
}

/** Carries out a comment's command, or what follows from opening or closing, and replies. Each job has an outcome. */
export async function handleTrigger(trigger: Trigger, dependencies: TriggerDependencies): Promise<JobOutcome[]> {
  const reply = new Reply(dependencies.github, trigger, dependencies.warn);
  const link = dependencies.runUrl ? [`[The run](${dependencies.runUrl})`] : [];
  const outcomes: JobOutcome[] = [];
  const blocks: string[] = [];
  const runAll = async (project: Project, requests: readonly JobRequest[]) => {
    for (const request of requests) {
      const progress = isClosing(trigger) ? undefined : reply;
      const outcome = await runWithProgress(dependencies.runnerFor(project), request, progress, [...link, ...blocks]);
      outcomes.push(outcome);
      blocks.push(...outcomeBlocks(outcome, request, trigger));
    }
  };
  await reply.react('eyes');
  try {
    const authorized = await authorize(trigger, dependencies);
    if (!authorized) return [];
    const { project, config, command } = authorized;
    if (command.kind === 'help') blocks.push(...helpBlocks(config, surroundingsOf(project)));
    else await runAll(project, command.requests);
    // If the pull request was closed before its preview existed, the closing found nothing to drop.
    const hasPreview = outcomes.some((outcome) => 'result' in outcome && outcome.result.preview);
    if (command.kind === 'seed' && hasPreview && config.undoOnClose && (await isClosedByNow(trigger, dependencies)))
      await runAll(project, closingRequests(project, config, trigger.pullRequest));
  } catch (error) {
    if (error instanceof PostponedError) {
      if (!isClosing(trigger)) await reply.finish([markdownText(error.message), ...link]);
      throw error;
    }
    outcomes.push({ error });
    blocks.push(...failureBlocks(error));
  }

  if (blocks.length > 0) await reply.finish([...blocks.slice(0, 1), ...link, ...blocks.slice(1)]);
  await reply.react(outcomes.every((outcome) => 'result' in outcome && outcome.result.success) ? 'rocket' : 'confused');
  return outcomes;
}

async function isClosedByNow(trigger: Trigger, { github, warn }: TriggerDependencies): Promise<boolean> {
  try {
    return (await readPullRequest(github, trigger)).state === 'closed';
  } catch (error) {
    warn(`Cannot see whether the pull request is still open: ${messageOf(error)}`);
    return false;
  }
}

async function readPullRequest(github: GitHub, { owner, repo, pullRequest }: Trigger): Promise<PullRequest> {
  return (await github.rest.pulls.get({ owner, repo, pull_number: pullRequest })).data;
}

/** Checks that the trigger may run, and parses its command. Undefined if opening or closing has nothing to do. */
async function authorize(
  trigger: Trigger,
  dependencies: TriggerDependencies,
): Promise<{ project: Project; config: CommentsConfig; command: SeedCommand } | undefined> {
  const { comment, openedBy, pullRequest: number } = trigger;
  const pullRequest = await readPullRequest(dependencies.github, trigger);
  const project = await dependencies.trustedProject(pullRequest);
  const config = project.config.comments;
  if (isClosing(trigger)) {
    // It may have been reopened while the event waited.
    if (!config?.undoOnClose || pullRequest.state !== 'closed' || !isOurRepository(trigger, config)) return undefined;
    return { project, config, command: { kind: 'undo', requests: closingRequests(project, config, number) } };
  }
  if (!comment && !config?.auto) return undefined;
  if (!config) throw new ConfigError('Comment commands are off. Add "comments" to rowferry.yml on the default branch.');
  try {
    if (!isOurRepository(trigger, config))
      throw new ForbiddenError('This repository is not among comments.repositories.');
    await checkCommenter(dependencies.github, trigger, assertDefined(comment?.login ?? openedBy), config);
    checkPullRequest(pullRequest, config);
  } catch (error) {
    if (comment || !(error instanceof ForbiddenError)) throw error;
    // The author has asked for nothing, and so gets neither a reply nor a failed check.
    dependencies.warn(`comments.auto seeds nothing. ${error.message}`);
    return undefined;
  }
  const body = comment?.body ?? `/seed "${config.auto}"`;
  return { project, config, command: parseCommand(body, config, number, surroundingsOf(project)) };
}

function surroundingsOf(project: Project): Required<Surroundings> {
  const { presets = {}, comments } = project.config;
  return { presets, previews: (comments?.targets ?? []).filter((name) => ephemeralNames(project).includes(name)) };
}

/** A preview is dropped, and in any other target the pull request's runs are undone. */
function closingRequests(project: Project, { targets }: CommentsConfig, pullRequest: number): JobRequest[] {
  const { previews } = surroundingsOf(project);
  return targets.map((target) =>
    previews.includes(target)
      ? { job: 'drop', target, pullRequest }
      : { job: 'undo', target, pullRequest, label: labelOf(pullRequest) },
  );
}

async function runWithProgress(
  run: Runner,
  request: JobRequest,
  reply: Reply | undefined,
  before: readonly string[],
): Promise<JobOutcome> {
  const blocksFor = progressBlocks();
  let plan: PlanView | undefined;
  const onEvent = (event: JobEvent) => {
    if (event.type === 'plan') plan = event.plan;
    const blocks = [...before, ...blocksFor(event)];
    if (event.type === 'progress' || event.type === 'table') reply?.showSoon(blocks);
    else if (!('dryRun' in request && request.dryRun)) reply?.show(blocks);
  };
  try {
    return { result: await run(request, onEvent), plan };
  } catch (error) {
    if (error instanceof PostponedError) throw error;
    return { error };
  }
}

function outcomeBlocks(outcome: JobOutcome, request: JobRequest, { pullRequest, comment }: Trigger): string[] {
  if ('error' in outcome) return failureBlocks(outcome.error, request.job === 'transfer' ? undefined : request.target);
  const { result, plan } = outcome;
  if ('labels' in result) return statusBlocks(result, labelOf(pullRequest));
  if (hasNothingToRemove(result)) return comment ? statusBlocks({ target: result.target, labels: [] }, '') : [];
  const limit =
    request.job === 'transfer' && request.limit ? [`The limit was ${counted(request.limit, 'root row')}.`] : [];
  return [...resultBlocks(result, plan, MAX_ROWS), ...limit];
}

function hasNothingToRemove(result: JobResult): boolean {
  if ('previews' in result) return result.previews.length === 0;
  return 'mode' in result && result.mode === 'undo' && undoPlanGrids(result).length === 0;
}
