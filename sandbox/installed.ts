import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** Servers are often installed where an ordinary user's path does not look. */
export function findProgram(program: string): string | undefined {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];
  return folders.map((folder) => join(folder, program)).find(existsSync);
}

/** The path of a program that some tests need. Without it they are skipped loudly, or fail where CI allows no skip. */
export function installed(program: string, what: string): string | undefined {
  const path = findProgram(program);
  if (path) return path;
  if (process.env.ROWFERRY_TEST_NO_SKIPS) throw new Error(`${program} is not installed, and ${what} need it.`);
  process.stderr.write(`\n*** SKIPPED: ${what}, because ${program} is not installed. ***\n\n`);
  return undefined;
}
