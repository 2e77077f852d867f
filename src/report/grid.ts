/** A table of text, before it is drawn for a terminal or as Markdown. */
export interface Grid {
  title: string;
  header: string[];
  rows: string[][];
  /** From this column on, cells are numbers and stand to the right. */
  numbersFrom: number;
  /** Lines under the table. */
  notes: string[];
}
