// The first half of --sync, which only reads: it finds the rows that differ. sync-apply.ts writes them.

import { findChanges } from '../../core/compare/changes.ts';
import { Comparison } from '../../core/compare/compare.ts';
import type { Database, TableSource } from '../../dialects/database.ts';
import { sum } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { inWaves, together } from '../../support/together.ts';
import { copyRow, RowBlock } from '../../values/row-block.ts';
import type { Row } from '../../values/types.ts';
import { shareOf } from './group-work.ts';
import type { TablesPlan } from './plan-types.ts';
import type { Remaining } from './resume.ts';
import { RowPipeline } from './row-pipeline.ts';
import { type Allowance, allowanceFor, ChangeList, isEqual, noChanges, type TableChanges } from './sync-changes.ts';
import { compareOnServers } from './sync-on-servers.ts';
import type { TableCopy } from './table-copy.ts';
import { planGroups, type TransactionGroup } from './transaction-groups.ts';
import { sidesOf, spellingsOf } from './verify.ts';

const EVERY_ROW = Number.MAX_SAFE_INTEGER;
const BYTES_PER_CELL = 40;

/** Compares the tables, and plans transactions only where some differ. Call it in the source's snapshot. */
export async function withoutEqual(plan: TablesPlan, from: TableSource, to: Database): Promise<Remaining> {
  await to.reading(() => compareTables(plan, from, to, false));
  const all = planGroups(plan.copies, plan.request, plan.triggers);
  const idle = all.filter(({ copies }) => copies.every(({ changes }) => isEqual(assertDefined(changes))));
  const isBusy = (group: TransactionGroup) => !idle.includes(group);
  for (const group of all) group.parents = group.parents.filter(isBusy);
  const equal = idle.flatMap(({ copies }) => copies);
  return {
    plan: { ...plan, groups: all.filter(isBusy) },
    finished: new Map(equal.map((copy) => [copy, assertDefined(copy.changes?.counts).unchanged])),
  };
}

/** Sets each copy's `changes`. Both sides must be in a transaction, and large objects must be mapped. */
export async function compareTables(plan: TablesPlan, from: TableSource, to: Database, isPlan: boolean): Promise<void> {
  const allowance = allowanceFor(isPlan);
  const occupied = plan.copies.filter((copy) => !copy.targetIsEmpty);
  const [source, target] = [from.digests, to.digests];
  if (source && target) {
    const alike = occupied.filter((copy) => hashesAlike(copy, plan, to));
    for (const [copy, changes] of await compareOnServers(alike, { source, target }, allowance)) copy.changes = changes;
  }

  const empty = plan.copies.filter((copy) => copy.targetIsEmpty);
  const rest = occupied.filter((copy) => !copy.changes);
  const [newRows, targetRows] = await together([
    from.countUpTo(
      empty.map((copy) => copy.source),
      isPlan ? EVERY_ROW : 1,
    ),
    to.countUpTo(
      rest.map((copy) => copy.target),
      EVERY_ROW,
    ),
  ]);
  for (const [at, copy] of empty.entries()) {
    const inserted = assertDefined(newRows[at]);
    copy.changes = isPlan || inserted === 0 ? { counts: { ...noChanges(), inserted } } : {};
  }
  await inWaves(rest, { share: shareOf }, async (copy) => {
    copy.changes = hasLargeObjects(copy, plan)
      ? await countChanges(copy, plan, from, to)
      : await compareHere(copy, plan, { from, to }, assertDefined(targetRows[rest.indexOf(copy)]), allowance);
  });
}

function hasLargeObjects({ pairs }: TableCopy, { largeObjects }: TablesPlan): boolean {
  return pairs.some((pair) => largeObjects?.pairs.has(pair));
}

/** Whether the target would hold the very values that the source does. */
function hashesAlike(copy: TableCopy, plan: TablesPlan, { digests }: Database): boolean {
  const { pairs, respell } = copy;
  return (
    !respell &&
    !hasLargeObjects(copy, plan) &&
    !plan.masks.changes(pairs.map((pair) => pair.source)) &&
    pairs.every(({ source, target, convert }) => !convert && digests?.hashesAlike(source, target))
  );
}

/** A row also differs if the target lacks its large object, which only the verifier sees. */
async function countChanges(copy: TableCopy, plan: TablesPlan, from: TableSource, to: Database): Promise<TableChanges> {
  const { missing, changed, extra, sourceRows } = (await Comparison.of(sidesOf(copy, plan, from, to))).result;
  return { counts: { inserted: missing, updated: changed, deleted: extra, unchanged: sourceRows - missing - changed } };
}

async function compareHere(
  copy: TableCopy,
  plan: TablesPlan,
  { from, to }: { from: TableSource; to: Database },
  targetRows: number,
  allowance: Allowance,
): Promise<TableChanges> {
  const { target: table, columns, pairs } = copy;
  const key = copy.key.map((column) => columns.indexOf(column));
  const spellings = spellingsOf(pairs, plan.masks);
  const respelled = (row: Row) => row.map((cell, at) => spellings[at]?.(cell) ?? cell);
  const pipeline = new RowPipeline(copy, { plan, reader: (read) => read(from), renumber: undefined, onProgress() {} });
  const confidential = plan.masks.changes(pairs.map((pair) => pair.source));
  const changes = new ChangeList<Row>(allowance, key.length > 0);
  const sourceRows = await findChanges(
    {
      table: table.name,
      width: columns.length,
      key,
      targetRows,
      source: () => pipeline.blocks(from),
      target: () => to.select({ table, columns, confidential }),
      canonical: spellings.some(Boolean) ? (block) => new RowBlock(block.rows().map(respelled)) : undefined,
    },
    (change, row) => {
      const kept = change === 'deleted' ? key.map((at) => row[at] ?? null) : row;
      const bytes = sum(kept, (cell) => BYTES_PER_CELL + (cell?.length ?? 0));
      changes.add(change, bytes, () => copyRow(kept));
      return changes.isOpen;
    },
  );
  return changes.finish(sourceRows, (rows) => ({ rows }));
}
