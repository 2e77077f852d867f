// Installs what is missing or out of date. It runs before any package exists, so it is plain JavaScript.
import { spawnSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** @param {string} folder */
function install(folder) {
  const stamp = join(folder, 'node_modules', '.installed-from');
  const lock = createHash('sha256')
    .update(readFileSync(join(folder, 'package-lock.json')))
    .digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === lock) return;

  console.error(`Installing packages in ${folder}`);
  // `npm run` exports its own prefix, which would send this install to the wrong folder.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_config_(local_)?prefix$/i.test(name)),
  );
  const command = 'npm ci --ignore-scripts --include=dev --no-audit --no-fund --loglevel=error';
  const { status } = spawnSync(command, { cwd: folder, env, shell: true, stdio: ['ignore', 2, 2] });
  if (status !== 0) process.exit(status ?? 1);
  writeFileSync(stamp, lock);
}

const root = fileURLToPath(new URL('..', import.meta.url));
install(root);
// Each argument names a package in sandbox/ that is needed too.
for (const name of process.argv.slice(2)) install(join(root, 'sandbox', name));
