// MySQL stores some values that it has changed, and only warns. So a warning after a write counts as an error.

import { DatabaseError, type DatabaseFault } from '../database.ts';

// Warnings about deprecation, the binary log and the optimizer. Any other means that a value was changed.
const IGNORED_WARNINGS = [1287, 1592, 1681, 3170, 3719, 3778, 4079];
const DATA_TRUNCATED = 1265;
// 1787: with GTIDs, some servers allow no temporary table inside a transaction.
const DENIED = [1044, 1142, 1227, 1787];
const CONTENTION = [1205, 1213];
const INVALID_VALUE = [1048, 1263, 1264, 1265, 1292, 1300, 1301, 1366, 1406, 1416, 3140];

/** A blank value of an enumeration, which the server stores only with a warning. Rows count from 0 in the statement. */
export interface Blank {
  row: number;
  column: string;
}

export interface Warning {
  code: number;
  message: string;
}

/** The server lists only its first warnings, but counts all. So each must be accounted for. */
export function warningError(
  total: number,
  listed: readonly Warning[],
  blanks: readonly Blank[],
): DatabaseError | undefined {
  if (total === blanks.length) return undefined;
  const serious = listed.filter(({ code }) => !IGNORED_WARNINGS.includes(code));
  for (const { code, message } of serious) {
    const fault = faultOf(code, message);
    const isExpected =
      code === DATA_TRUNCATED && blanks.some(({ row, column }) => row === fault.row && column === fault.column);
    if (!isExpected) return new DatabaseError(message, fault);
  }
  if (total <= blanks.length + listed.length - serious.length) return undefined;
  return new DatabaseError(
    'the server changed or refused a value, and its max_error_count is too low to say which. Raise that, or lower --batch-size',
    { kind: 'other' },
  );
}

export function faultOf(code: number, message: string): DatabaseFault {
  const [, column, row] = /column (?:.*[`'](.+?)[`']) at row (\d+)$/.exec(message) ?? [];
  if (CONTENTION.includes(code)) return { kind: 'contention' };
  const kind =
    code === 1062 ? 'duplicate' : INVALID_VALUE.includes(code) ? 'input' : DENIED.includes(code) ? 'denied' : 'other';
  return { kind, column, row: row === undefined ? undefined : Number(row) - 1 };
}
