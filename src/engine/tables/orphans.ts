import type { ForeignKey, Table } from '../../dialects/catalog.ts';
import type { Database, RowScope } from '../../dialects/database.ts';
import { counted } from '../../support/names.ts';
import { describeKey } from '../column-pair.ts';
import type { TablesPlan } from './plan.ts';

// Rows that point at each other in a circle would lead a cascade round for ever.
const DEEPEST_CASCADE = 25;

function orphansOf(foreignKey: ForeignKey): RowScope {
  return { table: foreignKey.table, rows: 'orphans', foreignKey };
}

/** Keeps rows from being left without their parents. What it deletes or lets pass goes into `notes`. */
export class OrphanGuard {
  readonly notes: string[] = [];
  readonly #target: Database;
  readonly #plan: TablesPlan;
  /** Orphans that were there before are not the run's doing. */
  readonly #before = new Map<ForeignKey, number>();

  constructor(target: Database, plan: TablesPlan) {
    this.#target = target;
    this.#plan = plan;
  }

  async noteExisting(keys: readonly ForeignKey[]): Promise<void> {
    for (const key of keys) if (!this.#before.has(key)) this.#before.set(key, await this.#target.count(orphansOf(key)));
  }

  /** After an unchecked load: every loaded row must have its parent. */
  async checkLoaded(keys: readonly ForeignKey[]): Promise<void> {
    for (const key of keys) {
      const count = (await this.#target.count(orphansOf(key))) - (this.#before.get(key) ?? 0);
      if (count <= 0) continue;
      const example = await this.#example(orphansOf(key), key);
      const finding = `${counted(count, 'row')} of ${key.table.name} would point at nothing in ${key.parent.name}, such as ${example}`;
      if (key.validated) throw new Error(`${finding}. Include ${key.parent.name} in the run, or repair the source.`);
      this.notes.push(
        `${finding.replace('would point', 'point')}. The target does not validate ${key.name}, so they were loaded.`,
      );
    }
  }

  /** After an unchecked load: rows of tables outside the run must still have theirs. */
  async checkBystanders(keys: readonly ForeignKey[]): Promise<void> {
    for (const key of keys) {
      const count = await this.#target.count(orphansOf(key));
      if (count > (this.#before.get(key) ?? 0)) await this.#remove(orphansOf(key), key, count, 0);
    }
  }

  /** Before rows are deleted: deals with whatever points at them through these keys. */
  async protectChildren(doomed: RowScope, keys: readonly ForeignKey[], depth = 0): Promise<void> {
    for (const foreignKey of keys) {
      const children: RowScope = { table: foreignKey.table, rows: 'children', foreignKey, of: doomed };
      const count = await this.#target.count(children);
      if (count > 0) await this.#remove(children, foreignKey, count, depth);
    }
  }

  async #remove(scope: RowScope, key: ForeignKey, count: number, depth: number): Promise<void> {
    const { table, parent } = key;
    const finding = `${counted(count, 'row')} of ${table.name} would lose the parent in ${parent.name}`;
    if (!this.#plan.request.cascade) {
      const example = await this.#example(scope, key);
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
    return this.#plan.moves.some((move) => move.target === table);
  }

  async #example(scope: RowScope, { table, columns }: ForeignKey): Promise<string> {
    let example = '';
    for await (const block of this.#target.select({ table, columns, scope, limit: 1 }))
      example = describeKey(columns, block.rows()[0] ?? []);
    return example;
  }
}
