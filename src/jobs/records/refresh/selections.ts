// Which rows a label stands for. Each labelled run notes its selection in the ledger, and a refresh repeats them all in
// one plan. So the rows of one command never count as having left because another command does not select them.

import { createHmac } from 'node:crypto';
import { isSameSourceTag, sourceTag } from '../../../core/ledger/fingerprint.ts';
import { identityOf } from '../../../core/ledger/id-map.ts';
import { type Entry, Ledger, type RunItem } from '../../../core/ledger/ledger.ts';
import { findEntity } from '../../../core/model/entities.ts';
import { plainField } from '../../../core/model/field.ts';
import { parseFilter, parseOrdering } from '../../../core/model/filters.ts';
import { omitUndefined, unique } from '../../../support/collections.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import { counted } from '../../../support/names.ts';
import { parseSize } from '../../../support/size.ts';
import { withDatabases } from '../../connections.ts';
import type { JobContext } from '../../context.ts';
import { hasSelection, parseRequest, type RecordsRequest, SELECTING_FIELDS } from '../../request.ts';
import type { PlanState } from '../select/plan-state.ts';
import { isMaskedPlace } from '../select/roots.ts';
import type { SelectionPart } from '../select/select.ts';

const MOST_STORED_IDS = 10_000;

type Selection = Partial<Pick<RecordsRequest, 'job' | (typeof SELECTING_FIELDS)[number]>>;
type Treatment = Partial<
  Pick<RecordsRequest, 'clear' | 'clearStorageMeta' | 'copyFiles' | 'targetGcsBucket' | 'maxFileSize'>
>;

/** What a run's line says for a later refresh. A line of an earlier release has none of it. */
export interface RunRecord extends RunItem {
  sourceTag?: string;
  /** Absent if it holds a value that may not reach the target, names a file, or is very long. */
  selection?: Selection | undefined;
  /** Stands for a selection that is not stored, so that a repeat of it is recognised. */
  digest?: string | undefined;
  treatment?: Treatment;
  /** It was a refresh with no selection of its own. */
  repeats?: true;
  /** A refresh has given the label another selection since. */
  replaced?: true;
}

type Run = RunRecord & { entry: Entry };

/** What a refresh makes of its request and of the label's earlier runs. */
export interface RefreshScope {
  /** With the treatment that the label remembers. */
  request: RecordsRequest;
  parts: SelectionPart[];
  /** The request has a selection that the label does not have yet. */
  isNew: boolean;
  /** The lines of the runs whose place it takes. */
  replaced: Entry[];
  /** Why no row may be deleted, if none may. */
  deletesNothing: string | undefined;
  /** The subjects of the runs that all this rests on. */
  knownRuns: Set<string>;
  warnings: string[];
}

/** A run's line is needed before any catalog is read, so the schema is that of the settings. */
function runSourceTag({ source }: JobContext): string {
  return sourceTag(identityOf(source, { defaultSchema: source.connection.schema ?? '' }));
}

function selectionOf(request: RecordsRequest, { project }: JobContext): Selection {
  const fields = Object.fromEntries(SELECTING_FIELDS.map((field) => [field, request[field]]));
  const entity = request.roots ? undefined : (request.entity ?? project.config.model?.root);
  return omitUndefined({ job: request.job, ...fields, entity });
}

function digestOf(selection: Selection, { masking }: JobContext): string {
  return createHmac('sha256', masking?.key ?? '')
    .update(`selection ${JSON.stringify(selection)}`)
    .digest('hex')
    .slice(0, 32);
}

function treatmentOf({ clear, clearStorageMeta, copyFiles, targetGcsBucket, maxFileSize }: RecordsRequest): Treatment {
  return omitUndefined({ clear, clearStorageMeta, copyFiles, targetGcsBucket, maxFileSize });
}

