// Lets the target's triggers run during a load, and still leaves the loaded rows with the source's values.
//
// A trigger can change the row that fires it, change a row that was loaded before, or make a row that is yet to be
// loaded. So the loaded rows are staged on the server, and compared and put back at the end, in the same transaction:
// after a commit, a rerun could no longer tell a trigger's work from a developer's.
//
// A row counts as made by a trigger if its key was not in the table when the transaction began. That is only sound in
// an isolated transaction, which never sees the rows of other writers.

import { type Column, inputsOf, rowKey, type Table } from '../../dialects/catalog.ts';
import { type Database, DatabaseError, type RowScope, type StagingTable } from '../../dialects/database.ts';
import { unique } from '../../support/collections.ts';
import { isTransient, messageOf } from '../../support/errors.ts';
import { counted, namesOf, sample } from '../../support/names.ts';
import { together } from '../../support/together.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import { filledNear, mayBeAltered, type TriggerPlan } from './triggers.ts';

/** Putting one value back can fire a trigger that changes another. */
const MOST_PASSES = 3;

/** What triggers did to loaded rows, and could not be undone. It adds up over the transactions of a job. */
export class TriggerDamage {
  readonly #extra = new Map<Table, number>();
  readonly #lost = new Map<Table, number>();
  readonly #changed = new Map<Table, { rows: number; columns: Column[]; cause: string }>();

  noteLost(table: Table, rows: number): void {
    if (rows > 0) this.#lost.set(table, (this.#lost.get(table) ?? 0) + rows);
  }

  noteExtra(table: Table, rows: number): void {
    if (rows > 0) this.#extra.set(table, (this.#extra.get(table) ?? 0) + rows);
  }

