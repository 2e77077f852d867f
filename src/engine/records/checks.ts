import type { Column } from '../../dialects/catalog.ts';
import { MAX_ROW_BYTES } from '../../dialects/database.ts';
import { RefusedError } from '../../support/errors.ts';
import { mebibytes } from '../../support/names.ts';
import { mayRefuse } from '../masking/row-mask.ts';
import { lacksPrivilege, readOnlyTarget } from '../privileges.ts';
import type { RecordSet } from './record-set.ts';
import { rowTranslator } from './rewrite.ts';
import { updatedColumns } from './updates.ts';
import type { Workspace } from './workspace.ts';

export function isSameTable({ entity: { table }, fit }: RecordSet): boolean {
  return table.schema === fit.table?.schema && table.localName === fit.table.localName;
}

export function sameTablesError({ source, target }: Workspace, set: RecordSet): RefusedError {
  const sides = `${source.label} and ${target.label}`;
  return new RefusedError(`${sides} are the same database, and ${set.entity.table.name} is the same table in both.`);
}

export function refuseOversized(set: RecordSet, indexes: readonly number[]): void {
  const index = set.oversized.size > 0 ? indexes.find((candidate) => set.oversized.has(candidate)) : undefined;
  if (index === undefined) return;

  throw new RefusedError(
    `${set.describe(index)} holds ${mebibytes(set.oversized.get(index) ?? 0)}, and the limit for a row is ` +
      `${mebibytes(MAX_ROW_BYTES)}. Filter it out, or clear its large column.`,
  );
}

/** Refuses a plan that the target would not take, before any of it is written. */
export async function checkWrites(workspace: Workspace, sets: readonly RecordSet[]): Promise<void> {
  const { catalog, database } = workspace.target;
  const problems: string[] = [];
  for (const set of sets) {
    const denied = (privilege: string, columns: Column[]) => {
      if (columns.length > 0)
        problems.push(lacksPrivilege(catalog.role, database.label, privilege, set.targetTable, columns));
    };
    const created = set.having('create');
    const updates = set.actions.includes('update');
    if (catalog.readOnly && (created.length > 0 || updates)) problems.push(readOnlyTarget(database.label));
    if (updates) {
      const targets = updatedColumns(set).map((pair) => pair.target);
      denied(
        'UPDATE',
        targets.filter((column) => !column.canUpdate),
      );
    }
    if (created.length === 0) continue;

    const { copied, cleared, createProblems } = set.fit;
    problems.push(...createProblems);
    denied(
      'INSERT',
      [...copied, ...cleared].map((pair) => pair.target).filter((column) => !column.canInsert),
    );
    workspace.checkReadable(
      workspace.source,
      set.entity.table,
      copied.map((pair) => pair.source),
    );
    refuseOversized(set, created);
    await checkValues(workspace, set, created);
  }
  if (problems.length > 0) throw new RefusedError(problems);
}

/** Where the two sides' columns differ, or a mask may refuse a value, tries every value. */
async function checkValues(workspace: Workspace, set: RecordSet, indexes: readonly number[]): Promise<void> {
  const doubtful = set.fit.copied.filter((pair) => pair.convert || workspace.masks.on([pair.source]).some(mayRefuse));
  if (doubtful.length === 0) return;
  const { layout, translate } = rowTranslator(workspace, set, doubtful);
  for await (const found of workspace.readRows(set, indexes, layout))
    for (const [index, row] of found) translate(index, row);
}
