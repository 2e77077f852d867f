// Finds the rows that a records job takes.
//
// The walk works on sets of keys, one level of the schema at a time. It first goes down from the roots to their children,
// until no table grows. Then it goes up to every parent that any of those rows names. So every reference of a taken row
// leads to a taken row, or is known to dangle. And a row that comes only as a parent never brings its other children,
// which would soon be the whole database. The model can steer this: see core/model/steering.ts.
//
// All queries of a level are sent at once, and their rows are taken in a fixed order. So round trips follow the schema's
// depth, and not its number of tables.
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
import { inOrder, waves } from '../../../support/together.ts';
import type { RowBlock } from '../../../values/row-block.ts';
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

/** A query. For each batch of its rows it gives a function that adds them, so that they are added only in its turn. */
type Step = AsyncIterable<() => void>;

/** The values of a reference whose parents are not known yet. */
interface OpenLinks {
  reference: Reference;
  links: ParentLinks;
  keys: string[];
}

// Past this many levels of a self reference, a recursive query is quicker than a round trip for each.
const SHALLOW_LEVELS = 3;

export class Walk {
  readonly #state: PlanState;
  readonly #parentsFirst: Entity[];
  /** Each entity comes after its parents, unless they form a cycle. */
  readonly #levels: Entity[][];
  readonly #chainLengths = new Map<Reference, number>();
  /** For each reference, how many of its parent's rows have brought their children. */
  readonly #followed = new Map<Reference, number>();
  readonly #reached = new Set<Table>();
  readonly #maxRows: number;
  #rows = 0;

  constructor(state: PlanState, maxRows = Number.POSITIVE_INFINITY) {
    this.#state = state;
    this.#maxRows = maxRows;
    const parentsOf = (entity: Entity) => entity.references.map((reference) => reference.parent);
    const groups = dependencyOrder(state.entities, parentsOf);
    const groupOf = new Map(groups.flatMap((group) => group.map((entity) => [entity, group])));
    const after = (group: Entity[]) => group.flatMap(parentsOf).flatMap((parent) => [groupOf.get(parent) ?? []]);
    this.#parentsFirst = groups.flat();
    this.#levels = waves(groups, { after }).map((wave) => wave.flat());
  }