/** The part of a run's line that a later refresh needs. */
export function recordForRefresh(request: RecordsRequest, context: JobContext, state: PlanState): Partial<RunRecord> {
  const common = { sourceTag: runSourceTag(context), treatment: treatmentOf(request) };
  if (request.refresh && !hasSelection(request)) return { ...common, repeats: true };
  const selection = selectionOf(request, context);
  const roots = selection.roots ?? [{ ...selection, entity: assertDefined(selection.entity) }];
  const isSecret = roots.some(({ entity: name, filter = [], ids, orderBy }) => {
    const entity = findEntity(state.entities, name, (message) => new Error(message));
    const { table, key } = entity;
    const copied = state.setOf(entity).mapping.copied.map((pair) => pair.source);
    const valued = [...filter.map((text) => parseFilter(table, text)), ...(ids ? key.map(plainField) : [])];
    return (
      valued.some(({ column }) => !copied.includes(column)) ||
      [...valued, ...(orderBy ? [parseOrdering(table, orderBy)] : [])].some((place) =>
        isMaskedPlace(state.masks, table, place),
      )
    );
  });
  const isLong = roots.some(({ ids = [] }) => ids.length > MOST_STORED_IDS);
  if (!isSecret && !isLong && !selection.idsFrom) return { ...common, selection };
  // A digest with no key could be reversed by trying values.
  return { ...common, digest: isSecret && !context.masking?.key ? undefined : digestOf(selection, context) };
}

export async function findScope(request: RecordsRequest, context: JobContext): Promise<RefreshScope> {
  const label = assertDefined(request.label);
  const entries = await withDatabases([context.target], context.signal, ([to]) =>
    to.reading(async () => (await (await Ledger.find(to, await to.readCatalog()))?.runsOf(to, label)) ?? []),
  );
  const runs = entries.map((entry): Run => ({ ...(JSON.parse(entry.item) as RunRecord), entry }));
  const live = runs.filter(({ replaced }) => !replaced).sort((a, b) => a.at.localeCompare(b.at));
  const tag = runSourceTag(context);
  const ours = live.filter((run) =>
    run.sourceTag ? isSameSourceTag(run.sourceTag, tag) : run.source === context.source.label,
  );
  const foreign = unique(live.filter((run) => !ours.includes(run)).map(({ source }) => source));
  const nameOf = ({ selection, digest, entry }: Run) =>
    selection ? JSON.stringify(selection) : (digest ?? entry.subject);
  const earlier = [...new Map(ours.filter(({ repeats }) => !repeats).map((run) => [nameOf(run), run])).values()];

  const given = hasSelection(request) ? selectionOf(request, context) : undefined;
  const names = given ? [JSON.stringify(given), digestOf(given, context)] : [];
  const isKnown = earlier.some((run) => names.includes(nameOf(run)));
  const replaces = request.replaceSelection || (given !== undefined && !isKnown && earlier.length === 1);
  const others = replaces ? [] : earlier.filter((run) => !names.includes(nameOf(run)));
  const repeated = others.flatMap(({ selection }) => selection ?? []);
  if (!given && (repeated.length === 0 || request.replaceSelection))
    throw nothingToRepeat(request, context, ours, foreign);

  const merged = request.replaceSelection ? request : withTreatment(request, ours);
  const bucket = ours.findLast(({ treatment }) => treatment?.copyFiles)?.treatment?.targetGcsBucket;
  if (bucket && !request.targetGcsBucket && !request.replaceSelection)
    throw new RefusedError(
      `The files of the label ${label} went to the bucket ${bucket}. Pass --target-gcs-bucket again.`,
    );
  const losesTreatment =
    JSON.stringify(treatmentOf(merged)) !== JSON.stringify(treatmentOf(withTreatment(merged, ours)));
  const obstacles = [
    ...(others.length > repeated.length
      ? [`${counted(others.length - repeated.length, 'selection')} that it could not store`]
      : []),
    ...(foreign.length > 0 && !request.replaceSelection ? [`rows from ${foreign.join(', ')}`] : []),
  ];
  const warnings: string[] = [];
  if (replaces && !request.replaceSelection && (earlier[0]?.selection || earlier[0]?.digest))
    warnings.push(
      `The label ${label} had another selection, which this one replaces. Rows that only that one took are deleted.`,
    );
  if (given && repeated.length > 0)
    warnings.push(
      `The label ${label} has ${counted(repeated.length, 'other selection')}, whose rows are refreshed too. To keep only this one, pass --replace-selection.`,
    );
  return {
    request: merged,
    parts: [
      ...(given ? [{ fields: merged, isStored: false }] : []),
      ...repeated.map((selection) => ({ fields: repeatOf(selection, merged, context), isStored: true })),
    ],
    isNew: given !== undefined && (!isKnown || (replaces && (earlier.length + foreign.length > 1 || losesTreatment))),
    replaced: (request.replaceSelection ? live : replaces ? ours : []).map(({ entry }) => entry),
    deletesNothing: obstacles.length > 0 ? `the label also has ${obstacles.join(' and ')}` : undefined,
    knownRuns: new Set(entries.map(({ subject }) => subject)),
    warnings,
  };
}

