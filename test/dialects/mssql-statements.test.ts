import { describe, expect, test } from 'vitest';
import { autoIncrement } from '../../src/dialects/catalog.ts';
import { FILTER_OPERATORS } from '../../src/dialects/database.ts';
import { grammar } from '../../src/dialects/mssql/grammar.ts';
import { truncateStatements } from '../../src/dialects/mssql/objects.ts';
import { cellReader, columnType, toNative } from '../../src/dialects/mssql/values.ts';
import { assembleTables } from '../../src/dialects/shared/assemble.ts';
import { conversion } from '../../src/values/convert/index.ts';
import { RowBlock } from '../../src/values/row-block.ts';
import { tagged } from '../../src/values/tagged.ts';
import { recordedMssql, refusal, syntaxErrors, textOf } from '../support/mssql-recorder.ts';

// No SQL Server runs here. These tests take down what the dialect hands to its driver, and check the syntax and the
// limits. They say nothing about behaviour: the shared suite does, when ROWFERRY_TEST_MSSQL_URL is set.

const SAMPLES = {
  bit: 't',
  tinyint: '1',
  bigint: '9007199254740993',
  decimal: '1.5',
  money: '333.34',
  real: '0.1',
  float: '1e+21',
  char: 'é',
  varchar: "it's\\\n",
  nvarchar: 'Жук',
  text: 'é',
  ntext: '',
  xml: '<a/>',
  uniqueidentifier: '00000000-0000-4000-8000-000000000000',
  binary: '\\x00',
  varbinary: '\\x',
  image: '\\x01',
  geography: '\\x02',
  date: '2020-01-02',
  time: '10:00:00.1234567',
  datetime: '2020-01-02 10:00:00',
  smalldatetime: '2020-01-02 10:00:00',
  datetime2: '2020-01-02 10:00:00.1234567',
  datetimeoffset: '2020-01-02 10:00:00+05:30',
  sql_variant: tagged('varbinary(9)', '\\x00'),
};
const typeOf = (typeName) =>
  columnType({
    typeName,
    maxLength: 20,
    precision: 19,
    scale: 7,
    collation: /char|text/.test(typeName) ? 'Latin1_General_CI_AS' : null,
  });

function schema(nullableLinks, memoryOptimized) {
  const column = (table, name, typeName, more) => ({
    table,
    column: { name, type: typeOf(typeName), nullable: true, canRead: true, ...more },
  });
  const names = ['all types]', 'a', 'b'];
  const link = (table, parent) => ({
    name: `${table}_${parent}`,
    table,
    columns: ['link'],
    parent,
    parentColumns: ['id'],
    validated: true,
  });
  return assembleTables({
    defaultSchema: 'dbo',
    tables: names.map((id) => ({
      id,
      schema: 'dbo',
      localName: id,
      hasTriggers: true,
      canAlter: !memoryOptimized,
      memoryOptimized,
    })),
    columns: [
      ...names.map((table) =>
        column(table, 'id', 'int', { nullable: false, immutable: true, sequence: autoIncrement() }),
      ),
      ...Object.keys(SAMPLES).map((typeName) => column(names[0], typeName, typeName)),
      ...['a', 'b'].map((table) => column(table, 'link', 'int', { nullable: nullableLinks })),
    ],
    uniqueKeys: names
      .map((table) => ({ table, primary: true, parts: ['id'] }))
      .concat({ table: names[0], name: 'filtered', parts: ['nvarchar'], where: '([bit] = (1))', nullsEqual: true }),
    foreignKeys: [link('a', 'b'), link('b', 'a'), link('b', 'b')],
  });
}

