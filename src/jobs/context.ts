import type { Environment } from '../config/environment.ts';
import type { Masking } from '../config/masking.ts';
import type { Project } from '../config/project.ts';
import type { Database, TableSource } from '../dialects/database.ts';
import type { Row } from '../values/types.ts';
import type { Pooled } from './connection-pool.ts';
import type { JobRequest } from './request.ts';
import type { JobEvent, JobResult, PlanView, PreviewResult } from './result.ts';

/** What a surface gives the engine beside the request. */
export interface JobOptions {
  project: Project;
  /** The caller is not trusted with the machine: it may name only what the configuration holds. */
  remote?: boolean;
  /** The caller is the CLI or the SDK, and so holds the credentials and the machine. It may switch masks off, and use local folders. */
  mayUnmask?: boolean;
  signal?: AbortSignal;
  onEvent?: (event: JobEvent) => void;
  /** Asked after the plan, when there is something to write. No connection is open meanwhile. */
  confirm?: () => Promise<boolean>;
  /** Asked when an encrypted file has no passphrase. `isNew` says that the file is being written. */
  askPassphrase?: (isNew: boolean) => Promise<string>;
}

/** Which rows of one root a plan took. A second plan takes the same ones, whatever the source has gained since. */
export interface RootChoice {
  /** Real values, even where the key is masked. */
  keys: readonly Row[] | undefined;
  idsNotFound: string[] | undefined;
}

/** What one attempt at a job hands to the next, when the job is retried. */
export interface RetryState {
  /** The errors that the attempt has put into its result, in place of throwing them. */
  failures: unknown[];
  /** The source's tables whose load has been committed, or may have been. */
  committed: Set<string>;
  roots: RootChoice[] | undefined;
  /** What has been done to the preview, so that no retry drops it again. */
  preview?: PreviewResult;
}

export const newRetryState = (): RetryState => ({ failures: [], committed: new Set(), roots: undefined });

export interface AttemptContext extends JobOptions {
  /** Warnings that arose before planning began. */
  warnings: readonly string[];
  retryState: RetryState;
}

/** An environment, or a stand-in that opens something else in its place. */
export type Openable = Pooled<Environment> & { open?(signal: AbortSignal | undefined): Promise<Database> };

/** What `--create` tells the job that loads the rows. Tables have their names in the source. */
export interface Creating {
  /** The tables that get their foreign keys only after the rows. */
  tables: ReadonlySet<string>;
  /** Those of them that an earlier run made, and may have loaded. */
  resumed: ReadonlySet<string>;
  /** The materialized views that are filled after the rows. */
  views: readonly string[];
  /** Puts off work until the tables have their keys. The work returns warnings. */
  afterKeys(work: (target: Database) => Promise<string[]>): void;
}

export interface TargetContext extends AttemptContext {
  target: Openable;
  creating?: Creating | undefined;
  /** Under `--create`, it is given the step that makes a missing database, before anything goes into that. */
  aroundCreation?: (createDatabase: () => Promise<void>) => Promise<void>;
  /** For undo: the files that another preview needs, from their subjects in the ledger to that preview's name. */
  neededElsewhere?: ReadonlyMap<string, string>;
}

export interface SourceContext extends AttemptContext {
  source: Environment;
  /** Absent if the source has no masks, or if `unmasked` says that the caller has switched them off. */
  masking: Masking | undefined;
  unmasked: boolean;
}

export type JobContext = SourceContext & TargetContext;

/** A table job can read files in place of a database. */
export type TablesContext = Omit<JobContext, 'source'> & { source: Environment | TableSource };

/** Runs a job, in this process or by calling a deployed function. */
export type Runner = (request: JobRequest, onEvent?: JobOptions['onEvent']) => Promise<JobResult>;

/** Thrown by a runner that has run out of time. The queue will start it again, so this is not a failure. */
export class PostponedError extends Error {}

export type JobOutcome = { result: JobResult; plan: PlanView | undefined } | { error: unknown };

export function isEnvironment(source: Environment | TableSource): source is Environment {
  return 'connection' in source;
}
