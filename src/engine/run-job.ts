import { isSameFile, protectedAs, resolveEnvironment } from '../config/environment.ts';
import { ForbiddenError, RefusedError } from '../support/errors.ts';
import type { JobOptions } from './context.ts';
import { checkRemoteRequest } from './remote-policy.ts';
import type { JobRequest } from './request.ts';
import type { JobResult } from './result.ts';

/** Throws only while nothing has been written. After that, a failure comes back as a result. */
export async function runJob(request: JobRequest, options: JobOptions): Promise<JobResult> {
  const { project } = options;
  if (options.remote) checkRemoteRequest(request, project);
  const source = resolveEnvironment(project, request.source, 'source');
  const target = resolveEnvironment(project, request.target, 'target');

  const warnings: string[] = [];
  const guarded = request.allowProtected ? undefined : protectedAs(project, target);
  if (guarded) {
    const what = guarded === target.name ? 'is protected' : `has the address of ${guarded}, which is protected`;
    const message = `The target ${target.label} ${what}. Writing to it needs --allow-protected.`;
    if (!request.dryRun) throw new ForbiddenError(message, 'target');
    warnings.push(message);
  }
  if (isSameFile(source, target))
    throw new RefusedError(`${source.label} and ${target.label} are the same database file.`);

  const context = { ...options, source, target, warnings };
  if (request.job === 'tables') return (await import('./tables/job.ts')).runTablesJob(request, context);
  return (await import('./records/job.ts')).runRecordsJob(request, context);
}
