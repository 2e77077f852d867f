import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import type { ServerCatalog } from '../catalog.ts';
import { autoIncrement, MissingSchemaError, type Sequence } from '../catalog.ts';
import { assembleTables, type CatalogRows, keysFromParts } from '../shared/assemble.ts';
import type { Sql } from '../shared/sql.ts';
import { textLiteral } from './casts.ts';
import type { MssqlSession } from './session.ts';
import { columnType, type TypeRow } from './values.ts';
import { warnOfHidden } from './visibility.ts';

/** Tables are identified by their object ids. */
type Rows = CatalogRows<number>;

export const bracketed = (name: string) => `[${name.replaceAll(']', ']]')}]`;
const QUALIFIED = sql`quotename(s.name) + '.' + quotename(o.name)`;
const hasPermission = (permission: string) =>
  sql`case when user_name() = 'dbo' then 1 else has_perms_by_name(${QUALIFIED}, 'OBJECT', ${sql.lit(permission)}) end`;
const hasDatabasePermission = (permission: string): Sql =>
  sql`case when user_name() = 'dbo' then 1 else has_perms_by_name(quotename(db_name()), 'DATABASE', ${sql.lit(permission)}) end`;

export async function readCatalog(session: MssqlSession, schema: string | undefined): Promise<ServerCatalog> {
  const wanted = schema ? sql.raw(textLiteral(schema)) : sql`schema_name()`;
  const [context] = await session.query<{
    name: string | null;
    roleName: string;
    db: string;
    access: string | null;
    version?: string;
    mayCreate: number | null;
    policyView: number | null;
    mayView: number | null;
    mayAlterPolicies: number | null;
  }>(sql`
    select (select name from sys.schemas where name = ${wanted}) as name, suser_name() as roleName, db_name() as db, @@version as version,
      cast(databasepropertyex(db_name(), 'Updateability') as nvarchar(20)) as access,
      object_id('sys.security_predicates') as policyView, ${hasDatabasePermission('VIEW DEFINITION')} as mayView,
      ${hasDatabasePermission('ALTER ANY SECURITY POLICY')} as mayAlterPolicies,
      case when user_name() = 'dbo' then 1 else has_perms_by_name(quotename(db_name()), 'DATABASE', 'CREATE TABLE')
        * has_perms_by_name(quotename(${wanted}), 'SCHEMA', 'ALTER') end as mayCreate`);
  const {
    name: defaultSchema,
    roleName: role,
    db,
    access,
    policyView,
    mayView,
    mayAlterPolicies,
  } = assertDefined(context);
  if (!defaultSchema)
    throw new MissingSchemaError(session.label, `${session.label} has no schema "${schema}" that ${role} may use.`);

  const listing = readTables(session, Boolean(policyView));
  const [rows, columns, indexes, foreignKeys, hasSnapshots] = await together([
    listing,
    readColumns(session, listing),
    readUniqueKeys(session),
    readForeignKeys(session),
    session.hasSnapshots(),
  ]);
  const tables = assembleTables({
    defaultSchema,
    tables: rows.tables,
    columns,
    uniqueKeys: indexes.filter(({ isHidden }) => !isHidden),
    foreignKeys,
  });
  warnOfHidden(tables, `The role ${role} in ${session.label}`, {
    policies: Boolean(policyView) && mayView !== 1 && mayAlterPolicies !== 1,
    defaults: new Set(columns.filter(({ hidesDefault }) => hidesDefault).map(({ column }) => column)),
    values: new Set(columns.filter(({ isMasked }) => isMasked).map(({ column }) => column)),
    indexes: indexes.flatMap(({ isHidden, table, name }) => {
      const owner = isHidden && rows.tables.find(({ id }) => id === table);
      return owner ? { schema: owner.schema, localName: owner.localName, name } : [];
    }),
  });
  const noSnapshot = hasSnapshots
    ? undefined
    : `${session.label} allows no snapshots, so a source that is being written may give an inconsistent copy. ` +
      `Run ALTER DATABASE ${bracketed(db)} SET ALLOW_SNAPSHOT_ISOLATION ON.`;
  // People know a version by its year.
  const [, year] = /SQL Server (\d{4})/.exec(context?.version ?? '') ?? [];
  return {
    defaultSchema,
    role,
    version: year && `${year}.0`,
    readOnly: access === 'READ_ONLY',
    canCreate: context?.mayCreate !== 0,
    noSnapshot,
    tables,
  };
}

type Rights = Record<'mayRead' | 'mayInsert' | 'mayUpdate' | 'mayDelete' | 'mayAlter', number>;

