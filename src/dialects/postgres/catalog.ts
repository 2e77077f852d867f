import { sql } from 'kysely';
import { present } from '../../support/errors.ts';
import type { Column, ServerCatalog } from '../catalog.ts';
import { MissingSchemaError } from '../catalog.ts';
import { assembleTables, type CatalogRows } from '../shared/assemble.ts';
import type { Sql } from '../shared/sql.ts';
import type { PostgresSession } from './session.ts';
import { columnType, type TypeRow } from './values.ts';

/** Tables go by their oids. */
type Rows = CatalogRows<number>;

const USER_TABLES = sql`
  select c.oid, n.nspname, c.relname, c.relkind, c.relowner, c.reltuples, has_schema_privilege(n.oid, 'USAGE') as reachable
  from pg_class c join pg_namespace n on n.oid = c.relnamespace
  where c.relkind in ('r', 'p') and not c.relispartition and n.nspname <> 'information_schema' and n.nspname !~ '^pg_'`;

export async function readCatalog(session: PostgresSession): Promise<ServerCatalog> {
  const context = await readContext(session);
  const tables = assembleTables({
    defaultSchema: context.defaultSchema,
    tables: await readTables(session),
    columns: await readColumns(session),
    uniqueKeys: await readUniqueKeys(session),
    foreignKeys: await readForeignKeys(session),
  });
  return { ...context, tables };
}

async function readContext(session: PostgresSession): Promise<Omit<ServerCatalog, 'tables'>> {
  const [row] = await session.query<Omit<ServerCatalog, 'tables'>>(sql`
    select coalesce(current_schema(), '') as "defaultSchema", current_user as role,
      substring(current_setting('server_version') from '^[0-9.]+') as version,
      pg_is_in_recovery() or current_setting('default_transaction_read_only')::boolean as "readOnly",
      current_setting('max_identifier_length')::int as "nameBytes",
      coalesce(has_schema_privilege(current_schema(), 'CREATE'), false) as "canCreate"`);
  const context = present(row);
  const { label, schema } = session;
  if (schema && context.defaultSchema !== schema) {
    throw new MissingSchemaError(
      `${label} has no schema "${schema}" that ${context.role} may use. Check the name, or grant USAGE on it.`,
    );
  }
  return context;
}

function readTables(session: PostgresSession): Promise<Rows['tables']> {
  return session.query(sql`
    select oid as id, nspname as schema, relname as "localName", relkind = 'p' as partitioned, true as transactional,
      greatest(reltuples, 0)::float8 as "estimatedRows", row_security_active(oid) as "rowSecurity",
      has_table_privilege(oid, 'DELETE') as "canDelete", pg_has_role(relowner, 'USAGE') as "canAlter",
      oid in (select objid from pg_depend where classid = 'pg_class'::regclass and deptype = 'e') as external,
      oid in (
        select coalesce(pg_partition_root(tgrelid)::oid, tgrelid) from pg_trigger where not tgisinternal and tgenabled <> 'D'
      ) as "hasTriggers"
    from (${USER_TABLES}) t`);
}

interface ColumnRow extends Omit<Column, 'type' | 'sequence'> {
  owner: number;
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

async function readColumns(session: PostgresSession): Promise<Rows['columns']> {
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
  return rows.map((row) => ({ table: row.owner, column: toColumn(row) }));
}

async function readTypes(session: PostgresSession): Promise<Map<number, TypeRow>> {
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

function readUniqueKeys(session: PostgresSession): Promise<Rows['uniqueKeys']> {
  return session.query(sql`
    select indrelid as table, indisprimary as primary,
      ${columnNames(sql`indrelid`, sql`(indkey::int2[])[0:indnkeyatts - 1]`)} as columns
    from pg_index
    where indisunique and indisvalid and indpred is null and indexprs is null
      and indrelid in (select oid from (${USER_TABLES}) t)
    order by indnkeyatts, indexrelid`);
}

/** A key that is declared on a partition, or that points at one, counts for the whole partitioned table. */
function readForeignKeys(session: PostgresSession): Promise<Rows['foreignKeys']> {
  return session.query(sql`
    select conname as name, coalesce(pg_partition_root(conrelid)::oid, conrelid) as table,
      coalesce(pg_partition_root(confrelid)::oid, confrelid) as parent,
      ${columnNames(sql`conrelid`, sql`conkey`)} as columns, ${columnNames(sql`confrelid`, sql`confkey`)} as "parentColumns",
      convalidated and coalesce(pg_partition_root(conrelid)::oid, conrelid) = conrelid as validated
    from pg_constraint where contype = 'f' and conparentid = 0
    order by conname, oid`);
}
