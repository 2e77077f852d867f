// What SQL Server's catalog views say about a schema. A definition is NULL for a login that may not view it.

import { sql } from 'kysely';
import { together } from '../../../support/together.ts';
import type { Action } from '../../schema.ts';
import type { MssqlSession } from '../session.ts';

/** Tables, views, routines, triggers and so on. */
export interface ObjectRow {
  id: number;
  /** As in sys.objects, such as `U` for a table. */
  type: string;
  description: string;
  schemaName: string;
  name: string;
  /** The object that it belongs to, or 0. */
  parent: number;
}

export interface TypeUse {
  typeName: string;
  /** Set for a type that a user has made. */
  typeSchema: string | null;
  maxLength: number;
  digits: number;
  scale: number;
  nullable: boolean;
}

export interface ColumnRow extends TypeUse {
  id: number;
  number: number;
  name: string;
  collationName: string | null;
  /** Both are null unless it is an identity. */
  seed: string | null;
  increment: string | null;
  /** An identity's last number, or its seed if it has given none. */
  reached: string | null;
  isComputed: boolean;
  formula: string | null;
  isPersisted: boolean | null;
  defaultName: string | null;
  defaultSql: string | null;
  isSparse: boolean;
  isColumnSet: boolean;
  isRowGuid: boolean;
  isMasked: boolean;
  /** 1 and 2 are the start and the end of a row's period. */
  period: number;
  isHidden: boolean;
}

export interface IndexRow {
  id: number;
  name: string;
  /** As in sys.indexes: 1 and 2 are the usual ones, and 5 and 6 are columnstores. */
  type: number;
  isPrimary: boolean;
  isConstraint: boolean;
  isUnique: boolean;
  isFiltered: boolean;
  condition: string | null;
  ignoresDuplicates: boolean;
  isDisabled: boolean;
  fill: number;
  columnName: string;
  descending: boolean;
  isIncluded: boolean;
  ordinal: number;
}

interface Switches {
  isDisabled: boolean;
  isUntrusted: boolean;
}

export interface KeyRow extends Switches {
  id: number;
  name: string;
  parent: number;
  own: string;
  other: string;
  onDelete: Action;
  onUpdate: Action;
}

export interface SchemaRows {
  objects: ObjectRow[];
  schemas: { name: string }[];
  tables: { id: number; temporal: number; history: number | null; inMemory: boolean; isPartitioned: number }[];
  columns: ColumnRow[];
  indexes: IndexRow[];
  keys: KeyRow[];
  checks: (Switches & { id: number; name: string; definition: string | null })[];
  modules: {
    id: number;
    definition: string | null;
    ansiNulls: boolean;
    quotedNames: boolean;
    isDisabled: boolean | null;
  }[];
  types: (TypeUse & { schemaName: string; name: string; tableId: number | null; isAssembly: boolean })[];
  sequences: (Record<'start' | 'step' | 'least' | 'most' | 'position', string> &
    Omit<TypeUse, 'nullable' | 'maxLength'> & { id: number; cycles: boolean })[];
  synonyms: { id: number; target: string }[];
  properties: { id: number; number: number; name: string; text: string }[];
}

const text = (value: string) => `cast(${value} as varchar(40))`;
const TYPE_USE = 'y.name as typeName, case when y.is_user_defined = 1 then schema_name(y.schema_id) end as typeSchema';
const SWITCHES = 'k.is_disabled as isDisabled, k.is_not_trusted as isUntrusted';
const QUALIFIED = `quotename(schema_name(o.schema_id)) + '.' + quotename(o.name)`;

/** A constraint is read with its table, and a table type with the types. */
export const OBJECTS = `select object_id as id, rtrim(type) as type, lower(replace(type_desc, '_', ' ')) as description,
    schema_name(schema_id) as schemaName, name, coalesce(parent_object_id, 0) as parent
  from sys.objects where is_ms_shipped = 0 and type not in ('C', 'D', 'F', 'PK', 'UQ', 'TT', 'IT', 'S') order by name`;

/** Each fixed role has a schema of its name. */
export const SCHEMAS = `select name from sys.schemas where name not in ('sys', 'INFORMATION_SCHEMA', 'guest')
    and name not in (select name from sys.database_principals where is_fixed_role = 1 and name <> 'dbo')
  order by name`;

