import { isUtf8 } from 'node:buffer';
import { sql } from 'kysely';
import { unique } from '../../support/collections.ts';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import { together, togetherByName } from '../../support/together.ts';
import type { ServerCatalog } from '../catalog.ts';
import { autoIncrement, MissingSchemaError, type Sequence } from '../catalog.ts';
import { assembleTables, type CatalogRows, keysFromParts } from '../shared/assemble.ts';
import { NOTHING, type Sql } from '../shared/sql.ts';
import { isOlder } from '../version.ts';
import { backticked, grammar } from './grammar.ts';
import type { MysqlSession } from './session.ts';
import { readTriggerVisibility } from './triggers.ts';
import { columnType, type TypeRow } from './values.ts';

type Rows = CatalogRows<string>;

interface InTable {
  schema: string;
  table: string;
}

const idOf = ({ schema, table }: InTable) => JSON.stringify([schema, table]);
const IN_TABLE = sql.raw('table_schema as `schema`, table_name as `table`');

/** A schema is a database here. Beside the default one, only those that its foreign keys lead to or from are read. */
export async function readCatalog(session: MysqlSession, schema: string | undefined): Promise<ServerCatalog> {
  if (!schema)
    throw new RefusedError(`The URL of ${session.label} names no database. Add one, as in mysql://host/database.`);
  const wanted = sql.raw(grammar.text(schema));
  // We use the name as the server has it, which may differ in case from the one in the URL.
  const [defaultSchema, user, linksAsNamed] = await together([
    session.value(sql`select schema_name from information_schema.schemata where schema_name = ${wanted}`),
    session.value(sql`select current_user()`),
    readLinks(session, wanted),
  ]);
  const role = assertDefined(user);
  if (!defaultSchema)
    throw new MissingSchemaError(session.label, `${session.label} has no database "${schema}" that ${role} may use.`);

  const home = sql.raw(grammar.text(defaultSchema));
  const links = defaultSchema === schema ? linksAsNamed : await readLinks(session, home);
  const schemas = unique([defaultSchema, ...links.flatMap((link) => [link.schema, link.parentSchema])]);
  const inSchemas = (column: string) =>
    // With a plain equality, the server opens only that database's tables.
    schemas.length === 1
      ? sql`${sql.raw(column)} = ${home}`
      : sql`${sql.raw(column)} in (${sql.raw(schemas.map(grammar.text).join())})`;

  const columns = readColumns(session, inSchemas);
  const tables = assembleTables({
    defaultSchema,
    ...(await togetherByName({
      tables: readTables(session, inSchemas, defaultSchema),
      columns,
      uniqueKeys: readUniqueKeys(session, inSchemas, columns),
    })),
    foreignKeys: keysFromParts(links, (link) => [idOf(link), link.name]).map(([link, parts]) => ({
      name: link.name,
      table: idOf(link),
      parent: idOf({ schema: link.parentSchema, table: link.parent }),
      columns: parts.map((part) => part.column),
      parentColumns: parts.map((part) => part.parentColumn),
      validated: true,
    })),
  });
  const [version] = /^\d+\.\d+/.exec(session.variables.get('version') ?? '') ?? [];
  return { defaultSchema, role, version, readOnly: session.variables.get('read_only') !== 'OFF', tables };
}

function readLinks(session: MysqlSession, home: Sql) {
  return session.query<
    InTable & { name: string; column: string; parentSchema: string; parent: string; parentColumn: string }
  >(sql`
    select ${IN_TABLE}, constraint_name as name, column_name as ${sql.id('column')}, referenced_table_schema as parentSchema,
      referenced_table_name as parent, referenced_column_name as parentColumn
    from information_schema.key_column_usage
    where referenced_table_name is not null and (table_schema = ${home} or referenced_table_schema = ${home})
    order by constraint_name, ordinal_position`);
}

type InSchemas = (column: string) => Sql;

async function readTables(session: MysqlSession, inSchemas: InSchemas, defaultSchema: string): Promise<Rows['tables']> {
  const [triggers, seesTriggers, rows] = await together([
    session.query<InTable>(sql`
    select event_object_schema as ${sql.id('schema')}, event_object_table as ${sql.id('table')}
    from information_schema.triggers where ${inSchemas('event_object_schema')}`),
    readTriggerVisibility(session),
    session.query<InTable & { estimate: string | null; transactions: string | null }>(sql`
    select ${IN_TABLE}, table_rows as estimate, e.transactions as transactions
    from information_schema.tables t left join information_schema.engines e on e.engine = t.engine
    where ${inSchemas('table_schema')} and table_type in ('BASE TABLE', 'SYSTEM VERSIONED')`),
  ]);
  const triggered = new Set(triggers.map(idOf));
  return rows.map((row) => ({
    id: idOf(row),
    schema: row.schema,
    localName: row.table,
    estimatedRows: Number(row.estimate),
    external: row.schema !== defaultSchema,
    partitioned: false,
    transactional: row.transactions === 'YES',
    hasTriggers: triggered.has(idOf(row)),
    hidesTriggers: !triggered.has(idOf(row)) && !seesTriggers(row.schema, row.table),
    rowSecurity: false,
    canDelete: true,
    // Any DDL would commit the load's transaction.
    canAlter: false,
  }));
}

