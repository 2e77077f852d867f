// The third stage of a records job: gives every row its action, and refuses whatever the target would not take.

import type { TriggerMode } from '../../../config/schema.ts';
import type { IdMap, SourceIdentity } from '../../../core/ledger/id-map.ts';
import { type LoadStep, loadOrder } from '../../../core/load/order.ts';
import { maySearchForOrphans } from '../../../core/load/orphans.ts';
import { planTriggers, type TriggerPlan, triggerWarnings } from '../../../core/load/triggers.ts';
import { typeWarnings } from '../../../core/mapping/column-pair.ts';
import { staleViewWarnings } from '../../../core/mapping/left-out.ts';
import { migrationToolOf } from '../../../core/mapping/migration-tables.ts';
import { matchLine } from '../../../core/model/entities.ts';
import { hasFiles } from '../../../core/model/file-entries.ts';
import type { Table, WriteEvent } from '../../../dialects/catalog.ts';
import { sum, unique } from '../../../support/collections.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import { counted } from '../../../support/names.ts';
import { inWaves, together } from '../../../support/together.ts';
import type { Creating } from '../../context.ts';
import type { RecordsFields } from '../../request.ts';
import { creationColumn } from '../match/evidence.ts';
import type { MatchedSet, Matches } from '../match/matches.ts';
import { findPlaceholders } from '../match/placeholders.ts';
import type { PlanState } from '../select/plan-state.ts';
import { BY_SIZE, type RecordSet } from '../select/record-set.ts';
import { refuseSameTable, type Selection } from '../select/select.ts';
import { missingLinkWarnings, unfollowedIdWarnings } from './blind-spots.ts';
import { findHeldRows, heldBackMessage } from './dangling.ts';
import { renumberedRows } from './fresh-ids.ts';
import { type PlannedSet, planSet } from './planned-set.ts';
import { uniqueValueProblems } from './unique-values.ts';
import { findUpdates } from './updates.ts';
import { checkWrites, refuseOversized } from './writes.ts';

export interface CheckedPlan {
  /** In creation order, and so are the steps. */
  sets: PlannedSet[];
  steps: LoadStep<PlannedSet>[];
  triggers: TriggerPlan;
}

export interface RecordsPlan extends Omit<Selection, 'sets'>, CheckedPlan {
  /** The target's, if it has one that the role can read. */
  idMap: IdMap | undefined;
  /** Set if the run is to remember fresh ids, under this source. */
  remembersAs: SourceIdentity | undefined;
  /** Names the source in fingerprints. */
  sourceTag: string;
}

/** What a refresh decides in this stage. Its methods are called in this order. */
export interface Refresher {
  findUpdates(matched: MatchedSet): Promise<Set<number>>;
  /** Returns the target's tables that lose rows. */
  findDeletions(sets: readonly PlannedSet[]): Promise<Table[]>;
  uniqueValueProblems(planned: PlannedSet): Promise<string[]>;
}

interface CheckOptions {
  request: RecordsFields;
  triggers: TriggerMode;
  sameDatabase: boolean;
  creating: Creating | undefined;
  refresh: Refresher | undefined;
}

export async function checkRecords(
  selection: Selection,
  matches: Matches,
  options: CheckOptions,
): Promise<CheckedPlan> {
  const { state } = selection;
  const { request, refresh } = options;
  const planned = await planSets(selection, matches, request.update ?? false, refresh);
  const shrinking = (await refresh?.findDeletions(planned)) ?? [];
  const written = planned.filter(({ create, update }) => create.length + update.length > 0);
  for (const { set } of options.sameDatabase ? written : []) refuseSameTable(state, set);
  await checkWrites(state, planned, options.creating);
  const problemsOf = (each: PlannedSet) => refresh?.uniqueValueProblems(each) ?? uniqueValueProblems(each);
  const problems = (await inWaves(written, BY_SIZE, problemsOf)).flat();
  if (problems.length > 0) throw new RefusedError(problems);

  const triggers = await triggersFor(state, planned, shrinking, options.triggers);
  const parentsOf = ({ set }: PlannedSet) => {
    const parents = set.parentsAmong(selection.sets);
    return planned.filter((other) => parents.includes(other.set));
  };
  const steps = loadOrder(planned, ({ set }) => set.targetTable, triggers, parentsOf);
  const sets = steps.flatMap((step) => step.items);
  const changed = unique([...written.map(({ set }) => set.targetTable), ...shrinking]);
  for (const warning of [
    ...warningsOf(sets, request),
    ...triggerWarnings(triggers, changed),
    ...staleViewWarnings(state.target.catalog, changed),
  ])
    state.warnings.add(warning);
  const [placeholders, missingLinks] = await together([
    inWaves(sets, BY_SIZE, async ({ set, matched, skip }) => {
      const rows = await findPlaceholders(matched, refresh ? [] : skip, triggers.all);
      return rows.length > 0 ? placeholderWarning(set, rows) : [];
    }),
    // Only a transfer promises a row's children.
    missingLinkWarnings(state, request.job === 'transfer' ? sets : []),
  ]);
  for (const warning of [...placeholders.flat(), ...unfollowedIdWarnings(sets), ...missingLinks])
    state.warnings.add(warning);
  return { sets, steps, triggers };
}

