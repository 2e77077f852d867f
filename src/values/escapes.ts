// Reads text through the escapes of HTML and JSON, of which one can be wrapped in another.

import type { Span } from './json-text.ts';

const ESCAPE =
  /(?:\\{0,8}&|\\{1,8}u0026)(?:amp;)*(?:#(\d{1,5});|#x([\da-f]{1,4});|(quot|apos|lt|gt|nbsp);)?|\\{1,8}(?:u([\da-f]{4})|([/"nrt]))/gi;
const NAMED: Record<string, string> = {
  quot: '"',
  apos: "'",
  lt: '<',
  gt: '>',
  nbsp: '\u00a0',
  n: '\n',
  r: '\r',
  t: '\t',
};

/** Each escape becomes one character, and every other character stays. */
export function withoutEscapes(text: string): string {
  return text.replace(ESCAPE, (_, decimal?: string, hex?: string, name?: string, unit?: string, letter = '&') => {
    const code = decimal ?? `0x${hex ?? unit}`;
    if (decimal ?? hex ?? unit) return String.fromCharCode(Number(code));
    return NAMED[(name ?? letter).toLowerCase()] ?? letter;
  });
}

/** Where spans of `withoutEscapes(text)` stand in `text`. They must be in order. */
export function spansWithEscapes(text: string, spans: readonly Span[]): Span[] {
  const escapes = text.matchAll(ESCAPE);
  let next = escapes.next().value;
  let shift = 0;
  const place = (position: number) => {
    for (; next && next.index < position + shift; next = escapes.next().value) shift += next[0].length - 1;
    return position + shift;
  };
  return spans.map(({ start, end }) => ({ start: place(start), end: place(end) }));
}

/** Escapes the characters that `model` escapes, in its way. A letter, a digit or a hyphen never needs it. */
export function escapedLike(model: string, plain: string): string {
  const spellings = new Map((model.match(ESCAPE) ?? []).map((each) => [withoutEscapes(each), each]));
  return plain.replace(/[^\w-]/g, (each) => spellings.get(each) ?? each);
}