  noteChanged(table: Table, rows: number, columns: readonly Column[], cause: string): void {
    const known = this.#changed.get(table);
    this.#changed.set(table, {
      rows: rows + (known?.rows ?? 0),
      columns: unique([...(known?.columns ?? []), ...columns]),
      cause,
    });
  }

  /** Takes over what a transaction has noted, once that has been committed. */
  add(other: TriggerDamage): void {
    for (const [table, rows] of other.#extra) this.noteExtra(table, rows);
    for (const [table, rows] of other.#lost) this.noteLost(table, rows);
    for (const [table, { rows, columns, cause }] of other.#changed) this.noteChanged(table, rows, columns, cause);
  }

  *warnings(): Generator<string> {
    const extra = [...this.#extra].map(([{ name }, rows]) => `${counted(rows, 'row')} of ${name}`);
    if (extra.length > 0)
      yield `Triggers made ${sample(extra, 10)} beyond the plan. They stay, and --triggers off would avoid them.`;
    for (const [{ name }, rows] of this.#lost)
      yield `A trigger on ${name} in the target dropped or diverted rows: it lacks ${rows} of those that were sent.`;
    for (const [{ name }, { rows, columns, cause }] of this.#changed)
      yield `Triggers changed ${namesOf(columns).join(', ')} in ${counted(rows, 'row')} of ${name}, and the source's values could not be put back: ${cause}.`;
  }
}

/** One guard serves one transaction. */
export class TriggerGuard {
  readonly #target: Database;
  readonly #plan: TriggerPlan;
  readonly #damage: TriggerDamage;
  readonly #before = new Map<Table, StagingTable>();
  /** In load order. */
  readonly #watched: { stage: StagingTable; isWhole: boolean }[] = [];
  readonly #loaded = new Set<Table>();

  constructor(target: Database, plan: TriggerPlan, damage: TriggerDamage) {
    this.#target = target;
    this.#plan = plan;
    this.#damage = damage;
  }

  /** Call it before the first write, with the tables that the transaction loads, and others to ask `newKeys` about. */
  async begin(tables: readonly Table[], alsoNoted: readonly Table[] = []): Promise<void> {
    const written = tables.filter((table) => this.mayBeWritten(table));
    // A row that a trigger made may have to go, and then so do the children that the trigger made for it.
    const note = async (table: Table) => {
      const key = rowKey(table);
      if (key.length > 0 && key.every(({ canRead }) => canRead))
        this.#before.set(table, await this.#target.stageScope({ table, rows: 'all' }, key));
    };
    await together(unique([...written, ...filledNear(this.#plan, written), ...alsoNoted]).map(note));
  }

  /** Whether rows for the table must be staged and watched. */
  guards(table: Table): boolean {
    return mayBeAltered(this.#plan, table);
  }

  /** Whether triggers may make or change rows in the table, beyond the row that fires them. */
  mayBeWritten(table: Table): boolean {
    return this.#plan.writers.has(table);
  }

  /** The job's tables whose triggers insert into this one. */
  fillersOf(table: Table): readonly Table[] {
    return this.#plan.fillers.get(table) ?? [];
  }

  /** Whether triggers may have made rows in the table, so that its rows must go through `makeWay`. */
  expectsRowsIn(table: Table): boolean {
    return this.#before.has(table);
  }

  /** The staged rows whose keys the table did not have before any trigger ran. */
  newRows(stage: StagingTable): Promise<StagingTable> {
    const before = this.#before.get(stage.table);
    return before ? this.#target.stageWithout(stage, before) : Promise.resolve(stage);
  }

  /** The keys of all rows that the table has gained in this transaction, by the job or by triggers. */
  async newKeys(table: Table): Promise<Row[]> {
    const stage = this.#before.get(table);
    if (!stage) return [];
    const keys: Row[] = [];
    const scope: RowScope = { table, rows: 'unstaged', stage, unreferencedBy: [] };
    for await (const block of this.#target.select({ table, columns: stage.key, scope }))
      for (const row of block.rows()) keys.push(row);
    return keys;
  }

  /** Deletes the rows that triggers have made with a staged row's unique values, under a key or a spelling of their own. */
  async makeWay(stage: StagingTable): Promise<void> {
    const { table, columns } = stage;
    const before = this.#before.get(table);
    if (!before) return;
    // Putting values back never changes a key.
    const respelled = table.canDelete ? await this.#madeInOtherSpelling(stage) : undefined;
    if (respelled) {
      const made = await this.#target.stageScope(respelled, stage.key);
      if (made.count > 0) await this.#deleteMade(made, [table]);
    }
    for (const index of table.uniqueIndexes) {
      if (!inputsOf(index).every((column) => columns.includes(column))) continue;
      const keys = await this.#target.conflictingKeys(stage, index, before);
      if (keys.length > 0) await this.#deleteMade(await this.#stageKeys(table, keys), [table]);
    }
  }

  async #madeInOtherSpelling(stage: StagingTable): Promise<RowScope | undefined> {
    const mayDiffer = this.expectsRowsIn(stage.table) && stage.key.some(({ type }) => type.inexact);
    return mayDiffer ? { table: stage.table, rows: 'respelled keys', stage: await this.newRows(stage) } : undefined;
  }

  async #deleteMade(stage: StagingTable, path: readonly Table[]): Promise<void> {
    if (!stage.table.canDelete) {
      throw new Error(
        `A trigger has made a row of ${stage.table.name} in the place of one of the source's, and the role may not delete it. Grant it DELETE there, or pass --triggers off.`,
      );
    }
    const made: RowScope = { table: stage.table, rows: 'staged', stage };
    for (const foreignKey of stage.table.referencedBy) {
      const { table } = foreignKey;
      const children: RowScope = { table, rows: 'children', foreignKey, of: made };
      if ((await this.#target.count(children)) === 0) continue;
      const mayGo = this.#before.has(table) && !this.#loaded.has(table) && !path.includes(table);
      const keys = mayGo ? await this.#target.stageScope(children, rowKey(table)) : undefined;
      if (!keys || (await this.newRows(keys)).count < keys.count) {
        throw new Error(
          `A trigger has made a row of ${stage.table.name} in the place of one of the source's, under another key, and rows of ${table.name} point at it. Pass --triggers off, or leave ${path[0]?.name} out.`,
        );
      }
      await this.#deleteMade(keys, [...path, table]);
    }
    await this.#target.delete([made]);
  }

  #stageKeys(table: Table, keys: Row[]): Promise<StagingTable> {
    return this.#target.stage({ table, columns: rowKey(table), rows: [new RowBlock(keys)] }, rowKey(table));
  }

  /** The rows are to have these values in the end. With `isWhole`, the table is to have no others. */
  watch(stage: StagingTable, isWhole = false): void {
    this.#loaded.add(stage.table);
    if (this.guards(stage.table) && (stage.key.length > 0 || isWhole)) this.#watched.push({ stage, isWhole });
  }

  /**
   * Like `watch`, for those of the staged rows that the table holds unchanged. An earlier run has copied them, with
   * totals that already count the children that this run brings. Call it before the first write.
   */
  async watchCopies(stage: StagingTable): Promise<void> {
    const changed = await this.#target.stageScope({ table: stage.table, rows: 'changed', stage }, stage.key);
    this.#watched.push({ stage: await this.#target.stageWithout(stage, changed), isWhole: false });
  }

  /** Call it after the last write. `writeMore` runs once the values are back, and says whether it wrote anything. */
  async putBack(writeMore = async () => false): Promise<void> {
    if (this.#watched.length === 0) return;
    const target = this.#target;
    await target.runDeferred();
    const childrenFirst = this.#watched.toReversed();
    for (const { stage } of childrenFirst.filter(({ isWhole, stage }) => isWhole && this.mayBeWritten(stage.table)))
      await this.#removeSurplus(stage);

    const keyed = childrenFirst.map(({ stage }) => stage).filter(({ key }) => key.length > 0);
    const causes = new Map<StagingTable, string>();
    let changed = await this.#restoreValues(keyed, causes);
    if (await writeMore()) {
      await target.runDeferred();
      changed = await this.#restoreValues(keyed, causes);
    }
    await together([...changed].map(([stage, rows]) => this.#report(stage, rows, causes.get(stage))));
    await together(keyed.map((stage) => this.#noteMissing(stage)));
  }

  async #noteMissing(stage: StagingTable): Promise<void> {
    const { table, key, count } = stage;
    this.#damage.noteLost(table, count - (await this.#target.count({ table, rows: 'staged', stage })));
    const respelled = await this.#madeInOtherSpelling(stage);
    const rows = respelled ? await this.#target.count(respelled) : 0;
    if (rows > 0)
      this.#damage.noteChanged(table, rows, key, 'a trigger made them first, with their keys in another spelling');
  }

  /** Returns how many rows of each stage still differ, and notes in `causes` why an update failed. */
  async #restoreValues(
    keyed: readonly StagingTable[],
    causes: Map<StagingTable, string>,
  ): Promise<Map<StagingTable, number>> {
    const target = this.#target;
    let changed = await this.#changedAmong(keyed);
    for (let pass = 0; changed.size > 0 && pass < MOST_PASSES; pass++) {
      const stages = [...changed.keys()].filter((stage) => !causes.has(stage));
      if (stages.length === 0) break;
      const restore = await target.suspend({
        triggers: unique(stages.map(({ table }) => table)),
        indexes: [],
        foreignKeys: [],
      });
      // Only after a failure does it matter whose it was.
      const oneByOne = stages.length === 1 || (await this.#tryUpdates(stages)) !== undefined;
      for (const stage of oneByOne ? stages : []) {
        const cause = await this.#tryUpdates([stage]);
        if (cause !== undefined) causes.set(stage, cause);
      }
      await restore();
      changed = await this.#changedAmong(keyed);
    }
    return changed;
  }

  /** Puts the values back in all of the stages or in none. Returns why it could not. */
  async #tryUpdates(stages: readonly StagingTable[]): Promise<string | undefined> {
    const update = (stage: StagingTable) =>
      this.#target.updateChanged({
        ...stage,
        columns: stage.columns.filter((column) => column.canUpdate || stage.key.includes(column)),
      });
    try {
      await this.#target.withSavepoint(() => together(stages.map(update)));
      return undefined;
    } catch (error) {
      if (!(error instanceof DatabaseError) || isTransient(error)) throw error;
      return messageOf(error).replace(/\.$/, '');
    }
  }

  async #removeSurplus(stage: StagingTable): Promise<void> {
    const { table } = stage;
    if (!table.canDelete) return;
    if (stage.key.length > 0) {
      const surplus: RowScope = { table, rows: 'unstaged', stage, unreferencedBy: table.referencedBy };
      if ((await this.#target.count(surplus)) > 0) await this.#target.delete([surplus]);
    } else if (table.referencedBy.length === 0 && (await this.#target.count({ table, rows: 'all' })) !== stage.count) {
      // With no key, the triggers' rows cannot be picked out.
      await this.#target.delete([{ table, rows: 'all' }]);
      await this.#target.insertStaged([stage], false);
    }
  }

  async #changedAmong(stages: readonly StagingTable[]): Promise<Map<StagingTable, number>> {
    const counts = await together(stages.map((stage) => this.#countChanged(stage)));
    return new Map(stages.flatMap((stage, at) => (counts[at] ? [[stage, counts[at]]] : [])));
  }

  #countChanged(stage: StagingTable): Promise<number> {
    return this.#target.count({ table: stage.table, rows: 'changed', stage });
  }

  async #report(stage: StagingTable, rows: number, failure: string | undefined): Promise<void> {
    const values = stage.columns.filter((column) => !stage.key.includes(column));
    const counts = await together(
      values.map((column) => this.#countChanged({ ...stage, columns: [...stage.key, column] })),
    );
    const columns = values.filter((_, at) => counts[at]);
    const cause = columns.every(({ canUpdate, immutable }) => canUpdate && !immutable)
      ? 'a trigger changes them again on update, and the role may not switch it off'
      : 'the role may not update them';
    this.#damage.noteChanged(stage.table, rows, columns, failure ?? cause);
  }
}
