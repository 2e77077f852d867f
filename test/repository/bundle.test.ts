import { spawn } from 'node:child_process';
import { cpSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import writeXlsxFile from 'write-excel-file/node';
import { finished, ROOT } from '../../sandbox/process.ts';
import { database } from '../support/dialects.ts';
import { projectWith, scratchFolder } from '../support/world.ts';

/** Each `import('…')` in a folder's files, with the file that holds it. */
function lazyImports(folder, extension) {
  return readdirSync(folder, { recursive: true })
    .filter((name) => name.endsWith(extension))
    .flatMap((name) => {
      const file = join(folder, name);
      return [...readFileSync(file, 'utf8').matchAll(/\bimport\(\s*['"]([^'"]+)['"]/g)].map(([, path]) => ({
        file,
        path,
      }));
    });
}

const inSource = ['src', 'functions'].flatMap((top) => lazyImports(join(ROOT, top), '.ts'));

// Bundled, a CommonJS package that is imported lazily has only a default export, though its source has named ones.
// So a package is imported at the top of a file of ours, and that file is what loads lazily.
test('only our own files and those of Node are imported lazily', () => {
  expect(inSource.length).toBeGreaterThan(30);
  expect(inSource.filter(({ path }) => !/^(\.|node:)/.test(path))).toEqual([]);
});

test("every lazy chunk loads with no node_modules, and each of our lazy files' exports is in one", async () => {
  const folder = scratchFolder();
  cpSync(join(ROOT, 'dist'), folder, { recursive: true });
  const own = (found) => [
    ...new Set(found.flatMap(({ file, path }) => (path.startsWith('.') ? join(dirname(file), path) : []))),
  ];
  const chunks = own(lazyImports(folder, '.js')).filter((path) => path.endsWith('.js'));
  const script = `const names = [];
    for (const path of process.argv.slice(1)) names.push(Object.keys(await import(path)).sort().join());
    console.log(JSON.stringify(names));`;
  const { code, stdout, stderr } = await finished(
    spawn(process.execPath, ['--input-type=module', '-e', script, ...chunks], { cwd: folder }),
  );
  expect(code, stderr).toBe(0);
  const { metafile } = await build({
    entryPoints: own(inSource),
    outdir: folder,
    format: 'esm',
    metafile: true,
    write: false,
  });
  for (const { entryPoint, exports } of Object.values(metafile.outputs))
    expect(JSON.parse(stdout), entryPoint).toContain(exports.sort().join());
});

test('the built CLI loads TypeScript helpers and each kind of data file', async () => {
  const db = await database('sqlite', 'target');
  const { write, cli } = projectWith({ environments: { dev: { url: db.url } } });
  write('sql/$helpers.ts', "import { Step } from './lib'; export const next = (n: number): number => n + Step.One;");
  write('sql/lib/index.ts', 'export enum Step { One = 1 }');
  const data = {
    'a.ts': 'export default [{ n: 1 as number }]',
    'b.mjs': 'export default [{ n: 2 }]',
    'c.js': 'module.exports = [{ n: 3 }]',
    'd.json5': '[{ n: 4 }]',
    'e.yml': '- n: 5',
    'f.csv': 'n\n6',
  };
  for (const [name, content] of Object.entries(data)) write(`sql/${name}`, content);
  write(
    'sql/t.sql.tmpl',
    'create table t (n int); insert into t values {%~ [$.a, $.b, $.c, $.d, $.e, $.f].map(([{ n }]) => `(${$.next(+n)})`) %}',
  );
  const { code, stderr } = await cli('run build -t dev --yes');
  expect(code, stderr).toBe(0);
  expect((await db.rows('t')).flat()).toEqual([2, 3, 4, 5, 6, 7]);
});

test('the built CLI reads ids from a large workbook', async () => {
  const tables = { notes: 'id int primary key' };
  const [prod, dev] = [
    await database('sqlite', 'source', tables, { notes: [[7], [8], [12]] }),
    await database('sqlite', 'target', tables),
  ];
  const { write, cli } = projectWith({ environments: { prod: { url: prod.url }, dev: { url: dev.url } } });
  const rows = Array.from({ length: 20_000 }, (_, at) => [at < 19_999 ? 7 : 12, `note ${at}`]);
  write('ids.xlsx', await writeXlsxFile([['id', 'remark'], ...rows]).toBuffer());
  const { code, stderr } = await cli('data copy -s prod -t dev --entity notes --ids-from ids.xlsx --yes');
  expect(code, stderr).toBe(0);
  expect(await dev.rows('notes')).toEqual([[7], [12]]);
});

test('a transfer loads a few files, and only the driver that it uses', async () => {
  const tables = { notes: 'id int primary key' };
  const [prod, dev] = await Promise.all(['source', 'target'].map((side) => database('postgres', side, tables)));
  const coverage = scratchFolder();
  const { start } = projectWith({ environments: { prod: { url: prod.url }, dev: { url: dev.url } } });
  // Node's coverage report names every script that was loaded.
  const { code, stderr } = await finished(start('db transfer prod --to dev --yes', { NODE_V8_COVERAGE: coverage }));
  expect(code, stderr).toBe(0);
  const { result } = JSON.parse(readFileSync(join(coverage, readdirSync(coverage)[0]), 'utf8'));
  const texts = result.flatMap(({ url }) => (/^file:.*\/dist\//.test(url) ? readFileSync(new URL(url), 'utf8') : []));
  expect(texts.length).toBeLessThan(30);
  const drivers = { pg: 'pg-native', mysql2: 'mysql_native_password', tedious: 'SentTLSSSLNegotiation' };
  expect(Object.keys(drivers).filter((name) => texts.some((text) => text.includes(drivers[name])))).toEqual(['pg']);
});
