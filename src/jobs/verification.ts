import type { CompareOptions, ComparisonInput } from '../core/compare/compare.ts';
import { Comparison, noDifference } from '../core/compare/compare.ts';
import type { Database } from '../dialects/database.ts';
import { assertDefined, messageOf } from '../support/errors.ts';
import { counted, sample } from '../support/names.ts';
import { together, waves } from '../support/together.ts';
import type { ExportResult, RecordsResult, TableComparison, TablesResult, Verification } from './result.ts';

export interface Check extends CompareOptions {
  input: ComparisonInput;
  /** Its part of a wave. Small checks share their round trips. */
  share: number;
}

/** Compares what a job has written. A failure to read counts as a difference: throwing would hide that rows were written. */
export async function verifyEach(target: Pick<Database, 'reading'>, checks: readonly Check[]): Promise<Verification> {
  const results = new Map<Check, TableComparison>();
  const compare = async (check: Check) => results.set(check, (await Comparison.of(check.input, check)).result);
  const compareAll = (wave: readonly Check[]) => target.reading(() => together(wave.map(compare)));
  for (const wave of waves(checks, { share: ({ share }) => share })) {
    // One failure may take the others with it, so those are tried again alone.
    if (wave.length > 1) await compareAll(wave).catch(() => undefined);
    for (const check of wave.filter((each) => !results.has(each)))
      await compareAll([check]).catch((error: unknown) =>
        results.set(check, { ...noDifference(check.input.table), equal: false, error: messageOf(error) }),
      );
  }
  const tables = checks.map((check) => assertDefined(results.get(check)));
  return { equal: tables.every(({ equal }) => equal), tables };
}

export function differenceMessage({ tables, references, files }: Verification): string {
  const counts = (table: TableComparison) =>
    (['missing', 'extra', 'changed'] as const)
      .flatMap((kind) => (table[kind] > 0 ? `${table[kind]} ${kind}` : []))
      .join(', ');
  const differences = [
    ...tables
      .filter(({ equal }) => !equal)
      .map((table) => `${table.table} (${table.error?.replace(/\.$/, '') ?? counts(table)})`),
    ...(references?.wrong
      ? [
          `${counted(references.wrong, 'reference')} (to a wrong parent or none, such as ${references.samples[0]?.reference} of ${references.samples[0]?.row})`,
        ]
      : []),
    ...(files?.failed.length ? [counted(files.failed.length, 'file')] : []),
  ];
  return `The target differs from the source in ${sample(differences, 10)}.`;
}

/** A difference makes a writing job incomplete. */
export function withVerification<R extends RecordsResult | TablesResult | ExportResult>(
  result: R,
  verification: Verification | undefined,
): R {
  if (!verification) return result;
  if (verification.equal) return { ...result, verification };
  const error = [result.error ?? [], differenceMessage(verification)].flat().join('\n');
  return { ...result, verification, success: false, status: 'partial', error };
}
