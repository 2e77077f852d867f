import type { Column, Table } from '../dialects/catalog.ts';
import { conversion, UnfitValueError } from '../values/convert.ts';
import type { Cell } from '../values/types.ts';

export interface ColumnPair {
  source: Column;
  target: Column;
  /** Gives the cell as the target takes it, or throws UnfitValueError. Absent when every cell passes as it is. */
  convert: ((cell: Cell) => Cell) | undefined;
  warning: string | undefined;
}

export function columnPair(table: Table, source: Column, target: Column): ColumnPair {
  const { convert, warning } = conversion(source.type, target.type);
  const refusesNull = source.nullable && !target.nullable && !target.generated;
  const convertCell = (cell: Cell) => {
    if (cell !== null) return convert ? convert(cell) : cell;
    if (refusesNull) throw new UnfitValueError('is NULL, and the target requires one');
    return null;
  };
  const types = `${source.type.name} in the source and ${target.type.name} in the target`;
  return {
    source,
    target,
    convert: convert || refusesNull ? convertCell : undefined,
    warning: warning && `${table.name}.${source.name} is ${types}: ${warning}.`,
  };
}

/** Shows a key as `id = 7` or `(a, b) = (1, x)`. */
export function describeKey(columns: readonly Column[], values: readonly Cell[]): string {
  const names = columns.map((column) => column.name).join(', ');
  const shown = values.map((value) => (value && value.length > 80 ? `${value.slice(0, 80)}…` : (value ?? 'NULL')));
  return columns.length === 1 ? `${names} = ${shown[0]}` : `(${names}) = (${shown.join(', ')})`;
}
