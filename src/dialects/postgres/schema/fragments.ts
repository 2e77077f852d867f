// Pieces of the queries in which the server writes its own objects' statements. Each takes SQL, and gives SQL.

import { FIRST_OID } from '../user-tables.ts';
import { keyOf } from './objects.ts';

export const nameIn = (namespace: string, name: string) => `format('%s.%I', ${namespace}::regnamespace, ${name})`;

/** The qualified name of a row of a catalog whose columns start with `prefix`. NULL if there is no such row. */
export const nameOf = (catalog: string, prefix: string, oid: string) =>
  `(select ${nameIn(`x.${prefix}namespace`, `x.${prefix}name`)} from ${catalog} x where x.oid = ${oid})`;

export const collationName = (oid: string) => nameOf('pg_collation', 'coll', oid);
export const functionName = (oid: string) => nameOf('pg_proc', 'pro', `${oid}::oid`);
export const operatorName = (oid: string) =>
  `(select format('OPERATOR(%s.%s)', x.oprnamespace::regnamespace, x.oprname) from pg_operator x where x.oid = ${oid})`;

/** Storage parameters and the like, as `a='1', b='2'`. NULL if there are none. */
export const parameters = (array: string, prefix = '') =>
  `(select string_agg(format('${prefix}%I=%L', option_name, option_value), ', ') from pg_options_to_table(${array}))`;

export const foreignOptions = (array: string) =>
  `(select ' OPTIONS (' || string_agg(format('%I %L', option_name, option_value), ', ') || ')' from pg_options_to_table(${array}))`;

/** A column of the row that only some versions have, as text. */
export const ifPresent = (row: string, column: string) => `(to_jsonb(${row}) ->> '${column}')`;

/** The options of the row `s` of pg_sequence. */
export const SEQUENCE_OPTIONS = `format('START WITH %s INCREMENT BY %s MINVALUE %s MAXVALUE %s CACHE %s%s',
  s.seqstart, s.seqincrement, s.seqmin, s.seqmax, s.seqcache, case when s.seqcycle then ' CYCLE' end)`;

/** Whether a column's default is nothing but the next number. It reads pg_attribute and pg_attrdef. */
export const IS_NUMBERED = `attidentity <> '' or coalesce(pg_get_expr(adbin, adrelid) ~ '^nextval\\(''([^'']|'''')*''::regclass\\)$', false)`;

/** How a trigger, a rule or an event trigger is switched. NULL if it is on, as a new one is. */
export const switchOf = (state: string) =>
  `case ${state} when 'D' then 'DISABLE' when 'R' then 'ENABLE REPLICA' when 'A' then 'ENABLE ALWAYS' end`;

export interface StatementRow {
  key: string;
  /** In place of the object's type. */
  kind: string | null;
  statements: (string | null)[];
  superuser: boolean;
  roles: string[] | null;
  /** The key of what it belongs to, if that is no relation. */
  owner: string | null;
}

interface Described {
  /** A FROM clause that starts with the object's catalog, as `o`. */
  from: string;
  where?: string;
  /** Each may be NULL. */
  statements: string[];
  /** An array of further ones. */
  more?: string;
  kind?: string;
  superuser?: string;
  roles?: string;
  owner?: string;
}

/** A query that gives a `StatementRow` for each object of a catalog, apart from those of extensions. */
export interface Description {
  catalog: string;
  query: string;
}

export function describe({
  from,
  where = 'true',
  statements,
  more,
  kind,
  superuser,
  roles,
  owner,
}: Described): Description {
  const query = `select ${keyOf('o.tableoid', 'o.oid')} as key, (${kind ?? 'null'})::text as kind,
      array[${statements}]::text[] ${more ? `|| ${more}` : ''} as statements, ${superuser ?? 'false'} as superuser,
      (${roles ?? 'null'})::text[] as roles, (${owner ?? 'null'})::text as owner
    from ${from} where o.oid >= ${FIRST_OID} and (${where})
      and not exists (select from pg_depend where classid = o.tableoid and objid = o.oid and deptype = 'e')`;
  return { catalog: from.slice(0, from.indexOf(' ')), query };
}
