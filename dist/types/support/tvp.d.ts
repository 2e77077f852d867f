/** Rows for a table-valued parameter of SQL Server. Make one with `tvp`. */
export interface TvpValue<T = Record<string, unknown>> {
    readonly typeName: string;
    readonly rows: readonly T[];
}
/** `typeName` is the table type, and the keys of each row are its columns. */
export declare function tvp<T extends object>(typeName: string, rows: readonly T[]): TvpValue<T>;
export declare function isTvp(value: unknown): value is TvpValue;
