// Installs what is missing or out of date. It runs before any package exists, so it is plain JavaScript.
// Each argument names a package in sandbox/ that is needed too. With --only=a,b the main install takes just those.
import { spawn } from 'node:child_process';
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { copyFileSync, existsSync, mkdirSync, readFileSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';

const root = fileURLToPath(new URL('..', import.meta.url));

/** @param {string} folder */
const manifestIn = (folder) => JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/**
 * Returns whether it succeeded.
 * @param {string} folder
 * @param {string} what
 */
async function npmCi(folder, what) {
  console.error(`Installing ${what}...`);
  const started = performance.now();
  // `npm run` exports its own prefix, which would send this install to the wrong folder.
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_config_(local_)?prefix$/i.test(name)),
  );
  const command = 'npm ci --ignore-scripts --include=dev --no-audit --no-fund --no-progress --loglevel=error';
  const npm = spawn(command, { cwd: folder, env, shell: true, stdio: ['ignore', 'ignore', 2] });
  const [status] = await once(npm, 'close');
  if (status === 0) console.error(`Installed ${what} in ${Math.round((performance.now() - started) / 1000)} s.`);
  else process.exitCode = status ?? 1;
  return status === 0;
}

/**
 * @param {string} folder
 * @param {string} what
 */
async function install(folder, what) {
  const stamp = join(folder, 'node_modules', '.installed-from');
  const lock = createHash('sha256')
    .update(readFileSync(join(folder, 'package-lock.json')))
    .digest('hex');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === lock) return;
  if (await npmCi(folder, what)) writeFileSync(stamp, lock);
}

/**
 * npm cannot install part of a project. So a shorter manifest is installed aside, from the same lock file, and moved into
 * place. It gets no stamp, so that the next full install takes place.
 * @param {string[]} names
 */
async function installOnly(names) {
  const modules = join(root, 'node_modules');
  const pinned = manifestIn(root).devDependencies;
  const isThere = (/** @type {string} */ name) =>
    existsSync(join(modules, name, 'package.json')) && manifestIn(join(modules, name)).version === pinned[name];
  if (names.every(isThere)) return;

  const aside = join(root, '.partial-install');
  mkdirSync(aside, { recursive: true });
  const devDependencies = Object.fromEntries(names.map((name) => [name, pinned[name]]));
  writeFileSync(join(aside, 'package.json'), JSON.stringify({ devDependencies }));
  copyFileSync(join(root, 'package-lock.json'), join(aside, 'package-lock.json'));
  if (await npmCi(aside, names.join(', '))) {
    rmSync(modules, { recursive: true, force: true });
    renameSync(join(aside, 'node_modules'), modules);
  }
  rmSync(aside, { recursive: true, force: true });
}

const { values, positionals } = parseArgs({ options: { only: { type: 'string' } }, allowPositionals: true });
await Promise.all([
  values.only ? installOnly(values.only.split(',')) : install(root, 'the development tools'),
  ...positionals.map((name) => install(join(root, 'sandbox', name), `sandbox/${name}`)),
]);
