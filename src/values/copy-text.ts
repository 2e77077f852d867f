import type { Cell, Row } from './types.ts';

// The text format of PostgreSQL's COPY: a line for each row, tabs between cells, \N for NULL, backslash escapes.

const UNESCAPED: Record<string, string> = { b: '\b', f: '\f', n: '\n', r: '\r', t: '\t', v: '\v' };
const ESCAPED: Record<string, string> = { '\\': '\\\\', '\n': '\\n', '\r': '\\r', '\t': '\\t' };
const NEEDS_ESCAPE = /[\\\n\r\t]/;

/** Takes whole lines, each with its line feed. */
export function decodeRows(text: string): Row[] {
  const rows: Row[] = [];
  let backslash = text.indexOf('\\');
  let tab = text.indexOf('\t');
  for (let start = 0; start < text.length; ) {
    const lineEnd = text.indexOf('\n', start);
    const row: Row = [];
    while (start <= lineEnd) {
      const atTab = tab !== -1 && tab < lineEnd;
      const end = atTab ? tab : lineEnd;
      if (backslash !== -1 && backslash < end) {
        row.push(decodeCell(text.slice(start, end)));
        backslash = text.indexOf('\\', end);
      } else row.push(text.slice(start, end));
      start = end + 1;
      if (atTab) tab = text.indexOf('\t', start);
    }
    rows.push(row);
  }
  return rows;
}

function decodeCell(text: string): Cell {
  return text === '\\N' ? null : text.replace(/\\(.)/gs, (_, letter: string) => UNESCAPED[letter] ?? letter);
}

export function encodeRows(rows: readonly Row[]): string {
  let text = '';
  for (const row of rows) {
    let separator = '';
    for (const cell of row) {
      text += separator + encodeCell(cell);
      separator = '\t';
    }
    text += '\n';
  }
  return text;
}

function encodeCell(cell: Cell): string {
  if (cell === null) return '\\N';
  return NEEDS_ESCAPE.test(cell) ? cell.replace(/[\\\n\r\t]/g, (character) => ESCAPED[character] ?? character) : cell;
}
