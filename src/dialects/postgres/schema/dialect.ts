import pg from 'pg';
import type { Environment } from '../../../config/environment.ts';
import { assertDefined } from '../../../support/errors.ts';
import { type Database, DatabaseError } from '../../database.ts';
import { schemaId, terminated } from '../../ddl/definitions.ts';
import type { Connected, Definition, Likeness, SchemaDialect, StepFailure } from '../../schema.ts';
import { SqlDatabase } from '../../shared/sql-database.ts';
import type { PostgresSession } from '../session.ts';
import { newInventory, readInventory, searchPathOf } from './inventory.ts';
import { readSchema } from './read.ts';
import { tuningFor } from './tuning.ts';
import { tableWriter } from './writer.ts';

const { escapeIdentifier: quote, escapeLiteral: literal } = pg;

/** The statements hold values in the spelling of these settings. A routine's body may name what does not exist yet. */
const SETTINGS = {
  standard_conforming_strings: 'on',
  check_function_bodies: 'off',
  IntervalStyle: 'postgres',
  DateStyle: 'ISO, YMD',
  lc_monetary: 'C',
  xmloption: 'content',
  array_nulls: 'on',
  statement_timeout: '0',
  client_min_messages: 'warning',
};

const NO_WAIT = 'set local synchronous_commit = off';

const codeOf = ({ cause }: DatabaseError) => (cause instanceof pg.DatabaseError ? (cause.code ?? '') : '');
const isRefusal = (error: unknown): error is DatabaseError =>
  error instanceof DatabaseError && error.fault.kind !== 'connection' && error.fault.kind !== 'contention';

/**
 * Each object has a transaction of its own, since a large schema needs more locks than one may hold. They all go in one
 * message, which a pooler keeps on one server session.
 */
async function run(target: Connected, definitions: readonly Definition[]): Promise<StepFailure | undefined> {
  const { database, environment } = target;
  const { schema } = environment.connection;
  const settings = [
    ...Object.entries(SETTINGS).map(([name, value]) => `set_config('${name}', '${value}', true)`),
    ...(schema
      ? [
          `set_config('search_path', rtrim(${literal(`${quote(schema)},`)} || current_setting('search_path'), ','), true)`,
        ]
      : []),
  ];
  const steps = definitions.map(({ statements }) =>
    [`select ${settings}`, ...tuningFor(statements[0] ?? ''), ...statements].join('\n;\n'),
  );
  let at = 0;
  try {
    // A commit that waits for the disk does so for all before it. Keys and indexes are never a run's last.
    const isFollowed = definitions.every(({ stage }) => stage === 'keys' || stage === 'indexes');
    const text = steps.join(`\n;\n${NO_WAIT}; commit; begin;\n`) + (isFollowed ? `\n;\n${NO_WAIT}` : '');
    await database.writing(() =>
      SqlDatabase.sessionOf<PostgresSession>(database).script(text, (tag) => {
        if (tag === 'COMMIT') at++;
      }),
    );
    return undefined;
  } catch (error) {
    if (!isRefusal(error)) throw error;
    // A syntax error stops the whole message before any of it runs. An older server may not know a newer one's words.
    if (codeOf(error) === '42601' && at === 0 && definitions.length > 1) {
      const half = definitions.length >> 1;
      const first = await run(target, definitions.slice(0, half));
      const second = first ? undefined : await run(target, definitions.slice(half));
      return first ?? (second && { ...second, at: second.at + half });
    }
    return { at, error, isViolation: codeOf(error).startsWith('23') };
  }
}

async function createDatabase(
  server: Database | undefined,
  { connection, label }: Environment,
  like: Likeness,
): Promise<string[]> {
  const session = SqlDatabase.sessionOf<PostgresSession>(assertDefined(server));
  const name = quote(assertDefined(connection.database ?? connection.user));
  const { encoding = 'UTF8', collate, ctype, provider, locale } = like;
  const libc = collate && ctype ? ` LC_COLLATE ${literal(collate)} LC_CTYPE ${literal(ctype)}` : '';
  const providers: Record<string, string> = { i: 'icu ICU_LOCALE', b: 'builtin BUILTIN_LOCALE' };
  const other =
    provider && locale && providers[provider] ? ` LOCALE_PROVIDER ${providers[provider]} ${literal(locale)}` : '';
  // The server may lack the source's locale, and its own may not suit the encoding.
  const attempts = [...new Set([libc + other, '', " LC_COLLATE 'C' LC_CTYPE 'C'"])];
  for (const [at, options] of attempts.entries()) {
    try {
      await session.script(`CREATE DATABASE ${name} TEMPLATE template0 ENCODING ${literal(encoding)}${options}`);
    } catch (error) {
      if (!isRefusal(error)) throw error;
      if (['42P04', '23505'].includes(codeOf(error))) return [];
      if (codeOf(error) === '42501' || at === attempts.length - 1) throw error;
      continue;
    }
    const path = connection.schema ? [] : searchPathOf(like);
    if (path.length > 0)
      await session.script(`ALTER DATABASE ${name} SET search_path TO ${path.map(quote).join(', ')}`);
    return at > 0 && libc
      ? [`The server of ${label} lacks the locale ${locale ?? collate}, so text may sort in another order there.`]
      : [];
  }
  return [];
}

export const schemaDialect: SchemaDialect = {
  read: readSchema,
  entrances: ['postgres', 'template1'],
  inventory: readInventory,
  newInventory,
  createDatabase,
  run,
  sharesTable: ({ statements }) => statements.length === 1 && /^CREATE (UNIQUE )?INDEX /.test(statements[0] ?? ''),
  writer: (version) => tableWriter(Number.parseInt(version?.number ?? '13', 10)),
  script: (definitions) =>
    [['client_encoding', 'UTF8'], ...Object.entries(SETTINGS)]
      .map(([name, value]) => `SET ${name} = '${value}';\n`)
      .concat(
        definitions
          .filter(({ id }) => id !== schemaId('public'))
          .map(({ statements }) => `\n${statements.map((statement) => `${terminated(statement)}\n`).join('')}`),
      )
      .join(''),
};
