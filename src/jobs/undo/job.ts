import { targetSchemaPart } from '../../config/resolve.ts';
import type { TriggerMode } from '../../config/schema.ts';
import { FileFinder } from '../../core/files/finder.ts';
import { fileOfEntry } from '../../core/ledger/file-item.ts';
import { followTriggers } from '../../core/ledger/fingerprint.ts';
import type { Entry, RunItem } from '../../core/ledger/ledger.ts';
import { Ledger } from '../../core/ledger/ledger.ts';
import { describeTriggers, hiddenTriggerWarnings, planTriggers, type TriggerPlan } from '../../core/load/triggers.ts';
import { annotateCatalogs } from '../../core/mapping/annotate.ts';
import { staleViewWarnings } from '../../core/mapping/left-out.ts';
import { fittingModel } from '../../core/model/entities.ts';
import { loadEntities } from '../../core/model/load-entities.ts';
import type { Catalog } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { sum } from '../../support/collections.ts';
import { messageOf } from '../../support/errors.ts';
import { counted, namesOf, sample } from '../../support/names.ts';
import { takeTurn, withDatabases } from '../connections.ts';
import type { TargetContext } from '../context.ts';
import { Lifecycle } from '../lifecycle.ts';
import type { UndoRequest } from '../request.ts';
import type { UndoResult } from '../result.ts';
import { FileUsers } from './file-users.ts';
import { FileUndo } from './files.ts';
import { RowUndo } from './rows.ts';
import type { Verdict } from './verdict.ts';
import { countVerdicts, fingerprintsOf, firstVerdicts } from './verdict.ts';

interface UndoPlan {
  catalog: Catalog;
  ledger: Ledger | undefined;
  entries: Entry[];
  rows: RowUndo;
  triggers: TriggerPlan;
  files: Verdict[];
  fileUndo: FileUndo | undefined;
}

export async function runUndoJob(request: UndoRequest, context: TargetContext): Promise<UndoResult> {
  const lifecycle = new Lifecycle(context);
  const { target, signal } = context;
  const report = (plan: UndoPlan, rowsAreDeleted: boolean) => ({
    ...undoResult(plan, request, context, rowsAreDeleted),
    durationMs: lifecycle.durationMs,
  });

  return lifecycle.perform<UndoResult>({
    dryRun: request.dryRun,
    async preview() {
      const plan = await withDatabases([target], signal, ([to]) =>
        to.reading(() => planUndo(request, context, to, false)),
      );
      const result = report(plan, false);
      return {
        plan: { job: 'undo', result, ...targetSchemaPart(target, plan.catalog) },
        finish: plan.entries.length === 0 ? async () => result : undefined,
      };
    },
    run: (announce) =>
      withDatabases([target, target], signal, async ([to, lock]) => {
        await takeTurn(lock, context);
        const plan = await deleteRows(request, context, { to, lock }, (made) =>
          announce({ job: 'undo', result: report(made, false), ...targetSchemaPart(target, made.catalog) }),
        );
        try {
          await deleteFiles(to, plan);
          return report(plan, true);
        } catch (error) {
          context.retryState.failures.push(error);
          return { ...report(plan, true), success: false, status: 'partial', error: messageOf(error) };
        }
      }),
  });
}

/** Plans and deletes in one transaction, so that no row comes to point at a doomed one in between. */
async function deleteRows(
  request: UndoRequest,
  context: TargetContext,
  { to, lock }: Record<'to' | 'lock', Database>,
  onPlan: (plan: UndoPlan) => void,
): Promise<UndoPlan> {
  // Some roles can switch triggers off only for a whole transaction, and together with the foreign keys.
  const unchecked =
    triggerMode(request, context) === 'off' &&
    (await to.reading(() => planUndo(request, context, to, false))).triggers.needsUnchecked;
  const work = async () => {
    const plan = await planUndo(request, context, to, true);
    onPlan(plan);
    const restore = await to.suspend({ triggers: plan.triggers.silenced, indexes: [], foreignKeys: [] });
    const followed = plan.ledger && (await followTriggers(to, plan.ledger, [...plan.triggers.writers.keys()]));
    await plan.rows.delete();
    await followed?.();
    await restore();
    // Objects keep their entries until they are deleted, so that running it again finishes the job.
    const staying = [...stillInUse(plan), ...plan.files.filter(({ fate }) => fate === 'delete')];
    await keepOnly(
      to,
      plan,
      [...plan.entries, ...fingerprintsOf(plan.rows.verdicts().flatMap(([, verdicts]) => verdicts))],
      staying.map(({ entry }) => entry),
    );
    lock.assertOpen();
    return plan;
  };
  return to.writing(work, { unchecked });
}

function triggerMode(request: UndoRequest, { target }: TargetContext): TriggerMode {
  return request.triggers ?? target.triggers ?? 'run';
}

