import { present } from '../../support/errors.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { ExportPart } from '../archive/export.ts';
import { exportParts } from '../archive/export.ts';
import type { SourceContext } from '../context.ts';
import { inBatches, KEYS_PER_QUERY } from '../look-up.ts';
import { keyOf } from '../model/mentions.ts';
import type { SliceRequest } from '../request.ts';
import type { ExportResult } from '../result.ts';
import { refuseOversized } from './checks.ts';
import { handleDangling, heldBackMessage } from './dangling.ts';
import { selectRecords } from './plan.ts';
import type { RecordSet } from './record-set.ts';
import { rowTranslator } from './rewrite.ts';
import type { Workspace } from './workspace.ts';

/** Writes the rows that a transfer would take as files, one for each table. */
export function runSliceJob(request: SliceRequest, context: SourceContext): Promise<ExportResult> {
  const { carryover } = context;
  return exportParts(request, context, false, async (source) => {
    // With no target to fit, the source's own tables say which columns can be cleared or left out.
    const catalog = await source.readCatalog();
    const selected = await selectRecords(
      { request, context, source, target: source, relocate: () => undefined, earlier: carryover.roots },
      catalog,
      catalog,
    );
    const { workspace, sets, masked } = selected;
    carryover.roots = selected.roots;
    for (const set of sets) set.actions.fill('create');
    await handleDangling(workspace, sets);
    const parts = sets.map((set) => partOf(workspace, set));
    return {
      catalog,
      parts,
      masked,
      warnings: [...workspace.warnings, ...sets.flatMap((set) => heldBackMessage(set) ?? [])],
    };
  });
}

function partOf(workspace: Workspace, set: RecordSet): ExportPart {
  const { table, key } = set.entity;
  const pairs = [...set.fit.copied, ...set.fit.cleared];
  const { layout, translate } = rowTranslator(workspace, set, pairs);
  const order = new Intl.Collator('en', { numeric: true });
  const sortKeys = set.indexes().map((index) => keyOf(set.sourceValues(index, set.keyless ? set.kept : key)));
  const byKey = (a: number, b: number) => order.compare(present(sortKeys[a]), present(sortKeys[b]));
  const indexes = set.having('create').sort(byKey);
  workspace.checkReadable(workspace.source, table, layout);
  refuseOversized(set, indexes);
  return {
    table,
    columns: pairs.map((pair) => pair.source),
    count: indexes.length,
    async *rows() {
      for await (const batch of inBatches(workspace.readRows(set, indexes, layout), KEYS_PER_QUERY))
        yield new RowBlock(batch.sort(([a], [b]) => byKey(a, b)).map(([index, row]) => translate(index, row)));
    },
  };
}
