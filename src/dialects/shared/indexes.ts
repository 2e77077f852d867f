import { namesOf } from '../../support/names.ts';
import type { Column, Table } from '../catalog.ts';
import { keysFromParts } from './assemble.ts';

/** One column of an index. They come in the index's order, and an expression has no name. */
export interface IndexPartRow {
  schemaName: string;
  owner: string;
  indexName: string;
  name: string | null;
}

export function indexesOf(tables: readonly Table[], rows: readonly IndexPartRow[]): Column[][] {
  return keysFromParts(rows, ({ schemaName, owner, indexName }) => [schemaName, owner, indexName]).flatMap(
    ([{ schemaName, owner }, parts]) => {
      const table = tables.find(({ schema, localName }) => schema === schemaName && localName === owner);
      const columns = parts.map((part) => table?.columns.find(({ name }) => name === part.name));
      const end = columns.indexOf(undefined);
      return table ? [columns.slice(0, end === -1 ? undefined : end) as Column[]] : [];
    },
  );
}

export function createIndex(
  table: Table,
  columns: readonly Column[],
  quote: (name: string) => string,
  how = '',
): string {
  const name = quote([table.localName, ...namesOf(columns), 'idx'].join('_'));
  const on = [...(table.name === table.localName ? [] : [table.schema]), table.localName].map(quote).join('.');
  return `CREATE INDEX ${how}${name} ON ${on} (${namesOf(columns).map(quote).join(', ')})`;
}
