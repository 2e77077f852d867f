// The second stage of a records job: decides for every selected row whether the target has it, and under which key.
//
// Each row is decided once, and no row of the target stands for two of ours. Nothing is written, and the selection is not
// changed. An entity goes by its natural key, by its content if it has no key, and otherwise by evidence.
//
// Comparing ids would be the obvious way, but a database that is in use has given the same ids to other records. So a row
// is known by its values, and those include its parents' ids in the target. Entities are therefore matched parents first.
// Where their references form a cycle, each row waits for its own parents only. Entities that no reference joins are
// matched side by side, and share their round trips.
//
// Rows that wait for each other cannot all do so, and one is judged without its parent. If that parent then shows it to be
// another record, other rows have already followed the wrong id. So matching starts again, with that much more known.

import type { IdLine, SourceIdentity } from '../../../core/ledger/id-map.ts';
import { matchLine, type Reference } from '../../../core/model/entities.ts';
import { sum } from '../../../support/collections.ts';
import { dependencyOrder } from '../../../support/dependency-order.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import { inWaves, together } from '../../../support/together.ts';
import type { Row } from '../../../values/types.ts';
import type { RecordSet } from '../select/record-set.ts';
import type { Selection } from '../select/select.ts';
import { byContent } from './by-content.ts';
import { ByEvidence } from './by-evidence.ts';
import { byNaturalKey } from './by-natural-key.ts';
import { referencesBehind } from './key-columns.ts';
import { type MatchedSet, Matches } from './matches.ts';
import { type CopyFinder, Remembered } from './remembered.ts';
import { findRespellings } from './respell.ts';
import { convertCell, idRewriter, writtenFiles } from './rewrite.ts';
import type { MatchStrategy } from './strategy.ts';
import { undecidedParent, Waitlist } from './waitlist.ts';

/** What the target remembers of earlier runs. */
export interface Memory {
  source: SourceIdentity;
  /** By the name of the target's table. */
  lines: ReadonlyMap<string, IdLine[]>;
  /** Only in a refresh. */
  copies?: { copiesOf(set: RecordSet): CopyFinder } | undefined;
}

interface Task {
  matched: MatchedSet;
  strategy: MatchStrategy;
  remembered: Remembered;
  /** The references that can change a column by which its rows are known. */
  inKey: Reference[];
  /** Rows whose keys are known, and that the strategy has not been given yet. */
  ready: number[];
  /** Rows that were given to it before their keys were known for sure. */
  assumed: number[];
}

/** Each pass repeats the queries. Rows that are still in doubt after these count as differing. */
const MOST_PASSES = 5;

export async function matchRecords(selection: Selection, memory: Memory): Promise<Matches> {
  const strangers = new Map(selection.sets.map((set) => [set, new Set<number>()]));
  const countStrangers = () => sum([...strangers.values()], ({ size }) => size);
  for (let pass = 1; ; pass++) {
    const known = countStrangers();
    const matches = await matchOnce(selection, memory, strangers);
    if (countStrangers() === known || pass === MOST_PASSES) return matches;
  }
}

/** `strangers` are the rows that are known not to be the target's rows with their ids. The pass may add to them. */
async function matchOnce(
  { state, sets }: Selection,
  memory: Memory,
  strangers: ReadonlyMap<RecordSet, Set<number>>,
): Promise<Matches> {
  const matches = new Matches(state);
  const filled = sets.filter((set) => set.size > 0);
  for (const set of filled)
    state.checkReadable(state.target, set.targetTable, set.targetColumns(matches.of(set.entity).adopted));
  const counts = await state.target.database.countUpTo(
    filled.map((set) => set.targetTable),
    1,
  );

  const waitlists = new Map<MatchedSet, Waitlist>();
  const tasks = filled.map((set, at): Task => {
    const matched = matches.of(set.entity);
    matched.targetIsEmpty = counts[at] === 0;
    const remembered = new Remembered(
      matched,
      memory.lines.get(set.targetTable.name) ?? [],
      memory.source,
      memory.copies?.copiesOf(set),
    );
    const strategy = strategyFor(
      matched,
      remembered,
      () => assertDefined(waitlists.get(matched)),
      assertDefined(strangers.get(set)),
    );
    return {
      matched,
      strategy,
      remembered,
      inKey: referencesBehind(state, set, set.identifying),
      ready: [],
      assumed: [],
    };
  });
  await together(tasks.map(({ matched }) => findRespellings(matched)));

  const parentsOf = ({ inKey, strategy }: Task) =>
    tasks.filter(({ matched }) => [...inKey, ...strategy.awaited].some(({ parent }) => parent === matched.set.entity));
  const groups = dependencyOrder(tasks, parentsOf);
  const groupOf = new Map(groups.flatMap((group) => group.map(({ matched }) => [matched.set.entity, group])));
  // A row is also compared by references that it does not wait for. So neighbours keep their order, either way round.
  const after = (group: Task[]) =>
    group
      .flatMap(({ matched: { set } }) => [...set.entity.references, ...set.entity.referrers])
      .flatMap(({ parent, child }) => [groupOf.get(parent) ?? [], groupOf.get(child) ?? []]);
  const share = ({ matched }: Task) => matched.set.share;
  await inWaves(groups, { after, share: (group) => sum(group, share) }, (group) => {
    const waitlist = new Waitlist();
    for (const { matched } of group) waitlists.set(matched, waitlist);
    return matchGroup(group, waitlist);
  });
  await inWaves(tasks, { share }, async ({ strategy }) => strategy.finish?.());
  for (const { remembered } of tasks) remembered.noteOvertaken();
  return matches;
}

