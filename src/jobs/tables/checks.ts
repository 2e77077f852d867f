import { staleViewWarnings, unclearedWarnings } from '../../core/mapping/left-out.ts';
import { lacksPrivilege, readOnlyTarget, rowSecurityWarning } from '../../core/privileges.ts';
import type { Column } from '../../dialects/catalog.ts';
import { RefusedError } from '../../support/errors.ts';
import { sample } from '../../support/names.ts';
import type { PairedTables, TablesPlan } from './plan-types.ts';
import { makesEqual, mayOrphan, strategyOf, type TableCopy } from './table-copy.ts';

type Labels = Record<'source' | 'target', string>;

type Readable = Pick<PairedTables, 'source' | 'target' | 'copies' | 'warnings'>;

export function checkReadable(plan: Readable, labels: Labels): void {
  const problems = plan.copies.flatMap((copy) => [...readProblems(plan, labels, copy)]);
  if (problems.length > 0) throw new RefusedError(problems);
}

/** Call it after the rows are counted: the rights that it demands depend on which tables are empty. */
export function checkWritable(plan: TablesPlan, label: string): void {
  const problems = plan.copies.flatMap((copy) => [...writeProblems(plan, label, copy)]);
  if (plan.target.readOnly) problems.unshift(readOnlyTarget(label));
  if (problems.length > 0) throw new RefusedError(problems);
}

function* readProblems(plan: Readable, labels: Labels, copy: TableCopy): Generator<string> {
  for (const side of ['source', 'target'] as const) {
    const { role } = plan[side];
    const denied = copy.pairs.map((pair) => pair[side]).filter(({ canRead }) => !canRead);
    if (denied.length > 0) yield lacksPrivilege(role, labels[side], 'SELECT', copy[side], denied);
    if (copy[side].rowSecurity) plan.warnings.add(rowSecurityWarning(role, labels[side], copy[side]));
    for (const warning of copy[side].warnings?.reading ?? []) plan.warnings.add(warning);
  }
}

function* writeProblems(plan: TablesPlan, label: string, copy: TableCopy): Generator<string> {
  const { request } = plan;
  const { target, columns, key, targetIsEmpty } = copy;
  const lacks = (privilege: string, denied: readonly Column[]) =>
    lacksPrivilege(plan.target.role, label, privilege, target, denied);
  if (copy.rows > 0) {
    for (const warning of target.warnings?.writing ?? []) plan.warnings.add(warning);
    yield* copy.createProblems;
    const denied = columns.filter(({ canInsert }) => !canInsert);
    if (denied.length > 0) yield lacks('INSERT', denied);
  }
  if (targetIsEmpty) return;

  if ((makesEqual(request) || request.onConflict === 'replace') && !target.canDelete) yield lacks('DELETE', []);
  const fixed = columns.filter((column) => !column.canUpdate && !key.includes(column));
  if ((request.sync || request.onConflict === 'update') && !request.truncate && fixed.length > 0)
    yield lacks('UPDATE', fixed);
  if (makesEqual(request) && target.rowSecurity)
    yield `${target.name} cannot be ${request.sync ? 'synced' : 'cleared'}, because row-level security hides rows from the role.`;
  for (const { table: child, columns: pointing } of target.referencedBy.filter((foreignKey) =>
    mayOrphan(foreignKey, request),
  )) {
    if (!child.rowSecurity && pointing.every(({ canRead }) => canRead)) continue;
    yield `${child.name} points at ${target.name}, and the role cannot read all of it, so there is no telling which rows would be orphaned. Grant it SELECT there.`;
  }
}

export function* warningsAbout({ request, copies, target: catalog }: TablesPlan): Generator<string> {
  const about = (test: (copy: TableCopy) => boolean, sentence: (names: string) => string) => {
    const names = copies.filter(test).map(({ target }) => target.name);
    return names.length > 0 ? [sentence(sample(names, 10))] : [];
  };
  yield* about(
    ({ target }) => !target.transactional,
    (names) => `The storage engine of ${names} has no transactions, so a failure leaves it partly written.`,
  );
  const changed = copies.filter(({ rows, targetIsEmpty }) => rows > 0 || (makesEqual(request) && !targetIsEmpty));
  yield* staleViewWarnings(
    catalog,
    changed.map(({ target }) => target),
  );
  if (makesEqual(request))
    return yield* unclearedWarnings(
      catalog,
      copies.map(({ target }) => target),
    );
  // The rows in a striped table are probably those of other shards.
  const fails = (copy: TableCopy) => strategyOf(copy, request) === 'fail' && !request.noIdentity && !copy.stripe;
  yield* about(
    (copy) => fails(copy) && !copy.targetIsEmpty && copy.rows > 0,
    (names) =>
      `The target already has rows in ${names}, and one with the same key will stop the run. See --on-conflict and --truncate.`,
  );
  yield* about(
    (copy) => request.noIdentity === true && !copy.targetIsEmpty,
    (names) =>
      `The target already has rows in ${names}. With --no-identity, rows that were copied before are added again.`,
  );
}
