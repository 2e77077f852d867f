import type { IdLine } from '../../../core/ledger/id-map.ts';
import { lookUp } from '../../../core/look-up.ts';
import type { Entity, Reference } from '../../../core/model/entities.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { unique } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { canonicalRow, sameValue } from '../../../values/compare.ts';
import { copyString } from '../../../values/row-block.ts';
import type { Cell, Row } from '../../../values/types.ts';
import type { PlanState } from '../select/plan-state.ts';
import type { RecordSet } from '../select/record-set.ts';

/** What a row was found by: some of the source's columns, or the target's memory of an earlier run. */
export type Basis = readonly Column[] | 'remembered';

/** A new row whose unique value a row of the target holds, though that row is another record. */
export interface Clash {
  index: number;
  /** The source's columns of the unique key. */
  columns: Column[];
  /** The target's row, as `MatchedSet.identityOf` names it. */
  holder: string;
}

const [UNDECIDED, NEW, FOUND] = [0, 1, 2];

/** The result of matching: for each selected row, whether the target has it, and under which key. */
export class Matches {
  readonly #state: PlanState;
  readonly #sets = new Map<Entity, MatchedSet>();

  constructor(state: PlanState) {
    this.#state = state;
  }

  of(entity: Entity): MatchedSet {
    if (!this.#sets.has(entity)) this.#sets.set(entity, new MatchedSet(this.#state, this.#state.setOf(entity), this));
    return assertDefined(this.#sets.get(entity));
  }
}

/** One entity's part of that. A row is decided once, by `noteNew` or `noteFound`. */
export class MatchedSet {
  readonly state: PlanState;
  readonly set: RecordSet;
  readonly all: Matches;
  /** The target's value of a kept column, for the rows where it is not the source's. */
  readonly moved = new Map<Column, Map<number, Cell>>();
  /** For each value of a reference that must be written in its parent's spelling, that spelling. */
  readonly respelled = new Map<Reference, Map<string, Row>>();
  /** How many rows were found by what. */
  readonly bases = new Map<Basis, number>();
  readonly renumbered = new Set<number>();
  /** Rows that count as found, though the evidence does not settle it. */
  readonly differing = new Set<number>();
  /** Rows that the ledger shows to be the records, however little they look like them. */
  readonly certain = new Set<number>();
  readonly clashes: Clash[] = [];
  /** Lines of the id map whose rows the target no longer has. */
  readonly staleLines: IdLine[] = [];
  /** The source's columns that `noteFound` takes, starting with the key. References follow their values in the target. */
  readonly adopted: Column[];
  targetIsEmpty = false;
  /** Called when a row has been decided. */
  onDecided: ((index: number) => void) | undefined;

  readonly #verdicts: Uint8Array;

  constructor(state: PlanState, set: RecordSet, all: Matches) {
    this.state = state;
    this.set = set;
    this.all = all;
    this.#verdicts = new Uint8Array(set.size);
    const { key, match = [], referrers } = set.entity;
    const referenced = referrers.flatMap(({ parentColumns }) => parentColumns);
    this.adopted = unique([...key, ...match, ...referenced]).filter(
      (column) => set.kept.includes(column) && set.mapping.pairs.has(column),
    );
  }

  isDecided(index: number): boolean {
    return this.#verdicts[index] !== UNDECIDED;
  }

  isNew(index: number): boolean {
    return this.#verdicts[index] === NEW;
  }

  noteNew(index: number): void {
    this.#verdicts[index] = NEW;
    this.onDecided?.(index);
  }

  /** `row` is the target's, and starts with the `adopted` columns. */
  noteFound(index: number, basis: Basis, row?: Row): void {
    const expected = row ? this.targetValues(index, this.adopted) : [];
    for (const [at, value] of expected.entries()) {
      const [column, actual] = [assertDefined(this.adopted[at]), row?.[at] ?? null];
      if (value !== actual && !sameValue(assertDefined(this.set.mapping.pairs.get(column)).target.type, value, actual))
        this.move(index, column, actual);
    }
    this.#verdicts[index] = FOUND;
    this.bases.set(basis, (this.bases.get(basis) ?? 0) + 1);
    this.onDecided?.(index);
  }

  move(index: number, column: Column, value: Cell): void {
    const values = this.moved.get(column) ?? new Map<number, Cell>();
    this.moved.set(column, values.set(index, value === null ? null : copyString(value)));
  }

  /** The values that kept columns of a row have, or will have, in the target. */
  targetValues(index: number, columns: readonly Column[]): Row {
    return this.set.sourceValues(index, columns).map((own, at) => {
      const column = columns[at] as Column;
      const moved = this.moved.get(column)?.get(index);
      const value = moved !== undefined ? moved : own;
      const convert = this.set.mapping.pairs.get(column)?.convert;
      return convert ? convert(value) : value;
    });
  }

  /** Text that names a row of the target, from cells that start with the entity's key, or with none its natural key. */
  identityOf(row: Row): string {
    const { key, match = [] } = this.set.entity;
    return canonicalRow(this.set.targetColumns(key.length > 0 ? key : match), row);
  }

  /** Looks in the target for rows of the set. `by` and `columns` are the source's columns. */
  findInTarget(
    indexes: readonly number[],
    by: readonly Column[],
    columns: readonly Column[],
    { database = this.state.target.database, valuesOf = (index: number) => this.targetValues(index, by) } = {},
  ): AsyncGenerator<[number, Row][]> {
    const { set, state } = this;
    const query = { table: set.targetTable, columns: set.targetColumns(columns), by: set.targetColumns(by) };
    state.checkReadable(state.target, query.table, [...query.by, ...query.columns]);
    return lookUp(database, { ...query, items: indexes, valuesOf, nullsMatch: true });
  }
}
