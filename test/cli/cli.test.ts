import { describe, expect, test } from 'vitest';
import { freePort } from '../../sandbox/process.ts';
import { progressBars } from '../../src/report/progress.ts';
import { ROLE } from '../support/servers.ts';
import { projectWith, world } from '../support/world.ts';

const NOTES = { schema: 'create table note (id text primary key)', source: `insert into note values ('a'), ('b')` };
const COPY = 'data copy -s prod -t dev --entity note';

describe('the prompt', () => {
  test.each([
    ['y\n', 0, 2],
    ['YES\r\n', 0, 2],
    ['y', 0, 2],
    ['n\n', 2, 0],
    ['\ny\n', 2, 0],
    ['', 2, 0],
  ])('answered with %j exits %i', async (input, exitCode, rows) => {
    const w = await world(NOTES);
    const { code, stdout, stderr } = await w.cli(COPY, { input });
    expect([code, await w.target.count('note')]).toEqual([exitCode, rows]);
    expect(stdout).toContain('Copy plan');
    expect(stderr).toContain(rows ? 'Creating records... 100% 2/2\n' : 'Nothing was written');
  });

  test('is not shown when there is nothing to do', async () => {
    const { code, stdout, stderr } = await (await world({ ...NOTES, target: NOTES.source })).cli(COPY);
    expect([code, stderr, stdout]).toEqual([0, '', expect.stringContaining('Nothing to do')]);
  });

  test('leaves standard output to the JSON document', async () => {
    const { stdout, stderr } = await (await world(NOTES)).cli(`${COPY} --output json`, { input: 'y\n' });
    expect([JSON.parse(stdout).entities[0].created, stderr]).toEqual([2, expect.stringContaining('Copy plan')]);
  });
});

test.each([
  `-H --json ${COPY}`,
  `data -y copy --output=json -s prod -t dev --entity note`,
  `${COPY} --yes --json --config rowferry.yml`,
])('global flags work anywhere: %s', async (command) => {
  const { code, stdout, stderr } = await (await world(NOTES)).cli(command);
  expect([code, JSON.parse(stdout).status, stderr]).toEqual([0, 'success', '']);
});

test('URLs need no configuration, and their passwords never show', async () => {
  const w = await world(NOTES);
  const { code, stdout, stderr } = await projectWith().cli(
    `data copy -s ${w.source.url} -t ${w.target.url} --entity note -y`,
  );
  expect([code, await w.target.count('note')]).toEqual([0, 2]);
  expect(stdout + stderr).not.toContain(ROLE.password);
});

test('row data cannot steer the terminal', async () => {
  const w = await world({ ...NOTES, source: `insert into note values (E'\\x1b[2J\\nError: fake'), ('東京')` });
  const { stdout } = await w.cli(`${COPY} --dry-run -v`);
  expect(stdout).toContain('│ create │ \\u001b[2J\\nError: fake │\n│ create │ 東京                   │');
});

test.each([
  ['data copy -s prod -t dev', 2, '--entity is required.'],
  [`${COPY} --limit ten`, 2, '--limit must be a number.'],
  [`${COPY} --limit 0`, 2, '--limit must be at least 1.'],
  [`${COPY} --dryrun`, 2, 'Did you mean --dry-run?'],
  [`${COPY} --strict-files`, 2, '--strict-files has no effect without --copy-files.'],
  [`${COPY} -t dve`, 2, 'Did you mean "dev"?'],
  [`${COPY} --config none.yml`, 2, 'there is no such file'],
  [`${COPY} -t unset`, 2, 'environments.unset.url needs the variable UNSET_URL'],
  [`${COPY} postgres://me:hunter2@db/x`, 2, 'too many arguments'],
  [`${COPY} --taget=postgres://me:hunter2@db/x`, 2, 'unknown option'],
  [`${COPY} -t postgres:/me:hunter2@db/x`, 2, 'The target URL is malformed'],
  [`${COPY} --to dev`, 2, 'Did you mean --target? See "rowferry data copy --help".'],
  ['data copy prod dev', 2, 'Give the databases with --source and --target'],
  ['transfer -s prod', 2, 'Did you mean "rowferry data transfer" or "rowferry db transfer"?'],
  ['db transfer --to dev', 2, '"rowferry use prod". The environments are: prod, dev, unset.'],
  ['db transfer app.db --to dev', 2, 'For a SQLite file, write sqlite:app.db.'],
  ['data', 2, 'Name a command.'],
  [COPY, 1, 'Cannot connect to prod: connect ECONNREFUSED'],
])('"%s" exits %i, with the same message as text and as JSON', async (command, exitCode, message) => {
  const url = `postgres://me:hunter2@127.0.0.1:${await freePort()}/x`;
  const project = projectWith({ environments: { prod: { url }, dev: { url }, unset: { url: '${UNSET_URL}' } } });
  const [text, json] = await Promise.all([project.cli(command), project.cli(`${command} --json`)]);
  expect([text.code, text.stdout, text.stderr]).toEqual([exitCode, '', expect.stringContaining(message)]);
  expect([json.code, JSON.parse(json.stdout)]).toEqual([
    exitCode,
    { success: false, error: expect.stringContaining(message) },
  ]);
  expect(text.stderr + json.stdout).not.toContain('hunter2');
});

test('help has examples', async () => {
  for (const command of ['--help', 'data copy --help', 'data transfer -h', 'db transfer -h']) {
    expect(await projectWith().cli(command)).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/Examples:\n {2}rowferry d/),
    });
  }
});

test('on a terminal, progress is one line that is redrawn and fits the width', () => {
  let drawn = '';
  const bars = progressBars({ columns: 50, write: (text) => (drawn += text) });
  for (const done of [0, 41]) bars.update({ type: 'progress', stage: 'records', done, total: 41 });
  expect(drawn).toBe(
    '\rCreating records... ──────── 0% 0/41\x1b[K\n\x1b[1A\rCreating records... ━━━━━━━━ 100% 41/41\x1b[K\n',
  );
});
