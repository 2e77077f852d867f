import { hasMasking, maskingOf } from '../../config/masking.ts';
import type { Project } from '../../config/project.ts';
import { environmentChoices, environmentConfig, resolveEnvironment, unknownEnvironment } from '../../config/resolve.ts';
import { annotateCatalogs } from '../../core/mapping/annotate.ts';
import { selectReadableTables, type TableSelection } from '../../core/mapping/select-tables.ts';
import { Masks } from '../../core/masking/masks.ts';
import type { Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { RequestError } from '../../support/errors.ts';
import { redact } from '../../support/redact.ts';
import { withDatabases } from '../connections.ts';

export interface MasksRequest extends TableSelection {
  /** By default, the one that has masks. */
  environment: string | undefined;
}

export interface MaskedDatabase {
  environment: string;
  database: Database;
  masks: Masks;
  tables: Table[];
}

/** Runs `work` in a snapshot of an environment, with its masks. */
export function withMasks<T>(
  project: Project,
  request: MasksRequest,
  signal: AbortSignal | undefined,
  work: (opened: MaskedDatabase) => Promise<T>,
): Promise<T> {
  const environment = request.environment ?? onlyMasked(project);
  if (!environmentConfig(project, environment)) throw unknownEnvironment(project, redact(environment), 'source');
  const source = resolveEnvironment(project, environment, 'source');
  // These commands report what maskStrict would refuse.
  const masking = { ...maskingOf(project, environment), strict: false };
  for (const secret of [source.connection.password, masking.key]) if (secret) project.onSecret?.(secret);
  return withDatabases([source], signal, ([database]) =>
    database.reading(async () => {
      const catalog = await database.readCatalog();
      annotateCatalogs(project.config, catalog);
      const { tables } = selectReadableTables(catalog, request, source.connection.schema !== undefined);
      const masks = await Masks.create({ project, masking, unmasked: false }, database, catalog, undefined);
      return work({ environment, database, masks, tables });
    }),
  );
}

function onlyMasked(project: Project): string {
  const { config } = project;
  const names = Object.entries(config.environments ?? {}).flatMap(([name, own]) => (hasMasking(own) ? name : []));
  if (names.length === 1 && names[0]) return names[0];
  const known =
    names.length > 0 ? `These have masks: ${names.join(', ')}.` : `None has masks yet.${environmentChoices(project)}`;
  throw new RequestError(`Name the environment. ${known}`, 'source');
}
