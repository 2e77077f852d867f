import { sql } from 'kysely';
import type { DigestGrammar, Grammar } from '../shared/grammar.ts';
import type { Sql } from '../shared/sql.ts';

/** More would nest too deeply for the parser. */
const MOST_LINKS = 100;

const hashText = (text: Sql, seed: Sql) => sql`hashtextextended(${text} collate "C", ${seed})`;

type Link = (cell: Sql, seed: Sql) => Sql;
const ofText: Link = (cell, seed) => hashText(sql`coalesce(${cell}::text, '')`, seed);
const ofInteger: Link = (cell, seed) => sql`hashint4extended(coalesce(${cell}, 0), ${seed})`;

/**
 * The types whose cells are hashed one by one, each with the hash so far as its seed. A type's own hash function would
 * not do for most: it takes -1 for 1 in a numeric, and 0 for -0. A cast to text loses nothing of these.
 */
const LINKS: Record<string, Link> = {
  smallint: ofInteger,
  integer: ofInteger,
  // This folds its value into 32 bits, so the value goes into the seed as well.
  bigint: (cell, seed) => sql`hashint8extended(coalesce(${cell}, 0), ${seed} # coalesce(${cell}, 0))`,
  text: ofText,
  'character varying': ofText,
  numeric: ofText,
  boolean: ofText,
  uuid: ofText,
  date: ofText,
  jsonb: ofText,
  'timestamp with time zone': ofText,
  'timestamp without time zone': ofText,
};

/**
 * Other columns are hashed as the text of a row, which tells NULL from '' and one column from the next. Doing that for
 * all is slower by half. MD5 takes three times as long again, and FIPS mode forbids it.
 */
export function digestGrammar(output: Grammar['output']): DigestGrammar {
  return {
    takes: ({ family }) => family === 'postgres',
    hash(columns, seed) {
      let hash: Sql = sql`${sql.lit(seed)}::bigint`;
      const others: Sql[] = [];
      for (const [at, column] of columns.entries()) {
        const cell = sql.id('t', column.name);
        const link = at < MOST_LINKS && Object.hasOwn(LINKS, column.type.base) ? LINKS[column.type.base] : undefined;
        if (link) hash = link(cell, column.nullable ? sql`${hash} # (${cell} is null)::int` : hash);
        else others.push(output(column, cell));
      }
      return others.length > 0 ? hashText(sql`row(${sql.join(others)})::text`, hash) : hash;
    },
    count: sql`count(*)`,
    sum: (hash) => sql`sum(${hash})`,
    divide: sql`/`,
    isAmong: (value, numbers) => sql`${value} in (select unnest(${sql.raw(`'{${numbers}}'`)}::bigint[]))`,
    // The hash is of bytes, and depends on the processor's byte order.
    probe: hashText(sql`current_setting('server_encoding')`, sql`0`),
  };
}
