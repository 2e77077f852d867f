import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { loadProject } from '../../src/config/project.ts';
import { resolveEnvironment } from '../../src/config/resolve.ts';
import { CopyTextWriter } from '../../src/dialects/mysql/read.ts';
import { CopyOut } from '../../src/dialects/postgres/read.ts';
import { openDatabase } from '../../src/dialects/registry/open.ts';
import { database, has } from '../support/dialects.ts';
import { scratchFolder } from '../support/world.ts';

const require = createRequire(import.meta.url);
const MysqlQuery = require(join(dirname(require.resolve('mysql2')), 'lib/commands/query.js'));

/** Replaces a method until the test ends. A spy would keep the arguments of every call, and so every row. */
function patch(prototype, name, wrap) {
  const original = prototype[name];
  prototype[name] = wrap(original);
  onTestFinished(() => {
    prototype[name] = original;
  });
}

/** Runs the driver's own code for a row with another parser, as a later version of mysql2 might. */
function parseMysqlRowsWith(parserOf) {
  patch(
    MysqlQuery.prototype,
    'row',
    (row) =>
      function (...args) {
        const get = (query, key) => (key === '_rowParser' ? parserOf(query, args[0]) : query[key]);
        return row.apply(new Proxy(this, { get }), args);
      },
  );
}

const POSTGRES = {
  dialect: 'postgres',
  publicPath: [CopyOut.prototype, 'handleCopyData'],
  awkward: `create table things (id int primary key, words text, bytes bytea, moment timestamptz, single real, list text[]);
    insert into things values
      (1, E'a\\tb\\nc\\rd\\\\N\\b\\f 😀', '\\x00090a0d5cff', '2025-01-31 09:30:00.000123+00', 0.1, '{NULL,"a b"}'),
      (2, null, null, null, null, null),
      (3, '', '', 'infinity', '-0', '{}'),
      (4, '\\N', '\\x5c4e', '0044-03-15 12:00:00+00 BC', 'NaN', '{{1},{2}}');
    insert into things (id, words) select n + 4, repeat(E'é\\t', 1 << n) from generate_series(1, 17) n`,
  firstRow: ['1', 'a\tb\nc\rd\\N\b\f 😀', '\\x00090a0d5cff', '2025-01-31 09:30:00.000123+00', '0.1', '{NULL,"a b"}'],
  // The last row never comes, so only a cancellation ends this query.
  endless: `create table things as select n as id from generate_series(1, 100000) n;
    create view computed as select id, case id when 100000 then pg_sleep(1000)::text else repeat('x', 1000) end as words from things`,
  // Large values come from a view, so the test stores none.
  huge: `create table things (id int); insert into things values (1), (2), (3);
    create view computed as select id, repeat(repeat('x', 1000), case id when 2 then 403000 else 1 end) as words from things`,
  slow: 'create table things (id int); create view computed as select 1 as id, pg_sleep(100)::text as words',
  running: `select count(*) from pg_stat_activity where datname = current_database() and state = 'active' and query like 'copy%'`,
};

const MYSQL = {
  dialect: 'mysql',
  publicPath: [CopyTextWriter.prototype, 'writeRow'],
  awkward: `create table things (id int primary key, words longtext, bytes blob, moment timestamp(6) null, single float,
      big bigint unsigned, bits bit(3), document json, shape point, day date);
    insert into things values
      (1, 'a\tb\nc\rd\\N\b\f 😀', x'00090a0d5cff', '2025-01-31 09:30:00.000123', 0.1, 18446744073709551615, b'010',
        '{"n": 1.10}', null, '0000-00-00'),
      (2, null, null, null, null, null, null, null, null, null),
      (3, '', '', null, 3.40282e38, 0, b'0', 'null', point(1, 2), '9999-12-31'),
      (4, '\\N', x'fb', null, -1e-30, 1, b'111', '"\\u0000"', null, null);
    insert into things (id, words) values ${Array.from({ length: 17 }, (_, n) => `(${n + 5}, repeat('é\t', ${2 ** (n + 1)}))`)}`,
  firstRow: [
    '1',
    'a\tb\nc\rd\\N\b\f 😀',
    '\\x00090a0d5cff',
    '2025-01-31 09:30:00.000123+00',
    '0.1',
    '18446744073709551615',
    '010',
    '{"n": 1.10}',
    null,
    '0000-00-00',
  ],
  endless: `create table digits (n int); insert into digits values (0), (1), (2), (3), (4), (5), (6), (7), (8), (9);
    create table things (id int primary key)
      select 1 + a.n + 10 * b.n + 100 * c.n + 1000 * d.n + 10000 * e.n as id from digits a, digits b, digits c, digits d, digits e;
    create algorithm = merge view computed as select id, if(id = 100000, sleep(1000), repeat('x', 1000)) as words from things`,
  // The server limits each value to max_allowed_packet, but not their sum. So the test asks for this one many times.
  huge: `create table things (id int); insert into things values (1), (2), (3);
    create view computed as select id, repeat(repeat('x', 1000), if(id = 2, 1000, 1)) as words from things`,
  repeats: 270,
  slow: 'create table things (id int); create view computed as select 1 as id, sleep(100) as words',
  running: `select count(*) from information_schema.processlist where db = database() and command = 'Query' and id <> connection_id()`,
};

