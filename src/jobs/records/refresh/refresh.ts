// A refresh is a labelled records job that also updates and deletes. It takes part in each stage:
//
//   select   takes all of the label's selections (selections.ts)
//   match    knows the label's rows by the ledger, whatever has changed in them (slice.ts)
//   check    finds the rows to update (comparison.ts), and those to delete (departures.ts)
//   write    does all of that in one transaction
//
// One transaction, because no order of separate ones is always possible: a row that has left may hold a unique value
// that a new row needs, while its children still have to move to that new row. It also means that a failure or a kill
// leaves the slice as it was.

import { previewOf } from '../../../config/previews.ts';
import { claimColumns, examineRows } from '../../../core/ledger/fingerprint.ts';
import { keyOfEntry, Ledger } from '../../../core/ledger/ledger.ts';
import { type Obstacles, setAside } from '../../../core/load/set-aside.ts';
import { KEYS_PER_QUERY } from '../../../core/look-up.ts';
import { fittingModel } from '../../../core/model/entities.ts';
import { loadEntities } from '../../../core/model/load-entities.ts';
import { readOnlyTarget } from '../../../core/privileges.ts';
import type { Catalog, Table } from '../../../dialects/catalog.ts';
import { type Database, SMALL_LOAD_ROWS } from '../../../dialects/database.ts';
import { groupBy, sum, unique } from '../../../support/collections.ts';
import { assertDefined, RefusedError, transient } from '../../../support/errors.ts';
import { counted } from '../../../support/names.ts';
import { inWaves } from '../../../support/together.ts';
import { RowBlock } from '../../../values/row-block.ts';
import type { JobContext } from '../../context.ts';
import type { RefreshResult, TableComparison } from '../../result.ts';
import { RowUndo } from '../../undo/rows.ts';
import type { Verdict } from '../../undo/verdict.ts';
import type { Refresher } from '../check/check.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { mergedProblems, uniqueValueProblems } from '../check/unique-values.ts';
import type { TargetObject } from '../files/copier.ts';
import type { MatchedSet } from '../match/matches.ts';
import type { CopyFinder } from '../match/remembered.ts';
import type { RecordSet } from '../select/record-set.ts';
import { rowClaims } from '../write/claims.ts';
import type { TouchedRows } from '../write/fingerprinter.ts';
import type { Surroundings } from '../write/write.ts';
import { type Comparison, compareSet, emptyComparison } from './comparison.ts';
import { Departures, type TargetModel } from './departures.ts';
import { DepartingFiles } from './files.ts';
import { refreshResult, refreshWarnings, survivorsOf } from './result.ts';
import type { RefreshScope } from './selections.ts';
import { Slice, type SliceRow } from './slice.ts';
import { findObstacles } from './unique-values.ts';

/** One plan's part of a refresh. It works on the connection that made the plan. */
export class Refresh implements Refresher {
  readonly #scope: RefreshScope;
  readonly #context: JobContext;
  readonly #target: TargetModel;
  readonly #slice: Slice;
  readonly #comparisons = new Map<RecordSet, Comparison>();
  readonly #obstacles: Obstacles[] = [];
  #sets: readonly PlannedSet[] = [];
  #departures: Departures | undefined;
  #departuresBySubject = new Map<string, Verdict>();
  #files: DepartingFiles | undefined;
  /** What became of the rows that were to be deleted, once that is committed. */
  #outcome: Verdict[] | undefined;
  /** Labelled rows that somebody has deleted, and that are created again. */
  #restored = 0;

  private constructor(scope: RefreshScope, context: JobContext, target: TargetModel, slice: Slice) {
    this.#scope = scope;
    this.#context = context;
    this.#target = target;
    this.#slice = slice;
  }

  static async open(
    scope: RefreshScope,
    context: JobContext,
    { database, catalog }: { database: Database; catalog: Catalog },
    sourceTag: string,
  ): Promise<Refresh> {
    const label = assertDefined(scope.request.label);
    const slice = await Slice.read(database, catalog, await Ledger.find(database, catalog), { label, sourceTag });
    if (slice.runs.some(({ subject }) => !scope.knownRuns.has(subject)))
      throw transient(`Another run has added to the label ${label} since this one began. Run it again.`);
    const entities = await loadEntities(database, catalog, fittingModel(catalog, context.project.config.model));
    return new Refresh(scope, context, { database, catalog, entities }, slice);
  }

  copiesOf(set: RecordSet): CopyFinder {
    return this.#slice.copiesOf(set);
  }

