import stringWidth from 'string-width';
import type { Grid } from './grid.ts';
import { printable } from './printable.ts';

// Measuring Unicode is slow, and a verbose plan has many cells.
const widthOf = (text: string) => (/^[ -~]*$/.test(text) ? text.length : stringWidth(text));

export function terminalGrid(grid: Grid): string {
  const [header = [], ...rows] = [grid.header, ...grid.rows].map((cells) => cells.map(printable));
  const widths = header.map((title, at) =>
    rows.reduce((most, row) => Math.max(most, widthOf(row[at] ?? '')), widthOf(title)),
  );
  const rule = ([left, line = '', cross, right]: string) =>
    left + widths.map((width) => line.repeat(width + 2)).join(cross) + right;
  const draw = (cells: string[], bar: string) => {
    const padded = cells.map((cell, at) => {
      const padding = ' '.repeat((widths[at] ?? 0) - widthOf(cell));
      return at >= grid.numbersFrom ? padding + cell : cell + padding;
    });
    return `${bar} ${padded.join(` ${bar} `)} ${bar}`;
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
    ...grid.notes.map((note) => `  ${printable(note)}`),
  ].join('\n');
}
