// Signs that a job's source and target were given the wrong way round, and what to say about each.

import type { Environment } from '../config/environment.ts';
import { maskedAs } from '../config/masking.ts';
import type { Project } from '../config/project.ts';
import { environmentConfig } from '../config/resolve.ts';
import type { Catalog } from '../dialects/catalog.ts';
import type { TableSource } from '../dialects/database.ts';
import { RefusedError } from '../support/errors.ts';
import { isEnvironment } from './context.ts';

/** An import reads files, and an export has no target. */
interface Sides {
  project: Project;
  source: Environment | TableSource;
  target?: Environment;
}

/** Whether the configuration treats the environment as a source. */
export function isMeantToBeRead(project: Project, environment: Environment): boolean {
  const { name } = environment;
  return (
    environment.protected ||
    maskedAs(project, environment) !== undefined ||
    (name !== undefined && project.config.comments?.source === name)
  );
}

/** A sentence with a space before it. It is empty if the configuration shows that the direction is right. */
export function swapAdvice({ project, source, target }: Sides): string {
  if (!target || !isEnvironment(source) || isMeantToBeRead(project, source) || source.label === target.label) return '';
  const { ephemeral, create } = environmentConfig(project, target.name ?? '') ?? {};
  if (ephemeral || create || project.config.comments?.targets.includes(target.label)) return '';
  return ` If the two are swapped, make ${target.label} the source and ${source.label} the target.`;
}

const hasTables = ({ tables }: Catalog) => tables.some(({ external }) => !external);

/** Undefined if the source has tables. */
export function emptySourceMessage(sides: Sides, source: Catalog, target: Catalog | undefined): string | undefined {
  if (source.tables.length > 0) return undefined;
  const advice = target && hasTables(target) ? swapAdvice(sides) : '';
  return advice
    ? `The source ${sides.source.label} has no tables, and the target has some.${advice}`
    : `The source ${sides.source.label} has no tables. Check the database and the schema in its URL.`;
}

/** Masks are written for the database that is read, and do nothing for one that is written. */
export function maskedTargetWarnings(sides: Sides & { target: Environment }): string[] {
  const advice = !sides.target.protected && maskedAs(sides.project, sides.target) && swapAdvice(sides);
  return advice ? [`The target ${sides.target.label} has masks, and the source has none.${advice}`] : [];
}

/** A target that takes no row at all is set up as a source would be, and more rights are then the wrong cure. */
export function withSwapAdvice(error: unknown, sides: Sides, { readOnly, tables }: Catalog): unknown {
  const takesRows = !readOnly && tables.some(({ columns }) => columns.some(({ canInsert }) => canInsert));
  const advice = error instanceof RefusedError && !takesRows && swapAdvice(sides);
  return advice ? new RefusedError(`${error.message}\nThis connection can only read the target.${advice}`) : error;
}