  async findUpdates(matched: MatchedSet): Promise<Set<number>> {
    matched.set.isRefreshed = true;
    const comparison = await compareSet(matched, this.#slice, this.#scope.request);
    this.#comparisons.set(matched.set, comparison);
    return new Set(comparison.changed.keys());
  }

  async findDeletions(sets: readonly PlannedSet[]): Promise<Table[]> {
    const { request, deletesNothing } = this.#scope;
    this.#sets = sets;
    const leaving = await this.#findLeaving(sets);
    this.#departures = await Departures.plan(
      this.#target,
      deletesNothing ? [] : leaving,
      sets,
      request.discardEdits ?? false,
    );
    const { deletable, planned, preview } = this.#departures;
    this.#departuresBySubject = new Map(planned.map((verdict) => [verdict.entry.subject, verdict]));
    if (deletable.length > 0 && this.#target.catalog.readOnly)
      throw new RefusedError(readOnlyTarget(this.#target.database.label));
    if (deletable.length > 0 && !request.replaceSelection && sets.every(({ set }) => set.selected === 0))
      throw new RefusedError(
        `The selection matches no row, so the refresh would delete ${counted(deletable.length, 'row')} of the label ${request.label}. Check the source and the filters. If they are to go, undo the label, or pass --replace-selection.`,
      );
    const spared = leaving.filter(
      ({ verdict, state, fingerprint }) => verdict?.fate === 'delete' && state !== 'gone' && !fingerprint?.byTrigger,
    );
    if (deletesNothing && spared.length > 0)
      assertDefined(sets[0]).matched.state.warnings.add(
        `Nothing is deleted, because ${deletesNothing}. So ${counted(spared.length, 'row')} outside this selection will stay. To make this selection the label's only one, pass --replace-selection.`,
      );
    return preview.tables;
  }

  /** The label's rows that no selected row stands for. */
  async #findLeaving(sets: readonly PlannedSet[]): Promise<SliceRow[]> {
    const { rows } = this.#slice;
    const selected = new Set<SliceRow | undefined>();
    const findRows = async (planned: PlannedSet) => {
      const { set, matched, skip } = planned;
      const claimOf = rowClaims(planned);
      if (set.identity.length === 0)
        await this.#adoptByContent(
          planned,
          skip.map((index) => ({ index, claim: claimOf(index) })),
        );
      for (const index of set.indexes()) {
        const row = rows.get(claimOf(index).subject);
        selected.add(row);
        if (row?.state && matched.isNew(index)) this.#restored++;
      }
    };
    await inWaves(sets, { share: ({ set }) => set.share }, findRows);
    return [...rows.values()].filter((row) => row.verdict && !selected.has(row));
  }

  /** Rows with no key that were found equal the source's, and only lack a fingerprint if an earlier release wrote them. */
  async #adoptByContent({ set }: PlannedSet, found: { index: number; claim: SliceRow['claim'] }[]): Promise<void> {
    await this.#slice.include(found.map(({ claim }) => claim));
    const isUnrecorded = ({ claim }: (typeof found)[number]) =>
      this.#slice.rows.get(claim.subject)?.state === 'unrecorded';
    this.#comparisons.set(set, { ...emptyComparison(), adopted: found.filter(isUnrecorded).map(({ index }) => index) });
  }

