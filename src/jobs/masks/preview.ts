import type { Project } from '../../config/project.ts';
import { MaskedSource } from '../../core/masking/masked-source.ts';
import { rowKey } from '../../dialects/catalog.ts';
import { namesOf } from '../../support/names.ts';
import { sideBySide } from '../../support/together.ts';
import { untagged } from '../../values/tagged.ts';
import type { Row } from '../../values/types.ts';
import { type MasksRequest, withMasks } from './open.ts';

export interface MasksPreviewResult {
  success: true;
  environment: string;
  tables: { table: string; columns: string[]; rows: Row[] }[];
}

/** The first rows of each masked table, as they would leave. Of the other columns it shows only those that place a row. */
export function previewMasks(
  project: Project,
  request: MasksRequest & { limit: number },
  signal?: AbortSignal,
): Promise<MasksPreviewResult> {
  return withMasks(project, request, signal, async ({ environment, database, masks, tables }) => {
    const masked = tables.filter(({ columns }) => masks.changes(columns));
    const previews = await sideBySide(masked, async (table) => {
      const key = rowKey(table).filter(({ canRead }) => canRead);
      const actions = masks.on(table.columns).flatMap((mask) => mask.actions);
      const tested = actions.flatMap(({ when }) => when.map(({ column }) => column));
      const columns = table.columns.filter(
        (column) => column.canRead && ([...key, ...tested].includes(column) || masks.changes([column])),
      );
      const order = key.map((column) => ({ column, path: [], descending: false }));
      // In a key-value table, the first rows may be ones that no rule is for.
      const isSelective = actions.every(({ when }) => when.length > 0);
      const windows = (isSelective ? actions.map(({ when }) => when) : [[]]).map((conditions) => ({
        conditions,
        order,
        limit: request.limit,
      }));
      const rows: Row[] = [];
      for await (const block of new MaskedSource(database, masks).select({ table, columns, windows }))
        rows.push(...block.rows().map((row) => row.map((cell) => cell && untagged(cell).text)));
      return { table: table.name, columns: namesOf(columns), rows };
    });
    return { success: true, environment, tables: previews };
  });
}
