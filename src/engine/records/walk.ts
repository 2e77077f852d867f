import type { Column } from '../../dialects/catalog.ts';
import { type Condition, MAX_ROW_BYTES, type RowQuery } from '../../dialects/database.ts';
import { chunks, unique } from '../../support/collections.ts';
import { dependencyOrder } from '../../support/dependency-order.ts';
import { present } from '../../support/errors.ts';
import { asKey } from '../../values/compare.ts';
import { detached } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import { KEYS_PER_QUERY, lookUp, rowsWithKeys } from '../look-up.ts';
import { columnsOf, type Entity, type Reference } from '../model/entities.ts';
import { fileReader, keyOf, referenceReader, valuesOfKey } from '../model/mentions.ts';
import type { Shard } from '../shard.ts';
import { shardOf } from '../shard.ts';
import { DANGLING, type ParentLinks } from './parent-links.ts';
import type { RecordSet } from './record-set.ts';
import type { RootQuery } from './roots.ts';
import type { Workspace } from './workspace.ts';

/** What to read of an entity's rows, and where to hand each one. `add` returns the row's index. */
interface Intake {
  query: Pick<RowQuery, 'table' | 'columns' | 'measure'>;
  add(row: Row): number;
}

// A table that references itself for more levels than this is left to the server to climb.
const SHALLOW_LEVELS = 3;

/**
 * Finds the rows to move, a level at a time. It goes down first and only then up, so a row that is reached as a
 * parent never brings its other children.
 */
export class Walk {
  readonly #workspace: Workspace;
  readonly #parentsFirst: Entity[];
  readonly #levels = new Map<Reference, number>();

  constructor(workspace: Workspace) {
    this.#workspace = workspace;
    const parentsOf = (entity: Entity) => entity.references.map((reference) => reference.parent);
    this.#parentsFirst = dependencyOrder(workspace.entities, parentsOf).flat();
  }

  /** Every shard selects the same roots, and keeps its share of them. */
  async takeRoots(root: Entity, query: RootQuery, shard: Shard | undefined): Promise<void> {
    const intake = this.#intake(root);
    const width = root.key.length || intake.query.columns.length;
    const isOurs = (row: Row) => !shard || shardOf(keyOf(row.slice(0, width)), shard) === shard.index;
    for await (const block of this.#workspace.source.rows.byRealKeys.select({ ...intake.query, ...query })) {
      for (const row of block.rows()) if (isOurs(row)) intake.add(row);
    }
    const set = this.#workspace.setOf(root);
    set.selected = set.size;
  }

  async takeDescendants(): Promise<void> {
    const expanded = new Map<Entity, number>();
    for (let growing = true; growing; ) {
      growing = false;
      for (const entity of this.#parentsFirst.filter((candidate) => candidate.descends || !expanded.has(candidate))) {
        if (!this.#workspace.hasRows(entity)) continue;
        const set = this.#workspace.setOf(entity);
        const from = expanded.get(entity) ?? 0;
        if (from === set.size) continue;
        growing = true;
        set.selected = set.size;
        expanded.set(entity, set.size);
        const parents = Array.from({ length: set.size - from }, (_, offset) => from + offset);
        for (const reference of entity.referrers) {
          if (reference.child.descends) await this.#takeChildren(reference, set, parents);
        }
      }
    }
  }

  async takeAncestors(): Promise<void> {
    for (let growing = true; growing; ) {
      growing = false;
      for (const entity of this.#parentsFirst.toReversed()) {
        for (const [reference, links] of this.#workspace.hasRows(entity) ? this.#workspace.setOf(entity).links : []) {
          if (!links.hasUnresolved) continue;
          growing = true;
          await this.#takeParents(reference, links);
        }
      }
    }
  }

  async #takeChildren(reference: Reference, parent: RecordSet, parents: readonly number[]): Promise<void> {
    const { child, fields, parentColumns, when, loose } = reference;
    const { rows } = this.#workspace.source;
    this.#workspace.checkReadable(this.#workspace.source, parent.entity.table, parentColumns);
    const tuples = parent.distinctValues(parents, parentColumns);
    const realTuples = rows.real(parentColumns, tuples);
    const { format, column, path } = present(fields[0]);

    if (format === 'plain') {
      const { query, add } = this.#intake(child, columnsOf(reference));
      const read = referenceReader(reference, query.columns);
      const by = fields.map((field) => field.column);
      const follow = this.#isDeepChain(reference) ? parentColumns : undefined;
      for await (const block of rowsWithKeys(rows.byRealKeys, query, {
        columns: by,
        tuples: realTuples,
        loose,
        follow,
      })) {
        for (const row of block.rows()) if (!when || read(row).length > 0) add(row);
      }
      return;
    }

    // The server narrows the search inside arrays and documents, and the reader has the last word.
    const { type } = present(parentColumns[0]);
    const spelled = (value: string) => asKey(type, value) ?? value;
    const wanted = new Set(tuples.map(([value]) => spelled(present(value))));
    for (const values of chunks(
      realTuples.map(([value]) => spelled(present(value))),
      KEYS_PER_QUERY,
    )) {
      const { query, add } = this.#intake(child, columnsOf(reference));
      const read = referenceReader(reference, query.columns);
      const conditions: Condition[] = [
        { operator: 'may-hold', column, path, values, ignoreCase: type.kind === 'uuid' },
      ];
      for await (const block of rows.select({ ...query, conditions })) {
        for (const row of block.rows()) if (read(row).some(({ key }) => wanted.has(spelled(key)))) add(row);
      }
    }
  }

