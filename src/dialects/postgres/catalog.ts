import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import { together, togetherByName } from '../../support/together.ts';
import type { Column, ServerCatalog } from '../catalog.ts';
import { MissingSchemaError } from '../catalog.ts';
import { assembleTables, type CatalogRows } from '../shared/assemble.ts';
import type { Sql } from '../shared/sql.ts';
import { readForeignKeys } from './foreign-keys.ts';
import { addPartitionKeys } from './partition-keys.ts';
import { HAS_RELATIONS, readRelations } from './relations.ts';
import type { PostgresSession } from './session.ts';
import { IS_USER_TRIGGER } from './triggers.ts';
import { FIRST_OID, HAS_TIMESCALE, userTables } from './user-tables.ts';
import { columnType, type TypeRow } from './values.ts';

/** Tables are identified by their oids. */
type Rows = CatalogRows<number>;

/** The last two say which further queries are needed. */
type Context = Omit<ServerCatalog, 'tables'> & { hasTimescale: boolean; hasRelations: boolean };

export async function readCatalog(session: PostgresSession): Promise<ServerCatalog> {
  // Few servers have TimescaleDB, so the tables are asked for without waiting to hear.
  const [{ hasTimescale, hasRelations, ...context }, usual] = await together([
    readContext(session),
    readRows(session, userTables(false)),
  ]);
  const { defaultSchema } = context;
  const tables = assembleTables({
    defaultSchema,
    ...(hasTimescale ? await readRows(session, userTables(true)) : usual),
  });
  const [otherRelations] = await together([
    hasRelations || hasTimescale ? readRelations(session, { tables, defaultSchema }, hasTimescale) : [],
    addPartitionKeys(session, tables),
  ]);
  return { ...context, tables, otherRelations: [...otherRelations] };
}

function readRows(session: PostgresSession, listed: Sql): Promise<Omit<Rows, 'defaultSchema'>> {
  return togetherByName({
    tables: readTables(session, listed),
    columns: readColumns(session, listed),
    uniqueKeys: readUniqueKeys(session, listed),
    foreignKeys: readForeignKeys(session),
  });
}

async function readContext(session: PostgresSession): Promise<Context> {
  const [row] = await session.query<Context>(sql`
    select coalesce(current_schema(), '') as "defaultSchema", current_user as role, current_database() as database,
      substring(current_setting('server_version') from '^[0-9.]+') as version,
      pg_is_in_recovery() or current_setting('default_transaction_read_only')::boolean as "readOnly",
      current_setting('max_identifier_length')::int as "nameBytes",
      coalesce(has_schema_privilege(current_schema(), 'CREATE'), false) as "canCreate",
      current_setting('server_encoding') = 'SQL_ASCII' as "hasNoEncoding",
      exists (select from pg_largeobject_metadata) as "hasLargeObjects",
      array(select concat(relname, '.', conname) from pg_constraint left join pg_class c on c.oid = conrelid
        where contype = 'c' and not convalidated) as "unvalidatedChecks",
      ${HAS_TIMESCALE} as "hasTimescale", ${HAS_RELATIONS} as "hasRelations"`);
  const context = assertDefined(row);
  const { label, schema } = session;
  if (schema && context.defaultSchema !== schema) {
    throw new MissingSchemaError(
      label,
      `${label} has no schema "${schema}" that ${context.role} may use. Check the name, or grant USAGE on it.`,
    );
  }
  return context;
}

/** A hypertable with triggers counts as one that cannot be altered: not every TimescaleDB can switch them off. */
function readTables(session: PostgresSession, listed: Sql): Promise<Rows['tables']> {
  return session.query(sql`
    select oid as id, nspname as schema, relname as "localName", relkind = 'p' or hypertable as partitioned, true as transactional,
      greatest(reltuples, 0, case when hypertable then
        (select sum(greatest(c.reltuples, 0)) from pg_inherits join pg_class c on c.oid = inhrelid where inhparent = t.oid) end
      )::float8 as "estimatedRows", row_security_active(oid) as "rowSecurity",
      has_table_privilege(oid, 'DELETE') as "canDelete",
      pg_has_role(relowner, 'USAGE') and not (hypertable and triggered) as "canAlter",
      oid in (select objid from pg_depend where classid = 'pg_class'::regclass and deptype = 'e') as external,
      pg_is_in_recovery() and oid in (
        select coalesce(pg_partition_root(u.oid)::oid, u.oid) from pg_class u where u.relkind = 'r' and u.relpersistence = 'u'
      ) as unavailable,
      triggered as "hasTriggers", oid in (select ev_class from pg_rewrite) as "hasRules"
    from (
      select *, oid in (
        select coalesce(pg_partition_root(tgrelid)::oid, tgrelid) from pg_trigger where ${IS_USER_TRIGGER} and tgenabled <> 'D'
      ) as triggered from (${listed}) l
    ) t`);
}

interface ColumnRow extends Omit<Column, 'type' | 'sequence'> {
  owner: number;
  typeOid: number;
  modifier: number;
  typeName: string;
  collation: { name: string; inexact: boolean } | null;
  sequence: {
    name: string;
    increment: string;
    limit: string;
    canRead: boolean;
    canNextval: boolean;
    canSet: boolean;
  } | null;
}

