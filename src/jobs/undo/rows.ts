import type { FileFinder } from '../../core/files/finder.ts';
import { ID_MAP, IdMap } from '../../core/ledger/id-map.ts';
import { keyOfEntry } from '../../core/ledger/ledger.ts';
import { OwnTable } from '../../core/ledger/own-tables.ts';
import type { Entity, Reference } from '../../core/model/entities.ts';
import { columnsOf } from '../../core/model/entities.ts';
import { fileColumns, hasFiles } from '../../core/model/file-entries.ts';
import { KeyMatcher, linkOf } from '../../core/model/key-matcher.ts';
import { keyOf, referenceReader, valuesOfKey } from '../../core/model/reference-values.ts';
import { lacksPrivilege } from '../../core/privileges.ts';
import type { Catalog, Column, Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { groupBy, unique } from '../../support/collections.ts';
import { dependencyOrder } from '../../support/dependency-order.ts';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import { inWaves, together } from '../../support/together.ts';
import { canonicalRow } from '../../values/compare.ts';
import { copyString } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { FileUsers } from './file-users.ts';
import type { LabelledRow } from './labelled-table.ts';
import { LabelledTable } from './labelled-table.ts';
import type { Verdict } from './verdict.ts';

/** Rows of one table that are about to be updated. What they point at in `columns` does not count as in use. */
export interface RewrittenRows {
  key: readonly Column[];
  /** As `canonicalRow` gives them. */
  keys: ReadonlySet<string>;
  columns: readonly Column[];
}

/** Decides which of a label's rows can go, and deletes them. It works inside one transaction of the target. */
export class RowUndo {
  /** Children first. Tables whose references form a cycle share a group. */
  readonly #groups: LabelledTable[][];
  readonly #tables = new Map<Entity, LabelledTable>();
  readonly #entities: Entity[];
  readonly #target: Database;
  readonly #keys: KeyMatcher;
  readonly #catalog: Catalog;
  readonly #rewritten: ReadonlyMap<Table, RewrittenRows>;
  /** The rows of tables that no longer exist. */
  readonly #lost = new Map<string, Verdict[]>();

  constructor(
    target: Database,
    catalog: Catalog,
    entities: Entity[],
    verdicts: readonly Verdict[],
    rewritten: ReadonlyMap<Table, RewrittenRows> = new Map(),
  ) {
    this.#rewritten = rewritten;
    this.#target = target;
    this.#keys = new KeyMatcher(target);
    this.#catalog = catalog;
    this.#entities = entities;
    for (const [name, rows] of groupBy(verdicts, ({ entry }) => entry.owner)) {
      const entity = this.#entities.find(({ table }) => table.name === name);
      if (entity) this.#tables.set(entity, new LabelledTable(target, entity, rows));
      else
        this.#lost.set(
          name,
          rows.map(({ entry }) => ({ entry, fate: 'gone' })),
        );
    }
    const parentsOf = ({ entity }: LabelledTable) =>
      entity.references.flatMap(({ parent }) => this.#tables.get(parent) ?? []);
    const sorted = this.#entities.flatMap((entity) => this.#tables.get(entity) ?? []);
    this.#groups = dependencyOrder(sorted, parentsOf)
      .reverse()
      .map((group) => group.reverse());
  }

  /** With `lock`, it locks the rows first. Then nobody can add a child to one, and so no delete can cascade. */
  async decide(lock: boolean): Promise<void> {
    const tables = this.#groups.flat();
    this.#checkPrivileges(tables.filter(({ deletable }) => deletable.length > 0));
    await inWaves(tables, { share: ({ share }) => share }, async (table) => {
      await table.locate();
      const {
        key,
        table: { referencedBy },
      } = table.entity;
      if (lock && key.length > 0 && referencedBy.length > 0 && table.deletable.length > 0)
        await this.#target.lockRows(await table.scope());
    });

    const searches = tables
      .filter(({ deletable }) => deletable.length > 0)
      .flatMap((table) => table.entity.referrers.map((reference) => ({ table, reference })));
    const share = ({ table, reference }: (typeof searches)[number]) =>
      Math.max(table.share, this.#tables.get(reference.child)?.share ?? 0);
    const inUse = await inWaves(searches, { share }, async ({ table, reference }) => {
      const parents: [LabelledRow, string][] = [];
      for await (const [parent, child] of this.#referrers(table, reference)) {
        if (child) child.parents = [...(child.parents ?? []), parent];
        else parents.push([parent, reference.child.table.name]);
      }
      return parents;
    });
    const pinned = new Map(inUse.flat());
    // A row that stays keeps its own parents.
    for (const [row, by] of pinned) {
      row.fate = 'referenced';
      row.by = by;
      for (const parent of row.parents ?? []) if (!pinned.has(parent)) pinned.set(parent, row.entry.owner);
    }
  }

  /** The tables that lose rows. */
  get tables(): Table[] {
    return this.#groups.flat().flatMap(({ deletable, entity }) => (deletable.length > 0 ? entity.table : []));
  }

  async delete(): Promise<void> {
    const groups = this.#groups.map((group) => group.filter(({ deletable }) => deletable.length > 0));
    const keyed = groups.flat().filter(({ entity }) => entity.key.length > 0);
    const [scopes] = await together([
      inWaves(keyed, { share: ({ share }) => share }, (table) => table.scope()),
      this.#forgetFreshIds(),
    ]);
    const groupOf = new Map(groups.flatMap((group) => group.map(({ entity }) => [entity, group])));
    const after = (group: LabelledTable[]) =>
      group.flatMap(({ entity }) => entity.referrers.map(({ child }) => groupOf.get(child) ?? []));
    await inWaves(groups, { after }, async (group) => {
      for (const table of group) if (!keyed.includes(table)) await table.deleteWithoutKey();
      const own = group.flatMap((table) => scopes[keyed.indexOf(table)] ?? []);
      if (own.length > 0) await this.#target.delete(own);
    });
  }

  async #forgetFreshIds(): Promise<void> {
    const idMap = OwnTable.mayRead(this.#catalog, ID_MAP) ? await IdMap.find(this.#target, this.#catalog) : undefined;
    if (!idMap?.isWritable) return;
    const keysOf = ({ rows, entity: { key } }: LabelledTable) =>
      rows
        .filter(({ fate }) => fate === 'delete' || fate === 'gone')
        .map(({ entry }) => key.map(({ name }) => keyOfEntry(entry)[name] ?? null));
    await idMap.forgetRows(
      this.#target,
      new Map(this.#groups.flat().map((table) => [table.entity.table, keysOf(table)])),
    );
  }

  /** Children first. */
  verdicts(): [table: string, Verdict[]][] {
    return [
      ...this.#groups.flat().map(({ entity, rows }): [string, Verdict[]] => [entity.table.name, rows]),
      ...this.#lost,
    ];
  }

  /** Tells `users` of the files that the rows that stay name. Call it before `delete`. */
  async findFileUsers(users: FileUsers, finder: FileFinder): Promise<void> {
    const search = async (entity: Entity) => {
      const entries = [...entity.files, ...entity.filePaths];
      const { query, recognize, isRewritten } = this.#reading(entity, fileColumns(entries));
      this.#refuseHidden(entity.table, query.columns);
      const readers = entries.map((entry) => finder.reader(entry, query.columns));
      for await (const block of this.#target.select(query)) {
        for (const row of block.rows()) {
          const mentioned = recognize(row) || isRewritten(row) ? [] : readers.flatMap((read) => read(row));
          for (const mention of mentioned) users.note(mention, entity.table.name);
        }
      }
    };
    await together(users.isEmpty ? [] : this.#entities.filter(hasFiles).map(search));
  }

  #reading(entity: Entity, columns: readonly Column[]) {
    const labelled = this.#tables.get(entity);
    const own = labelled && labelled.deletable.length > 0 ? labelled : undefined;
    const candidates = this.#rewritten.get(entity.table);
    const rewritten = columns.every((column) => candidates?.columns.includes(column)) ? candidates : undefined;
    const layout = unique([...(own?.identity ?? []), ...columns, ...(rewritten?.key ?? [])]);
    const keyAt = rewritten?.key.map((column) => layout.indexOf(column)) ?? [];
    return {
      query: { table: entity.table, columns: layout },
      recognize: own?.recognizer() ?? (() => undefined),
      isRewritten: (row: Row) =>
        rewritten?.keys.has(
          canonicalRow(
            rewritten.key,
            keyAt.map((at) => row[at] ?? null),
          ),
        ),
    };
  }

  /** Pairs of a parent that is to be deleted and a child of it. The child is undefined if it stays. */
  async *#referrers(
    table: LabelledTable,
    reference: Reference,
  ): AsyncGenerator<[LabelledRow, LabelledRow | undefined]> {
    const { parentColumns } = reference;
    const { query, recognize, isRewritten } = this.#reading(reference.child, columnsOf(reference));
    const read = referenceReader(reference, query.columns);
    const deletable = table.deletable.filter((row) => !table.valuesOf(row, parentColumns).includes(null));
    const parents = groupBy(deletable, (row) => keyOf(table.valuesOf(row, parentColumns)));
    const tuples = [...parents.keys()].map((key) => valuesOfKey(key, parentColumns.length));

    // For each value that points at some parent, the rows that hold it. Undefined stands for all those that stay.
    const holders = new Map<string, Set<LabelledRow | undefined>>();
    for await (const rows of this.#keys.children(reference, tuples, query)) {
      for (const row of rows) {
        if (isRewritten(row)) continue;
        const holder = recognize(row);
        for (const { key } of read(row)) holders.set(copyString(key), (holders.get(key) ?? new Set()).add(holder));
      }
    }
    const isExact = !parentColumns.some(({ type }) => type.inexact);
    const named = [...holders.keys()].filter((key) => isExact && parents.has(key)).map((key) => [key, key] as const);
    const unclear = [...holders.keys()].filter((key) => !isExact || !parents.has(key));
    for await (const found of this.#keys.parents(linkOf(reference), unclear, { columns: parentColumns }))
      for (const [key, values] of found) named.push([key, keyOf(values)]);
    for (const [key, parentKey] of named)
      for (const parent of parents.get(parentKey) ?? [])
        for (const holder of assertDefined(holders.get(key))) yield [parent, holder];
  }

  #checkPrivileges(tables: readonly LabelledTable[]): void {
    for (const { entity, layout } of tables) {
      if (!entity.table.canDelete)
        throw new RefusedError(lacksPrivilege(this.#catalog.role, this.#target.label, 'DELETE', entity.table, []));
      this.#refuseHidden(entity.table, layout);
      for (const reference of entity.referrers) this.#refuseHidden(reference.child.table, columnsOf(reference));
    }
  }

  #refuseHidden(table: Table, columns: readonly Column[]): void {
    if (!table.rowSecurity && columns.every(({ canRead }) => canRead)) return;
    throw new RefusedError(
      `The role ${this.#catalog.role} in ${this.#target.label} cannot read all of ${table.name}, so there is no telling what is still in use. Use a role that can.`,
    );
  }
}
