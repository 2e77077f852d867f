import type { EntityConfig, ModelConfig, ReferenceConfig } from '../../config/schema.ts';
import { type Catalog, type Column, notATable, type Partitions, rowKey, type Table } from '../../dialects/catalog.ts';
import { sameMembers } from '../../support/collections.ts';
import { assertDefined, ConfigError } from '../../support/errors.ts';
import { findByName, namesOf, resolveName } from '../../support/names.ts';
import { type Field, fieldText, inheritedField, plainField, resolveField } from './field.ts';
import { type FileEntries, resolveFiles } from './file-entries.ts';

/** A table of the source, with what the model says about it. */
export interface Entity extends FileEntries {
  name: string;
  table: Table;
  /** Whether `transfer` takes its rows when they are children of selected rows. */
  descends: boolean;
  /** The model lists no entity yet, and listing this one would stop all others from being descendants. */
  listingLimits?: boolean;
  /** Empty for a table with no key. */
  key: Column[];
  match: Column[] | undefined;
  /** The columns that may be copied. */
  columns: Column[];
  minimal: boolean;
  update: { ignore: Column[] } | undefined;
  /** To its parents. */
  references: Reference[];
  /** From its children. */
  referrers: Reference[];
}

/** A foreign key, or a reference from the model. */
export interface Reference {
  /** Such as `videos.collection_meta.device_id`. */
  label: string;
  child: Entity;
  parent: Entity;
  /** Several only for a composite key, whose fields are all plain. */
  fields: Field[];
  parentColumns: Column[];
  /** For a branch of a polymorphic reference, or a partition's key: it applies only where this field has such a value. */
  when: { field: Field; values: readonly string[]; kind?: Kind } | undefined;
  /** Values that mean "no parent", as NULL does. */
  none?: readonly string[] | undefined;
  parentPartitions?: Partitions | undefined;
  /** No constraint stands behind it, so its values may not even have the parent's type. */
  loose: boolean;
}

/** What decides a branch where the type stands in another table, as in `by: content_type_id.model`. */
export interface Kind {
  table: Table;
  key: Column;
  /** The branch is for the rows of that table whose values here, joined by dots, are `name`. */
  columns: Column[];
  name: string;
  /** The keys of those rows, which are the branch's values. Each database has its own, so `loadEntities` reads them. */
  keys: string[];
}

/** All that it takes to find a reference's values in a row. */
export type ReferencePlace = Pick<Reference, 'fields' | 'when' | 'none'>;

type ToError = (message: string) => Error;
const errorAt =
  (place: string): ToError =>
  (message) =>
    new ConfigError(`model.entities.${place}: ${message}`);

/** One entity for each table: those of the model first, in its order. To read rows by them, use `loadEntities`. */
export function buildEntities(catalog: Catalog, model: ModelConfig | null | undefined): Entity[] {
  const listed = Object.entries(model?.entities ?? {});
  const byTable = new Map<Table, Entity>();
  const configs = new Map<Table, EntityConfig>();
  for (const [name, config] of listed) {
    const table = findTable(catalog, config?.table ?? name, errorAt(name));
    const twin = byTable.get(table);
    if (twin) throw errorAt(name)(`the table ${table.name} is already the entity ${twin.name}.`);
    const entity = newEntity(name, table, config ?? {}, true);
    byTable.set(table, entity);
    configs.set(table, config ?? {});
  }
  const takesAll = listed.length === 0 || model?.descendants === 'all';
  const listingLimits = takesAll && model?.descendants !== 'all';
  const names = new Set(listed.map(([name]) => name));
  for (const table of catalog.tables) {
    const name = names.has(table.name) ? `${table.schema}.${table.localName}` : table.name;
    if (byTable.has(table)) continue;
    // An inheriting table that the model does not list is treated like the nearest one above it that it does.
    const [inherited] = (table.inherits ?? []).flatMap((parent) => configs.get(parent) ?? []);
    const config = { ...inherited, update: rowKey(table).length > 0 ? inherited?.update : undefined };
    byTable.set(table, { ...newEntity(name, table, config, takesAll || inherited !== undefined), listingLimits });
  }

  const entities = [...byTable.values()];
  for (const child of entities) {
    const declared = configs.get(child.table)?.references ?? {};
    for (const from of Object.keys(declared))
      child.references.push(...declaredReferences(entities, child, from, declared));
    addForeignKeys(child, byTable);
  }
  for (const child of entities) {
    for (const table of child.table.inherits ?? []) inheritReferences(child, assertDefined(byTable.get(table)));
    for (const reference of child.references) reference.parent.referrers.push(reference);
  }
  return entities;
}

