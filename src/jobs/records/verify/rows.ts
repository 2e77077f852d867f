import { canonicalizer, cellMapper } from '../../../core/compare/canonical-form.ts';
import type { ComparisonInput } from '../../../core/compare/compare.ts';
import { groupBy, unique } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { namesOf } from '../../../support/names.ts';
import { RowBlock } from '../../../values/row-block.ts';
import type { Row } from '../../../values/types.ts';
import type { TableComparison, Verification } from '../../result.ts';
import { verifyEach } from '../../verification.ts';
import type { RecordsPlan } from '../check/check.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import { updatedColumns } from '../check/updates.ts';
import { idRewriter, rowTranslator } from '../match/rewrite.ts';
import type { Written } from '../write/write.ts';
import { verifyReferences, type WrittenRows } from './references.ts';

/**
 * Reads back the rows that a run created or updated, and those that a refresh found up to date. The source must still be
 * in the plan's snapshot.
 */
export async function verifyRecords(
  { state, sets }: RecordsPlan,
  { outcomes }: Written,
  currentRows?: (planned: PlannedSet) => readonly number[],
): Promise<Verification> {
  const parts = sets.flatMap((planned): WrittenRows[] => {
    const { set, create, update } = planned;
    const { error, overtaken } = assertDefined(outcomes.get(planned));
    const created = {
      planned,
      indexes: create.filter((index) => !overtaken.has(index)),
      pairs: [...set.mapping.copied, ...set.mapping.cleared],
    };
    const updated = { planned, indexes: [...update, ...(currentRows?.(planned) ?? [])], pairs: updatedColumns(set) };
    return error ? [] : [created, updated].filter(({ indexes }) => indexes.length > 0);
  });
  const { database } = state.target;
  const { largeObjects } = state;
  if (largeObjects.pairs.size > 0) await database.reading(() => largeObjects.lookAgain(database));
  const rows = await verifyEach(
    database,
    parts.map((part) => ({ input: sidesOf(part), allowExtra: true, share: part.planned.set.share })),
  );
  const compared = rows.tables.map((table, at) => ({
    ...table,
    compared: table.error ? 0 : assertDefined(parts[at]).indexes.length,
  }));
  const tables = [...groupBy(compared, ({ table }) => table).values()].map((each) => each.reduce(merged));
  const references = await database.reading(() => verifyReferences(parts));
  return { equal: rows.equal && references.wrong === 0, tables, references };
}

function sidesOf({ planned, indexes: written, pairs: writtenPairs }: WrittenRows): ComparisonInput {
  const { set, matched } = planned;
  const { state } = matched;
  const { name, key } = set.entity;
  const pairs = unique([
    ...set.identity.map((column) => assertDefined(set.mapping.pairs.get(column))),
    ...writtenPairs,
  ]);
  const columns = pairs.map((pair) => pair.source);
  // With no key, a new row cannot be told from an equal one that was there, so both are looked for.
  const indexes = set.keyless && !set.entity.match ? [...written, ...planned.skip] : written;
  const { layout, translate } = rowTranslator(
    matched,
    pairs.map((pair) => state.largeObjects.forComparing(pair)),
  );
  // An earlier run may have pointed a row that was there at the target's buckets.
  const relocate =
    !matched.isNew(assertDefined(written[0])) || set.keyless ? idRewriter(matched, columns, 'compare', []) : undefined;
  const spelled = cellMapper(
    pairs.map((pair) => canonicalizer(pair, true)),
    relocate,
  );
  async function* blocksOf(found: AsyncIterable<[number, Row][]>, toRow: (index: number, row: Row) => Row) {
    for await (const entries of found) yield new RowBlock(entries.map(([index, row]) => toRow(index, row)));
  }
  const inTarget = () => {
    if (!set.keyless) return blocksOf(matched.findInTarget(indexes, key, columns), (_, row) => row);
    return state.target.database.select({ table: set.targetTable, columns: set.targetColumns(columns) });
  };
  return {
    table: name,
    columns: namesOf(columns),
    key: [...key.keys()],
    masked: [],
    expected: () => spelled(blocksOf(state.readRows(set, indexes, layout), translate)),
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
  for (const count of ['sourceRows', 'targetRows', 'compared', 'missing', 'changed'] as const)
    total[count] = a[count] + b[count];
  return total;
}
