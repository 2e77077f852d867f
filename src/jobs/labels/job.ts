import type { Entry, RunItem } from '../../core/ledger/ledger.ts';
import { Ledger, NO_LABEL } from '../../core/ledger/ledger.ts';
import { unique } from '../../support/collections.ts';
import { withDatabases } from '../connections.ts';
import type { TargetContext } from '../context.ts';
import type { LabelSummary, LabelsResult } from '../result.ts';

export async function runLabelsJob({ target, signal, warnings }: TargetContext): Promise<LabelsResult> {
  const labels = await withDatabases([target], signal, ([to]) =>
    to.reading(async () => {
      const ledger = await Ledger.find(to, await to.readCatalog());
      return ledger ? summarize(ledger.all(to)) : [];
    }),
  );
  return { success: true, status: 'success', mode: 'labels', target: target.label, labels, warnings: [...warnings] };
}

async function summarize(entries: AsyncIterable<Entry[]>): Promise<LabelSummary[]> {
  const summaries = new Map<string, LabelSummary>();
  for await (const some of entries) {
    for (const { label, kind, role, item } of some) {
      if (label === NO_LABEL) continue;
      const summary = summaries.get(label) ?? {
        label,
        runs: 0,
        lastRunAt: null,
        sources: [],
        rows: 0,
        sharedRows: 0,
        files: 0,
        sharedFiles: 0,
      };
      summaries.set(label, summary);
      if (kind === 'run') {
        const { at, source } = JSON.parse(item) as RunItem;
        summary.runs++;
        summary.sources = unique([...summary.sources, source]).sort();
        if (at > (summary.lastRunAt ?? '')) summary.lastRunAt = at;
      } else if (role === 'needs') summary[kind === 'row' ? 'sharedRows' : 'sharedFiles']++;
      else if (role !== 'found') summary[kind === 'row' ? 'rows' : 'files']++;
    }
  }
  return [...summaries.values()].sort((a, b) => a.label.localeCompare(b.label, 'en', { numeric: true }));
}
