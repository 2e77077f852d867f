import { reviewPointers } from '../../core/load/large-objects.ts';
import { inBatches, KEYS_PER_QUERY } from '../../core/look-up.ts';
import { annotateCatalogs } from '../../core/mapping/annotate.ts';
import { keyOf } from '../../core/model/reference-values.ts';
import { assertDefined } from '../../support/errors.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { SourceContext } from '../context.ts';
import { planSets } from '../records/check/check.ts';
import { heldBackMessage } from '../records/check/dangling.ts';
import type { PlannedSet } from '../records/check/planned-set.ts';
import { refuseOversized } from '../records/check/writes.ts';
import { matchNothing } from '../records/match/match.ts';
import { rowTranslator } from '../records/match/rewrite.ts';
import { pointersOfAll } from '../records/select/large-objects.ts';
import { selectRecords } from '../records/select/select.ts';
import { graphOf } from '../records/summary.ts';
import type { SliceRequest } from '../request.ts';
import type { ExportResult } from '../result.ts';
import { runExport } from './job.ts';
import type { ExportPart } from './plan.ts';

/** Writes the rows that a transfer would take as files, one for each table. */
export function runSliceJob(request: SliceRequest, context: SourceContext): Promise<ExportResult> {
  const { retryState } = context;
  return runExport(request, context, false, async (source) => {
    // An export has no target database, so the source stands in for it when deciding which columns can be cleared or
    // left out.
    const catalog = await source.readCatalog();
    annotateCatalogs(context.project.config, catalog);
    const selected = await selectRecords(
      { request, context, source, target: source, earlier: retryState.roots },
      catalog,
      catalog,
    );
    const { state, masked } = selected;
    retryState.roots = selected.roots;
    const sets = await planSets(selected, matchNothing(selected), false);
    const parts = sets.map(partOf);
    const pointers = (await pointersOfAll(state, selected.sets)).map((each) => ({ ...each, pair: undefined }));
    for (const warning of (await reviewPointers(source, pointers)).warnings) state.warnings.add(warning);
    return {
      catalog,
      parts,
      masked,
      graph: graphOf(selected.sets, state.steering, request.job),
      why: selected.why,
      warnings: [...state.warnings, ...sets.flatMap(({ set, hold }) => heldBackMessage(set, hold) ?? [])],
    };
  });
}

function partOf({ set, matched, create }: PlannedSet): ExportPart {
  const { state } = matched;
  const { table, key } = set.entity;
  const pairs = [...set.mapping.copied, ...set.mapping.cleared];
  const { layout, translate } = rowTranslator(matched, pairs);
  const order = new Intl.Collator('en', { numeric: true });
  const sortKeys = set.indexes().map((index) => keyOf(set.sourceValues(index, set.keyless ? set.kept : key)));
  const byKey = (a: number, b: number) => order.compare(assertDefined(sortKeys[a]), assertDefined(sortKeys[b]));
  const indexes = create.toSorted(byKey);
  state.checkReadable(state.source, table, layout);
  refuseOversized(set, indexes);
  return {
    table,
    columns: pairs.map((pair) => pair.source),
    count: indexes.length,
    async *rows() {
      for await (const batch of inBatches(state.readRows(set, indexes, layout), KEYS_PER_QUERY))
        yield new RowBlock(batch.sort(([a], [b]) => byKey(a, b)).map(([index, row]) => translate(index, row)));
    },
  };
}
