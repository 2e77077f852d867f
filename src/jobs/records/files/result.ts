import { schemeOf, uriOf } from '../../../storage/uri.ts';
import { groupBy, sum } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { counted } from '../../../support/names.ts';
import type { FileRoute, FilesResult } from '../../result.ts';
import { bytesOf, type FileTask } from './task.ts';

const MOST_FILE_WARNINGS = 10;

export function filesResult(tasks: readonly FileTask[], verbose = false): FilesResult {
  const inState = (wanted: FileTask['state']) => tasks.filter(({ state }) => state === wanted);
  const isToCopy = ({ state }: FileTask) => state !== 'present' && state !== 'skipped';
  const skipped = inState('skipped').map(({ from, source, reason }) => ({
    uri: uriOf(from),
    bytes: Number(source?.size),
    reason: assertDefined(reason),
  }));
  const routes = routesOf(
    tasks.filter((task) => task.to !== task.from),
    isToCopy,
  );
  const isWithinGcs = routes.every(
    ({ from, to, placeholders }) => schemeOf(from) === 'gs' && schemeOf(to) === 'gs' && !placeholders,
  );
  const objects = () =>
    tasks.map((task) => ({
      action: isToCopy(task) ? ('copy' as const) : ('skip' as const),
      uri: uriOf(task.from),
      targetUri: uriOf(task.to),
    }));
  return {
    referenced: tasks.length,
    alreadyInTarget: inState('present').length,
    toCopy: tasks.filter(isToCopy).length,
    copied: inState('copied').length,
    failed: inState('failed').map(({ from, error }) => ({ uri: uriOf(from), error: assertDefined(error) })),
    bytes: sum(tasks, bytesOf),
    ...(skipped.length > 0 && { skipped }),
    ...(!isWithinGcs && { routes }),
    ...(verbose && { objects: objects() }),
  };
}

function routesOf(tasks: readonly FileTask[], isToCopy: (task: FileTask) => boolean): FileRoute[] {
  return [...groupBy(tasks, ({ from }) => from.root).values()].map((all) => {
    const { from, to } = assertDefined(all[0]);
    const copies = all.filter((task) => isToCopy(task) && !task.error);
    return {
      from: from.root,
      to: to.root,
      files: copies.length,
      bytes: sum(copies, bytesOf),
      placeholders: copies.filter(({ placeholder }) => placeholder).length,
      streamed: copies.some(({ isStreamed }) => isStreamed),
    };
  });
}

export function fileWarnings(tasks: readonly FileTask[]): string[] {
  const listed = (verb: string, causeOf: (task: FileTask) => string | undefined) => {
    const affected = tasks.filter(causeOf);
    const more = affected.length - MOST_FILE_WARNINGS;
    return [
      ...affected
        .slice(0, MOST_FILE_WARNINGS)
        .map((task) => `${verb} ${uriOf(task.from)}: ${causeOf(task)?.replace(/\.$/, '')}.`),
      ...(more > 0 ? [`${verb} ${counted(more, 'more file')}. The JSON result of a run lists them all.`] : []),
    ];
  };
  return [...listed('Cannot copy', ({ error }) => error), ...listed('Skipping', ({ reason }) => reason)];
}
