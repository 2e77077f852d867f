// The ledger: the target's own record of what each label has created, so that undo can take it back.
//
// It has one entry for each label and each row or file. A row's entry is written in the transaction that creates the row,
// and a file's before the file is copied. So after a kill, nothing exists that the ledger does not know. Entries also
// note what a label only relies on, so that one label's undo never takes what another still needs.
//
// A log file, or a marker column in the users' tables, would be simpler. But a CI runner's files are gone by the time
// that a pull request closes, and the users' schema is not ours to change.

import { hash } from 'node:crypto';
import type { Catalog, Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { groupBy } from '../../support/collections.ts';
import { RefusedError } from '../../support/errors.ts';
import { namesOf } from '../../support/names.ts';
import type { Cell } from '../../values/types.ts';
import { lacksPrivilege, readOnlyTarget } from '../privileges.ts';
import { LONGEST_LABEL } from './label.ts';
import type { Tracking } from './own-tables.ts';
import { OwnTable } from './own-tables.ts';

/** What a label has to do with a row or an object. */
export type Role =
  | 'created'
  /** Another label created it. It goes with the last label that has it. */
  | 'needs'
  /** It was there before any label, so it is never deleted. */
  | 'found'
  /** Its label has been undone, and it could not go then. */
  | 'left';

export interface Entry {
  label: string;
  /** A digest that is the same for one row or object under every label. */
  subject: string;
  kind: 'row' | 'file' | 'run' | 'digest';
  /** The table or the bucket. */
  owner: string;
  /** JSON: a row's key by column, what `fileEntry` makes, a RunItem, or a row's Fingerprint. */
  item: string;
  role: Role;
}

/** What says which row or file an entry is about. */
export type Claim = Omit<Entry, 'label' | 'role'>;

/** The label of the lines that hold fingerprints. No request can give it. */
export const NO_LABEL = '';

export function keyOfEntry({ item }: Claim): Record<string, Cell> {
  return JSON.parse(item) as Record<string, Cell>;
}

export interface RunItem {
  at: string;
  source: string;
  /** How many rows it planned to update that undo will not delete. */
  updates: number;
}

export const LEDGER: Tracking<keyof Entry> = {
  name: 'rowferry_ledger',
  columns: { label: LONGEST_LABEL, subject: 32, kind: 10, owner: 300, item: null, role: 10 },
  keys: [
    ['label', 'subject'],
    ['subject', 'label'],
  ],
  version: 1,
};

export function subjectOf(...parts: unknown[]): string {
  return hash('sha256', JSON.stringify(parts)).slice(0, 32);
}

/** The target's record of what labelled runs have done. Its methods need a transaction, on any connection. */
export class Ledger {
  readonly #table: OwnTable<keyof Entry>;

  private constructor(table: OwnTable<keyof Entry>) {
    this.#table = table;
  }

  static async find(database: Database, catalog: Catalog): Promise<Ledger | undefined> {
    const table = await OwnTable.find(database, catalog, LEDGER);
    return table && new Ledger(table);
  }

  /** Call it outside a transaction, with the target's lock. */
  static async findOrCreate(database: Database, catalog: Catalog): Promise<Ledger> {
    return new Ledger(await OwnTable.findOrCreate(database, catalog, LEDGER));
  }

  /** Refuses if a labelled run is bound to fail. */
  static async checkUsable(database: Database, catalog: Catalog): Promise<void> {
    const ledger = await Ledger.find(database, catalog);
    if (catalog.readOnly) throw new RefusedError(readOnlyTarget(database.label));
    if (ledger && !ledger.isWritable)
      throw new RefusedError(lacksPrivilege(catalog.role, database.label, 'INSERT or DELETE', ledger.#table.table, []));
    if (!ledger && !(await OwnTable.mayCreate(database, catalog))) {
      throw new RefusedError(
        `A label is kept in the table ${LEDGER.name}, which the role ${catalog.role} may not create in ${database.label}. Grant it CREATE on the schema, or leave out --label.`,
      );
    }
  }

  get isWritable(): boolean {
    return this.#table.isWritable;
  }

  all(database: Database): AsyncIterable<Entry[]> {
    return this.#table.stream(database) as AsyncIterable<Entry[]>;
  }

  async entriesOf(database: Database, label: string): Promise<Entry[]> {
    return (await this.#table.read(database, 'label', [label])) as Entry[];
  }

  async runsOf(database: Database, label: string): Promise<Entry[]> {
    return ((await this.#table.read(database, 'kind', ['run'])) as Entry[]).filter((entry) => entry.label === label);
  }

  /** What every label says about the rows of these tables. */
  async entriesIn(database: Database, tables: readonly Table[]): Promise<Entry[]> {
    const entries = await this.#table.read(database, 'owner', namesOf(tables));
    return (entries as Entry[]).filter(({ kind }) => kind !== 'file');
  }

  /** What every label says about these subjects. */
  async entriesOn(database: Database, subjects: readonly string[]): Promise<Map<string, Entry[]>> {
    return groupBy((await this.#table.read(database, 'subject', subjects)) as Entry[], ({ subject }) => subject);
  }

  /** For entries that are known to be new. */
  add(database: Database, entries: readonly Entry[]): Promise<void> {
    return this.#table.insert(database, entries);
  }

  put(database: Database, entries: readonly Entry[]): Promise<void> {
    return this.#table.put(database, entries);
  }

  remove(database: Database, entries: readonly Pick<Entry, 'label' | 'subject'>[]): Promise<void> {
    return this.#table.remove(database, entries);
  }

  forgetTables(database: Database, tables: readonly Table[]): Promise<void> {
    return this.#table.remove(
      database,
      tables.flatMap(({ name }) => ['row', 'digest'].map((kind) => ({ kind, owner: name }))),
      ['kind', 'owner'],
    );
  }
}
