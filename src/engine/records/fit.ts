import type { Column, Table } from '../../dialects/catalog.ts';
import { namesOf } from '../../support/names.ts';
import { type ColumnPair, columnPair } from '../column-pair.ts';
import { isRequired, type Pairing, pairByName } from '../pairing.ts';
import type { Entity } from './model.ts';

/** How an entity's columns go into the target's table. */
export interface Fit {
  /** Absent when the target has no such table, which is one of the problems. */
  table: Table | undefined;
  /** By source column. */
  pairs: Map<Column, ColumnPair>;
  /** What an insert writes, in order: the copied columns, then the cleared ones. */
  copied: ColumnPair[];
  cleared: ColumnPair[];
  warnings: string[];
  /** These stop a run that has any row of the entity. */
  problems: string[];
  /** These stop a run only if it creates one. */
  createProblems: string[];
}

export function fitEntity(entity: Entity, tables: Pairing<Table>, toClear: ReadonlySet<Column>): Fit {
  const table = tables.pairs.get(entity.table);
  const fit: Fit = { table, pairs: new Map(), copied: [], cleared: [], warnings: [], problems: [], createProblems: [] };
  if (!table) {
    const missing = `The target has no table ${entity.table.name}. Create it there, or leave it out with model.entities.`;
    fit.problems.push(tables.ambiguous.get(entity.table) ?? missing);
    return fit;
  }

  const columns = pairByName(entity.table.columns, table.columns);
  for (const [source, target] of columns.pairs) fit.pairs.set(source, columnPair(entity.table, source, target));
  const sourceOnly: Column[] = [];
  for (const column of entity.columns) {
    const pair = fit.pairs.get(column);
    const name = `${entity.table.name}.${column.name}`;
    const ambiguity = columns.ambiguous.get(column);
    if (ambiguity) fit.problems.push(`${entity.table.name}: ${ambiguity}`);
    else if (!pair && [...entity.key, ...(entity.match ?? [])].includes(column)) {
      fit.problems.push(`The target has no column ${name}, by which rows are matched. Add it there.`);
    } else if (!pair) sourceOnly.push(column);
    else if (pair.target.generated) continue;
    else if (!toClear.has(column)) fit.copied.push(pair);
    else if (pair.target.nullable) fit.cleared.push(pair);
    else fit.problems.push(`${name} cannot be cleared, because the target requires a value in it.`);
  }

  const written = new Set([...fit.copied, ...fit.cleared].map((pair) => pair.target));
  const paired = new Set(columns.pairs.values());
  const left = table.columns.filter((column) => !written.has(column) && !column.generated);
  for (const column of left.filter(isRequired)) {
    const fix = paired.has(column)
      ? `Add it to model.entities.${entity.name}.columns.`
      : 'The source has no such column, so give it a default or allow NULL.';
    if (!entity.columns.some((source) => columns.pairs.get(source) === column)) {
      fit.createProblems.push(`The target requires a value in ${table.name}.${column.name}. ${fix}`);
    }
  }
  if (written.size === 0) fit.createProblems.push(`The two sides of ${table.name} have no column in common.`);

  const only = (side: string, effect: string, list: Column[]) => {
    if (list.length > 0)
      fit.warnings.push(`${entity.table.name}: only the ${side} has ${namesOf(list).join(', ')} (${effect}).`);
  };
  only('source', 'not copied', sourceOnly);
  only(
    'target',
    'left at the default',
    left.filter((column) => !paired.has(column)),
  );
  fit.warnings.push(...fit.copied.flatMap((pair) => pair.warning ?? []));
  return fit;
}
