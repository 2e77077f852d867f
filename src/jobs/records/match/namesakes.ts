import { inBatches, KEYS_PER_QUERY } from '../../../core/look-up.ts';
import type { ColumnPair } from '../../../core/mapping/column-pair.ts';
import type { Reference } from '../../../core/model/entities.ts';
import { assertDefined } from '../../../support/errors.ts';
import { ConversionError } from '../../../values/convert/conversion.ts';
import { copyRow } from '../../../values/row-block.ts';
import type { Cell, Row } from '../../../values/types.ts';
import type { Evidence, RowPair } from './evidence.ts';
import type { MatchedSet } from './matches.ts';
import { idRewriter } from './rewrite.ts';

/** The row that the target has under the id of one of ours, with the values of both in brief. */
export interface Namesake {
  /** Its `adopted` columns. */
  row: Row;
  ours: Row;
  theirs: Row;
}

/** Reads and compares the rows that share an id. */
export class Namesakes {
  readonly #matched: MatchedSet;
  readonly #evidence: Evidence;
  /** The plain references among the compared columns, with the position of each of their fields. */
  readonly #references: { reference: Reference; positions: number[] }[];

  constructor(matched: MatchedSet, evidence: Evidence) {
    this.#matched = matched;
    this.#evidence = evidence;
    this.#references = matched.set.references
      .filter(({ fields }) => fields[0]?.format === 'plain')
      .map((reference) => ({ reference, positions: reference.fields.map(({ column }) => evidence.positionOf(column)) }))
      .filter(({ positions }) => positions.some((at) => at !== -1));
  }

  /** Each of the rows for which the target has one under the key that `keyOfRow` gives. */
  async *read(indexes: readonly number[], keyOfRow: (index: number) => Row): AsyncGenerator<[number, Namesake][]> {
    const [matched, evidence] = [this.#matched, this.#evidence];
    const { state, set, adopted } = matched;
    const sources = evidence.pairs.map((pair) => pair.source);
    const layout = [...sources, ...set.references.flatMap(({ when }) => when?.field.column ?? [])];
    // Plain references are rewritten later, since their parents may not be matched yet.
    const inside = set.references.filter(({ fields }) => fields[0]?.format !== 'plain');
    const rewrite = idRewriter(matched, layout, 'compare', inside);
    // An earlier run may have copied the row with its files or without them.
    const relocate = idRewriter(matched, sources, 'compare', []);
    const asTarget = (row: Row) => {
      rewrite?.(row);
      return evidence.brief(evidence.pairs.map((pair, at) => convertedIfPossible(pair, row[at] ?? null)));
    };

    const found = matched.findInTarget(indexes, set.entity.key, [...adopted, ...sources], { valuesOf: keyOfRow });
    for await (const batch of inBatches(found, KEYS_PER_QUERY)) {
      const namesakes = new Map<number, Namesake>();
      for (const [index, cells] of batch) {
        const theirs = cells.slice(adopted.length);
        relocate?.(theirs);
        const row = copyRow(cells.slice(0, adopted.length));
        namesakes.set(index, { row, ours: [], theirs: evidence.brief(theirs) });
      }
      for await (const entries of state.readRows(set, sources.length > 0 ? [...namesakes.keys()] : [], layout))
        for (const [index, row] of entries) assertDefined(namesakes.get(index)).ours = asTarget(row);
      yield [...namesakes];
    }
  }

  /** The two rows, with our references as the parents that are matched by now make them. */
  pairOf(index: number, { row, ours: own, theirs }: Namesake): RowPair {
    const matched = this.#matched;
    const pair: RowPair = { ours: [...own], theirs, hasNewParent: false };
    for (const { reference, positions } of this.#references) {
      const [parent = -1] = assertDefined(matched.set.links.get(reference)).parentsOf(index);
      if (parent < 0) continue;
      const parents = matched.all.of(reference.parent);
      const isItself = parents === matched && parent === index;
      const isRequired = this.#evidence.required.includes(reference);
      pair.hasNewParent ||= isRequired && parents.isNew(parent);
      for (const [part, at] of positions.entries()) {
        const column = assertDefined(reference.parentColumns[part]);
        const moved = isItself ? row[matched.adopted.indexOf(column)] : parents.moved.get(column)?.get(parent);
        if (at === -1) continue;
        if (!isItself && !parents.isDecided(parent)) pair.ours[at] = undefined;
        else pair.ours[at] = this.#valueOf(index, reference, part, at, moved) ?? pair.ours[at];
      }
    }
    return pair;
  }

  #valueOf(index: number, reference: Reference, part: number, at: number, moved: Cell | undefined): Cell | undefined {
    const [key = ''] = assertDefined(this.#matched.set.links.get(reference)).keysOf(index);
    const value = moved ?? this.#matched.respelled.get(reference)?.get(key)?.[part];
    return value && this.#evidence.briefCell(at, convertedIfPossible(assertDefined(this.#evidence.pairs[at]), value));
  }
}

/** A value that the target cannot hold is no fault in a row that will not be written. It simply equals nothing there. */
export function convertedIfPossible({ convert }: ColumnPair, cell: Cell): Cell {
  try {
    return convert ? convert(cell) : cell;
  } catch (error) {
    if (error instanceof ConversionError) return cell;
    throw error;
  }
}
