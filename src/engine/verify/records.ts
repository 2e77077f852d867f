import { groupBy, unique } from '../../support/collections.ts';
import { present } from '../../support/errors.ts';
import { namesOf } from '../../support/names.ts';
import { RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import type { RecordSet } from '../records/record-set.ts';
import { repointer, rowTranslator } from '../records/rewrite.ts';
import { updatedColumns } from '../records/updates.ts';
import type { Workspace } from '../records/workspace.ts';
import type { TableComparison, Verification } from '../result.ts';
import type { Sides } from './compare.ts';
import { canonicalSpelling, respelled } from './spelling.ts';
import { verifyEach } from './verification.ts';

/** Reads back the rows that a run created or updated. The source must still be in the plan's snapshot. */
export async function verifyRecords(workspace: Workspace, sets: readonly RecordSet[]): Promise<Verification> {
  const checks = sets.flatMap((set) =>
    (['create', 'update'] as const)
      .filter((action) => set.actions.includes(action))
      .map((action) => ({ sides: sidesOfSet(workspace, set, action), allowExtra: true })),
  );
  const { equal, tables } = await verifyEach(workspace.target.database, checks);
  return { equal, tables: [...groupBy(tables, ({ table }) => table).values()].map((parts) => parts.reduce(merged)) };
}

function sidesOfSet(workspace: Workspace, set: RecordSet, action: 'create' | 'update'): Sides {
  const { name, key } = set.entity;
  const written = action === 'create' ? [...set.fit.copied, ...set.fit.cleared] : updatedColumns(set);
  const pairs = unique([...key.map((column) => present(set.fit.pairs.get(column))), ...written]);
  const columns = pairs.map((pair) => pair.source);
  // With no key, a new row cannot be told from an equal one that was there, so both are counted.
  const indexes = [...set.having(action), ...(set.keyless && !set.entity.match ? set.having('skip') : [])];
  const { layout, translate } = rowTranslator(workspace, set, pairs);
  // An earlier run may have pointed a row that was there at the target's buckets.
  const relocate = action === 'update' || set.keyless ? repointer(workspace, set, columns, true, []) : undefined;
  const spelled = respelled(
    pairs.map((pair) => canonicalSpelling(pair, true)),
    relocate,
  );
  async function* blocksOf(found: AsyncIterable<[number, Row][]>, toRow: (index: number, row: Row) => Row) {
    for await (const entries of found) yield new RowBlock(entries.map(([index, row]) => toRow(index, row)));
  }
  const inTarget = () => {
    if (!set.keyless) return blocksOf(workspace.findInTarget(set, indexes, key, columns), (_, row) => row);
    return workspace.target.database.select({ table: set.targetTable, columns: set.targetColumns(columns) });
  };
  return {
    table: name,
    columns: namesOf(columns),
    key: [...key.keys()],
    masked: [],
    expected: () => spelled(blocksOf(workspace.readRows(set, indexes, layout), translate)),
    actual: () => spelled(inTarget()),
  };
}

function merged(a: TableComparison, b: TableComparison): TableComparison {
  const total = {
    ...a,
    ...b,
    equal: a.equal && b.equal,
    columns: unique([...a.columns, ...b.columns]),
    samples: [...a.samples, ...b.samples],
  };
  for (const count of ['sourceRows', 'targetRows', 'missing', 'changed'] as const) total[count] = a[count] + b[count];
  return total;
}
