import assert from 'node:assert/strict';
import { runMysql } from '../sandbox/mariadb.ts';
import { runSql } from '../sandbox/postgres.ts';
import { sum } from '../src/support/collections.ts';
import { judge, judgeMemory, race, type Sample, timed, withFolder } from './measure.ts';
import {
  checked,
  filesForMysql,
  fillPostgres,
  mysqlShop,
  postgresShop,
  type ShopServer,
  shell,
  withServers,
} from './shop.ts';
import { speedUp, transfer } from './tables.ts';

/**
 * Makes a copy lag by 0.2% of its rows, spread evenly over every table. The target is changed and not the source, so
 * that each contender has the same work. The prices change by different amounts, because pt-table-sync misses some equal
 * changes, which cancel out in its checksum.
 */
const LAG = `
  update customers set name = 'Old name' where id % 500 = 7;
  update products set price = price + id where id % 500 = 7;
  update orders set status = 'old' where id % 500 = 7;
  update order_items set quantity = 9 where id % 1000 = 7;
  delete from order_items where id % 2000 = 300;
  insert into order_items select id + 1000000, order_id, product_id, quantity, price from order_items where id % 2000 = 1`;
const LAGGING_ROWS = 2620;

async function sync(source: string, target: string, changed = LAGGING_ROWS): Promise<Sample> {
  const sample = await transfer(source, target, '--sync');
  const { tables } = sample.result;
  assert.equal(
    sum(tables, ({ rowsInserted = 0, rowsUpdated = 0, rowsDeleted = 0 }) => rowsInserted + rowsUpdated + rowsDeleted),
    changed,
  );
  return sample;
}

/** Makes contenders that change the last copy, and must then make it equal to the source again. */
function refreshes(server: ShopServer, expected: unknown, run: (url: string, script: string) => Promise<unknown>) {
  let target = '';
  return {
    first: (source: string, options?: { ordinary: boolean }) =>
      checked(
        server,
        expected,
        (url) => {
          target = url;
          return transfer(source, url);
        },
        options,
      ),
    after: (script: string, contender: (target: string) => Promise<Sample>) => async () => {
      await run(target, script);
      const sample = await contender(target);
      assert.deepEqual(await server.digest(target), expected, 'The copy must equal the source.');
      return sample;
    },
  };
}

export function syncPostgres(): Promise<void> {
  console.log('--sync in PostgreSQL, with 0.2% of 1.31 million rows changed, as an ordinary role');
  return withServers([postgresShop], async ([server]) => {
    const source = await fillPostgres(server);
    const { first, after } = refreshes(server, await server.digest(source), runSql);
    const medians = await race({
      'the first copy': first(source, { ordinary: true }),
      '--sync': after(`${LAG}; analyze`, (target) => sync(source, target)),
      '--sync, nothing changed': after('select', (target) => sync(source, target, 0)),
    });
    judge('share of the first copy', medians['--sync'].seconds / medians['the first copy'].seconds, { atMost: 0.75 });
    const most = after('update order_items set quantity = 9', (target) => sync(source, target, 900_000));
    judgeMemory(Object.values(await race({ '--sync, 900,000 rows changed': most }, 1)));
  });
}

export function syncMysql(): Promise<void> {
  console.log('--sync in MariaDB on two servers, with 0.2% of 1.31 million rows changed');
  return withServers([postgresShop, mysqlShop, mysqlShop], ([postgres, from, to]) =>
    withFolder(async (folder) => {
      const source = await from.fresh('source');
      await (await filesForMysql(await fillPostgres(postgres), folder))(source);
      const { first, after } = refreshes(to, await from.digest(source), runMysql);
      const dsn = (url: string) =>
        `h=127.0.0.1,P=${new URL(url).port},u=root,A=utf8mb4,D=${new URL(url).pathname.slice(1)}`;
      // It pairs databases of different names only table by table, and exits with 2 if it has changed rows.
      const peer = (target: string) =>
        ['customers', 'products', 'orders', 'order_items'].map(
          (table) =>
            `pt-table-sync --execute --no-version-check --no-check-child-tables --no-foreign-key-checks ${dsn(source)},t=${table} ${dsn(target)} || [ $? = 2 ]`,
        );
      const medians = await race({
        'the first copy': first(source),
        'pt-table-sync': after(LAG, (target) => timed(() => shell(peer(target).join('\n')))),
        '--sync': after(LAG, (target) => sync(source, target)),
      });
      judge('share of the first copy', medians['--sync'].seconds / medians['the first copy'].seconds, { atMost: 0.75 });
      judge('times as fast as pt-table-sync', speedUp(medians['pt-table-sync'], medians['--sync']), { atLeast: 2 });
    }),
  );
}
