import type { EntityResult, PlanGraph, RecordDetail, RecordsPlanView, RecordsResult, Via } from '../jobs/result.ts';
import { hasWork } from '../jobs/result.ts';
import { groupBy, sum } from '../support/collections.ts';
import { counted, sample, seconds } from '../support/names.ts';
import { fileNotes } from './files.ts';
import type { Grid } from './grid.ts';
import { listGrid } from './grid.ts';
import { refreshTotals } from './refresh.ts';
import type { Summary } from './summary.ts';

const OPTIONAL_COLUMNS = [
  ['To update', 'toUpdate'],
  ['Renumbered', 'renumbered'],
  ['Differing', 'differing'],
] as const;

export function recordsPlanGrid(plan: RecordsPlanView): Grid {
  const { job, result, update, copyFiles } = plan;
  const counts = (entity: EntityResult) => {
    const { entity: name, matchedBy, selected, dependencies, alreadyInTarget, toCreate } = entity;
    if (job === 'copy') return [name, selected, dependencies, alreadyInTarget, toCreate];
    const label = plan.matchedNaturally.includes(name) ? `${name} (by ${matchedBy.join(', ')})` : name;
    // A minimal record is a stand-in and not a copy, so only the ones to be made are counted.
    if (plan.minimal.includes(name) && selected === 0) return [label, '-', '-', toCreate];
    return [label, selected + dependencies, alreadyInTarget, toCreate];
  };
  const optional = OPTIONAL_COLUMNS.filter(([, field]) =>
    field === 'toUpdate' ? update || result.refresh : result.entities.some((entity) => entity[field] > 0),
  );
  return {
    title: `${job === 'copy' ? 'Copy' : 'Transfer'} plan: ${result.source} → ${result.target}`,
    header: [
      ...['Entity', 'Selected', ...(job === 'copy' ? ['Dependencies'] : []), 'Already in target', 'To create'],
      ...optional.map(([heading]) => heading),
    ],
    rows: result.entities.map((entity) =>
      [...counts(entity), ...optional.map(([, field]) => entity[field])].map(String),
    ),
    numbersFrom: 1,
    notes: [
      ...(plan.graph ? viaNotes(plan.graph) : []),
      ...result.entities.flatMap((entity) =>
        matchNote(entity, job === 'transfer' || !plan.matchedNaturally.includes(entity.entity)),
      ),
      ...(copyFiles ? fileNotes(result.files) : []),
      ...(result.label ? [`Label: ${result.label}`] : []),
    ],
  };
}

/** The reference that brought most of each entity's rows. They are grouped by where they start, to keep a wide plan short. */
function viaNotes({ nodes, edges, skipped, unlisted }: PlanGraph): string[] {
  const main = [...groupBy(edges, ({ to }) => to).values()].flatMap((own) => own.slice(0, 1));
  const whole = nodes.filter((node) => node.whole > 0).map(({ entity }) => entity);
  const notesOf = (way: Via['as'], title: string) =>
    [
      ...groupBy(
        main.filter(({ as }) => as === way),
        ({ from }) => from,
      ),
    ].map(([from, same]) => {
      const parts = same.map(
        ({ to, reference, rows }) => `${rows} ${way === 'parents' ? `${to} ` : ''}by ${reference}`,
      );
      return `${title} of ${from}: ${parts.join(', ')}`;
    });
  return [
    ...notesOf('children', 'Children'),
    ...notesOf('parents', 'Parents'),
    ...Object.entries({
      Whole: whole,
      Skipped: skipped,
      'Not taken, since model.entities does not list them': unlisted,
    }).flatMap(([title, names]) => (names.length > 0 ? `${title}: ${sample(names, 30)}` : [])),
  ];
}

/** Says what was matched by what, where the entity's line does not. */
function matchNote({ entity, matches }: EntityResult, isPlain: boolean): string[] {
  if (matches.length === 0 || (isPlain && matches.length === 1 && !matches[0]?.remembered)) return [];
  const parts = matches.map(
    ({ by, rows, remembered }) =>
      `${rows} ${remembered ? 'by the id that an earlier run gave' : `by ${by.join(', ')}`}`,
  );
  return [`Matched in ${entity}: ${parts.join('; ')}`];
}