async function readColumns(session: PostgresSession, listed: Sql): Promise<Rows['columns']> {
  const reading = session.query<ColumnRow>(sql`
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
        'canNextval', has_sequence_privilege(seqrelid, 'USAGE, UPDATE'),
        'canSet', has_sequence_privilege(seqrelid, 'UPDATE')) as sequence
      from feeds join pg_sequence using (seqrelid)
    )
    select t.oid as owner, a.attname as name, a.atttypid as "typeOid", a.atttypmod as modifier,
      format_type(a.atttypid, a.atttypmod) as "typeName", not a.attnotnull as nullable,
      a.atthasdef or a.attidentity <> '' as "hasDefault", a.attgenerated <> '' as generated,
      a.attidentity = 'a' as immutable, s.sequence,
      case when a.attgenerated <> '' then
        (select pg_get_expr(adbin, adrelid) from pg_attrdef where adrelid = t.oid and adnum = a.attnum) end as "generatedSql",
      (select json_build_object('name', format('%s.%I', collnamespace::regnamespace, collname), 'inexact', not collisdeterministic)
        from pg_collation where oid = a.attcollation and collname <> 'default') as collation,
      reachable and has_column_privilege(t.oid, a.attnum, 'SELECT') as "canRead",
      reachable and has_column_privilege(t.oid, a.attnum, 'INSERT') as "canInsert",
      reachable and has_column_privilege(t.oid, a.attnum, 'UPDATE') as "canUpdate"
    from (${listed}) t
    join pg_attribute a on a.attrelid = t.oid and a.attnum > 0 and not a.attisdropped
    left join sequences s on s.owner = t.oid and s.attnum = a.attnum
    order by t.oid, a.attnum`);
  const [rows, types] = await together([reading, readTypes(session, listed)]);

  const toColumn = ({ owner, typeOid, modifier, typeName, collation, sequence, ...column }: ColumnRow): Column => {
    const domain = assertDefined(types.get(typeOid));
    const type = columnType(types, typeOid, modifier, typeName);
    return {
      ...column,
      type: collation
        ? { ...type, collation: collation.name, ...(collation.inexact && { inexact: true, onlyPads: false }) }
        : type,
      userTypeId: userTypeId(types, typeOid),
      generatedSql: column.generatedSql ?? undefined,
      largeObject: type.base === 'oid',
      nullable: column.nullable && !domain.notNull,
      hasDefault: column.hasDefault || domain.hasDefault,
      sequence: sequence
        ? { ...sequence, increment: BigInt(sequence.increment), limit: BigInt(sequence.limit) }
        : undefined,
    };
  };
  return rows.map((row) => ({ table: row.owner, column: toColumn(row) }));
}

/** A domain takes any value of the type that it restricts, so that type counts. */
function userTypeId(types: ReadonlyMap<number, TypeRow>, oid: number): number | undefined {
  const { domainOf } = assertDefined(types.get(oid));
  if (domainOf) return userTypeId(types, domainOf);
  return oid >= FIRST_OID ? oid : undefined;
}

async function readTypes(session: PostgresSession, listed: Sql): Promise<Map<number, TypeRow>> {
  const rows = await session.query<TypeRow>(sql`
    with recursive used (oid) as (
      select atttypid from pg_attribute where attrelid in (select oid from (${listed}) t) and attnum > 0
      union
      select case when typtype = 'd' then typbasetype else typelem end from used join pg_type using (oid)
    )
    select oid, typname as name, format_type(oid, -1) as base, typbasetype as "domainOf",
      typtypmod as "domainModifier", typnotnull as "notNull", typdefault is not null as "hasDefault",
      case when typlen = -1 and typdelim = ',' and typinput = 'array_in'::regproc then typelem else 0::oid end as element
    from used join pg_type using (oid)`);
  return new Map(rows.map((row) => [row.oid, row]));
}

/** A column that is indexed under a nondeterministic collation other than its own is reported as an expression. */
function readUniqueKeys(session: PostgresSession, listed: Sql): Promise<Rows['uniqueKeys']> {
  return session.query(sql`
    select indrelid as table, indexrelid::regclass::text as name, indisprimary as primary,
      pg_get_expr(indpred, indrelid) as where,
      coalesce((to_jsonb(i) ->> 'indnullsnotdistinct')::boolean, false) as "nullsEqual",
      (select json_agg(case
          when not c.collisdeterministic and c.oid is distinct from a.attcollation then json_build_object('sql',
            format('(%s) collate %s.%I', pg_get_indexdef(indexrelid, n, false), collnamespace::regnamespace, collname))
          when a.attname is null then json_build_object('sql', pg_get_indexdef(indexrelid, n, false))
          else to_json(a.attname) end order by n)
        from generate_series(1, indnkeyatts) n
        left join pg_attribute a on a.attrelid = indrelid and a.attnum = indkey[n - 1]
        left join pg_collation c on c.oid = indcollation[n - 1]) as parts
    from pg_index i
    where indisunique and indisvalid and indrelid in (select oid from (${listed}) t)
    order by indnkeyatts, indexrelid`);
}
