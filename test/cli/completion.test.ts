import { chmodSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import pty from '@lydell/node-pty';
import { expect, onTestFinished, test } from 'vitest';
import { ROOT } from '../../sandbox/process.ts';
import { complete } from '../../src/cli/completion/complete.ts';
import { buildProgram } from '../../src/cli/program.ts';
import { PATIENTLY, projectWith } from '../support/world.ts';

// Completion may neither fill in a variable nor run a command.
const ENVIRONMENT = { url: '${UNSET_URL}', passwordCommand: 'touch ran' };
const CONFIG = {
  environments: { prod: ENVIRONMENT, preview: ENVIRONMENT, 'eu:dev': ENVIRONMENT, 'x $(touch ran)': ENVIRONMENT },
  presets: { demo: { description: 'Two\nlines', entity: 'orders' } },
  model: { entities: { orders: {} } },
};

async function offered(line) {
  const config = projectWith(CONFIG).write('other.yml', JSON.stringify(CONFIG));
  const [kind, ...lines] = (await complete(buildProgram({ use() {} }), ['--config', config, ...line.split(' ')])).split(
    '\n',
  );
  return kind === 'files' ? kind : lines.map((each) => each.split('\t')[0]);
}

test.each([
  ['d', ['data', 'db', 'doctor']],
  ['_', []],
  ['change st', ['status']],
  ['--json data -y tr', ['transfer']],
  ['data transfer --max-f', ['--max-file-size', '--max-file-bytes']],
  ['data transfer --ou', ['--output']],
  ['data transfer -s pr', ['prod', 'preview']],
  ['data transfer --target=pre', ['--target=preview']],
  ['data transfer --preset ', ['demo']],
  ['data transfer --entity ', ['orders']],
  ['data transfer --triggers ', ['off', 'run']],
  ['data transfer --limit ', []],
  ['data transfer --ids-from ', 'files'],
  ['db transfer --truncate pro', ['prod']],
  ['db transfer prod --on-conflict s', ['skip']],
  ['doctor prod pre', ['preview']],
  ['use pro', ['prod']],
  ['completion z', ['zsh']],
  ['--config none.yml use ', []],
])('"%s" offers %j', async (line, words) => {
  expect(await offered(line)).toEqual(words);
});

test('it offers the very flags that --help lists, which stand under headings', async () => {
  for (const command of ['data transfer', 'db transfer', 'run build']) {
    const { stdout } = await projectWith().cli(`${command} --help`);
    const listed = stdout.match(/(?<=^ {2}(-\w, )?)--[\w-]+/gm);
    expect((await offered(`${command} --`)).sort()).toEqual(listed.sort());
    expect(stdout).toMatch(/^Databases:\n.*^Writing:\n.*--dry-run.*^Options:\n( [^\n]*\n){1,2}\nGlobal/ms);
  }
});

test.each(['zsh', 'fish'])('the bundle holds the script for %s', async (shell) => {
  const { code, stdout } = await projectWith().cli(`completion ${shell}`);
  expect([code, stdout]).toEqual([0, expect.stringContaining('__complete --')]);
});

test('in bash, the Tab key completes commands, flags, environments and files', async () => {
  const { folder, write } = projectWith(CONFIG);
  write('ids.csv', '');
  // It prints the words of a finished line, in place of running it.
  const launcher = `#!/bin/sh
case $1 in completion|__complete) exec "${process.execPath}" "${join(ROOT, 'dist', 'cli.js')}" "$@";; esac
printf '[%s]' "$@"; echo`;
  chmodSync(write('bin/rowferry', launcher), 0o755);
  const env = { PATH: `${join(folder, 'bin')}:${process.env.PATH}`, HOME: folder, TERM: 'dumb', HISTFILE: '' };
  const bash = pty.spawn('bash', ['--norc', '--noprofile', '-i'], { cwd: folder, env, cols: 200 });
  onTestFinished(() => bash.kill('SIGKILL'));
  let screen = '';
  bash.onData((data) => {
    screen += data;
  });
  bash.write('eval "$(rowferry completion bash)"\r');
  for (const [keys, words] of [
    ['da\ttr\t--so\tpro\t--target=pre\t', '[data][transfer][--source][prod][--target=preview]'],
    ['data copy -f id:eq:1 -t eu:\t--ids-from id\t', '[id:eq:1][-t][eu:dev][--ids-from][ids.csv]'],
    ['data copy --limit id\t', '[--limit][id]'],
    ['use x\t', '[use][x $(touch ran)]'],
  ]) {
    bash.write(`rowferry ${keys}\r`);
    await expect.poll(() => screen, { ...PATIENTLY, timeout: 20_000 }).toContain(words);
  }
  expect(existsSync(join(folder, 'ran'))).toBe(false);
});
