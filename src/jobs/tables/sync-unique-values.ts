import { setAside } from '../../core/load/set-aside.ts';
import { inputsOf, type UniqueIndex } from '../../dialects/catalog.ts';
import type { Database, StagingTable } from '../../dialects/database.ts';
import { sameMembers } from '../../support/collections.ts';
import type { Row } from '../../values/types.ts';
import { rowsOf, type StagedChanges, stageKeys } from './sync-stage.ts';
import type { TableCopy } from './table-copy.ts';

/** Existing rows that hold values which staged rows of other keys need. */
export interface Holders {
  index: UniqueIndex;
  keys: Row[];
  stage: StagingTable;
}

export async function findHolders(target: Database, copy: TableCopy, changes: StagedChanges): Promise<Holders[]> {
  const { stage, gone } = changes;
  const found: Holders[] = [];
  if (!stage || copy.key.length === 0 || copy.targetIsEmpty) return found;
  for (const index of copy.target.uniqueIndexes) {
    const inputs = inputsOf(index);
    if (sameMembers(inputs, copy.key) || !inputs.every((column) => copy.columns.includes(column))) continue;
    const all = await target.conflictingKeys(stage, index);
    if (all.length === 0) continue;
    const keys = [...new Map(all.map((key) => [JSON.stringify(key), key])).values()];
    const holders = await stageKeys(target, copy, keys);
    // A row that is to stay as it is must not be touched. Its clash is real, and the write will report it.
    const unstaged = await target.stageWithout(holders, stage);
    const staying = gone ? await target.stageWithout(unstaged, gone) : unstaged;
    if (staying.count === 0) found.push({ index, keys, stage: holders });
  }
  return found;
}

/**
 * Deletes the holders, so that those which stay are inserted again. Where that would lose something, it gives them a
 * value that no row has, until they are updated. If neither can be done, the write will report the clash.
 */
export async function moveAside(
  target: Database,
  copy: TableCopy,
  { index, keys, stage }: Holders,
  mayDelete: boolean,
): Promise<void> {
  const { target: table, key, columns } = copy;
  const isAllCopied = table.columns.every((column) => column.generated || columns.includes(column));
  if (mayDelete && isAllCopied) return target.delete([rowsOf(stage)]);
  await setAside(target, { table, key, keys, index, settable: columns });
}
