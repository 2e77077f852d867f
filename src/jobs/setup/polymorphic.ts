// Pairs of a type and an id, as Rails, Laravel and Django store them.

import type { Column, Table } from '../../dialects/catalog.ts';
import type { Condition, RowQuery, RowSource } from '../../dialects/database.ts';
import { sum, unique } from '../../support/collections.ts';
import { assertDefined } from '../../support/errors.ts';
import { looseName, sample, wordsOf } from '../../support/names.ts';
import { together } from '../../support/together.ts';
import type { Row } from '../../values/types.ts';
import { checkGuesses, describeFit, type FoundReference, noneConfig, soleKey } from './guess.ts';
import { tablesNamed } from './table-names.ts';
import { isContentTypes } from './table-roles.ts';

/** A column of ids, and the column beside it that says where each points. */
export interface Pair {
  table: Table;
  id: Column;
  type: Column;
  /** Django's table of content types, if `type` points at that. */
  contentTypes?: Table | undefined;
}

const MOST_TYPES = 100;
const ROWS_PER_TYPE = 50;
/** Finding that there is no further type takes a scan, so a larger table is only asked a few times. */
const SCANNED_ROWS = 1_000_000;
/** An id that names its table needs less proof, and logs keep the ids of rows that are long gone. */
const LEAST_SHARE = 0.2;

export function pairsOf(table: Table): Pair[] {
  const column = (...names: string[]) =>
    table.columns.find(({ name, canRead }) => canRead && names.includes(looseName(name)));
  const isLinked = (id: Column) => table.foreignKeys.some(({ columns }) => columns.includes(id));
  const byName = table.columns.flatMap((id) => {
    const [, stem] = /^(.+?)(id|uuid)$/.exec(looseName(id.name)) ?? [];
    const type = stem && column(`${stem}type`, `${stem}kind`, `${stem}class`);
    return type && type.type.kind === 'text' ? { table, id, type } : [];
  });
  const byContentType = table.foreignKeys.flatMap(({ columns: [type], parent }) => {
    if (!type || !isContentTypes(parent)) return [];
    const stem = looseName(type.name).replace(/(contenttype|ctype|ct|type)?id$/, '');
    const id = column(`${stem}objectid`, `${stem}objectpk`, ...(stem ? [`${stem}id`, `${stem}pk`] : []));
    return id && id !== type ? { table, id, type, contentTypes: parent } : [];
  });
  return [...byName, ...byContentType].filter(({ id }) => id.canRead && !isLinked(id) && id !== soleKey(table));
}

/** Undefined if no type names a table. The pair is then a plain reference with a kind of its own, or none. */
export async function findPolymorphic(
  source: RowSource,
  tables: readonly Table[],
  pair: Pair,
): Promise<FoundReference | undefined> {
  const { table, id, type } = pair;
  const read = async (query: RowQuery) => {
    const rows: Row[] = [];
    for await (const block of source.select({ ...query, confidential: true })) rows.push(...block.rows());
    return rows;
  };
  const [types, { by, nameOf }] = await together([distinctTypes(read, pair), typeNames(read, pair)]);
  const isOfType = (value: string): Condition[] => [{ operator: 'eq', column: type, path: [], values: [value] }];
  const windows = types.map((value) => ({ conditions: isOfType(value), limit: ROWS_PER_TYPE }));
  const rows = types.length > 0 ? await read({ table, columns: [type, id], windows }) : [];

  const guesses = types.flatMap((value) => {
    const { name, words } = nameOf(value);
    const [[parent, rival] = []] = tablesNamed(tables.filter(soleKey), words, table);
    const values = unique(rows.flatMap(([own, each]) => (own === value ? (each ?? []) : [])));
    return parent && !rival ? { name, parent, parentColumn: assertDefined(soleKey(parent)), values } : [];
  });
  const fits = [...(await checkGuesses(source, guesses))].filter(([, { share = 1 }]) => share >= LEAST_SHARE);
  if (fits.length === 0) return undefined;

  const count = sum(fits, ([, fit]) => fit.count);
  const share = count > 0 ? sum(fits, ([, fit]) => fit.count * (fit.share ?? 0)) / count : undefined;
  const entities = Object.fromEntries(fits.map(([{ name, parent }]) => [name, parent.name]));
  const unknown = types.map((value) => nameOf(value).name).filter((name) => !Object.hasOwn(entities, name));
  const left = unknown.filter((name) => /^[\w:\\.]{1,80}$/.test(name));
  return {
    table,
    fields: [{ column: id, path: [] }],
    parents: unique(fits.map(([{ parent }]) => parent)),
    config: { by, entities, ...noneConfig(unique(fits.flatMap(([, { none }]) => none))) },
    note: `${describeFit({ share, count })}${left.length > 0 ? `; no table was found for ${sample(left, 10)}` : ''}`,
  };
}

type Read = (query: RowQuery) => Promise<Row[]>;

async function distinctTypes(read: Read, { table, type }: Pair): Promise<string[]> {
  const types: string[] = [];
  const rounds = table.estimatedRows > SCANNED_ROWS ? 3 : 20;
  for (let round = 0; round < rounds && types.length < MOST_TYPES; round++) {
    const conditions: Condition[] = [
      { operator: 'null', column: type, path: [], values: ['false'] },
      { operator: 'nin', column: type, path: [], values: types },
    ];
    const rows = await read({ table, columns: [type], conditions, limit: 1000 });
    types.push(...unique(rows.flatMap(([value]) => value ?? [])));
    if (rows.length < 1000) break;
  }
  return types.slice(0, MOST_TYPES).sort();
}

/** The model's `by`, and for each value of the type column its name there and the words that may name its table. */
async function typeNames(read: Read, { type, contentTypes }: Pair) {
  if (!contentTypes) return { by: type.name, nameOf: (name: string) => ({ name, words: wordsOf(name) }) };
  const named = (name: string) =>
    assertDefined(contentTypes.columns.find((column) => looseName(column.name) === looseName(name)));
  const columns = [...contentTypes.primaryKey, named('app_label'), named('model')];
  const rows = await read({ table: contentTypes, columns });
  // Two applications may each have a model of one name.
  const needsApp = new Set(rows.map(([, , model]) => model)).size < rows.length;
  return {
    by: needsApp ? `${type.name}.app_label, ${type.name}.model` : `${type.name}.model`,
    nameOf(id: string) {
      const [, app, model] = rows.find(([own]) => own === id) ?? [];
      return { name: needsApp ? `${app}.${model}` : `${model}`, words: wordsOf(`${app} ${model}`) };
    },
  };
}
