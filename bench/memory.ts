import { runMysql } from '../sandbox/mariadb.ts';
import { runSql } from '../sandbox/postgres.ts';
import { judgeMemory, race } from './measure.ts';
import { checked, mysqlShop, postgresShop, withServers } from './shop.ts';
import { transfer } from './tables.ts';

// Enough rows for the tables to load side by side, with 500 cells of 1 MB in all.
const WIDE_ROWS = `
  insert into customers select n, n, '', true, to_jsonb(repeat(md5(n::text), 32768)), '2025-01-01' from generate_series(1, 150) n;
  insert into products select n, md5(n::text), repeat(md5(n::text), 32768), 1 from generate_series(1, 150) n;
  insert into orders select n, 1, '', 1, repeat(md5(n::text) || E'\\n', 31775), '2025-01-01' from generate_series(1, 200) n;
  insert into order_items select n, 1, 1, 1, 1 from generate_series(1, 30000) n`;

export function memory(): Promise<void> {
  console.log('Memory with cells of 1 MB');
  return withServers([postgresShop, mysqlShop], async ([postgres, mysql]) => {
    const [source, between] = [await postgres.fresh('source'), await mysql.fresh('between_them')];
    await runSql(source, WIDE_ROWS);
    await runMysql(
      between,
      'alter table products modify description longtext; alter table orders modify note longtext',
    );
    const expected = await postgres.digest(source);
    const routes = {
      'PostgreSQL → PostgreSQL': checked(postgres, expected, (target) => transfer(source, target)),
      'PostgreSQL → MariaDB': () => transfer(source, between),
      'MariaDB → PostgreSQL': checked(postgres, expected, (target) => transfer(between, target)),
    };
    judgeMemory(Object.values(await race(routes, 1)));
  });
}
