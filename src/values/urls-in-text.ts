// Finds the URLs in a value that is one URL, or in HTML, Markdown, JSON text or PHP's serialized form. Nothing is parsed
// as a document, so an edit changes only the characters of its own URL.

import { escapedLike, spansWithEscapes, withoutEscapes } from './escapes.ts';
import { applyEdits, type Edit, type Span } from './json-text.ts';
import { editPhpStrings, isPhpSerialized } from './php-serialized.ts';

const START = /(?:https?:|\bfile:|(?<![\w:/\\]))\/\/(?=[\w/])/gi;
/** Two slashes, or what an escape for one has. */
const MAY_HAVE_START = /\/\/|[\\#]/;
/** Markdown puts a backslash before some characters. A list or a text with no spaces goes straight on to the next URL. */
const BODY = /(?:\\[_*()]|(?!\]\(|[,;|](?:https?:)?\/\/|[^ -~]https?:\/\/)[^\s"<>`\\]){1,8000}/iy;
const HAS_FILE_NAME = /[^/]\/[^/]*\.\w{2,5}$|\?/;
/** The rest of a file name with spaces that nobody encoded, up to the end of the value or of the attribute. */
const SPACED_REST = /(?: [^\s"<>?:]+){1,20}\.\w{2,5}(?:\?[^\s"<>]*)?(?="|$)/y;
/** A table's bar, a forum's closing tag, and punctuation outside ASCII. */
const PROSE_MARK = /\||\[\/|(?![ -~])\p{P}/gu;
/** A URL that is a parameter of another, as image proxies have it. */
const IN_PARAMETER = /(?<==)https?%3A%2F%2F(?:[\w%.~!*+-]|\([\w%.-]{0,99}\)){1,8000}/gi;

type TextEdit = (text: string) => string;

/**
 * `edit` gets each URL without the escapes of the text around it. They are put back if it returns another.
 * `finish` then gets the whole text, or each string of a serialized one.
 */
export function editUrls(text: string, edit: TextEdit, finish: TextEdit = (edited) => edited): string {
  if (!/[/#\\]|%2F/i.test(text)) return text;
  const inString = (value: string) => editUrls(value, edit, finish);
  const serialized = isPhpSerialized(text) ? editPhpStrings(text, inString) : undefined;
  if (serialized !== undefined) return serialized;
  const spans = MAY_HAVE_START.test(text) ? spansWithEscapes(text, urlSpans(withoutEscapes(text))) : [];
  const edits = spans.flatMap((span): Edit[] => {
    const raw = text.slice(span.start, span.end);
    const url = withoutEscapes(raw).replace(/\\(.)/g, '$1');
    const edited = edit(url);
    if (edited === url) return [];
    const inMarkdown = edited.replace(/[()]/g, (each) => (raw.includes(`\\${each}`) ? `\\${each}` : each));
    return [{ ...span, text: escapedLike(raw, inMarkdown) }];
  });
  const edited = edits.length > 0 ? applyEdits(text, edits) : text;
  return finish(edited.replace(IN_PARAMETER, (parameter) => editParameter(parameter, edit)));
}

function editParameter(parameter: string, edit: TextEdit): string {
  const url = percentDecoded(parameter);
  const edited = edit(url);
  return edited === url ? parameter : encodeURIComponent(edited);
}

/** A % that starts no escape stands for itself. */
export function percentDecoded(text: string): string {
  return text.replace(/(?:%[0-9a-f]{2})+/gi, (bytes) => Buffer.from(bytes.replaceAll('%', ''), 'hex').toString());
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
  // A name may have such marks too, so one ends the URL only after an extension or in the query.
  const pathLength = candidate.search(/\?|$/);
  const mark = [...candidate.matchAll(PROSE_MARK)].find(
    ({ index }) => index > pathLength || /\.\w{2,5}$/.test(candidate.slice(Math.max(0, index - 6), index)),
  );
  let [end, depth] = [0, 0];
  for (; end < (mark?.index ?? candidate.length); end++) {
    const character = candidate.charAt(end);
    if (character === '\\') end++;
    else if ('(['.includes(character)) depth++;
    else if ((')]'.includes(character) && --depth < 0) || (character === "'" && before === "'")) break;
  }
  const closing = `.,;:!?*'${before === '_' || before === '~' ? before : ''}`;
  while (end > 0 && closing.includes(candidate.charAt(end - 1))) end--;
  return end;
}
