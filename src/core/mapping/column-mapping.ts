import type { Column, Table } from '../../dialects/catalog.ts';
import { namesOf } from '../../support/names.ts';
import { type ColumnPair, columnPair } from './column-pair.ts';
import { pairByName } from './schema-mapping.ts';

/** How the columns of a source table go into the target's. */
export interface ColumnMapping {
  /** By source column. */
  pairs: Map<Column, ColumnPair>;
  /** What an insert writes, in order: the copied columns, then the cleared ones. */
  copied: ColumnPair[];
  cleared: ColumnPair[];
  /** Without the `typeWarnings`, which speak of all tables at once. */
  warnings: string[];
  /** These stop a run that has any row of the table. */
  problems: string[];
  /** These stop a run only if it creates one. */
  createProblems: string[];
}

export interface MappingOptions {
  nameBytes: number | undefined;
  /** The source columns to copy, and how a user adds to them. By default, all. */
  only?: { columns: readonly Column[]; howToAdd: string };
  /** Source columns that the target must have, because rows are matched by them. */
  matchedBy?: readonly Column[];
  toClear?: ReadonlySet<Column>;
  /** Makes conversions check what the server would check too. */
  strict?: boolean;
}

export function mapColumns(source: Table, target: Table, options: MappingOptions): ColumnMapping {
  const { only, matchedBy = [], toClear, strict = false } = options;
  const wanted = only?.columns ?? source.columns;
  const mapping: ColumnMapping = {
    pairs: new Map(),
    copied: [],
    cleared: [],
    warnings: [],
    problems: [],
    createProblems: [],
  };
  const { pairs, ambiguous } = pairByName(source.columns, target.columns, options.nameBytes);
  for (const [from, to] of pairs) mapping.pairs.set(from, columnPair(from, to, strict));

  const sourceOnly: Column[] = [];
  for (const column of wanted) {
    const pair = mapping.pairs.get(column);
    const name = `${source.name}.${column.name}`;
    const ambiguity = ambiguous.get(column);
    if (ambiguity) mapping.problems.push(`${source.name}: ${ambiguity}`);
    else if (!pair && matchedBy.includes(column))
      mapping.problems.push(`The target has no column ${name}, by which rows are matched. Add it there.`);
    else if (!pair) sourceOnly.push(column);
    else if (pair.target.generated) continue;
    else if (!toClear?.has(column)) mapping.copied.push(pair);
    else if (pair.target.nullable) mapping.cleared.push(pair);
    else mapping.problems.push(`${name} cannot be cleared, because the target requires a value in it.`);
  }

  const paired = new Set(pairs.values());
  const left = target.columns.filter(
    (column) => !column.generated && !wanted.some((from) => pairs.get(from) === column),
  );
  for (const column of left.filter(({ nullable, hasDefault }) => !nullable && !hasDefault)) {
    const fix = paired.has(column)
      ? only?.howToAdd
      : 'The source has no such column, so give it a default or allow NULL.';
    mapping.createProblems.push(`The target requires a value in ${target.name}.${column.name}. ${fix}`);
  }
  if (mapping.copied.length + mapping.cleared.length === 0)
    mapping.problems.push(`The two sides of ${target.name} have no column in common.`);

  const oneSided = (side: string, effect: string, list: Column[]) =>
    list.length > 0 ? [`${source.name}: only the ${side} has ${namesOf(list).join(', ')} (${effect}).`] : [];
  mapping.warnings.push(
    ...oneSided('source', 'not copied', sourceOnly),
    ...oneSided(
      'target',
      'left at the default',
      left.filter((column) => !paired.has(column)),
    ),
    ...mixedKeyWarnings(target, mapping.copied, matchedBy),
  );
  return mapping;
}

/** A key finds a time only in the spelling that we write, which is the column's usual one. */
function mixedKeyWarnings(table: Table, pairs: readonly ColumnPair[], matchedBy: readonly Column[]): string[] {
  const keys = [table.primaryKey, ...table.uniqueKeys].flat();
  return pairs
    .filter(({ source, target }) => target.type.mixedTimes && source.type.family !== target.type.family)
    .filter(({ source, target }) => keys.includes(target) || matchedBy.includes(source))
    .map(
      ({ target }) =>
        `${table.name}.${target.name} identifies rows, and the target spells its times in several ways or outside UTC. A row that it has in another spelling is not recognised, and is added again.`,
    );
}
