import { PostgresQueryCompiler, sql } from 'kysely';
import pg from 'pg';
import type { Environment } from '../../config/environment.ts';
import { assertDefined, RefusedError } from '../../support/errors.ts';
import type { Client, SqlAdapter } from '../adapter.ts';
import { escapeQuotes, singleBatch, standardSavepoint } from '../shared/adapter.ts';
import { cancelQuery, connect, isBehindPooler } from './connect.ts';
import { grammar } from './grammar.ts';
import { listObjects, readDetails } from './objects.ts';
import { routines } from './routines.ts';
import { runScript } from './run-script.ts';
import { saveSettings } from './settings.ts';
import { missingUrlSettings, sessionDefaults } from './url-settings.ts';

export const adapter: SqlAdapter = {
  connect: openClient,
  kysely: 'Postgres',
  compiler: () => new PostgresQueryCompiler(),
  begin: ({ isolationLevel, accessMode = '' }) => [
    `begin ${isolationLevel ? `isolation level ${isolationLevel}` : ''} ${accessMode}`,
  ],
  savepoint: standardSavepoint,
  now: sql`floor(extract(epoch from clock_timestamp()) * 1000)`,
  batches: singleBatch,
  saveSettings,
  literal: (text) => `'${escapeQuotes(text)}'`,
  escape: escapeQuotes,
  createSchema: (name) =>
    sql`do ${sql.raw(pg.escapeLiteral(`begin if to_regnamespace(${pg.escapeLiteral(pg.escapeIdentifier(name))}) is null then create schema ${pg.escapeIdentifier(name)}; end if; end`))}`,
  objects: listObjects,
  details: readDetails,
  truncate: (tables) => [sql`truncate ${sql.join(tables.map(grammar.fromTable))} restart identity`],
  routines,
  impersonation: { begin: (user) => `SET ROLE '${user}'`, end: 'RESET ROLE' },
};

async function openClient(environment: Environment, { signal }: { signal?: AbortSignal | undefined }): Promise<Client> {
  const client = await connect(environment, signal, { defaults: sessionDefaults(environment.connection) });
  let isBroken = false;
  client.on('error', () => {
    isBroken = true;
  });
  const interrupt = () => void cancelQuery(client);
  signal?.addEventListener('abort', interrupt);
  const close = () => {
    signal?.removeEventListener('abort', interrupt);
    return client.end();
  };
  const { schema, sessionPooling } = environment.connection;
  let isShared: boolean | undefined;
  const isSessionShared = async () => {
    isShared ??= !sessionPooling && (await isBehindPooler(client));
    return isShared;
  };
  const requireOwnSession = async (need: string) => {
    if (!(await isSessionShared())) return;
    throw new RefusedError(
      `${need} is a setting of the session, and ${environment.label} is behind a pooler, which may hand that session to others. ` +
        'Connect to the server itself. If the pooler is in session mode, give the environment "pooling: session".',
    );
  };
  try {
    const missing = await missingUrlSettings(client, environment.connection);
    if (missing.length > 0) {
      await requireOwnSession('An option in the URL');
      await client.query(missing.join('; '));
    }
    if (schema) {
      await requireOwnSession('The schema');
      await client.query(
        "select set_config('search_path', rtrim(quote_ident($1) || ',' || current_setting('search_path'), ','), false)",
        [schema],
      );
    }
  } catch (error) {
    await close();
    throw error;
  }
  return {
    requireOwnSession,
    close,
    async query(text, parameters = []) {
      const { rows, rowCount, command } = assertDefined([await client.query(text, [...parameters])].flat().at(-1));
      return { rows, changes: /^(INSERT|UPDATE|DELETE|MERGE)$/.test(command) ? (rowCount ?? 0) : undefined };
    },
    script: async (text) => runScript(client, text, await isSessionShared()),
    get isBroken() {
      return isBroken;
    },
  };
}
