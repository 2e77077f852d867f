import { randomUUID } from 'node:crypto';
import { fileEntry } from '../../../core/ledger/file-item.ts';
import type { Entry, Role, RunItem } from '../../../core/ledger/ledger.ts';
import { Ledger, subjectOf } from '../../../core/ledger/ledger.ts';
import { KEYS_PER_QUERY } from '../../../core/look-up.ts';
import { type Catalog, type Column, rowKey, type Table } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { groupBy, sum } from '../../../support/collections.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import { canonicalRow } from '../../../values/compare.ts';
import type { Row } from '../../../values/types.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import type { TargetObject } from '../files/copier.ts';

type Claim = Omit<Entry, 'label' | 'role'>;

/** Makes a function that says how the ledger knows each row of a set. */
function rowClaims({ set, matched, skip, create }: PlannedSet): (index: number) => Claim {
  const { key, match } = set.entity;
  const sources = set.keyless ? (match ?? set.mapping.copied.map((pair) => pair.source)) : key;
  // Runs from two sources must agree, so the order is the target's.
  const byName = (column: Column) => assertDefined(set.mapping.pairs.get(column)).target.name;
  const sorted = sources.toSorted((a, b) => (byName(a) < byName(b) ? -1 : 1));
  const columns = set.targetColumns(sorted);
  const claimOf = (index: number) => rowClaim(set.targetTable, columns, matched.targetValues(index, sorted));

  // Equal rows of a table with no key are numbered, and those that were there come first.
  const occurrences = new Map<number, number>();
  const equals = set.keyless ? groupBy([...skip, ...create], (index) => claimOf(index).subject) : [];
  for (const [, indexes] of equals) for (const [at, index] of indexes.entries()) occurrences.set(index, at);

  return (index) => {
    const claim = claimOf(index);
    const occurrence = occurrences.get(index);
    return occurrence ? { ...claim, subject: subjectOf(claim.subject, occurrence) } : claim;
  };
}

/** `columns` must be in the order of their names. */
function rowClaim({ name: owner }: Table, columns: readonly Column[], values: Row): Claim {
  const item = JSON.stringify(Object.fromEntries(columns.map(({ name }, at) => [name, values[at]])));
  return { kind: 'row', owner, item, subject: subjectOf('row', owner, canonicalRow(columns, values)) };
}

/**
 * Someone has deleted labelled rows, and this run, labelled or not, is about to create them again. They are then no
 * longer the old label's to delete.
 */
export async function forgetStaleClaims(
  target: Database,
  catalog: Catalog,
  sets: readonly PlannedSet[],
): Promise<void> {
  if (catalog.trackingTables.length === 0) return;
  // A run with no label must work for a role that cannot use the ledger. With a label, the plan has checked it.
  const ledger = await target
    .reading(() => Ledger.find(target, catalog))
    .catch((error: unknown) => {
      if (!(error instanceof RefusedError)) throw error;
    });
  if (!ledger?.isWritable) return;
  await target.writing(async () => {
    for (const claims of claimsInChunks(sets, rowClaims, ({ create }) => create)) {
      const stale = await ledger.entriesOn(
        target,
        claims.map(({ subject }) => subject),
      );
      await ledger.remove(target, [...stale.values()].flat());
    }
  });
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

  /** Notes the run, and the rows that it found in the target. It comes before any row that could point at those. */
  claimRows(sets: readonly PlannedSet[], source: string): Promise<void> {
    const run: RunItem = { at: new Date().toISOString(), source, updates: sum(sets, (set) => set.update.length) };
    return this.#target.writing(async () => {
      const claim = { kind: 'run', owner: '', subject: subjectOf(randomUUID()), item: JSON.stringify(run) } as const;
      await this.#ledger.add(this.#target, [this.#entry(claim, 'created')]);
      for (const set of sets) this.#claims.set(set, rowClaims(set));
      const claimsOf = (set: PlannedSet) => assertDefined(this.#claims.get(set));
      for (const claims of claimsInChunks(sets, claimsOf, ({ skip, update }) => [...skip, ...update]))
        await this.#relyOn(claims);
    });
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
  async createdByTriggers(target: Database, table: Table, keys: readonly Row[]): Promise<void> {
    const key = rowKey(table);
    const sorted = key.toSorted((a, b) => (a.name < b.name ? -1 : 1));
    const claims = keys.map((values) =>
      rowClaim(
        table,
        sorted,
        sorted.map((column) => values[key.indexOf(column)] ?? null),
      ),
    );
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
