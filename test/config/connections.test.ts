import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { findProgram, installed } from '../../sandbox/installed.ts';
import { runMysql, startMariaDb } from '../../sandbox/mariadb.ts';
import { startPgBouncer } from '../../sandbox/pgbouncer.ts';
import { createDatabase, runSql, startPostgres } from '../../sandbox/postgres.ts';
import { startSshd } from '../../sandbox/sshd.ts';
import { startTcpProxy } from '../../sandbox/tcp-proxy.ts';
import { loadProject } from '../../src/config/project.ts';
import { resolveEnvironment } from '../../src/config/resolve.ts';
import { readCatalogOf } from '../../src/jobs/connections.ts';
import { authority, serverCertificate } from '../support/certificates.ts';
import { sdkProject } from '../support/sdk.ts';
import { ROLE, VIA } from '../support/servers.ts';
import { each, gate, PATIENTLY, projectWith, world } from '../support/world.ts';

const EVENTS = {
  schema: 'create table event (id serial primary key, at timestamptz, ratio float8)',
  source: `insert into event select n, '2025-01-02 03:04:05.000006Z', 0.1::float8 + 0.2 from generate_series(1, 9) n`,
};

const SSL_REQUEST = '\x00\x00\x00\x08\x04\xd2\x16\x2f';
const HBA = 'hostssl all plain all password\nhostssl all trusted all trust\nhostssl all all all scram-sha-256';

describe('TLS with a private CA, and a certificate that does not name the host', () => {
  let server;
  let urls;
  let ca;
  let otherCa;
  let own;

  beforeAll(async () => {
    [ca, otherCa] = await Promise.all([authority('ours'), authority('theirs')]);
    own = await serverCertificate(ca);
    server = await startPostgres({
      settings: { ssl: 'on' },
      files: { 'server.crt': own.cert, 'server.key': own.private, 'pg_hba.conf': HBA },
    });
    const trusting = `${server.url}?sslmode=no-verify`;
    urls = await Promise.all(['a', 'b'].map((name) => createDatabase(trusting, name)));
    for (const url of urls) await runSql(`${url}?sslmode=no-verify`, EVENTS.schema);
  });
  afterAll(() => server?.stop());

  const connect = (query, ssl, ssh) => {
    const project = projectWith({ environments: { prod: { url: urls[0] + query, ssl, ssh }, dev: { url: urls[1] } } });
    project.write('ca.pem', ca.cert);
    project.write('other.pem', otherCa.cert);
    return project.copy('event');
  };

  test.each([
    ['', undefined],
    ['?sslmode=require', undefined],
    ['?sslmode=require', { ca: 'ca.pem' }],
    ['?sslmode=verify-ca&sslrootcert=ca.pem', undefined],
    ['?sslmode=verify-full', { ca: 'ca.pem', servername: 'instance.test' }],
    ['?channel_binding=require', undefined],
    ['?ssl={"rejectUnauthorized":false}', undefined],
  ])('"%s" with %j connects', async (query, ssl) => {
    expect((await connect(query, ssl)).success).toBe(true);
  });

  test.runIf(findProgram('mariadbd'))('MySQL takes the same settings', async () => {
    const files = { 'cert.pem': own.cert, 'key.pem': own.private };
    const mariadb = await startMariaDb({ files, settings: { 'ssl-cert': '../cert.pem', 'ssl-key': '../key.pem' } });
    onTestFinished(mariadb.stop);
    await runMysql(
      mariadb.url,
      'create database d; create table d.event (id int primary key); set global require_secure_transport = on',
    );
    const read = (ssl) =>
      projectWith({ environments: { prod: { url: `${mariadb.url}d`, ssl }, dev: { url: urls[1] } } })
        .copy('event', { dryRun: true })
        .then(
          ({ status }) => status,
          ({ message }) => message,
        );
    expect(
      await Promise.all([undefined, { ca: ca.cert }, { ca: ca.cert, servername: 'instance.test' }].map(read)),
    ).toEqual(Array(3).fill('success'));
    expect(
      await Promise.all([false, { ca: otherCa.cert }, { ca: ca.cert, servername: 'other.test' }].map(read)),
    ).toEqual(Array(3).fill(expect.stringContaining('Cannot connect to prod')));
  });

  test.each(['plain', 'trusted'])('channel_binding=require refuses the login of the %s user', async (user) => {
    await runSql(`${server.url}?sslmode=no-verify`, `create role ${user} login superuser password 'p'`);
    expect((await connect(`?user=${user}&password=p&channel_binding=prefer`)).success).toBe(true);
    await expect(connect(`?user=${user}&password=p&channel_binding=require`)).rejects.toThrow(
      'did not offer channel binding',
    );
  });

  test.runIf(findProgram('sshd'))('the certificate is checked through an SSH tunnel', async () => {
    const { host, port, user, userKey, hostKeys, stop } = await startSshd(findProgram('sshd'));
    onTestFinished(stop);
    const ssh = { host, port, user, key: userKey.path, hostKey: hostKeys[0].publicKey };
    const to = (servername) => connect('?channel_binding=require', { ca: 'ca.pem', servername }, ssh);
    expect((await to('instance.test')).success).toBe(true);
    await expect(to('other.test')).rejects.toThrow('Set ssl.servername');
  });

  test('many blocks of binary rows arrive unchanged', async () => {
    const [source, target] = urls.map((url) => `${url}?sslmode=no-verify`);
    for (const url of [source, target]) await runSql(url, 'create table large (id int primary key, words text)');
    await runSql(source, 'insert into large select n, repeat(md5(n::text), n % 40) from generate_series(1, 30000) n');
    const project = projectWith({ environments: { prod: { url: urls[0] }, dev: { url: urls[1] } } });
    await project.run({ job: 'tables', tables: ['large'] });
    const digest = "select count(*), md5(string_agg(id || words, '' order by id)) from large";
    expect(await runSql(target, digest)).toEqual(await runSql(source, digest));
  });

  test('the CA may be PEM text', async () => {
    expect((await connect('', { ca: ca.cert })).success).toBe(true);
  });

  test.each([
    ['?sslmode=require', { ca: 'other.pem' }, "Give the server's CA"],
    ['', true, "Give the server's CA"],
    ['?sslmode=verify-full', { ca: 'ca.pem' }, 'Set ssl.servername'],
    ['?sslmode=require&sslaccept=strict', undefined, "Give the server's CA"],
    ['?ssl={"rejectUnauthorized":true}', undefined, "Give the server's CA"],
    ['?sslmode=disable', undefined, 'no encryption'],
    ['', { ca: 'missing.pem' }, 'ssl.ca is neither PEM text nor the path'],
  ])('"%s" with %j is refused', async (query, ssl, message) => {
    await expect(connect(query, ssl)).rejects.toThrow(message);
  });
});

