import type { RowSource } from '../../../dialects/database.ts';
import { together } from '../../../support/together.ts';
import { fieldName } from '../../model/field.ts';
import type { FieldMask } from '../field-mask.ts';

/** A misspelled value in `when` masks nothing. Finding that may take a scan, so an ordinary job does not look. */
export async function idleRuleWarnings(source: RowSource, masks: readonly FieldMask[]): Promise<string[]> {
  const check = async ({ table, field }: FieldMask, { step, when }: FieldMask['actions'][number]) => {
    let rows = 0;
    const query = { table, columns: when.slice(0, 1).map(({ column }) => column), conditions: when, limit: 1 };
    for await (const block of source.select({ ...query, confidential: true })) rows += block.count;
    if (rows > 0) return [];
    return `The mask of ${fieldName(table, field)} has "when: ${step.when.join(', ')}", which no row matches. Check its spelling.`;
  };
  const checks = masks
    .filter(({ line, follows }) => line && !line.isPattern && !follows)
    .flatMap((mask) =>
      mask.actions.filter(({ when, step }) => when.length > 0 && step.rule !== 'keep').map((each) => check(mask, each)),
    );
  return (await together(checks)).flat();
}
