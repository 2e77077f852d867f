import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, inject } from 'vitest';
import { finished, ROOT } from '../../sandbox/process.ts';
import { SHORT_LIVED } from './world.ts';

export const read = (path) => readFileSync(join(ROOT, path), 'utf8');

export const filesIn = (folder, extension) =>
  readdirSync(join(ROOT, folder), { recursive: true })
    .filter((name) => name.endsWith(extension))
    .map((name) => `${folder}/${name}`);

/** A page's fenced blocks, in their order. */
export const blocksOf = (page) =>
  [...read(page).matchAll(/^ *```(\w*)\n(.*?)^ *```/gms)].map(([, language, text]) => ({ language, text }));

export const commandsIn = ({ language, text }) => (language === 'sh' && text.match(/(?<=^|^npx )rowferry .*/gm)) || [];

/** Runs a page's command in a shell, answers its question with yes, and gives its standard output. */
export async function runCommand(command, { folder, variables }) {
  const env = {
    PATH: process.env.PATH,
    HOME: folder,
    METADATA_SERVER_DETECTION: 'none',
    AWS_EC2_METADATA_DISABLED: 'true',
    ROWFERRY_GCS_ENDPOINT: inject('storage'),
    ...variables,
  };
  const script = `cli=("$@"); rowferry() { echo y | "\${cli[@]}" "$@"; }; ${command}`;
  const cli = [process.execPath, ...SHORT_LIVED, join(ROOT, 'dist', 'cli.js')];
  const { code, stdout, stderr } = await finished(
    spawn('bash', ['-c', script, 'bash', ...cli], { cwd: folder, env, stdio: ['ignore', 'pipe', 'pipe'] }),
  );
  expect(code, `${command}\n${stdout}\n${stderr}`).toBe(0);
  return stdout;
}
