import { groupBy, sameMembers } from '../../support/collections.ts';
import type { Column, Table } from '../catalog.ts';

/** What a dialect reads from its server. `id` is anything that identifies a table within one reading. */
export interface CatalogRows<Id> {
  defaultSchema: string;
  tables: (Omit<Table, 'name' | 'columns' | 'primaryKey' | 'uniqueKeys' | 'foreignKeys' | 'referencedBy'> & {
    id: Id;
  })[];
  /** In the order of their tables' definitions. */
  columns: { table: Id; column: Column }[];
  uniqueKeys: { table: Id; primary: boolean; columns: string[] }[];
  /** With no parent columns, the key points at the primary key. */
  foreignKeys: {
    name: string;
    table: Id;
    columns: string[];
    parent: Id;
    parentColumns: string[];
    validated: boolean;
  }[];
}

/** Links the rows into tables, sorted by name. A key on something that the role cannot see is left out. */
export function assembleTables<Id>(rows: CatalogRows<Id>): Table[] {
  const columns = groupBy(rows.columns, ({ table }) => table);
  const tables = new Map<Id, Table>();
  for (const { id, ...table } of rows.tables) {
    tables.set(id, {
      ...table,
      name: table.schema === rows.defaultSchema ? table.localName : `${table.schema}.${table.localName}`,
      columns: (columns.get(id) ?? []).map(({ column }) => column),
      primaryKey: [],
      uniqueKeys: [],
      foreignKeys: [],
      referencedBy: [],
    });
  }

  for (const key of rows.uniqueKeys) {
    const table = tables.get(key.table);
    const found = table && columnsNamed(table, key.columns);
    if (found && key.primary) table.primaryKey = found;
    else if (found) table.uniqueKeys.push(found);
  }
  for (const key of rows.foreignKeys) {
    const [table, parent] = [tables.get(key.table), tables.get(key.parent)];
    if (!table || !parent) continue;
    const own = columnsNamed(table, key.columns);
    const parentColumns = key.parentColumns.length > 0 ? columnsNamed(parent, key.parentColumns) : parent.primaryKey;
    if (!own || own.length !== parentColumns?.length) continue;
    if (
      table.foreignKeys.some(
        (known) => sameMembers(known.columns, own) && sameMembers(known.parentColumns, parentColumns),
      )
    )
      continue;
    const foreignKey = { name: key.name, table, columns: own, parent, parentColumns, validated: key.validated };
    table.foreignKeys.push(foreignKey);
    parent.referencedBy.push(foreignKey);
  }
  return [...tables.values()].sort((a, b) => (a.name < b.name ? -1 : 1));
}

function columnsNamed({ columns }: Table, names: readonly string[]): Column[] | undefined {
  const found = names.flatMap(
    (name) =>
      columns.find((column) => column.name === name) ??
      columns.find((column) => column.name.toLowerCase() === name.toLowerCase()) ??
      [],
  );
  return found.length === names.length ? found : undefined;
}

/** Servers list a key as one row for each of its columns. This gives each key's first row, with all its rows. */
export function keysFromParts<R>(parts: readonly R[], keyOf: (part: R) => unknown[]): [R, R[]][] {
  return [...groupBy(parts, (part) => JSON.stringify(keyOf(part))).values()].map((group) => [group[0] as R, group]);
}