async function readTables(
  session: MssqlSession,
  hasPolicies: boolean,
): Promise<{ tables: Rows['tables']; rights: Map<number, Rights> }> {
  const rows = await session.query<
    Rights & {
      id: number;
      schemaName: string;
      name: string;
      estimate: string | null;
      triggers: number;
      history: number;
      inMemory: boolean;
    }
  >(sql`
    select o.object_id as id, s.name as schemaName, o.name, case when o.temporal_type = 1 then 1 else 0 end as history,
      o.is_memory_optimized as inMemory,
      (select max(i.${sql.id('rows')}) from sys.sysindexes i where i.id = o.object_id and i.indid < 2) as estimate,
      (select count(*) from sys.triggers g where g.parent_id = o.object_id and g.is_disabled = 0) as triggers,
      ${hasPermission('SELECT')} as mayRead, ${hasPermission('INSERT')} as mayInsert, ${hasPermission('UPDATE')} as mayUpdate,
      ${hasPermission('DELETE')} as mayDelete, ${hasPermission('ALTER')} as mayAlter
    from sys.tables o join sys.schemas s on s.schema_id = o.schema_id where o.is_ms_shipped = 0`);
  const secured = hasPolicies
    ? await session.query<{ id: number }>(sql`
        select p.target_object_id as id from sys.security_predicates p
        join sys.security_policies y on y.object_id = p.object_id where y.is_enabled = 1`)
    : [];
  const tables = rows.map(({ id, schemaName, name, estimate, triggers, history, inMemory, mayDelete, mayAlter }) => ({
    id,
    schema: schemaName,
    localName: name,
    estimatedRows: Math.max(0, Number(estimate)),
    // Only the server writes to the history of a temporal table.
    external: history === 1,
    partitioned: false,
    transactional: true,
    hasTriggers: triggers > 0,
    rowSecurity: secured.some((table) => table.id === id),
    canDelete: mayDelete === 1,
    // No transaction may alter a memory-optimised table.
    canAlter: mayAlter === 1 && !inMemory,
    memoryOptimized: inMemory,
  }));
  return { tables, rights: new Map(rows.map((row) => [row.id, row])) };
}

interface ColumnRow extends Omit<TypeRow, 'typeName' | 'precision' | 'collation'> {
  id: number;
  name: string;
  /** Null for a CLR type that the login may not see. */
  typeName: string | null;
  digits: number;
  collationName: string | null;
  nullable: boolean;
  computed: number;
  increment: string | null;
  defaultId: number;
  /** This and `formula` are null for a login that may not view the table's definition. */
  definition: string | null;
  formula: string | null;
  masked: number;
}

type DescribedColumn = Rows['columns'][number] & { hidesDefault: boolean; isMasked: boolean };

async function readColumns(
  session: MssqlSession,
  listing: Promise<{ rights: ReadonlyMap<number, Rights> }>,
): Promise<DescribedColumn[]> {
  // An alias type is hidden from a login with no right on it, but the system type behind it is not. 240 stands for
  // every CLR type. From SQL Server 2022, UNMASK can be granted on a single column.
  const rows = await session.query<ColumnRow>(sql`
    select c.object_id as id, c.name, c.max_length as maxLength, c.${sql.id('precision')} as digits, c.scale,
      case when c.system_type_id = 240 or (y.is_user_defined = 0 and y.name <> 'sysname') then y.name else type_name(c.system_type_id) end as typeName,
      c.collation_name as collationName, c.is_nullable as nullable,
      case when c.is_computed = 1 or c.generated_always_type > 0 or c.is_column_set = 1 then 1 else 0 end as computed,
      case when c.is_identity = 1 then cast(coalesce(ident_incr(${QUALIFIED}), 1) as varchar(40)) end as increment,
      c.default_object_id as defaultId, d.definition, f.definition as formula,
      case when c.is_masked = 0 then 0 when ${hasDatabasePermission('UNMASK')} = 1 then 0
        when has_perms_by_name(${QUALIFIED}, 'OBJECT', 'UNMASK', quotename(c.name), 'COLUMN') = 1 then 0 else 1 end as masked
    from sys.columns c join sys.tables o on o.object_id = c.object_id
    join sys.schemas s on s.schema_id = o.schema_id left join sys.types y on y.user_type_id = c.user_type_id
    left join sys.default_constraints d on d.parent_object_id = c.object_id and d.parent_column_id = c.column_id
    left join sys.computed_columns f on f.object_id = c.object_id and f.column_id = c.column_id
    order by c.object_id, c.column_id`);
  const sequences = rows.some(({ definition }) => /next value for/i.test(definition ?? ''))
    ? await readSequences(session)
    : [];
  const { rights } = await listing;
  return rows.map((row) => {
    const { mayRead, mayInsert, mayUpdate, mayAlter } = rights.get(row.id) ?? {};
    const identity = row.increment === null ? undefined : autoIncrement(BigInt(row.increment));
    // Any CLR type converts to bytes and back.
    const stored = row.typeName === null ? { typeName: 'varbinary', maxLength: -1 } : { typeName: row.typeName };
    const hasDefault = row.defaultId !== 0 && row.computed === 0;
    const column = {
      name: row.name,
      type: columnType({ ...row, ...stored, precision: row.digits, collation: row.collationName }),
      nullable: row.nullable,
      hasDefault: identity !== undefined || hasDefault,
      generated: row.computed === 1 || ['timestamp', 'rowversion'].includes(stored.typeName),
      generatedSql: row.formula || undefined,
      immutable: identity !== undefined,
      sequence: identity ?? sequenceIn(row.definition, sequences),
      canRead: mayRead === 1,
      // Giving an identity its value takes the right to alter the table.
      canInsert: mayInsert === 1 && (!identity || mayAlter === 1),
      canUpdate: mayUpdate === 1,
    };
    return { table: row.id, column, hidesDefault: hasDefault && row.definition === null, isMasked: row.masked === 1 };
  });
}

