import {
  examineRows,
  fingerprintAmong,
  isSameSourceTag,
  type RecordedRow,
  type RowState,
} from '../../../core/ledger/fingerprint.ts';
import type { Claim, Entry, Ledger } from '../../../core/ledger/ledger.ts';
import { KEYS_PER_QUERY } from '../../../core/look-up.ts';
import type { Catalog } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { chunks } from '../../../support/collections.ts';
import { firstVerdict, type Verdict } from '../../undo/verdict.ts';
import type { CopyFinder } from '../match/remembered.ts';
import type { RecordSet } from '../select/record-set.ts';
import { claimsBy } from '../write/claims.ts';

export interface SliceRow extends RecordedRow {
  /** What the ledger alone says of deleting it. Absent for a row that the label does not have yet. */
  verdict: Verdict | undefined;
  /** Absent if no label created it. */
  state: RowState | undefined;
}

/** The rows and files that a label has in the target, and what has become of the rows since they were written. */
export class Slice {
  /** By subject. */
  readonly rows = new Map<string, SliceRow>();
  readonly files: Verdict[] = [];
  readonly runs: Entry[] = [];

  readonly #target: Database;
  readonly #catalog: Catalog;
  readonly #ledger: Ledger | undefined;
  readonly #source: string;

  private constructor(target: Database, catalog: Catalog, ledger: Ledger | undefined, source: string) {
    this.#target = target;
    this.#catalog = catalog;
    this.#ledger = ledger;
    this.#source = source;
  }

  static async read(
    target: Database,
    catalog: Catalog,
    ledger: Ledger | undefined,
    { label, sourceTag }: { label: string; sourceTag: string },
  ): Promise<Slice> {
    const slice = new Slice(target, catalog, ledger, sourceTag);
    const entries = (await ledger?.entriesOf(target, label)) ?? [];
    await slice.#add(entries, (entry, known) => {
      if (entry.kind === 'run') slice.runs.push(entry);
      else if (entry.kind === 'file') slice.files.push(firstVerdict(entry, known));
      return entry.kind === 'row' ? { verdict: firstVerdict(entry, known) } : undefined;
    });
    return slice;
  }

  /** Adds those of the rows that another label has created, and that this one is about to rely on. */
  include(claims: readonly Claim[]): Promise<void> {
    const unknown = claims.filter(({ subject }) => !this.rows.has(subject));
    return this.#add(unknown, (_, known) => (isLabelled(known) ? { verdict: undefined } : undefined));
  }

  isFromSource({ fingerprint }: SliceRow): boolean {
    return !fingerprint || isSameSourceTag(fingerprint.source, this.#source);
  }

  /** The rows that were copied under the source's own keys. However either side has changed them, they are those records. */
  copiesOf(set: RecordSet): CopyFinder {
    const claimOf = claimsBy(set.targetTable, set.targetColumns(set.entity.key));
    return (key) => {
      const row = this.rows.get(claimOf(key).subject);
      if (!row?.fingerprint?.ownKey || row.state === 'gone' || !this.isFromSource(row)) return undefined;
      return row.verdict?.fate === 'delete' ? 'own' : 'shared';
    };
  }

  async #add<C extends Claim>(
    claims: readonly C[],
    asRow: (claim: C, known: readonly Entry[]) => Pick<SliceRow, 'verdict'> | undefined,
  ): Promise<void> {
    for (const some of chunks(claims, KEYS_PER_QUERY)) {
      const all = await this.#ledger?.entriesOn(
        this.#target,
        some.map(({ subject }) => subject),
      );
      const labelled: SliceRow[] = [];
      for (const claim of some) {
        const known = all?.get(claim.subject) ?? [];
        const part = asRow(claim, known);
        if (!part) continue;
        const fingerprint = isLabelled(known) ? fingerprintAmong(known) : undefined;
        const row: SliceRow = { ...part, claim, fingerprint, state: undefined };
        this.rows.set(claim.subject, row);
        if (isLabelled(known)) labelled.push(row);
      }
      await examineRows(this.#target, this.#catalog.tables, labelled, (row, state) => {
        row.state = state;
      });
    }
  }
}

const isLabelled = (entries: readonly Entry[]) => entries.some(({ role }) => role !== 'found');
