// Turns a plan's rows into the list of files that they need.

import { isConditional } from '../../../config/masking.ts';
import type { FileMention } from '../../../core/files/finder.ts';
import { fieldName, overlaps } from '../../../core/model/field.ts';
import { type FileField, fileColumns } from '../../../core/model/file-entries.ts';
import { RefusedError } from '../../../support/errors.ts';
import { sample } from '../../../support/names.ts';
import type { RecordsPlan } from '../check/check.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { idRewriter } from '../match/rewrite.ts';
import type { PlanState } from '../select/plan-state.ts';
import type { RecordSet } from '../select/record-set.ts';
import type { WantedFile } from './task.ts';

export function wantedFiles({ state, sets }: RecordsPlan): WantedFile[] {
  const { ignored, relocator } = state.files;
  if (ignored.size > 0)
    state.warnings.add(
      `Values in ${sample([...ignored])} stay as they are, and their files are not copied. To copy them, add "s3: {}" to the target environment.`,
    );
  for (const { set } of sets) for (const warning of maskedFileWarnings(state, set)) state.warnings.add(warning);
  for (const planned of sets) refuseTooLong(planned);
  const named = [...state.files.all()].map((mention): WantedFile => ({ ...mention, targetName: mention.name }));
  return [...named, ...sets.flatMap(filesAtPaths)].map((file) =>
    file.form === 'key' ? { ...file, root: relocator.buckets.inSource(file.root) } : file,
  );
}

function refuseTooLong({ set, matched, create, update }: PlannedSet): void {
  for (const field of set.files) {
    const tooLong = matched.state.files.tooLong.get(field);
    const index = tooLong?.size ? [...create, ...update].find((each) => tooLong.has(each)) : undefined;
    if (index !== undefined)
      throw new RefusedError(
        `${set.describe(index)}, column ${field.column.name}: the file's address in the target is too long for the column. Widen it, or give the target a shorter bucket, folder or host.`,
      );
  }
}

/** Rows are masked before anything else sees them, so a rule that replaces a whole value also hides its files. */
function maskedFileWarnings({ masks }: PlanState, { entity, files }: RecordSet): string[] {
  const isHidden = (field: FileField) =>
    masks
      .on([field.column])
      .some(
        (mask) =>
          overlaps(mask.field, field) &&
          mask.steps.every((step) => !isConditional(step) && step.rule !== 'keep' && step.rule !== 'scrub'),
      );
  return files
    .filter(isHidden)
    .map(
      (field) =>
        `${fieldName(entity.table, field)} is masked, which hides the files that it names. To get them, or placeholders for them, change its rule to keep.`,
    );
}

/** A path is built twice: from the row as the source has it, and from the row as the target will. */
function filesAtPaths({ set, matched, create, update, skip }: PlannedSet): WantedFile[] {
  if (set.filePaths.length === 0) return [];
  const { state } = matched;
  const [masked] = fileColumns(set.filePaths).filter((column) => state.masks.changes([column]));
  if (masked)
    throw new RefusedError(
      `model.entities.${set.entity.name}.files builds a path from ${masked.name}, which is masked, and a file's name would give its real value away. Build it from other columns, or remove the mask.`,
    );
  const rewrite = idRewriter(matched, set.kept, undefined);
  const readers = set.filePaths.map((path) => state.files.relocator.finder.reader(path, set.kept));
  const filesOf = (index: number, awaits?: string) => {
    const ours = set.sourceValues(index, set.kept);
    const rewritten = [...ours];
    rewrite?.(rewritten);
    const theirs = set.kept.map((column, at) => matched.moved.get(column)?.get(index) ?? rewritten[at] ?? null);
    return readers.flatMap((read) =>
      read(ours).map((mention: FileMention): WantedFile => {
        const [target = mention] = read(theirs);
        return { ...mention, targetName: target.name, error: mention.error ?? target.error, awaits };
      }),
    );
  };
  return [
    ...[...skip, ...update].flatMap((index) => filesOf(index)),
    ...create.flatMap((index) => filesOf(index, set.entity.name)),
  ];
}