export async function planSets(
  { sets }: Selection,
  matches: Matches,
  updates: boolean,
  refresh?: Refresher,
): Promise<PlannedSet[]> {
  const all = sets.map(({ entity }) => matches.of(entity));
  const held = await findHeldRows(all);
  return inWaves(all, BY_SIZE, async (matched) => {
    const { set } = matched;
    if (refresh) return planSet(matched, assertDefined(held.get(matched)), await refresh.findUpdates(matched));
    const found = updates && set.entity.update ? set.indexes().filter((index) => !matched.isNew(index)) : [];
    refuseOversized(set, found);
    const changed = found.length > 0 ? await findUpdates(matched, found) : new Set<number>();
    return planSet(matched, assertDefined(held.get(matched)), changed);
  });
}

function triggersFor(
  { target: { database, catalog } }: PlanState,
  sets: readonly PlannedSet[],
  shrinking: readonly Table[],
  mode: TriggerMode,
): Promise<TriggerPlan> {
  const writes = new Map<Table, WriteEvent[]>(
    sets.map(({ set, create, update }) => [
      set.targetTable,
      [...(create.length > 0 ? ['insert' as const] : []), ...(update.length > 0 ? ['update' as const] : [])],
    ]),
  );
  for (const table of shrinking) writes.set(table, [...(writes.get(table) ?? []), 'delete']);
  const tables = [...writes].flatMap(([table, events]) => (events.length > 0 ? table : []));
  return planTriggers(
    database,
    catalog,
    writes,
    mode,
    async () => maySearchForOrphans(tables) && (await database.disableableChecks(tables)).triggers,
  );
}

function* warningsOf(sets: readonly PlannedSet[], request: RecordsFields): Generator<string> {
  const renumbered = sets
    .map((planned) => ({ ...planned.set.entity, rows: renumberedRows(planned).length }))
    .filter(({ rows }) => rows > 0);
  // In a database that is in use nearly every table has some, and a line for each would bury the other warnings.
  const whose =
    renumbered.length > 3
      ? [`${sum(renumbered, ({ rows }) => rows)} new rows of ${renumbered.length} tables`]
      : renumbered.map(({ name, rows }) => `${name}: ${counted(rows, 'new row')}`);
  for (const rows of whose)
    yield `${rows} will get a fresh id, because the target uses the source's for another record.`;
  yield* typeWarnings(sets.map(({ set }) => ({ source: set.entity.table, pairs: set.mapping.copied })));
  for (const planned of sets) {
    const { set, hold } = planned;
    yield* set.mapping.warnings;
    if (planned.matched.differing.size > 0) yield differingWarning(planned);
    const tool = migrationToolOf(set.targetTable);
    if (
      tool &&
      !planned.matched.targetIsEmpty &&
      planned.create.length > 0 &&
      planned.matched.state.steering.whole.includes(set.entity)
    )
      yield `${set.entity.name} gets ${counted(planned.create.length, 'row')}, so the target may take migrations for applied that it has not run. Migrate it first, or remove the table from model.whole.`;
    const heldBack = heldBackMessage(set, hold);
    if (heldBack) yield heldBack;
  }
  const entities = sets.map(({ set }) => set.entity);
  if (request.update && !entities.some(({ update }) => update))
    yield '--update changes nothing here: none of these entities has "update" in the model.';
  if (request.copyFiles && !entities.some(hasFiles))
    yield '--copy-files finds nothing here: none of these entities has "files" in the model.';
}

function differingWarning({ set, matched: { differing }, update }: PlannedSet): string {
  const { entity } = set;
  const created = creationColumn(set)?.source;
  const example = created ? `, such as ${created.name}` : '';
  const fate = update.some((index) => differing.has(index))
    ? `so ${set.isRefreshed ? 'the refresh' : '--update'} overwrites them`
    : 'so they are skipped';
  return (
    `${entity.name}: the target has differing values for ${counted(differing.size, 'row')}, such as ${set.describe(assertDefined([...differing][0]))}, ` +
    `and may hold other records there. They are taken for the same, ${fate}, and their children attach to them. ` +
    `If the id decides, ${matchLine(entity, entity.key)}. If they are other records, list the columns that identify a record in that line${example}.`
  );
}

function placeholderWarning(set: RecordSet, rows: readonly number[]): string {
  const { name, update } = set.entity;
  return (
    `${name}: the target has other values in ${counted(rows.length, 'skipped row')}, such as ${set.describe(assertDefined(rows[0]))}. ` +
    `A trigger fills this table, and may have made them when an earlier run or shard brought only their parents. ` +
    `To give them the source's values, pass --update${update ? '' : `, with "update: true" under model.entities.${name}`}.`
  );
}
