import { MssqlQueryCompiler, sql } from 'kysely';
import tedious from 'tedious';
import type { Environment } from '../../config/environment.ts';
import type { Batch, Client, ClientResult, SqlAdapter } from '../adapter.ts';
import { batchAt, endOfQuoted, escapeQuotes } from '../shared/adapter.ts';
import type { DriverRow } from './batch.ts';
import { connect } from './connect.ts';
import { grammar } from './grammar.ts';
import { listObjects, readDetails, truncateStatements } from './objects.ts';
import { routines } from './routines.ts';
import { saveSettings } from './settings.ts';

export const adapter: SqlAdapter = {
  connect: openClient,
  kysely: 'Mssql',
  compiler: () => new MssqlQueryCompiler(),
  // The level outlives a transaction, so it is set each time.
  begin: ({ isolationLevel = 'read committed' }) => [
    `set transaction isolation level ${isolationLevel}`,
    'begin transaction',
  ],
  savepoint: (action, name) =>
    action === 'release'
      ? undefined
      : sql`${sql.raw(action === 'set' ? 'save' : 'rollback')} transaction ${sql.id(name)}`,
  now: sql`datediff_big(millisecond, cast('1970-01-01' as datetime2), sysutcdatetime())`,
  batches,
  saveSettings,
  literal: (text) => (/^[ -~]*$/.test(text) ? `'${escapeQuotes(text)}'` : grammar.text(text)),
  escape: escapeQuotes,
  objects: listObjects,
  details: readDetails,
  truncate: truncateStatements,
  routines,
  impersonation: { begin: (user) => `EXECUTE AS USER = '${user}'`, end: 'REVERT' },
};

/** The server does not know GO, so we split the script there. `GO 3` runs the batch three times. */
function batches(script: string): Batch[] {
  const found: Batch[] = [];
  const token = /^[ \t]*go(?:[ \t]+(\d{1,6}))?[ \t]*;?[ \t]*(?:--.*)?$|--.*|\/\*|\*\/|['"[]/gim;
  let [start, depth] = [0, 0];
  for (let match = token.exec(script); match; match = token.exec(script)) {
    const [text, count = 1] = match;
    // Comments nest here.
    if (text === '/*' || text === '*/') depth = Math.max(0, depth + (text === '/*' ? 1 : -1));
    else if (depth > 0) token.lastIndex = match.index + 1;
    else if (text.length === 1) token.lastIndex = endOfQuoted(script, match.index, false);
    else if (!text.startsWith('--')) {
      const batch = batchAt(script, start, match.index);
      for (let round = 0; round < Number(count); round++) found.push(...batch);
      start = token.lastIndex;
    }
  }
  return [...found, ...batchAt(script, start, script.length)];
}

function typeOf(value: unknown) {
  const { TYPES } = tedious;
  if (typeof value === 'number')
    return Number.isSafeInteger(value) ? (value === (value | 0) ? TYPES.Int : TYPES.BigInt) : TYPES.Float;
  if (typeof value === 'bigint') return TYPES.BigInt;
  if (typeof value === 'boolean') return TYPES.Bit;
  // The old datetime would round the milliseconds.
  if (value instanceof Date) return TYPES.DateTime2;
  return value instanceof Uint8Array ? TYPES.VarBinary : TYPES.NVarChar;
}

async function openClient(environment: Environment, { signal }: { signal?: AbortSignal | undefined }): Promise<Client> {
  const connection = await connect(environment, signal);
  let isBroken = false;
  const markLost = () => {
    isBroken = true;
  };
  connection.on('error', markLost).on('end', markLost);
  const interrupt = () => void connection.cancel();
  signal?.addEventListener('abort', interrupt);

  const query = <R>(text: string, parameters: readonly unknown[] = []) =>
    new Promise<ClientResult<R>>((resolve, reject) => {
      const sets: R[][] = [];
      const request = new tedious.Request(text, (error, changes) => {
        const first: unknown = error instanceof AggregateError ? error.errors[0] : error;
        if (first)
          reject(
            Object.assign(first, {
              line: first instanceof tedious.RequestError && !first.procName ? first.lineNumber : undefined,
            }),
          );
        else resolve({ rows: sets[0] ?? [], changes });
      });
      request.on('columnMetadata', () => sets.push([]));
      request.on('row', (cells: DriverRow) =>
        sets.at(-1)?.push(Object.fromEntries(cells.map(({ metadata, value }) => [metadata.colName, value])) as R),
      );
      for (const [at, value] of parameters.entries())
        request.addParameter(String(at + 1), typeOf(value), value instanceof Uint8Array ? Buffer.from(value) : value);
      if (parameters.length > 0) connection.execSql(request);
      else connection.execSqlBatch(request);
    });
  return {
    query,
    script: async (text) => void (await query(text)),
    get isBroken() {
      return isBroken;
    },
    async close() {
      signal?.removeEventListener('abort', interrupt);
      connection.close();
    },
  };
}
