import type { Table } from '../../dialects/catalog.ts';
import type { RowSource } from '../../dialects/database.ts';
import type { Candidate, TypeChoice, TypeChoices } from '../../dialects/ddl/choose-types.ts';
import type { TableDesign, TableWriter } from '../../dialects/schema.ts';
import { sideBySide } from '../../support/together.ts';
import { columnConversion } from '../../values/convert/column.ts';
import { ConversionError, convertAndCheck } from '../../values/convert/conversion.ts';
import type { ColumnType } from '../../values/types.ts';

/** How many rows of a table are tried, unless all are. */
const SAMPLE_ROWS = 10_000;

export interface SurveyInput {
  /** Inside a transaction. */
  rows: RowSource;
  /** The tables that `rows` has, by name. */
  tables: ReadonlyMap<string, Table>;
  /** The job reads every row anyway. A job that takes a few records must not scan the source. */
  mayScan: boolean;
  writer: TableWriter;
}

/** Strikes out the candidate types that cannot hold some value of the source. The last candidate always stays. */
export async function surveyTypes(
  designs: readonly TableDesign[],
  choices: TypeChoices,
  input: SurveyInput,
): Promise<void> {
  const survey = async (design: TableDesign) => {
    const table = input.tables.get(design.name);
    const open = design.columns.flatMap((planned) => {
      const [choice, column] = [choices.get(planned), table?.columns.find(({ name }) => name === planned.name)];
      return choice && choice.candidates.length > 1 && column?.canRead
        ? { choice, column, test: tester(column.type, choice, input.writer) }
        : [];
    });
    if (!table || table.unavailable || open.length === 0) return;
    const limit = input.mayScan && open.some(({ choice }) => choice.isOpen) ? undefined : SAMPLE_ROWS;
    let count = 0;
    for await (const block of input.rows.select({
      table,
      columns: open.map(({ column }) => column),
      limit,
      confidential: true,
    })) {
      for (const row of block.rows()) for (const [at, cell] of row.entries()) if (cell !== null) open[at]?.test(cell);
      count += block.count;
      // Files give every row, whatever the limit.
      if (limit !== undefined && count > limit) break;
    }
  };
  await sideBySide(designs, survey);
}

function tester(from: ColumnType, choice: TypeChoice, { checkCell }: TableWriter): (cell: string) => void {
  const converters = new Map(
    choice.candidates.map((each) => [each, convertAndCheck(columnConversion(from, each.type))]),
  );
  const holds = (candidate: Candidate, cell: string) => {
    try {
      const converted = converters.get(candidate)?.(cell) ?? cell;
      checkCell?.(candidate.type, converted);
      return true;
    } catch (error) {
      if (error instanceof ConversionError) return false;
      throw error;
    }
  };
  return (cell) => {
    const { candidates } = choice;
    for (let at = candidates.length - 2; at >= 0; at--)
      if (!holds(candidates[at] as Candidate, cell)) candidates.splice(at, 1);
  };
}
