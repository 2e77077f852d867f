import { sql } from 'kysely';
import type { DigestGrammar, Grammar } from '../shared/grammar.ts';
import type { Sql } from '../shared/sql.ts';

const hashText = (text: Sql, seed: Sql) => sql`hashtextextended(${text} collate "C", ${seed})`;

/**
 * A row is hashed as text, which tells NULL from '' and one column from the next. The types' own hashes would be
 * quicker, but take -1 for 1 in a numeric, and 0 for -0. MD5 takes three times as long, and FIPS mode forbids it.
 */
export function digestGrammar(output: Grammar['output']): DigestGrammar {
  return {
    takes: ({ family }) => family === 'postgres',
    hash: (columns, seed) =>
      hashText(sql`row(${sql.join(columns.map((each) => output(each, sql.id('t', each.name))))})::text`, sql.lit(seed)),
    count: sql`count(*)`,
    sum: (hash) => sql`sum(${hash})`,
    divide: sql`/`,
    isAmong: (value, numbers) => sql`${value} in (select unnest(${sql.raw(`'{${numbers}}'`)}::bigint[]))`,
    // The hash is of bytes, and depends on the processor's byte order.
    probe: hashText(sql`current_setting('server_encoding')`, sql`0`),
  };
}