/** Calls every method of the dialect, in each of its forms. */
async function exercise(rowCount, { answers = [], inMemory = false } = {}) {
  const { database, connections } = await recordedMssql([
    ...answers,
    [/^select \(select count/, [{ c0: 0, c1: 0 }]],
    [/from sys.triggers where/, [{ name: 'a trigger' }]],
    [/d.definition/, [{ id: 1, name: 'c', typeName: 'int', increment: null, definition: '(NEXT VALUE FOR [s])' }]],
  ]);
  const read = async (query) => {
    for await (const _ of database.select(query));
  };
  const [a, table] = schema(true, inMemory);
  const { columns, primaryKey } = table;
  const row = ['1', ...Object.values(SAMPLES)];
  const load = { table, columns, rows: [new RowBlock(Array(rowCount).fill(row))] };

  await database.tryLock();
  await database.reading(async () => {
    await database.readCatalog();
    await database.directReadMode(database);
    await database.countUpTo([a, table], 5);
    await database.readIndexes([a]);
    await read({
      table: a,
      columns: a.columns,
      keys: { columns: a.primaryKey, tuples: [['1']], follow: [a.columns[1]] },
    });
    for (const [at, column] of columns.entries()) {
      const keys = {
        columns: [primaryKey[0], column],
        tuples: Array(rowCount).fill(['1', row[at]]),
        numbered: true,
        loose: at % 2 === 0,
      };
      const conditions = [{ operator: 'eq', column, path: [], values: [row[at]] }];
      await read({
        table,
        columns: [column],
        keys,
        conditions,
        order: [{ column, path: [], descending: true }],
        limit: 1,
      });
    }
    const column = columns.find(({ name }) => name === 'nvarchar');
    const conditions = FILTER_OPERATORS.flatMap((operator) =>
      [[], ['a', '0']].flatMap((path) => ['1.5', "[x'"].map((value) => ({ operator, column, path, values: [value] }))),
    );
    await read({
      table,
      columns,
      measure: columns,
      conditions: [
        ...conditions,
        { operator: 'may-hold', column },
        ...columns
          .filter(({ name }) => /^(id|uniqueidentifier)$/.test(name))
          .map((key) => ({ operator: 'stripe', column: key, index: 1, count: 3 })),
      ],
      order: [{ column, path: ['a'] }],
    });
  });
  await database.writing(async () => {
    await (await database.suspend({ triggers: [table] }))();
    await database.insert(load);
    if (rowCount === 1) await Promise.all([1, 2].map(() => database.insert({ ...load, isSmall: true })));
    if (!inMemory) await database.insert({ ...load, rows: { database, table, columns } });
    await database.withSavepoint(() => Promise.reject(new Error('undone'))).catch(() => undefined);
    const stage = await database.stage(load, primaryKey);
    await database.insertStaged([stage], true);
    await database.lockRows({ table, rows: 'staged', stage });
    await database.createOwnTable('dbo', { name: 'own', columns: { a: 9, b: null }, keys: [['a'], ['a', 'b']] });
    await database.updateStaged({ ...stage, columns: columns.slice(0, 2) }, columns.slice(2, 3));
    for (const which of ['new', 'repeated']) await database.stagedKeys(stage, which, 1);
    await database.highestValue(table, primaryKey[0]);
    await database.readTriggers({ tables: [table] });
    await database.updateChanged({ ...stage, columns: columns.map((each) => ({ ...each, immutable: false })) });
    await database.count({ table, rows: 'changed', stage });
    const before = await database.stageScope({ table, rows: 'all' }, primaryKey);
    await database.conflictingKeys(
      await database.stageWithout(stage, { ...before, count: 1 }),
      table.uniqueIndexes[0],
      before,
    );
    await database.firstEqualIndexes(columns, [row]);
    await database.advanceSequence(
      table,
      { ...primaryKey[0], sequence: { ...autoIncrement(), name: '[dbo].[s]' } },
      5n,
    );

    for (const nullable of inMemory ? [true] : [true, false]) {
      const cycle = schema(nullable, inMemory).filter(({ foreignKeys }) => foreignKeys.length > 0);
      const stages = [];
      for (const each of cycle)
        stages.push(await database.stage({ table: each, columns: each.columns, rows: [] }, each.primaryKey));
      await database.insertStaged(stages, true);
      await database.delete(cycle.map((each) => ({ table: each, rows: 'all' })));
      const [child, parent] = cycle;
      const leftovers = { table: parent, rows: 'unstaged', stage: stages[1], unreferencedBy: parent.referencedBy };
      for (const scope of [
        leftovers,
        { table: parent, rows: 'staged', stage: stages[1] },
        { table: child, rows: 'orphans', foreignKey: child.foreignKeys[0] },
        { table: child, rows: 'children', foreignKey: child.foreignKeys[0], of: leftovers },
      ]) {
        await database.count(scope);
        await database.delete([scope]);
      }
    }
  });
  return connections[0];
}

const textsOf = ({ requests }) => [...new Set(requests.map(({ text }) => text.replace(/rowferry_\w+/g, 'stage')))];

describe('the statements for SQL Server', () => {
  test('all parse, apart from the forms that the grammar lacks, which are checked as text', async () => {
    expect(syntaxErrors('select 1 from t limit 1')).not.toEqual([]);
    const statements = textsOf(await exercise(1));
    const unknownToGrammar = statements.filter((text) => /check constraint/.test(text));
    expect(unknownToGrammar).toEqual([
      'alter table "dbo"."a" nocheck constraint "a_b"',
      'alter table "dbo"."a" with check check constraint "a_b"',
      'alter table "dbo"."b" nocheck constraint "b_a"',
      'alter table "dbo"."b" with check check constraint "b_a"',
    ]);
    const failures = statements
      .filter((text) => !unknownToGrammar.includes(text))
      .flatMap((text) =>
        syntaxErrors(text)
          .slice(0, 1)
          .map((error) => [error, text]),
      );
    expect([statements.length > 80, failures]).toEqual([true, []]);
  });

  test("stay inside the driver's limits with 3,000 rows of 26 columns", async () => {
    const { requests, bulkRows } = await exercise(3000);
    for (const { text, parameters } of requests) {
      expect(parameters.length).toBeLessThan(10);
      expect(parameters.every(({ type }) => type.name === 'NVarChar')).toBe(true);
      // Only a derived table may have more than 1,000 rows of values, and a bare OUTPUT fails under a trigger.
      expect(text).not.toMatch(/insert into [^;]*?\) values |\boutput\b/);
      // A request with parameters is a procedure, and these would not outlive it.
      if (parameters.length > 0) expect(text).not.toMatch(/create table|^set /);
      if (/identity_insert .* on/.test(text)) expect(text).toMatch(/ on; insert into .*; set identity_insert .* off$/s);
    }
    expect(bulkRows).toHaveLength(6000);
    expect(bulkRows[0].every((cell) => typeof cell === 'string' || Buffer.isBuffer(cell))).toBe(true);
  });
});