  async #takeParents(reference: Reference, links: ParentLinks): Promise<void> {
    const { parent, parentColumns: by, loose } = reference;
    const parents = this.#workspace.setOf(parent);
    const pointsAtKey = by.length === parent.key.length && by.every((column, at) => column === parent.key[at]);
    const { rows } = this.#workspace.source;
    const valuesOf = (key: string) => valuesOfKey(key, by.length);
    let items = links.resolve((key) => (pointsAtKey ? parents.indexOf(key) : undefined));
    if (pointsAtKey && items.length > 0 && this.#isDeepChain(reference)) {
      const { query, add } = this.#intake(parent);
      const chain = {
        columns: by,
        tuples: items.map(valuesOf),
        follow: reference.fields.map(({ column }) => column),
      };
      for await (const block of rowsWithKeys(rows, query, chain)) for (const row of block.rows()) add(row);
      for (const key of items) links.set(key, parents.indexOf(key) ?? DANGLING);
      items = items.filter((key) => links.get(key) === DANGLING);
    }
    if (items.length === 0) return;

    const { query, add } = this.#intake(parent, by);
    for await (const found of lookUp(rows, { ...query, by, items, valuesOf, loose })) {
      for (const [key, row] of found) links.set(key, add(row));
    }
  }

  /** Counts a level of the reference. */
  #isDeepChain(reference: Reference): boolean {
    const { child, parent, loose, when } = reference;
    if (child !== parent || loose || when || child.key.length === 0) return false;
    const level = (this.#levels.get(reference) ?? 0) + 1;
    this.#levels.set(reference, level);
    return level > SHALLOW_LEVELS;
  }

  #intake(entity: Entity, alsoRead: readonly Column[] = []): Intake {
    const workspace = this.#workspace;
    const set = workspace.setOf(entity);
    const files = workspace.copyFiles ? set.files : [];
    const columns = unique([
      ...set.kept,
      ...set.references.flatMap(columnsOf),
      ...files.map(({ column }) => column),
      ...alsoRead,
    ]);
    workspace.checkReadable(workspace.source, entity.table, columns);
    const measure = set.fit.copied.map((pair) => pair.source).filter((column) => column.canRead);

    const addToSet = set.adder();
    const fileReaders = files.map((field) => fileReader(field, columns));
    const followers = [...set.links].map(([reference, links]) => ({
      links,
      read: referenceReader(reference, columns),
    }));
    const add = (row: Row) => {
      const known = set.size;
      const index = addToSet(row);
      if (index < known) return index;
      const bytes = Number(row[columns.length]);
      if (bytes > MAX_ROW_BYTES) set.oversized.set(index, bytes);
      for (const { links, read } of followers) for (const { key } of read(row)) links.note(key);
      for (const read of fileReaders) for (const { key } of read(row)) workspace.uris.add(detached(key));
      return index;
    };
    return { query: { table: entity.table, columns, measure }, add };
  }
}
