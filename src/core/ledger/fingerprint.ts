// A fingerprint says what rowferry left in a labelled row, so that a refresh can tell a developer's edit from a change
// in the source.
//
// It is a digest of the whole row as the target stored it: after masks, defaults and triggers, and read back in the
// transaction that wrote it. So it holds nothing that the row does not. It is a line of the ledger with the row's subject
// and no label, which all labels of a shared row go by. Its role is `found`, so the ledger keeps its format: a release
// that knows no fingerprints passes over the line.

import { hash } from 'node:crypto';
import type { Column, Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { groupBy } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { inWaves } from '../../support/together.ts';
import type { Row } from '../../values/types.ts';
import { KEYS_PER_QUERY, lookUp } from '../look-up.ts';
import { isSameSource, type SourceIdentity } from './id-map.ts';
import { type Claim, type Entry, keyOfEntry, type Ledger, NO_LABEL } from './ledger.ts';

export interface Fingerprint {
  /** A tag for each column that `stored` covers. So a column that is added later does not look like an edit. */
  columns: string;
  /** Absent for a row that is known by its content, since an edit makes that another row. */
  stored?: string | undefined;
  /** A digest of the values that were sent, if the target has stored others. */
  sent?: string | undefined;
  /** As `sourceTag` gives it. */
  source: string;
  /** The row has the key that its record has in the source. */
  ownKey?: true | undefined;
  /** A trigger of the target made the row, so no selection holds it. */
  byTrigger?: true | undefined;
}

/** A labelled row of the target. */
export interface RecordedRow {
  claim: Claim;
  fingerprint: Fingerprint | undefined;
}

/** `unrecorded`: it has no fingerprint, or one of a column that is gone. */
export type RowState = 'intact' | 'edited' | 'unrecorded' | 'gone';

const TAG_LENGTH = 3;
const tagOf = ({ name }: Column) => hash('sha256', name, 'base64url').slice(0, TAG_LENGTH);
const byName = (a: Column, b: Column) => (a.name < b.name ? -1 : 1);

export function fingerprintEntry({ owner, subject }: Claim, fingerprint: Fingerprint): Entry {
  return { label: NO_LABEL, kind: 'digest', role: 'found', owner, subject, item: JSON.stringify(fingerprint) };
}

/** `entries` are those on one subject. */
export function fingerprintAmong(entries: readonly Entry[]): Fingerprint | undefined {
  const entry = entries.find(({ label }) => label === NO_LABEL);
  return entry && (JSON.parse(entry.item) as Fingerprint);
}

export function sourceTag({ source_address, source_name }: SourceIdentity): string {
  return `${source_address.slice(0, 8)}:${source_name.slice(0, 8)}`;
}

export function isSameSourceTag(a: string, b: string): boolean {
  const identity = (tag: string) => {
    const [source_address = '', source_name = ''] = tag.split(':');
    return { source_address, source_name };
  };
  return a === b || isSameSource(identity(a), identity(b));
}

/** The columns that a new fingerprint covers. */
export function coveredColumns(table: Table, ignored: readonly Column[] = []): Column[] {
  return table.columns
    .filter((column) => column.canRead && !column.generated && !ignored.includes(column))
    .sort(byName);
}

export function columnTags(columns: readonly Column[]): string {
  return columns.map(tagOf).join('');
}

/** Undefined if the table no longer has all of them. */
export function taggedColumns(table: Table, tags: string): Column[] | undefined {
  const listed: string[] = tags.match(new RegExp(`.{${TAG_LENGTH}}`, 'g')) ?? [];
  const columns = coveredColumns(table).filter((column) => listed.includes(tagOf(column)));
  return columnTags(columns) === tags ? columns : undefined;
}

export function rowDigest({ subject }: Claim, row: Row): string {
  return hash('sha256', subject + JSON.stringify(row), 'base64url').slice(0, 22);
}

/** The columns by which a claim knows its row. Undefined if one is gone, or hidden from the role. */
export function claimColumns(table: Table, claim: Claim): Column[] | undefined {
  const names = Object.keys(keyOfEntry(claim));
  const columns = names.flatMap((name) => table.columns.find((each) => each.name === name && each.canRead) ?? []);
  return columns.length === names.length ? columns : undefined;
}

/** Reads these columns of the rows, which must all be known by the same columns. A row that is gone has no digest. */
export async function readDigests<T extends { claim: Claim }>(
  target: Database,
  table: Table,
  columns: readonly Column[],
  items: readonly T[],
): Promise<Map<T, string>> {
  const digests = new Map<T, string>();
  const by = items[0] && claimColumns(table, items[0].claim);
  if (!by) return digests;
  const valuesOf = ({ claim }: T) => Object.values(keyOfEntry(claim));
  const lookup = { table, columns: columns.length > 0 ? columns : by, by, items, valuesOf, nullsMatch: true };
  for await (const found of lookUp(target, lookup))
    for (const [item, row] of found) digests.set(item, rowDigest(item.claim, row));
  return digests;
}

/** Looks at each row in the target. One that is known by its content counts as intact. */
export async function examineRows<T extends RecordedRow>(
  target: Database,
  tables: readonly Table[],
  rows: readonly T[],
  note: (row: T, state: RowState, digest?: string) => void,
): Promise<void> {
  const shapeOf = ({ claim, fingerprint }: T) =>
    JSON.stringify([claim.owner, Object.keys(keyOfEntry(claim)), fingerprint?.columns]);
  const groups = [...groupBy(rows, shapeOf).values()];
  await inWaves(groups, { share: ({ length }) => length / KEYS_PER_QUERY }, async (group) => {
    const { claim, fingerprint } = assertDefined(group[0]);
    const all = (state: RowState) => {
      for (const row of group) note(row, state);
    };
    const table = tables.find(({ name }) => name === claim.owner);
    if (!table) return all('gone');
    if (!fingerprint || !claimColumns(table, claim)) return all('unrecorded');
    if (fingerprint.stored === undefined) return all('intact');
    const columns = taggedColumns(table, fingerprint.columns);
    const digests = await readDigests(target, table, columns ?? [], group);
    for (const row of group) {
      const digest = digests.get(row);
      if (digest === undefined) note(row, 'gone');
      else if (!columns) note(row, 'unrecorded');
      else note(row, digest === row.fingerprint?.stored ? 'intact' : 'edited', digest);
    }
  });
}

/** The rows of these tables that have a fingerprint with a digest. */
export async function fingerprintedRows(
  target: Database,
  ledger: Ledger,
  tables: readonly Table[],
): Promise<RecordedRow[]> {
  const bySubject = groupBy(await ledger.entriesIn(target, tables), ({ subject }) => subject);
  return [...bySubject.values()].flatMap((entries) => {
    const claim = entries.find(({ label }) => label !== NO_LABEL);
    const fingerprint = fingerprintAmong(entries);
    return claim && fingerprint?.stored ? { claim, fingerprint } : [];
  });
}

/**
 * Our own writes may set off triggers that change labelled rows of these tables, and that is no developer's edit. Call
 * this before the writes, and what it returns after them, in one transaction.
 */
export async function followTriggers(
  target: Database,
  ledger: Ledger,
  tables: readonly Table[],
): Promise<() => Promise<void>> {
  const intact: RecordedRow[] = [];
  await examineRows(target, tables, await fingerprintedRows(target, ledger, tables), (row, state) => {
    if (state === 'intact') intact.push(row);
  });
  return async () => {
    if (intact.length === 0) return;
    await target.runDeferred();
    const renewed: Entry[] = [];
    await examineRows(target, tables, intact, ({ claim, fingerprint }, state, stored) => {
      if (state === 'edited') renewed.push(fingerprintEntry(claim, { ...assertDefined(fingerprint), stored }));
    });
    await ledger.put(target, renewed);
  };
}
