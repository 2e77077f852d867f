import { existsSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { run } from '../../sandbox/process.ts';
import { ROLE } from '../support/servers.ts';
import { KEYS, startInTerminal } from '../support/terminal.ts';
import { gate, PATIENTLY, pipeline, world } from '../support/world.ts';

const SHOP = {
  schema:
    'create table users (id int primary key); create table orders (id int primary key, user_id int references users)',
  source: 'insert into users values (1), (2); insert into orders values (1, 1)',
};
const commandOf = (terminal) => terminal.text().split('To do this again:\n')[1];
const look = (name, terminal) =>
  process.env.ROWFERRY_TEST_SCREENS && writeFileSync(join(process.env.ROWFERRY_TEST_SCREENS, name), terminal.text());

test('it walks through a table job, and the command that it prints does the same', async () => {
  const w = await world({ ...SHOP, target: 'insert into users values (1)' });
  const terminal = startInTerminal(w);
  await terminal.answer('Which database?', 'enter');
  await terminal.answer('Where to?', 'enter');
  await terminal.answer('What to move?', 'down', 'enter');
  await terminal.answer('Which tables?', 'down', 'space', 'enter');
  await terminal.answer('If a row is already there?', 'down', 'enter');
  await terminal.answer('Write to dev?', 'y');
  expect([await terminal.exited, await w.target.ids('users'), await w.target.count('orders')]).toEqual([0, [1, 2], 0]);
  look('tables', terminal);
  expect(terminal.text()).toMatch(/Table plan: prod → dev.*users +━+ 2 rows.*Transferred 1 row/s);
  expect(commandOf(terminal)).toBe('rowferry db transfer prod --to dev --tables users --on-conflict skip');
});

test("it refreshes one of the target's labels", async () => {
  const w = await world(SHOP);
  await w.transfer('users', { label: 'demo' });
  await w.source.query('delete from users where id = 2');
  const terminal = startInTerminal(w);
  await terminal.answer('Which database?', 'enter');
  await terminal.answer('Where to?', 'enter');
  await terminal.answer('What to move?', 'down', 'down', 'down', 'enter');
  await terminal.answer('Which label?', 'enter');
  await terminal.answer('Write to dev?', 'y');
  expect([await terminal.exited, await w.target.ids('users')]).toEqual([0, [1]]);
  expect(commandOf(terminal)).toMatch(/^rowferry data transfer .*--label demo --refresh$/);
});

test('records fit 80 columns, and a bad filter is corrected in place', async () => {
  const w = await pipeline();
  const terminal = startInTerminal(w);
  await terminal.answer('Which database?', 'enter');
  await terminal.answer('Where to?', 'enter');
  await terminal.answer('What to move?', 'down', 'down', 'enter');
  await terminal.answer('Start from which?', 'enter');
  await terminal.answer('Filter', 'titel:like:Video 1%', 'enter');
  await expect.poll(terminal.text, PATIENTLY).toContain('is not a known column');
  terminal.type(`${'\x7f'.repeat(19)}title:like:Video 1%${KEYS.enter}`);
  await terminal.answer('At most how many?', '3', 'enter');
  await terminal.answer('Take their children too?', 'enter');
  await terminal.answer('Copy their files?', 'enter');
  await terminal.answer('If a record is already there?', 'down', 'enter');
  await terminal.answer('Write to dev?', 'enter');
  await terminal.exited;
  look('records', terminal);
  expect([await terminal.exited, terminal.hasWrappedLine(), await w.target.count('videos')]).toEqual([130, false, 12]);

  const command = commandOf(terminal).replace('rowferry', '"$NODE" "$CLI"');
  const env = { ...w.variables, NODE: process.execPath, CLI: join(import.meta.dirname, '../../dist/cli.js') };
  expect(
    JSON.parse(await run('/bin/sh', ['-c', `${command} -y --json`], { cwd: w.folder, env })).entities,
  ).toContainEqual(expect.objectContaining({ entity: 'videos', selected: 3 }));
});

test('with no configuration it exports from a URL and imports, and shows no secret', async () => {
  const w = await world({ ...SHOP, config: {} });
  const out = startInTerminal(w);
  await out.answer('Which database?', 'enter');
  await out.answer('Connection URL', w.source.url, 'enter');
  await out.answer('Where to?', 'down', 'enter');
  await out.answer('In what form?', 'down', 'down', 'enter');
  await out.answer('Folder', 'enter');
  await out.answer('What to move?', 'enter');
  await out.answer('Passphrase', 'open sesame', 'enter');
  await out.answer('The same again', 'open sesame', 'enter');
  await out.answer('Write to export.dtzx/?', 'y');
  expect([await out.exited, existsSync(join(w.folder, 'export.dtzx/users.dtzx'))]).toEqual([0, true]);
  look('export', out);
  expect([commandOf(out), out.text()]).toEqual([
    `rowferry db transfer "$SOURCE_URL" --export export.dtzx/ --tables '*'`,
    expect.not.stringMatching(`sesame|${ROLE.password}`),
  ]);

  const back = startInTerminal(w);
  await back.answer('Which database?', 'enter');
  await back.answer('Connection URL', w.target.url, 'enter');
  await back.answer('Where to?', 'down', 'down', 'enter');
  await back.answer('File or folder', 'export.dtzx', 'enter');
  await back.answer('If a row is already there?', 'enter');
  await back.answer('Passphrase', 'open sesame', 'enter');
  await back.answer('Write to', 'y');
  expect([await back.exited, await w.target.count('orders')]).toEqual([0, 1]);
});

test('Ctrl-C is clean at each question, and while rows are written', async () => {
  const w = await world(SHOP);
  const questions = ['Which database?', 'Where to?', 'What to move?', 'If a row is already there?', 'Write to dev?'];
  for (const [at, question] of questions.entries()) {
    const terminal = startInTerminal(w);
    for (const earlier of questions.slice(0, at)) await terminal.answer(earlier, 'enter');
    await terminal.answer(question, 'interrupt');
    expect([await terminal.exited, terminal.showsCursor(), terminal.text()]).toEqual([
      130,
      true,
      expect.stringContaining('Cancelled. Nothing was written.'),
    ]);
  }

  const { waiting, release } = await gate(w.target, 'users');
  await w.target.admin('alter table users enable always trigger gate');
  const terminal = startInTerminal(w);
  for (const question of questions.slice(0, -1)) await terminal.answer(question, 'enter');
  await terminal.answer('Write to dev?', 'y');
  await expect.poll(waiting, PATIENTLY).toHaveLength(1);
  terminal.type(KEYS.interrupt);
  expect([await terminal.exited, terminal.showsCursor(), terminal.text()]).toEqual([
    1,
    true,
    expect.stringContaining('Interrupted by SIGINT'),
  ]);
  await release();
  expect(await w.target.count('users')).toBe(0);
});

test('without a terminal there is no wizard', async () => {
  expect(await (await world({})).cli([])).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Usage: rowferry'),
  });
});
