// What the schema does not declare, and so a job cannot get right by itself. The plan says so, with the fix.

import type { Reference } from '../../../core/model/entities.ts';
import { followLine } from '../../../core/model/steering.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { looseName, sample, singulars } from '../../../support/names.ts';
import { together } from '../../../support/together.ts';
import type { PlanState } from '../select/plan-state.ts';
import type { PlannedSet } from './planned-set.ts';

const MOST_PARENTS_ASKED = 1000;

/** Columns that look like ids of rows whose ids change, and that no reference rewrites. They would name other records. */
export function* unfollowedIdWarnings(sets: readonly PlannedSet[]): Generator<string> {
  const moved = sets
    .filter(({ set, matched }) =>
      set.entity.key.some((column) => column.type.kind === 'integer' && matched.moved.has(column)),
    )
    .map(({ set }) => set.entity);
  const names = moved.flatMap(({ name, table }) =>
    [name, table.localName].flatMap((each) => singulars(looseName(each))),
  );
  const suspects = sets.flatMap(({ set, create }) => {
    const { entity } = set;
    const declared = entity.references.flatMap(({ fields }) => fields.map(({ column }) => column));
    const mayPointAtMoved = (column: Column) => {
      const [, stem] = /^(.+?)(_id|_pk|Id|ID)$/.exec(column.name) ?? [];
      if (!stem || declared.includes(column) || !['integer', 'text'].includes(column.type.kind)) return false;
      // The table's own key, such as comment_ID beside comment_type, is neither kind.
      const isOwnKey = entity.key.length === 1 && entity.key[0] === column;
      const loose = looseName(stem);
      // A polymorphic id has a column beside it that names the table.
      const kinds = [`${loose}type`, ...(loose === 'object' ? ['contenttypeid'] : [])];
      const isPolymorphic = entity.table.columns.some(({ name }) => kinds.includes(looseName(name)));
      return !isOwnKey && (isPolymorphic || names.some((name) => name.endsWith(loose)));
    };
    const columns = moved.length > 0 && create.length > 0 ? set.mapping.copied.map((pair) => pair.source) : [];
    return columns.filter(mayPointAtMoved).map(({ name }) => `${entity.name}.${name}`);
  });
  if (suspects.length === 0) return;
  yield `Ids in ${sample(suspects, 10)} are copied as they are, since no foreign key says what they point at. ` +
    `Rows of ${sample(moved.map(({ name }) => name))} have other ids in the target, so these may now name other records. ` +
    'Declare them under "references" in the model, or write NULL there with --clear.';
}

/** A row that comes only as a parent arrives without its many-to-many links, such as a group without its permissions. */
export async function missingLinkWarnings(state: PlanState, sets: readonly PlannedSet[]): Promise<string[]> {
  const { steering } = state;
  const isSteered = (reference: Reference) =>
    steering.ruleOf(reference).line !== undefined || steering.isSkipped(reference.child);
  const warningOf = async ({ set }: PlannedSet, parents: readonly number[], reference: Reference) => {
    const { child, parentColumns, fields } = reference;
    const columns = fields.map(({ column }) => column);
    const values = set.distinctValues(parents, parentColumns);
    let links = 0;
    for await (const rows of state.keys.children(reference, values, { columns, limit: 1 })) links += rows.length;
    if (links === 0) return [];
    return (
      `New rows of ${set.entity.name} are neither roots nor descendants, and so come without their links in ${child.name}. ` +
      `To bring those, add under model.follow: ${followLine(reference, 'always')}`
    );
  };
  const searches = sets.flatMap((planned) => {
    const { set, create } = planned;
    const references = set.entity.referrers.filter(
      (reference) => isLinkTable(reference) && !state.hasRows(reference.child) && !isSteered(reference),
    );
    const parents =
      references.length > 0 ? create.filter((index) => index >= set.selected).slice(0, MOST_PARENTS_ASKED) : [];
    return parents.length > 0 ? references.map((reference) => warningOf(planned, parents, reference)) : [];
  });
  return (await together(searches)).flat();
}

/** Whether the reference's table holds nothing but a key and two required references. */
function isLinkTable({ child, parentColumns }: Reference): boolean {
  const { descends, references, key, table } = child;
  const linking = references.flatMap(({ fields, when }) =>
    when || fields.length > 1 ? [] : fields.map(({ column }) => column),
  );
  return (
    descends &&
    !table.unavailable &&
    references.length === 2 &&
    linking.length === 2 &&
    parentColumns.every(({ canRead }) => canRead) &&
    table.columns.every(
      (column) => column.canRead && !column.nullable && (linking.includes(column) || key.includes(column)),
    )
  );
}
