// A masked value may break a constraint that the real one kept. This tries some in the plan, and names the mask when a
// later failure may be its doing. Only masked values are sent to the target.

import { type Check, type Column, inputsOf, type Table, type UniqueIndex } from '../../dialects/catalog.ts';
import { type Database, DatabaseError } from '../../dialects/database.ts';
import { sum, unique } from '../../support/collections.ts';
import { isTransient, RefusedError } from '../../support/errors.ts';
import { sideBySide, together } from '../../support/together.ts';
import type { Row } from '../../values/types.ts';
import type { ColumnPair } from '../mapping/column-pair.ts';
import { fieldName } from '../model/field.ts';
import { type FieldMask, isKept, rootOf, ruleNames } from './field-mask.ts';
import type { Masks } from './masks.ts';

export const TRIED_ROWS = 2000;
/** The rows go to the server inside a statement. */
const TRIED_BYTES = 400_000;

/** A table that a job is to write. */
export interface MaskedLoad {
  table: Table;
  /** The source's table, if `--create` is to copy its constraints. They are then tried where they stand. */
  madeFrom?: Table | undefined;
  pairs: readonly ColumnPair[];
  /** Up to `TRIED_ROWS` of its rows, masked and as the target takes them. */
  rows(pairs: readonly ColumnPair[]): Promise<Row[]>;
}

export interface BrokenConstraint {
  masks: FieldMask[];
  message: string;
}

export async function findBrokenConstraints(
  masks: Masks,
  target: Database,
  all: readonly MaskedLoad[],
): Promise<BrokenConstraint[]> {
  const loads = all.filter(({ pairs }) => masks.changes(pairs.map((pair) => pair.source)));
  const checks = await target.readChecks(loads.map(({ table }) => table));
  const tryLoad = async ({ table, pairs, rows }: MaskedLoad): Promise<BrokenConstraint[]> => {
    const trials = [...checks.filter((check) => check.table === table), ...table.uniqueIndexes].flatMap(
      (constraint) => {
        const columns = 'sql' in constraint ? constraint.columns : inputsOf(constraint);
        const inputs = pairs.filter((pair) => columns.includes(pair.target));
        const causes = masks.on(inputs.map((pair) => pair.source)).filter((mask) => !isKept(mask));
        if (causes.length === 0) return [];
        masks.constraints.set(constraint.name, [...(masks.constraints.get(constraint.name) ?? []), ...causes]);
        return inputs.length === columns.length ? { constraint, inputs, causes } : [];
      },
    );
    const read = unique(trials.flatMap(({ inputs }) => inputs));
    const sample = read.length > 0 ? await rows(read) : [];
    const tryOne = async ({ constraint, inputs, causes }: (typeof trials)[number]) => {
      const values = withinBytes(sample.map((row) => inputs.map((pair) => row[read.indexOf(pair)] ?? null)));
      const columns = inputs.map((pair) => pair.target);
      const isBroken = await wouldRefuse(target, constraint, columns, values);
      return isBroken ? [{ masks: causes, message: brokenMessage(target.label, table, constraint, causes) }] : [];
    };
    return (await together(sample.length > 0 ? trials.map(tryOne) : [])).flat();
  };
  return (await sideBySide(loads, tryLoad)).flat();
}

export async function refuseBrokenConstraints(
  masks: Masks,
  target: Database,
  loads: readonly MaskedLoad[],
  source?: Database,
): Promise<void> {
  const broken = await findBrokenConstraints(masks, target, loads);
  const copied = loads.flatMap((load) => (load.madeFrom ? inSource(load, load.madeFrom) : []));
  if (source && copied.length > 0) broken.push(...(await findBrokenConstraints(masks, source, copied)));
  if (broken.length > 0) throw new RefusedError(broken.map(({ message }) => message));
}

/** The load as if it went into the source's table. A converted value may not suit that, so it is left out. */
function inSource({ pairs, rows }: MaskedLoad, table: Table): MaskedLoad {
  const originals = new Map(
    pairs.filter(({ convert }) => !convert).map((pair) => [{ ...pair, target: pair.source }, pair]),
  );
  return { table, pairs: [...originals.keys()], rows: (some) => rows(some.map((pair) => originals.get(pair) ?? pair)) };
}

function withinBytes(rows: Row[]): Row[] {
  let room = TRIED_BYTES;
  return rows.filter((row) => {
    room -= sum(row, (cell) => 8 + (cell?.length ?? 0));
    return room >= 0;
  });
}

/** A constraint that cannot be tried, as for lack of a right to its function, is left to the load. */
async function wouldRefuse(
  target: Database,
  constraint: Check | UniqueIndex,
  columns: Column[],
  rows: Row[],
): Promise<boolean> {
  try {
    return rows.length > 0 && (await target.wouldRefuse(constraint, columns, rows));
  } catch (error) {
    if (error instanceof RefusedError || (error instanceof DatabaseError && !isTransient(error))) return false;
    throw error;
  }
}

function described(masks: readonly FieldMask[]): string {
  return unique(masks.map((mask) => `${fieldName(mask.table, mask.field)} (${ruleNames(rootOf(mask).steps)})`)).join(
    ' and ',
  );
}

function brokenMessage(
  label: string,
  table: Table,
  constraint: Check | UniqueIndex,
  causes: readonly FieldMask[],
): string {
  const masked = `The mask on ${described(causes)}`;
  if (!('sql' in constraint))
    return `${masked} gives two rows one value in the unique index ${constraint.name} of ${label}. Use a rule that keeps values apart, such as shape.`;
  const { name, sql, ofDomain } = constraint;
  const check = `the ${ofDomain ? 'domain check' : 'check'} ${name === sql ? '' : `${name} `}of ${table.name} in ${label}: ${sql}`;
  const movesDates = causes.some(({ field }) => ['date', 'timestamp'].includes(field.column.type.kind));
  const fix = movesDates
    ? 'To keep dates in order, give them all date-offset with the same "by".'
    : 'Choose a rule that passes it: shape keeps the layout of a value.';
  return `${masked} gives values that break ${check}. ${fix}`;
}

/** Adds the masks of these source tables that may have caused a failure, going by the names in its message. */
export function blameMasks(masks: Masks, tables: readonly Table[], message: string): string {
  if (/\bmask(ed)?\b/.test(message)) return message;
  const hasColumn = ({ name }: Column) =>
    [`column ${name}:`, `column "${name}"`, `column '${name}'`, `(${name})`, `key '${name}'`].some((form) =>
      message.includes(form),
    );
  const byConstraint = [...masks.constraints].flatMap(([name, causes]) =>
    message.includes(/^\w+\.\w+$/.test(name) ? name.replace(/^\w+\./, '') : name.replace(/^"|"$/g, '')) ? causes : [],
  );
  const causes = masks.on(tables.flatMap(({ columns }) => columns)).filter((mask) => {
    const { table, field } = mask;
    const isNamed = masks.bothSides(field.column).some(hasColumn);
    return (
      !isKept(mask) &&
      (isNamed || message.includes(`${table.localName}.${field.column.name}`) || byConstraint.includes(mask))
    );
  });
  if (causes.length === 0) return message;
  return `${message.replace(/\.$/, '')}. The mask on ${described(causes)} may be the cause, and another rule may pass.`;
}
