import pg from 'pg';
import { lineAt } from '../shared/adapter.ts';
import type { CopyConnection } from './driver-internals.ts';
import { parsePsqlScript } from './psql-script.ts';
import { RESET_SETTINGS } from './settings.ts';

const COPY_CHUNK_BYTES = 1 << 20;

/** Sends a file as one query, which the server runs as one transaction, and answers each COPY in it with its rows. */
export async function runScript(client: pg.Client, text: string, isSessionShared: boolean): Promise<void> {
  const { sql, copies, prelude, statementCount } = parsePsqlScript(text);
  if (prelude) await client.query(prelude);
  // A pooler hands the session on as soon as the query ends. A lone statement, such as VACUUM, must stay alone.
  const resets = isSessionShared && (statementCount > 1 || /^\s*set\b|\bset_config\b/im.test(sql));
  let copiesStarted = 0;
  const handleCopyInResponse = (connection: CopyConnection) => {
    const copy = copies[copiesStarted++];
    if (!copy) return connection.sendCopyFail('the file holds no rows for it');
    const bytes = Buffer.from(copy.rows);
    for (let at = 0; at < bytes.length; at += COPY_CHUNK_BYTES)
      connection.sendCopyFromChunk(bytes.subarray(at, at + COPY_CHUNK_BYTES));
    connection.endCopyFrom();
  };
  await new Promise((resolve, reject) => {
    const query = new pg.Query(resets ? `${sql}\n;${RESET_SETTINGS}` : sql);
    client.query(Object.assign(query, { handleCopyInResponse })).on('end', resolve).on('error', reject);
  }).catch((error: pg.DatabaseError) => {
    const position = offsetOf(sql, Number(error.position ?? 0));
    if (sql[position - 1] === '\\') error.message += '. Commands of psql, such as \\i, cannot be run here';
    const [, row] = /^COPY .*?, line (\d+)/m.exec(error.where ?? '') ?? [];
    const copy = copies[copiesStarted - 1];
    const lineOfRow = row && copy ? lineAt(text, copy.start) + Number(row) - 1 : undefined;
    throw Object.assign(error, { line: position > 0 ? lineAt(sql, position - 1) : lineOfRow });
  });
}

/** The server counts characters, of which some take two places in a string. */
function offsetOf(text: string, characters: number): number {
  let offset = 0;
  for (let left = characters; left > 0; left--) offset += (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
  return offset;
}
