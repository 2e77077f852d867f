import type { Catalog, Column, Table, TrackingTableSpec } from '../../dialects/catalog.ts';
import type { Database, Load } from '../../dialects/database.ts';
import { DatabaseError, SMALL_LOAD_ROWS } from '../../dialects/database.ts';
import { chunks } from '../../support/collections.ts';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import { namesOf, resolveName } from '../../support/names.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import { rowsWithKeys } from '../look-up.ts';
import { lacksPrivilege } from '../privileges.ts';

/** A table in which rowferry keeps something, and the version of its format that this release reads and writes. */
export interface Tracking<C extends string> extends TrackingTableSpec {
  columns: Record<C, number | null>;
  version: number;
}

/** Every release can read this one, so it never changes. */
const FORMATS: Tracking<'name' | 'version'> = {
  name: 'rowferry_formats',
  columns: { name: 100, version: 20 },
  keys: [['name']],
  version: 1,
};

export function ownTable({ trackingTables, defaultSchema }: Catalog, { name }: TrackingTableSpec): Table | undefined {
  return trackingTables.find(({ schema, localName }) => schema === defaultSchema && localName === name);
}

/** One of our tables in the default schema of a database. Its methods work on any connection to that, in a transaction. */
export class OwnTable<C extends string> {
  readonly table: Table;
  readonly #names: C[];

  private constructor(table: Table, spec: Tracking<C>) {
    this.table = table;
    this.#names = Object.keys(spec.columns) as C[];
  }

  /** Refuses a format that this release does not know. */
  static async find<C extends string>(
    database: Database,
    catalog: Catalog,
    spec: Tracking<C>,
  ): Promise<OwnTable<C> | undefined> {
    const [table, formats] = [ownTable(catalog, spec), ownTable(catalog, FORMATS)];
    if (!table) return undefined;
    for (const needed of formats ? [formats, table] : [table]) {
      if (needed.columns.some(({ canRead }) => !canRead))
        throw new RefusedError(lacksPrivilege(catalog.role, database.label, 'SELECT', needed, []));
    }
    const [format] = formats ? await new OwnTable(formats, FORMATS).read(database, 'name', [spec.name]) : [];
    if (format?.version === String(spec.version)) return new OwnTable(table, spec);
    throw new RefusedError(
      format
        ? `${spec.name} in ${database.label} has format ${format.version}, and this release knows only format ${spec.version}. Upgrade rowferry.`
        : `${spec.name} in ${database.label} has no version in ${FORMATS.name}. Restore that table, or drop this one.`,
    );
  }

  /** Whether the role could create one of our tables that the database does not have yet. */
  static async mayCreate(database: Database, catalog: Catalog): Promise<boolean> {
    const formats = ownTable(catalog, FORMATS);
    if (formats && !(OwnTable.mayRead(catalog, FORMATS) && new OwnTable(formats, FORMATS).isWritable)) return false;
    return database.mayCreateTable(catalog);
  }

  static mayRead(catalog: Catalog, spec: TrackingTableSpec): boolean {
    return [spec, FORMATS].every((each) => ownTable(catalog, each)?.columns.every(({ canRead }) => canRead) ?? true);
  }

  /** Call it outside a transaction. The version is stored first, so a kill never leaves a table without one. */
  static async findOrCreate<C extends string>(
    database: Database,
    catalog: Catalog,
    spec: Tracking<C>,
  ): Promise<OwnTable<C>> {
    const existing = await database.reading(() => OwnTable.find(database, catalog, spec));
    if (existing) return existing;
    const create = async (what: TrackingTableSpec) => {
      await database
        .writing(() => database.createOwnTable(catalog.defaultSchema, what))
        .catch((error: unknown) => {
          if (!(error instanceof DatabaseError) || error.fault.kind === 'connection') throw error;
          throw new RefusedError(
            `Cannot create ${what.name} in ${database.label}: ${error.message}. The role needs CREATE there.`,
          );
        });
      return assertDefined(ownTable(await database.reading(() => database.readCatalog()), what));
    };
    // The run may have made another of our tables since the catalog was read, and this one with it.
    const current = ownTable(catalog, FORMATS) ? catalog : await database.reading(() => database.readCatalog());
    const formats = new OwnTable(ownTable(current, FORMATS) ?? (await create(FORMATS)), FORMATS);
    const format = { name: spec.name, version: String(spec.version) };
    await database.writing(() => formats.put(database, [format]));
    return new OwnTable(await create(spec), spec);
  }

  get isWritable(): boolean {
    return this.table.canDelete && this.table.columns.every(({ canInsert }) => canInsert);
  }

  /** All rows, or those in which a column has one of the values. */
  async *stream(database: Database, by?: C, values: readonly string[] = []): AsyncGenerator<Record<C, string>[]> {
    const query = { table: this.table, columns: this.#columns(this.#names) };
    const blocks = by
      ? rowsWithKeys(database, query, { columns: this.#columns([by]), tuples: values.map((value) => [value]) })
      : database.select(query);
    const toRecord = (row: Row) =>
      Object.fromEntries(this.#names.map((name, at) => [name, row[at]])) as Record<C, string>;
    for await (const block of blocks) yield block.rows().map(toRecord);
  }

  async read(database: Database, by?: C, values?: readonly string[]): Promise<Record<C, string>[]> {
    const parts: Record<C, string>[][] = [];
    for await (const records of this.stream(database, by, values)) parts.push(records);
    return parts.flat();
  }

  async insert(database: Database, records: readonly Record<C, string>[]): Promise<void> {
    if (records.length > 0) await database.insert(this.#load(this.#names, records));
  }

  /** Inserts the rows, in place of any with the same keys. */
  async put(database: Database, records: readonly Record<C, string>[]): Promise<void> {
    await this.remove(database, records);
    await this.insert(database, records);
  }

  /** Deletes the rows that equal one of the records in these columns, which by default are the key. */
  async remove(
    database: Database,
    records: readonly Partial<Record<C, string>>[],
    by = namesOf(this.table.primaryKey) as C[],
  ): Promise<void> {
    if (records.length === 0) return;
    const stage = await database.stage(this.#load(by, records), this.#columns(by));
    await database.delete([{ table: this.table, rows: 'staged', stage }]);
  }

  #load(names: readonly C[], records: readonly Partial<Record<C, string>>[]): Load {
    function* rows() {
      for (const some of chunks(records, 2000))
        yield new RowBlock(some.map((record) => names.map((name) => record[name] ?? null)));
    }
    return {
      table: this.table,
      columns: this.#columns(names),
      rows: rows(),
      isSmall: records.length <= SMALL_LOAD_ROWS,
    };
  }

  #columns(names: readonly C[]): Column[] {
    return names.map((name) =>
      resolveName(
        this.table.columns,
        name,
        `column of ${this.table.name}`,
        (message) => new RefusedError(`${message} Restore it.`),
      ),
    );
  }
}
