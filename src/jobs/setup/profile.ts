import { documentTexts } from '../../core/masking/review/cell-texts.ts';
import { type SampledSource, visitSample } from '../../core/masking/review/sample.ts';
import { fieldName } from '../../core/model/field.ts';
import type { Column, Table } from '../../dialects/catalog.ts';
import { groupBy } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { sideBySide } from '../../support/together.ts';
import { arrayElements } from '../../values/array-text.ts';
import type { JsonPath } from '../../values/json-text.ts';
import { EVERY, isDocument } from '../../values/json-text.ts';
import { type Declaration, declaredReferences } from './declared.ts';
import type { FoundReference, SampledField } from './guess.ts';
import { findNamedReferences } from './named-references.ts';
import { findPolymorphic, pairsOf } from './polymorphic.ts';
import { storedFilesIn } from './suggest-files.ts';

/** What a sample of a table's rows suggests for the model. */
export interface TableProfile {
  table: Table;
  /** The first is the likeliest natural key. */
  naturalKeys: Column[][];
  references: FoundReference[];
  fields: SampledField[];
}

const MOST_VALUES = 100;

/** `declarations` are the references that are known without a guess. */
export async function profileTables(
  source: SampledSource,
  tables: readonly Table[],
  declarations: readonly Declaration[],
): Promise<TableProfile[]> {
  const fields = (await sideBySide(tables, (table) => sampleFields(source, table))).flat();
  const references = await declaredReferences(source, declarations, fields);
  const taken = new Set([
    ...tables.flatMap(({ foreignKeys }) => foreignKeys.flatMap(({ columns }) => columns)),
    ...declarations.flatMap(({ columns }) => columns),
  ]);
  const pairs = tables.flatMap(pairsOf).filter(({ id }) => !taken.has(id));
  const polymorphic = await sideBySide(pairs, (pair) => findPolymorphic(source, tables, pair));
  for (const [at, pair] of pairs.entries()) {
    const found = polymorphic[at];
    if (found) references.push(found);
    if (found || pair.contentTypes) taken.add(pair.id);
  }
  references.push(
    ...(await findNamedReferences(
      source,
      tables,
      fields.filter(({ column }) => !taken.has(column)),
    )),
  );

  const [fieldsOf, referencesOf] = [groupBy(fields, ({ table }) => table), groupBy(references, ({ table }) => table)];
  return tables.map((table) => ({
    table,
    naturalKeys: naturalKeysOf(table),
    references: referencesOf.get(table) ?? [],
    fields: fieldsOf.get(table) ?? [],
  }));
}

async function sampleFields(source: SampledSource, table: Table): Promise<SampledField[]> {
  const columns = table.columns.filter(
    ({ type, canRead }) => canRead && ['text', 'json', 'uuid', 'integer', 'array'].includes(type.kind),
  );
  const fields = new Map<string, SampledField>();
  const addValue = (column: Column, path: JsonPath, value: string) => {
    const name = fieldName(table, { column, path });
    const { values, urls } =
      fields.get(name) ?? assertDefined(fields.set(name, { table, column, path, values: [], urls: [] }).get(name));
    if (values.length < MOST_VALUES && value.length < 2000 && !values.includes(value)) values.push(value);
    if (urls.length < MOST_VALUES) urls.push(...storedFilesIn(value));
  };
  // A key that may itself be data, such as an email address, becomes a wildcard.
  const asStep = (key: string) => (/^[a-z_][\w-]{0,30}$/i.test(key) ? key : EVERY);
  const empty = new Set(columns);
  await visitSample(source, { table, columns }, true, (row) => {
    for (const [at, column] of columns.entries()) {
      const cell = row[at] ?? null;
      if (cell === null) continue;
      empty.delete(column);
      if (column.type.kind === 'array') for (const { value } of arrayElements(cell)) addValue(column, [], value ?? '');
      else if (!isDocument(cell)) addValue(column, [], cell);
      else
        for (const { keys, text, role, wrapping } of documentTexts(cell))
          if (role !== 'key' && !wrapping) addValue(column, keys.map(asStep), text);
    }
  });
  // A column with no value yet may still be a reference.
  const blank = [...empty].map((column) => ({ table, column, path: [], values: [], urls: [] }));
  return [...fields.values(), ...blank].sort((a, b) => columns.indexOf(a.column) - columns.indexOf(b.column));
}

/** Each environment generates its own surrogate ids, so a unique key identifies the record better. */
function naturalKeysOf(table: Table): Column[][] {
  const isSurrogate =
    table.primaryKey.length === 1 && table.primaryKey.every(({ type }) => ['uuid', 'integer'].includes(type.kind));
  const isUsable = (key: Column[]) =>
    key.every((column) => !column.nullable && !column.generated && !table.primaryKey.includes(column));
  return isSurrogate ? table.uniqueKeys.filter(isUsable).sort((a, b) => a.length - b.length) : [];
}