/** The sequence that a default draws from. The login may use the default and yet not see the sequence. */
function sequenceIn(definition: string | null, visible: readonly Sequence[]): Sequence | undefined {
  const [, name] = /NEXT VALUE FOR ((?:\[(?:[^\]]|\]\])+\]\.?)+)\)/.exec(definition ?? '') ?? [];
  if (!name) return undefined;
  const hidden = { ...autoIncrement(), name, canRead: false, canNextval: false, canSet: false };
  return visible.find((sequence) => sequence.name === name) ?? hidden;
}

async function readSequences(session: MssqlSession): Promise<Sequence[]> {
  const rows = await session.query<{
    schemaName: string;
    name: string;
    step: string;
    last: string;
    mayAlter: number;
  }>(sql`
    select s.name as schemaName, o.name, cast(o.increment as varchar(40)) as step, ${hasPermission('ALTER')} as mayAlter,
      cast(case when cast(o.increment as bigint) > 0 then o.maximum_value else o.minimum_value end as varchar(40)) as ${sql.id('last')}
    from sys.sequences o join sys.schemas s on s.schema_id = o.schema_id`);
  // A default names its sequence with the schema or without.
  return rows.flatMap(({ schemaName, name, step, last, mayAlter }) =>
    [`${bracketed(schemaName)}.${bracketed(name)}`, bracketed(name)].map((qualified) => ({
      name: qualified,
      increment: BigInt(step),
      limit: BigInt(last),
      canRead: true,
      canNextval: false,
      canSet: mayAlter === 1,
    })),
  );
}

async function readUniqueKeys(session: MssqlSession): Promise<(Rows['uniqueKeys'][number] & { isHidden: boolean })[]> {
  const parts = await session.query<{
    id: number;
    indexName: string;
    isPrimary: boolean;
    filtered: boolean;
    condition: string | null;
    name: string;
  }>(sql`
    select i.object_id as id, i.name as indexName, i.is_primary_key as isPrimary, i.has_filter as filtered,
      i.filter_definition as condition, c.name
    from sys.indexes i join sys.tables o on o.object_id = i.object_id
    join sys.index_columns k on k.object_id = i.object_id and k.index_id = i.index_id and k.is_included_column = 0
    join sys.columns c on c.object_id = k.object_id and c.column_id = k.column_id
    where i.is_unique = 1 and i.is_disabled = 0 order by i.index_id, k.key_ordinal`);
  return keysFromParts(parts, ({ id, indexName }) => [id, indexName]).map(
    ([{ id, indexName, isPrimary, filtered, condition }, all]) => ({
      table: id,
      name: indexName,
      primary: isPrimary,
      parts: all.map(({ name }) => name),
      where: condition,
      nullsEqual: true,
      // The condition of a filtered index is hidden from a login that may not view definitions.
      isHidden: filtered && !condition,
    }),
  );
}

async function readForeignKeys(session: MssqlSession): Promise<Rows['foreignKeys']> {
  const parts = await session.query<{
    name: string;
    id: number;
    parent: number;
    disabled: boolean;
    own: string;
    other: string;
  }>(sql`
    select f.name, f.parent_object_id as id, f.referenced_object_id as parent, f.is_disabled as disabled, c.name as own, p.name as other
    from sys.foreign_keys f join sys.foreign_key_columns k on k.constraint_object_id = f.object_id
    join sys.columns c on c.object_id = k.parent_object_id and c.column_id = k.parent_column_id
    join sys.columns p on p.object_id = k.referenced_object_id and p.column_id = k.referenced_column_id
    order by f.name, k.constraint_column_id`);
  return keysFromParts(parts, ({ id, name }) => [id, name]).map(([{ name, id, parent, disabled }, all]) => ({
    name,
    table: id,
    parent,
    columns: all.map(({ own }) => own),
    parentColumns: all.map(({ other }) => other),
    validated: !disabled,
  }));
}