test.skipIf(VIA === 'tls')('required TLS never falls back to plain text', async () => {
  const w = await world(EVENTS);
  await expect(w.copy('event', { source: `${w.source.url}?sslmode=require` })).rejects.toThrow('does not support SSL');
});

test.skipIf(VIA === 'tls')('optional TLS is not asked for again at once, but soon is', async () => {
  const w = await world({});
  const proxy = await startTcpProxy(w.source.directUrl);
  onTestFinished(() => proxy.stop());
  let asked = 0;
  proxy.intercept = ({ text }) => void (text === SSL_REQUEST && asked++);
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => vi.useRealTimers());
  const environment = resolveEnvironment(await loadProject({ cwd: w.folder, variables: {} }), proxy.url, 'source');
  const counts = [];
  for (const pause of [0, 1000, 5000]) {
    vi.advanceTimersByTime(pause);
    await readCatalogOf(environment);
    counts.push(asked);
  }
  expect(counts).toEqual([1, 1, 2]);
});

test('separate fields work in place of a URL, and a wrong password is named as the cause', async () => {
  const w = await world(EVENTS);
  const { hostname: host, port } = new URL(w.source.url);
  const connection = {
    dialect: 'postgres',
    host,
    port: Number(port),
    database: w.source.name,
    user: ROLE.name,
    password: '${PASSWORD}',
  };
  w.configure({ environments: { prod: { connection }, dev: { url: w.target.url } } });
  w.variables.PASSWORD = 'wrong';
  await expect(w.copy('event')).rejects.toThrow('Check the user and the password.');
  w.variables.PASSWORD = ROLE.password;
  expect(each(await w.copy('event'), 'created')).toEqual({ event: 9 });
});

const pgbouncer = installed('pgbouncer', 'the tests through a pooler');

test.skipIf(!pgbouncer)(
  'through PgBouncer in transaction mode, runs at once are exact and leave no setting behind',
  async () => {
    const w = await world({ ...EVENTS, target: '' });
    const { port, stop } = await startPgBouncer(pgbouncer, w.source.directUrl, ROLE, 2);
    onTestFinished(stop);

    const [source, target] = [w.source, w.target].map(
      ({ directUrl }) => Object.assign(new URL(directUrl), { port }).href,
    );
    const results = await Promise.all([1, 2, 3].map(() => w.copy('event', { source, target, batchSize: 2 })));
    expect(results.map((result) => each(result, 'created').event).sort()).toEqual([0, 0, 9]);
    expect(await w.target.dump('event')).toEqual(await w.source.dump('event'));
    for (const side of [w.source, w.target])
      await side.query(
        [1, 2, 3].map((n) => `create table part${n} (id int primary key, event_id int references event)`).join(';'),
      );
    await w.source.query(
      [1, 2, 3].map((n) => `insert into part${n} select n, 1 from generate_series(1, 9000) n`).join(';'),
    );
    expect(await w.run({ job: 'tables', source, target, truncate: true })).toMatchObject({
      status: 'success',
      totalRows: 27_009,
    });
    expect(await runSql(source, 'show extra_float_digits')).toEqual([{ extra_float_digits: '-3' }]);
  },
);

describe.skipIf(!pgbouncer)('behind PgBouncer', () => {
  async function pooled() {
    const w = await world(EVENTS);
    const { port, stop } = await startPgBouncer(pgbouncer, w.target.directUrl, ROLE, 4);
    onTestFinished(stop);
    return { ...w, url: Object.assign(new URL(w.target.directUrl), { port }).href };
  }

  test('an interrupted run cancels its statement', async () => {
    const w = await pooled();
    const [{ waiting, release }, interruption] = [await gate(w.target, 'event'), new AbortController()];
    const running = w.copy('event', { target: w.url }, { signal: interruption.signal });
    await expect.poll(waiting, PATIENTLY).toHaveLength(1);
    interruption.abort(new Error('Enough.'));
    await expect(running).rejects.toThrow('Enough.');
    await expect.poll(waiting, PATIENTLY).toEqual([]);
    await release();
  });

  test('what would outlast a transaction is refused, unless the pooler is said to keep sessions', async () => {
    const { url } = await pooled();
    const { open } = sdkProject({
      environments: {
        dev: { url },
        apart: { url, schema: 'public' },
        own: { url, schema: 'public', pooling: 'session' },
      },
    });
    await expect((await open()).impersonate(ROLE.name)).rejects.toThrow('pooling: session');
    await expect(open({ config: 'apart' })).rejects.toThrow('pooling: session');
    expect(await (await open({ config: 'own' })).impersonate(ROLE.name, async () => 'ran')).toBe('ran');
  });
});
