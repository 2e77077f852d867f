import { type LoadStep, loadOrder } from '../../core/load/order.ts';
import type { TriggerPlan } from '../../core/load/triggers.ts';
import type { Table } from '../../dialects/catalog.ts';
import { sameMembers } from '../../support/collections.ts';
import { dependencyOrder } from '../../support/dependency-order.ts';
import type { TablesRequest } from '../request.ts';
import { mayOrphan, type TableCopy } from './table-copy.ts';

/** Tables that share a transaction. */
export interface TransactionGroup {
  /** Parents first. */
  steps: LoadStep<TableCopy>[];
  copies: TableCopy[];
  /** The groups that hold its parents. They come earlier. */
  parents: TransactionGroup[];
  /** Set if it is several small groups, merged to share their round trips. */
  members?: TransactionGroup[];
}

/**
 * A table has a transaction of its own unless a foreign key forbids it: in a cycle, or where clearing a parent would
 * orphan the rows that its child has now. It also shares one with the tables whose triggers write to it.
 */
export function planGroups(
  copies: readonly TableCopy[],
  request: TablesRequest,
  triggers: TriggerPlan,
): TransactionGroup[] {
  const byTarget = new Map(copies.map((copy) => [copy.target, copy]));
  const among = (tables: Table[]) => tables.flatMap((table) => byTarget.get(table) ?? []);
  const parentsOf = (copy: TableCopy) => among(copy.target.foreignKeys.map(({ parent }) => parent));
  const dependentsOf = (copy: TableCopy) =>
    copy.targetIsEmpty || keepsParents(copy, triggers)
      ? []
      : among(copy.target.referencedBy.filter((key) => mayOrphan(key, request)).map(({ table }) => table)).filter(
          (child) => !child.targetIsEmpty,
        );
  const tiedTo = ({ target }: TableCopy) => [
    ...among(triggers.writers.get(target) ?? []),
    ...copies.filter((other) => triggers.writers.get(other.target)?.includes(target)),
  ];

  const groupOf = new Map<TableCopy, TransactionGroup>();
  return dependencyOrder(copies, (copy) => [
    ...parentsOf(copy),
    ...dependentsOf(copy),
    ...(triggers.writers.size > 0 ? tiedTo(copy) : []),
  ]).map((members) => {
    const steps = loadOrder(members, (copy) => copy.target, triggers);
    const parents = new Set(members.flatMap(parentsOf).flatMap((parent) => groupOf.get(parent) ?? []));
    const group = { steps, copies: steps.flatMap((step) => step.items), parents: [...parents] };
    for (const copy of members) groupOf.set(copy, group);
    return group;
  });
}

/** Whether `--sync` has found that it takes nothing from the table that a child could point at. */
function keepsParents({ target, changes, key }: TableCopy, triggers: TriggerPlan): boolean {
  const { counts } = changes ?? {};
  if (!counts || counts.deleted > 0 || triggers.writers.has(target)) return false;
  // An updated row may be deleted and inserted again, to free a unique value or to set an identity column.
  const staysInPlace =
    target.uniqueIndexes.length === 0 && target.columns.every((column) => !column.immutable || key.includes(column));
  return (
    counts.updated === 0 || (staysInPlace && target.referencedBy.every((each) => sameMembers(each.parentColumns, key)))
  );
}