const QUERIES: Record<keyof SchemaRows, string> = {
  objects: OBJECTS,
  schemas: SCHEMAS,
  tables: `select object_id as id, temporal_type as temporal, history_table_id as history, is_memory_optimized as inMemory,
      (select count(*) from sys.indexes i join sys.data_spaces d on d.data_space_id = i.data_space_id
        where i.object_id = t.object_id and d.type = 'PS') as isPartitioned
    from sys.tables t`,
  columns: `select c.object_id as id, c.column_id as number, c.name, ${TYPE_USE}, c.max_length as maxLength, c.[precision] as digits,
      c.scale, c.is_nullable as nullable, c.collation_name as collationName,
      case when c.is_identity = 1 then ${text(`coalesce(ident_seed(${QUALIFIED}), 1)`)} end as seed,
      case when c.is_identity = 1 then ${text(`coalesce(ident_incr(${QUALIFIED}), 1)`)} end as increment,
      case when c.is_identity = 1 then ${text(`ident_current(${QUALIFIED})`)} end as reached,
      c.is_computed as isComputed, f.definition as formula, f.is_persisted as isPersisted, d.name as defaultName, d.definition as defaultSql,
      c.is_sparse as isSparse, c.is_column_set as isColumnSet, c.is_rowguidcol as isRowGuid, c.is_masked as isMasked,
      c.generated_always_type as [period], c.is_hidden as isHidden
    from sys.columns c join sys.objects o on o.object_id = c.object_id and o.type in ('U', 'TT')
    left join sys.types y on y.user_type_id = c.user_type_id
    left join sys.default_constraints d on d.parent_object_id = c.object_id and d.parent_column_id = c.column_id
    left join sys.computed_columns f on f.object_id = c.object_id and f.column_id = c.column_id
    order by c.object_id, c.column_id`,
  indexes: `select i.object_id as id, i.name, i.type, i.is_primary_key as isPrimary, i.is_unique_constraint as isConstraint,
      i.is_unique as isUnique, i.has_filter as isFiltered, i.filter_definition as condition, i.ignore_dup_key as ignoresDuplicates,
      i.is_disabled as isDisabled, i.fill_factor as fill, c.name as columnName, k.is_descending_key as descending,
      k.is_included_column as isIncluded, k.key_ordinal as ordinal
    from sys.indexes i join sys.objects o on o.object_id = i.object_id and o.type in ('U', 'V', 'TT')
    join sys.index_columns k on k.object_id = i.object_id and k.index_id = i.index_id
    join sys.columns c on c.object_id = k.object_id and c.column_id = k.column_id
    where i.type > 0 and i.is_hypothetical = 0 order by i.object_id, i.index_id, k.key_ordinal, k.index_column_id`,
  keys: `select k.parent_object_id as id, k.name, k.referenced_object_id as parent, c.name as own, p.name as other, ${SWITCHES},
      replace(k.delete_referential_action_desc, '_', ' ') as onDelete, replace(k.update_referential_action_desc, '_', ' ') as onUpdate
    from sys.foreign_keys k join sys.foreign_key_columns f on f.constraint_object_id = k.object_id
    join sys.columns c on c.object_id = f.parent_object_id and c.column_id = f.parent_column_id
    join sys.columns p on p.object_id = f.referenced_object_id and p.column_id = f.referenced_column_id
    order by k.name, f.constraint_column_id`,
  checks: `select k.parent_object_id as id, k.name, k.definition, ${SWITCHES} from sys.check_constraints k order by k.name`,
  modules: `select m.object_id as id, m.definition, m.uses_ansi_nulls as ansiNulls, m.uses_quoted_identifier as quotedNames, g.is_disabled as isDisabled
    from sys.sql_modules m left join sys.triggers g on g.object_id = m.object_id`,
  types: `select schema_name(y.schema_id) as schemaName, y.name, type_name(y.system_type_id) as typeName, null as typeSchema,
      y.max_length as maxLength, y.[precision] as digits, y.scale, y.is_nullable as nullable, y.is_assembly_type as isAssembly,
      t.type_table_object_id as tableId
    from sys.types y left join sys.table_types t on t.user_type_id = y.user_type_id where y.is_user_defined = 1 order by y.is_table_type, y.name`,
  sequences: `select s.object_id as id, ${TYPE_USE}, s.[precision] as digits, s.scale, s.is_cycling as cycles, ${text('s.start_value')} as [start],
      ${text('s.increment')} as step, ${text('s.minimum_value')} as least, ${text('s.maximum_value')} as most, ${text('s.current_value')} as position
    from sys.sequences s join sys.types y on y.user_type_id = s.user_type_id`,
  synonyms: 'select object_id as id, base_object_name as target from sys.synonyms',
  properties: `select major_id as id, minor_id as number, name, cast(value as nvarchar(4000)) as [text]
    from sys.extended_properties where class = 1 order by major_id, minor_id, name`,
};

/** The views that only such objects fill. Servers that merely speak the protocol may lack them. */
const ONLY_FOR: Partial<Record<string, string>> = { sequences: 'SO', synonyms: 'SN' };

export async function readRows(session: MssqlSession): Promise<SchemaRows> {
  const rows: Record<string, unknown[]> = {};
  const read = async ([name, query]: [string, string]) => {
    const isNeeded = !ONLY_FOR[name] || (rows.objects as ObjectRow[]).some(({ type }) => type === ONLY_FOR[name]);
    rows[name] = isNeeded ? await session.query(sql.raw(query)) : [];
  };
  const queries = Object.entries(QUERIES);
  await together(queries.filter(([name]) => !ONLY_FOR[name]).map(read));
  await together(queries.filter(([name]) => ONLY_FOR[name]).map(read));
  const all = rows as unknown as SchemaRows;
  // Such a server also lists the counter of an identity as a sequence.
  return {
    ...all,
    objects: all.objects.filter(({ id, type }) => type !== 'SO' || all.sequences.some((each) => each.id === id)),
  };
}
