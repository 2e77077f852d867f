// An application of many small tables, as most are, and servers that are 40 ms away.

import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { runMysql } from '../sandbox/mariadb.ts';
import { runSql } from '../sandbox/postgres.ts';
import { startTcpProxy } from '../sandbox/tcp-proxy.ts';
import { judge, race, rowferry, type Sample, timed, withFirstRelease, withFolder } from './measure.ts';
import { mysqlShop, postgresShop, type ShopServer, shell, withServers } from './shop.ts';
import { speedUp, transfer } from './tables.ts';

const ROUND_TRIP_MS = 40;

const DIALECTS = {
  PostgreSQL: {
    start: postgresShop,
    run: runSql,
    id: 'bigserial',
    upTo: (last: number) => `generate_series(1, ${last}) seq`,
    // MariaDB makes the index of each foreign key by itself.
    index: (table: string, column: string) => `create index on ${table} (${column});`,
    analyze: 'analyze',
  },
  MariaDB: {
    start: mysqlShop,
    run: runMysql,
    id: 'bigint auto_increment',
    upTo: (last: number) => `seq_1_to_${last}`,
    index: () => '',
    analyze: 'analyze table',
  },
};
type Dialect = (typeof DIALECTS)[keyof typeof DIALECTS];

/** 20 organisations with 10 members each, and 10 rows each in every other table. Those are up to three more levels deep. */
class WideApplication {
  readonly tables: string[];
  readonly #dialect: Dialect;
  readonly #server: ShopServer;

  constructor(dialect: Dialect, server: ShopServer, size: number) {
    this.#dialect = dialect;
    this.#server = server;
    this.tables = Array.from({ length: size - 2 }, (_, n) => `t${n}`);
  }

  /** Makes a database anew, with empty tables that an ordinary role owns in PostgreSQL. */
  async empty(name: string): Promise<string> {
    const { id, index, run } = this.#dialect;
    const url = await this.#server.fresh(name, { bare: true, ordinary: true });
    const create = (table: string, rest: string, parents: Record<string, string>) => {
      const columns = Object.keys(parents).map(
        (column) => `${column} bigint${column === 'org_id' ? ' not null' : ''},`,
      );
      const keys = Object.entries(parents).map(([column, to]) => `, foreign key (${column}) references ${to} (id)`);
      const indexes = Object.keys(parents).map((column) => index(table, column));
      return `create table ${table} (id ${id} primary key, ${columns.join('')} ${rest} ${keys.join('')}); ${indexes.join('')}`;
    };
    const parentOf = (n: number) => (n < 10 ? 'members' : `t${Math.floor(n / 4) - 2}`);
    const statements = [
      create('orgs', 'title text', {}),
      create('members', 'email text', { org_id: 'orgs' }),
      ...this.tables.map((table, n) =>
        create(table, 'v text', { org_id: 'orgs', by_id: 'members', parent_id: parentOf(n) }),
      ),
    ];
    await run(url, statements.join('\n'));
    return url;
  }

  async filled(name: string): Promise<string> {
    const { upTo, run, analyze } = this.#dialect;
    const url = await this.empty(name);
    const fill = (table: string, cells: string, count = 200) =>
      `insert into ${table} select seq, ${cells} from ${upTo(count)}; ${analyze} ${table};`;
    const statements = [
      fill('orgs', "concat('o', seq)", 20),
      fill('members', "1 + seq % 20, concat('m', seq, '@example.com')"),
      ...this.tables.map((table) => fill(table, "1 + seq % 20, seq, seq, md5(concat(seq, ''))")),
    ];
    await run(url, statements.join('\n'));
    return url;
  }

