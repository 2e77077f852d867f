import { join } from 'node:path';
import { runMysql } from '../sandbox/mariadb.ts';
import { runSql } from '../sandbox/postgres.ts';
import { judge, race, timed, withFolder } from './measure.ts';
import {
  checked,
  filesForMysql,
  fillPostgres,
  mydumper,
  mysqlShop,
  postgresShop,
  type ShopServer,
  shell,
  withServers,
} from './shop.ts';
import { speedUp, transfer } from './tables.ts';

const SPLIT = ['--split', '4'];

/** The same server, with order_items as the only table of each database. It loses its foreign keys with the others. */
function withOneTable(
  server: ShopServer,
  run: (url: string, script: string) => Promise<unknown>,
  drop: string,
  digest: string,
) {
  const narrow = async (url: string) => {
    await run(url, `${drop}; drop table orders, customers, products`);
    return url;
  };
  const one: ShopServer = {
    ...server,
    fresh: async (name, options) => (options?.bare ? server.fresh(name, options) : narrow(await server.fresh(name))),
    digest: (url) => run(url, digest),
  };
  return { one, narrow };
}

export function splitPostgres(): Promise<void> {
  console.log('One table of 2.7 million rows in four parts, PostgreSQL → PostgreSQL, with its indexes made afterwards');
  return withServers([postgresShop], ([server]) =>
    withFolder(async (folder) => {
      const { one, narrow } = withOneTable(
        server,
        runSql,
        'alter table order_items drop constraint order_items_order_id_fkey, drop constraint order_items_product_id_fkey',
        'select count(*), sum(hashtextextended(t::text, 0)) from order_items t',
      );
      const source = await narrow(await fillPostgres(server, 3));
      const expected = await one.digest(source);
      const [part] = await runSql<{ bytes: string }>(source, "select pg_table_size('order_items') / 4 + 1 as bytes");
      const flags = `--restart --dir ${join(folder, 'work')} --split-tables-larger-than ${part?.bytes}`;
      const clone = (target: string) =>
        timed(() => shell(`pgcopydb clone ${flags} --source '${source}' --target '${target}'`));
      const bare = { bare: true };
      const medians = await race({
        pgcopydb: checked(one, expected, clone, bare),
        rowferry: checked(one, expected, (target) => transfer(source, target, '--create', ...SPLIT), bare),
        'rowferry, not split': checked(one, expected, (target) => transfer(source, target, '--create'), bare),
      });
      judge('times as fast as pgcopydb', speedUp(medians.pgcopydb, medians.rowferry), { atLeast: 1 });
    }),
  );
}

export function splitMysql(): Promise<void> {
  console.log('One table of 900,000 rows in four parts, MariaDB → MariaDB on two servers');
  return withServers([postgresShop, mysqlShop, mysqlShop], ([postgres, from, to]) =>
    withFolder(async (folder) => {
      const alone = (server: ShopServer) =>
        withOneTable(
          server,
          runMysql,
          'alter table order_items drop foreign key order_items_ibfk_1, drop foreign key order_items_ibfk_2',
          'select count(*), sum(crc32(concat_ws(",", id, order_id, product_id, quantity, price))) from order_items',
        );
      const source = await from.fresh('source');
      await (await filesForMysql(await fillPostgres(postgres), folder))(source);
      await alone(from).narrow(source);
      const { one } = alone(to);
      const expected = await one.digest(source);
      const medians = await race({
        'mydumper, myloader': checked(one, expected, (target) =>
          timed(() => mydumper(source, target, folder, '--rows 225000')),
        ),
        rowferry: checked(one, expected, (target) => transfer(source, target, ...SPLIT)),
        'rowferry, not split': checked(one, expected, (target) => transfer(source, target)),
      });
      judge('times as fast as mydumper', speedUp(medians['mydumper, myloader'], medians.rowferry), { atLeast: 1 });
    }),
  );
}
