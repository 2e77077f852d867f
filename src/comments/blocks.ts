// What a reply says, as blocks of Markdown.

import type { CommentsConfig } from '../config/schema.ts';
import type { JobEvent, LabelsResult } from '../jobs/result.ts';
import { exitCodeOfError, failureOf } from '../report/failure.ts';
import { listGrid } from '../report/grid.ts';
import { planGrids } from '../report/job.ts';
import { labelsSummary } from '../report/labels.ts';
import { markdownGrid, markdownList, markdownText } from '../report/markdown.ts';
import { pauseNotice, progressDescriber } from '../report/progress.ts';
import { allowedFlags, type Surroundings } from './command.ts';

export const MAX_ROWS = 100;

export function helpBlocks(
  { source, targets, maxLimit, presets }: CommentsConfig,
  { presets: shared, previews = [] }: Surroundings,
): string[] {
  const commands = [
    ['/seed [flags]', `Copies up to ${maxLimit} rows from ${source} to ${targets[0]}, with all that they need`],
    ['/seed plan [flags]', 'Shows the plan, and writes nothing'],
    ...Object.entries({ ...shared, ...presets }).map(([name, fields]) => [
      `/seed ${name}`,
      String(fields?.description ?? JSON.stringify(fields ?? {})),
    ]),
    ['/seed refresh', "Brings this pull request's rows up to date, and keeps those that were edited"],
    ['/seed undo', "Deletes what this pull request's runs created"],
    ['/seed status', 'Shows what that is'],
    ...(previews.length > 0
      ? [
          ['/seed reset [flags]', "Drops this pull request's preview, and seeds a new one"],
          ['/seed destroy', 'Drops it, with its files'],
        ]
      : []),
  ];
  const flags = [['-t, --target <environment>', `one of: ${targets.join(', ')}`], ...allowedFlags()];
  return [...listGrid('Commands', ['Comment', 'Does'], commands), ...listGrid('Flags', ['Flag', 'Does'], flags)].map(
    (grid) => markdownGrid(grid, MAX_ROWS),
  );
}

export function statusBlocks({ target, labels }: Pick<LabelsResult, 'target' | 'labels'>, label: string): string[] {
  const own = labels.filter((summary) => summary.label === label);
  if (own.length === 0) return [markdownText(`${target} holds nothing of this pull request.`)];
  return labelsSummary({ target, labels: own }).grids.map((grid) => markdownGrid(grid, MAX_ROWS));
}

export function failureBlocks(error: unknown, target?: string): string[] {
  const refused = exitCodeOfError(error) === 2;
  const title = refused ? 'Refused, with nothing written' : 'Failed';
  const again = refused ? [] : ['Comment again once the cause is gone.'];
  return [
    ...markdownList(target ? `${title} in ${markdownText(target)}` : title, failureOf(error).error.split('\n')),
    ...again,
  ];
}

/** Makes a function that gives what the reply should say after each event of a job. */
export function progressBlocks(): (event: JobEvent) => string[] {
  const describe = progressDescriber(Date.now);
  let plan: string[] = [];
  return (event) => {
    if (event.type === 'plan') plan = planGrids(event.plan).map((grid) => markdownGrid(grid, MAX_ROWS));
    if (event.type === 'waiting' || event.type === 'retry') return [markdownText(pauseNotice(event)), ...plan];
    const task = event.type === 'plan' ? undefined : describe(event);
    return [markdownText(task ? `${task.label} ${task.figures}` : 'Running...'), ...plan];
  };
}
