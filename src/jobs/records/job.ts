import { targetSchemaPart } from '../../config/resolve.ts';
import { Relocator } from '../../core/files/relocator.ts';
import { triggersPart } from '../../core/load/triggers.ts';
import { maskedPart } from '../../core/masking/review/review.ts';
import type { Database, QueryLog } from '../../dialects/database.ts';
import { sum, unique } from '../../support/collections.ts';
import { messageOf } from '../../support/errors.ts';
import { counted } from '../../support/names.ts';
import { takeTurn, withDatabases } from '../connections.ts';
import type { JobContext } from '../context.ts';
import { Lifecycle } from '../lifecycle.ts';
import type { RecordsRequest } from '../request.ts';
import type { MaskedField, PlanView, RecordsPlanView, Verification } from '../result.ts';
import { type EntityResult, hasWork, type RecordsResult } from '../result.ts';
import { withVerification } from '../verification.ts';
import type { RecordsPlan } from './check/check.ts';
import { FileCopier } from './files/copier.ts';
import { filesResult } from './files/result.ts';
import { wantedFiles } from './files/wanted.ts';
import { planRecords } from './plan.ts';
import { entityResult, graphOf, mainBasis } from './summary.ts';
import { verifyRecords } from './verify/rows.ts';
import { forgetStaleClaims, LabelRecorder } from './write/label-recorder.ts';
import { writeLargeObjects } from './write/large-objects.ts';
import { DEFAULT_BATCH_SIZE, type Written, writeRecords } from './write/write.ts';

export async function runRecordsJob(request: RecordsRequest, context: JobContext): Promise<RecordsResult> {
  const lifecycle = new Lifecycle(context);
  const relocator = new Relocator(context.project, context.source, context.target, request.targetGcsBucket);
  const files = request.copyFiles ? new FileCopier(request, context, relocator.buckets) : undefined;
  return new RecordsJob(request, context, lifecycle, relocator, files).run();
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

  // What the latest plan said, and what became of it. The plan itself is large, so it is not kept.
  #entities: EntityResult[] = [];
  #warnings: string[] = [];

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
  ) {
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
      const written =
        sum(this.#entities, ({ created, updated }) => created + updated) + (this.#files?.result().copied ?? 0);
      if (written === 0) throw error;
      this.#context.retryState.failures.push(error);
      return this.#finished(messageOf(error));
    }
  }

  async #preview(): Promise<RecordsPlanView> {
    const { source, target, signal } = this.#context;
    if (!this.#request.dryRun) this.#logs = { source: [], target: [] };
    const plan = await withDatabases([source, target], signal, ([from, to]) =>
      from.reading(() => this.#plan(from, to), this.#logs.source),
    );
    await this.#files?.plan(wantedFiles(plan));
    this.#note(plan, undefined);
    return this.#viewOf(plan);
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
        const shown = rowsToWrite(this.#entities);
        this.#note(plan, undefined);
        const rows = rowsToWrite(this.#entities);
        announce(this.#viewOf(plan));
        if (previewed && rows > shown) {
          plan.state.warnings.add(
            `The data changed after the plan was shown: it had ${counted(shown, 'row')} to write, and now has ${rows}.`,
          );
        }
        const { label, batchSize = DEFAULT_BATCH_SIZE, verify } = this.#request;
        const { catalog } = plan.state.target;
        await this.#files?.plan(wantedFiles(plan));
        const recorder = label ? await LabelRecorder.open(to, catalog, label) : undefined;
        await recorder?.claimFiles(this.#files?.objects() ?? []);
        await this.#files?.copy();
        await forgetStaleClaims(to, catalog, plan.sets);
        await recorder?.claimRows(plan.sets, this.#context.source.label);

        await writeLargeObjects(plan, from);
        const written = await writeRecords(plan, this.#context, { lock, batchSize, recorder });
        this.#note(plan, written);
        if (written.fatal) throw written.fatal;
        if (this.#files?.release(this.#entities)) await recorder?.claimFiles(this.#files.objects());
        if (verify) this.#verification = await verifyRecords(plan, written);
      }, this.#logs.source);
    });
  }

  /** The source must be inside its snapshot. */
  #plan(source: Database, target: Database): Promise<RecordsPlan> {
    const [request, context, relocator] = [this.#request, this.#context, this.#relocator];
    const input = { request, context, relocator, source, target, earlier: context.retryState.roots };
    return target.reading(() => planRecords(input), this.#logs.target);
  }

  #note(plan: RecordsPlan, written: Written | undefined): void {
    this.#entities = plan.sets.map((set) => entityResult(set, written?.outcomes.get(set), this.#request.verbose));
    this.#warnings = [...plan.state.warnings];
    this.#context.retryState.roots = plan.roots;
    this.#masked = plan.masked;
    this.#why = plan.why;
    this.#triggers = triggersPart(plan.triggers);
  }

  #viewOf({ sets, state }: RecordsPlan): RecordsPlanView {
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
    const errors = fatal
      ? [fatal]
      : result.entities.flatMap(({ entity, error }) => (error ? `${entity}: ${error}` : []));
    if (failedFiles > 0) errors.push(`${counted(failedFiles, 'file')} could not be copied.`);
    return errors.length === 0
      ? result
      : { ...result, success: false, status: 'partial', error: unique(errors).join('\n') };
  }
}

function rowsToWrite(entities: readonly EntityResult[]): number {
  return sum(entities, ({ toCreate, toUpdate }) => toCreate + toUpdate);
}
