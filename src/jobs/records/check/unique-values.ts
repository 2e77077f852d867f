import { findMerged, mayMerge, mergedKeysMessage } from '../../../core/load/merged-keys.ts';
import { matchLine } from '../../../core/model/entities.ts';
import { isPlainIndex } from '../../../dialects/catalog.ts';
import { assertDefined } from '../../../support/errors.ts';
import { counted, namesOf } from '../../../support/names.ts';
import type { Row } from '../../../values/types.ts';
import { originsOf } from '../match/key-columns.ts';
import type { Clash } from '../match/matches.ts';
import { findHolders, translatedRows, uniqueKeysOf } from '../match/unique-keys.ts';
import type { PlannedSet } from './planned-set.ts';
import { updatedColumns } from './updates.ts';

/** Finds the new rows that a unique key of the target would refuse, because of a row that it has or of another new one. */
export async function uniqueValueProblems(planned: PlannedSet): Promise<string[]> {
  if (planned.create.length === 0) return [];
  return [...(await mergedProblems(planned)), ...clashProblems(planned, await clashesOf(planned))];
}

/** Finds the new rows that the target would take for one. */
export async function mergedProblems(planned: PlannedSet): Promise<string[]> {
  const { set, matched, create } = planned;
  const { table, key } = set.entity;
  const keyPairs = key.map((column) => assertDefined(set.mapping.pairs.get(column)));
  const others = uniqueKeysOf(set, key).filter(
    ({ index, inputs }) => isPlainIndex(index) && inputs.length === index.columns.length,
  );
  const problems: string[] = [];
  for (const pairs of set.size > 1 ? [keyPairs, ...others.map(({ inputs }) => inputs)] : []) {
    if (pairs.length === 0 || !mayMerge(table, pairs)) continue;
    const tuples: Row[] =
      pairs === keyPairs
        ? [...create.map((index) => matched.targetValues(index, key)), ...foundElsewhere(planned)]
        : [];
    for await (const batch of translatedRows(matched, pairs === keyPairs ? [] : create, pairs))
      for (const [, row] of batch) tuples.push(row);
    const columns = pairs.map((pair) => pair.target);
    const merged = await findMerged(matched.state.target.database, columns, tuples);
    if (merged)
      problems.push(
        mergedKeysMessage(
          table,
          columns,
          merged.map((at) => assertDefined(tuples[at])),
        ),
      );
  }
  return problems;
}

/** The own text keys of rows that were found under others. A later run looks for them again, and must not meet a new row. */
function foundElsewhere({ set, matched, skip, update }: PlannedSet): Row[] {
  const { key, match } = set.entity;
  const [only] = key.length === 1 && !match ? key : [];
  const moved = only?.type.kind === 'text' && originsOf(set, only).length === 0 ? matched.moved.get(only) : undefined;
  return moved
    ? [...skip, ...update].filter((index) => moved.has(index)).map((index) => set.sourceValues(index, key))
    : [];
}

/** Matching has tried every unique key only where it went by evidence. */
async function clashesOf({ set, matched, create }: PlannedSet): Promise<Clash[]> {
  const { match, key } = set.entity;
  const created = new Set(matched.clashes.length > 0 || match || set.keyless ? create : []);
  if (matched.targetIsEmpty || !(match || set.keyless))
    return matched.clashes.filter(({ index }) => created.has(index));
  const keys = uniqueKeysOf(set, key).filter(
    ({ index, columns }) => !(match && isPlainIndex(index) && match.every((column) => columns.includes(column))),
  );
  const [first] = keys;
  if (!first) return [];
  const holders = await findHolders(
    matched,
    new Map(keys.map((each) => [each, created])),
    matched.adopted.length > 0 ? matched.adopted : first.columns,
  );
  return [...holders].flatMap(([index, list]) =>
    list.map(({ key: { columns }, row }) => ({ index, columns, holder: matched.identityOf(row) })),
  );
}

function clashProblems({ set, matched, update }: PlannedSet, clashes: readonly Clash[]): string[] {
  const { entity } = set;
  const updated = new Set(
    clashes.length > 0 ? update.map((index) => matched.identityOf(matched.targetValues(index, entity.key))) : [],
  );
  const updatable = updatedColumns(set).map((pair) => pair.source);
  // An update comes first, and gives the holder the value that the source has for it.
  const isFreed = ({ holder, columns }: Clash) =>
    updated.has(holder) &&
    (columns.some((column) => updatable.includes(column)) || set.targetTable.uniqueIndexes.some(({ where }) => where));
  const lasting = clashes.filter((clash) => !isFreed(clash));
  const [first] = lasting;
  if (!first) return [];
  const rows = new Set(lasting.map(({ index }) => index)).size;
  const updating = set.keyless
    ? ''
    : ` If the source has given that value to another row since, pass --update${entity.update ? '' : `, with "update: true" under model.entities.${entity.name}`}.`;
  return [
    `${counted(rows, 'row')} of ${entity.name} cannot be created, such as ${set.describe(first.index)}: another record in the target has the same ${namesOf(first.columns).join(', ')}. ` +
      `If that is the same record, ${matchLine(entity, first.columns)}.${updating} Otherwise change that row in the target.`,
  ];
}
