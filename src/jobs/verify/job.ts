import { Comparison, noDifference } from '../../core/compare/compare.ts';
import { maskedPart } from '../../core/masking/review/review.ts';
import { SMALL_TABLE_ROWS, tableShare } from '../../core/read-ahead.ts';
import { parseShard, shardOf } from '../../core/shard.ts';
import type { Table } from '../../dialects/catalog.ts';
import type { Database } from '../../dialects/database.ts';
import { inWaves, together } from '../../support/together.ts';
import { withDatabases } from '../connections.ts';
import type { JobContext } from '../context.ts';
import type { VerifyRequest } from '../request.ts';
import type { TableComparison, VerifyResult } from '../result.ts';
import { mapLargeObjects } from '../tables/large-objects.ts';
import { pairSelectedTables } from '../tables/pair-tables.ts';
import type { TableCopy } from '../tables/table-copy.ts';
import { sidesOf } from '../tables/verify.ts';
import { differenceMessage } from '../verification.ts';

export async function runVerifyJob(request: VerifyRequest, context: JobContext): Promise<VerifyResult> {
  const started = performance.now();
  const { source, target, signal } = context;
  const { tables, masked, warnings } = await withDatabases([source, target], signal, ([from, to]) =>
    from.reading(() => to.reading(() => compareTables(request, context, from, to))),
  );
  const equal = tables.every((table) => table.equal);
  return {
    success: equal,
    status: equal ? 'success' : 'failed',
    mode: 'verify',
    source: source.label,
    target: target.label,
    equal,
    tables,
    durationMs: Math.round(performance.now() - started),
    ...maskedPart(masked),
    warnings: [...context.warnings, ...warnings],
    ...(!equal && { error: differenceMessage({ equal, tables }) }),
  };
}

async function compareTables(request: VerifyRequest, context: JobContext, from: Database, to: Database) {
  const paired = await pairSelectedTables(request, context, from, to);
  const { copies, missing, masked, warnings } = paired;
  await mapLargeObjects(paired, from, (work) => work(to));
  const shard = parseShard(request.shard);
  const isOurs = ({ name }: Table) => !shard || shardOf(name, shard) === shard.index;
  const ours = copies.filter(({ source }) => isOurs(source));
  const countsIn = (database: Database, side: 'source' | 'target') =>
    database.countUpTo(
      ours.map((copy) => copy[side]),
      SMALL_TABLE_ROWS + 1,
    );
  const counts = await together([countsIn(from, 'source'), countsIn(to, 'target')]);
  const share = (copy: TableCopy) => tableShare(Math.max(...counts.map((side) => side[ours.indexOf(copy)] ?? 0)));
  const compare = async (copy: TableCopy) => {
    const { name: table, estimatedRows: total } = copy.source;
    const onProgress = (rows: number) => context.onEvent?.({ type: 'table', table, rows, total });
    onProgress(0);
    const { result } = await Comparison.of(sidesOf(copy, paired, from, to), { onProgress });
    context.onEvent?.({ type: 'table', table, rows: result.sourceRows, total, status: 'success' });
    return result;
  };
  const describeMissing = async (table: Table): Promise<TableComparison> => {
    const rows = table.columns.some(({ canRead }) => canRead) ? await from.count({ table, rows: 'all' }) : 0;
    const error = 'The target has no such table. Create it, or leave it out with --exclude.';
    return { ...noDifference(table.name), equal: false, sourceRows: rows, missing: rows, error };
  };
  const tables = await inWaves(ours, { share }, compare);
  return { tables: [...tables, ...(await together(missing.filter(isOurs).map(describeMissing)))], masked, warnings };
}
