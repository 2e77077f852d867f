import { join } from 'node:path';
import pty from '@lydell/node-pty';
import xterm from '@xterm/headless';
import { expect, onTestFinished } from 'vitest';
import { ROOT } from '../../sandbox/process.ts';
import { PATIENTLY } from './world.ts';

export const KEYS = { enter: '\r', down: '\x1b[B', left: '\x1b[D', space: ' ', interrupt: '\x03' };

/** Starts the built CLI in a pseudo-terminal of 80 columns, with an emulator as its screen. */
export function startInTerminal(project, args = []) {
  const size = { cols: 80, rows: 24 };
  const env = {
    PATH: process.env.PATH,
    TERM: 'xterm-256color',
    METADATA_SERVER_DETECTION: 'none',
    ...project.variables,
  };
  const child = pty.spawn(process.execPath, [join(ROOT, 'dist', 'cli.js'), ...args], {
    ...size,
    cwd: project.folder,
    env,
  });
  const screen = new xterm.Terminal({ ...size, allowProposedApi: true });
  let raw = '';
  let hasEnded = false;
  child.onData((data) => {
    raw += data;
    screen.write(data);
  });
  const exited = new Promise((resolve) =>
    child.onExit(({ exitCode, signal }) => screen.write('', () => resolve(signal ? 128 + signal : exitCode))),
  ).finally(() => {
    hasEnded = true;
  });
  onTestFinished(() => hasEnded || child.kill());
  const lines = () => Array.from({ length: screen.buffer.active.length }, (_, at) => screen.buffer.active.getLine(at));
  const text = () =>
    lines()
      .map((line) => line.translateToString(true))
      .join('\n')
      .trimEnd();
  return {
    exited,
    text,
    hasWrappedLine: () => lines().some(({ isWrapped }) => isWrapped),
    showsCursor: () => raw.lastIndexOf('\x1b[?25h') >= raw.lastIndexOf('\x1b[?25l'),
    type: (keys) => child.write(keys),
    /** Waits until the question is the open one, and types. */
    async answer(question, ...keys) {
      await expect.poll(text, PATIENTLY).toContain(`◆  ${question}`);
      for (const key of keys) child.write(KEYS[key] ?? key);
    },
  };
}