/** For a job with no target, in which every row is new. */
export function matchNothing({ state, sets }: Selection): Matches {
  const matches = new Matches(state);
  for (const { entity } of sets) allNew(matches.of(entity), state.setOf(entity).indexes());
  return matches;
}

function allNew(matched: MatchedSet, indexes: readonly number[]): void {
  for (const index of indexes) matched.noteNew(index);
}

function strategyFor(
  matched: MatchedSet,
  remembered: Remembered,
  waitlist: () => Waitlist,
  strangers: Set<number>,
): MatchStrategy {
  if (matched.set.entity.match) return byNaturalKey(matched, remembered);
  if (matched.set.keyless) return byContent(matched);
  if (matched.targetIsEmpty) return { awaited: [], start: async (indexes) => allNew(matched, indexes) };
  return new ByEvidence(matched, remembered, waitlist, strangers);
}

async function matchGroup(tasks: readonly Task[], waitlist: Waitlist): Promise<void> {
  for (const task of tasks) {
    // Parents outside the group are all decided.
    const inner = task.inKey.filter(({ parent }) => tasks.some(({ matched }) => matched.set.entity === parent));
    const indexes = task.matched.set.indexes();
    if (inner.length === 0) task.ready = indexes;
    else for (const index of indexes) awaitKey(task, index, inner, waitlist);
  }
  for (let busy = true; busy; ) {
    busy = false;
    for (const task of tasks) {
      const ready = task.ready.splice(0);
      if (ready.length > 0) {
        rewriteKeys(task.matched, ready);
        await task.strategy.start(ready);
      }
      waitlist.resumeWoken();
      busy = (await task.strategy.flush?.()) || ready.length > 0 || busy;
      waitlist.resumeWoken();
    }
    busy ||= tasks.some(({ ready }) => ready.length > 0) || waitlist.breakCircles();
  }
  for (const task of tasks) checkAssumedKeys(task);
}

function awaitKey(task: Task, index: number, references: readonly Reference[], waitlist: Waitlist): void {
  const { matched } = task;
  const parent = undecidedParent(matched, index, references);
  if (!parent) {
    task.ready.push(index);
    return;
  }
  const resume = (forced: boolean) => {
    if (!forced) return awaitKey(task, index, references, waitlist);
    if (matched.set.entity.match) {
      throw new RefusedError(
        `${matched.set.describe(index)} cannot be matched: its key holds a reference that leads back to it. ` +
          `Take that reference out of "match" in the model.`,
      );
    }
    task.assumed.push(index);
    task.ready.push(index);
  };
  waitlist.add(parent, { matched, index, rank: matched.set.entity.match ? 2 : 1, resume });
}

/** Gives the identifying columns the values that they will have in the target, and checks that those fit. */
function rewriteKeys(matched: MatchedSet, indexes: readonly number[]): void {
  const { set } = matched;
  const rewrite = idRewriter(matched, set.kept, writtenFiles(matched));
  const checked = set.mapping.copied.filter((pair) => pair.convert && set.identifying.includes(pair.source));
  if (!rewrite && checked.length === 0) return;
  for (const index of indexes) {
    const before = set.sourceValues(index, set.kept);
    const after: Row = [...before];
    rewrite?.(after);
    // The kept columns start with the identifying ones.
    for (const [at, column] of set.identifying.entries()) {
      if (after[at] !== before[at]) matched.move(index, column, after[at] ?? null);
    }
    for (const pair of checked) convertCell(set, index, pair, after[set.kept.indexOf(pair.source)] ?? null);
  }
}

/** Keys that hold references to each other were taken to stay as they are. That is wrong if a parent has moved since. */
function checkAssumedKeys({ matched, inKey, assumed }: Task): void {
  const { set } = matched;
  const rewrite = assumed.length > 0 ? idRewriter(matched, set.kept, undefined, inKey) : undefined;
  for (const index of rewrite ? assumed : []) {
    const row = set.sourceValues(index, set.kept);
    assertDefined(rewrite)(row);
    const isStale = set.identifying.some(
      (column, at) => row[at] !== set.sourceValues(index, [column])[0] && !matched.moved.get(column)?.has(index),
    );
    if (!isStale) continue;
    const { parent } = assertDefined(inKey[0]);
    throw new RefusedError(
      `${set.describe(index)} cannot be matched: its key holds a reference that leads back to it, and that parent has another key in the target. ` +
        `To keep the keys as they are, ${matchLine(parent, parent.key)}.`,
    );
  }
}
