// Compares three versions of each labelled row that is still selected: the source's, the target's, and the one that
// rowferry last left there, which its fingerprint stands for.

import { columnTags, rowDigest, taggedColumns } from '../../../core/ledger/fingerprint.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { counted } from '../../../support/names.ts';
import type { RecordsRequest } from '../../request.ts';
import { findUpdates, ROWS_PER_COMPARISON, refreshedColumns, rowChanges } from '../check/updates.ts';
import { refuseOversized } from '../check/writes.ts';
import { originsOf } from '../match/key-columns.ts';
import type { MatchedSet } from '../match/matches.ts';
import { plainClaims } from '../write/claims.ts';
import { fingerprintColumns, hasOwnKey } from '../write/fingerprinter.ts';
import type { Slice, SliceRow } from './slice.ts';

/** What becomes of the rows of one set that the target has. */
export interface Comparison {
  /** To be updated, each with its row of the slice unless no label created it. */
  changed: Map<number, SliceRow | undefined>;
  /** Labelled rows that equal the source's. */
  current: number[];
  /** Those of them that need a new fingerprint. */
  adopted: number[];
  /** Rows that stay as they are, because they are edited or may be. */
  kept: SliceRow[];
  /** How many of the adopted rows had no record, so that an edit outside the copied columns would not show. */
  unrecorded: number;
  /** How many rows another source has brought. */
  foreign: number;
}

export function emptyComparison(): Comparison {
  return { changed: new Map(), current: [], adopted: [], kept: [], unrecorded: 0, foreign: 0 };
}

export async function compareSet(matched: MatchedSet, slice: Slice, request: RecordsRequest): Promise<Comparison> {
  const { set } = matched;
  const result = emptyComparison();
  if (set.identity.length === 0) return result;
  const claimOf = plainClaims(matched);
  const found = set
    .indexes()
    .filter((index) => !matched.isNew(index))
    .map((index) => ({ index, claim: claimOf(index) }));
  await slice.include(found.map(({ claim }) => claim));

  const rows = new Map<number, SliceRow>();
  const unlabelled: number[] = [];
  for (const { index, claim } of found) {
    const row = slice.rows.get(claim.subject);
    if (!row?.state) unlabelled.push(index);
    else if (slice.isFromSource(row) || request.replaceSelection) rows.set(index, row);
    else result.foreign++;
  }
  const patched = request.update && set.entity.update && !set.keyless ? unlabelled : [];
  refuseOversized(set, [...rows.keys(), ...patched]);
  followNaturalKeys(matched, rows);

  const sent = new Map<number, string>();
  for await (const batch of rowChanges(matched)([...rows.keys()], ROWS_PER_COMPARISON))
    for (const [index, values] of batch) sent.set(index, rowDigest(claimOf(index), values));
  for (const index of await findUpdates(matched, patched)) result.changed.set(index, undefined);

  const tags = columnTags(fingerprintColumns(set));
  const isAllCompared = comparesAll(matched);
  const unreachable: number[] = [];
  for (const [index, row] of rows) {
    const { state, fingerprint } = row;
    const mayWrite = state === 'intact' || request.discardEdits;
    // Matching doubts a renumbered row that no longer resembles its record. A fingerprint that still fits settles that.
    if (state === 'intact') matched.differing.delete(index);
    if (sent.has(index)) {
      if (state === 'intact' && sent.get(index) === fingerprint?.sent) continue;
      if (!mayWrite) result.kept.push(row);
      else if (matched.targetValues(index, set.identity).includes(null)) unreachable.push(index);
      else result.changed.set(index, row);
    } else if (mayWrite || state !== 'edited' || isAllCompared(fingerprint?.columns ?? '')) {
      const isAsRecorded =
        state === 'intact' &&
        fingerprint?.columns === tags &&
        Boolean(fingerprint.ownKey) === hasOwnKey(matched, index) &&
        !fingerprint.byTrigger &&
        slice.isFromSource(row);
      result.current.push(index);
      if (!isAsRecorded) result.adopted.push(index);
      if (state === 'unrecorded' && !isAllCompared(tags)) result.unrecorded++;
    } else result.kept.push(row);
  }
  if (unreachable[0] !== undefined)
    matched.state.warnings.add(
      `${set.entity.name}: ${counted(unreachable.length, 'changed row')}, such as ${set.describe(unreachable[0])}, cannot be updated, because the table has no key and the natural key holds a NULL. Give the table a key.`,
    );
  return result;
}

/** Makes a function that says whether a row that equals the source's can have no edit in the tagged columns. */
function comparesAll({ set }: MatchedSet): (tags: string) => boolean {
  const compared = [...set.targetColumns(set.identity), ...refreshedColumns(set).map((pair) => pair.target)];
  const answers = new Map<string, boolean>();
  return (tags) => {
    if (!answers.has(tags))
      answers.set(tags, taggedColumns(set.targetTable, tags)?.every((column) => compared.includes(column)) ?? false);
    return answers.get(tags) === true;
  };
}

/**
 * Matching takes over the target's values of a natural key, and of columns that other rows point at. A refresh sets the
 * first kind like any other column. The second it cannot, without changing rows that are not the label's. Nor can it set
 * the key itself, which differs without a fresh id when `abc` has become `ABC`.
 */
function followNaturalKeys({ set, moved, renumbered, state }: MatchedSet, rows: ReadonlyMap<number, SliceRow>): void {
  const settable = refreshedColumns(set).map((pair) => pair.source);
  const isKey = (column: Column) => set.identity.includes(column);
  const isPinned = (column: Column) =>
    (!isKey(column) || column.type.kind === 'text') && originsOf(set, column).length === 0;
  for (const [column, values] of moved) {
    if (settable.includes(column)) for (const index of rows.keys()) values.delete(index);
    else if (isPinned(column)) {
      const stale = [...rows].filter(
        ([index, row]) => values.has(index) && row.state === 'intact' && !(isKey(column) && renumbered.has(index)),
      );
      const why = isKey(column) ? 'it is the key' : 'other rows point at it';
      if (stale[0])
        state.warnings.add(
          `${set.entity.name}: ${column.name} is not updated in ${counted(stale.length, 'row')}, such as ${set.describe(stale[0][0])}, because ${why}. Undo the label and seed it again to get the source's values.`,
        );
    }
  }
}
