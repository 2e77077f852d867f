import { hash } from 'node:crypto';
import type { Trigger } from '../src/comments/trigger.ts';
import type { JobRequest } from '../src/jobs/request.ts';
import type { JobResult } from '../src/jobs/result.ts';
import type { RunStatus } from '../src/report/function-protocol.ts';
import type { JsonStore } from '../src/storage/file-store.ts';
import { isStorageFault } from '../src/storage/file-store.ts';
import { assertDefined } from '../src/support/errors.ts';
import { serial } from '../src/support/serial.ts';
import { CANCELLED, isCancelled } from './cancellation.ts';
import { HttpError, log } from './http.ts';
import { isRunId, openRunStore, uriInRunStore } from './run-store.ts';
import { enqueue, taskQueue } from './tasks.ts';

const FORMAT = 1;

/** A queued job, as it is stored. */
export interface Run extends RunStatus {
  format: number;
  work: { request: JobRequest } | { trigger: Trigger };
  /**
   * A job that outlasts a worker's timeout is done in slices, each with a task of its own. This is the current one,
   * from 0.
   */
  slice: number;
  /** How often a worker has taken this slice. */
  attempts: number;
  /** A worker holds the run until this time, in milliseconds since 1970. No other may take it before. */
  leasedUntil: number;
  /** The combined result of the earlier slices. */
  carried?: JobResult | undefined;
}

/** Another worker has changed the run since we read it. */
export class LostRunError extends Error {}

/** The same name always gives the same id. It is a hash because Cloud Tasks slows down when task ids share a prefix. */
export const runIdOf = (name: string) => hash('sha256', name).slice(0, 32);

export const isFinished = ({ status }: RunStatus) => status !== 'queued' && status !== 'running';

/** One run's object in the bucket. Every change is conditional, so two workers cannot both take it. */
export class StoredRun {
  run: Run;
  readonly #store: JsonStore;
  /** Undefined until the run has been stored. */
  #version: string | undefined;
  readonly #oneAtATime = serial();

  private constructor(store: JsonStore, run: Run, version: string | undefined) {
    this.#store = store;
    this.run = run;
    this.#version = version;
  }

  static async find(id: string, signal?: AbortSignal): Promise<StoredRun | undefined> {
    if (!isRunId(id)) return undefined;
    const store = await openRunStore(signal);
    const found = await store.readJson(uriOf(id));
    if (!found) return undefined;
    const run = JSON.parse(found.text) as Run;
    if (run.format !== FORMAT)
      throw new Error(`The run ${id} has format ${run.format}. Deploy the same release for all functions.`);
    return new StoredRun(store, run, found.version);
  }

  /** Stores and queues a run. If there is one of this id already, nothing new is started. */
  static async start(runId: string, work: Run['work'], signal?: AbortSignal): Promise<{ run: Run; isNew: boolean }> {
    const queue = taskQueue();
    const now = new Date().toISOString();
    const fresh: Run = {
      format: FORMAT,
      runId,
      status: 'queued',
      createdAt: now,
      updatedAt: now,
      work,
      slice: 0,
      attempts: 0,
      leasedUntil: 0,
    };
    const isNew = await new StoredRun(await openRunStore(signal), fresh, undefined).save({}).then(
      () => true,
      (error: unknown) => {
        if (!(error instanceof LostRunError)) throw error;
        return false;
      },
    );
    const run = isNew ? fresh : assertDefined(await StoredRun.find(runId, signal)).run;
    if ('request' in work && JSON.stringify(run.work) !== JSON.stringify(work))
      throw new HttpError(400, `The run ${runId} is another job. Give each run an id of its own.`);
    if (isNew) log('INFO', 'Queued.', runId);
    // The first attempt may have died between storing and queueing.
    if (run.status === 'queued') await enqueue(queue, run, signal);
    return { run, isNew };
  }

  /** Saves run one at a time, because each needs the version that the one before it returned. */
  save(changes: Partial<Run>): Promise<void> {
    const write = async () => {
      const run = { ...this.run, ...changes, updatedAt: new Date().toISOString() };
      try {
        this.#version = await this.#store.writeJson(uriOf(run.runId), JSON.stringify(run), this.#version);
        this.run = run;
      } catch (error) {
        throw isStorageFault(error, 'changed') ? new LostRunError('Another worker has taken the run.') : error;
      }
    };
    return this.#oneAtATime(write);
  }
}

/** How a run ends that is cancelled while no worker is at it. */
export function cancelledState({
  carried,
}: Run): Pick<Run, 'status' | 'result' | 'error' | 'errorStatus' | 'cancelled'> {
  return carried
    ? { status: carried.status, result: { ...carried, error: CANCELLED }, cancelled: true }
    : { status: 'failed', error: CANCELLED, errorStatus: 500, cancelled: true };
}

/** What a caller may know of a run. Undefined if there is none. */
export async function publicStatus(id: string): Promise<RunStatus | undefined> {
  if (!isRunId(id)) return undefined;
  // A worker takes a run and then looks for a cancellation. We look in the other order, so a run that we find cancelled
  // and still queued will never start.
  const wasCancelled = await isCancelled(id);
  const run = (await StoredRun.find(id))?.run;
  if (!run) return undefined;
  const { runId, status, createdAt, updatedAt, plan, progress, result, error, errorStatus, cancelled } =
    wasCancelled && run.status === 'queued' ? { ...run, ...cancelledState(run), progress: undefined } : run;
  return { runId, status, createdAt, updatedAt, plan, progress, result, error, errorStatus, cancelled };
}

const uriOf = (id: string) => uriInRunStore('runs', id);
