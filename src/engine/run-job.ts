import { isSameFile, protectedAs, resolveEnvironment } from '../config/environment.ts';
import { maskedAlias, maskedAs, maskingOf } from '../config/masking.ts';
import { forPullRequest } from '../config/project.ts';
import { ForbiddenError, RefusedError } from '../support/errors.ts';
import type { JobContext, JobOptions, TargetContext } from './context.ts';
import { checkRemoteRequest } from './remote-policy.ts';
import type { JobRequest } from './request.ts';
import type { JobResult } from './result.ts';

/** Throws only while nothing has been written. After that, a failure comes back as a result. */
export async function runJob(request: JobRequest, given: JobOptions): Promise<JobResult> {
  const options = admit(request, given);

  if (request.job === 'undo')
    return (await import('./labels/undo.ts')).runUndoJob(request, targetContext(request, options));
  if (request.job === 'labels') return (await import('./labels/list.ts')).runLabelsJob(targetContext(request, options));
  const context = jobContext(request, options);
  if (request.job === 'verify') return (await import('./verify/job.ts')).runVerifyJob(request, context);
  if (request.job === 'tables') return (await import('./tables/job.ts')).runTablesJob(request, context);
  return (await import('./records/job.ts')).runRecordsJob(request, context);
}

/** Throws what `runJob` would before it connects. */
export function checkJob(request: JobRequest, given: JobOptions): void {
  const options = admit(request, given);
  if (request.job === 'undo' || request.job === 'labels') targetContext(request, options);
  else jobContext(request, options);
}

function admit(request: JobRequest, options: JobOptions): JobOptions {
  const project = forPullRequest(options.project, request.pullRequest);
  if (options.remote) checkRemoteRequest(request, project);
  if ('noMask' in request && request.noMask && !options.mayUnmask)
    throw new ForbiddenError('Only the CLI and the SDK can switch masks off.', 'noMask');
  return { ...options, project };
}

function targetContext(request: JobRequest, options: JobOptions): TargetContext {
  const target = resolveEnvironment(options.project, request.target, 'target');
  const onlyReads = request.job === 'verify' || request.job === 'labels';
  const guarded = onlyReads || request.allowProtected ? undefined : protectedAs(options.project, target);
  if (onlyReads || !guarded) return { ...options, target, warnings: [] };
  const what = guarded === target.name ? 'is protected' : `has the address of ${guarded}, which is protected`;
  const message = `The target ${target.label} ${what}. Writing to it needs --allow-protected.`;
  if (!request.dryRun) throw new ForbiddenError(message, 'target');
  return { ...options, target, warnings: [message] };
}

function jobContext(request: Extract<JobRequest, { source: string }>, options: JobOptions): JobContext {
  const { project } = options;
  const source = resolveEnvironment(project, request.source, 'source');
  const context = targetContext(request, options);
  if (isSameFile(source, context.target))
    throw new RefusedError(`${source.label} and ${context.target.label} are the same database file.`);

  const unmasked = request.noMask ?? false;
  const owner = maskedAs(project, source);
  const bypassed = owner ? undefined : maskedAlias(project, source);
  const warnings = [
    ...context.warnings,
    ...(owner && unmasked ? [`The masks of ${owner} are switched off, so real values leave it.`] : []),
    ...(bypassed ? [`${source.label} has the address of ${bypassed}, and not its masks.`] : []),
  ];
  return {
    ...context,
    source,
    warnings,
    unmasked,
    masking: owner && !unmasked ? maskingOf(project, owner) : undefined,
  };
}
