// How the ledger knows a row: by its key in the target, or with none by its natural key or its content.

import { type Claim, subjectOf } from '../../../core/ledger/ledger.ts';
import type { Column, Table } from '../../../dialects/catalog.ts';
import { groupBy } from '../../../support/collections.ts';
import { canonicalRow } from '../../../values/compare.ts';
import type { Row } from '../../../values/types.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import type { MatchedSet } from '../match/matches.ts';
import type { RecordSet } from '../select/record-set.ts';

/** Makes a function that takes the values of these columns. Runs from two sources must agree, so it sorts them by name. */
export function claimsBy({ name: owner }: Table, columns: readonly Column[]): (values: Row) => Claim {
  const sorted = columns.toSorted((a, b) => (a.name < b.name ? -1 : 1));
  const positions = sorted.map((column) => columns.indexOf(column));
  return (given) => {
    const values = positions.map((at) => given[at] ?? null);
    const item = JSON.stringify(Object.fromEntries(sorted.map(({ name }, at) => [name, values[at]])));
    return { kind: 'row', owner, item, subject: subjectOf('row', owner, canonicalRow(sorted, values)) };
  };
}

/** The source's columns that a claim is made from. */
export function claimedColumns(set: RecordSet): Column[] {
  return set.identity.length > 0 ? set.identity : set.mapping.copied.map((pair) => pair.source);
}

/** Equal rows of a table with no key get one claim. */
export function plainClaims(matched: MatchedSet): (index: number) => Claim {
  const { set } = matched;
  const sources = claimedColumns(set);
  const claimOf = claimsBy(set.targetTable, set.targetColumns(sources));
  return (index) => claimOf(matched.targetValues(index, sources));
}

/** Equal rows of a table with no key are numbered, and those that were there come first. */
export function rowClaims({ set, matched, skip, create }: PlannedSet): (index: number) => Claim {
  const claimOf = plainClaims(matched);
  const occurrences = new Map<number, number>();
  const equals = set.keyless ? groupBy([...skip, ...create], (index) => claimOf(index).subject) : [];
  for (const [, indexes] of equals) for (const [at, index] of indexes.entries()) occurrences.set(index, at);

  return (index) => {
    const claim = claimOf(index);
    const occurrence = occurrences.get(index);
    return occurrence ? { ...claim, subject: subjectOf(claim.subject, occurrence) } : claim;
  };
}
