import { describe, expect, test } from 'vitest';
import { summaryOf } from '../../src/report/job.ts';
import { resultBlocks } from '../../src/report/markdown.ts';
import { between, database, FAMILIES, pair } from '../support/dialects.ts';
import { projectWith, world } from '../support/world.ts';

const TABLES = { note: 'id int primary key, email varchar(80)', colour: 'id int primary key' };
const ROWS = { note: [[1, 'a@example.org']], colour: [[1]] };
const SWAP = 'If the two are swapped, make prod the source and dev the target.';
const SWAPPED = { source: 'dev', target: 'prod' };
const RECORDS = { job: 'transfer', entity: 'note' };
const notes = (options = {}) => pair('sqlite', 'sqlite', { tables: TABLES, source: ROWS, ...options });
const warningsOf = async (running) => (await running).warnings.join('\n');

describe.each(FAMILIES)('with source and target swapped, on %s', (dialect) => {
  test('a source with no tables says so, in every job', async () => {
    const w = between(await database(dialect, 'target', TABLES, ROWS), await database(dialect, 'target'));
    for (const fields of [RECORDS, { ...RECORDS, create: true }, { job: 'tables' }, { job: 'verify' }])
      await expect(w.run({ ...fields, ...SWAPPED })).rejects.toThrow(
        `The source dev has no tables, and the target has some. ${SWAP}`,
      );
  });

  test('a source with no rows is warned of in the plan', async () => {
    const w = between(await database(dialect, 'target', TABLES, ROWS), await database(dialect, 'target', TABLES));
    expect(await warningsOf(w.run({ ...RECORDS, ...SWAPPED }))).toContain(`has rows in the target. ${SWAP}`);
    for (const flag of ['truncate', 'sync'])
      expect(await warningsOf(w.tables({ ...SWAPPED, [flag]: true, dryRun: true }))).toContain(`deletes. ${SWAP}`);
    expect(await warningsOf(w.tables({ dryRun: true }))).not.toContain('swapped');
  });
});

describe('other signs of a swap', () => {
  test('a protected target, for which a remote caller is offered no flag', async () => {
    const w = await notes({ prod: { protected: true } });
    await expect(w.tables(SWAPPED)).rejects.toThrow(`is protected. ${SWAP} Writing to it needs --allow-protected.`);
    await expect(w.tables(SWAPPED, { remote: true })).rejects.toThrow(`${SWAP} It is never written from here.`);
  });

  test('a target with masks', async () => {
    const w = await notes({ prod: { mask: { 'note.email': 'null' } } });
    expect(await warningsOf(w.tables({ ...SWAPPED, dryRun: true }))).toContain(`the source has none. ${SWAP}`);
  });

  test('a source that does not exist, or lacks the root', async () => {
    const w = between(await database('sqlite', 'source', TABLES), await database('sqlite', 'target', { x: 'id int' }));
    await expect(w.run({ ...RECORDS, ...SWAPPED })).rejects.toThrow(`The target has it. ${SWAP}`);
    await expect(w.tables({ source: 'sqlite:new.db', target: 'prod' })).rejects.toThrow('make prod the source');
  });

  test('a target that can only be read', async () => {
    const w = await world({ schema: 'create table note (id int primary key)', target: 'insert into note values (1)' });
    await w.source.query(`alter database ${w.source.name} set default_transaction_read_only = on`);
    for (const fields of [RECORDS, { job: 'tables' }])
      await expect(w.run({ ...fields, ...SWAPPED })).rejects.toThrow(`can only read the target. ${SWAP}`);
  });

  test('a run that replaces many rows with a few', async () => {
    const w = await world({
      schema: 'create table note (id int primary key)',
      source: 'insert into note values (0)',
      target: 'insert into note select generate_series(1, 500); analyze note',
    });
    expect(await warningsOf(w.run({ job: 'tables', truncate: true, dryRun: true }))).toContain(
      'This replaces about 500 rows of the target with 1. If the two are swapped',
    );
  });

  test('none is seen where the source is protected', async () => {
    const w = await notes({ source: {}, target: ROWS, prod: { protected: true } });
    expect(await warningsOf(w.run(RECORDS))).toContain('the table is empty in prod. Check the source');
    expect(await warningsOf(w.tables({ truncate: true, dryRun: true }))).not.toContain('swapped');
  });
});

describe('a selection that matches nothing', () => {
  test.each([
    [{ filter: ['email:eq:who@example.org'] }, 'Check the value in the filter on email'],
    [{ filter: ['id:eq:1', 'email:eq:who@example.org'] }, 'all the filters on id and email, so try them one at a time'],
    [{ ids: ['7'] }, 'Check that the ids are those of note'],
    [{ sample: '0.01%' }, 'try a larger one'],
  ])('by %j gets its own advice', async (fields, advice) => {
    const warnings = await warningsOf((await notes()).run({ ...RECORDS, ...fields }));
    expect(warnings).toContain(advice);
    expect(warnings).not.toContain('who@');
  });

  test('never ends with "up to date", even beside a whole table that is', async () => {
    const { source, target } = await notes({ target: ROWS });
    const environments = { prod: { url: source.url }, dev: { url: target.url } };
    const w = projectWith({ environments, model: { whole: ['colour'] } });
    const result = await w.run({ ...RECORDS, filter: ['id:eq:2'] });
    expect(result.entities.map(({ entity }) => entity)).toContain('colour');
    expect(summaryOf(result).outcome).toBe('Nothing to do: no row was selected.');
    expect(resultBlocks(result, undefined, 10).join()).toContain('Check the value in the filter on id');
  });
});

test('a hint names the environment, also for its URL, and says what to add for an unknown URL', async () => {
  const w = await notes();
  const dryRun = { ...RECORDS, dryRun: true };
  for (const source of ['prod', w.source.url])
    expect(await warningsOf(w.run({ ...dryRun, source }))).toContain('a rule in environments.prod.mask,');
  expect(await warningsOf(projectWith().run({ ...dryRun, source: w.source.url, target: w.target.url }))).toContain(
    'a rule in rowferry.yml, under "mask" of an environment that you add for this URL,',
  );
});

test('doctor names the environment, and wraps between words', async () => {
  const w = await notes({ prod: { protected: true } });
  const [wide, narrow] = await Promise.all([{}, { COLUMNS: '40' }].map((env) => w.cli('doctor', { env })));
  expect(wide.stdout).toContain('a rule in environments.prod.mask,');
  expect(narrow.stdout.split(/\s+/)).toEqual(wide.stdout.split(/\s+/));
  expect(narrow.stdout.split('\n').filter((line) => line.length > 40)).toEqual([]);
});
