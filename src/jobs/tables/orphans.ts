import { checkOrphans, exampleOf, type OrphanScope } from '../../core/load/orphans.ts';
import { type ForeignKey, rowKey, type Table } from '../../dialects/catalog.ts';
import type { Database, RowScope, StagingTable } from '../../dialects/database.ts';
import { unique } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { counted } from '../../support/names.ts';
import { together } from '../../support/together.ts';
import type { TablesPlan } from './plan-types.ts';
import type { TableCopy } from './table-copy.ts';

// Rows that point at each other in a circle would lead a cascade round for ever.
const DEEPEST_CASCADE = 25;

/** Keeps rows from being left without their parents. What it deletes or lets pass goes into `notes`. */
export class OrphanGuard {
  readonly notes: string[] = [];
  readonly #target: Database;
  readonly #plan: TablesPlan;
  /** Orphans that were there before are not the run's doing. Each is known by its key, and by what it points at. */
  readonly #before = new Map<ForeignKey, StagingTable | undefined>();

  constructor(target: Database, plan: TablesPlan) {
    this.#target = target;
    this.#plan = plan;
  }

  async noteExisting(keys: readonly ForeignKey[]): Promise<void> {
    const note = async (key: ForeignKey) => {
      const orphans = this.#newOrphans(key);
      const identity = unique([...rowKey(key.table).filter(({ canRead }) => canRead), ...key.columns]);
      const any = (await this.#target.count(orphans)) > 0;
      this.#before.set(key, any ? await this.#target.stageScope(orphans, identity) : undefined);
    };
    await together(keys.filter((key) => !this.#before.has(key)).map(note));
  }

  /** After an unchecked load: every loaded row must have its parent. */
  async checkLoaded(
    { target: table, rows }: TableCopy,
    keys: readonly ForeignKey[] = table.foreignKeys,
  ): Promise<void> {
    const check = async (key: ForeignKey) => {
      let scope = this.#newOrphans(key);
      // With no key, a new orphan looks like an old one that points at the same thing. Only their number tells.
      const all = { ...scope, except: undefined };
      if (scope.except && rowKey(table).length === 0 && (await this.#target.count(all)) > scope.except.count)
        scope = all;
      const parentRows = this.#plan.copies.find(({ target }) => target === key.parent)?.rows ?? 0;
      const few = rows + table.estimatedRows < Math.max(parentRows, key.parent.estimatedRows);
      return (await checkOrphans(this.#target, scope, few)) ?? [];
    };
    this.notes.push(...(await together(keys.map(check))).flat());
  }

  /** After an unchecked load: rows of tables outside the run must still have theirs. */
  async checkOutsideChildren(keys: readonly ForeignKey[]): Promise<void> {
    await this.#removeAll(keys, (key) => this.#newOrphans(key), 0);
  }

  #newOrphans(foreignKey: ForeignKey): OrphanScope {
    return { table: foreignKey.table, rows: 'orphans', foreignKey, except: this.#before.get(foreignKey) };
  }

  /** Before rows are deleted: deals with whatever points at them through these keys. */
  async protectChildren(doomed: RowScope, keys: readonly ForeignKey[], depth = 0): Promise<void> {
    const childrenBy = (foreignKey: ForeignKey): RowScope => ({
      table: foreignKey.table,
      rows: 'children',
      foreignKey,
      of: doomed,
    });
    await this.#removeAll(keys, childrenBy, depth);
  }

  async #removeAll(keys: readonly ForeignKey[], scopeOf: (key: ForeignKey) => RowScope, depth: number): Promise<void> {
    // Usually there are none, which one round trip shows. Otherwise each removal changes what the next key finds.
    const counts = await together(keys.map((key) => this.#target.count(scopeOf(key))));
    const first = counts.findIndex((count) => count > 0);
    const key = keys[first];
    if (!key) return;
    await this.#remove(scopeOf(key), key, assertDefined(counts[first]), depth);
    await this.#removeAll(keys.slice(first + 1), scopeOf, depth);
  }

  /** Before rows are deleted: no row of the run's own may point at them, unless its key is among those that are `gone` too. */
  async checkLoadedChildren(doomed: RowScope, key: ForeignKey, gone: StagingTable | undefined): Promise<void> {
    const { table, parent } = key;
    const target = this.#target;
    let scope: RowScope = { table, rows: 'children', foreignKey: key, of: doomed };
    let count = await target.count(scope);
    if (count > 0 && gone) {
      const stage = await target.stageWithout(await target.stageScope(scope, gone.key), gone);
      [scope, count] = [{ table, rows: 'staged', stage }, stage.count];
    }
    if (count === 0) return;
    const finding = (verb: string) => `${counted(count, 'row')} of ${table.name} ${verb} at nothing in ${parent.name}`;
    const example = await exampleOf(target, scope, key);
    if (key.validated || !this.#plan.unchecked)
      throw new Error(`${finding('would point')}, such as ${example}. Repair the source, which has them so.`);
    this.notes.push(`${finding('point')}, such as ${example}. The target does not validate ${key.name}, so they stay.`);
  }

  async #remove(scope: RowScope, key: ForeignKey, count: number, depth: number): Promise<void> {
    const { table, parent } = key;
    const finding = `${counted(count, 'row')} of ${table.name} would lose the parent in ${parent.name}`;
    if (!this.#plan.request.cascade) {
      const example = await exampleOf(this.#target, scope, key);
      throw new Error(
        `${finding}, such as ${example}. Include ${table.name} in the run, or pass --cascade to delete such rows.`,
      );
    }
    if (this.#isLoaded(table))
      throw new Error(
        `${finding}, and --cascade deletes nothing that the run loads. Include every table between them.`,
      );
    if (depth === DEEPEST_CASCADE)
      throw new Error(`${finding}, in a chain too long for --cascade to follow. Include ${table.name} in the run.`);
    await this.protectChildren(scope, table.referencedBy, depth + 1);
    await this.#target.delete([scope]);
    this.notes.push(
      `--cascade deleted ${counted(count, 'row')} of ${table.name}, which pointed at rows of ${parent.name} that are gone.`,
    );
  }

  #isLoaded(table: Table): boolean {
    const { copies, finished = [] } = this.#plan;
    return [...copies, ...finished].some((copy) => copy.target === table);
  }
}
