import type { Reference } from '../../../core/model/entities.ts';
import type { Column } from '../../../dialects/catalog.ts';
import type { Database } from '../../../dialects/database.ts';
import { unique } from '../../../support/collections.ts';
import { namesOf } from '../../../support/names.ts';

const LARGE_TABLE_ROWS = 50_000;

/** `followed` are the references by which the walk has looked for children. The source is production, so a scan matters. */
export async function missingIndexWarnings(source: Database, followed: readonly Reference[]): Promise<string[]> {
  // No index would serve a search inside arrays or documents. A table with no statistics has an estimate of 0.
  const suspects = followed.filter(
    ({ fields, child: { table } }) =>
      fields[0]?.format === 'plain' && (table.estimatedRows === 0 || table.estimatedRows >= LARGE_TABLE_ROWS),
  );
  const indexes = await source.readIndexes(unique(suspects.map(({ child }) => child.table)));
  const unserved = suspects.filter((reference) =>
    [reference.child.table.primaryKey, ...indexes].every((index) => !serves(index, reference)),
  );
  const unknown = unique(unserved.map(({ child }) => child.table)).filter(({ estimatedRows }) => estimatedRows === 0);
  const counts = await source.countUpTo(unknown, LARGE_TABLE_ROWS);
  return unserved.flatMap((reference) => {
    const { table } = reference.child;
    if ((counts[unknown.indexOf(table)] ?? table.estimatedRows) < LARGE_TABLE_ROWS) return [];
    const columns = reference.fields.map(({ column }) => column);
    return (
      `The walk reads all of ${table.name} in ${source.label}, which is large and has no index on ${namesOf(columns).join(', ')}. ` +
      `To spare it that, run there: ${source.indexStatement(table, columns)}`
    );
  });
}

/** An index on a polymorphic pair usually starts with the type. */
function serves([first, second]: readonly Column[], { fields, when }: Reference): boolean {
  const leading = when && first === when.field.column ? second : first;
  return fields.some(({ column }) => column === leading);
}
