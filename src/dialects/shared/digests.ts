import { sql } from 'kysely';
import { assertDefined } from '../../support/errors.ts';
import type { RowBlock } from '../../values/row-block.ts';
import type { Column } from '../catalog.ts';
import type { RowQuery } from '../database.ts';
import type { ChosenBuckets, DigestedTable, DigestIds, DigestReader } from '../digests.ts';
import type { DigestGrammar, Grammar } from './grammar.ts';
import { allOf, type Sql } from './sql.ts';

/** Integer keys go into buckets in runs of this many, since rows that change are often neighbours. */
const RUN_OF_KEYS = 32;

type Read = (statement: Sql, query: RowQuery) => AsyncIterable<RowBlock>;

/** Undefined for a dialect that cannot hash. */
export function digestReader(grammar: Grammar, read: Read): DigestReader | undefined {
  const { digest } = grammar;
  if (!digest) return undefined;
  const readAll = (tables: readonly DigestedTable[], parts: readonly Sql[]) =>
    // The limit only says that the answer is bounded, so that the reader need not be ready to cancel it.
    read(sql.join(parts, sql` union all `), {
      table: assertDefined(tables[0]).table,
      columns: [],
      limit: Number.POSITIVE_INFINITY,
    });
  const hashOf = ({ columns, seed }: DigestedTable) => digest.hash(columns, seed);
  return {
    hashesAlike: ({ type: a }, { type: b }) =>
      a.family === b.family && a.name === b.name && a.base === b.base && digest.takes(a, b),
    sums: (tables) =>
      readAll(tables, [
        ...tables.map((each, at) => {
          const { table, buckets } = each;
          const rows = sql`select ${buckets > 1 ? bucketOf(digest, each) : sql`0`} as bucket, ${hashOf(each)} as hash
            from ${grammar.fromTable(table)} t`;
          return sql`select ${sql.lit(at)} as c0, bucket as c1, ${digest.count} as c2, ${digest.sum(sql`hash`)} as c3
            from (${rows}) h group by bucket`;
        }),
        sql`select -1, 0, 0, ${digest.probe}`,
      ]),
    hashes: (tables) =>
      readAll(
        tables,
        tables.map(
          (each, at) => sql`select ${sql.lit(at)} as c0, ${idOf(digest, each)} as c1, ${hashOf(each)} as c2
            from ${grammar.fromTable(each.table)} t where ${allOf(inBuckets(digest, each))}`,
        ),
      ),
  };
}

export function digestIdsSql({ digest }: Grammar, condition: DigestIds): Sql {
  const grammar = assertDefined(digest);
  // An integer key is found through its index. Any other is hashed, but only in the chosen buckets.
  const narrowed = integerKey(condition.key) ? [] : inBuckets(grammar, condition);
  return allOf([...narrowed, grammar.isAmong(idOf(grammar, condition), condition.ids)]);
}

function integerKey([column, ...others]: readonly Column[]): Sql | undefined {
  const isPlain = column?.type.kind === 'integer' && !column.type.orZero && !column.nullable && others.length === 0;
  return isPlain ? sql.id('t', column.name) : undefined;
}

function idOf(digest: DigestGrammar, { key, seed }: DigestedTable): Sql {
  const id = integerKey(key);
  return id ? (digest.widened?.(id) ?? id) : digest.hash(key, seed);
}

function bucketOf(digest: DigestGrammar, { key, seed, buckets }: DigestedTable): Sql {
  const id = integerKey(key);
  const spread = id ? sql`${id} ${digest.divide} ${sql.lit(RUN_OF_KEYS)}` : (digest.spread ?? digest.hash)(key, seed);
  return sql`abs(${spread} % ${sql.lit(buckets)})`;
}

function inBuckets(digest: DigestGrammar, table: ChosenBuckets): Sql[] {
  return table.chosen.length < table.buckets ? [digest.isAmong(bucketOf(digest, table), table.chosen)] : [];
}
