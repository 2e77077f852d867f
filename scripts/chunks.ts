// Keeps the code that a job needs in a few files.
//
// esbuild makes a chunk for each set of entry points that share code, and every lazy import is an entry point. Left to
// itself, it gives a transfer over a hundred files to load, and Node spends longer on finding them than on running them.
// So an entry point that imports any part of a group is made to import all of it.

import { join, relative } from 'node:path';
import { type BuildOptions, build, type Metafile, type Plugin } from 'esbuild';

/** Each group is these files and what they import, apart from what an earlier group has. */
const GROUPS = [
  ['src/config/project.ts', 'src/jobs/request.ts'],
  [
    'src/cli/run-command.ts',
    'src/jobs/tables/job.ts',
    'src/jobs/create/job.ts',
    'src/dialects/shared/sql-database.ts',
    'src/dialects/shared/batching-session.ts',
  ],
  ['src/jobs/records/job.ts'],
  ['src/dialects/postgres/database.ts'],
  ['src/dialects/mysql/database.ts'],
  ['src/dialects/mssql/database.ts'],
  ['src/dialects/sqlite/database.ts'],
];

/** Help and completion must not wait for the engine, so what these import is in no group. */
const LIGHT_ENTRIES = ['src/cli/main.ts', 'src/cli/completion/complete.ts'];
const NAMESPACE = 'grouped';

export async function groupedChunks(root: string, options: BuildOptions): Promise<Plugin> {
  const { metafile } = await build({ ...options, metafile: true, write: false, minify: false });
  const light = importedBy(metafile, LIGHT_ENTRIES);
  const taken = new Set<string>();
  const groups = GROUPS.map((files) => {
    const all = importedBy(metafile, files);
    // Two drivers may share a package, and neither must load the other for that.
    const own = [...all].filter((file) => file.startsWith('src/') && !taken.has(file) && !light.has(file));
    for (const file of own) taken.add(file);
    return { files, all, own };
  });
  const companionsOf = (entry: string) => {
    const reached = importedBy(metafile, [entry]);
    // A group imports only from earlier ones, so one pass from the last finds all.
    const wanted = groups.toReversed().filter(({ all, own }) => {
      if (!own.some((file) => reached.has(file))) return false;
      for (const file of all) reached.add(file);
      return true;
    });
    return wanted.reverse().flatMap(({ files }) => files);
  };

  return {
    name: 'grouped-chunks',
    setup({ onResolve, onLoad }) {
      onResolve({ filter: /\.ts$/ }, ({ kind, path, resolveDir }) => {
        const file = relative(root, join(resolveDir, path)).replaceAll('\\', '/');
        const isEntry = kind === 'dynamic-import' || kind === 'entry-point';
        return isEntry && !light.has(file) ? { path: file, namespace: NAMESPACE } : undefined;
      });
      onLoad({ filter: /./, namespace: NAMESPACE }, ({ path }) => ({
        contents: [...companionsOf(path).map((file) => `import './${file}';`), `export * from './${path}';`].join('\n'),
        resolveDir: root,
      }));
    },
  };
}

/** The files, and all that loads with them. */
function importedBy({ inputs }: Metafile, files: readonly string[]): Set<string> {
  const found = new Set(files);
  for (const file of found) {
    const input = inputs[file];
    if (!input) throw new Error(`${file} is not in the bundle. Correct its name in scripts/chunks.ts.`);
    for (const { path, kind, external } of input.imports) if (!external && kind !== 'dynamic-import') found.add(path);
  }
  return found;
}
