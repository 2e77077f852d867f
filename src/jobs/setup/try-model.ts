import type { Environment } from '../../config/environment.ts';
import type { Project } from '../../config/project.ts';
import type { Catalog } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { sum } from '../../support/collections.ts';
import { RefusedError } from '../../support/errors.ts';
import { newRetryState } from '../context.ts';
import { selectRecords } from '../records/select/select.ts';

/** What one row of the root brings, or why that could not be found out. */
export type ModelTrial = { root: string; warnings: string[] } & (
  | { rows: number; tables: number; otherRoots: number }
  | { error: string }
);

const MOST_ROWS = 200_000;

/** Walks from the root's first row. It reads keys only, and nothing leaves, so it needs no masks. */
export async function tryModel(
  project: Project,
  environment: Environment,
  source: Database,
  catalog: Catalog,
): Promise<ModelTrial> {
  const root = project.config.model?.root ?? '';
  const context = {
    project,
    source: environment,
    masking: undefined,
    unmasked: true,
    warnings: [],
    retryState: newRetryState(),
  };
  const request = { job: 'transfer', source: environment.label, limit: 1, maxRows: MOST_ROWS } as const;
  try {
    const { sets, state } = await selectRecords({ request, context, source, target: source }, catalog, catalog);
    const filled = sets.filter(({ size }) => size > 0);
    const otherRoots = Math.max(0, (filled.find(({ entity }) => entity.name === root)?.size ?? 0) - 1);
    return {
      root,
      otherRoots,
      rows: sum(filled, ({ size }) => size),
      tables: filled.length,
      warnings: [...state.warnings],
    };
  } catch (error) {
    if (!(error instanceof RefusedError)) throw error;
    return { root, error: error.message, warnings: [] };
  }
}
