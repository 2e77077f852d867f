import {
  columnTags,
  coveredColumns,
  type Fingerprint,
  fingerprintAmong,
  fingerprintEntry,
  fingerprintedRows,
  followTriggers,
  readDigests,
  rowDigest,
} from '../../../core/ledger/fingerprint.ts';
import type { Claim, Entry, Ledger } from '../../../core/ledger/ledger.ts';
import { mayBeAltered } from '../../../core/load/triggers.ts';
import type { Column, Table } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { chunks } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { together, waves } from '../../../support/together.ts';
import type { RecordsPlan } from '../check/check.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { refreshedColumns, rowChanges } from '../check/updates.ts';
import { originsOf } from '../match/key-columns.ts';
import type { MatchedSet } from '../match/matches.ts';
import type { RecordSet } from '../select/record-set.ts';
import { rowClaims } from './claims.ts';

const ROWS_AT_ONCE = 10_000;

/** Rows of one set that need a fingerprint. `adopted` ones were not written, and are taken as they stand. */
export interface TouchedRows {
  planned: PlannedSet;
  how: 'created' | 'updated' | 'adopted';
  indexes: readonly number[];
}

/** The target's columns that the fingerprints of a set cover. What `update.ignore` lists is the target's to change. */
export function fingerprintColumns(set: RecordSet): Column[] {
  const ignored = (set.entity.update?.ignore ?? []).flatMap((column) => set.mapping.pairs.get(column)?.target ?? []);
  return coveredColumns(set.targetTable, ignored);
}

/** A reference in the key follows its parent, and so does not count as another key. */
export function hasOwnKey({ set, moved }: MatchedSet, index: number): boolean {
  return (
    !set.keyless &&
    set.entity.key.every((column) => !moved.get(column)?.has(index) || originsOf(set, column).length > 0)
  );
}

/** Takes the fingerprints of the labelled rows that a run writes. A run with no label may update such rows too. */
export class Fingerprinter {
  readonly #plan: RecordsPlan;
  readonly #ledger: Ledger;
  readonly #isLabelled: boolean;
  /** The tables with labelled rows that the run's triggers may change. */
  readonly #exposed: Table[];
  readonly #claims = new Map<PlannedSet, (index: number) => Claim>();

  private constructor(plan: RecordsPlan, ledger: Ledger, isLabelled: boolean, exposed: Table[]) {
    this.#plan = plan;
    this.#ledger = ledger;
    this.#isLabelled = isLabelled;
    this.#exposed = exposed;
  }

  /** Call it outside a transaction. */
  static async open(plan: RecordsPlan, ledger: Ledger, isLabelled: boolean): Promise<Fingerprinter> {
    const { database } = plan.state.target;
    const tables = [...plan.triggers.writers.keys()];
    const rows = tables.length > 0 ? await database.reading(() => fingerprintedRows(database, ledger, tables)) : [];
    const owners = new Set(rows.map(({ claim }) => claim.owner));
    return new Fingerprinter(
      plan,
      ledger,
      isLabelled,
      tables.filter(({ name }) => owners.has(name)),
    );
  }

  /** Call it before the first write to these tables, and what it returns after the last. */
  followTriggers(target: Database, written: readonly Table[]): Promise<() => Promise<void>> {
    const { writers } = this.#plan.triggers;
    const exposed = this.#exposed.filter((table) => writers.get(table)?.some((cause) => written.includes(cause)));
    return followTriggers(target, this.#ledger, exposed);
  }

  /** Call it in the transaction that wrote the rows, once no trigger is left to change them. */
  async record(target: Database, touched: readonly TouchedRows[]): Promise<void> {
    const parts = touched
      .filter(({ how }) => this.#isLabelled || how !== 'created')
      .flatMap((rows) => [...chunks(rows.indexes, ROWS_AT_ONCE)].map((indexes) => ({ ...rows, indexes })));
    const share = ({ planned: { set }, indexes }: TouchedRows) =>
      indexes.length * Math.max(1 / ROWS_AT_ONCE, set.share / set.size);
    for (const wave of waves(parts, { share })) {
      const entries = await together(wave.map((part) => this.#entriesFor(target, part)));
      await this.#ledger.remove(target, entries.filter((_, at) => wave[at]?.how !== 'created').flat());
      await this.#ledger.add(target, entries.flat());
    }
  }

  /** Likewise, for labelled rows that triggers have made beyond the plan. */
  async recordByTriggers(target: Database, table: Table, claims: readonly Claim[]): Promise<void> {
    const columns = coveredColumns(table);
    const common = { columns: columnTags(columns), source: this.#plan.sourceTag, byTrigger: true } as const;
    const digests = await readDigests(
      target,
      table,
      columns,
      claims.map((claim) => ({ claim })),
    );
    await this.#ledger.add(
      target,
      [...digests].map(([{ claim }, stored]) => fingerprintEntry(claim, { ...common, stored })),
    );
  }

  async #entriesFor(target: Database, part: TouchedRows): Promise<Entry[]> {
    const { planned, how, indexes } = part;
    const { set, matched } = planned;
    if (!this.#claims.has(planned)) this.#claims.set(planned, rowClaims(planned));
    const claimOf = assertDefined(this.#claims.get(planned));
    const source = this.#plan.sourceTag;
    let rows = indexes.map((index) => ({ index, claim: claimOf(index) }));
    if (set.identity.length === 0) return rows.map(({ claim }) => fingerprintEntry(claim, { columns: '', source }));

    const subjects = how === 'updated' ? rows.map(({ claim }) => claim.subject) : [];
    const known = await this.#ledger.entriesOn(target, subjects);
    if (how === 'updated')
      rows = rows.filter(({ claim }) => known.get(claim.subject)?.some(({ role }) => role !== 'found'));
    const columns = fingerprintColumns(set);
    const tags = columnTags(columns);
    const [digests, sent] = await together([
      readDigests(target, set.targetTable, columns, rows),
      this.#sentDigests(target, { ...part, indexes: rows.map(({ index }) => index) }, claimOf),
    ]);
    return [...digests].map(([{ index, claim }, stored]) => {
      // A plain update does not change where a row came from.
      const earlier = set.isRefreshed ? undefined : fingerprintAmong(known.get(claim.subject) ?? []);
      const origin: Omit<Fingerprint, 'columns'> = earlier ?? {
        source,
        ownKey: hasOwnKey(matched, index) || undefined,
      };
      return fingerprintEntry(claim, { ...origin, columns: tags, stored, sent: sent.get(index) });
    });
  }

  /** For the rows that the target has stored with other values. Without these, every refresh would write them again. */
  async #sentDigests(
    target: Database,
    { planned: { set, matched }, how, indexes }: TouchedRows,
    claimOf: (index: number) => Claim,
  ): Promise<Map<number, string>> {
    const table = set.targetTable;
    const pairs = refreshedColumns(set);
    const mayDiffer = mayBeAltered(this.#plan.triggers, table) || table.hidesTriggers;
    const isChecked = how === 'created' ? mayDiffer : how === 'updated' && (set.isRefreshed || mayDiffer);
    const isReadable = [...pairs.map((pair) => pair.target), ...set.targetColumns(set.identity)].every(
      ({ canRead }) => canRead,
    );
    const digests = new Map<number, string>();
    if (!isChecked || !isReadable || indexes.length === 0) return digests;
    for await (const batch of rowChanges(matched, pairs, target)(indexes, ROWS_AT_ONCE))
      for (const [index, row] of batch) digests.set(index, rowDigest(claimOf(index), row));
    return digests;
  }
}
