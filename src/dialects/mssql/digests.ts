import { sql } from 'kysely';
import type { Column } from '../catalog.ts';
import type { DigestGrammar, Grammar } from '../shared/grammar.ts';
import type { Sql } from '../shared/sql.ts';

const hashText = (text: Sql) => sql`cast(substring(hashbytes('SHA2_256', ${text}), 1, 8) as bigint)`;

/** CHECKSUM and its kin have 32 bits, and ignore some types and some changes. So each row is hashed as text. */
export function digestGrammar(output: Grammar['output']): DigestGrammar {
  /** A value goes with its length, so no comma in it can pass for the end of its column. */
  const partOf = (column: Column) => {
    const cell = output(column, sql.id('t', column.name));
    // Without a style, a float keeps six digits, and bytes are read as characters.
    const style = { float: 3, binary: 1 }[column.type.kind as string];
    const text = style
      ? sql`convert(nvarchar(max), ${cell}, ${sql.lit(style)})`
      : sql`cast(${cell} as nvarchar(max)) collate Latin1_General_BIN2`;
    return sql`isnull(cast(datalength(${text}) as nvarchar(20)) + N',' + ${text}, N'N')`;
  };
  return {
    takes: ({ family, dynamic }) => family === 'mssql' && !dynamic,
    hash: (columns, seed) =>
      hashText(sql.join([sql`cast(${sql.lit(seed)} as nvarchar(max))`, ...columns.map(partOf)], sql` + N',' + `)),
    count: sql`count_big(*)`,
    // The driver would give a decimal as a JavaScript number.
    sum: (hash) => sql`cast(sum(cast(${hash} as decimal(38, 0))) as varchar(40))`,
    divide: sql`/`,
    widened: (integer) => sql`cast(${integer} as bigint)`,
    isAmong: (value, numbers) =>
      sql`${value} in (select cast(value as bigint) from string_split(${sql.raw(`'${numbers}'`)}, ','))`,
    probe: sql`cast(${hashText(sql`convert(nvarchar(max), cast(0.1 as float), 3)`)} as varchar(40))`,
  };
}
