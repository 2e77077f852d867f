import { StageWriter } from '../../core/load/stage-writer.ts';
import { explainCheck } from '../../core/load/unvalidated-checks.ts';
import { blameMasks } from '../../core/masking/constraints.ts';
import { type Database, DatabaseError, isConnectionFault, type Reader } from '../../dialects/database.ts';
import { sum, unique } from '../../support/collections.ts';
import { assertDefined, messageOf } from '../../support/errors.ts';
import { counted } from '../../support/names.ts';
import { DEFAULT_PARALLEL } from '../connections.ts';
import type { TablesContext } from '../context.ts';
import type { TableResult } from '../result.ts';
import { GroupWork, mergeSmallGroups } from './group-work.ts';
import { GroupLoad } from './load-group.ts';
import { triggersWriteToRun } from './plan.ts';
import type { TablesPlan } from './plan-types.ts';
import type { Renumber } from './renumber.ts';
import { RowPipeline } from './row-pipeline.ts';
import { GroupSync, syncCounts } from './sync-apply.ts';
import { noChanges } from './sync-changes.ts';
import type { TableCopy } from './table-copy.ts';
import type { TransactionGroup } from './transaction-groups.ts';

/** A connection to each side. One group at a time uses it. */
export interface ConnectionPair {
  reader: Reader;
  target: Database;
}

/** Runs a group's work so that a failure undoes it. */
type Within = (group: TransactionGroup, work: () => Promise<void>) => Promise<void>;

/** A group was rolled back because another table failed. That is not a new failure to report or retry. */
class RolledBackError extends Error {}

/** Loads a plan's groups, and keeps each table's result. After a failure, no further group is started. */
export class TablesRun {
  readonly results: Map<TableCopy, TableResult>;

  readonly #plan: TablesPlan;
  readonly #context: TablesContext;
  /** The connection that holds the target's lock. Absent once a shard has released it. */
  #lock: Database | undefined;
  readonly #renumberers: ReadonlyMap<TableCopy, Renumber>;
  /** Whether each group that has started was committed. */
  readonly #outcomes = new Map<TransactionGroup, Promise<boolean>>();
  /** For each part of a split table: how many rows it has sent, and its result once it has ended. */
  readonly #parts = new Map<TableCopy, { rows: number; result?: TableResult }>();
  #stopped = false;

  constructor(plan: TablesPlan, context: TablesContext, lock: Database, renumberers: ReadonlyMap<TableCopy, Renumber>) {
    this.#plan = { ...plan, groups: mergeSmallGroups(plan) };
    this.#context = context;
    this.#lock = lock;
    this.#renumberers = renumberers;
    this.results = new Map(
      plan.copies.map((copy) => [copy, unloaded(copy, 'skipped', 'It was not started, because another table failed.')]),
    );
    for (const copy of plan.groups.flatMap(({ copies }) => copies)) if (copy.part) this.#parts.set(copy, { rows: 0 });
  }

  /** For a table that needs no loading. */
  markFinished(copy: TableCopy, rows: number): void {
    const counts = this.#plan.request.sync ? syncCounts(noChanges(rows)) : { rowsTransferred: 0, rowsSkipped: rows };
    this.#settle(copy, { table: copy.source.name, status: 'success', ...counts, durationMs: 0 });
  }

  /** A transaction for each group, side by side. */
  async inParallel(connections: readonly ConnectionPair[]): Promise<void> {
    const own = this.#plan.groups.filter(({ copies }) => copies.every(({ sharing }) => sharing === 'own'));
    await this.#loadAll(
      connections,
      this.#plan.groups.filter((group) => !own.includes(group)),
    );
    if (own.length > 0 && this.#lock?.writesInParallel) {
      // No other shard touches these rows, so the next may have its turn.
      await this.#lock.close();
      this.#lock = undefined;
    }
    await this.#loadAll(connections, own);
    for (const part of this.#parts.keys()) {
      if (this.#parts.get(part)?.result) continue;
      this.#settle(part, unloaded(part, 'skipped', 'It was not started, because another table failed.'));
    }
  }

