import type { FileRewriting } from '../../../core/files/relocator.ts';
import { type ColumnPair, unfitMessage } from '../../../core/mapping/column-pair.ts';
import { columnsOf, type Reference } from '../../../core/model/entities.ts';
import type { Field } from '../../../core/model/field.ts';
import {
  type ReferenceValue,
  referenceReader,
  textReader,
  type ValueReader,
  valueEdit,
} from '../../../core/model/reference-values.ts';
import type { Column } from '../../../dialects/catalog.ts';
import { unique } from '../../../support/collections.ts';
import { assertDefined, RefusedError } from '../../../support/errors.ts';
import { ConversionError } from '../../../values/convert/conversion.ts';
import { applyEdits, type Edit } from '../../../values/json-text.ts';
import type { Cell, Row } from '../../../values/types.ts';
import type { RecordSet } from '../select/record-set.ts';
import type { MatchedSet } from './matches.ts';

/** One field of a row, and the value that each mention in it takes in the target. */
interface Replacement {
  field: Field;
  read: ValueReader;
  valueFor(found: ReferenceValue): Cell | undefined;
  /** The mention becomes JSON's null. */
  cut?: true;
}

/**
 * Makes a function that points a row's references at the target's ids, and rewrites the names of its files.
 * It changes the row in place. Undefined when no row can change.
 */
export function idRewriter(
  matched: MatchedSet,
  layout: readonly Column[],
  files: FileRewriting | undefined,
  references = matched.set.references,
): ((row: Row) => void) | undefined {
  const { state, set } = matched;
  const replacements = references
    .filter((reference) => columnsOf(reference).every((column) => layout.includes(column)))
    .flatMap((reference) => referenceReplacements(matched, reference, layout));
  // Entries for one place would edit the same text, and only the first edit counts. One for URLs covers URIs too.
  for (const field of set.files.toSorted((a, b) => Number(b.urls) - Number(a.urls))) {
    const rewrite = files && layout.includes(field.column) && state.files.relocator.rewriter(field, files);
    if (rewrite) replacements.push({ field, read: textReader(field, layout), valueFor: ({ key }) => rewrite(key) });
  }
  for (const cut of set.cuts.filter((reference) => columnsOf(reference).every((column) => layout.includes(column)))) {
    const field = assertDefined(cut.fields[0]);
    replacements.push({ field, read: referenceReader(cut, layout), valueFor: () => '', cut: true });
  }
  if (replacements.length === 0) return undefined;

  const positions = replacements.map(({ field }) => layout.indexOf(field.column));
  return (row) => {
    // Every edit is found before any is made, since several may read the same cell.
    let edits: Map<number, Edit[]> | undefined;
    for (const [which, { field, read, valueFor, cut }] of replacements.entries()) {
      for (const found of read(row)) {
        const value = valueFor(found);
        if (value === undefined || value === null) continue;
        const at = assertDefined(positions[which]);
        edits ??= new Map();
        if (!edits.has(at)) edits.set(at, []);
        const edit = valueEdit(field, assertDefined(row[at]), found, value);
        edits.get(at)?.push(cut ? { ...edit, text: 'null' } : edit);
      }
    }
    for (const [at, list] of edits ?? []) row[at] = applyEdits(assertDefined(row[at]), list);
  };
}

/** What this run does to the names of files in the rows that it writes. */
export function writtenFiles({ state }: MatchedSet): FileRewriting {
  return state.copyFiles ? 'relocate' : 'keep';
}

function referenceReplacements(matched: MatchedSet, reference: Reference, layout: readonly Column[]): Replacement[] {
  const links = assertDefined(matched.set.links.get(reference));
  const respelled = matched.respelled.get(reference);
  const read = referenceReader(reference, layout);
  return reference.fields.flatMap((field, at) => {
    const moved = matched.all.of(reference.parent).moved.get(assertDefined(reference.parentColumns[at]));
    const valueFor = ({ key }: ReferenceValue) => moved?.get(links.get(key)) ?? respelled?.get(key)?.[at];
    return moved || respelled ? { field, read, valueFor } : [];
  });
}

export interface RowTranslator {
  /** The source columns to read. */
  layout: Column[];
  /** Rows that were read so need no translating. */
  unchanged: boolean;
  /** Turns a row that was read so into the cells of `pairs`, as the target takes them. It may reuse the row. */
  translate(index: number, row: Row): Row;
}

/** `pairs` lists copied columns before cleared ones. */
export function rowTranslator(
  matched: MatchedSet,
  pairs: readonly ColumnPair[],
  files = writtenFiles(matched),
): RowTranslator {
  const { set } = matched;
  const copied = pairs.filter((pair) => !set.mapping.cleared.includes(pair));
  const sources = copied.map((pair) => pair.source);
  const feeding = [...set.references, ...set.cuts].filter(({ fields }) =>
    fields.some(({ column }) => sources.includes(column)),
  );
  // A query must read something, even if every wanted column is cleared.
  const layout = unique([...sources, ...feeding.flatMap(columnsOf), ...(sources.length > 0 ? [] : set.kept)]);
  const rewrite = idRewriter(matched, layout, files);
  const moves = sources.flatMap((column, at) => {
    const moved = matched.moved.get(column);
    return moved ? { at, moved } : [];
  });
  const conversions = copied.flatMap((pair, at) => (pair.convert ? { at, pair } : []));

  const translate = (index: number, row: Row) => {
    rewrite?.(row);
    for (const { at, moved } of moves) if (moved.has(index)) row[at] = moved.get(index) ?? null;
    for (const { at, pair } of conversions) row[at] = convertCell(set, index, pair, row[at] ?? null);
    if (row.length > copied.length) row.length = copied.length;
    while (row.length < pairs.length) row.push(null);
    return row;
  };
  const edits = moves.length + conversions.length + set.mapping.cleared.length;
  return { layout, translate, unchanged: !rewrite && edits === 0 && layout.length === pairs.length };
}

export function convertCell(set: RecordSet, index: number, pair: ColumnPair, cell: Cell): Cell {
  try {
    return pair.convert ? pair.convert(cell) : cell;
  } catch (error) {
    throw error instanceof ConversionError ? new RefusedError(unfitMessage(set.describe(index), pair, error)) : error;
  }
}