  async assertRows(url: string, inEachTable: number): Promise<void> {
    const counts = this.tables.map((table) => `select count(*) from ${table}`).join(' union ');
    assert.deepEqual((await this.#dialect.run(url, counts)).flatMap(Object.values).map(Number), [inEachTable]);
  }
}

type Contender = (source: string, target: string) => Promise<Sample>;

/** Reaches both databases through proxies that delay every byte. */
function far(contender: Contender): Contender {
  return async (source, target) => {
    const proxies = await Promise.all([startTcpProxy(source), startTcpProxy(target)]);
    for (const proxy of proxies) proxy.delayMs = ROUND_TRIP_MS / 2;
    return contender(proxies[0].url, proxies[1].url).finally(() => Promise.all(proxies.map((proxy) => proxy.stop())));
  };
}

/** How often the job waited. Round trips that overlap count once. */
const tripsBetween = (near: Sample, distant: Sample) => ((distant.seconds - near.seconds) * 1000) / ROUND_TRIP_MS;

type Entrant = (contender: Contender, rowsInEachTable: number) => () => Promise<Sample>;

function withApplication(
  dialect: Dialect,
  size: number,
  work: (entrant: Entrant, application: WideApplication) => Promise<void>,
): Promise<void> {
  return withServers([dialect.start], async ([server]) => {
    const application = new WideApplication(dialect, server, size);
    const source = await application.filled('source');
    const entrant: Entrant = (contender, rowsInEachTable) => async () => {
      const target = await application.empty('target');
      const sample = await contender(source, target);
      await application.assertRows(target, rowsInEachTable);
      return sample;
    };
    await work(entrant, application);
  });
}

const ONE_ORGANISATION = ['--entity', 'orgs', '--limit', '1'];

export function wideRecords(): Promise<void> {
  console.log('One organisation of an application of 122 tables, 1,211 rows');
  const seedWith =
    (dist?: string): Contender =>
    (source, target) =>
      rowferry(['data', 'transfer', '-s', source, '-t', target, ...ONE_ORGANISATION], { dist });
  return withFirstRelease((release) =>
    withApplication(DIALECTS.PostgreSQL, 122, async (entrant) => {
      const medians = await race({
        'the first release': entrant(seedWith(release), 10),
        rowferry: entrant(seedWith(), 10),
        'rowferry, 40 ms away': entrant(far(seedWith()), 10),
      });
      judge('times as fast as the first release', speedUp(medians['the first release'], medians.rowferry), {
        atLeast: 1.5,
      });
      judge('round trips', tripsBetween(medians.rowferry, medians['rowferry, 40 ms away']), { atMost: 150 });
    }),
  );
}

export async function wideSeedAndUndo(): Promise<void> {
  for (const [name, dialect] of Object.entries(DIALECTS)) {
    console.log(`A labelled, masked seed of one organisation and its undo, on 80 tables in ${name}`);
    await withFolder((cwd) =>
      withApplication(dialect, 80, async (entrant, { tables }) => {
        const mask = { 'members.email': 'email', ...Object.fromEntries(tables.map((table) => [`${table}.v`, 'hash'])) };
        const environments = {
          prod: { url: '${PROD}', maskKey: 'a key for the benchmark', mask },
          dev: { url: '${DEV}' },
        };
        writeFileSync(join(cwd, 'rowferry.yml'), JSON.stringify({ environments }));
        const seedAndUndo: Contender = async (PROD, DEV) => {
          const run = (...args: string[]) =>
            rowferry<{ entities: { created: number }[] }>([...args, '-t', 'dev', '--label', 'seed'], {
              cwd,
              variables: { PROD, DEV },
            });
          const seed = await run('data', 'transfer', '-s', 'prod', ...ONE_ORGANISATION);
          assert.equal(seed.result.entities.filter(({ created }) => created > 0).length, 80);
          return { seconds: seed.seconds + (await run('data', 'undo')).seconds };
        };
        const medians = await race({ near: entrant(seedAndUndo, 0), '40 ms away': entrant(far(seedAndUndo), 0) });
        judge('round trips', tripsBetween(medians.near, medians['40 ms away']), { atMost: 300 });
      }),
    );
  }
}

export function wideTables(): Promise<void> {
  console.log('All of an application of 122 tables, 40 ms away, as an ordinary role');
  const dump: Contender = (source, target) =>
    timed(() => shell(`pg_dump -a '${source}' | psql -qv ON_ERROR_STOP=1 '${target}'`));
  return withApplication(DIALECTS.PostgreSQL, 122, async (entrant) => {
    // The dump's time is nearly all waiting, so it hardly varies.
    const peer = await race({ 'pg_dump | psql': entrant(far(dump), 200) }, 1);
    const ours = await race({ rowferry: entrant(far(transfer), 200) });
    judge('times as fast as the dump', speedUp(peer['pg_dump | psql'], ours.rowferry), { atLeast: 3 });
  });
}
