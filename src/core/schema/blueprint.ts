import type { DialectName } from '../../config/environment.ts';
import type { Catalog } from '../../dialects/catalog.ts';
import type { RowSource } from '../../dialects/database.ts';
import { chooseTypes, type TypeChoices, unusedOverrides } from '../../dialects/ddl/choose-types.ts';
import { relationId, schemaDefinition, schemaId } from '../../dialects/ddl/definitions.ts';
import { placeOf } from '../../dialects/ddl/names.ts';
import { type Translated, translate } from '../../dialects/ddl/translate.ts';
import type { Definition, SourceSchema, TableDesign, TableWriter, TakenNames } from '../../dialects/schema.ts';
import { unique } from '../../support/collections.ts';
import { RefusedError } from '../../support/errors.ts';
import { sample } from '../../support/names.ts';
import type { Scope } from './scope.ts';
import { surveyTypes } from './survey.ts';

/** Where a schema comes from: a database inside a transaction, or files. */
export interface Origin {
  schema: SourceSchema;
  /** The tables that have rows to read. */
  catalog: Catalog;
  rows: RowSource;
  scope: Scope;
  /** The job reads every row anyway. */
  mayScan: boolean;
}

export interface BlueprintTarget {
  dialect: DialectName;
  writer: TableWriter;
  defaultSchema: string;
  /** The environment's `types`. */
  types: Readonly<Record<string, string>>;
  has(id: string): boolean;
  takenNames?: TakenNames | undefined;
  /** The source's tables that the target has under names that differ only in case or underscores. */
  paired: ReadonlySet<string>;
  adapt(schema: SourceSchema): Definition[];
}

/** A source's schema, as definitions for one target. */
export interface Blueprint {
  definitions: Definition[];
  /** Absent within one dialect, where every column keeps its type. */
  types: Translated['types'] | undefined;
  warnings: string[];
}

/** Files without a schema have only their tables' designs. */
export const isNative = ({ dialect, definitions }: SourceSchema, to: DialectName) =>
  dialect === to && definitions.length > 0;

export async function drawBlueprint(origin: Origin, target: BlueprintTarget): Promise<Blueprint> {
  const { writer, defaultSchema } = target;
  const blueprint = isNative(origin.schema, target.dialect) ? native(origin, target) : await translated(origin, target);
  const lacksSchema =
    writer.usualSchema !== undefined && !blueprint.definitions.some(({ id }) => id === schemaId(defaultSchema));
  if (lacksSchema) blueprint.definitions.unshift(schemaDefinition(defaultSchema, writer.quote));
  return blueprint;
}

function native({ schema }: Origin, { adapt, types }: BlueprintTarget): Blueprint {
  const ignored =
    Object.keys(types).length > 0
      ? ['"types" has no effect here: within one dialect, every column keeps its type.']
      : [];
  return { definitions: [...adapt(schema)], types: undefined, warnings: ignored };
}

async function translated(
  { schema, catalog, rows, scope, mayScan }: Origin,
  target: BlueprintTarget,
): Promise<Blueprint> {
  const { writer, defaultSchema, paired } = target;
  const exists = (table: SourceSchema['tables'][number]) => {
    const place = placeOf(table, writer, defaultSchema);
    return target.has(relationId(place.schema, place.name));
  };
  const wanted = schema.tables.filter(
    (table) => !exists(table) && !paired.has(table.name) && (scope.tables?.has(table.name) ?? true),
  );
  // A new table's foreign keys can point at those that exist.
  const tables = schema.tables.filter((table) => wanted.includes(table) || exists(table));
  const choices = chooseTypes(tables, writer, target.types);
  await surveyTypes(wanted, choices, {
    rows,
    tables: new Map(catalog.tables.map((table) => [table.name, table])),
    mayScan,
    writer,
  });

  const { definitions, types, problems } = translate(
    { ...schema, tables },
    choices,
    writer,
    defaultSchema,
    target.takenNames,
  );
  const faults = wanted.flatMap(({ name }) =>
    (problems.get(name) ?? []).map(
      (problem) => `${name} cannot be created. ${problem} Rename it in the source, or leave the table out.`,
    ),
  );
  if (faults.length > 0) throw new RefusedError(faults);
  const unused = unusedOverrides(schema.tables, target.types);
  const warnings =
    unused.length > 0 ? [`In "types", these name no column or type of the source: ${sample(unused)}.`] : [];
  return { definitions: withProviders(definitions, wanted, choices, target), types, warnings };
}

/** Adds what the chosen types need, such as an extension. */
function withProviders(
  definitions: readonly Definition[],
  tables: readonly TableDesign[],
  choices: TypeChoices,
  { writer, has, defaultSchema }: BlueprintTarget,
): Definition[] {
  const providers = new Map<string, Definition>();
  const needsOf = new Map<string | undefined, string[]>();
  for (const { name, columns } of tables) {
    const declared = columns.flatMap((column) => choices.get(column)?.candidates[0]?.declared ?? []);
    const needed = declared.flatMap((type) => writer.providerOf?.(type, has, defaultSchema) ?? []);
    for (const each of needed) providers.set(each.id, each);
    needsOf.set(name, unique(needed.map(({ id }) => id)));
  }
  return [
    ...providers.values(),
    ...definitions.map((each) => ({ ...each, needs: [...each.needs, ...(needsOf.get(each.table) ?? [])] })),
  ];
}
