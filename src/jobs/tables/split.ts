// --split loads an empty table over several connections, each with a range of its keys and a transaction of its own.
// All read one snapshot, so the ranges can follow the data, which those of shards cannot.

import { mayBeAltered } from '../../core/load/triggers.ts';
import { type Column, rowKey } from '../../dialects/catalog.ts';
import type { Filter, RowSource } from '../../dialects/database.ts';
import { unique } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { sample } from '../../support/names.ts';
import { copyString } from '../../values/row-block.ts';
import type { TablesPlan } from './plan-types.ts';
import { BULK_ROWS, type TableCopy } from './table-copy.ts';
import type { TransactionGroup } from './transaction-groups.ts';

const SAMPLED_KEYS = 5000;
/** Integer keys are taken to be evenly spread if at least one in this many is used. */
const SPARSEST_KEYS = 4;
const ORDERED_KINDS = ['integer', 'decimal', 'uuid', 'text', 'binary', 'date', 'timestamp'];

const isLarge = ({ rows }: TableCopy) => rows >= BULK_ROWS;

/** MySQL sorts an enumeration in one order, and compares it in another. */
function splitColumn({ source }: TableCopy): Column | undefined {
  const [column] = rowKey(source);
  if (!column?.canRead || column.nullable || 'labels' in column.type) return undefined;
  return ORDERED_KINDS.includes(column.type.kind) ? column : undefined;
}

/** Undefined if the table can be split. */
function obstacleTo(copy: TableCopy, { steps }: TransactionGroup, plan: TablesPlan): string | undefined {
  const { target } = copy;
  if (!copy.targetIsEmpty) return 'the target has rows there';
  if (!splitColumn(copy)) return 'the source has no key to divide the rows by';
  if (steps.some(({ cyclic }) => cyclic)) return 'foreign keys run in a circle there';
  if (steps.length > 1) return 'other tables share the transaction';
  // Switching a trigger off for one transaction locks the table against the others.
  if (mayBeAltered(plan.triggers, target) || (target.hasTriggers && !plan.unchecked)) return 'of triggers';
  return plan.copiesLargeObjects ? 'the run copies large objects' : undefined;
}

export function tablesToSplit(plan: TablesPlan): TableCopy[] {
  if ((plan.request.split ?? 1) < 2) return [];
  return plan.groups.flatMap((group) => group.copies.filter((copy) => isLarge(copy) && !obstacleTo(copy, group, plan)));
}

export function* splitWarnings(plan: TablesPlan): Generator<string> {
  const { split = 1 } = plan.request;
  if (split < 2) return;
  const names = tablesToSplit(plan).map(({ target }) => target.name);
  if (names.length > 0)
    yield `--split loads ${sample(names, 10)} in up to ${split} transactions for each table. A failure or a kill can leave part of the rows there, and --resume then loads the rest.`;
  for (const group of plan.groups) {
    for (const copy of group.copies.filter(isLarge)) {
      const obstacle = obstacleTo(copy, group, plan);
      if (obstacle) yield `${copy.target.name} is not split, because ${obstacle}.`;
    }
  }
}

/** Gives each part of a table a group of its own. Call it in the source's snapshot. */
export async function withParts(plan: TablesPlan, from: RowSource, connections: number): Promise<TablesPlan> {
  const split = tablesToSplit(plan);
  if (split.length === 0) return plan;
  if (connections < 2) {
    plan.warnings.add(
      '--split had no effect, because only one connection could read the snapshot or write. It needs PostgreSQL or MySQL as the source, and a target other than SQLite.',
    );
    return plan;
  }
  const count = Math.min(connections, assertDefined(plan.request.split));
  const replacements = new Map<TransactionGroup, TransactionGroup[]>();
  for (const group of plan.groups) {
    const parents = group.parents.flatMap((parent) => assertDefined(replacements.get(parent)));
    const whole = group.copies.find((copy) => split.includes(copy));
    const parts = whole ? await partsOf(whole, count, from) : [];
    replacements.set(
      group,
      parts.length > 1
        ? parts.map((part) => ({ steps: [{ items: [part], cyclic: false }], copies: [part], parents }))
        : [{ ...group, parents }],
    );
  }
  return { ...plan, groups: [...replacements.values()].flat() };
}

/** A row goes to the first part whose end lies beyond it. So each is in exactly one, however poor the bounds are. */
async function partsOf(whole: TableCopy, count: number, from: RowSource): Promise<TableCopy[]> {
  const column = assertDefined(splitColumn(whole));
  const bounds = unique(
    (await evenBounds(whole, column, count, from)) ?? (await sampledBounds(whole, column, count, from)),
  );
  const limit = (operator: Filter['operator'], bound: string | undefined): Filter[] =>
    bound === undefined ? [] : [{ operator, column, path: [], values: [bound] }];
  return [...bounds, undefined].map((end, at) => ({
    ...whole,
    rows: Math.ceil(whole.rows / (bounds.length + 1)),
    part: { whole, range: [...bounds.slice(0, at).flatMap((bound) => limit('gte', bound)), ...limit('lt', end)] },
  }));
}

async function evenBounds({ source: table, rows }: TableCopy, column: Column, count: number, from: RowSource) {
  if (column.type.kind !== 'integer') return undefined;
  const ends: bigint[] = [];
  for (const descending of [false, true])
    for await (const block of from.select({
      table,
      columns: [column],
      order: [{ column, path: [], descending }],
      limit: 1,
    }))
      for (const [cell] of block.rows()) ends.push(BigInt(assertDefined(cell)));
  const [least = 0n, greatest = 0n] = ends;
  const span = greatest - least + 1n;
  if (span > BigInt(rows * SPARSEST_KEYS)) return undefined;
  return Array.from({ length: count - 1 }, (_, at) => String(least + (span * BigInt(at + 1)) / BigInt(count)));
}

/** The server sorts the sample, so the bounds ascend in its own collation. */
async function sampledBounds({ source: table, rows }: TableCopy, column: Column, count: number, from: RowSource) {
  const keys: string[] = [];
  for await (const block of from.select({
    table,
    columns: [column],
    conditions: [{ operator: 'share', share: SAMPLED_KEYS / rows }],
    order: [{ column, path: [], descending: false }],
    confidential: true,
  }))
    for (const [cell] of block.rows()) keys.push(copyString(assertDefined(cell)));
  return Array.from({ length: count - 1 }, (_, at) => keys[Math.floor((keys.length * (at + 1)) / count)] ?? []).flat();
}
