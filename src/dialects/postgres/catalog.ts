import { sql } from 'kysely';
import { groupBy, sameMembers } from '../../support/collections.ts';
import { present, RefusedError } from '../../support/errors.ts';
import type { Catalog, Column, Table } from '../catalog.ts';
import type { Session } from './session.ts';
import type { Sql } from './sql.ts';
import { columnType, type TypeRow } from './values.ts';

const USER_TABLES = sql`
  select c.oid, n.nspname, c.relname, c.relkind, has_schema_privilege(n.oid, 'USAGE') as reachable
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p') and not c.relispartition and n.nspname <> 'information_schema' and n.nspname !~ '^pg_'`;

export async function readCatalog(session: Session, schema: string | undefined): Promise<Catalog> {
  const { defaultSchema, role, readOnly } = await readContext(session, schema);
  const columns = await readColumns(session);
  const found = await session.query<TableRow>(sql`
    select oid as owner, nspname as schema, relname as "localName", relkind = 'p' as partitioned,
      row_security_active(oid) as "rowSecurity",
      oid in (select coalesce(pg_partition_root(tgrelid)::oid, tgrelid) from pg_trigger where not tgisinternal) as "hasTriggers"
    from (${USER_TABLES}) t`);
  const tables = new Map<number, Table>();
  for (const { owner, ...table } of found) {
    tables.set(owner, {
      ...table,
      name: table.schema === defaultSchema ? table.localName : `${table.schema}.${table.localName}`,
      columns: columns.get(owner) ?? [],
      primaryKey: [],
      uniqueKeys: [],
      foreignKeys: [],
    });
  }
  await addUniqueKeys(session, tables);
  await addForeignKeys(session, tables);
  return { defaultSchema, role, readOnly, tables: [...tables.values()].sort((a, b) => (a.name < b.name ? -1 : 1)) };
}

/** A catalog row that belongs to the table with this oid. */
interface Owned {
  owner: number;
}

type TableRow = Owned & Omit<Table, 'name' | 'columns' | 'primaryKey' | 'uniqueKeys' | 'foreignKeys'>;

async function readContext(session: Session, schema: string | undefined): Promise<Omit<Catalog, 'tables'>> {
  const [row] = await session.query<Omit<Catalog, 'tables'>>(sql`
    select coalesce(current_schema(), '') as "defaultSchema", current_user as role,
      pg_is_in_recovery() or current_setting('default_transaction_read_only')::boolean as "readOnly"`);
  const context = present(row);
  if (schema && context.defaultSchema !== schema) {
    throw new RefusedError(
      `${session.label} has no schema "${schema}" that ${context.role} may use. Check the name, or grant USAGE on it.`,
    );
  }
  return context;
}

interface ColumnRow extends Owned, Omit<Column, 'type' | 'sequence'> {
  typeOid: number;
  modifier: number;
  typeName: string;
  sequence: {
    name: string;
    increment: string;
    limit: string;
    canRead: boolean;
    canDraw: boolean;
    canSet: boolean;
  } | null;
}

async function readColumns(session: Session): Promise<Map<number, Column[]>> {
  const types = await readTypes(session);
  const rows = await session.query<ColumnRow>(sql`
    with feeds as (
      select refobjid as owner, refobjsubid as attnum, objid as seqrelid from pg_depend
      where classid = 'pg_class'::regclass and refclassid = 'pg_class'::regclass and deptype = 'i' and refobjsubid > 0
      union all
      select ad.adrelid, ad.adnum, d.refobjid from pg_attrdef ad
      join pg_depend d on d.classid = 'pg_attrdef'::regclass and d.objid = ad.oid and d.refclassid = 'pg_class'::regclass
    ), sequences as materialized (
      select distinct on (owner, attnum) owner, attnum, json_build_object(
        'name', seqrelid::regclass::text, 'increment', seqincrement::text,
        'limit', (case when seqincrement > 0 then seqmax else seqmin end)::text,
        'canRead', has_sequence_privilege(seqrelid, 'SELECT'),
        'canDraw', has_sequence_privilege(seqrelid, 'USAGE, UPDATE'),
        'canSet', has_sequence_privilege(seqrelid, 'UPDATE')) as sequence
      from feeds join pg_sequence using (seqrelid)
    )
    select t.oid as owner, a.attname as name, a.atttypid as "typeOid", a.atttypmod as modifier,
      format_type(a.atttypid, a.atttypmod) as "typeName", not a.attnotnull as nullable,
      a.atthasdef or a.attidentity <> '' as "hasDefault", a.attgenerated <> '' as generated,
      a.attidentity = 'a' as immutable, s.sequence,
      reachable and has_column_privilege(t.oid, a.attnum, 'SELECT') as "canRead",
      reachable and has_column_privilege(t.oid, a.attnum, 'INSERT') as "canInsert",
      reachable and has_column_privilege(t.oid, a.attnum, 'UPDATE') as "canUpdate"
    from (${USER_TABLES}) t
    join pg_attribute a on a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped
    left join sequences s on s.owner = t.oid and s.attnum = a.attnum
    order by t.oid, a.attnum`);

  const toColumn = ({ owner, typeOid, modifier, typeName, sequence, ...column }: ColumnRow): Column => {
    const domain = present(types.get(typeOid));
    return {
      ...column,
      type: columnType(types, typeOid, modifier, typeName),
      nullable: column.nullable && !domain.notNull,
      hasDefault: column.hasDefault || domain.hasDefault,
      sequence: sequence
        ? { ...sequence, increment: BigInt(sequence.increment), limit: BigInt(sequence.limit) }
        : undefined,
    };
  };
  return new Map([...groupBy(rows, (row) => row.owner)].map(([owner, group]) => [owner, group.map(toColumn)]));
}

