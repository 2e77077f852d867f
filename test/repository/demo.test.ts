import { isBuiltin } from 'node:module';
import { build } from 'esbuild';
import { expect, test } from 'vitest';
import manifest from '../../package.json' with { type: 'json' };
import { ROOT, run } from '../../sandbox/process.ts';

test('the demo makes a masked target with its files, explains a row, and refreshes it', async () => {
  const output = await run(process.execPath, ['--import', 'tsx', 'scripts/demo.ts'], { cwd: ROOT });
  expect(output).toMatch(/Why products:7 comes.*Made the database.*Created 74 records, copied 21 files/s);
  expect(output).toMatch(/No longer selected.*Created 7 records, updated 1.*dev +SKU-107 +9\.50/s);
  expect(output).toMatch(/prod .*@example\.com.*\n {2}dev .*@example\.invalid/);
  expect(output).toContain('s3://shop-dev/photos/7.svg');
});

test('the demo imports only packages that it installs', async () => {
  const installed = /--only=(\S+)/.exec(manifest.scripts.demo)[1].split(',');
  const { metafile } = await build({
    absWorkingDir: ROOT,
    entryPoints: ['scripts/demo.ts'],
    bundle: true,
    packages: 'external',
    platform: 'node',
    format: 'esm',
    write: false,
    metafile: true,
  });
  const packages = Object.values(metafile.outputs)
    .flatMap(({ imports }) => imports.map(({ path }) => path))
    .filter((path) => !isBuiltin(path));
  expect(packages).toContain('pg');
  expect(installed).toEqual(expect.arrayContaining(packages));
  expect(Object.keys(manifest.devDependencies)).toEqual(expect.arrayContaining(installed));
});
