import { expect, test } from 'vitest';
import { loadProject } from '../../src/config/project.ts';
import { resolveEnvironment } from '../../src/config/resolve.ts';
import { assertSupported, isOlder } from '../../src/dialects/version.ts';
import { withDatabases } from '../../src/jobs/connections.ts';
import { world } from '../support/world.ts';

test("PostgreSQL's version is known at connect", async () => {
  const w = await world({});
  const environment = resolveEnvironment(await loadProject({ cwd: w.folder, variables: w.variables }), 'dev', 'target');
  const version = await withDatabases([environment], undefined, ([database]) => database.readVersion());
  const number = (await w.target.value('show server_version')).split(' ')[0];
  expect(version).toEqual({ product: 'PostgreSQL', number, minimum: '12' });
});

test('versions compare as numbers', () => {
  const check = (number) => () => assertSupported('prod', { product: 'PostgreSQL', number, minimum: '12' });
  expect(check('9.6.24')).toThrow('prod runs PostgreSQL 9.6.24, and rowferry needs PostgreSQL 12 or later.');
  expect(check('12.0')).not.toThrow();
  const than = (version) => ['8', '8.0.9', '8.0.20', '10.4'].filter((other) => isOlder(version, other));
  expect(than('8.0.17')).toEqual(['8.0.20', '10.4']);
  expect(than('8')).toEqual(['8.0.9', '8.0.20', '10.4']);
  expect(than('10.11.2')).toEqual([]);
});
