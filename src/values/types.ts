/**
 * A value in transit. It is always text, so no digit is lost to a JavaScript number or Date.
 * Each kind of type has one spelling, which is PostgreSQL's: `t` and `f`, `\x00ff`, `2025-01-31 09:30:00.000123+00`.
 */
export type Cell = string | null;
export type Row = Cell[];

export type ValueKind =
  | { kind: 'integer'; min: bigint; max: bigint }
  | { kind: 'decimal'; precision?: number; scale?: number }
  | { kind: 'float'; bits: 32 | 64 }
  | { kind: 'boolean' }
  | { kind: 'text'; length?: number; padded?: boolean }
  | { kind: 'binary' }
  | { kind: 'uuid' }
  /** `normalized` JSON does not keep spacing, key order or duplicate keys. */
  | { kind: 'json'; normalized: boolean }
  | { kind: 'date' }
  | { kind: 'time'; precision: number }
  | { kind: 'timestamp'; precision: number; zoned: boolean }
  | { kind: 'array'; element: ColumnType }
  | { kind: 'other' };

export type ColumnType = ValueKind & {
  /** As declared, such as `character varying(20)`. */
  name: string;
  /** With no length, precision or domain, so that a cast to it neither cuts nor rounds. */
  base: string;
};

export function integerKind(bits: number): ValueKind {
  const half = 1n << BigInt(bits - 1);
  return { kind: 'integer', min: -half, max: half - 1n };
}
