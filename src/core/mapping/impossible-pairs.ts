import type { Table } from '../../dialects/catalog.ts';
import type { RowSource } from '../../dialects/database.ts';
import { RefusedError } from '../../support/errors.ts';
import { together } from '../../support/together.ts';
import { ConversionError } from '../../values/convert/conversion.ts';
import { type ColumnPair, unfitMessage } from './column-pair.ts';

/**
 * Refuses the columns whose types do not convert. It tries one value of each, since a column that holds only NULL can
 * be copied all the same, and a dynamic one may hold other values than its type says.
 */
export async function refuseImpossiblePairs(
  rows: RowSource,
  copies: readonly { source: Table; pairs: readonly ColumnPair[] }[],
): Promise<void> {
  const problemOf = async (table: Table, pair: ColumnPair) => {
    const cell = await firstValue(rows, table, pair);
    try {
      if (cell !== undefined) pair.convert?.(cell);
      return [];
    } catch (error) {
      if (!(error instanceof ConversionError)) throw error;
      return unfitMessage(`Table ${table.name}`, pair, error);
    }
  };
  const trials = copies.flatMap(({ source, pairs }) =>
    pairs.filter(({ mismatched }) => mismatched).map((pair) => problemOf(source, pair)),
  );
  const problems = (await together(trials)).flat();
  if (problems.length > 0) throw new RefusedError(problems);
}

async function firstValue(rows: RowSource, table: Table, { source: column }: ColumnPair): Promise<string | undefined> {
  const conditions = [{ operator: 'null' as const, column, path: [], values: ['false'] }];
  // Files give every row, whatever the query's conditions.
  for await (const block of rows.select({ table, columns: [column], conditions, limit: 1 }))
    for (const [cell] of block.rows()) if (typeof cell === 'string') return cell;
  return undefined;
}
