import { arrayElements, elementEdit } from './array-text.ts';
import { asKey } from './compare.ts';
import { normalizeDecimal, parseDecimal } from './decimal.ts';
import { applyEdits } from './json-text.ts';
import type { ColumnType } from './types.ts';

/** The target's type cannot hold this value exactly. The message completes "the value ...". */
export class UnfitValueError extends Error {}

export interface Conversion {
  /** Respells a value for the target, or throws UnfitValueError. Absent when every value passes as it is. */
  convert?: (text: string) => string;
  /** What the pair of types can lose or refuse. */
  warning?: string;
}

const MAY_NOT_FIT = 'a value that does not fit stops the run';

export function conversion(from: ColumnType, to: ColumnType): Conversion {
  if (from.name === to.name && from.base === to.base) return {};
  switch (to.kind) {
    case 'integer':
      if (from.kind === 'integer' && from.min >= to.min && from.max <= to.max) return {};
      return checked((text) => asKey(to, text) ?? unfit(`is not a whole number from ${to.min} to ${to.max}`));
    case 'decimal':
      return toDecimal(from, to);
    case 'float':
      return toFloat(from, to.bits);
    case 'text':
      return toText(from, to);
    case 'uuid':
      return from.kind === 'uuid' ? {} : checked((text) => asKey(to, text) ?? unfit('is not a UUID'));
    case 'json':
      if (!to.normalized || (from.kind === 'json' && from.normalized)) return {};
      return { warning: 'spacing, key order and duplicate keys are not kept' };
    case 'date':
      if (from.kind === 'date') return {};
      return checked((text) => {
        const date = text.replace(/ 00:00:00(\+00)?(?=$| BC)/, '');
        return date.includes(':') ? unfit('has a time of day') : date;
      });
    case 'time':
    case 'timestamp':
      return toTime(from, to);
    case 'array':
      return from.kind === 'array' ? toArray(conversion(from.element, to.element)) : { warning: MAY_NOT_FIT };
    default:
      return { warning: 'the target reads each value from its text' };
  }
}

type Kind<K extends ColumnType['kind']> = Extract<ColumnType, { kind: K }>;

function checked(convert: (text: string) => string): Conversion {
  return { convert, warning: MAY_NOT_FIT };
}

function unfit(reason: string): never {
  throw new UnfitValueError(reason);
}

function toDecimal(from: ColumnType, { precision, scale = 0 }: Kind<'decimal'>): Conversion {
  if (precision === undefined) return {};
  const wholeDigits = precision - scale;
  if (from.kind === 'integer' && scale >= 0 && String(from.max).length <= wholeDigits) return {};
  if (from.kind === 'decimal' && from.precision !== undefined) {
    const fromScale = from.scale ?? 0;
    if (fromScale <= scale && from.precision - fromScale <= wholeDigits) return {};
  }
  return checked((text) => {
    const decimal = parseDecimal(text);
    if (!decimal?.digits) return text;
    if (-decimal.exponent > scale) unfit(`has more than ${scale} decimal places`);
    if (decimal.digits.length + decimal.exponent > wholeDigits) unfit(`has more than ${wholeDigits} whole digits`);
    return text;
  });
}

function toFloat(from: ColumnType, bits: 32 | 64): Conversion {
  if (from.kind === 'float' && from.bits <= bits) return {};
  return checked((text) => {
    const digits = parseDecimal(text)?.digits.length;
    if (!digits) return text;
    const held = bits === 32 ? Math.fround(Number(text)) : Number(text);
    const shown = digits <= (bits === 32 ? 9 : 17) && normalizeDecimal(held.toPrecision(digits));
    return shown === normalizeDecimal(text) ? text : unfit(`has more digits than a ${bits}-bit float keeps`);
  });
}

function toText(from: ColumnType, { length, padded }: Kind<'text'>): Conversion {
  if (length === undefined) return {};
  const longest = from.kind === 'text' ? from.length : from.kind === 'uuid' ? 36 : undefined;
  const padding = padded && !(from.kind === 'text' && from.padded) ? 'short values are padded with spaces' : undefined;
  if (longest !== undefined && longest <= length) return { warning: padding };
  // Servers cut spaces past the limit without an error.
  const convert = (text: string) =>
    text.length > length && [...text].length > length ? unfit(`is longer than ${length} characters`) : text;
  return { convert, warning: padding ? `${padding}, and ${MAY_NOT_FIT}` : MAY_NOT_FIT };
}

function toTime(from: ColumnType, to: Kind<'time' | 'timestamp'>): Conversion {
  if (from.kind === 'date' && to.kind === 'timestamp') return {};
  if (from.kind !== to.kind) return { warning: 'the target reads each value from its text' };
  const notes = [];
  if (from.precision > to.precision) notes.push(`seconds are rounded to ${to.precision} decimal places`);
  if (from.kind === 'timestamp' && to.kind === 'timestamp' && from.zoned !== to.zoned) {
    notes.push('times without a zone are taken as UTC');
  }
  return { warning: notes.join(', and ') || undefined };
}

function toArray({ convert, warning }: Conversion): Conversion {
  if (!convert) return { warning };
  const edits = (text: string) =>
    arrayElements(text).map((element) => elementEdit(element, element.value === null ? null : convert(element.value)));
  return { convert: (text) => applyEdits(text, edits(text)), warning };
}
