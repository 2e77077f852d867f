import type { Environment } from '../config/environment.ts';
import type { Masking } from '../config/masking.ts';
import type { Project } from '../config/project.ts';
import type { TableSource } from '../dialects/database.ts';
import type { JobRequest } from './request.ts';
import type { JobEvent, JobResult, PlanView } from './result.ts';

/** What a surface gives the engine beside the request. */
export interface JobOptions {
  project: Project;
  /** The caller is not trusted with the machine: it may name only what the configuration holds. */
  remote?: boolean;
  /** The caller holds the source's credentials anyway, so it may switch masks off. */
  mayUnmask?: boolean;
  signal?: AbortSignal;
  onEvent?: (event: JobEvent) => void;
  /** Asked after the plan, when there is something to write. No connection is open meanwhile. */
  confirm?: () => Promise<boolean>;
  /** Asked when an encrypted file has no passphrase. `isNew` says that the file is being written. */
  askPassphrase?: (isNew: boolean) => Promise<string>;
}

interface Warned extends JobOptions {
  /** Raised before planning began. */
  warnings: readonly string[];
}

export interface TargetContext extends Warned {
  target: Environment;
}

export interface SourceContext extends Warned {
  source: Environment;
  /** Absent if the source has no masks, or if `unmasked` says that the caller has switched them off. */
  masking: Masking | undefined;
  unmasked: boolean;
}

export type JobContext = SourceContext & TargetContext;

/** A table job can read files in place of a database. */
export type TablesContext = Omit<JobContext, 'source'> & { source: Environment | TableSource };

/** Runs a job, here or somewhere else. */
export type Runner = (request: JobRequest, onEvent?: JobOptions['onEvent']) => Promise<JobResult>;

/** Thrown by a runner that has stopped, and will be started again. */
export class PostponedError extends Error {}

export type JobOutcome = { result: JobResult; plan: PlanView | undefined } | { error: unknown };

export function isEnvironment(source: Environment | TableSource): source is Environment {
  return 'connection' in source;
}
