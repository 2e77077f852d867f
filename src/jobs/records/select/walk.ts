// Finds the rows that a records job takes.
//
// The walk works on sets of keys, one level of the schema at a time. It first goes down from the roots to their children,
// until no table grows. Then it goes up to every parent that any of those rows names. So every reference of a taken row
// leads to a taken row, or is known to dangle. And a row that comes only as a parent never brings its other children,
// which would soon be the whole database. The model can steer this: see core/model/steering.ts.
//
// One SQL query with joins would be the obvious way. But it cannot follow cycles or ids inside JSON, and each dialect
// would need its own. With sets of keys, a cycle needs no special case: a row that is already known adds nothing.

import { rowsWithKeys } from '../../../core/look-up.ts';
import { foreignTableWarnings, unavailableWarnings } from '../../../core/mapping/left-out.ts';
import { columnsOf, type Entity, type Reference } from '../../../core/model/entities.ts';
import { fileColumns } from '../../../core/model/file-entries.ts';
import { linkOf } from '../../../core/model/key-matcher.ts';
import { keyOf, referenceReader, valuesOfKey } from '../../../core/model/reference-values.ts';
import type { Shard } from '../../../core/shard.ts';
import { shardOf } from '../../../core/shard.ts';
import type { Column, Table } from '../../../dialects/catalog.ts';
import { MAX_ROW_BYTES, type RowQuery } from '../../../dialects/database.ts';
import { unique } from '../../../support/collections.ts';
import { dependencyOrder } from '../../../support/dependency-order.ts';
import type { Row } from '../../../values/types.ts';
import type { Cause } from './arrivals.ts';
import { overBudget } from './budget.ts';
import { firstChildren } from './first-children.ts';
import { DANGLING, type ParentLinks } from './parent-links.ts';
import type { PlanState } from './plan-state.ts';
import type { RecordSet } from './record-set.ts';
import { type RootQuery, rootRows, withTieBreakers } from './roots.ts';

/** What to read of an entity's rows, and where to hand each one. `add` returns the row's index. */
interface RowCollector {
  query: Pick<RowQuery, 'table' | 'columns' | 'measure'>;
  add(row: Row): number;
}

// Past this many levels of a self reference, a recursive query is quicker than a round trip for each.
const SHALLOW_LEVELS = 3;

export class Walk {
  readonly #state: PlanState;
  readonly #parentsFirst: Entity[];
  readonly #levels = new Map<Reference, number>();
  /** For each reference, how many of its parent's rows have brought their children. */
  readonly #followed = new Map<Reference, number>();
  readonly #reached = new Set<Table>();
  readonly #maxRows: number;
  #rows = 0;

  constructor(state: PlanState, maxRows = Number.POSITIVE_INFINITY) {
    this.#state = state;
    this.#maxRows = maxRows;
    const parentsOf = (entity: Entity) => entity.references.map((reference) => reference.parent);
    this.#parentsFirst = dependencyOrder(state.entities, parentsOf).flat();
  }

