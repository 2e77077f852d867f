import { stepsOf } from '../../config/masking.ts';
import type { Project } from '../../config/project.ts';
import type { EntityConfig } from '../../config/schema.ts';
import { migrationToolOf } from '../../core/mapping/migration-tables.ts';
import { keepsValuesApart } from '../../core/masking/check-rule.ts';
import { fieldName, fieldText } from '../../core/model/field.ts';
import { type Catalog, type Column, rowKey, type Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { looseName, namesOf } from '../../support/names.ts';
import type { FoundReference } from './guess.ts';
import { readPrismaRelations } from './prisma.ts';
import { profileTables, type TableProfile } from './profile.ts';
import { SchemaGraph } from './schema-graph.ts';
import { type SuggestedFiles, suggestFiles } from './suggest-files.ts';
import { suggestMasks } from './suggest-masks.ts';
import { SMALL_TABLE_ROWS, suggestSteering } from './suggest-steering.ts';
import { findSupabase, supabaseMasks } from './supabase.ts';
import { findWordPress } from './wordpress.ts';

/** The model and the masks depend on each other: no reference is personal, and no secret is a natural key. */
export async function suggestModel(
  project: Project,
  database: Database,
  catalog: Catalog,
  tables: readonly Table[],
  folder: string,
) {
  const wordPress = findWordPress(tables);
  const declarations = [...wordPress.declarations, ...(await readPrismaRelations(folder, tables))];
  const supabase = findSupabase(tables);
  const profiles = (await profileTables(database, tables, declarations)).map((profile) =>
    supabase.tables.includes(profile.table) ? { ...profile, references: [] } : profile,
  );
  const fields = profiles.flatMap((profile) => profile.fields);
  const graph = new SchemaGraph(profiles, supabase.skip);
  const root = wordPress.root ?? graph.likeliestRoot();
  const entitiesWith = (mayIdentify: MayIdentify, files?: SuggestedFiles) =>
    Object.fromEntries(
      profiles.map((found) => [
        found.table.name,
        entityConfig(found, found.table === root, mayIdentify, files?.entries.get(found.table)),
      ]),
    );

  const config = { model: { entities: entitiesWith(() => false) } };
  const masks = await suggestMasks({ ...project, config }, database, catalog, tables, supabaseMasks(supabase, fields));
  const files = suggestFiles(fields, wordPress.postMeta, (name) => masks.mask[name] === 'url');
  const entities = entitiesWith((table, column) => {
    const rule = masks.mask[fieldName(table, { column, path: [] })];
    return !masks.secrets.has(column) && (!rule || stepsOf(rule).every(keepsValuesApart));
  }, files);

  const personal = [...Object.keys(masks.mask), ...masks.unmasked];
  const readable = tables.filter(({ columns }) => columns.every(({ canRead }) => canRead));
  const counts = await database.countUpTo(readable, SMALL_TABLE_ROWS + 1);
  const rowsOf = (table: Table) => counts[readable.indexOf(table)] ?? 0;
  const mayBeWhole = (table: Table) =>
    rowsOf(table) > 0 &&
    rowsOf(table) <= SMALL_TABLE_ROWS &&
    !personal.some((line) => line.startsWith(`${table.name}.`));
  const steering = suggestSteering(graph, root, wordPress, mayBeWhole);
  const model = { root: root.name, ...steering.model, entities };
  return {
    profiles,
    model,
    masks: { ...masks, mask: { ...masks.mask, ...files.mask } },
    fileBuckets: files.buckets,
    unreached: namesOf(steering.unreached.filter((table) => rowsOf(table) > 0)),
  };
}

export function referenceKey({ fields }: FoundReference): string {
  return fields.map(fieldText).join(', ');
}

/** Each database gives its migrations ids of its own, so they are known by their names. */
function migrationKeyOf(table: Table): Column[] | undefined {
  const naming = ['app', 'name', 'migration', 'hash'];
  const key = table.columns.filter(({ name, nullable }) => !nullable && naming.includes(looseName(name)));
  // Other tools keep a line for each attempt, or have the name as their key.
  const isListed = ['Django', 'Knex', 'Laravel', 'Drizzle', 'TypeORM'].includes(migrationToolOf(table) ?? '');
  return isListed && key.length > 0 ? key : undefined;
}

type MayIdentify = (table: Table, column: Column) => boolean;

function entityConfig(
  { table, naturalKeys, references }: TableProfile,
  isRoot: boolean,
  mayIdentify: MayIdentify,
  files: EntityConfig['files'],
): EntityConfig | null {
  const linking = [
    ...table.foreignKeys.flatMap(({ columns }) => columns),
    ...references.flatMap(({ fields }) => fields.map(({ column }) => column)),
  ];
  // A unique key that includes a reference is passed over: it identifies a row only within its parent.
  const match =
    migrationKeyOf(table) ??
    naturalKeys.find((key) => key.every((column) => mayIdentify(table, column) && !linking.includes(column)));
  const timestamps = namesOf(table.columns).filter((name) =>
    /^(created|updated|modified)(at|on)$/.test(looseName(name)),
  );
  const config: EntityConfig = {
    ...(match && { match: namesOf(match) }),
    ...(references.length > 0 && {
      references: Object.fromEntries(references.map((reference) => [referenceKey(reference), reference.config])),
    }),
    ...(files && { files }),
    ...(isRoot && rowKey(table).length > 0 && { update: timestamps.length > 0 ? { ignore: timestamps } : true }),
  };
  return Object.keys(config).length > 0 ? config : null;
}
