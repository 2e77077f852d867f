import type { Column, Table } from '../../dialects/catalog.ts';
import { groupBy } from '../../support/collections.ts';
import { namesOf, sample } from '../../support/names.ts';
import { columnConversion } from '../../values/convert/column.ts';
import { ConversionError, convertAndCheck, MAY_NOT_FIT } from '../../values/convert/conversion.ts';
import { untagged } from '../../values/tagged.ts';
import type { Cell } from '../../values/types.ts';

export interface ColumnPair {
  source: Column;
  target: Column;
  /** Gives the cell as the target takes it, or throws ConversionError. Absent when every cell passes as it is. */
  convert: ((cell: Cell) => Cell) | undefined;
  /** What the two types may do to a value, as the end of a sentence. */
  warning: string | undefined;
  /** The types give reason to doubt that any value converts. */
  mismatched?: boolean | undefined;
}

/** A `strict` pair also checks what the server would refuse by itself. That is slower, and gives a clearer error. */
export function columnPair(source: Column, target: Column, strict: boolean): ColumnPair {
  const steps = columnConversion(source.type, target.type);
  const { warning, mismatched } = steps;
  const convert = strict ? convertAndCheck(steps) : steps.convert;
  const refusesNull = source.nullable && !target.nullable && !target.generated;
  const convertCell = (cell: Cell) => {
    if (cell !== null) return convert ? convert(cell) : cell;
    if (refusesNull) throw new ConversionError('is NULL, and the target requires one');
    return null;
  };
  return {
    source,
    target,
    convert: convert || refusesNull ? convertCell : undefined,
    warning,
    mismatched,
  };
}

/** A schema repeats its types, and a line for each column would bury the other warnings. */
export function typeWarnings(tables: readonly { source: Table; pairs: readonly ColumnPair[] }[]): string[] {
  const columns = tables.flatMap(({ source: table, pairs }) =>
    pairs.flatMap(({ source, target, warning }) => {
      const text = `${source.type.name} in the source and ${target.type.name} in the target: ${warning}.`;
      return warning ? { name: `${table.name}.${source.name}`, text, warning } : [];
    }),
  );
  return [...groupBy(columns, ({ text }) => text)].flatMap(([text, alike]) => {
    const names = namesOf(alike);
    if (names.length <= 3) return names.map((name) => `${name} is ${text}`);
    // Where values may change, every column is named.
    return `${alike[0]?.warning === MAY_NOT_FIT ? sample(names) : names.join(', ')} are ${text}`;
  });
}

export function unfitMessage(row: string, { source, target }: ColumnPair, { message, fix }: ConversionError): string {
  const change = `Change the value or the target's column (${target.type.name}), or leave it out`;
  return `${row}, column ${source.name}: the value ${message}. ${fix ?? change}.`;
}

/** Shows a key as `id = 7` or `(a, b) = (1, x)`. */
export function describeKey(columns: readonly Pick<Column, 'name'>[], values: readonly Cell[]): string {
  const names = columns.map((column) => column.name).join(', ');
  const shown = values.map((cell) => shortCell(cell) ?? 'NULL');
  return columns.length === 1 ? `${names} = ${shown[0]}` : `(${names}) = (${shown.join(', ')})`;
}

export function describeRecord(key: Record<string, Cell>): string {
  const parts = Object.entries(key).slice(0, 4);
  return describeKey(
    parts.map(([name]) => ({ name })),
    parts.map(([, value]) => value),
  );
}

export function shortCell(cell: Cell): Cell {
  const text = cell && untagged(cell).text;
  return text && text.length > 80 ? `${text.slice(0, 80)}…` : text;
}