interface ColumnRow extends InTable, TypeRow {
  name: string;
  nullable: string;
  defaultValue: string | null;
  extra: string;
  generation: string | null;
  privileges: string;
}

async function readColumns(session: MysqlSession, inSchemas: InSchemas): Promise<Rows['columns']> {
  const [checks, rows] = await together([
    session.isMariaDb
      ? session.query<InTable & { clause: string }>(sql`
        select constraint_schema as ${sql.id('schema')}, table_name as ${sql.id('table')}, check_clause as clause
        from information_schema.check_constraints where ${inSchemas('constraint_schema')}`)
      : [],
    session.query<ColumnRow>(sql`
    select ${IN_TABLE}, column_name as name, data_type as dataType, column_type as columnType,
      character_maximum_length as length, numeric_precision as ${sql.id('precision')}, numeric_scale as scale,
      datetime_precision as timePrecision, collation_name as collation, is_nullable as nullable,
      column_default as defaultValue, extra as extra, generation_expression as generation, privileges as privileges
    from information_schema.columns where ${inSchemas('table_schema')} order by ordinal_position`),
  ]);
  const clauses = new Set(checks.map((check) => idOf(check) + check.clause));
  return rows.map((row) => {
    const { name, extra, privileges, defaultValue } = row;
    const counts = extra.includes('auto_increment');
    const column = {
      name,
      type: columnType(row, clauses.has(`${idOf(row)}json_valid(${backticked(name)})`)),
      nullable: row.nullable === 'YES',
      // MariaDB gives defaults as SQL, and so the word NULL for none.
      hasDefault: counts || (defaultValue !== null && !(session.isMariaDb && defaultValue === 'NULL')),
      generated: /(VIRTUAL|STORED) GENERATED/.test(extra),
      generatedSql: /(VIRTUAL|STORED) GENERATED/.test(extra) ? expressionSql(session, row.generation) : undefined,
      immutable: false,
      sequence: counts
        ? autoIncrement(BigInt(session.variables.get('auto_increment_increment') ?? 1))
        : sequenceIn(defaultValue),
      canRead: privileges.includes('select'),
      canInsert: privileges.includes('insert'),
      canUpdate: privileges.includes('update'),
    };
    return { table: idOf(row), column };
  });
}

/** MariaDB has sequences too. */
function sequenceIn(defaultValue: string | null): Sequence | undefined {
  const [, name] = /^nextval\((`(?:[^`]|``)+`\.`(?:[^`]|``)+`)\)$/.exec(defaultValue ?? '') ?? [];
  return name ? { ...autoIncrement(), name } : undefined;
}

/**
 * MySQL 8's catalog puts a backslash before each quote and backslash of an expression, and gives each byte of its UTF-8
 * as a character. MySQL 5.7 and MariaDB give it as it is.
 */
export function expressionSql(session: MysqlSession, text: string | null | undefined): string | undefined {
  if (!text || session.isMariaDb || isOlder(session.version.number, '8')) return text || undefined;
  const unescaped = text.replace(/\\(['\\])/g, '$1');
  const bytes = Buffer.from(unescaped, 'latin1');
  return bytes.toString('latin1') === unescaped && isUtf8(bytes) ? bytes.toString() : unescaped;
}

async function readUniqueKeys(
  session: MysqlSession,
  inSchemas: InSchemas,
  columns: Promise<Rows['columns']>,
): Promise<Rows['uniqueKeys']> {
  // Only MySQL has indexes on expressions, from 8.0.13. Other servers take the marked text for a comment.
  const expression = session.isMariaDb ? NOTHING : sql.raw('/*!80013 , expression as expression */');
  const parts = await session.query<InTable & { name: string; column: string | null; expression?: string | null }>(sql`
    select ${IN_TABLE}, index_name as name, column_name as ${sql.id('column')} ${expression}
    from information_schema.statistics where ${inSchemas('table_schema')} and non_unique = 0 order by index_name, seq_in_index`);
  // MariaDB adds the end of a row's period to each key of a system-versioned table. Current rows, which are all that we
  // read and write, have the same value there.
  const periodEnds = new Set(
    (await columns)
      .filter(({ column }) => column.generatedSql === 'ROW END')
      .map(({ table, column }) => table + column.name),
  );
  const keys = keysFromParts(
    parts.filter((part) => !periodEnds.has(idOf(part) + part.column)),
    (part) => [idOf(part), part.name],
  );
  // No query can compute the parts of a multi-valued index, so only the server checks it.
  const isMultiValued = (part: (typeof parts)[number]) => / array\)$/.test(part.expression ?? '');
  return keys
    .filter(([, all]) => !all.some(isMultiValued))
    .map(([key, all]) => ({
      table: idOf(key),
      name: key.name,
      primary: key.name === 'PRIMARY',
      parts: all.map((part) => part.column ?? { sql: expressionSql(session, part.expression) ?? 'null' }),
    }));
}
