import { describe, expect, onTestFinished, test } from 'vitest';
import { startTcpProxy } from '../../sandbox/tcp-proxy.ts';
import { has, pair } from '../support/dialects.ts';

const ROWS = 12_000;

describe.runIf(has('mysql'))('a large, empty table', () => {
  async function filled(targetTable = 'id {serial} primary key, code varchar(20) unique, body {words}, n int') {
    const w = await pair('postgres', 'mysql', {
      tables: { t: 'id int primary key, code varchar(20), body text, n bigint' },
      targetTables: { t: targetTable },
    });
    await w.source.query(`insert into t select n, 'c' || n, case when n % 4000 = 3999 then repeat(md5(n::text), 2000) end, n
      from generate_series(0, ${ROWS - 1}) n`);
    const proxy = await startTcpProxy(w.target.url);
    onTestFinished(() => proxy.stop());
    let inBulk = false;
    proxy.intercept = ({ toServer, text }) => {
      inBulk ||= toServer && text.includes('unique_checks = 0');
    };
    return { ...w, run: (fields) => w.tables({ target: proxy.url, ...fields }), inBulk: () => inBulk };
  }
  const UNCLASHING = 'id {serial} primary key, code varchar(20), body {words}, n int, index (code)';

  test('loads whole, with its long values and its indexes', async () => {
    const w = await filled(UNCLASHING);
    expect(await w.run({ verify: true })).toMatchObject({ success: true, totalRows: ROWS });
    expect(await w.target.count("t force index (code) where code like 'c%'")).toBe(ROWS);
    await w.target.query('insert into t (n) values (-1)');
    expect(await w.target.rows('t where n = -1', 'id')).toEqual([[ROWS]]);
    const [[version]] = await w.target.query('select version()');
    if (/^10\.11\.(1[3-9]|[2-9]\d).*MariaDB/.test(version)) expect(w.inBulk()).toBe(true);
  });

  test('is left empty by a value that the server refuses, or that cannot be converted', async () => {
    const w = await filled(UNCLASHING);
    await w.source.query('update t set n = 2 ^ 40 where id = 11000');
    expect((await w.run()).error).toContain('t row id = 11000, column n');
    await w.target.query('alter table t modify body longtext not null, modify n bigint');
    await w.source.query("update t set body = '' where id <> 11500");
    expect((await w.run()).error).toContain('t row id = 11500, column body');
    expect(await w.target.count('t')).toBe(0);
  });

  test('goes the usual way if its rows are wide', async () => {
    const w = await filled(UNCLASHING);
    await w.source.query("update t set body = repeat('x', 300)");
    expect([(await w.run()).totalRows, w.inBulk(), await w.target.count('t')]).toEqual([ROWS, false, ROWS]);
  });

  test('goes the usual way if its rows could clash, so that the error names the value', async () => {
    const w = await filled();
    await w.source.query("update t set code = 'C7' where id = 11000");
    expect((await w.run()).error).toContain("Duplicate entry 'C7'");
    expect([w.inBulk(), await w.target.count('t')]).toEqual([false, 0]);
  });
});
