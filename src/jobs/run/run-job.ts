import type { Environment } from '../../config/environment.ts';
import { maskedAlias, maskedAs, maskingOf } from '../../config/masking.ts';
import { previewOf, variesByPullRequest } from '../../config/previews.ts';
import { forPullRequest, type Project } from '../../config/project.ts';
import { isSameFile, protectedAs, resolveEnvironment } from '../../config/resolve.ts';
import { MissingDatabaseError } from '../../dialects/database.ts';
import { ForbiddenError, RefusedError, RequestError } from '../../support/errors.ts';
import type { AttemptContext, JobContext, JobOptions, SourceContext, TargetContext } from '../context.ts';
import { newRetryState } from '../context.ts';
import { maskedTargetWarnings, swapAdvice } from '../direction.ts';
import { withPreset } from '../presets.ts';
import type {
  DropRequest,
  ExportRequest,
  ImportRequest,
  JobRequest,
  RecordsRequest,
  SliceRequest,
  TablesRequest,
  VerifyRequest,
} from '../request.ts';
import { isExport, resolveAliases } from '../request.ts';
import type { JobResult } from '../result.ts';
import { missingTargetMessage } from '../target.ts';
import { checkRemoteRequest } from './remote-policy.ts';
import { withRetries } from './retry.ts';

/** Throws only while nothing has been written. After that, a failure comes back as a result. */
export async function runJob(request: JobRequest, options: JobOptions): Promise<JobResult> {
  return withRetries(request, options, (attempt) => prepareJob(request, { ...options, ...attempt })());
}

/** Makes the checks that need no connection. */
export function checkJob(request: JobRequest, options: JobOptions): void {
  prepareJob(request, { ...options, retryState: newRetryState() });
}

/** Returns what runs the job. Each job's code loads only then. */
function prepareJob(asked: JobRequest, given: Omit<AttemptContext, 'warnings'>): () => Promise<JobResult> {
  const request = withPreset(asked, given.project.config.presets);
  const options = { ...given, project: forPullRequest(given.project, request.pullRequest), warnings: [] };
  if (options.remote) checkRemoteRequest(request, options.project);
  if ('noMask' in request && request.noMask && !options.mayUnmask)
    throw new ForbiddenError('Only the CLI and the SDK can switch masks off.', 'noMask');

  if (isExport(request)) {
    const context = withSource(options, request);
    if (request.job === 'export') return async () => (await import('../export/job.ts')).runExportJob(request, context);
    return async () => (await import('../export/records.ts')).runSliceJob(request, context);
  }
  if (request.job === 'drop' || request.job === 'prune')
    return async () => (await import('../preview/drop.ts')).runDropJob(request, options);
  const oneSided = withTarget(options, request);
  if (request.job === 'import')
    return loading(resolveAliases(request), oneSided, async (...given) =>
      (await import('../import/job.ts')).runImportJob(...given),
    );
  if ((request.job === 'undo' || request.job === 'labels') && variesByPullRequest(options.project, oneSided.target))
    return async () => (await import('../preview/labels.ts')).runForPullRequest(request, oneSided);
  if (request.job === 'undo') return async () => (await import('../undo/job.ts')).runUndoJob(request, oneSided);
  if (request.job === 'labels') return async () => (await import('../labels/job.ts')).runLabelsJob(oneSided);

  const context = withSource(oneSided, request);
  if (isSameFile(context.source, context.target))
    throw new RefusedError(`${context.source.label} and ${context.target.label} are the same database file.`);
  if (request.job === 'verify')
    return async () =>
      (await import('../verify/job.ts'))
        .runVerifyJob(request, context)
        .catch((error: unknown) => explainMissingPreview(error, context));
  const warnings = [...context.warnings, ...maskedTargetWarnings(context)];
  const load = loading(
    request.job === 'tables' ? resolveAliases(request) : request,
    { ...context, warnings },
    loadRows,
  );
  return () =>
    load().catch((error: unknown) => {
      if (error instanceof MissingDatabaseError && error.label === context.source.label)
        error.message += swapAdvice(context);
      throw error;
    });
}

async function explainMissingPreview(error: unknown, { project, source, target }: JobContext): Promise<never> {
  const missing = [target, source].find(({ label }) => missingTargetMessage(error, label));
  const preview = missing && previewOf(project, missing);
  throw preview ? new RefusedError((await import('../preview/advice.ts')).missingPreviewMessage(preview)) : error;
}

async function loadRows(request: RecordsRequest | TablesRequest, context: JobContext): Promise<JobResult> {
  const creator = request.create ? await import('../create/job.ts') : undefined;
  if (request.job === 'tables')
    return (creator?.createForTables ?? (await import('../tables/job.ts')).runTablesJob)(request, context);
  return (creator?.createForRecords ?? (await import('../records/job.ts')).runRecordsJob)(request, context);
}

/** Returns what runs a job that loads rows, in a preview or in any other target. */
function loading<R extends RecordsRequest | TablesRequest | ImportRequest, C extends TargetContext>(
  request: R,
  context: C,
  load: (request: R, context: C) => Promise<JobResult>,
): () => Promise<JobResult> {
  const { label } = context.target;
  const preview = previewOf(context.project, context.target);
  if (preview) return async () => (await import('../preview/seed.ts')).seedPreview(request, context, preview, load);
  if ('reset' in request && request.reset)
    throw new RequestError(`Only a preview can be reset, and ${label} does not have "ephemeral: true".`, 'reset');
  return () =>
    load(request, context).catch((error: unknown) => {
      const message = missingTargetMessage(error, label);
      throw message ? new RefusedError(message) : error;
    });
}

function withTarget(
  options: AttemptContext,
  request: Exclude<JobRequest, ExportRequest | SliceRequest | DropRequest>,
): TargetContext {
  const target = resolveEnvironment(options.project, request.target, 'target');
  const onlyReads = request.job === 'verify' || request.job === 'labels';
  const guarded = onlyReads || request.allowProtected ? undefined : protectedAs(options.project, target);
  if (onlyReads || !guarded) return { ...options, target, warnings: target.warnings };
  const what = guarded === target.name ? 'is protected' : `has the address of ${guarded}, which is protected`;
  const cure = options.remote ? 'It is never written from here.' : 'Writing to it needs --allow-protected.';
  const message = `The target ${target.label} ${what}.${swapAdviceFor(options.project, request, target)} ${cure}`;
  if (!request.dryRun) throw new ForbiddenError(message, 'target');
  return { ...options, target, warnings: [...target.warnings, message] };
}

function swapAdviceFor(project: Project, request: JobRequest, target: Environment): string {
  if (request.job !== 'copy' && request.job !== 'transfer' && request.job !== 'tables') return '';
  try {
    return swapAdvice({ project, target, source: resolveEnvironment(project, request.source, 'source') });
  } catch {
    // The refusal matters more than a fault in the source's settings.
    return '';
  }
}

function withSource<C extends AttemptContext>(
  context: C,
  request: Pick<VerifyRequest, 'source' | 'noMask'>,
): C & SourceContext {
  const { project } = context;
  const source = resolveEnvironment(project, request.source, 'source');
  const unmasked = request.noMask ?? false;
  const owner = maskedAs(project, source);
  const bypassed = owner ? undefined : maskedAlias(project, source);
  const warnings = [
    ...context.warnings,
    ...source.warnings.filter((warning) => !context.warnings.includes(warning)),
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
