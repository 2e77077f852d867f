import assert from 'node:assert/strict';
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { runMysql, startMariaDb } from '../sandbox/mariadb.ts';
import { createDatabase, runSql, startPostgres } from '../sandbox/postgres.ts';
import { run, type Server } from '../sandbox/process.ts';
import type { Sample } from './measure.ts';

const TABLES = ['customers', 'products', 'orders', 'order_items'];

const script = (name: string) => readFileSync(join(import.meta.dirname, name), 'utf8');

/** A server that can make the shop's database, and tell what it holds. */
export interface ShopServer extends Server {
  /** Makes the database anew, with the tables unless it is to be `bare`. Returns its URL. */
  fresh(name: string, options?: { bare?: boolean; ordinary?: boolean }): Promise<string>;
  digest(url: string): Promise<unknown>;
}

/** pg_dump refuses a newer server than itself, so the server is of its version where that is installed. */
export async function postgresShop(): Promise<ShopServer> {
  const [major] = /\d+/.exec(await run('pg_dump', ['--version'])) ?? [];
  const server = await startPostgres({
    bin: [`/usr/lib/postgresql/${major}/bin`].find((bin) => existsSync(join(bin, 'initdb'))),
  });
  await runSql(server.url, "create role ordinary login password 'ordinary'");
  return {
    ...server,
    async fresh(name, { bare, ordinary } = {}) {
      await runSql(server.url, `drop database if exists ${name}`);
      const url = new URL(await createDatabase(server.url, name, ordinary ? 'owner ordinary' : ''));
      if (ordinary) Object.assign(url, { username: 'ordinary', password: 'ordinary' });
      if (!bare) await runSql(url.href, script('shop.pg.sql'));
      await runSql(server.url, 'checkpoint');
      return url.href;
    },
    digest: (url) =>
      runSql(
        url,
        TABLES.map((table) => `select count(*), sum(hashtextextended(t::text, 0)) from ${table} t`)
          .join(' union all ')
          .concat(' order by 1, 2'),
      ),
  };
}

export async function fillPostgres(server: ShopServer, scale = 1): Promise<string> {
  const url = await server.fresh('source');
  await run('psql', [
    '-qv',
    'ON_ERROR_STOP=1',
    '-c',
    `set sample.scale = ${scale}`,
    '-f',
    join(import.meta.dirname, 'shop-rows.pg.sql'),
    url,
  ]);
  return url;
}

export async function mysqlShop(): Promise<ShopServer> {
  const server = await startMariaDb({ settings: { 'innodb-buffer-pool-size': '1G', 'innodb-log-file-size': '512M' } });
  return {
    ...server,
    async fresh(name, { bare } = {}) {
      await runMysql(
        server.url,
        `drop database if exists ${name}; create database ${name}; use ${name}; ${bare ? '' : script('shop.mysql.sql')}`,
      );
      return server.url + name;
    },
    digest: async (url) => (await runMysql(url, `checksum table ${TABLES}`)).map(([, checksum]) => checksum),
  };
}

/** The flags with which MariaDB's own programs reach a URL. */
export function mariadbFlags(url: string): string {
  const { port, pathname } = new URL(url);
  return `--no-defaults --default-character-set=utf8mb4 -h 127.0.0.1 -P ${port} -u root ${pathname.slice(1)}`;
}

/** Dumps the rows with four threads, and then loads them with four. */
export function mydumper(source: string, target: string, folder: string, flags = ''): Promise<string> {
  const reach = (url: string) =>
    `-h 127.0.0.1 -P ${new URL(url).port} -u root -B ${new URL(url).pathname.slice(1)} -t 4`;
  const dump = join(folder, 'dump');
  return shell(
    `rm -rf ${dump}; mydumper ${reach(source)} --no-schemas ${flags} -o ${dump}; myloader ${reach(target)} -d ${dump}`,
  );
}

export function shell(command: string): Promise<string> {
  return run('bash', ['-o', 'pipefail', '-ec', command]);
}

/** Writes each table as a file that LOAD DATA reads, and returns the command that loads them one after the other. */
export async function filesForMysql(source: string, folder: string): Promise<(target: string) => Promise<string>> {
  for (const table of TABLES) {
    const cells = table === 'customers' ? 'id, email, name, active::int, profile, created_at' : '*';
    await shell(`psql -qc 'copy (select ${cells} from ${table}) to stdout' '${source}' > ${join(folder, table)}`);
  }
  const loads = TABLES.map(
    (table) => `load data local infile '${join(folder, table)}' into table ${table} charset utf8mb4`,
  );
  return (target) =>
    shell(`mariadb ${mariadbFlags(target)} --local-infile -e "set foreign_key_checks = 0; ${loads.join('; ')}"`);
}

/** Makes a contender that starts from an empty target, and whose copy is then compared with what it should be. */
export function checked(
  server: ShopServer,
  expected: unknown,
  contender: (target: string) => Promise<Sample>,
  options?: Parameters<ShopServer['fresh']>[1],
) {
  return async () => {
    const target = await server.fresh('target', options);
    const sample = await contender(target);
    assert.deepEqual(await server.digest(target), expected, 'The copy must equal the source.');
    return sample;
  };
}

export async function withServers<const S extends readonly (() => Promise<ShopServer>)[]>(
  starters: S,
  work: (servers: { [K in keyof S]: ShopServer }) => Promise<void>,
): Promise<void> {
  const servers: ShopServer[] = [];
  try {
    for (const start of starters) servers.push(await start());
    await work(servers as { [K in keyof S]: ShopServer });
  } finally {
    await Promise.all(servers.map((server) => server.stop()));
  }
}
