import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import pRetry from 'p-retry';
import type { TablesResult } from '../src/jobs/result.ts';
import { judge, race, rowferry, type Sample, timed, withFolder } from './measure.ts';
import {
  checked,
  filesForMysql,
  fillPostgres,
  mariadbFlags,
  mydumper,
  mysqlShop,
  postgresShop,
  shell,
  withServers,
} from './shop.ts';

export const transfer = (source: string, target: string, ...flags: string[]) =>
  rowferry<TablesResult>(['db', 'transfer', source, '--to', target, ...flags]);

export const speedUp = (peer: Sample, ours: Sample) => peer.seconds / ours.seconds;

export function postgresToPostgres(): Promise<void> {
  console.log('PostgreSQL → PostgreSQL, 1.31 million rows');
  return withServers([postgresShop], ([server]) =>
    withFolder(async (folder) => {
      const source = await fillPostgres(server);
      const expected = await server.digest(source);
      const dump = (flags: string) => (target: string) =>
        timed(() => shell(`pg_dump -a ${flags} '${source}' | psql -qv ON_ERROR_STOP=1 '${target}'`));
      const clone = (target: string) =>
        timed(() => shell(`pgcopydb clone --restart --dir ${folder}/work --source '${source}' --target '${target}'`));
      let loaded = '';
      const medians = await race({
        'pg_dump | psql': checked(server, expected, dump('--disable-triggers')),
        'pgcopydb clone': checked(server, expected, clone, { bare: true }),
        'rowferry, ordinary role': checked(server, expected, (target) => transfer(source, target), { ordinary: true }),
        rowferry: checked(server, expected, (target) => {
          loaded = target;
          return transfer(source, target);
        }),
        'rowferry, rerun with skip': async () => {
          const sample = await transfer(source, loaded, '--on-conflict', 'skip');
          assert.equal(sample.result.totalRows, 0);
          return sample;
        },
      });
      // An ordinary role cannot disable triggers, so its peer has every key checked row by row.
      await race({ 'pg_dump | psql, ordinary role': checked(server, expected, dump(''), { ordinary: true }) }, 1);
      const peer = [medians['pg_dump | psql'], medians['pgcopydb clone']].reduce((a, b) =>
        a.seconds < b.seconds ? a : b,
      );
      judge('times as fast as the faster peer', speedUp(peer, medians.rowferry), { atLeast: 1.3 });
      judge('rerun, times as fast as the first run', speedUp(medians.rowferry, medians['rowferry, rerun with skip']), {
        atLeast: 1,
      });
    }),
  );
}

export function mysqlToPostgres(): Promise<void> {
  console.log('MariaDB → PostgreSQL, 1.31 million rows');
  return withServers([postgresShop, mysqlShop], ([postgres, mysql]) =>
    withFolder(async (folder) => {
      const [origin, source] = [await fillPostgres(postgres), await mysql.fresh('source')];
      await (await filesForMysql(origin, folder))(source);
      const expected = await postgres.digest(origin);
      const pgloader = async (target: string) => {
        const command = `load database from ${source} into ${target} with data only, disable triggers alter schema 'source' rename to 'public';`;
        writeFileSync(join(folder, 'shop.load'), command);
        return timed(() => shell(`pgloader --quiet --root-dir ${folder}/pgloader ${join(folder, 'shop.load')}`));
      };
      const medians = await race({
        // pgloader now and then crashes as it starts. That round is run again.
        pgloader: () => pRetry(checked(postgres, expected, pgloader), { retries: 3 }),
        rowferry: checked(postgres, expected, (target) => transfer(source, target)),
        'rowferry, ordinary role': checked(postgres, expected, (target) => transfer(source, target), {
          ordinary: true,
        }),
      });
      judge('times as fast as pgloader', speedUp(medians.pgloader, medians.rowferry), { atLeast: 2 });
    }),
  );
}

export function mysqlToMysql(): Promise<void> {
  console.log('MariaDB → MariaDB on two servers, 1.31 million rows');
  return withServers([postgresShop, mysqlShop, mysqlShop], ([postgres, from, to]) =>
    withFolder(async (folder) => {
      const source = await from.fresh('source');
      await (await filesForMysql(await fillPostgres(postgres), folder))(source);
      const expected = await from.digest(source);
      const medians = await race({
        'mariadb-dump | mariadb': checked(to, expected, (target) =>
          timed(() => shell(`mariadb-dump ${mariadbFlags(source)} -t | mariadb ${mariadbFlags(target)}`)),
        ),
        'mydumper, myloader': checked(to, expected, (target) => timed(() => mydumper(source, target, folder))),
        rowferry: checked(to, expected, (target) => transfer(source, target)),
      });
      judge('times as fast as mydumper', speedUp(medians['mydumper, myloader'], medians.rowferry), { atLeast: 1.15 });
      judge('times as fast as the dump', speedUp(medians['mariadb-dump | mariadb'], medians.rowferry), {
        atLeast: 1.3,
      });
    }),
  );
}

export function postgresToMysql(): Promise<void> {
  console.log('PostgreSQL → MariaDB, 1.31 million rows');
  return withServers([postgresShop, mysqlShop], ([postgres, mysql]) =>
    withFolder(async (folder) => {
      const source = await fillPostgres(postgres);
      const loadFiles = await filesForMysql(source, folder);
      const reference = await mysql.fresh('target');
      await loadFiles(reference);
      const expected = await mysql.digest(reference);
      const medians = await race({
        'LOAD DATA from ready files': checked(mysql, expected, (target) => timed(() => loadFiles(target))),
        rowferry: checked(mysql, expected, (target) => transfer(source, target)),
      });
      judge('times as fast as LOAD DATA', speedUp(medians['LOAD DATA from ready files'], medians.rowferry), {
        atLeast: 0.8,
      });
    }),
  );
}