async function readTypes(session: Session): Promise<Map<number, TypeRow>> {
  const rows = await session.query<TypeRow>(sql`
    with recursive used (oid) as (
      select atttypid from pg_attribute where attrelid in (select oid from (${USER_TABLES}) t) and attnum > 0
      union
      select case when typtype = 'd' then typbasetype else typelem end from used join pg_type using (oid)
    )
    select oid, typname as name, format_type(oid, -1) as base, typbasetype as "domainOf",
      typtypmod as "domainModifier", typnotnull as "notNull", typdefault is not null as "hasDefault",
      case when typlen = -1 and typdelim = ',' and typinput = 'array_in'::regproc then typelem else 0::oid end as element
    from used join pg_type using (oid)`);
  return new Map(rows.map((row) => [row.oid, row]));
}

/** Partitions number their columns in their own way, so keys are read by name. */
function columnNames(table: Sql, numbers: Sql): Sql {
  return sql`array(
    select attname::text from unnest(${numbers}) with ordinality k (attnum, position)
    join pg_attribute a on a.attrelid = ${table} and a.attnum = k.attnum order by position)`;
}

function columnsNamed(table: Table, names: readonly string[]): Column[] {
  return names.map((name) => present(table.columns.find((column) => column.name === name)));
}

async function addUniqueKeys(session: Session, tables: ReadonlyMap<number, Table>): Promise<void> {
  const rows = await session.query<Owned & { primary: boolean; columns: string[] }>(sql`
    select indrelid as owner, indisprimary as primary,
      ${columnNames(sql`indrelid`, sql`(indkey::int2[])[0:indnkeyatts - 1]`)} as columns
    from pg_index
    where indisunique and indisvalid and indpred is null and indexprs is null
      and indrelid in (select oid from (${USER_TABLES}) t)
    order by indnkeyatts, indexrelid`);
  for (const { owner, primary, columns } of rows) {
    const table = present(tables.get(owner));
    if (primary) table.primaryKey = columnsNamed(table, columns);
    else table.uniqueKeys.push(columnsNamed(table, columns));
  }
}

async function addForeignKeys(session: Session, tables: ReadonlyMap<number, Table>): Promise<void> {
  // A key that is declared on a partition, or that points at one, counts for the whole partitioned table.
  const rows = await session.query<Owned & { name: string; parent: number; from: string[]; to: string[] }>(sql`
    select conname as name, coalesce(pg_partition_root(conrelid)::oid, conrelid) as owner,
      coalesce(pg_partition_root(confrelid)::oid, confrelid) as parent,
      ${columnNames(sql`conrelid`, sql`conkey`)} as "from", ${columnNames(sql`confrelid`, sql`confkey`)} as "to"
    from pg_constraint where contype = 'f' and conparentid = 0
    order by conname, oid`);
  for (const row of rows) {
    const table = tables.get(row.owner);
    const parent = tables.get(row.parent);
    if (!table || !parent) continue;
    const columns = columnsNamed(table, row.from);
    const parentColumns = columnsNamed(parent, row.to);
    const known = table.foreignKeys.some(
      (key) => sameMembers(key.columns, columns) && sameMembers(key.parentColumns, parentColumns),
    );
    if (!known) table.foreignKeys.push({ name: row.name, columns, parent, parentColumns });
  }
}
