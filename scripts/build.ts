// Bundles every surface into dist/, which runs with no node_modules and is also the folder that gcloud deploys.
// With --check, it only compares a fresh build with dist/.

import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, relative } from 'node:path';
import { type BuildOptions, build, type Plugin } from 'esbuild';
import * as z from 'zod';
import manifest from '../package.json' with { type: 'json' };
import { configSchema } from '../src/config/schema.ts';
import { groupedChunks } from './chunks.ts';
import { declarations } from './declarations.ts';
import { thirdPartyNotices } from './notices.ts';

const root = join(import.meta.dirname, '..');
const dist = join(root, 'dist');
const FRAMEWORK = '@google-cloud/functions-framework';

/** Keeps scripts and dependency lists out of the bundle, so that changing them does not change dist/. */
const slimManifest: Plugin = {
  name: 'slim-manifest',
  setup({ onLoad }) {
    const contents = JSON.stringify({ version: manifest.version, description: manifest.description });
    onLoad({ filter: /package\.json$/ }, ({ path }) =>
      path === join(root, 'package.json') ? { contents, loader: 'json' } : undefined,
    );
  },
};

/** What the SDK hands out must come from the user's own Kysely. The engine keeps a bundled one, so it needs no node_modules. */
const usersKysely: Plugin = {
  name: 'users-kysely',
  setup({ onResolve }) {
    onResolve({ filter: /^kysely$/ }, ({ importer }) =>
      importer.startsWith(join(root, 'src', 'sdk')) ? { external: true } : undefined,
    );
  },
};

/** Two packages do slow work as they load, which few runs need. */
const quickStart: Plugin = {
  name: 'quick-start',
  setup({ onLoad, onResolve }) {
    // Where there is no `navigator`, as on Node 20, pg loads all of `fetch` to learn whether it runs on Cloudflare.
    onLoad({ filter: /node_modules[\\/]pg[\\/]lib[\\/]stream\.js$/ }, ({ path }) => ({
      contents: `const navigator = { userAgent: 'Node.js' };\n${readFileSync(path, 'utf8')}`,
    }));
    // This one prepares Unicode's tables. A bundled module that is reached by `require` runs at its first use.
    onResolve({ filter: /^string-width$/ }, ({ importer, path }) =>
      importer.startsWith(join(root, 'src')) ? { path, namespace: 'on-first-call' } : undefined,
    );
    onLoad({ filter: /./, namespace: 'on-first-call' }, ({ path }) => ({
      contents: `export default (...given) => require('${path}').default(...given);`,
      resolveDir: root,
    }));
  },
};

async function bundle(): Promise<Map<string, Uint8Array>> {
  const options = {
    absWorkingDir: root,
    entryPoints: {
      cli: 'src/cli/main.ts',
      action: 'src/action/main.ts',
      functions: 'functions/index.ts',
      sdk: 'src/sdk/index.ts',
    },
    outdir: dist,
    chunkNames: 'chunks/[name]-[hash]',
    bundle: true,
    splitting: true,
    format: 'esm',
    platform: 'node',
    target: 'node20',
    minify: true,
    keepNames: true,
    // Bundled CommonJS packages still require Node's own modules, and SQLite's finds its .wasm file beside itself.
    banner: {
      js: "import{createRequire as __cr}from'node:module';const require=__cr(import.meta.url);const __dirname=import.meta.dirname;",
    },
    // The SSH client tries these native add-ons, and does without them.
    external: ['cpu-features', '*.node'],
    plugins: [slimManifest, usersKysely, quickStart],
    loader: { '.yml': 'text', '.bash': 'text', '.zsh': 'text', '.fish': 'text' },
  } satisfies BuildOptions;
  const plugins = [...options.plugins, await groupedChunks(root, options)];
  const { outputFiles, metafile } = await build({ ...options, plugins, write: false, metafile: true });
  const deployable = {
    name: 'rowferry-dist',
    version: manifest.version,
    private: true,
    type: 'module',
    main: 'functions.js',
    scripts: { 'gcp-build': '' },
    dependencies: { [FRAMEWORK]: manifest.devDependencies[FRAMEWORK] },
  };
  const files = new Map(outputFiles.map(({ path, contents }) => [path, contents]));
  files.set(
    join(dist, 'rowferry.schema.json'),
    Buffer.from(`${JSON.stringify(z.toJSONSchema(configSchema, { io: 'input', target: 'draft-7' }), null, 2)}\n`),
  );
  for (const [path, text] of declarations(root)) files.set(join(dist, 'types', path), Buffer.from(text));
  files.set(join(dist, 'THIRD-PARTY-NOTICES.txt'), Buffer.from(thirdPartyNotices(root, metafile)));
  const wasm = 'node-sqlite3-wasm.wasm';
  files.set(join(dist, 'chunks', wasm), readFileSync(join(root, 'node_modules', 'node-sqlite3-wasm', 'dist', wasm)));
  return files.set(join(dist, 'package.json'), Buffer.from(`${JSON.stringify(deployable, null, 2)}\n`));
}

function differences(files: ReadonlyMap<string, Uint8Array>): string[] {
  const present = readdirSync(dist, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => join(entry.parentPath, entry.name));
  return [...new Set([...present, ...files.keys()])].filter((path) => {
    const fresh = files.get(path);
    return !fresh || !present.includes(path) || !readFileSync(path).equals(fresh);
  });
}

const files = await bundle();
if (process.argv.includes('--check')) {
  const stale = differences(files).map((path) => relative(root, path));
  console.log(
    stale.length > 0
      ? `Run "npm run build" and commit dist/. These differ:\n${stale.join('\n')}`
      : 'dist/ equals a fresh build.',
  );
  process.exitCode = stale.length > 0 ? 1 : 0;
} else {
  rmSync(dist, { recursive: true, force: true });
  for (const [path, contents] of files) {
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, contents, { mode: path === join(dist, 'cli.js') ? 0o755 : 0o644 });
  }
}
