import type { Column, Table } from '../../dialects/catalog.ts';
import { resolveName } from '../../support/names.ts';
import { EVERY, type JsonPath } from '../../values/json-text.ts';

/** A column, or a place inside one. */
export interface Field {
  column: Column;
  /** How the column's value is read: whole, as an SQL array, or as JSON. */
  format: 'plain' | 'array' | 'json';
  path: JsonPath;
  /** The path was written with `[]` or `*`. */
  wildcard: boolean;
}

export function plainField(column: Column): Field {
  return { column, format: 'plain', path: [], wildcard: false };
}

const STEP = /\[(\*?|\d+)\]|(?:^|\.)(?:"([^"]*)"|([^.["]+))/y;

/** Reads `column`, `column.key`, `column.list[].key`, `column.list[0]`, `column.*.key` or `column."odd.key"`. */
export function resolveField(table: Table, text: string, toError: (message: string) => Error): Field {
  const steps: JsonPath[number][] = [];
  let wildcard = false;
  if (table.columns.some((column) => column.name === text)) steps.push(text);
  else {
    for (STEP.lastIndex = 0; STEP.lastIndex < text.length; ) {
      const match = STEP.exec(text);
      if (!match) throw toError(`"${text}" is not a column or a path such as column.key or column.list[].key.`);
      const [, index, quoted, bare] = match;
      // Arrays are entered anyway, so [] adds no step.
      if (index === '' || index === '*' || bare === '*') wildcard = true;
      if (bare === '*') steps.push(EVERY);
      else if (index !== '' && index !== '*') steps.push(index ?? quoted ?? bare ?? '');
    }
  }

  const [name, ...path] = steps;
  const column = resolveName(table.columns, typeof name === 'string' ? name : text, `column of ${table.name}`, toError);
  const { kind } = column.type;
  const inside = path.length > 0 || wildcard;
  if (kind === 'json' || ((kind === 'text' || (kind === 'other' && column.type.dynamic)) && inside))
    return { column, format: 'json', path, wildcard };
  if (kind === 'array' && path.length === 0) return { column, format: 'array', path, wildcard };
  if (!inside) return plainField(column);
  throw toError(`"${text}" looks inside ${table.name}.${column.name}, which is ${column.type.name} and not JSON.`);
}