function nothingToRepeat(
  { label, replaceSelection }: RecordsRequest,
  { source, target }: JobContext,
  ours: readonly Run[],
  foreign: readonly string[],
): RefusedError {
  const fix = 'Give the flags that select its rows, such as --entity and --filter.';
  if (replaceSelection) return new RefusedError(`--replace-selection needs a selection. ${fix}`);
  if (ours.length > 0)
    return new RefusedError(
      `The label ${label} has no selection to repeat: an earlier release seeded it, or its selection has a masked value, a file or too many ids, and was not stored. ${fix}`,
    );
  return new RefusedError(
    foreign.length > 0
      ? `The label ${label} was seeded from ${foreign.join(', ')}, and not from ${source.label}. Refresh it from there.`
      : `${target.label} has no label "${label}" to refresh. Seed it first, or give the flags that select its rows, such as --entity.`,
  );
}

/** Whoever can write to the target can edit its ledger. So a stored selection is checked like a remote caller's. */
function repeatOf(stored: Selection, request: RecordsRequest, { project, remote }: JobContext): RecordsRequest {
  const fields = Object.fromEntries(SELECTING_FIELDS.map((field) => [field, stored[field]]));
  const job = stored.job === 'copy' ? 'copy' : 'transfer';
  const repeat = parseRequest({
    ...request,
    ...fields,
    job,
    idsFrom: undefined,
    idsColumn: undefined,
  }) as RecordsRequest;
  const most = remote && request.label === `pr-${request.pullRequest}` ? project.config.comments?.maxLimit : undefined;
  if (most !== undefined && (repeat.limit ?? Number.POSITIVE_INFINITY) > most)
    throw new RefusedError(
      `The label ${request.label} has a selection of more than ${most} rows, which is comments.maxLimit. Raise that, or give a selection with --replace-selection.`,
    );
  return repeat;
}

/** A column that a seed has cleared stays cleared, and a slice with files keeps getting them. */
function withTreatment(request: RecordsRequest, runs: readonly Run[]): RecordsRequest {
  const all = runs.flatMap(({ treatment }) => treatment ?? []);
  const withFiles = all.filter(({ copyFiles }) => copyFiles);
  const clear = unique([request, ...all].flatMap((each) => each.clear ?? []));
  const sizeOf = ({ maxFileSize }: Treatment) => parseSize(maxFileSize) ?? Number.MAX_VALUE;
  const largest = withFiles.toSorted((a, b) => sizeOf(b) - sizeOf(a))[0]?.maxFileSize;
  return {
    ...request,
    ...omitUndefined({
      clear: clear.length > 0 ? clear : undefined,
      clearStorageMeta: all.some((each) => each.clearStorageMeta) || undefined,
      copyFiles: withFiles.length > 0 || undefined,
      maxFileSize: request.maxFileSize ?? largest,
    }),
  };
}
