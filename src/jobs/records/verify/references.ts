// Checks that each reference of a written row leads to the right parent.
//
// Comparing values cannot show that, since it expects whatever the plan has rewritten a reference to. So this follows
// the reference afresh in each database, and compares the two rows at which it arrives.

import type { ColumnPair } from '../../../core/mapping/column-pair.ts';
import { columnsOf, type Reference } from '../../../core/model/entities.ts';
import { KeyMatcher, linkOf } from '../../../core/model/key-matcher.ts';
import { keyOf, referenceReader } from '../../../core/model/reference-values.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { chunks, sameMembers, sum, unique } from '../../../support/collections.ts';
import { assertDefined } from '../../../support/errors.ts';
import { inWaves, together, waves } from '../../../support/together.ts';
import { canonical } from '../../../values/compare.ts';
import { copyString } from '../../../values/row-block.ts';
import type { Row } from '../../../values/types.ts';
import type { Verification } from '../../result.ts';
import type { PlannedSet } from '../check/planned-set.ts';
import type { MatchedSet } from '../match/matches.ts';

const ROWS_AT_ONCE = 20_000;
const SAMPLES = 5;

/** Rows of one entity that a run has created or updated, and the columns that it wrote. */
export interface WrittenRows {
  planned: PlannedSet;
  indexes: readonly number[];
  pairs: readonly ColumnPair[];
}

type Findings = NonNullable<Verification['references']>;

export async function verifyReferences(parts: readonly WrittenRows[]): Promise<Findings> {
  const all = await inWaves(parts, { share: ({ planned }) => planned.set.share }, verifyPart);
  return {
    checked: sum(all, ({ checked }) => checked),
    wrong: sum(all, ({ wrong }) => wrong),
    samples: all.flatMap(({ samples }) => samples).slice(0, SAMPLES),
  };
}

async function verifyPart({ planned: { set, matched }, indexes, pairs }: WrittenRows): Promise<Findings> {
  const findings: Findings = { checked: 0, wrong: 0, samples: [] };
  const references = set.references.filter(
    (reference) =>
      assertDefined(set.links.get(reference)).size > 0 &&
      pairs.some(({ source }) => reference.fields.some(({ column }) => column === source)) &&
      isFollowable(matched, reference),
  );
  for (const some of references.length > 0 ? chunks(indexes, ROWS_AT_ONCE) : [])
    await checkRows(matched, some, references, findings);
  return findings;
}

function isFollowable({ state }: MatchedSet, { parent, parentColumns }: Reference): boolean {
  const { pairs } = state.setOf(parent).mapping;
  return parentColumns.every((column) => pairs.get(column)?.target.canRead);
}

async function checkRows(
  matched: MatchedSet,
  indexes: readonly number[],
  references: readonly Reference[],
  findings: Findings,
): Promise<void> {
  const { state, set } = matched;
  const layout = unique(references.flatMap(columnsOf));
  const inSource = await valuesByRow(state.readRows(set, indexes, layout), references, layout);
  const inTarget = set.keyless ? undefined : await targetValuesByRow(matched, indexes, references);

  const follow = async (reference: Reference, at: number) => {
    const distinct = (rows: Map<number, string[][]>) =>
      unique([...rows.values()].flatMap((row) => assertDefined(row[at])));
    const parents = matched.all.of(reference.parent);
    const expected = await sourceParents(parents, reference, distinct(inSource));
    // A row with no key has been compared by all its values, so only the parent that these name is left to check.
    const actual = await targetParents(
      matched,
      reference,
      inTarget ? distinct(inTarget) : unique([...expected.values()].map(({ reference: key }) => key)),
    );
    return { reference, at, parents, expected, actual };
  };
  const share = () => indexes.length / ROWS_AT_ONCE;
  for (const wave of waves([...references.entries()], { share })) {
    for (const { reference, at, parents, expected, actual } of await together(
      wave.map(([at, each]) => follow(each, at)),
    )) {
      for (const [index, values] of inSource) {
        const wanted = assertDefined(values[at]).flatMap((key) => expected.get(key) ?? []);
        const held = inTarget ? inTarget.get(index)?.[at] : wanted.map(({ reference: key }) => key);
        // A row that is missing has been reported as that.
        for (const parent of held ? wanted : []) {
          findings.checked++;
          if (held?.some((key) => actual.get(key)?.some((row) => isParent(parents, parent, row)))) continue;
          if (findings.wrong++ < SAMPLES)
            findings.samples.push({ reference: reference.label, row: set.describe(index) });
        }
      }
    }
  }
}

/** For each row, the values that it holds in each reference. */
async function valuesByRow(
  rows: AsyncIterable<[number, Row][]>,
  references: readonly Pick<Reference, 'fields' | 'when'>[],
  layout: readonly Column[],
): Promise<Map<number, string[][]>> {
  const readers = references.map((reference) => referenceReader(reference, layout));
  const values = new Map<number, string[][]>();
  for await (const found of rows)
    for (const [index, row] of found)
      values.set(
        index,
        readers.map((read) => read(row).map(({ key }) => copyString(key))),
      );
  return values;
}