/** The lists of a verbose plan: one for each entity, and one for the files. */
export function detailGrids({ entities, files }: RecordsResult): Grid[] {
  const list = (title: string, header: string[], rows: string[][]) => listGrid(title, ['Action', ...header], rows);
  const values = (key: RecordDetail['key'] = {}) => Object.values(key).map((value) => value ?? 'NULL');
  return [
    ...entities.flatMap(({ entity, records = [] }) => {
      const remapped = records.some((record) => record.targetKey);
      return list(
        entity,
        [...Object.keys(records[0]?.key ?? {}), ...(remapped ? ['Id in target'] : [])],
        records.map(({ action, key, targetKey }) => [
          action,
          ...values(key),
          ...(remapped ? [values(targetKey).join(', ')] : []),
        ]),
      );
    }),
    ...list(
      'Files',
      ['From', 'To'],
      (files.objects ?? []).map(({ action, uri, targetUri }) => [action, uri, targetUri]),
    ),
  ];
}

export function recordsSummary(result: RecordsResult): Summary {
  const isShort = result.entities.some(
    (entity) => entity.created < entity.toCreate || entity.updated < entity.toUpdate,
  );
  return {
    grids: !result.success && isShort ? [shortfallGrid(result)] : [],
    outcome: recordsOutcome(result),
    totals: recordsTotals(result),
  };
}

/** For a run that stopped short: how far each entity got. */
function shortfallGrid({ entities }: RecordsResult): Grid {
  const updates = entities.some(({ toUpdate }) => toUpdate > 0);
  return {
    title: 'Written',
    header: ['Entity', 'Created', ...(updates ? ['Updated'] : [])],
    rows: entities.map(({ entity, created, toCreate, updated, toUpdate }) => [
      entity,
      `${created} of ${toCreate}`,
      ...(updates ? [`${updated} of ${toUpdate}`] : []),
    ]),
    numbersFrom: 1,
    notes: [],
  };
}

function recordsTotals({ entities, files, refresh }: RecordsResult) {
  const total = (field: 'toCreate' | 'toUpdate' | 'created' | 'updated' | 'alreadyInTarget') =>
    sum(entities, (entity) => entity[field]);
  return {
    toCreate: total('toCreate'),
    toUpdate: total('toUpdate'),
    created: total('created'),
    updated: total('updated'),
    alreadyInTarget: total('alreadyInTarget'),
    filesCopied: files.copied,
    filesFailed: files.failed.length,
    ...(refresh && refreshTotals(refresh)),
  };
}

function recordsOutcome(result: RecordsResult): string {
  const differing = sum(result.entities, (entity) => entity.differing);
  // Tables that are taken whole come even then, as dependencies.
  if (result.success && !hasWork(result) && result.entities.every(({ selected }) => selected === 0))
    return 'Nothing to do: no row was selected.';
  const skipped = result.files.skipped?.length ?? 0;
  if (!hasWork(result) && result.success && skipped > 0)
    return `Nothing to do, apart from ${counted(skipped, 'skipped file')}.`;
  const { deleted = 0, kept = 0, filesDeleted = 0 } = result.refresh ? refreshTotals(result.refresh) : {};
  if (!hasWork(result) && result.success && kept > 0) return `Nothing to do, apart from ${keptRows(kept)}.`;
  if (!hasWork(result) && result.success)
    return differing > 0
      ? `Nothing to create, but the target has other values in ${counted(differing, 'row')}.`
      : 'Nothing to do: the target is up to date.';
  const { created, updated, toUpdate, filesCopied, filesFailed } = recordsTotals(result);
  const rows = [
    `created ${counted(created, 'record')}`,
    ...(toUpdate > 0 ? [`updated ${updated}`] : []),
    ...(result.refresh ? [`deleted ${deleted}`] : []),
  ];
  const files = [
    ...(result.files.toCopy > 0
      ? [`copied ${counted(filesCopied, 'file')}${filesFailed > 0 ? ` (${filesFailed} failed)` : ''}`]
      : []),
    ...(filesDeleted > 0 ? [`deleted ${counted(filesDeleted, 'file')}`] : []),
    ...(skipped > 0 ? [`skipped ${counted(skipped, 'file')}`] : []),
  ];
  const time = ` in ${seconds(result.durationMs)}`;
  // A refresh deletes both rows and files, so each gets a sentence.
  const sentences = result.refresh
    ? [rows.join(', ') + time, files.join(', '), kept > 0 ? `kept ${keptRows(kept)}` : '']
    : [[...rows, ...files].join(', ') + time];
  const rest =
    result.success || result.verification?.equal === false
      ? ''
      : ' The run is not complete: fix the cause and run it again to finish.';
  const shown = sentences.filter(Boolean).map((text) => `${text.charAt(0).toUpperCase()}${text.slice(1)}.`);
  return shown.join(' ') + rest;
}

function keptRows(count: number): string {
  return `${counted(count, 'row')} that ${count === 1 ? 'is' : 'are'} edited or still in use`;
}
