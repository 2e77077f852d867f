// Searches a source for personal data and secrets that no mask covers. It reads real values, and returns none.
//
// It takes two passes. The first notes the real values of masked fields. The second looks in all other text for copies of
// those, and for values whose form gives them away.

import type { Column, Table } from '../../../dialects/catalog.ts';
import type { RowQuery } from '../../../dialects/database.ts';
import { groupBy, unique } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { together } from '../../../support/together.ts';
import type { Blocks } from '../../../values/row-block.ts';
import type { Row } from '../../../values/types.ts';
import type { MaskLayout } from '../actions.ts';
import type { Masks } from '../masks.ts';
import { type Finding, findingName } from './finding.ts';
import { Inspector } from './inspector.ts';
import { judgeColumn } from './judge.ts';
import { type SampledSource, visitSample } from './sample.ts';

/** The columns of one table that a job takes out of the source. */
export interface TableColumns {
  table: Table;
  columns: readonly Column[];
}

/** The same, with the real rows that leave. They are read twice. */
export interface LeavingRows extends TableColumns {
  rows(layout: MaskLayout): Blocks;
}

export function wholeTable(
  source: SampledSource,
  table: Table,
  columns = table.columns,
  conditions?: RowQuery['conditions'],
): LeavingRows {
  return { table, columns, rows: (layout) => source.select({ table, ...layout, conditions, confidential: true }) };
}

/** Goes by the columns' names alone, which costs no query. */
export function searchNames(masks: Masks, selection: readonly TableColumns[]): Finding[] {
  return findingsOf(masks, new Inspector(masks), selection);
}

/** A `thorough` sample also seeks out the values of columns that are nearly always NULL. */
export async function searchSample(
  masks: Masks,
  source: SampledSource,
  selection: readonly TableColumns[],
  thorough = false,
): Promise<Finding[]> {
  const inspector = new Inspector(masks);
  const leaving = new Map(selection.map(({ table, columns }) => [table, columns]));
  const samples = await learnSamples(masks, inspector, source, leaving, thorough);
  const search = async ({ table, columns }: TableColumns) => {
    const { layout = inspector.layoutOf(table, columns), rows } = samples.get(table) ?? {};
    const see = inspector.searcher(table, layout, columns);
    samples.delete(table);
    if (rows) rows.forEach(see);
    else await visitSample(source, { table, ...layout }, thorough, see);
  };
  await together(selection.map(search));
  return findingsOf(masks, inspector, selection);
}

/** Searches every row. `isWhole` is false if there were too many masked values to look for copies of them all. */
export async function searchAll(
  masks: Masks,
  source: SampledSource,
  selection: readonly LeavingRows[],
): Promise<{ findings: Finding[]; isWhole: boolean }> {
  const inspector = new Inspector(masks);
  await learnSamples(masks, inspector, source, new Map(), false);
  const visit = async ({ rows }: LeavingRows, layout: MaskLayout, see: (row: Row) => void) => {
    for await (const block of layout.columns.length > 0 ? rows(layout) : []) block.rows().forEach(see);
  };
  const learn = (part: LeavingRows) => {
    const layout = inspector.layoutOf(part.table, []);
    return visit(part, layout, inspector.learner(part.table, layout));
  };
  const search = (part: LeavingRows) => {
    const layout = inspector.layoutOf(part.table, part.columns);
    return visit(part, layout, inspector.searcher(part.table, layout, part.columns));
  };
  await together(selection.map(learn));
  await together(selection.map(search));
  return { findings: findingsOf(masks, inspector, selection), isWhole: !inspector.realValues.isFull };
}

/** A copy may leave while its origin's table stays behind, so every masked table is sampled. */
async function learnSamples(
  masks: Masks,
  inspector: Inspector,
  source: SampledSource,
  leaving: ReadonlyMap<Table, readonly Column[]>,
  thorough: boolean,
): Promise<Map<Table, { layout: MaskLayout; rows: Row[] }>> {
  const samples = new Map<Table, { layout: MaskLayout; rows: Row[] }>();
  const learn = async (table: Table) => {
    if (table.unavailable || inspector.layoutOf(table, []).columns.length === 0) return;
    const layout = inspector.layoutOf(table, leaving.get(table) ?? []);
    const see = inspector.learner(table, layout);
    const rows: Row[] = [];
    await visitSample(source, { table, ...layout }, thorough, (row) => {
      see(row);
      if (leaving.has(table)) rows.push(row);
    });
    if (leaving.has(table)) samples.set(table, { layout, rows });
  };
  await together(unique(masks.all.map((mask) => mask.table)).map(learn));
  return samples;
}

function findingsOf(masks: Masks, inspector: Inspector, selection: readonly TableColumns[]): Finding[] {
  const all = selection.flatMap(({ table, columns }) =>
    columns.flatMap((column) => judgeColumn(masks, table, column, inspector.talliesOf(column))),
  );
  // A key is found through each of its references too.
  return [...groupBy(all, findingName).values()].map(([first]) => assertDefined(first));
}