/** The source's row has shown which branch of a polymorphic reference applies, so here every value counts. */
function targetValuesByRow(
  matched: MatchedSet,
  indexes: readonly number[],
  references: readonly Reference[],
): Promise<Map<number, string[][]>> {
  const layout = unique(references.flatMap(({ fields }) => fields.map(({ column }) => column)));
  const rows = matched.findInTarget(indexes, matched.set.entity.key, layout);
  return valuesByRow(
    rows,
    references.map(({ fields }) => ({ fields, when: undefined })),
    layout,
  );
}

/** The columns by which two parents are compared: the key, and then the plain values of those that were in the target. */
function comparedPairs({ set, bases }: MatchedSet): ColumnPair[] {
  const references = set.references.flatMap(({ fields }) => fields.map(({ column }) => column));
  const isPlain = ({ source, target }: ColumnPair) =>
    source.canRead &&
    target.canRead &&
    !set.entity.key.includes(source) &&
    !references.includes(source) &&
    !['boolean', 'binary'].includes(source.type.kind) &&
    set.oversized.size === 0;
  const key = set.entity.key.map((column) => assertDefined(set.mapping.pairs.get(column)));
  return [...key, ...(bases.has(set.entity.key) && !set.entity.match ? set.mapping.copied.filter(isPlain) : [])];
}

interface SourceParent {
  /** Its cells for `comparedPairs`. */
  row: Row;
  /** Absent for a table with no key. */
  index: number | undefined;
  /** What a reference to it holds in the target. */
  reference: string;
}

async function sourceParents(
  parents: MatchedSet,
  reference: Reference,
  keys: readonly string[],
): Promise<Map<string, SourceParent>> {
  const { state, set } = parents;
  const compared = comparedPairs(parents).map((pair) => pair.source);
  const found = new Map<string, SourceParent>();
  for await (const entries of state.keys.parents(linkOf(reference), keys, {
    columns: [...compared, ...reference.parentColumns],
  })) {
    for (const [key, row] of entries) {
      const index = set.keyless ? undefined : set.indexOf(keyOf(row.slice(0, set.entity.key.length)));
      const pointedAt =
        index === undefined ? row.slice(compared.length) : parents.targetValues(index, reference.parentColumns);
      if (index !== undefined || !parents.moved.size) found.set(key, { row, index, reference: keyOf(pointedAt) });
    }
  }
  return found;
}

async function targetParents(
  { state, set, all }: MatchedSet,
  reference: Reference,
  keys: readonly string[],
): Promise<Map<string, Row[]>> {
  const parents = all.of(reference.parent);
  const parentColumns = parents.set.targetColumns(reference.parentColumns);
  const link = {
    columns: set.targetColumns(reference.fields.map(({ column }) => column)),
    parent: parents.set.targetTable,
    parentColumns,
    loose: reference.loose,
  };
  const columns = [...comparedPairs(parents).map((pair) => pair.target), ...parentColumns];
  const found = new Map<string, Row[]>();
  for await (const entries of new KeyMatcher(state.target.database).parents(link, keys, { columns }))
    for (const [key, row] of entries) found.set(key, [...(found.get(key) ?? []), row]);
  return found;
}

function isParent(parents: MatchedSet, { row, index }: SourceParent, theirs: Row): boolean {
  if (index === undefined) return true;
  const { key } = parents.set.entity;
  if (parents.identityOf(theirs) !== parents.identityOf(parents.targetValues(index, key))) return false;
  const keptItsId = !parents.isNew(index) && key.every((column) => !parents.moved.get(column)?.has(index));
  return !keptItsId || parents.certain.has(index) || !isStranger(parents, row, theirs);
}

/** Two rows under one integer id are strangers if a unique value differs, and no value at all is shared. */
function isStranger(parents: MatchedSet, ours: Row, theirs: Row): boolean {
  const { set } = parents;
  const pairs = comparedPairs(parents);
  if (set.entity.key.length !== 1 || pairs[0]?.target.type.kind !== 'integer' || pairs.some(({ convert }) => convert))
    return false;
  // A reference in a key may have identified the row, and references are not compared here.
  const keys = [
    ...set.targetColumns(set.entity.key),
    ...set.targetTable.uniqueIndexes.flatMap(({ columns }) => columns),
  ];
  if (
    set.references.some(({ fields }) =>
      set.targetColumns(fields.map(({ column }) => column)).some((column) => keys.includes(column)),
    )
  )
    return false;
  const values = pairs
    .slice(1)
    .map(({ target }, at) => ({ target, a: ours[at + 1], b: theirs[at + 1] }))
    .filter(({ a, b }) => a && b);
  const isEqual = ({ target: { type }, a, b }: (typeof values)[number]) =>
    canonical(type, assertDefined(a)).toLowerCase() === canonical(type, assertDefined(b)).toLowerCase();
  const isUnique = ({ target }: (typeof values)[number]) =>
    set.targetTable.uniqueKeys.some((columns) => sameMembers(columns, [target]));
  return values.length >= 2 && values.some(isUnique) && !values.some(isEqual);
}