  /** Every shard selects the same roots, and keeps its share of them. `count` is that of all shards together. */
  async takeRoots(root: Entity, query: RootQuery, shard: Shard | undefined) {
    const collector = this.#collector(root, { as: 'root' });
    const width = root.key.length || collector.query.columns.length;
    const isOurs = (row: Row) => !shard || shardOf(keyOf(row.slice(0, width)), shard) === shard.index;
    const indexes: number[] = [];
    let count = 0;
    for await (const block of rootRows(this.#state, { ...collector.query, ...query })) {
      count += block.count;
      for (const row of block.rows()) if (isOurs(row)) indexes.push(collector.add(row));
    }
    const set = this.#state.setOf(root);
    set.selected = set.size;
    return { indexes, count };
  }

  async takeDescendants(depth = Number.POSITIVE_INFINITY): Promise<void> {
    const state = this.#state;
    for (let [level, growing] = [0, true]; growing && level < depth; level++) {
      // With a depth, each round is one step. Without one, new rows go on in the same round, which takes fewer queries.
      const sizes = Number.isFinite(depth) ? new Map(state.filledSets.map((set) => [set, set.size])) : undefined;
      growing = await this.#followDown((reference) => state.steering.descends(reference), sizes);
    }
    for (const set of state.filledSets) set.selected = set.size;
  }

  /** Takes the model's whole tables, and then all that the rows so far need. */
  async takeDependencies(): Promise<void> {
    const state = this.#state;
    for (const entity of state.steering.whole) {
      const { query, add } = this.#collector(entity, { as: 'whole' });
      for await (const block of state.source.rows.select(query)) for (const row of block.rows()) add(row);
    }
    do await this.#takeAncestors();
    while (await this.#followDown((reference) => state.steering.isAlways(reference)));

    const reached = [...this.#reached];
    for (const warning of [
      ...unavailableWarnings(reached.filter(({ unavailable }) => unavailable)),
      ...foreignTableWarnings(state.source.catalog, reached),
    ])
      state.warnings.add(warning);
  }

  /** One round down, from the rows that have not gone that way yet, up to `sizes`. False if there were none. */
  async #followDown(follows: (reference: Reference) => boolean, sizes?: Map<RecordSet, number>): Promise<boolean> {
    let followed = false;
    for (const entity of this.#parentsFirst) {
      if (!this.#state.hasRows(entity)) continue;
      const set = this.#state.setOf(entity);
      const end = sizes ? (sizes.get(set) ?? 0) : set.size;
      for (const reference of entity.referrers.filter(follows)) {
        const from = this.#followed.get(reference) ?? 0;
        if (from >= end) continue;
        followed = true;
        this.#followed.set(reference, end);
        const { table } = reference.child;
        this.#reached.add(table);
        const parents = Array.from({ length: end - from }, (_, offset) => from + offset);
        if (!table.unavailable) await this.#takeChildren(reference, set, parents, !sizes);
      }
    }
    return followed;
  }

  async #takeAncestors(): Promise<void> {
    for (let growing = true; growing; ) {
      growing = false;
      for (const entity of this.#parentsFirst.toReversed()) {
        for (const [reference, links] of this.#state.hasRows(entity) ? this.#state.setOf(entity).links : []) {
          if (!links.hasUnresolved) continue;
          growing = true;
          await this.#takeParents(reference, links);
        }
      }
    }
  }

  async #takeChildren(
    reference: Reference,
    parent: RecordSet,
    indexes: readonly number[],
    mayChain: boolean,
  ): Promise<void> {
    const state = this.#state;
    const { child, parentColumns, parentPartitions: part } = reference;
    const { filter: conditions, order, limit } = state.steering.ruleOf(reference);
    state.checkReadable(state.source, parent.entity.table, parentColumns);
    state.checkReadable(
      state.source,
      child.table,
      [...conditions, ...order].map(({ column }) => column),
    );
    const reachable = part
      ? indexes.filter((index) => part.values.includes(parent.sourceValues(index, [part.column])[0] ?? ''))
      : indexes;
    const { query, add } = this.#collector(child, { as: 'children', reference }, columnsOf(reference));
    const parents = parent.distinctValues(reachable, parentColumns);
    const reading = { ...query, conditions };
    const found =
      limit === undefined
        ? state.keys.children(
            reference,
            parents,
            reading,
            mayChain && conditions.length === 0 && this.#isDeepChain(reference),
          )
        : firstChildren(state, reference, parents, { ...reading, order: withTieBreakers(child, order) }, limit);
    for await (const rows of found) for (const row of rows) add(row);
  }

  async #takeParents(reference: Reference, links: ParentLinks): Promise<void> {
    const { parent, parentColumns: by } = reference;
    const parents = this.#state.setOf(parent);
    const pointsAtKey = by.length === parent.key.length && by.every((column, at) => column === parent.key[at]);
    const { rows } = this.#state.source;
    const valuesOf = (key: string) => valuesOfKey(key, by.length);
    let items = links.resolve((key) => (pointsAtKey ? parents.indexOf(key) : undefined));
    if (pointsAtKey && items.length > 0 && this.#isDeepChain(reference)) {
      const { query, add } = this.#collector(parent, { as: 'parents', reference });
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

    const { query, add } = this.#collector(parent, { as: 'parents', reference }, by);
    for await (const found of this.#state.keys.parents(linkOf(reference), items, query)) {
      for (const [key, row] of found) links.set(key, add(row));
    }
  }

  /** Counts one more level of a self reference, and says whether the server should follow the rest in one query. */
  #isDeepChain(reference: Reference): boolean {
    const { child, parent, loose, when, none, parentPartitions } = reference;
    if (child !== parent || loose || when || none || parentPartitions || child.key.length === 0) return false;
    const level = (this.#levels.get(reference) ?? 0) + 1;
    this.#levels.set(reference, level);
    return level > SHALLOW_LEVELS;
  }

  #collector(entity: Entity, cause: Cause, alsoRead: readonly Column[] = []): RowCollector {
    const state = this.#state;
    const set = state.setOf(entity);
    const files = state.copyFiles ? set.files : [];
    const columns = unique([...set.kept, ...set.references.flatMap(columnsOf), ...fileColumns(files), ...alsoRead]);
    state.checkReadable(state.source, entity.table, columns);
    const measure = set.mapping.copied.map((pair) => pair.source).filter((column) => column.canRead);

    const addToSet = set.adder();
    const fileCollectors = files.map((field) =>
      state.files.collector(field, columns, set.mapping.pairs.get(field.column)?.target),
    );
    const followers = [...set.links].map(([reference, links]) => ({
      links,
      read: referenceReader(reference, columns),
    }));
    const add = (row: Row) => {
      const known = set.size;
      const index = addToSet(row);
      if (index < known) return index;
      set.arrivals.note(cause);
      if (++this.#rows > this.#maxRows) throw overBudget(state, this.#maxRows);
      const bytes = Number(row[columns.length]);
      if (bytes > MAX_ROW_BYTES) set.oversized.set(index, bytes);
      for (const { links, read } of followers) links.noteRow(read(row));
      for (const collect of fileCollectors) collect(row, index);
      return index;
    };
    return { query: { table: entity.table, columns, measure }, add };
  }
}
