import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MASKING_CONFIG } from './masking.ts';
import { judgeGrowth, race, rowferry, timed, withFolder } from './measure.ts';
import { checked, filesForMysql, fillPostgres, mysqlShop, postgresShop, withServers } from './shop.ts';
import { transfer } from './tables.ts';

/** Every job on whole tables, once at the size of its benchmark and once at ten times that. */
export function tablesGrowth(): Promise<void> {
  return withServers([postgresShop, mysqlShop, mysqlShop], ([postgres, mysql, otherMysql]) =>
    withFolder(async (cwd) => {
      writeFileSync(join(cwd, 'rowferry.yml'), MASKING_CONFIG);
      const everyJob = async (scale: number) => {
        console.log(`${(1.31 * scale).toFixed(2)} million rows`);
        const source = await fillPostgres(postgres, scale);
        const expected = await postgres.digest(source);
        const between = await mysql.fresh('between_them');
        const db = (...args: string[]) => rowferry(['db', ...args], { cwd, variables: { SOURCE_URL: source } });
        let loaded = '';
        const jobs = {
          'PostgreSQL → PostgreSQL': checked(postgres, expected, (target) => {
            loaded = target;
            return transfer(source, target);
          }),
          'rerun with skip': () => transfer(source, loaded, '--on-conflict', 'skip'),
          masked: async () => db('transfer', 'prod', '--to', await postgres.fresh('target')),
          verify: () => db('verify', 'prod', '--to', loaded),
          'export to .dtz': () => db('transfer', 'prod', '--export', 'dtz', '--tables', '*', '--compress', '--no-mask'),
          'import from .dtz': checked(postgres, expected, (target) => db('transfer', target, '--import', 'dtz')),
          'PostgreSQL → MariaDB': () => transfer(source, between),
          'MariaDB → PostgreSQL': checked(postgres, expected, (target) => transfer(between, target)),
          'MariaDB → MariaDB': async () => {
            const target = await otherMysql.fresh('target');
            const sample = await transfer(between, target);
            assert.deepEqual(await otherMysql.digest(target), await mysql.digest(between));
            return sample;
          },
        };
        const ours = await race(jobs, 1);
        // InnoDB itself slows down as its indexes grow, and this shows by how much.
        const [loadFiles, target] = [await filesForMysql(source, cwd), await otherMysql.fresh('target')];
        const { 'LOAD DATA': yardstick } = await race({ 'LOAD DATA': () => timed(() => loadFiles(target)) }, 1);
        return { ours, yardstick };
      };
      const [small, large] = [await everyJob(1), await everyJob(10)];
      judgeGrowth(small.ours, large.ours, 256);
      console.log(
        `  LOAD DATA, at ten times the size: ${(large.yardstick.seconds / small.yardstick.seconds).toFixed(2)}`,
      );
    }),
  );
}
