import { accessSync, constants } from 'node:fs';
import { sql } from 'kysely';
import type { ServerCatalog } from '../catalog.ts';
import { selfAdvancing } from '../catalog.ts';
import { assembleTables, keysFromParts } from '../shared/assemble.ts';
import type { SqliteSession } from './session.ts';
import { columnType } from './values.ts';

// Virtual tables, and the tables behind them, are their modules' business.
const TABLES = sql`(select name, strict, wr from pragma_table_list where schema = 'main' and type = 'table' and name not like 'sqlite\\_%' escape '\\') t`;

type Whole = number | bigint;

interface ColumnRow {
  owner: string;
  strict: Whole;
  withoutRowid: Whole;
  name: string;
  type: string;
  required: Whole;
  defaultSql: string | null;
  keyPosition: Whole;
  hidden: Whole;
}

export async function readCatalog(session: SqliteSession): Promise<ServerCatalog> {
  // Names ignore case here, and a foreign key may spell its parent in any.
  const idOf = (name: string) => name.toLowerCase();
  const columns = await session.query<ColumnRow>(sql`
    select t.name as owner, t.strict, t.wr as withoutRowid, c.name, c.type, c."notnull" as required,
      c.dflt_value as defaultSql, c.pk as keyPosition, c.hidden
    from ${TABLES}, pragma_table_xinfo(t.name) c order by t.name, c.cid`);
  const indexes = await session.query<{ owner: string; name: string; part: string | null }>(sql`
    select t.name as owner, i.name, c.name as part from ${TABLES}, pragma_index_list(t.name) i, pragma_index_info(i.name) c
    where i."unique" and not i.partial and i.origin <> 'pk' order by i.name, c.seqno`);
  const links = await session.query<{ owner: string; id: Whole; parent: string; from: string; to: string | null }>(sql`
    select t.name as owner, f.id, f."table" as parent, f."from", f."to" from ${TABLES}, pragma_foreign_key_list(t.name) f order by f.id, f.seq`);
  const triggers = await session.query<{ owner: string }>(
    sql`select tbl_name as owner from sqlite_schema where type = 'trigger'`,
  );

  const byTable = keysFromParts(columns, ({ owner }) => [owner]);
  const keyOf = (all: ColumnRow[]) =>
    all.filter(({ keyPosition }) => keyPosition > 0).sort((a, b) => Number(a.keyPosition) - Number(b.keyPosition));
  const tables = assembleTables({
    defaultSchema: 'main',
    tables: byTable.map(([{ owner }]) => ({
      id: idOf(owner),
      schema: 'main',
      localName: owner,
      estimatedRows: 0,
      external: false,
      partitioned: false,
      transactional: true,
      hasTriggers: triggers.some((trigger) => idOf(trigger.owner) === idOf(owner)),
      rowSecurity: false,
      canDelete: true,
      canAlter: true,
    })),
    columns: byTable.flatMap(([, all]) =>
      all.map((row) => {
        const isRowid =
          row.keyPosition > 0 && keyOf(all).length === 1 && /^integer$/i.test(row.type) && !row.withoutRowid;
        const column = {
          name: row.name,
          type: columnType(row.type, Boolean(row.strict)),
          // An old quirk lets other primary keys hold NULL, which identifies no row.
          nullable: !row.required && !row.keyPosition,
          hasDefault: isRowid || row.defaultSql !== null,
          defaultSql: row.defaultSql ?? undefined,
          generated: row.hidden > 1,
          immutable: false,
          sequence: isRowid ? selfAdvancing() : undefined,
          canRead: true,
          canInsert: true,
          canUpdate: true,
        };
        return { table: idOf(row.owner), column };
      }),
    ),
    uniqueKeys: [
      ...byTable.map(([{ owner }, all]) => ({
        table: idOf(owner),
        primary: true,
        columns: keyOf(all).map(({ name }) => name),
      })),
      ...keysFromParts(indexes, ({ name }) => [name]).map(([{ owner }, all]) => ({
        table: idOf(owner),
        primary: false,
        columns: all.map(({ part }) => part ?? ''),
      })),
    ],
    foreignKeys: keysFromParts(links, ({ owner, id }) => [owner, String(id)]).map(([{ owner, parent }, all]) => ({
      name: `${owner}(${all.map(({ from }) => from).join(', ')})`,
      table: idOf(owner),
      parent: idOf(parent),
      columns: all.map(({ from }) => from),
      parentColumns: all.flatMap(({ to }) => to ?? []),
      validated: true,
    })),
  });
  return { defaultSchema: 'main', role: 'this user', readOnly: !isWritable(session.path), tables };
}

function isWritable(path: string): boolean {
  try {
    accessSync(path, constants.W_OK);
    return true;
  } catch {
    return false;
  }
}
