// A guess at a reference, and its check against the data.

import type { ReferenceConfig } from '../../config/schema.ts';
import { lookUp } from '../../core/look-up.ts';
import type { Field } from '../../core/model/field.ts';
import type { Column, Table } from '../../dialects/catalog.ts';
import type { RowSource } from '../../dialects/database.ts';
import type { FileLocation } from '../../storage/uri.ts';
import { groupBy, unique } from '../../support/collections.ts';
import { counted, namesOf } from '../../support/names.ts';
import { sideBySide } from '../../support/together.ts';

export type Place = Pick<Field, 'column' | 'path'>;

/** The distinct values that a sample has in one column, or at one path in its JSON. */
export interface SampledField extends Place {
  table: Table;
  values: string[];
  /** The stored files whose URLs stand in any of the sampled values, however long. */
  urls: FileLocation[];
}

/** A reference for the model. */
export interface FoundReference {
  table: Table;
  /** Several for a composite key. */
  fields: Place[];
  /** Several for a polymorphic one. */
  parents: Table[];
  config: ReferenceConfig;
  /** For a comment beside it: how it was found, and how well the data fits. */
  note: string;
  /** Its name holds more than the parent's, so it may be the id of something else. */
  isDoubtful?: boolean;
}

/** Sampled values that may be those of a parent's column. */
export interface Guess {
  parent: Table;
  parentColumn: Column;
  values: readonly string[];
}

export interface Fit {
  /** The share of the other values that the parent has. Undefined if there are none. */
  share: number | undefined;
  count: number;
  /** Values such as 0, which the parent does not have. */
  none: string[];
}

const NONE_VALUES = ['0', '-1', '', '00000000-0000-0000-0000-000000000000'];
/** With no constraint behind them, some ids outlive their rows. */
const LEAST_SHARE = 0.8;
const FEW_VALUES = 3;

/** One query for each parent, however many guesses point at it. */
export async function checkGuesses<G extends Guess>(source: RowSource, guesses: readonly G[]): Promise<Map<G, Fit>> {
  const confidential: RowSource = { select: (query) => source.select({ ...query, confidential: true }) };
  const byParent = [...groupBy(guesses, ({ parentColumn }) => parentColumn)];
  const fits = await sideBySide(byParent, async ([column, same]) => {
    const found = new Set<string>();
    const items = column.canRead ? unique(same.flatMap(({ values }) => values)) : [];
    const [columns, table] = [[column], (same[0] as G).parent];
    const lookup = { table, columns, by: columns, items, valuesOf: (value: string) => [value], loose: true };
    for await (const some of lookUp(confidential, lookup)) for (const [value] of some) found.add(value);
    return same.map((guess): [G, Fit] => [guess, fitOf(guess, found)]);
  });
  return new Map(fits.flat());
}

function fitOf({ values }: Guess, found: ReadonlySet<string>): Fit {
  const none = NONE_VALUES.filter((value) => values.includes(value) && !found.has(value));
  const ids = values.filter((value) => !none.includes(value));
  const share = ids.length > 0 ? ids.filter((value) => found.has(value)).length / ids.length : undefined;
  return { share, count: ids.length, none };
}

export const isConfirmed = ({ share = 0 }: Fit) => share >= LEAST_SHARE;

export function describeFit({ share, count }: Pick<Fit, 'share' | 'count'>): string {
  if (share === undefined) return 'no values to check';
  return `${Math.floor(100 * share)}% of ${counted(count, 'sampled id')} found${count < FEW_VALUES ? ', which is little proof' : ''}`;
}

/** The shortest form that says it. */
export function referenceConfig(parent: Table, columns: readonly Column[], none: readonly string[]): ReferenceConfig {
  const isKey =
    columns.length === parent.primaryKey.length && columns.every((column, at) => column === parent.primaryKey[at]);
  if (isKey && none.length === 0) return parent.name;
  return { entity: parent.name, ...(!isKey && { column: namesOf(columns) }), ...noneConfig(none) };
}

export function noneConfig(none: readonly string[]): { none?: (string | number)[] } {
  return none.length > 0 ? { none: none.map((value) => (/^-?\d$/.test(value) ? Number(value) : value)) } : {};
}

export function soleKey({ primaryKey }: Table): Column | undefined {
  return primaryKey.length === 1 ? primaryKey[0] : undefined;
}
