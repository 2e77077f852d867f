import type { Column } from '../../dialects/catalog.ts';
import { assertDefined } from '../../support/errors.ts';
import { arrayElements, elementEdit } from '../../values/array-text.ts';
import { canonical } from '../../values/compare.ts';
import {
  type Edit,
  findValues,
  isJson,
  type Span,
  scalarAt,
  scalarEdit,
  stringsUnder,
} from '../../values/json-text.ts';
import type { Cell, Row } from '../../values/types.ts';
import type { Reference, ReferencePlace } from './entities.ts';
import type { Field } from './field.ts';
import { documentIn } from './field.ts';
import type { FileField } from './file-entries.ts';

// Finds the places in a row that name a parent or a file.

export interface ReferenceValue {
  /** One value, or for a composite key what `keyOf` makes of several. */
  key: string;
  /** Where it stands in its cell. Absent when it is the whole cell. */
  span?: Span;
}

export type ValueReader = (row: Row) => ReferenceValue[];

/** Joins the values of a key into one string, to serve as a map's key. */
export function keyOf(values: Row): string {
  return values.length === 1 && typeof values[0] === 'string' ? values[0] : JSON.stringify(values);
}

export function valuesOfKey(key: string, width: number): Row {
  return width === 1 ? [key] : (JSON.parse(key) as Row);
}

/** `layout` lists the columns of the rows that the reader will be given. */
export function referenceReader(place: ReferencePlace, layout: readonly Column[]): ValueReader {
  const read = branchReader(place, layout);
  const { fields, none } = place;
  if (!none) return read;
  const isNone = (value: Cell, at: number) => {
    const { format, column } = assertDefined(fields[at]);
    return value !== null && none.includes(format === 'plain' ? canonical(column.type, value) : value);
  };
  return (row) => read(row).filter(({ key }) => !valuesOfKey(key, fields.length).some(isNone));
}

function branchReader({ fields, when }: ReferencePlace, layout: readonly Column[]): ValueReader {
  const field = assertDefined(fields[0]);
  if (when && field.format === 'json' && when.field.column === field.column) return siblingReader(field, when, layout);
  const read = fields.length === 1 ? fieldReader(field, layout) : compositeReader(fields, layout);
  if (!when) return read;
  const readKind = fieldReader(when.field, layout);
  return (row) => (readKind(row).some(({ key }) => when.values.includes(key)) ? read(row) : []);
}

/** The texts that may name files. A URI shows what it is, so it is looked for at any depth, and a bare key is not. */
export function textReader(field: FileField, layout: readonly Column[]): ValueReader {
  if (field.format !== 'json' || field.under !== undefined) return fieldReader(field, layout);
  return jsonReader(field, layout, (json, whole) =>
    findValues(json, whole, field.path).flatMap((span) => stringsUnder(json, span, field.urls ? 'all' : 'values')),
  );
}

/** The edit that puts `value` in a mention's place. */
export function valueEdit({ format }: Field, cell: string, { span }: ReferenceValue, value: string): Edit {
  if (!span) return { start: 0, end: cell.length, text: value };
  return format === 'json' ? scalarEdit(cell, span, value) : elementEdit(span, value);
}

function fieldReader(field: Field, layout: readonly Column[]): ValueReader {
  if (field.format === 'json') return jsonReader(field, layout, (json, whole) => findValues(json, whole, field.path));
  const at = layout.indexOf(field.column);
  return (row) => {
    const cell = row[at];
    if (typeof cell !== 'string') return [];
    if (field.format === 'plain') return [{ key: cell }];
    return arrayElements(cell).flatMap((element) =>
      element.value === null ? [] : { key: element.value, span: element },
    );
  };
}

function compositeReader(fields: readonly Field[], layout: readonly Column[]): ValueReader {
  const positions = fields.map((field) => layout.indexOf(field.column));
  return (row) => {
    const values = positions.map((at) => row[at] ?? null);
    // As in SQL, a key with a NULL in it points at nothing.
    return values.includes(null) ? [] : [{ key: keyOf(values) }];
  };
}

/** Where the id and its kind are in one document, each id goes by the kind that is nearest to it. */
function siblingReader(field: Field, when: NonNullable<Reference['when']>, layout: readonly Column[]): ValueReader {
  const kindPath = when.field.path;
  const shared = Math.max(
    0,
    field.path.findIndex((step, index) => step !== kindPath[index]),
  );
  return jsonReader(field, layout, (json, whole) =>
    findValues(json, whole, field.path.slice(0, shared))
      .filter((holder) =>
        findValues(json, holder, kindPath.slice(shared)).some((at) => when.values.includes(scalarAt(json, at) ?? '')),
      )
      .flatMap((holder) => findValues(json, holder, field.path.slice(shared))),
  );
}

function jsonReader(
  { column }: Field,
  layout: readonly Column[],
  locate: (json: string, whole: Span) => Span[],
): ValueReader {
  const at = layout.indexOf(column);
  return (row) => {
    const json = row[at];
    if (!json || ((column.type.kind !== 'json' || column.type.dynamic) && !isJson(json))) return [];
    const values: ReferenceValue[] = [];
    for (const span of locate(json, documentIn(json, column))) {
      const key = scalarAt(json, span);
      if (key !== null) values.push({ key, span });
    }
    return values;
  };
}
