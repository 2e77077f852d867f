import { targetSchemaPart } from '../../config/resolve.ts';
import { Relocator } from '../../core/files/relocator.ts';
import { triggersPart } from '../../core/load/triggers.ts';
import { maskedPart } from '../../core/masking/review/review.ts';
import type { Database, QueryLog } from '../../dialects/database.ts';
import { groupBy, sum, unique } from '../../support/collections.ts';
import { messageOf } from '../../support/errors.ts';
import { counted, sample } from '../../support/names.ts';
import { takeTurn, withDatabases } from '../connections.ts';
import type { JobContext } from '../context.ts';
import { Lifecycle } from '../lifecycle.ts';
import type { RecordsRequest } from '../request.ts';
import type { MaskedField, PlanView, RecordsPlanView, Verification } from '../result.ts';
import { type EntityResult, hasWork, type RecordsResult, writtenCount } from '../result.ts';
import { withVerification } from '../verification.ts';
import { FileCopier } from './files/copier.ts';
import { filesResult } from './files/result.ts';
import { wantedFiles } from './files/wanted.ts';
import { type JobPlan, planRecords } from './plan.ts';
import { findScope, type RefreshScope, type RunRecord, recordForRefresh } from './refresh/selections.ts';
import { entityResult, graphOf, mainBasis } from './summary.ts';
import { verifyRecords } from './verify/rows.ts';
import { Fingerprinter } from './write/fingerprinter.ts';
import { forgetStaleClaims, LabelRecorder } from './write/label-recorder.ts';
import { writeLargeObjects } from './write/large-objects.ts';
import { DEFAULT_BATCH_SIZE, type Written, writeRecords } from './write/write.ts';

export async function runRecordsJob(asked: RecordsRequest, context: JobContext): Promise<RecordsResult> {
  const lifecycle = new Lifecycle(context);
  const scope = asked.refresh ? await findScope(asked, context) : undefined;
  const request = scope?.request ?? asked;
  const relocator = new Relocator(context.project, context.source, context.target, request.targetGcsBucket);
  const files = request.copyFiles ? new FileCopier(request, context, relocator.buckets) : undefined;
  return new RecordsJob(request, context, lifecycle, relocator, files, scope).run();
}

/**
 * Rows are written from a plan made under the target's lock, in the snapshot that they are read from. Neither lock nor
 * snapshot may be held while a person decides or files are copied, so those steps work from a preview made before.
 */
class RecordsJob {
  readonly #request: RecordsRequest;
  readonly #context: JobContext;
  readonly #lifecycle: Lifecycle;
  readonly #relocator: Relocator;
  readonly #files: FileCopier | undefined;
  readonly #scope: RefreshScope | undefined;

  // What the latest plan said, and what became of it. The plan itself is large, so it is not kept.
  #entities: EntityResult[] = [];
  /** The entities that were left unwritten only because another failed. */
  #stopped: readonly string[] = [];
  #warnings: string[] = [];
  #refresh: RecordsResult['refresh'];

  /** The preview's queries, for the plan that repeats them. */
  #logs: { source?: QueryLog; target?: QueryLog } = {};
  #masked: MaskedField[] = [];
  #why: RecordsResult['why'];
  #triggers: Pick<RecordsResult, 'triggers'> = {};
  #verification: Verification = { equal: true, tables: [] };

  constructor(
    request: RecordsRequest,
    context: JobContext,
    lifecycle: Lifecycle,
    relocator: Relocator,
    files: FileCopier | undefined,
    scope: RefreshScope | undefined,
  ) {
    this.#scope = scope;
    this.#request = request;
    this.#context = context;
    this.#lifecycle = lifecycle;
    this.#relocator = relocator;
    this.#files = files;
  }

