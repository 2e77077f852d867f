import type { Entity } from '../../../core/model/entities.ts';
import { fieldText } from '../../../core/model/field.ts';
import { parseFilter } from '../../../core/model/filters.ts';
import type { Table } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { unique } from '../../../support/collections.ts';
import type { SourceContext } from '../../context.ts';
import { swapAdvice } from '../../direction.ts';
import type { PlanState } from './plan-state.ts';
import type { RootFields } from './roots.ts';

/** Says why a root gave no row, and what to try. It repeats no value of a filter, which may be personal. */
export async function noRowsWarning(
  state: PlanState,
  root: Entity,
  fields: RootFields,
  context: SourceContext,
): Promise<string> {
  const { source, target } = state;
  const start = `No row of ${root.name} was selected`;
  if (await hasRows(source.database, root.table)) return `${start}. ${choiceAdvice(state, root, fields)}`.trim();
  if (root.table.rowSecurity)
    return `${start}: row-level security may hide them all. Use a role in ${source.label} that bypasses it.`;
  const [advice, counterpart] = [swapAdvice(context), state.setOf(root).mapping.table];
  return advice && counterpart && (await hasRows(target.database, counterpart))
    ? `${start}: the table is empty in the source ${source.label}, and has rows in the target.${advice}`
    : `${start}: the table is empty in ${source.label}. Check the source, or start from another entity.`;
}

async function hasRows(database: Database, table: Table): Promise<boolean> {
  return table.columns.some(({ canRead }) => canRead) && (await database.countUpTo([table], 1))[0] === 1;
}

function choiceAdvice({ masks }: PlanState, { table }: Entity, { filter = [], ids, idsFrom, sample }: RootFields) {
  const conditions = filter.map((text) => parseFilter(table, text, new Set()));
  const names = unique(conditions.map(fieldText)).join(' and ');
  const hasIds = Boolean(ids || idsFrom);
  return [
    conditions.length === 1 && `Check the value in the filter on ${names}, and its spelling.`,
    conditions.length > 1 && `A row must pass all the filters on ${names}, so try them one at a time.`,
    conditions.some((condition) => masks.touches(condition)) && 'A filter sees the real values, not the masked ones.',
    hasIds && `Check that the ids are those of ${table.name} in the source.`,
    sample && 'A small sample may take none, so try a larger one.',
  ]
    .filter(Boolean)
    .join(' ');
}
