import { type IdLine, isSameSource, lineKey, type SourceIdentity } from '../../../core/ledger/id-map.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { assertDefined } from '../../../support/errors.ts';
import { canonicalRow } from '../../../values/compare.ts';
import type { Row } from '../../../values/types.ts';
import type { MatchedSet } from './matches.ts';

function sourceKeyOf({ set }: MatchedSet, index: number): string {
  return canonicalRow(set.entity.key, set.sourceValues(index, set.entity.key));
}

/** The line that remembers a renumbered row. */
export function idLineOf(matched: MatchedSet, index: number, source: SourceIdentity): IdLine {
  const targetKey = matched.identityOf(matched.targetValues(index, matched.set.entity.key));
  return { ...source, ...lineKey(matched.set.targetTable, targetKey), source_key: sourceKeyOf(matched, index) };
}

/**
 * Says whether the target's row under this key is known to be a copy of the source's under the same key. It is `own` if
 * only the label that is being refreshed has it.
 */
export type CopyFinder = (key: Row) => 'own' | 'shared' | undefined;

/** What earlier runs have noted about the fresh ids in one table, and for a refresh about the rows that kept theirs. */
export class Remembered {
  readonly #matched: MatchedSet;
  readonly #source: SourceIdentity;
  readonly #byTargetKey: Map<string, IdLine>;
  readonly #copyAt: CopyFinder | undefined;
  /** Only this source's. */
  readonly #bySourceKey: Map<string, IdLine>;

  constructor(matched: MatchedSet, lines: readonly IdLine[], source: SourceIdentity, copyAt?: CopyFinder) {
    this.#copyAt = copyAt;
    const width = matched.set.entity.key.length;
    // The table's key may have changed since.
    const usable = lines.filter(({ target_key }) => (JSON.parse(target_key) as Row).length === width);
    this.#matched = matched;
    this.#source = source;
    this.#byTargetKey = new Map(usable.map((line) => [line.target_key, line]));
    this.#bySourceKey = new Map(
      usable.filter((line) => isSameSource(line, source)).map((line) => [line.source_key, line]),
    );
  }

  /** The target's rows, with these of the source's columns, for those of the rows that it remembers and still has. */
  async find(indexes: readonly number[], columns: readonly Column[]): Promise<Map<number, Row>> {
    const matched = this.#matched;
    const lineOf = (index: number) => this.#bySourceKey.get(sourceKeyOf(matched, index));
    const known = this.#bySourceKey.size > 0 ? indexes.filter(lineOf) : [];
    const valuesOf = (index: number) => JSON.parse(assertDefined(lineOf(index)).target_key) as Row;
    const rows = new Map<number, Row>();
    for await (const found of matched.findInTarget(known, matched.set.entity.key, columns, { valuesOf }))
      for (const [index, row] of found) rows.set(index, row);
    for (const index of known) if (!rows.has(index)) matched.staleLines.push(assertDefined(lineOf(index)));
    return rows;
  }

  /** The target's rows, with the `adopted` columns, for those of the rows that are known to be there under their own keys. */
  async findCopies(indexes: readonly number[]): Promise<Map<number, Row>> {
    const [matched, copyAt] = [this.#matched, this.#copyAt];
    const { key } = matched.set.entity;
    const known = copyAt ? indexes.filter((index) => copyAt(matched.targetValues(index, key))) : [];
    for (const index of known) matched.certain.add(index);
    if (matched.adopted.length === key.length)
      return new Map(known.map((index) => [index, matched.targetValues(index, key)]));
    const rows = new Map<number, Row>();
    for await (const found of matched.findInTarget(known, key, matched.adopted))
      for (const [index, row] of found) rows.set(index, row);
    return rows;
  }

  /** Whether a row of the target got its id from us, and so is not the record that any source has under that id. */
  isRenumbered(row: Row): boolean {
    return this.#byTargetKey.size > 0 && this.#byTargetKey.has(this.#matched.identityOf(row));
  }

  /** Whether a row of the target is known to be some record of this source. */
  isFromSource(row: Row): boolean {
    const line = this.#byTargetKey.get(this.#matched.identityOf(row));
    return line ? isSameSource(line, this.#source) : this.#copyAt?.(row) === 'own';
  }

  /** A new row takes a key that is free, so any line that names that key is about a row that has been deleted. */
  noteOvertaken(): void {
    const matched = this.#matched;
    if (matched.targetIsEmpty) {
      for (const line of this.#byTargetKey.values()) matched.staleLines.push(line);
      return;
    }
    for (const index of this.#byTargetKey.size > 0 ? matched.set.indexes() : []) {
      const line =
        matched.isNew(index) &&
        this.#byTargetKey.get(matched.identityOf(matched.targetValues(index, matched.set.entity.key)));
      if (line) matched.staleLines.push(line);
    }
  }
}