  run(): Promise<RecordsResult> {
    const { dryRun, label } = this.#request;
    return this.#lifecycle.perform<RecordsResult>({
      dryRun,
      needsPreview: this.#files !== undefined,
      preview: async () => {
        const plan = await this.#preview();
        // A label must note what it relies on, even if all of that is there.
        return { plan, finish: hasWork(plan.result) || label ? undefined : () => this.#finished(undefined) };
      },
      run: (announce, previewed) => this.#copyAndWrite(announce, previewed),
    });
  }

  async #copyAndWrite(announce: (plan: PlanView) => void, previewed: boolean): Promise<RecordsResult> {
    const { label } = this.#request;
    try {
      if (label && this.#files) await this.#claimFiles(label, this.#files);
      await this.#files?.copy();
      if (!previewed || label || rowsToWrite(this.#entities) > 0) await this.#write(announce, previewed);
      // Those that have waited for their rows.
      await this.#files?.copy();
      return await this.#finished(undefined);
    } catch (error) {
      if (writtenCount(this.#result()) === 0) throw error;
      this.#context.retryState.failures.push(error);
      return this.#finished(messageOf(error));
    }
  }

  async #preview(): Promise<RecordsPlanView> {
    const { source, target, signal } = this.#context;
    if (!this.#request.dryRun) this.#logs = { source: [], target: [] };
    const plan = await withDatabases([source, target], signal, async ([from, to]) => {
      const made = await from.reading(() => this.#plan(from, to), this.#logs.source);
      if (made.refresh) await this.#planFiles(made);
      return made;
    });
    if (!plan.refresh) await this.#planFiles(plan);
    this.#note(plan, undefined);
    return this.#viewOf(plan);
  }

  /** A refresh needs its connection to the target for this. */
  async #planFiles(plan: JobPlan): Promise<void> {
    const [files, { refresh, state }] = [this.#files, plan];
    await files?.plan(wantedFiles(plan));
    if (files && refresh) await state.target.database.reading(() => refresh.planFiles(files.objects()));
  }

  /** Enters files in the ledger before they are copied. So a kill leaves none unknown, and undo spares those that were there. */
  async #claimFiles(label: string, files: FileCopier): Promise<void> {
    const { target, signal } = this.#context;
    await withDatabases([target, target], signal, async ([to, lock]) => {
      await takeTurn(lock, this.#context);
      await files.lookAgain();
      const recorder = await LabelRecorder.open(to, await to.reading(() => to.readCatalog()), label);
      await recorder.claimFiles(files.objects());
    });
  }

  async #write(announce: (plan: PlanView) => void, previewed: boolean): Promise<void> {
    const { source, target, signal } = this.#context;
    await withDatabases([source, target, target], signal, async ([from, to, lock]) => {
      await takeTurn(lock, this.#context);
      await from.reading(async () => {
        const plan = await this.#plan(from, to);
        const shown = rowsToChange(this.#result());
        this.#note(plan, undefined);
        const rows = rowsToChange(this.#result());
        announce(this.#viewOf(plan));
        if (previewed && rows > shown) {
          plan.state.warnings.add(
            `The data changed after the plan was shown: it had ${counted(shown, 'row')} to write, and now has ${rows}.`,
          );
        }
        await this.#carryOut(plan, from, lock);
      }, this.#logs.source);
    });
  }

  async #carryOut(plan: JobPlan, from: Database, lock: Database): Promise<void> {
    const { label, batchSize = DEFAULT_BATCH_SIZE, verify } = this.#request;
    const { refresh, sets } = plan;
    const { catalog, database: to } = plan.state.target;
    await this.#files?.plan(wantedFiles(plan));
    const recorder = label ? await LabelRecorder.open(to, catalog, label) : undefined;
    await recorder?.claimFiles(this.#files?.objects() ?? []);
    await this.#files?.copy();
    const ledger = (await forgetStaleClaims(to, catalog, sets)) ?? recorder?.ledger;
    const run = recorder && this.#runOf(plan);
    await recorder?.claimRows(sets, run, this.#scope?.isNew ? this.#scope.replaced : []);
    const fingerprinter = ledger && (await Fingerprinter.open(plan, ledger, recorder !== undefined));
    const adopted = refresh?.adopted ?? [];
    if (fingerprinter && adopted.length > 0) await to.writing(() => fingerprinter.record(to, adopted));

    await writeLargeObjects(plan, from);
    const surroundings = ledger && refresh?.surroundings(ledger);
    const written = await writeRecords(plan, this.#context, { lock, batchSize, recorder, fingerprinter, surroundings });
    this.#note(plan, written);
    if (written.fatal) throw written.fatal;
    if (this.#files?.release(this.#entities)) await recorder?.claimFiles(this.#files.objects());
    if (refresh && ledger && ![...written.outcomes.values()].some(({ error }) => error))
      await refresh.finish(ledger, this.#files?.objects()).finally(() => this.#note(plan, written));
    if (!verify) return;
    const rows = await verifyRecords(plan, written, refresh && ((planned) => refresh.currentRows(planned)));
    const survivors = (await refresh?.verifyDeletions()) ?? [];
    this.#verification = {
      ...rows,
      equal: rows.equal && survivors.length === 0,
      tables: [...rows.tables, ...survivors],
    };
  }

  /** The run's line in the ledger. A refresh that finds nothing to do has none, so that it writes nothing at all. */
  #runOf({ sets, state, refresh }: JobPlan): RunRecord | undefined {
    if (this.#scope && !this.#scope.isNew && !hasWork(this.#result())) return undefined;
    return {
      at: new Date().toISOString(),
      source: this.#context.source.label,
      updates: refresh?.lastingUpdates ?? sum(sets, ({ update }) => update.length),
      ...recordForRefresh(this.#request, this.#context, state),
    };
  }

  /** The source must be inside its snapshot. */
  #plan(source: Database, target: Database): Promise<JobPlan> {
    const [request, context, relocator] = [this.#request, this.#context, this.#relocator];
    const input = { request, context, relocator, source, target, earlier: context.retryState.roots };
    return target.reading(() => planRecords(input, this.#scope), this.#logs.target);
  }

  #note(plan: JobPlan, written: Written | undefined): void {
    this.#stopped = plan.sets.flatMap((each) => (written?.outcomes.get(each)?.isStopped ? each.set.entity.name : []));
    this.#entities = plan.sets.map((set) => entityResult(set, written?.outcomes.get(set), this.#request.verbose));
    this.#refresh = plan.refresh?.result();
    this.#warnings = [...plan.state.warnings, ...(plan.refresh?.warnings() ?? [])];
    this.#context.retryState.roots = plan.roots;
    this.#masked = plan.masked;
    this.#why = plan.why;
    this.#triggers = triggersPart(plan.triggers);
  }

  #viewOf({ sets, state }: JobPlan): RecordsPlanView {
    const { job, update = false, copyFiles = false } = this.#request;
    const entities = sets.map(({ set }) => set.entity);
    const matchedNaturally = sets
      .filter(
        (planned) =>
          planned.set.entity.match || !(planned.set.keyless || mainBasis(planned) === planned.set.entity.key),
      )
      .map(({ set }) => set.entity.name);
    const minimal = entities.filter((entity) => entity.minimal).map(({ name }) => name);
    const schema = targetSchemaPart(this.#context.target, state.target.catalog);
    const graph = graphOf(
      sets.map(({ set }) => set),
      state.steering,
      job,
    );
    return { job, update, copyFiles, matchedNaturally, minimal, graph, ...schema, result: this.#result() };
  }

  #result(): RecordsResult {
    const lists =
      this.#context.retryState.roots?.flatMap(({ idsNotFound }) => (idsNotFound ? [idsNotFound] : [])) ?? [];
    return {
      success: true,
      status: 'success',
      dryRun: this.#request.dryRun ?? false,
      source: this.#context.source.label,
      target: this.#context.target.label,
      durationMs: this.#lifecycle.durationMs,
      entities: this.#entities,
      files: this.#files?.result() ?? filesResult([]),
      ...maskedPart(this.#masked),
      ...this.#triggers,
      ...(this.#request.label && { label: this.#request.label }),
      ...(this.#refresh && { refresh: this.#refresh }),
      warnings: [...this.#context.warnings, ...this.#warnings, ...(this.#files?.warnings() ?? [])],
      ...(lists.length > 0 && { idsNotFound: lists.flat() }),
      ...(this.#why && { why: this.#why }),
    };
  }

  async #finished(fatal: string | undefined): Promise<RecordsResult> {
    const verifies = this.#request.verify && !fatal;
    const files = verifies ? await this.#files?.verify() : undefined;
    const equal = this.#verification.equal && !files?.failed.length;
    const verification = verifies ? { ...this.#verification, equal, ...(files && { files }) } : undefined;
    return withVerification(this.#withErrors(fatal), verification);
  }

  #withErrors(fatal: string | undefined): RecordsResult {
    const result = this.#result();
    const failedFiles = this.#request.strictFiles ? result.files.failed.length : 0;
    const errors = fatal ? [fatal] : entityErrors(result.entities, this.#stopped);
    if (failedFiles > 0) errors.push(`${counted(failedFiles, 'file')} could not be copied.`);
    const [undeleted, ...more] = result.refresh?.files.failed ?? [];
    if (undeleted)
      errors.push(
        `${counted(more.length + 1, 'file')} could not be deleted, such as ${undeleted.uri}: ${undeleted.error}`,
      );
    return errors.length === 0
      ? result
      : { ...result, success: false, status: 'partial', error: unique(errors).join('\n') };
  }
}

/** The causes come first. The entities that they stopped share a line for each reason. */
function entityErrors(entities: readonly EntityResult[], stopped: readonly string[]): string[] {
  const failed = entities.filter(({ error }) => error);
  const causes = failed.filter(({ entity }) => !stopped.includes(entity));
  const effects = groupBy(
    failed.filter((each) => !causes.includes(each)),
    ({ error }) => error,
  );
  return [
    ...causes.map(({ entity, error }) => `${entity}: ${error}`),
    ...[...effects].map(
      ([error, same]) =>
        `${sample(
          same.map(({ entity }) => entity),
          10,
        )}: ${error}`,
    ),
  ];
}

function rowsToChange({ entities, refresh }: RecordsResult): number {
  return rowsToWrite(entities) + sum(refresh?.left ?? [], ({ toDelete }) => toDelete);
}

function rowsToWrite(entities: readonly EntityResult[]): number {
  return sum(entities, ({ toCreate, toUpdate }) => toCreate + toUpdate);
}