async function planUndo(request: UndoRequest, context: TargetContext, to: Database, lock: boolean): Promise<UndoPlan> {
  const catalog = await to.readCatalog();
  annotateCatalogs(context.project.config, catalog, catalog);
  const ledger = await Ledger.find(to, catalog);
  const entries = (await ledger?.entriesOf(to, request.label)) ?? [];
  if (entries.length > 0) await Ledger.checkUsable(to, catalog);
  const verdicts = ledger
    ? await firstVerdicts(
        to,
        ledger,
        entries.filter(({ kind }) => kind !== 'run'),
      )
    : [];
  const ofKind = (kind: Entry['kind']) => verdicts.filter(({ entry }) => entry.kind === kind);
  const entities = await loadEntities(to, catalog, fittingModel(catalog, context.project.config.model));
  const rows = new RowUndo(to, catalog, entities, ofKind('row'));
  await rows.decide(lock);
  const deletes = new Map(rows.tables.map((table) => [table, ['delete' as const]]));
  const mayUncheck = async () => (await to.disableableChecks(rows.tables)).triggers;
  const triggers = await planTriggers(to, catalog, deletes, triggerMode(request, context), mayUncheck);

  const files = ofKind('file');
  const uriOf = ({ entry }: Verdict) => fileOfEntry(entry).uri;
  const deletable = () => files.filter(({ fate }) => fate === 'delete');
  for (const file of deletable()) {
    const by = context.neededElsewhere?.get(file.entry.subject);
    if (by) Object.assign(file, { fate: 'otherLabel', by });
  }
  const users = new FileUsers(deletable().map(({ entry }) => fileOfEntry(entry)));
  await rows.findFileUsers(users, new FileFinder(context.project, context.target));
  for (const file of deletable())
    if (users.tables.has(uriOf(file))) Object.assign(file, { fate: 'referenced', by: users.tables.get(uriOf(file)) });
  const fileUndo = deletable().length > 0 ? await FileUndo.decide(deletable(), context.target, context) : undefined;
  return { catalog, ledger, entries, rows, triggers, files, fileUndo };
}

function stillInUse({ rows, files }: UndoPlan): Verdict[] {
  return [...rows.verdicts().flatMap(([, verdicts]) => verdicts), ...files].filter(({ fate }) => fate === 'referenced');
}

/** Removes the label's entries. Those that stay get the role `left`, which keeps no other label's undo from deleting them. */
async function keepOnly(
  to: Database,
  { ledger }: UndoPlan,
  all: readonly Pick<Entry, 'label' | 'subject'>[],
  staying: readonly Entry[],
): Promise<void> {
  await ledger?.remove(to, all);
  await ledger?.add(
    to,
    staying.map((entry) => ({ ...entry, role: 'left' })),
  );
}

async function deleteFiles(to: Database, plan: UndoPlan): Promise<void> {
  const { fileUndo, files } = plan;
  if (!fileUndo) return;
  const deletable = files.filter(({ fate }) => fate === 'delete').map(({ entry }) => entry);
  await fileUndo.delete();
  await to.writing(() =>
    keepOnly(
      to,
      plan,
      deletable,
      fileUndo.failed.map(({ entry }) => entry),
    ),
  );
}

function undoResult(
  plan: UndoPlan,
  { label, dryRun = false }: UndoRequest,
  context: TargetContext,
  isDone: boolean,
): Omit<UndoResult, 'durationMs'> {
  const { catalog, entries, rows, files, fileUndo } = plan;
  const withObjects = rows.tables.filter(
    ({ columns }) => catalog.hasLargeObjects && columns.some((each) => each.largeObject),
  );
  const runs = entries.filter(({ kind }) => kind === 'run').map(({ item }) => JSON.parse(item) as RunItem);
  const updates = sum(runs, (run) => run.updates);
  const inUse = stillInUse(plan).length;
  const failed = (fileUndo?.failed ?? []).map(({ entry, error }) => ({ uri: fileOfEntry(entry).uri, error }));
  const fails = isDone && failed[0];
  return {
    success: !fails,
    status: fails ? 'partial' : 'success',
    mode: 'undo',
    dryRun,
    target: context.target.label,
    label,
    tables: rows.verdicts().map(([table, verdicts]) => {
      const counts = countVerdicts(verdicts, 0);
      return { table, ...counts, deleted: isDone ? counts.toDelete : 0 };
    }),
    files: { ...countVerdicts(files, fileUndo?.deleted ?? 0), failed },
    warnings: [
      ...context.warnings,
      ...(entries.length === 0
        ? [
            `${context.target.label} has no label "${label}". "rowferry data labels -t ${context.target.name ?? 'URL'}" lists them.`,
          ]
        : []),
      ...(plan.triggers.running.length > 0
        ? [`Deleting the rows runs ${describeTriggers(plan.triggers.running)}.`]
        : []),
      ...hiddenTriggerWarnings(rows.tables),
      ...(updates > 0
        ? [`Undo does not revert --update, so ${counted(updates, 'update')} under this label will stay.`]
        : []),
      ...(withObjects.length > 0
        ? [
            `Undo deletes no large objects, so those of rows in ${sample(namesOf(withObjects))} will stay. vacuumlo removes the ones that nothing points at.`,
          ]
        : []),
      ...staleViewWarnings(catalog, rows.tables),
      ...(inUse > 0
        ? [
            `The label keeps ${inUse} of its rows and files, because other rows point at them. Undo it again when those are gone.`,
          ]
        : []),
    ],
    ...(fails && {
      error: `${counted(failed.length, 'file')} could not be deleted, such as ${fails.uri}: ${fails.error}`,
    }),
  };
}