  /** The references by which it has looked for children. */
  get searched(): Reference[] {
    return [...this.#followed.keys()].filter(({ child }) => !child.table.unavailable);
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
    const descends = (reference: Reference) => state.steering.descends(reference);
    if (!Number.isFinite(depth)) await this.#followDown(descends);
    else for (let taken = 0; taken < depth && (await this.#stepDown(this.#parentsFirst, descends, false)); ) taken++;
    for (const set of state.filledSets) set.selected = set.size;
  }

  /** Takes the model's whole tables, and then all that the rows so far need. */
  async takeDependencies(): Promise<void> {
    const state = this.#state;
    await take(
      state.steering.whole.map((entity) => {
        const { query, add } = this.#collector(entity, { as: 'whole' });
        return step(decoded(state.source.rows.select(query)), add);
      }),
    );
    do await this.#takeAncestors();
    while (await this.#followDown((reference) => state.steering.isAlways(reference)));

    const reached = [...this.#reached];
    for (const warning of [
      ...unavailableWarnings(reached.filter(({ unavailable }) => unavailable)),
      ...foreignTableWarnings(state.source.catalog, reached),
    ])
      state.warnings.add(warning);
  }

  /** Goes down until no table grows. A level waits for all above it, so that each reference is mostly searched once. */
  async #followDown(follows: (reference: Reference) => boolean): Promise<boolean> {
    let followed = false;
    for (const level of this.#levels) while (await this.#stepDown(level, follows, true)) followed = true;
    return followed;
  }

  /** One step down, from those rows of the entities that have not gone that way yet. False if there were none. */
  async #stepDown(entities: readonly Entity[], follows: (reference: Reference) => boolean, mayChain: boolean) {
    const steps: Step[] = [];
    let followed = false;
    for (const set of this.#filledSets(entities)) {
      for (const reference of set.entity.referrers.filter(follows)) {
        const from = this.#followed.get(reference) ?? 0;
        if (from >= set.size) continue;
        followed = true;
        this.#followed.set(reference, set.size);
        const { table } = reference.child;
        this.#reached.add(table);
        const parents = Array.from({ length: set.size - from }, (_, offset) => from + offset);
        if (!table.unavailable) steps.push(this.#children(reference, set, parents, mayChain));
      }
    }
    await take(steps);
    return followed;
  }

  #filledSets(entities: readonly Entity[]): RecordSet[] {
    return entities.flatMap((entity) => (this.#state.hasRows(entity) ? this.#state.setOf(entity) : []));
  }

  async #takeAncestors(): Promise<void> {
    for (;;) {
      const open = this.#filledSets(this.#parentsFirst.toReversed())
        .flatMap((set) => [...set.links])
        .filter(([, links]) => links.hasUnresolved)
        .map(([reference, links]) => ({ reference, links, keys: links.resolve(this.#knownParents(reference)) }));
      if (open.length === 0) return;
      await this.#takeParents(open.filter(({ keys }) => keys.length > 0));
    }
  }

  /** Finds a parent among the rows so far. That takes a reference to its key, in the very same spelling. */
  #knownParents(reference: Reference): (key: string) => number | undefined {
    const parents = this.#state.setOf(reference.parent);
    return pointsAtKey(reference) ? (key) => parents.indexOf(key) : () => undefined;
  }

  /** Many references may name one parent. Only the first asks for it, and the others then find it among the rows. */
  async #takeParents(open: readonly OpenLinks[]): Promise<void> {
    const asked = new Map<Entity, Set<string>>();
    const steps: Step[] = [];
    const waiting: OpenLinks[] = [];
    for (const each of open) {
      const { reference, keys } = each;
      const isShared = open.some((other) => other !== each && other.reference.parent === reference.parent);
      if (pointsAtKey(reference) && this.#isDeepChain(reference)) {
        steps.push(this.#chainOfParents(each));
        waiting.push(each);
      } else if (pointsAtKey(reference) && isShared) {
        const known = asked.get(reference.parent) ?? new Set();
        const fresh = keys.filter((key) => !known.has(key));
        steps.push(this.#parents({ ...each, keys: fresh }));
        waiting.push({ ...each, keys: keys.filter((key) => known.has(key)) });
        for (const key of fresh) known.add(key);
        asked.set(reference.parent, known);
      } else steps.push(this.#parents(each));
    }
    await take(steps);

    const left = waiting.map(({ reference, links, keys }) => {
      const indexOf = this.#knownParents(reference);
      for (const key of keys) links.set(key, indexOf(key) ?? DANGLING);
      return { reference, links, keys: keys.filter((key) => links.get(key) === DANGLING) };
    });
    await take(left.filter(({ keys }) => keys.length > 0).map((each) => this.#parents(each)));
  }

  #children(reference: Reference, parent: RecordSet, indexes: readonly number[], mayChain: boolean): Step {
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
    return step(found, add);
  }

  #parents({ reference, links, keys }: OpenLinks): Step {
    const { query, add } = this.#collector(reference.parent, { as: 'parents', reference }, reference.parentColumns);
    return step(this.#state.keys.parents(linkOf(reference), keys, query), ([key, row]) => links.set(key, add(row)));
  }

  #chainOfParents({ reference, keys }: OpenLinks): Step {
    const { parent, parentColumns: columns, fields } = reference;
    const { query, add } = this.#collector(parent, { as: 'parents', reference });
    const tuples = keys.map((key) => valuesOfKey(key, columns.length));
    const chain = { columns, tuples, follow: fields.map(({ column }) => column) };
    return step(decoded(rowsWithKeys(this.#state.source.rows, query, chain)), add);
  }

  /** Counts one more level of a self reference, and says whether the server should follow the rest in one query. */
  #isDeepChain(reference: Reference): boolean {
    const { child, parent, loose, when, none, parentPartitions } = reference;
    if (child !== parent || loose || when || none || parentPartitions || child.key.length === 0) return false;
    const level = (this.#chainLengths.get(reference) ?? 0) + 1;
    this.#chainLengths.set(reference, level);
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
      set.bytes += bytes;
      if (bytes > MAX_ROW_BYTES) set.oversized.set(index, bytes);
      for (const { links, read } of followers) links.noteRow(read(row));
      for (const collect of fileCollectors) collect(row, index);
      return index;
    };
    return { query: { table: entity.table, columns, measure }, add };
  }
}

function pointsAtKey({ parent: { key }, parentColumns }: Reference): boolean {
  return parentColumns.length === key.length && parentColumns.every((column, at) => column === key[at]);
}

async function* decoded(blocks: AsyncIterable<RowBlock>): AsyncGenerator<Row[]> {
  for await (const block of blocks) yield block.rows();
}

async function* step<T>(batches: AsyncIterable<T[]>, add: (item: T) => unknown): Step {
  for await (const batch of batches)
    yield () => {
      for (const item of batch) add(item);
    };
}

async function take(steps: readonly Step[]): Promise<void> {
  for await (const addBatch of inOrder(steps)) addBatch();
}