  async #loadAll(connections: readonly ConnectionPair[], waiting: TransactionGroup[]): Promise<void> {
    // The largest starts first, so that it does not end up running alone.
    if (connections.length > 1) waiting.sort((a, b) => rowsIn(b) - rowsIn(a));
    const free = [...connections];
    const running = new Map<TransactionGroup, Promise<boolean>>();
    while (waiting.length > 0 && !this.#stopped) {
      const group =
        free.length > 0 ? waiting.find((candidate) => this.#mayStart(candidate, [...running.keys()])) : undefined;
      if (!group) {
        await Promise.race(running.values());
        continue;
      }
      waiting.splice(waiting.indexOf(group), 1);
      const connection = assertDefined(free.shift());
      // A child may wait for its parent's commit. Behind a pooler, the parent must hold a connection by then.
      await new Promise<void>((begun) => {
        const transaction: Within = ({ copies }, work) => {
          const begin = () => {
            begun();
            return work();
          };
          return this.#writing(connection.target, () => copies, begin, connections.length > 1);
        };
        const outcome = this.#load(group, connection, transaction).finally(() => {
          running.delete(group);
          free.unshift(connection);
          begun();
        });
        running.set(group, outcome);
        this.#outcomes.set(group, outcome);
      });
    }
    await Promise.all(running.values());
  }

  /** One transaction for all. Unless it is `atomic`, a group that fails is undone alone, and those before it are kept. */
  async inOneTransaction(connection: ConnectionPair, atomic: boolean): Promise<void> {
    const loaded = () => this.#plan.copies.filter((copy) => this.results.get(copy)?.status === 'success');
    // Only a second try can tell which of several tables has failed, and that needs the savepoint.
    const sideBySide = !connection.target.errorsEndTransactions;
    const groups = sideBySide ? this.#plan.groups : this.#plan.groups.flatMap((group) => group.members ?? group);
    const within: Within = ({ copies }, work) =>
      atomic && copies.length === 1 ? work() : connection.target.withSavepoint(work);
    try {
      await this.#writing(connection.target, loaded, async () => {
        for (const group of groups) if (!this.#stopped) await this.#load(group, connection, within, sideBySide);
        if (atomic && this.#stopped) throw new RolledBackError('It was rolled back, because another table failed.');
      });
    } catch (error) {
      const hasFailedTable = [...this.results.values()].some(({ status }) => status === 'failed');
      if (!hasFailedTable) this.#context.retryState.failures.push(error);
      for (const copy of this.#plan.copies) {
        const { status } = assertDefined(this.results.get(copy));
        if (status === 'success' || (status === 'skipped' && !hasFailedTable))
          this.#settle(copy, unloaded(copy, hasFailedTable ? 'skipped' : 'failed', messageOf(error)));
      }
    }
  }

  /**
   * With foreign keys off, a child loads beside its parents, and waits for them only to look for orphans. With keys on,
   * it needs their rows and locks their tables. Two groups with a table in common could then deadlock.
   */
  #mayStart(group: TransactionGroup, running: readonly TransactionGroup[]): boolean {
    if (!group.parents.every((parent) => this.#outcomes.has(parent))) return false;
    const tableOf = ({ copies }: TransactionGroup) => copies[0]?.target;
    // The parts of one table lock nothing that another part needs, and count as one table.
    const others = running.filter((other) => tableOf(other) !== tableOf(group));
    if (unique(others.map(tableOf)).length >= (this.#plan.request.parallel ?? DEFAULT_PARALLEL)) return false;
    if (this.#plan.unchecked) return true;
    const touched = ({ copies }: TransactionGroup) =>
      copies.flatMap(({ target }) => [target, ...target.foreignKeys.map(({ parent }) => parent)]);
    const busy = new Set(others.flatMap(touched));
    return !touched(group).some((table) => busy.has(table));
  }

  /** `loaded` lists the tables that the transaction has loaded. It is asked just before the commit. */
  #writing(
    target: Database,
    loaded: () => readonly TableCopy[],
    work: () => Promise<void>,
    waitsForBegin = false,
  ): Promise<void> {
    const { unchecked, sameServer } = this.#plan;
    const guarded = async () => {
      await work();
      // Without the lock, another run may be writing the same tables.
      this.#lock?.assertOpen();
      for (const { source } of loaded()) this.#context.retryState.committed.add(source.name);
    };
    return target.writing(guarded, {
      unchecked,
      isolated: sameServer || triggersWriteToRun(this.#plan),
      waitsForBegin,
    });
  }

  async #load(
    group: TransactionGroup,
    connection: ConnectionPair,
    within: Within,
    sideBySide = true,
  ): Promise<boolean> {
    const plan = this.#plan;
    const { target } = connection;
    const started = performance.now();
    const work = new GroupWork(group, plan, connection.reader, sideBySide);
    const pipelineOf = (copy: TableCopy) => {
      const onProgress = (rows: number) => this.#showProgress(copy, rows);
      onProgress(0);
      const { reader, isShared: isSmall } = work;
      return new RowPipeline(copy, { plan, reader, isSmall, renumber: this.#renumberers.get(copy), onProgress });
    };
    const parentsLoaded = async () => {
      const outcomes = await Promise.all(group.parents.map((parent) => this.#outcomes.get(parent) ?? true));
      if (outcomes.includes(false))
        throw new RolledBackError('It was rolled back, because a table that it depends on failed.');
    };
    const isSynced = plan.request.sync && group.copies.some((copy) => !copy.targetIsEmpty);
    // Under --atomic, one table has no savepoint to go back to, and so no second try.
    const isLastTry = !sideBySide || (plan.request.atomic === true && group.copies.length === 1);
    const writer = new StageWriter(target, { searches: isLastTry });
    const load = new (isSynced ? GroupSync : GroupLoad)(group, {
      plan,
      target,
      writer,
      pipelineOf,
      parentsLoaded,
      work,
    });
    try {
      await within(group, () => load.run());
    } catch (error) {
      const isFinal = error instanceof RolledBackError || isConnectionFault(error) || this.#context.signal?.aborted;
      if (!isFinal && group.members) return this.#loadEach(group.members, connection, within);
      const couldName = writer.couldName(error) && group.copies.every((copy) => copy.target.transactional);
      if (!isFinal && (work.isShared || couldName)) return this.#load(group, connection, within, false);
      const { current } = work;
      this.#stopped = true;
      if (!(error instanceof RolledBackError)) this.#context.retryState.failures.push(error);
      for (const copy of group.copies) {
        const hasFailed = current.includes(copy) && !(error instanceof RolledBackError);
        const cause =
          hasFailed || error instanceof RolledBackError
            ? withAdvice(error, plan, current)
            : 'It was rolled back, because it shares its transaction with a table that failed.';
        this.#settle(copy, unloaded(copy, hasFailed ? 'failed' : 'skipped', cause));
      }
      return false;
    }
    const durationMs = Math.round(performance.now() - started);
    for (const [copy, loaded] of load.counts) {
      const counts =
        plan.request.sync && !isSynced ? syncCounts({ ...noChanges(), inserted: loaded.rowsTransferred }) : loaded;
      this.#settle(copy, { table: copy.source.name, status: 'success', ...counts, durationMs });
    }
    for (const warning of load.warnings) plan.warnings.add(warning);
    return true;
  }

  async #loadEach(groups: readonly TransactionGroup[], connection: ConnectionPair, within: Within): Promise<boolean> {
    for (const group of groups) if (!(await this.#load(group, connection, within))) return false;
    return true;
  }

  #partsOf(whole: TableCopy) {
    return [...this.#parts].flatMap(([{ part }, state]) => (part?.whole === whole ? state : []));
  }

  #showProgress(copy: TableCopy, sent: number): void {
    const whole = copy.part?.whole;
    if (whole) assertDefined(this.#parts.get(copy)).rows = sent;
    const rows = whole ? sum(this.#partsOf(whole), (part) => part.rows) : sent;
    this.#context.onEvent?.({ type: 'table', table: copy.source.name, rows, total: (whole ?? copy).rows });
  }

  #settle(copy: TableCopy, result: TableResult): void {
    if (copy.part) {
      assertDefined(this.#parts.get(copy)).result = result;
      const parts = this.#partsOf(copy.part.whole);
      const results = parts.flatMap((part) => part.result ?? []);
      if (results.length === parts.length) this.#settle(copy.part.whole, joined(results));
      return;
    }
    const isUpdate = this.#plan.request.onConflict === 'update' && result.status === 'success';
    this.results.set(copy, isUpdate ? { ...result, rowsUnchanged: result.rowsUnchanged ?? 0 } : result);
    this.#context.onEvent?.({
      type: 'table',
      table: result.table,
      rows: result.rowsTransferred + result.rowsSkipped,
      total: copy.rows,
      status: result.status,
    });
  }
}

function rowsIn({ copies }: TransactionGroup): number {
  return sum(copies, ({ rows }) => rows);
}

function unloaded({ source }: TableCopy, status: 'failed' | 'skipped', error: string): TableResult {
  return { table: source.name, status, rowsTransferred: 0, rowsSkipped: 0, durationMs: 0, error };
}

/** The result of a split table. One that has only some of its rows has failed, whatever stopped it. */
function joined(parts: readonly TableResult[]): TableResult {
  const rowsTransferred = sum(parts, (part) => part.rowsTransferred);
  const durationMs = Math.max(...parts.map((part) => part.durationMs));
  const stopped = parts.find(({ status }) => status === 'failed') ?? parts.find(({ status }) => status === 'skipped');
  if (stopped && rowsTransferred === 0) return stopped;
  const committed = assertDefined(parts.find(({ status }) => status === 'success'));
  const inserted = 'rowsInserted' in committed && { rowsInserted: rowsTransferred };
  const whole = { ...committed, rowsTransferred, durationMs, ...inserted };
  if (!stopped) return whole;
  const cause = stopped.status === 'failed' ? stopped.error : 'It was not finished, because another table failed.';
  const error = `${cause} Other parts of the table have committed ${counted(rowsTransferred, 'row')}, and --resume loads the rest.`;
  return { ...whole, status: 'failed', error };
}

function withAdvice(
  error: unknown,
  { request, source, target, masks }: TablesPlan,
  copies: readonly TableCopy[],
): string {
  const cause = `${explainCheck(error, [source, target]).replace(/\.$/, '')}.`;
  const message = blameMasks(
    masks,
    copies.map((copy) => copy.source),
    cause,
  );
  if (!(error instanceof DatabaseError) || error.fault.kind !== 'duplicate' || request.truncate) return message;
  if (request.sync)
    return `${message} If the source has no such clash, rows are trading a value that --sync cannot move: use --truncate once.`;
  return (request.onConflict ?? 'fail') === 'fail'
    ? `${message} To go on past rows that exist, choose --on-conflict skip, update or replace, or --truncate. To finish a run that was broken off, add --resume.`
    : `${message} --on-conflict covers only the primary key, so resolve this clash in the target, or use --truncate.`;
}
