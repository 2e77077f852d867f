import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';

/** The path of a server that some tests need. Without it they are skipped loudly, or fail where CI allows no skip. */
export function installed(program, what) {
  const folders = [...(process.env.PATH ?? '').split(delimiter), '/usr/sbin', '/usr/local/sbin'];
  const path = folders.map((folder) => join(folder, program)).find(existsSync);
  if (path) return path;
  if (process.env.ROWFERRY_TEST_NO_SKIPS) throw new Error(`${program} is not installed, and ${what} need it.`);
  process.stderr.write(`\n*** SKIPPED: ${what}, because ${program} is not installed. ***\n\n`);
  return undefined;
}
