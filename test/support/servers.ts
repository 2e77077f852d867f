import { runSql, SUPERUSER_PASSWORD, startPostgres } from '../../sandbox/postgres.ts';
import { startStorage } from '../../sandbox/storage.ts';

export const ROLE = { name: 'ordinary', password: 'pa55-w0rd' };

export default async function setup(project) {
  const settings = { fsync: 'off', wal_level: 'minimal', max_wal_senders: '0', max_connections: '300' };
  const [postgres, storage] = await Promise.all([startPostgres({ settings }), startStorage()]);
  // Tests connect thousands of times, so passwords are hashed cheaply where the server allows it.
  await runSql(
    postgres.url,
    `select set_config(name, '1', false) from pg_settings where name = 'scram_iterations';
     alter role postgres password '${SUPERUSER_PASSWORD}'; create role ${ROLE.name} login password '${ROLE.password}'`,
  );
  project.provide('postgres', postgres.url);
  project.provide('postgresSockets', postgres.socketFolder);
  project.provide('storage', storage.url);
  return async () => {
    await Promise.all([postgres.stop(), storage.stop()]);
  };
}
