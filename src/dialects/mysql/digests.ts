import { sql } from 'kysely';
import type { ColumnType } from '../../values/types.ts';
import type { Column } from '../catalog.ts';
import type { DigestGrammar, Grammar } from '../shared/grammar.ts';
import type { Sql } from '../shared/sql.ts';

/** A longer value is hashed by itself first, because a concatenation past max_allowed_packet is NULL. */
const LONGEST_PART = 1024;

const isString = ({ kind }: ColumnType) => kind === 'text' || kind === 'json' || kind === 'binary';
const charsetOf = ({ collation }: ColumnType) => collation?.replace(/_.*/, '');
const isShape = ({ kind, base }: ColumnType) => kind === 'binary' && !/binary$|blob$/.test(base);

/** SHA-256 is quicker here than MD5, which FIPS mode turns into zeros. */
const hashText = (text: Sql) => sql`cast(conv(left(sha2(${text}, 256), 16), 16, 10) as unsigned)`;

export function digestGrammar(output: Grammar['output']): DigestGrammar {
  /** A string goes with its length, so no comma in it can pass for the end of its column. */
  const partsOf = (column: Column): Sql[] => {
    const { type, nullable } = column;
    const cell = output(column, sql.id('t', column.name));
    if (!isString(type)) return [nullable ? sql`ifnull(concat(${cell}), 'N')` : cell];
    const bytes = sql`cast(${cell} as binary)`;
    const isShort = 'length' in type && (type.length ?? LONGEST_PART) <= LONGEST_PART / 4;
    return [
      sql`ifnull(length(${cell}), -1)`,
      isShort ? bytes : sql`if(length(${cell}) > ${sql.lit(LONGEST_PART)}, unhex(sha2(${bytes}, 256)), ${bytes})`,
    ];
  };
  const textOf = (columns: readonly Column[], seed: number) =>
    sql`concat_ws(',', ${sql.lit(seed)}, ${sql.join(columns.flatMap(partsOf))})`;
  return {
    takes: (a, b) => a.family === 'mysql' && a.kind !== 'other' && !isShape(a) && charsetOf(a) === charsetOf(b),
    // A sum would pass over NULL, so a row that cannot be hashed must differ.
    hash: (columns, seed) => sql`ifnull(${hashText(textOf(columns, seed))}, connection_id() + crc32(@@hostname))`,
    spread: (columns, seed) => sql`crc32(${textOf(columns, seed)})`,
    count: sql`count(*)`,
    sum: (hash) => sql`sum(${hash})`,
    divide: sql`div`,
    isAmong: (value, numbers) => sql`${value} in (${sql.raw(numbers.join())})`,
    probe: hashText(sql`concat(1e-7, 1e21)`),
  };
}