/**
 * The part of the model that a database has the tables and columns for. It was written for some source, not for this one.
 * `onLost` is told of each reference that is left out, and why.
 */
export function fittingModel(
  catalog: Catalog,
  model: ModelConfig | null | undefined,
  onLost?: (reference: ReferenceConfig, cause: ConfigError) => void,
): ModelConfig {
  const fits = (check: () => unknown, references: ReferenceConfig[] = []) => {
    try {
      check();
      return true;
    } catch (error) {
      if (!(error instanceof ConfigError)) throw error;
      for (const reference of references) onLost?.(reference, error);
      return false;
    }
  };
  if (fits(() => buildEntities(catalog, model))) return model ?? {};

  const toError = errorAt('');
  const listed = Object.entries(model?.entities ?? {}).filter(([name, config]) =>
    fits(() => findTable(catalog, config?.table ?? name, errorAt(name)), Object.values(config?.references ?? {})),
  );
  const bare = buildEntities(catalog, {
    entities: Object.fromEntries(listed.map(([name, config]) => [name, { table: config?.table }])),
  });
  const entities = listed.map(([name, config], at) => {
    const entity = assertDefined(bare[at]);
    const references = Object.entries(config?.references ?? {}).filter(([from, to]) =>
      fits(() => declaredReferences(bare, entity, from, config?.references ?? {}), [to]),
    );
    const files = config?.files?.filter((entry) => fits(() => resolveFiles(entity.table, [entry], name, toError)));
    return [name, { table: config?.table, references: Object.fromEntries(references), files }];
  });
  return { entities: Object.fromEntries(entities) };
}

/** Finds an entity by its name, or by its table's. */
export function findEntity(entities: readonly Entity[], name: string, toError: ToError): Entity {
  const [byTable] = entities.filter(
    ({ table }) => name === table.name || name === `${table.schema}.${table.localName}`,
  );
  if (byTable && findByName(entities, name).length === 0) return byTable;
  return resolveName(entities, name, 'entity or table of the source', toError);
}

function findTable(catalog: Catalog, name: string, toError: ToError): Table {
  const problem = notATable(catalog, name);
  if (problem) throw toError(problem);
  const { tables } = catalog;
  const qualified = tables.find((table) => name === `${table.schema}.${table.localName}`);
  return qualified ?? resolveName(tables, name, 'table of the source', toError);
}

function findColumns(table: Table, names: readonly string[], toError: ToError): Column[] {
  return names.map((name) => resolveName(table.columns, name.trim(), `column of ${table.name}`, toError));
}

function newEntity(name: string, table: Table, config: EntityConfig, descends: boolean): Entity {
  const key = rowKey(table);
  const match = config.match && findColumns(table, config.match, errorAt(`${name}.match`));
  const chosen = config.columns && findColumns(table, config.columns, errorAt(`${name}.columns`));
  const updates = config.update !== undefined && config.update !== false;
  if (updates && key.length === 0) throw errorAt(`${name}.update`)(`${table.name} has no key to update its rows by.`);
  const ignore = typeof config.update === 'object' ? (config.update?.ignore ?? []) : [];
  return {
    name,
    table,
    descends,
    key,
    match,
    columns: table.columns.filter((column) => !chosen || [...chosen, ...key, ...(match ?? [])].includes(column)),
    minimal: chosen !== undefined,
    ...resolveFiles(table, config.files, `model.entities.${name}.files`, errorAt(`${name}.files`)),
    update: updates ? { ignore: findColumns(table, ignore, errorAt(`${name}.update.ignore`)) } : undefined,
    references: [],
    referrers: [],
  };
}

type Declared = Record<string, ReferenceConfig>;

function declaredReferences(entities: Entity[], child: Entity, from: string, declared: Declared): Reference[] {
  const to = assertDefined(declared[from]);
  const toError = errorAt(`${child.name}.references.${from}`);
  const fields = from.includes(',')
    ? findColumns(child.table, from.split(','), toError).map(plainField)
    : [resolveField(child.table, from, toError)];
  const config = typeof to === 'string' ? { entity: to } : to;
  const none = config.none === undefined ? undefined : [config.none].flat().map(String);

  const branch = (parentName: string, when: Reference['when']): Reference => {
    const parent = findEntity(entities, parentName, toError);
    const parentColumns = config.column ? findColumns(parent.table, config.column, toError) : parent.key;
    if (parentColumns.length !== fields.length) {
      const key = namesOf(parentColumns).join(', ') || 'none';
      throw toError(`this does not fit the key of ${parent.name} (${key}). Name what it points at with "column".`);
    }
    const loose = fields.some(
      ({ format, column }, index) => format !== 'plain' || column.type.base !== parentColumns[index]?.type.base,
    );
    return { label: `${child.name}.${from}`, child, parent, fields, parentColumns, when, none, loose };
  };
  if (config.by === undefined) return [branch(assertDefined(config.entity), undefined)];
  const branches = Object.entries(config.entities ?? {});
  const types = typeTableOf(entities, child, config.by, declared, toError);
  if (types) {
    const { field, ...place } = types;
    return branches.map(([name, parent]) => {
      const keys: string[] = [];
      return branch(parent, { field, values: keys, kind: { ...place, name, keys } });
    });
  }
  const field = resolveField(child.table, config.by, toError);
  return branches.map(([value, parent]) => branch(parent, { field, values: [value] }));
}

