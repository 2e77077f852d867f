import stringWidth from 'string-width';
import { sum } from '../support/collections.ts';
import type { Grid } from './grid.ts';
import { printable } from './printable.ts';

// Measuring Unicode is slow, and a verbose plan has many cells.
const widthOf = (text: string) => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));

const MIN_COLUMN_WIDTH = 6;

/** A word that is too long is broken after its dots and underscores, and only then between any two characters. */
function piecesOf(word: string, width: number): string[] {
  const fits = (text: string) => widthOf(text.trimEnd()) <= width;
  return fits(word) ? [word] : word.split(/(?<=[._])/).flatMap((part) => (fits(part) ? part : [...part]));
}

/** Breaks text at spaces where it can. */
function wrapped(text: string, width: number): string[] {
  if (widthOf(text) <= width) return [text];
  const lines = [''];
  for (const word of text.split(/(?<= )/)) {
    for (const piece of piecesOf(word, width)) {
      if (widthOf((lines.at(-1) + piece).trimEnd()) > width) lines.push('');
      lines[lines.length - 1] += piece;
    }
  }
  return lines.map((line) => line.trimEnd());
}

/** Wraps long lines at spaces, where a terminal would break them in the middle of a word. */
export function paragraph(text: string, columns = Number.POSITIVE_INFINITY): string {
  return text
    .split('\n')
    .map((line) => (widthOf(line) > columns ? withHangingIndent(line, columns) : line))
    .join('\n');
}

/** A URL or a path stays whole even if it is too long, so that it can be copied. */
function withHangingIndent(line: string, columns: number): string {
  const indent = ' '.repeat(line.length - line.trimStart().length);
  const lines: string[] = [];
  for (const word of line.trim().split(' ')) {
    const longer = `${lines.at(-1)} ${word}`;
    if (lines.length > 0 && widthOf(longer) <= columns) lines[lines.length - 1] = longer;
    else lines.push(`${indent}${lines.length > 0 ? '  ' : ''}${word}`);
  }
  return lines.join('\n');
}

/** Where the width is not known, a grid keeps its own, and only its notes are wrapped. */
const USUAL_COLUMNS = 80;

function columnWidths(grid: Grid, header: readonly string[], rows: readonly string[][], columns: number): number[] {
  const widest = (texts: string[], least = 0) => texts.reduce((max, text) => Math.max(max, widthOf(text)), least);
  const widths = header.map((title, at) => widest([title, ...rows.map((row) => row[at] ?? '')]));
  // Headings give way first, since they stand only once.
  for (const keepsText of [true, false]) {
    const least = header.map((title, at) => {
      const whole = keepsText || at >= grid.numbersFrom ? rows.map((row) => row[at] ?? '') : [];
      return widest([...title.split(' '), ...whole], MIN_COLUMN_WIDTH);
    });
    for (let excess = sum(widths, (width) => width + 3) + 1 - columns; excess > 0; excess--) {
      const slack = widths.map((width, at) => width - (least[at] ?? 0));
      const loosest = slack.indexOf(Math.max(...slack));
      if ((slack[loosest] ?? 0) > 0) widths[loosest] = (widths[loosest] ?? 0) - 1;
    }
  }
  return widths;
}

/** A grid that is wider than `columns` has its headings and its text wrapped. Numbers are never broken. */
export function terminalGrid(grid: Grid, columns = Number.POSITIVE_INFINITY): string {
  const [header = [], ...rows] = [grid.header, ...grid.rows].map((cells) => cells.map(printable));
  const widths = columnWidths(grid, header, rows, columns);
  const noteWidth = (Number.isFinite(columns) ? columns : USUAL_COLUMNS) - 4;
  const rule = ([left, line = '', cross, right]: string) =>
    left + widths.map((width) => line.repeat(width + 2)).join(cross) + right;
  const drawLine = (cells: string[], bar: string) => {
    const padded = cells.map((cell, at) => {
      const padding = ' '.repeat((widths[at] ?? 0) - widthOf(cell));
      return at >= grid.numbersFrom ? padding + cell : cell + padding;
    });
    return `${bar} ${padded.join(` ${bar} `)} ${bar}`;
  };
  const draw = (cells: string[], bar: string) => {
    const parts = cells.map((cell, at) => wrapped(cell, widths[at] ?? 0));
    const height = Math.max(...parts.map(({ length }) => length));
    return Array.from({ length: height }, (_, line) =>
      drawLine(
        parts.map((part) => part[line] ?? ''),
        bar,
      ),
    ).join('\n');
  };
  const top = rule('┏━┳┓');
  const title = printable(grid.title);
  return [
    ' '.repeat(Math.max(0, (top.length - widthOf(title)) >> 1)) + title,
    top,
    draw(header, '┃'),
    rule('┡━╇┩'),
    ...rows.map((row) => draw(row, '│')),
    rule('└─┴┘'),
    ...grid.notes.map((note) => `  ${wrapped(printable(note), noteWidth).join('\n    ')}`),
  ].join('\n');
}