test('below compatibility level 130, no statement but the probe uses OPENJSON', async () => {
  const answers = [[/openjson/, refusal(102, "Incorrect syntax near '$[0]'.")]];
  const [probe, ...rest] = textsOf(await exercise(1, { answers }));
  expect([probe, ...rest].filter((text) => /openjson/.test(text))).toEqual([probe]);
  const lists = rest.filter((text) => text.includes('(values '));
  expect([lists.length > 20, lists.slice(0, 4).flatMap(syntaxErrors)]).toEqual([true, []]);
});

describe('memory-optimised tables', () => {
  test('are read, updated and deleted from with the snapshot hint, and never locked, altered or truncated', async () => {
    const tables = schema(true, true);
    const statements = [...textsOf(await exercise(1, { inMemory: true })), ...truncateStatements(tables).map(textOf)];
    const uses = statements.flatMap((text) => text.match(/\S+ "dbo"\."(a|b|all types\])"( t with \(\w+\))?/g) ?? []);
    const unhinted = uses.filter((use) => !/^(into|identity_insert) | t with \(snapshot\)$/.test(use));
    expect([uses.length > 50, unhinted]).toEqual([true, []]);
    expect(statements.filter((text) => /xlock|checkident/.test(text))).toEqual([]);
    expect(statements.filter((text) => /^(update|delete).*snapshot/s.test(text)).flatMap(syntaxErrors)).toEqual([]);
  });

  test('are refused in a cycle that has no nullable column', () => {
    expect(() => truncateStatements(schema(false, true))).toThrow(/a_b is part of a cycle.* a is memory-optimised/);
  });

  test('are read on a second connection while the others stay in their snapshot', async () => {
    const { database, connections } = await recordedMssql([
      [/snapshot_isolation_state/, [{ state: 1 }]],
      [/count\(\*\).*with \(snapshot\)/s, [{ n: 7 }]],
      [/count\(\*\)/, [{ n: 3 }]],
    ]);
    const [[inMemory], [onDisk]] = [schema(true, true), schema(true, false)];
    const counts = await database.reading(async () => {
      for (const table of [inMemory, onDisk]) for await (const _ of database.select({ table, columns: table.columns }));
      await database.highestValue(inMemory, inMemory.primaryKey[0]);
      return [
        ...(await database.countUpTo([inMemory, onDisk], 9)),
        await database.count({ table: inMemory, rows: 'all' }),
      ];
    });
    expect(counts).toEqual([7, 3, 7]);
    const [first, second] = connections.map((connection) => textsOf(connection).join('\n'));
    expect(first).toMatch(/isolation level snapshot.*"dbo"."a"/s);
    expect(first).not.toContain('with (snapshot)');
    expect(second).toMatch(/^set transaction isolation level read committed; begin transaction\n/);
    expect(connections.map(({ closed }) => closed)).toEqual([false, true]);
  });

  test('rule out a copy across databases, and their conflicts count as contention', async () => {
    const reachable = [/has_dbaccess/, [{ reachable: 1 }]];
    const { database: plain } = await recordedMssql([reachable]);
    const { database } = await recordedMssql([
      reachable,
      [/is_memory_optimized = 1/, [{ n: 1 }]],
      [/^commit/, refusal(41325, 'The current transaction failed to commit.')],
    ]);
    const reaches = [
      await plain.directReadMode(plain),
      await plain.directReadMode(database),
      await database.directReadMode(plain),
    ];
    expect(reaches).toEqual(['locking', 'none', 'none']);
    await expect(database.writing(async () => undefined)).rejects.toMatchObject({ fault: { kind: 'contention' } });
  });
});

