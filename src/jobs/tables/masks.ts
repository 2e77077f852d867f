// What a table job asks of its masks before it writes.

import { unfitMessage } from '../../core/mapping/column-pair.ts';
import { blameMasks, type MaskedLoad, refuseBrokenConstraints, TRIED_ROWS } from '../../core/masking/constraints.ts';
import { MaskedSource } from '../../core/masking/masked-source.ts';
import type { Masks } from '../../core/masking/masks.ts';
import { scanRows } from '../../core/masking/review/review.ts';
import { wholeTable } from '../../core/masking/review/search.ts';
import { mayRefuse } from '../../core/masking/row-mask.ts';
import type { Database, RowSource, TableSource } from '../../dialects/database.ts';
import { RefusedError } from '../../support/errors.ts';
import { sideBySide } from '../../support/together.ts';
import { ConversionError } from '../../values/convert/conversion.ts';
import type { Row } from '../../values/types.ts';
import type { TablesPlan } from './plan-types.ts';
import { rowsToCopy, type TableCopy } from './table-copy.ts';

/** Masks the first rows of each table, and refuses the plan if a mask fails on them, or the target would. */
export async function tryMasks({ masks, copies }: TablesPlan, from: TableSource, to: Database): Promise<void> {
  const loads = copies.map((copy) => ({
    ...firstRows(masks, from, copy),
    madeFrom: copy.isNew ? copy.source : undefined,
  }));
  await sideBySide(loads, async ({ pairs, rows }) => {
    const doubtful = pairs.filter(
      ({ source, convert }) => masks.on([source]).some(mayRefuse) || (convert && masks.changes([source])),
    );
    if (doubtful.length > 0) await rows(doubtful);
  });
  await refuseBrokenConstraints(masks, to, loads, 'readChecks' in from ? (from as Database) : undefined);
}

export function firstRows(
  masks: Masks,
  from: RowSource,
  copy: Pick<TableCopy, 'source' | 'target' | 'pairs'>,
): MaskedLoad {
  const { source: table } = copy;
  return {
    table: copy.target,
    pairs: copy.pairs,
    async rows(pairs) {
      const converted = (row: Row): Row[] => {
        for (const [at, pair] of pairs.entries()) {
          try {
            if (pair.convert) row[at] = pair.convert(row[at] ?? null);
          } catch (error) {
            if (!(error instanceof ConversionError)) throw error;
            // A real value that does not fit is for the load to report, which can name its row.
            if (!masks.changes([pair.source])) return [];
            throw new RefusedError(blameMasks(masks, [table], unfitMessage(`Table ${table.name}`, pair, error)));
          }
        }
        return [row];
      };
      const rows: Row[] = [];
      const query = { table, columns: pairs.map((pair) => pair.source), limit: TRIED_ROWS };
      for await (const block of new MaskedSource(from, masks).select(query))
        rows.push(...block.rows().flatMap(converted));
      return rows;
    },
  };
}

/** For `--scan`. */
export async function scanTables({ masks, copies, warnings }: TablesPlan, from: TableSource): Promise<void> {
  const leaving = copies.map((copy) =>
    wholeTable(
      from,
      copy.source,
      copy.pairs.map((pair) => pair.source),
      rowsToCopy(copy).conditions,
    ),
  );
  for (const warning of await scanRows(masks, from, leaving)) warnings.add(warning);
}
