import { REVIEWED_FILE } from '../../../config/mask-files.ts';
import { RefusedError } from '../../../support/errors.ts';
import { sample } from '../../../support/names.ts';
import { together } from '../../../support/together.ts';
import { fieldName } from '../../model/field.ts';
import { type FieldMask, isKept, ruleNames } from '../field-mask.ts';
import type { MaskedField } from '../masked-field.ts';
import type { Masks } from '../masks.ts';
import { UNIQUE_PHONE_WIDTH } from '../rules/fake-phone.ts';
import { lengthOf } from '../rules/value-mask.ts';
import { describeFindings } from './finding.ts';
import { idleRuleWarnings } from './idle-rules.ts';
import { unreviewedColumns } from './reviewed.ts';
import type { SampledSource } from './sample.ts';
import { type LeavingRows, searchAll, searchNames, searchSample, type TableColumns } from './search.ts';
import { refuseUnknownPath } from './unknown-paths.ts';

export interface MaskReview {
  masked: MaskedField[];
  warnings: string[];
}

/**
 * Lists what a job masks, and warns of personal data that it does not. Under `maskStrict` it refuses that. Otherwise a
 * job that `onlyCompares` rows is spared the search of their values.
 */
export async function reviewMasks(
  masks: Masks,
  source: SampledSource,
  selection: readonly TableColumns[],
  onlyCompares = false,
): Promise<MaskReview> {
  const { masking, reviewed } = masks;
  if (masks.disabled) return { masked: [], warnings: [] };
  const { masked, warnings } = await listMasks(masks, source, selection);
  const searches = masking && (masking.strict || !onlyCompares);
  const [first, ...rest] = searches ? await searchSample(masks, source, selection) : searchNames(masks, selection);
  const unreviewed = reviewed ? unreviewedColumns(masks, reviewed, selection) : [];
  const problems = [
    ...(first && masking?.strict
      ? [`maskStrict is set, and these look personal: ${describeFindings([first, ...rest], 100, masks.rulesPlace)}`]
      : []),
    ...(masking && unreviewed.length > 0
      ? [`maskStrict is set. ${unreviewedMessage(unreviewed, masking.environment)}`]
      : []),
  ];
  if (problems.length > 0) throw new RefusedError(problems);
  const found = first
    ? [`These look personal, and are not masked: ${describeFindings([first, ...rest], 30, masks.rulesPlace)}`]
    : [];
  return { masked, warnings: [...masks.warnings, ...found, ...warnings] };
}

export function unreviewedMessage(columns: readonly string[], environment: string): string {
  return (
    `${REVIEWED_FILE} does not cover ${sample(columns, 100)}. ` +
    `Give a rule to any that is personal, and then run "rowferry masks review ${environment}".`
  );
}

/** Refuses the masks that cannot do what they say, and warns of those that do something unexpected. */
export async function listMasks(
  masks: Masks,
  source: SampledSource,
  selection: readonly TableColumns[],
): Promise<MaskReview> {
  const inUse = selection.flatMap(({ columns }) => masks.on(columns));
  const lines = masks.lines.filter((line) => inUse.some((mask) => mask.line === line));
  await together(lines.map((line) => refuseUnknownPath(source, line)));
  const changing = inUse.filter((mask) => !isKept(mask));
  const masked = changing.map(({ table, field, steps, follows }) => ({
    field: fieldName(table, field),
    rule: ruleNames(steps),
    ...(follows && { follows: fieldName(follows.table, follows.field) }),
  }));
  return {
    masked,
    warnings: changing.flatMap((mask) => computedWarning(masks, mask) ?? phoneWarning(masks, mask) ?? []),
  };
}

function computedWarning(masks: Masks, { table, field, steps, computedFrom }: FieldMask): string | undefined {
  if (!computedFrom) return undefined;
  const name = fieldName(table, field);
  const cause = `${name} is computed from ${fieldName(table, computedFrom.field)}, which is masked`;
  const isNull = ruleNames(steps) === 'null';
  if (isNull && masks.bothSides(field.column).some(({ nullable, generated }) => !nullable && !generated))
    throw new RefusedError(`${cause}, and the target requires a value in it. Give it a rule in ${masks.rulesPlace}.`);
  return `${cause}, so it leaves ${isNull ? 'as NULL' : 'with other characters'}. For another value give it a rule, or keep if it reveals nothing.`;
}

function phoneWarning(masks: Masks, mask: FieldMask): string | undefined {
  const { table, field, steps, follows } = mask;
  const room = Math.min(...masks.bothSides(field.column).map(({ type }) => lengthOf(type)));
  if (
    follows ||
    room >= UNIQUE_PHONE_WIDTH ||
    !steps.some(({ rule }) => rule === 'fake-phone') ||
    !masks.isUnique(mask)
  )
    return undefined;
  return `${fieldName(table, field)} is unique and short. A number that leaves no room for a prefix gets other digits, and may be somebody's. ${UNIQUE_PHONE_WIDTH} characters are always enough.`;
}

/** For `--scan`. Call it in the snapshot that the rows are taken from, before any is written. Returns its warnings. */
export async function scanRows(
  masks: Masks,
  source: SampledSource,
  selection: readonly LeavingRows[],
): Promise<string[]> {
  const { findings, isWhole } = await searchAll(masks, source, selection);
  const [first, ...rest] = findings.filter(({ evidence }) => evidence.length > 0);
  if (first)
    throw new RefusedError(
      `The scan found real values that would leave in ${describeFindings([first, ...rest], 100, masks.rulesPlace)}`,
    );
  return [
    ...(isWhole ? [] : ['The scan looked for copies of only the first two million masked values.']),
    ...(await idleRuleWarnings(source, masks.on(selection.flatMap(({ columns }) => columns)))),
  ];
}

/** The part of a result that lists the masks. */
export function maskedPart(masked: MaskedField[]): { masked?: MaskedField[] } {
  return masked.length > 0 ? { masked } : {};
}
