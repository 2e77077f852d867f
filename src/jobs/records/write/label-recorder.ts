import { randomUUID } from 'node:crypto';
import { fileEntry } from '../../../core/ledger/file-item.ts';
import type { Claim, Entry, Role, RunItem } from '../../../core/ledger/ledger.ts';
import { Ledger, subjectOf } from '../../../core/ledger/ledger.ts';
import { KEYS_PER_QUERY } from '../../../core/look-up.ts';
import { type Catalog, rowKey, type Table } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import type { Row } from '../../../values/types.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import type { TargetObject } from '../files/copier.ts';
import { claimsBy, rowClaims } from './claims.ts';

/**
 * Someone has deleted labelled rows, and this run, labelled or not, is about to create them again. They are then no
 * longer the old label's to delete. Returns the ledger, if the target has one that the role may write.
 */
export async function forgetStaleClaims(
  target: Database,
  catalog: Catalog,
  sets: readonly PlannedSet[],
): Promise<Ledger | undefined> {
  if (catalog.trackingTables.length === 0) return undefined;
  // A run with no label must work for a role that cannot use the ledger. With a label, the plan has checked it.
  const ledger = await target
    .reading(() => Ledger.find(target, catalog))
    .catch((error: unknown) => {
      if (!(error instanceof RefusedError)) throw error;
    });
  if (!ledger?.isWritable) return undefined;
  await target.writing(async () => {
    for (const claims of claimsInChunks(sets, rowClaims, ({ create }) => create)) {
      const stale = await ledger.entriesOn(
        target,
        claims.map(({ subject }) => subject),
      );
      await ledger.remove(target, [...stale.values()].flat());
    }
  });
  return ledger;
}

/** The claims of some rows of each set. Small sets share a chunk, and so a query. */
function* claimsInChunks(
  sets: readonly PlannedSet[],
  claimsOf: (set: PlannedSet) => (index: number) => Claim,
  rowsOf: (set: PlannedSet) => readonly number[],
): Generator<Claim[]> {
  let chunk: Claim[] = [];
  for (const set of sets) {
    const claimOf = claimsOf(set);
    for (const index of rowsOf(set)) {
      if (chunk.push(claimOf(index)) < KEYS_PER_QUERY) continue;
      yield chunk;
      chunk = [];
    }
  }
  if (chunk.length > 0) yield chunk;
}

/** Writes one run into the ledger. The run must hold the target's lock. */
export class LabelRecorder {
  readonly #target: Database;
  readonly #ledger: Ledger;
  readonly #label: string;
  readonly #claims = new Map<PlannedSet, (index: number) => Claim>();

  private constructor(target: Database, ledger: Ledger, label: string) {
    this.#target = target;
    this.#ledger = ledger;
    this.#label = label;
  }

  static async open(target: Database, catalog: Catalog, label: string): Promise<LabelRecorder> {
    return new LabelRecorder(target, await Ledger.findOrCreate(target, catalog), label);
  }

  /**
   * Notes the run, and the rows that it found in the target. It comes before any row that could point at those. A refresh
   * that changes nothing has no run to note, and one with a new selection marks the `replaced` runs.
   */
  claimRows(sets: readonly PlannedSet[], run: RunItem | undefined, replaced: readonly Entry[] = []): Promise<void> {
    return this.#target.writing(async () => {
      const claim = { kind: 'run', owner: '', subject: subjectOf(randomUUID()), item: JSON.stringify(run) } as const;
      const marked = replaced.map((entry) => ({
        ...entry,
        item: JSON.stringify({ ...JSON.parse(entry.item), replaced: true }),
      }));
      await this.#ledger.remove(this.#target, replaced);
      await this.#ledger.add(this.#target, [...marked, ...(run ? [this.#entry(claim, 'created')] : [])]);
      for (const set of sets) this.#claims.set(set, rowClaims(set));
      const claimsOf = (set: PlannedSet) => assertDefined(this.#claims.get(set));
      for (const claims of claimsInChunks(sets, claimsOf, ({ skip, update }) => [...skip, ...update]))
        await this.#relyOn(claims);
    });
  }

  get ledger(): Ledger {
    return this.#ledger;
  }

  /** Call it inside the transaction that creates the rows. */
  created(target: Database, set: PlannedSet, indexes: readonly number[]): Promise<void> {
    const claimOf = assertDefined(this.#claims.get(set));
    return this.#ledger.add(
      target,
      indexes.map((index) => this.#entry(claimOf(index), 'created')),
    );
  }

  /** Likewise, for rows that triggers have made beyond the plan. They are given by the table's key. */
  async createdByTriggers(target: Database, table: Table, keys: readonly Row[]): Promise<Claim[]> {
    const claims = keys.map(claimsBy(table, rowKey(table)));
    // A label may still know a deleted row that had one of these keys.
    const stale = await this.#ledger.entriesOn(
      target,
      claims.map(({ subject }) => subject),
    );
    await this.#ledger.remove(target, [...stale.values()].flat());
    await this.#ledger.add(
      target,
      claims.map((claim) => this.#entry(claim, 'created')),
    );
    return claims;
  }

  async claimFiles(objects: readonly TargetObject[]): Promise<void> {
    if (objects.length === 0) return;
    const claimOf = (object: TargetObject): Claim => fileEntry(object, object.copy);
    await this.#target.writing(async () => {
      await this.#relyOn(objects.filter(({ copy }) => !copy).map(claimOf));
      const copies = objects.filter(({ copy }) => copy).map((object) => this.#entry(claimOf(object), 'created'));
      // Other labels may still know an earlier object of this name. They now rely on this one.
      const known = await this.#ledger.entriesOn(
        this.#target,
        copies.map(({ subject }) => subject),
      );
      const others = copies.flatMap(({ subject, item }) =>
        (known.get(subject) ?? [])
          .filter(({ label, role }) => label !== this.#label && role !== 'found')
          .map((entry) => ({ ...entry, item })),
      );
      await this.#ledger.put(this.#target, [...copies, ...others]);
    });
  }

  async #relyOn(claims: readonly Claim[]): Promise<void> {
    const known = await this.#ledger.entriesOn(
      this.#target,
      claims.map(({ subject }) => subject),
    );
    const entries = new Map<string, Entry>();
    for (const claim of claims) {
      const all = known.get(claim.subject) ?? [];
      const labelled = all.find(({ role }) => role !== 'found');
      const entry = labelled ? this.#entry(labelled, 'needs') : this.#entry(claim, 'found');
      const own = all.find(({ label }) => label === this.#label)?.role;
      if (own !== 'created' && own !== entry.role) entries.set(entry.subject, entry);
    }
    await this.#ledger.put(this.#target, [...entries.values()]);
  }

  #entry(claim: Claim, role: Role): Entry {
    return { ...claim, label: this.#label, role };
  }
}
