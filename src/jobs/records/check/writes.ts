import { blameMasks, type MaskedLoad, refuseBrokenConstraints, TRIED_ROWS } from '../../../core/masking/constraints.ts';
import { mayRefuse } from '../../../core/masking/row-mask.ts';
import { lacksPrivilege, readOnlyTarget } from '../../../core/privileges.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { MAX_ROW_BYTES } from '../../../dialects/database.ts';
import { RefusedError } from '../../../support/errors.ts';
import { mebibytes } from '../../../support/names.ts';
import { inWaves } from '../../../support/together.ts';
import type { Row } from '../../../values/types.ts';
import type { Creating } from '../../context.ts';
import { rowTranslator } from '../match/rewrite.ts';
import { translatedRows } from '../match/unique-keys.ts';
import type { PlanState } from '../select/plan-state.ts';
import { BY_SIZE, type RecordSet } from '../select/record-set.ts';
import type { PlannedSet } from './planned-set.ts';
import { updatedColumns } from './updates.ts';

export function refuseOversized(set: RecordSet, indexes: readonly number[]): void {
  const index = set.oversized.size > 0 ? indexes.find((candidate) => set.oversized.has(candidate)) : undefined;
  if (index === undefined) return;

  throw new RefusedError(
    `${set.describe(index)} holds ${mebibytes(set.oversized.get(index) ?? 0)}, and the limit for a row is ` +
      `${mebibytes(MAX_ROW_BYTES)}. Filter it out, or clear its large column.`,
  );
}

/** Refuses a plan that the target would not take, before any of it is written. */
export async function checkWrites(
  state: PlanState,
  sets: readonly PlannedSet[],
  creating: Creating | undefined,
): Promise<void> {
  const { catalog, database } = state.target;
  const problems: string[] = [];
  for (const planned of sets) {
    const { set, create: created } = planned;
    const denied = (privilege: string, columns: Column[]) => {
      if (columns.length > 0)
        problems.push(lacksPrivilege(catalog.role, database.label, privilege, set.targetTable, columns));
    };
    const updates = planned.update.length > 0;
    if (catalog.readOnly && (created.length > 0 || updates)) problems.push(readOnlyTarget(database.label));
    if (updates) {
      const targets = updatedColumns(set).map((pair) => pair.target);
      denied(
        'UPDATE',
        targets.filter((column) => !column.canUpdate),
      );
    }
    if (created.length === 0) continue;

    const { copied, cleared, createProblems } = set.mapping;
    problems.push(...createProblems);
    for (const warning of set.targetTable.warnings?.writing ?? []) state.warnings.add(warning);
    denied(
      'INSERT',
      [...copied, ...cleared].map((pair) => pair.target).filter((column) => !column.canInsert),
    );
    state.checkReadable(
      state.source,
      set.entity.table,
      copied.map((pair) => pair.source),
    );
    refuseOversized(set, created);
  }
  const growing = sets.filter(({ create }) => create.length > 0);
  await inWaves(growing, BY_SIZE, (planned) =>
    checkValues(planned).catch((error: unknown) => {
      const { table } = planned.set.entity;
      if (error instanceof RefusedError) error.message = blameMasks(state.masks, [table], error.message);
      throw error;
    }),
  );
  if (problems.length > 0) throw new RefusedError(problems);
  const loads = growing.map((planned) => maskedLoad(planned, creating));
  await refuseBrokenConstraints(state.masks, database, loads, state.source.database);
}

function maskedLoad({ set, matched, create }: PlannedSet, creating: Creating | undefined): MaskedLoad {
  const { table } = set.entity;
  return {
    table: set.targetTable,
    madeFrom: creating?.tables.has(table.name) ? table : undefined,
    pairs: set.mapping.copied,
    async rows(pairs) {
      const rows: Row[] = [];
      for await (const batch of translatedRows(matched, create.slice(0, TRIED_ROWS), pairs))
        rows.push(...batch.map(([, row]) => row));
      return rows;
    },
  };
}

/** Where the two sides' columns differ, or a mask may refuse a value, tries every value. */
async function checkValues({ set, matched, create: indexes }: PlannedSet): Promise<void> {
  const { state } = matched;
  const doubtful = set.mapping.copied.filter((pair) => pair.convert || state.masks.on([pair.source]).some(mayRefuse));
  if (doubtful.length === 0) return;
  const { layout, translate } = rowTranslator(matched, doubtful);
  for await (const found of state.readRows(set, indexes, layout))
    for (const [index, row] of found) translate(index, row);
}
