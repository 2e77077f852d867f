import { canonicalizer, cellMapper, expectedCell } from '../../core/compare/canonical-form.ts';
import type { ComparisonInput } from '../../core/compare/compare.ts';
import { Comparison } from '../../core/compare/compare.ts';
import type { ColumnPair } from '../../core/mapping/column-pair.ts';
import { MaskedSource } from '../../core/masking/masked-source.ts';
import type { Masks } from '../../core/masking/masks.ts';
import type { Column } from '../../dialects/catalog.ts';
import { rowKey } from '../../dialects/catalog.ts';
import type { Database, RowSource } from '../../dialects/database.ts';
import { namesOf } from '../../support/names.ts';
import { inWaves } from '../../support/together.ts';
import type { Verification } from '../result.ts';
import { verifyEach } from '../verification.ts';
import { shareOf } from './group-work.ts';
import type { PairedTables, TablesPlan } from './plan-types.ts';
import type { Renumber } from './renumber.ts';
import type { TableCopy } from './table-copy.ts';
import { makesEqual, rowsToCopy, strategyOf } from './table-copy.ts';

/** For each pair, what gives its equal values equal text, if they may not have that already. */
export function spellingsOf(pairs: readonly ColumnPair[], masks: Masks, isRenumbered = false) {
  return pairs.map((pair) => canonicalizer(pair, isRenumbered || masks.changes([pair.source])));
}

/** A table's rows as a load would write them, beside those that the target has. */
export function sidesOf(
  copy: TableCopy,
  { masks, largeObjects }: PairedTables,
  from: RowSource,
  to: RowSource,
  renumber?: Renumber,
): ComparisonInput {
  const { source, target, respell } = copy;
  const pairs = copy.pairs.map((pair) => largeObjects?.forComparing(pair) ?? pair);
  const columns = pairs.map((pair) => pair.source);
  const positions = (key: readonly Column[], among: readonly Column[]) =>
    key.every((column) => among.includes(column)) ? key.map((column) => among.indexOf(column)) : [];
  const spellings = spellingsOf(pairs, masks, renumber !== undefined);
  const asExpected = cellMapper(
    pairs.map((pair, at) => expectedCell(pair, spellings[at])),
    (respell || renumber) &&
      ((row) => {
        respell?.(row);
        renumber?.(row);
      }),
  );
  return {
    table: source.name,
    columns: namesOf(columns),
    key: copy.key.length > 0 ? positions(copy.key, copy.columns) : positions(rowKey(source), columns),
    masked: columns.flatMap((column, at) => (masks.changes([column]) ? at : [])),
    estimatedRows: source.estimatedRows,
    expected: () => asExpected(new MaskedSource(from, masks).select({ ...rowsToCopy(copy), columns })),
    actual: () =>
      cellMapper(spellings)(to.select({ table: target, columns: copy.columns, confidential: masks.changes(columns) })),
  };
}

/** For --verify on a load. Call it before the load, in the source's snapshot, and call what it returns afterwards. */
export async function prepareVerification(
  plan: TablesPlan,
  from: RowSource,
  to: Database,
  renumberers: ReadonlyMap<TableCopy, Renumber>,
): Promise<(loaded: readonly TableCopy[]) => Promise<Verification>> {
  const { request, copies, largeObjects } = plan;
  const sides = (copy: TableCopy) => sidesOf(copy, plan, from, to, renumberers.get(copy));
  const keepsRows = (copy: TableCopy) => !copy.targetIsEmpty && !makesEqual(request);
  // The rows that the load skips may differ, and that is not its doing.
  const skipping = copies.filter((each) => keepsRows(each) && strategyOf(each, request) === 'skip');
  const compare = async (copy: TableCopy) => [copy, await Comparison.of(sides(copy), { allowExtra: true })] as const;
  const before = new Map(
    skipping.length > 0 ? await to.reading(() => inWaves(skipping, { share: shareOf }, compare)) : [],
  );

  return async (loaded) => {
    if (largeObjects) await to.reading(() => largeObjects.lookAgain(to));
    return verifyEach(
      to,
      loaded.map((copy) => ({
        input: sides(copy),
        share: shareOf(copy),
        allowExtra: keepsRows(copy) || copy.stripe !== undefined,
        baseline: before.get(copy),
      })),
    );
  };
}
