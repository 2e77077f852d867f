/** Rows for a table-valued parameter of SQL Server. Make one with `tvp`. */
export interface TvpValue<T = Record<string, unknown>> {
  readonly typeName: string;
  readonly rows: readonly T[];
}

/** `typeName` is the table type, and the keys of each row are its columns. */
export function tvp<T extends object>(typeName: string, rows: readonly T[]): TvpValue<T> {
  if (!typeName?.trim()) throw new Error('TVP type name is required.');
  const keysOf = (row: object) => Object.keys(row).sort().join(', ');
  const expected = keysOf(rows[0] ?? {});
  const odd = rows.findIndex((row) => keysOf(row) !== expected);
  if (odd !== -1)
    throw new Error(
      `TVP row ${odd} has mismatched keys: it has [${keysOf(rows[odd] ?? {})}], and row 0 has [${expected}].`,
    );
  return new Tvp(typeName, rows);
}

/** A class, so that no JSON from outside can pass for one. */
class Tvp<T> implements TvpValue<T> {
  readonly typeName: string;
  readonly rows: readonly T[];

  constructor(typeName: string, rows: readonly T[]) {
    this.typeName = typeName;
    this.rows = rows;
  }
}

export function isTvp(value: unknown): value is TvpValue {
  return value instanceof Tvp;
}
