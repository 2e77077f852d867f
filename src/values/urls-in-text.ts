// Finds the URLs in a value that is one URL, or in HTML, Markdown, JSON text or PHP's serialized form. Nothing is parsed
// as a document, so an edit changes only the characters of its own URL.

import { applyEdits, type Edit, type Span } from './json-text.ts';
import { editPhpStrings, isPhpSerialized } from './php-serialized.ts';

const START = /(?:\b(?:https?|file):|(?<![\w:/\\]))(?:\/\/|\\\/\\\/)(?=[\w\\/])/gi;
/** JSON and Markdown put a backslash before some characters. An entity for a quote or a bracket ends an attribute. */
const BODY =
  /(?:\\[/_*()&]|\\u0026|(?!&(?:quot|apos|lt|gt|nbsp|#0*3[49]|#x2[27]);|\]\(|[,;|](?:https?:)?\/\/)[^\s"<>`\\]){1,8000}/iy;
const HAS_FILE_NAME = /[^/]\/[^/]*\.\w{2,5}$|\?/;
/** The rest of a file name with spaces that nobody encoded, up to the end of the value or of the attribute. */
const SPACED_REST = /(?: [^\s"<>?:]+){1,20}\.\w{2,5}(?:\?[^\s"<>]*)?(?="|$)/y;
const AMPERSAND = /&amp;|&#0*38;|\\u0026/;

/** `edit` gets each URL without the escapes of the text around it. They are put back if it returns another. */
export function editUrls(text: string, edit: (url: string) => string): string {
  if (!text.includes('/')) return text;
  const serialized = isPhpSerialized(text) ? editPhpStrings(text, (value) => editUrls(value, edit)) : undefined;
  if (serialized !== undefined) return serialized;
  const edits = urlSpans(text).flatMap((span): Edit[] => {
    const raw = text.slice(span.start, span.end);
    const url = raw.split(AMPERSAND).join('&').replace(/\\(.)/g, '$1');
    const edited = edit(url);
    if (edited === url) return [];
    const ampersand = AMPERSAND.exec(raw)?.[0] ?? '&';
    const escaped = edited.replace(/[/()]/g, (each) => (raw.includes(`\\${each}`) ? `\\${each}` : each));
    return [{ ...span, text: escaped.split('&').join(ampersand) }];
  });
  return edits.length > 0 ? applyEdits(text, edits) : text;
}

function urlSpans(text: string): Span[] {
  const spans: Span[] = [];
  START.lastIndex = 0;
  for (let found = START.exec(text); found; found = START.exec(text)) {
    const start = found.index;
    BODY.lastIndex = start;
    let end = start + (BODY.exec(text)?.[0].length ?? found[0].length);
    const isQuoted = start === 0 || text[start - 1] === '"';
    SPACED_REST.lastIndex = end;
    if (isQuoted && !HAS_FILE_NAME.test(text.slice(start, end))) end += SPACED_REST.exec(text)?.[0].length ?? 0;
    const isDelimited = isQuoted && (end === text.length || text[end] === '"');
    if (!isDelimited) end = start + lengthInProse(text.slice(start, end), text[start - 1]);
    spans.push({ start, end });
    START.lastIndex = Math.max(end, START.lastIndex);
  }
  return spans;
}

/** Leaves out what belongs to the text around: a closing bracket or quote, and a sentence's punctuation. */
function lengthInProse(candidate: string, before: string | undefined): number {
  let [end, depth] = [0, 0];
  for (; end < candidate.length; end++) {
    const character = candidate.charAt(end);
    if (character === '\\') end++;
    else if ('(['.includes(character)) depth++;
    else if ((')]'.includes(character) && --depth < 0) || (character === "'" && before === "'")) break;
  }
  while (end > 0 && ".,;:!?*'".includes(candidate.charAt(end - 1))) end--;
  return end;
}
