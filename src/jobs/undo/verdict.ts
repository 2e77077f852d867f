import { fileOfEntry } from '../../core/ledger/file-item.ts';
import { type Entry, keyOfEntry, type Ledger, NO_LABEL } from '../../core/ledger/ledger.ts';
import { KEYS_PER_QUERY } from '../../core/look-up.ts';
import { describeRecord } from '../../core/mapping/column-pair.ts';
import type { Database } from '../../dialects/database.ts';
import { chunks, groupBy } from '../../support/collections.ts';
import type { KeptReason, UndoCounts } from '../result.ts';

/** What undo does with one entry of the ledger. */
export interface Verdict {
  entry: Entry;
  fate: 'delete' | 'gone' | KeptReason;
  /** The other label, or the table that points at it. */
  by?: string | undefined;
}

/** The verdicts that follow from the ledger alone, before any row or file has been looked at. */
export async function firstVerdicts(target: Database, ledger: Ledger, entries: readonly Entry[]): Promise<Verdict[]> {
  const verdicts: Verdict[] = [];
  for (const some of chunks(entries, KEYS_PER_QUERY)) {
    const known = await ledger.entriesOn(
      target,
      some.map(({ subject }) => subject),
    );
    for (const entry of some) verdicts.push(firstVerdict(entry, known.get(entry.subject) ?? []));
  }
  return verdicts;
}

/** `known` is what every label says about the entry's subject. */
export function firstVerdict(entry: Entry, known: readonly Entry[]): Verdict {
  if (entry.role === 'found') return { entry, fate: 'existedBefore' };
  const other = known.find(({ label, role }) => label !== entry.label && (role === 'created' || role === 'needs'));
  return other ? { entry, fate: 'otherLabel', by: other.label } : { entry, fate: 'delete' };
}

/** The lines of the fingerprints that go with the deleted rows. */
export function fingerprintsOf(verdicts: readonly Verdict[]): Pick<Entry, 'label' | 'subject'>[] {
  return verdicts
    .filter(({ fate }) => fate === 'delete' || fate === 'gone')
    .map(({ entry: { subject } }) => ({ label: NO_LABEL, subject }));
}

const SAMPLES = 5;

export function countVerdicts(verdicts: readonly Verdict[], deleted: number): UndoCounts {
  const byFate = groupBy(verdicts, ({ fate }) => fate);
  const count = (fate: Verdict['fate']) => byFate.get(fate)?.length ?? 0;
  const reasons = ['existedBefore', 'otherLabel', 'referenced', 'changed'] as const;
  return {
    toDelete: count('delete'),
    deleted,
    alreadyGone: count('gone'),
    kept: Object.fromEntries(reasons.map((reason) => [reason, count(reason)])) as UndoCounts['kept'],
    samples: reasons.flatMap((reason) =>
      (byFate.get(reason) ?? [])
        .slice(0, SAMPLES)
        .map(({ entry, by }) => ({ item: describeEntry(entry), reason, ...(by && { by }) })),
    ),
  };
}

function describeEntry(entry: Entry): string {
  return entry.kind === 'file' ? fileOfEntry(entry).uri : describeRecord(keyOfEntry(entry));
}