/** Reads a `by` such as `type_id.model`, or `type_id.app, type_id.model`. Undefined if it starts with no reference. */
function typeTableOf(entities: Entity[], child: Entity, by: string, declared: Declared, toError: ToError) {
  const parts = by.split(',').map((part) => /^\s*([^.]+)\.([^.]+)$/.exec(part));
  const [column] = findByName(child.table.columns, parts[0]?.[1] ?? '');
  if (!column || column.type.kind === 'json') return undefined;
  const from = Object.keys(declared).find((name) => findByName(child.table.columns, name)[0] === column);
  const to = from === undefined ? undefined : declared[from];
  const [own] =
    from && (typeof to === 'string' || to?.entity) ? declaredReferences(entities, child, from, declared) : [];
  const link = own
    ? { parent: own.parent.table, parentColumns: own.parentColumns }
    : child.table.foreignKeys.find(({ columns }) => sameMembers(columns, [column]));
  if (!link && column.type.kind === 'text') return undefined;
  if (!link) throw toError(`"${by}" follows ${column.name}, which is no reference. Declare it beside this one.`);
  if (parts.some((part) => part?.[1] !== parts[0]?.[1]))
    throw toError(`every part of "${by}" must start with ${column.name}, and name one column after it.`);
  const names = parts.map((part) => part?.[2] ?? '');
  return {
    field: plainField(column),
    table: link.parent,
    key: assertDefined(link.parentColumns[0]),
    columns: findColumns(link.parent, names, toError),
  };
}

function addForeignKeys(child: Entity, byTable: ReadonlyMap<Table, Entity>): void {
  for (const { columns, parent, parentColumns, partitions, parentPartitions } of child.table.foreignKeys) {
    const declared = child.references.some(
      (reference) =>
        !reference.when &&
        sameMembers(reference.parentColumns, parentColumns) &&
        sameMembers(
          reference.fields.map((field) => field.column),
          columns,
        ),
    );
    if (declared) continue;
    const names = namesOf(columns).join(', ');
    child.references.push({
      label: `${child.name}.${columns.length > 1 ? `(${names})` : names}`,
      child,
      parent: assertDefined(byTable.get(parent)),
      fields: columns.map(plainField),
      parentColumns,
      when: whenIn(partitions),
      parentPartitions,
      // A bigint may point at an integer, and then hold a value that no integer has.
      loose: columns.some(
        ({ type }, index) => type.kind === 'integer' && type.base !== parentColumns[index]?.type.base,
      ),
    });
  }
}

/**
 * A table inherits columns without their foreign keys, yet the values mean the same. Where it has a reference of its
 * own in the same place, that one counts.
 */
function inheritReferences(child: Entity, ancestor: Entity): void {
  const placeOf = ({ fields }: Reference) => JSON.stringify(fields.map(fieldText));
  const own = child.references.map(placeOf);
  for (const reference of ancestor.references.filter((each) => !own.includes(placeOf(each)))) {
    const { label, fields, when } = reference;
    child.references.push({
      ...reference,
      label: child.name + label.slice(ancestor.name.length),
      child,
      fields: fields.map((field) => inheritedField(child.table, field)),
      when: when && { ...when, field: inheritedField(child.table, when.field) },
    });
  }
}

function whenIn(partitions: Partitions | undefined): Reference['when'] {
  return partitions && { field: plainField(partitions.column), values: partitions.values };
}

/** For a message: the line that makes these columns the entity's natural key, and where it goes. */
export function matchLine({ name, listingLimits }: Entity, columns: readonly Column[]): string {
  const names = namesOf(columns).map((column) => (/^[a-z_]\w*$/i.test(column) ? column : JSON.stringify(column)));
  return `add "match: [${names.join(', ')}]" under model.entities.${name}${listingLimits ? ' and "descendants: all" under model' : ''}`;
}

/** Every column that reading the reference takes. */
export function columnsOf({ fields, when }: Pick<Reference, 'fields' | 'when'>): Column[] {
  return [...fields, ...(when ? [when.field] : [])].map((field) => field.column);
}
