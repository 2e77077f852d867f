// Reads a whole schema in a few round trips, under any role. The server writes every expression, view and routine itself.
//
// The libraries that do this either wrap pg_dump, whose queries grow with the objects and which cannot read a server
// newer than itself, or do not keep the order of columns.

import pg from 'pg';
import { omitUndefined, unique } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import type { Catalog } from '../../catalog.ts';
import { DATABASE_ID, definition, omitted } from '../../ddl/definitions.ts';
import { assembleDesigns, type DesignRows } from '../../ddl/design.ts';
import type { Connected, Definition, SourceSchema } from '../../schema.ts';
import { SqlDatabase } from '../../shared/sql-database.ts';
import type { PostgresSession } from '../session.ts';
import { FIRST_OID } from '../user-tables.ts';
import { DefinitionGraph, type SchemaRows } from './definitions.ts';
import { designQueries } from './design.ts';
import { COMMENTS, DEPENDENCIES, type NameRow, namesSql, SECRETS, SETTINGS } from './extras.ts';
import { type Description, ifPresent } from './fragments.ts';
import { majorVersion, objectsSql, queryAll } from './objects.ts';
import {
  doubtAbout,
  nextOf,
  type Position,
  positionSettings,
  readPositions,
  SEQUENCES,
  type SequenceRow,
} from './positions.ts';
import { standaloneQueries } from './standalone.ts';
import { PART_QUERIES } from './table-parts.ts';
import { columnsSql, TABLES } from './tables.ts';

type DatabaseRow = Record<'encoding' | 'collate' | 'ctype' | 'provider' | 'locale' | 'publicComment', string | null>;

type Overview = Record<'path' | 'unused', string[]>;

type Rows = SchemaRows & {
  database: DatabaseRow[];
  names: NameRow[];
  sequences: SequenceRow[];
  secrets: { kind: string; name: string }[];
} & { [K in keyof DesignRows as `design ${K}`]: DesignRows[K] };

const DATABASE = `select pg_encoding_to_char(encoding) as encoding, datcollate::text as "collate", datctype::text as ctype,
    ${ifPresent('d', 'datlocprovider')} as provider, coalesce(${ifPresent('d', 'datlocale')}, ${ifPresent('d', 'daticulocale')}) as locale,
    (select coalesce(obj_description(oid, 'pg_namespace'), '') from pg_namespace where nspname = 'public') as "publicComment"
  from pg_database d where datname = current_database()`;

export async function readSchema({ database, environment }: Connected, catalog: Catalog): Promise<SourceSchema> {
  const session = SqlDatabase.sessionOf<PostgresSession>(database);
  const version = await majorVersion(session);
  const { defaultSchema } = catalog;
  const home = pg.escapeLiteral(defaultSchema);
  const design = designQueries(home);
  const descriptions = [...standaloneQueries(version), ...PART_QUERIES];
  const { path, unused } = await readOverview(session, descriptions);
  const rows = await queryAll<Rows>(session, {
    statements: descriptions
      .flatMap(({ catalog, query }) => (unused.includes(catalog) ? [] : query))
      .join(' union all '),
    tables: TABLES,
    columns: columnsSql(version),
    settings: SETTINGS,
    sequences: SEQUENCES,
    comments: COMMENTS,
    dependencies: DEPENDENCIES,
    database: DATABASE,
    names: namesSql(`nspname = ${home} and extname is null`),
    secrets: SECRETS,
    'design comments': design.comments,
    'design columns': design.columns,
    'design indexes': design.indexes,
    'design foreignKeys': design.foreignKeys,
    'design checks': design.checks,
    'design omissions': design.omissions,
    objects: objectsSql(version),
  });
  const positions = await readPositions(session, rows.sequences);
  rows.settings.push(...positions.flatMap(positionSettings));
  describePositions(positions, rows, defaultSchema);

  const { publicComment, ...settings } = assertDefined(rows.database[0]);
  // The application finds its tables by this path, unless the environment names one schema out of several.
  const searchPath = environment.connection.schema || path.join() === 'public' ? undefined : JSON.stringify(path);
  return {
    dialect: 'postgres',
    defaultSchema,
    ownNames: unique(rows.names.map(({ name }) => name)),
    database: Object.fromEntries(
      Object.entries(omitUndefined({ ...settings, searchPath })).filter(([, value]) => value),
    ) as Record<string, string>,
    definitions: [
      ...new DefinitionGraph(rows, defaultSchema).definitions(),
      ...commentOnPublic(publicComment),
      ...rows.secrets.map((secret) => omitted({ ...secret, reason: 'It may hold a password, so it is never copied.' })),
    ],
    tables: assembleDesigns(catalog, {
      comments: rows['design comments'],
      columns: rows['design columns'],
      indexes: rows['design indexes'],
      foreignKeys: rows['design foreignKeys'],
      checks: rows['design checks'],
      omissions: rows['design omissions'],
    }),
  };
}

/** `unused` are the catalogs with only built-in objects. Most are, and planning a query for each takes the server long. */
async function readOverview(session: PostgresSession, descriptions: readonly Description[]): Promise<Overview> {
  // One query must remain.
  const catalogs = unique(descriptions.map(({ catalog }) => catalog)).filter((catalog) => catalog !== 'pg_class');
  const tests = catalogs.map(
    (catalog) => `select '${catalog}' where not exists (select from pg_catalog.${catalog} where oid >= ${FIRST_OID})`,
  );
  const [[overview]] = (await session.script(
    `select current_schemas(false)::text[] as path, array(${tests.join(' union all ')})::text[] as unused`,
  )) as [[Overview]];
  return overview;
}

/** Tells other dialects where each numbered column goes on. */
function describePositions(positions: readonly Position[], rows: Rows, defaultSchema: string): void {
  const keyOf = ({ schema, table, name }: Record<'schema' | 'table' | 'name', string>) =>
    JSON.stringify([schema, table, name]);
  const feeds = new Map(
    positions.flatMap((each) => (each.columns ?? []).map((column) => [keyOf(column), each] as const)),
  );
  for (const column of rows['design columns']) {
    const position = feeds.get(keyOf(column));
    if (!position) continue;
    column.next = nextOf(position);
    const { schema, table } = column;
    const name = `${schema === defaultSchema ? '' : `${schema}.`}${table}.${column.name}`;
    const doubt = doubtAbout(position);
    if (doubt)
      rows['design omissions'].push({
        schema,
        table,
        name,
        kind: doubt.kind,
        reason: doubt.reason,
        statement: doubt.remedy,
      });
  }
}

/** Every new database has this schema, with a comment. One that was dropped and made again has none. */
function commentOnPublic(comment: string | null): Definition[] {
  if (comment === null || comment === 'standard public schema') return [];
  const statements = [`COMMENT ON SCHEMA public IS ${pg.escapeLiteral(comment)}`];
  return [
    definition({
      id: 'comment on public',
      kind: 'setting',
      name: 'comment on public',
      statements,
      partOf: [DATABASE_ID],
    }),
  ];
}
