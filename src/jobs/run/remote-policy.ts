import type { Project } from '../../config/project.ts';
import { environmentConfig, resolveEnvironment } from '../../config/resolve.ts';
import { isBucketUri, isFolderSetting, parseUri, rootOf } from '../../storage/uri.ts';
import { unique } from '../../support/collections.ts';
import { ForbiddenError } from '../../support/errors.ts';
import type { JobRequest } from '../request.ts';
import { isExport } from '../request.ts';

/** Refuses whatever would let a remote caller reach past the configured environments and buckets. */
export function checkRemoteRequest(request: JobRequest, project: Project): void {
  for (const field of ['source', 'target'] as const) {
    const name = request[field];
    if (name === undefined || environmentConfig(project, name)) continue;
    const names = Object.keys(project.config.environments ?? {}).join(', ') || 'there are none';
    throw new ForbiddenError(`"${field}" must name a configured environment (${names}).`, field);
  }
  if ('allowProtected' in request && request.allowProtected) {
    throw new ForbiddenError('"allowProtected" is not open to remote callers.', 'allowProtected');
  }
  const { create, ephemeral } = environmentConfig(project, request.target ?? '') ?? {};
  if ('create' in request && request.create && !create && !ephemeral) {
    const message = `"create" is open to remote callers only where environments.${request.target} has "create: true".`;
    throw new ForbiddenError(message, 'create');
  }
  if (isExport(request)) checkArchivePath(request.export, 'export', project);
  if (request.job === 'import') checkArchivePath(request.import, 'import', project);
  if (request.job !== 'copy' && request.job !== 'transfer') return;
  if (request.idsFrom !== undefined) {
    throw new ForbiddenError('"idsFrom" is a file path, which remote callers cannot give. Send "ids".', 'idsFrom');
  }
  if (request.targetGcsBucket !== undefined && request.target !== undefined) {
    const { buckets } = resolveEnvironment(project, request.target, 'target');
    if (![...buckets.values()].includes(request.targetGcsBucket)) {
      const message = `"targetGcsBucket" must be a bucket that environments.${request.target}.buckets maps to.`;
      throw new ForbiddenError(message, 'targetGcsBucket');
    }
  }
}

function checkArchivePath(path: string, field: string, project: Project): void {
  const { archiveBuckets = [], environments } = project.config;
  const buckets = [
    ...archiveBuckets,
    ...Object.values(environments ?? {}).flatMap((environment) => Object.values(environment.buckets ?? {})),
  ].filter((setting) => !isFolderSetting(setting));
  if (isBucketUri(path) && buckets.some((setting) => rootOf(setting, 'gs', project.root) === parseUri(path).root))
    return;
  throw new ForbiddenError(
    `"${field}" must be a gs:// or s3:// URI in a configured bucket (${unique(buckets).join(', ') || 'see archiveBuckets'}).`,
    field,
  );
}
