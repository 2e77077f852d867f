// Remembers, in the target, which of its rows are a source's records under fresh ids.
//
// Nothing in such a row need show where it came from: either side may edit all its values, and the source may come to
// use the fresh id itself. So each one has a line here, which is written in the transaction that creates the row.

import { hash } from 'node:crypto';
import { basename } from 'node:path';
import { addressOf } from '../../config/address.ts';
import type { Environment } from '../../config/environment.ts';
import { type Catalog, rowKey, type Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { groupBy } from '../../support/collections.ts';
import { canonicalRow } from '../../values/compare.ts';
import type { Row } from '../../values/types.ts';
import { OwnTable, type Tracking } from './own-tables.ts';

export interface IdLine extends SourceIdentity {
  /** The target's table. */
  owner: string;
  /** A digest of `target_key`, since a row has at most one line. */
  subject: string;
  /** Each is a JSON list of a key's values. */
  source_key: string;
  target_key: string;
}

export interface SourceIdentity {
  /** A digest of the server's address, the database and the schema. */
  source_address: string;
  /** A digest of the environment's name, the database and the schema. Empty for a bare URL. */
  source_name: string;
}

export const ID_MAP: Tracking<keyof IdLine> = {
  name: 'rowferry_ids',
  columns: { owner: 300, subject: 32, source_address: 32, source_name: 32, source_key: null, target_key: null },
  keys: [['owner', 'subject']],
  version: 1,
};

const digest = (...parts: unknown[]) => hash('sha256', JSON.stringify(parts)).slice(0, 32);

export function identityOf(source: Environment, { defaultSchema }: Pick<Catalog, 'defaultSchema'>): SourceIdentity {
  const database = basename(source.connection.database ?? '');
  return {
    source_address: digest(addressOf(source.connection), defaultSchema),
    source_name: source.name ? digest(source.name, database, defaultSchema) : '',
  };
}

/** A source stays the same when it is given by its URL in place of its name, and when it moves to another host. */
export function isSameSource(a: SourceIdentity, b: SourceIdentity): boolean {
  return a.source_address === b.source_address || (a.source_name !== '' && a.source_name === b.source_name);
}

/** How a line names a row of the target. */
export function lineKey(table: Table, targetKey: string): Pick<IdLine, 'owner' | 'subject' | 'target_key'> {
  return { owner: table.name, subject: digest(targetKey), target_key: targetKey };
}

/** Its methods need a transaction, on any connection to the target. */
export class IdMap {
  readonly #table: OwnTable<keyof IdLine>;

  private constructor(table: OwnTable<keyof IdLine>) {
    this.#table = table;
  }

  static async find(database: Database, catalog: Catalog): Promise<IdMap | undefined> {
    const table = await OwnTable.find(database, catalog, ID_MAP);
    return table && new IdMap(table);
  }

  /** Call it outside a transaction, with the target's lock. */
  static async findOrCreate(database: Database, catalog: Catalog): Promise<IdMap> {
    return new IdMap(await OwnTable.findOrCreate(database, catalog, ID_MAP));
  }

  get isWritable(): boolean {
    return this.#table.isWritable;
  }

  /** By the table's name, and of every source. */
  async linesOf(database: Database, tables: readonly Table[]): Promise<Map<string, IdLine[]>> {
    const lines = await this.#table.read(
      database,
      'owner',
      tables.map(({ name }) => name),
    );
    return groupBy(lines, ({ owner }) => owner);
  }

  add(database: Database, lines: readonly IdLine[]): Promise<void> {
    return this.#table.insert(database, lines);
  }

  remove(database: Database, lines: readonly Pick<IdLine, 'owner' | 'subject'>[]): Promise<void> {
    return this.#table.remove(database, lines);
  }

  /** Forgets rows that are deleted or overwritten. They are given by their tables' keys. */
  async forgetRows(database: Database, rows: ReadonlyMap<Table, readonly Row[]>): Promise<void> {
    const lines = await this.linesOf(database, [...rows.keys()]);
    const stale = [...rows].flatMap(([table, keys]) => {
      const own = lines.get(table.name);
      const gone = new Set(own ? keys.map((key) => canonicalRow(rowKey(table), key)) : []);
      return own?.filter(({ target_key }) => gone.has(target_key)) ?? [];
    });
    await this.remove(database, stale);
  }
}