const CASES = [
  {
    ...POSTGRES,
    name: 'pg with a second listener on its socket, and no backend key',
    disguise: () =>
      patch(
        pg.Client.prototype,
        'connect',
        (connect) =>
          async function () {
            await connect.call(this);
            this.connection.stream.prependListener('data', () => undefined);
            delete this.processID;
          },
      ),
  },
  {
    ...MYSQL,
    name: 'mysql2 with its row parser in another field',
    disguise: () => {
      const createParser = require(join(dirname(require.resolve('mysql2')), 'lib/parsers/static_text_parser.js'));
      parseMysqlRowsWith((query) => createParser([], query.options, {}));
    },
  },
  {
    ...MYSQL,
    name: 'mysql2 with another meaning of the offset in a packet',
    disguise: () =>
      parseMysqlRowsWith((query, packet) => {
        // Its readers still work, but `offset` now points at the packet's header.
        const shifted = new Proxy(packet, {
          get: (_, key) =>
            key === 'offset'
              ? packet.start
              : typeof packet[key] === 'function'
                ? packet[key].bind(packet)
                : packet[key],
        });
        return { next: (_, ...rest) => query._rowParser.next(shifted, ...rest) };
      }),
  },
].filter(({ dialect }) => has(dialect));

describe.each(CASES)('$name', ({ dialect, disguise, publicPath, repeats = 1, ...scripts }) => {
  async function serverWith(script) {
    const server = await database(dialect, 'source');
    await server.query(script);
    return server;
  }

  /** Runs `work` in a snapshot of a new connection, with a query for all of the table `things`. */
  async function reading(server, work, signal) {
    const project = await loadProject({ cwd: scratchFolder(), variables: {} });
    const connection = await openDatabase(resolveEnvironment(project, server.url, 'source'), signal);
    try {
      return await connection.reading(async () => {
        const table = (await connection.readCatalog()).tables.find(({ name }) => name === 'things');
        return work(connection, { table, columns: table.columns });
      });
    } finally {
      await connection.close();
    }
  }

  async function allRows(connection, query) {
    const rows = [];
    for await (const block of connection.select(query)) rows.push(...block.rows());
    return rows;
  }

  const fromView = ({ table, columns: [id] }, copies = 1) => ({
    table: { ...table, localName: 'computed' },
    columns: [id, ...Array(copies).fill({ ...id, name: 'words' })],
  });

  function countPublicRows() {
    const counter = { rows: 0 };
    patch(
      ...publicPath,
      (original) =>
        function (row) {
          counter.rows++;
          return original.call(this, row);
        },
    );
    return counter;
  }

  test('gives the same cells through the public interface', async () => {
    const server = await serverWith(scripts.awkward);
    const counter = countPublicRows();
    const usual = await reading(server, allRows);
    expect(usual[0]).toEqual(scripts.firstRow);
    // With the driver as it is, the fast path must be the one in use. For mysql2 it starts at the second row.
    expect(counter.rows).toBe(dialect === 'mysql' ? 1 : 0);

    disguise();
    counter.rows = 0;
    expect(await reading(server, allRows)).toEqual(usual);
    expect(counter.rows).toBe(21);
  });

  test('holds the server back while the reader waits, and cancels the query when the reader stops', async () => {
    const server = await serverWith(scripts.endless);
    disguise();
    const counter = countPublicRows();
    await reading(server, async (connection, query) => {
      for await (const _ of connection.select(fromView(query))) {
        // Without back pressure, the count would settle only at the last row.
        let before;
        do {
          before = counter.rows;
          await server.query('select 1');
          await new Promise((resolve) => setTimeout(resolve, 200));
        } while (counter.rows > before);
        expect(counter.rows).toBeLessThan(5000);
        expect(await server.query(scripts.running)).toEqual([['1']]);
        break;
      }
      expect(await allRows(connection, { ...query, limit: 1 })).toEqual([['1']]);
    });
  });

  test('names a row that is over the limit', async () => {
    const server = await serverWith(scripts.huge);
    disguise();
    await expect(reading(server, (connection, query) => allRows(connection, fromView(query, repeats)))).rejects.toThrow(
      'The row of things whose id is 2 is too large: the limit is 128 MiB.',
    );
  });

  test('stops the query on the server when the signal aborts', async () => {
    const server = await serverWith(scripts.slow);
    disguise();
    const controller = new AbortController();
    const expectRunning = (count) =>
      vi.waitFor(async () => expect(await server.query(scripts.running)).toEqual([[count]]), 20_000);
    const abortOnceRunning = (connection, query) =>
      Promise.all([
        allRows(connection, fromView(query)),
        expectRunning('1').then(() => controller.abort(new Error('Stopped.'))),
      ]);
    await expect(reading(server, abortOnceRunning, controller.signal)).rejects.toThrow('Stopped.');
    await expectRunning('0');
  });
});