describe('keys and bounds', () => {
  const columnOf = (typeName) => ({ name: 'v', type: typeOf(typeName) });
  const keySql = (typeName, cell) => textOf(grammar.valuesTable([columnOf(typeName)], [[cell]]));

  test("a varchar key is cast in its column's code page, and one outside that matches nothing", () => {
    const cast = 'cast(k.c0 collate Latin1_General_CI_AS as varchar(8000))';
    expect(keySql('varchar', 'abc')).toContain(`(select ${cast} collate Latin1_General_CI_AS as "v"`);
    expect(keySql('varchar', 'Ā')).toMatch(/case when .* <> cast\(k.c0 as varbinary\(max\)\) then 'rowferry: /);
    expect(keySql('varchar', 'Ā')).toContain(`else ${cast} end`);
  });

  test('long text is cut neither as a key nor as a literal', () => {
    expect(keySql('nvarchar', 'x'.repeat(4001))).toContain('cast(k.c0 as nvarchar(max))');
    expect(keySql('varchar', 'x'.repeat(8001))).toContain('as varchar(max))');
    expect(grammar.text(`${'x'.repeat(3000)}\\\n${'y'.repeat(3000)}`)).toContain(
      "\\' + cast(N'' as nvarchar(max)) + N'\n",
    );
  });

  test.each([
    ['2020-01-02 10:00:00.003', "cast(cast(N'2020-01-02 10:00:00.003' as datetime2(7)) as datetime)"],
    ['2020-01-02 10:00:00.12', "cast(cast(N'2020-01-02 10:00:00.12' as datetime2(7)) as datetime)"],
    ['2020-01-02 10:00:00.0031', "cast(N'2020-01-02 10:00:00.005' as datetime2(7))"],
    ['2020-01-02 10:00:00.0068', "cast(N'2020-01-02 10:00:00.005' as datetime2(7))"],
    ['9999-12-31 23:59:59.999', "cast(N'9999-12-31 23:59:59.998' as datetime2(7))"],
    ['1700-01-01 00:00:00', "cast(N'1700-01-01 00:00:00' as datetime2(7))"],
  ])('a datetime column is compared with %s as %s', (cell, expected) => {
    expect(grammar.value(columnOf('datetime'), cell)).toBe(expected);
  });
});

test('the seventh digit of a second is kept between SQL Servers, and rounded for others', () => {
  const type = typeOf('datetimeoffset');
  const cell = cellReader(type)('2020-01-02 10:00:00.1234567 +05:30');
  expect([conversion(type, type).convert, toNative(type, cell)]).toEqual([
    undefined,
    '2020-01-02 10:00:00.1234567+05:30',
  ]);
  const { convert, warning } = conversion(type, { kind: 'timestamp', precision: 6, zoned: true, family: 'postgres' });
  expect([convert(cell), warning]).toEqual([
    '2020-01-02 04:30:00.123457+00',
    expect.stringContaining('rounded to 6 decimal places'),
  ]);
});