  async uniqueValueProblems(planned: PlannedSet): Promise<string[]> {
    const { set } = planned;
    // Rows with no key are deleted first, and the server refuses any clash that is left.
    if (set.keyless) return this.#leaving.preview.tables.includes(set.targetTable) ? [] : uniqueValueProblems(planned);
    const { obstacles, problems } = await findObstacles(planned, this.#departuresBySubject);
    this.#obstacles.push(...obstacles);
    return [...(planned.create.length > 0 ? await mergedProblems(planned) : []), ...problems];
  }

  /** Decides which files would go. It needs a transaction. */
  async planFiles(wanted: readonly TargetObject[], rows = this.#leaving.preview): Promise<void> {
    const { project, target } = this.#context;
    // Previews share their files, and only dropping one asks the others what they need.
    if (this.#scope.deletesNothing || previewOf(project, target)) return;
    this.#files = await DepartingFiles.decide(this.#slice.files, wanted, rows, this.#context);
  }

  /** The rows that need a new fingerprint, though they are not written. */
  get adopted(): TouchedRows[] {
    return this.#sets
      .map((planned) => ({ planned, how: 'adopted' as const, indexes: this.#comparisonOf(planned).adopted }))
      .filter(({ indexes }) => indexes.length > 0);
  }

  /** The labelled rows of a set that are up to date already. */
  currentRows(planned: PlannedSet): readonly number[] {
    return this.#comparisonOf(planned).current;
  }

  /** How many of the updates are to rows that no label created, and so will outlast an undo. */
  get lastingUpdates(): number {
    return sum(this.#comparisons.values(), ({ changed }) => [...changed.values()].filter((row) => !row).length);
  }

  /** What the transaction does beside inserting and updating. Undefined if the refresh only adds rows. */
  surroundings(ledger: Ledger): Surroundings | undefined {
    const departures = this.#leaving;
    const { deletable } = departures;
    const changed = [...this.#comparisons.values()].flatMap((each) =>
      [...each.changed.values()].flatMap((row) => row ?? []),
    );
    if (deletable.length === 0 && this.#sets.every(({ update }) => update.length === 0)) return undefined;
    let verdicts: typeof deletable = [];
    return {
      tables: departures.preview.tables,
      before: async () => {
        await this.#lockIntact([...changed, ...deletable.map(({ row }) => row)]);
        verdicts = await departures.delete(ledger, deletable);
        for (const obstacles of this.#obstacles) await setAside(this.#target.database, obstacles);
      },
      after: async () => {
        // The updates have let go of these.
        const waiting = verdicts.filter(({ fate }) => fate === 'referenced');
        const late = await departures.delete(ledger, waiting);
        const stuck = late.find(
          ({ fate, entry }) => fate === 'referenced' && this.#obstacles.some(({ table }) => table.name === entry.owner),
        );
        // It may hold a placeholder, which must not be committed.
        if (stuck)
          throw transient(
            `A row of ${stuck.by} points at a row of ${stuck.entry.owner} that was to be deleted. Run it again.`,
          );
        verdicts = [...verdicts.filter(({ fate }) => fate !== 'referenced'), ...late];
      },
      committed: () => {
        this.#outcome = verdicts;
      },
    };
  }

  /** Somebody may edit a row between the plan and its write. From here to the commit, nobody can. */
  async #lockIntact(all: readonly SliceRow[]): Promise<void> {
    if (this.#scope.request.discardEdits) return;
    const { database, catalog } = this.#target;
    const rows = all.filter(({ fingerprint }) => fingerprint?.stored);
    const groups = [
      ...groupBy(rows, ({ claim }) => JSON.stringify([claim.owner, Object.keys(keyOfEntry(claim))])).values(),
    ];
    await inWaves(groups, { share: ({ length }) => length / KEYS_PER_QUERY }, async (group) => {
      const { claim } = assertDefined(group[0]);
      const table = assertDefined(catalog.tables.find(({ name }) => name === claim.owner));
      const columns = assertDefined(claimColumns(table, claim));
      const keys = new RowBlock(
        group.map((row) => Object.values(keyOfEntry(row.claim))).filter((key) => !key.includes(null)),
      );
      const stage = await database.stage(
        { table, columns, rows: [keys], isSmall: group.length <= SMALL_LOAD_ROWS },
        columns,
      );
      await database.lockRows({ table, rows: 'staged', stage });
    });
    const touched: string[] = [];
    await examineRows(database, catalog.tables, rows, ({ claim }, state) => {
      if (state !== 'intact') touched.push(claim.owner);
    });
    if (touched.length > 0)
      throw transient(
        `Somebody has changed a row of ${unique(touched).join(', ')} since the plan was made. Run it again.`,
      );
  }

  /** Call it once the rows are written. `wanted` is undefined if the job copies no files. */
  async finish(ledger: Ledger, wanted: readonly TargetObject[] | undefined): Promise<void> {
    const { database, catalog, entities } = this.#target;
    await this.#leaving.forgetRest(ledger);
    if (!wanted || this.#slice.files.length === 0) return;
    await database.reading(() => this.planFiles(wanted, new RowUndo(database, catalog, entities, [])));
    await this.#files?.delete(database, ledger);
  }

  /** A comparison for each table that still has rows that were deleted, as when a trigger has kept them. */
  verifyDeletions(): Promise<TableComparison[]> {
    const deleted = new Set(this.#outcome?.map(({ entry }) => entry));
    const rows = this.#leaving.deletable.filter(({ entry }) => deleted.has(entry)).map(({ row }) => row);
    return survivorsOf(this.#target, rows);
  }

  result(): RefreshResult {
    const planned = this.#leaving.planned;
    return refreshResult({
      selections: this.#scope.parts.length,
      restored: this.#restored,
      verdicts: this.#outcome ? [...planned.filter(({ fate }) => fate !== 'delete'), ...this.#outcome] : planned,
      isDone: this.#outcome !== undefined,
      kept: [
        ...[...this.#comparisons.values()].flatMap(({ kept }) => kept),
        ...planned.filter(({ fate }) => fate === 'changed').map(({ row }) => row),
      ],
      files: this.#files?.result(),
    });
  }

  warnings(): string[] {
    return [...this.#scope.warnings, ...refreshWarnings(this.result(), [...this.#comparisons.values()])];
  }

  get #leaving(): Departures {
    return assertDefined(this.#departures);
  }

  #comparisonOf({ set }: PlannedSet): Comparison {
    return assertDefined(this.#comparisons.get(set));
  }
}
