import { claimColumns } from '../../../core/ledger/fingerprint.ts';
import type { Entry, Ledger } from '../../../core/ledger/ledger.ts';
import type { Entity } from '../../../core/model/entities.ts';
import type { Catalog, Table } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { groupBy, sameMembers } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { canonicalRow } from '../../../values/compare.ts';
import type { LabelledRow } from '../../undo/labelled-table.ts';
import { type RewrittenRows, RowUndo } from '../../undo/rows.ts';
import { fingerprintsOf, type Verdict } from '../../undo/verdict.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { updatedColumns } from '../check/updates.ts';
import { claimedColumns, claimsBy } from '../write/claims.ts';
import type { SliceRow } from './slice.ts';

export interface TargetModel {
  database: Database;
  catalog: Catalog;
  entities: Entity[];
}

type Departure = LabelledRow & { row: SliceRow };

/** The label's rows that have left the selection. They go by undo's rules, and edited ones stay. */
export class Departures {
  /** What the plan expects. */
  readonly planned: Departure[];
  /** The plan's view of the target, in which the rows to update have their new values. */
  readonly preview: RowUndo;

  readonly #target: TargetModel;
  /** Selected rows of tables with no key. A labelled row that equals one of them must not be taken for it. */
  readonly #selected: Verdict[];

  private constructor(target: TargetModel, planned: Departure[], preview: RowUndo, selected: Verdict[]) {
    this.#target = target;
    this.planned = planned;
    this.preview = preview;
    this.#selected = selected;
  }

  static async plan(
    target: TargetModel,
    rows: readonly SliceRow[],
    sets: readonly PlannedSet[],
    discardEdits: boolean,
  ): Promise<Departures> {
    const all = rows.map((row): Departure => {
      const verdict = assertDefined(row.verdict);
      if (verdict.fate !== 'delete') return { ...verdict, row };
      const mayGo = row.state === 'intact' || discardEdits;
      return { ...verdict, row, fate: row.state === 'gone' ? 'gone' : mayGo ? 'delete' : 'changed' };
    });
    const byTable = groupBy(all, ({ entry }) => entry.owner);
    const selected = sets.flatMap((planned) =>
      protectSelected(planned, byTable.get(planned.set.targetTable.name) ?? []),
    );
    const { database, catalog, entities } = target;
    const preview = new RowUndo(database, catalog, entities, [...all, ...selected], rewrittenRows(sets));
    await preview.decide(false);
    const staying = stayingByTriggers(all);
    for (const each of staying) each.fate = 'existedBefore';
    return new Departures(
      target,
      all.filter((each) => !staying.has(each)),
      preview,
      selected,
    );
  }

  get deletable(): Departure[] {
    return this.planned.filter(({ fate }) => fate === 'delete');
  }

  /**
   * Deletes those of the rows that nothing points at now, with their entries, and gives a new verdict on each. It needs
   * the transaction of the refresh.
   */
  async delete(ledger: Ledger, rows: readonly Departure[]): Promise<Departure[]> {
    if (rows.length === 0) return [];
    const { database, catalog, entities } = this.#target;
    const verdicts = rows.map(({ entry, row }): Departure => ({ entry, row, fate: 'delete' }));
    const keeping = [...this.#selected, ...this.planned.filter(({ fate }) => fate === 'changed')];
    const undo = new RowUndo(database, catalog, entities, [
      ...verdicts,
      ...keeping.map(({ entry, fate }) => ({ entry, fate })),
    ]);
    await undo.decide(true);
    await undo.delete();
    await ledger.remove(database, entriesToForget(verdicts));
    return verdicts;
  }

  /** Forgets the rows that the label only relied on, and those that were gone already. */
  async forgetRest(ledger: Ledger): Promise<void> {
    const { database, catalog, entities } = this.#target;
    const rest = this.planned.filter(({ fate }) => fate !== 'delete');
    const entries = entriesToForget(rest);
    if (entries.length === 0) return;
    const gone = rest.filter(({ fate }) => fate === 'gone');
    await database.writing(async () => {
      // With nothing to delete, this forgets their fresh ids.
      if (gone.length > 0) await new RowUndo(database, catalog, entities, gone).delete();
      await ledger.remove(database, entries);
    });
  }
}

function entriesToForget(verdicts: readonly Verdict[]): Pick<Entry, 'label' | 'subject'>[] {
  const done = verdicts.filter(({ fate }) => fate !== 'referenced' && fate !== 'changed');
  return [...done.map(({ entry }) => entry), ...fingerprintsOf(done)];
}

/**
 * A migration may have changed the columns by which rows are known, and then an entry that is not selected may still
 * mean a row that is. With a key, such rows stay. With none, it returns the selected rows in the entries' own terms.
 */
function protectSelected({ set, matched, skip, update }: PlannedSet, departures: readonly Departure[]): Verdict[] {
  const table = set.targetTable;
  const sources = claimedColumns(set);
  const targets = set.targetColumns(sources);
  const going = departures.filter(({ fate }) => fate === 'delete');
  const shapes = groupBy(going, ({ entry }) => JSON.stringify(claimColumns(table, entry)?.map(({ name }) => name)));
  return [...shapes.values()].flatMap((group): Verdict[] => {
    const { entry } = assertDefined(group[0]);
    const by = claimColumns(table, entry);
    if (set.identity.length > 0 && by && sameMembers(by, targets)) return [];
    if (set.identity.length > 0 || !by?.every((column) => targets.includes(column))) {
      for (const each of group) each.fate = 'changed';
      return [];
    }
    const claimOf = claimsBy(table, by);
    const columns = by.map((column) => assertDefined(sources[targets.indexOf(column)]));
    return [...skip, ...update].map((index) => ({
      entry: { ...entry, ...claimOf(matched.targetValues(index, columns)) },
      fate: 'existedBefore',
    }));
  });
}

/** A row that a trigger made was never selected. It goes only with a row that it points at. */
function stayingByTriggers(all: readonly Departure[]): Set<LabelledRow> {
  const staying = new Set<LabelledRow>(all.filter(({ row, fate }) => row.fingerprint?.byTrigger && fate !== 'gone'));
  const follows = ({ parents = [] }: LabelledRow) =>
    parents.some((parent) => parent.fate === 'delete' && !staying.has(parent));
  for (let size = -1; size !== staying.size; ) {
    size = staying.size;
    for (const row of staying) if (follows(row)) staying.delete(row);
  }
  return staying;
}

function rewrittenRows(sets: readonly PlannedSet[]): Map<Table, RewrittenRows> {
  return new Map(
    sets
      .filter(({ update }) => update.length > 0)
      .map(({ set, matched, update }) => {
        const key = set.targetColumns(set.identity);
        const keys = new Set(update.map((index) => canonicalRow(key, matched.targetValues(index, set.identity))));
        return [set.targetTable, { key, keys, columns: [...key, ...updatedColumns(set).map((pair) => pair.target)] }];
      }),
  );
}
