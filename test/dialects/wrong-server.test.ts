import { once } from 'node:events';
import { createServer as createHttpServer } from 'node:http';
import { createServer } from 'node:net';
import { expect, onTestFinished, test } from 'vitest';
import { identifyServer } from '../../src/dialects/shared/identify.ts';
import { usualPortNote } from '../../src/dialects/shared/wrong-server.ts';
import { database, FAMILIES } from '../support/dialects.ts';
import { projectWith } from '../support/world.ts';

const NAMES = { postgres: 'PostgreSQL', mysql: 'MySQL', mssql: 'SQL Server' };
const urlFor = (dialect, port) => `${dialect}://me:hunter2@127.0.0.1:${port}/app`;

async function listening(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => void server.close());
  return server.address().port;
}

test.each(FAMILIES.filter((family) => family in NAMES))(
  'a URL of another dialect on the port of %s is told so, with no retry',
  async (actual) => {
    const { port } = new URL((await database(actual, 'target')).url);
    const check = async (asked) => {
      const { code, stderr } = await projectWith().cli(['data', 'labels', '-t', urlFor(asked, port)]);
      expect([code, stderr]).toEqual([
        1,
        expect.stringContaining(
          `port ${port} belongs to ${NAMES[actual]}, not to ${NAMES[asked]}. Start the URL with ${actual}://, or`,
        ),
      ]);
      expect(stderr).not.toMatch(/Trying again|hunter2/);
    };
    await Promise.all(Object.keys(NAMES).flatMap((asked) => (asked === actual ? [] : check(asked))));
  },
);

test.each([
  ['a web server', () => createHttpServer()],
  ['an SSH server', () => createServer((socket) => socket.on('error', () => undefined).end('SSH-2.0-test\r\n'))],
])('%s is named too', async (what, server) => {
  const target = urlFor('postgres', await listening(server()));
  await expect(projectWith().run({ job: 'labels', target, retries: 0 })).rejects.toThrow(`belongs to ${what}, not`);
});

test('a server that answers as expected is sent nothing of another protocol', async () => {
  const received = [];
  const server = createServer((socket) =>
    socket.on('data', (data) => {
      received.push(data.toString('hex'));
      socket.end('N');
    }),
  );
  const settings = { host: '127.0.0.1', port: await listening(server) };
  expect(await identifyServer(settings, 'postgres', new AbortController().signal)).toBe('postgres');
  expect(received).toEqual(['0000000804d2162f']);
});

test("a closed port that is another server's usual one is pointed out", () => {
  const noteFor = (port) => usualPortNote({ dialect: 'postgres', host: 'db', port });
  expect([3306, 5432, 6432].map(noteFor)).toEqual([
    ' 3306 is the usual port of MySQL, and that of PostgreSQL is 5432.',
    '',
    '',
  ]);
});
