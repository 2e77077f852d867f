import { assertDefined } from '../../../support/errors.ts';
import type { Connected } from '../../schema.ts';
import { connect } from '../connect.ts';
import { MysqlSession } from '../session.ts';

/** A schema is a database here. */
export function databaseName({ connection }: Connected['environment']): string {
  return assertDefined(connection.schema ?? connection.database);
}

/** Lends a second connection, in the environment's database, for statements that change their session's settings. */
export async function withBatchSession<T>(
  { environment, signal }: Connected,
  work: (session: MysqlSession) => Promise<T>,
): Promise<T> {
  const connection = await connect(environment, signal, { database: databaseName(environment) });
  const session = new MysqlSession(connection, environment, signal);
  try {
    await session.setUp();
    return await work(session);
  } finally {
    await session.close();
  }
}
