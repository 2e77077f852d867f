import fc from 'fast-check';
import { expect, test } from 'vitest';
import { between, DIALECTS, database, PAIRS } from '../support/dialects.ts';

const digits = (most) => fc.stringMatching(new RegExp(`^[0-9]{1,${most}}$`));
const decimal = (whole, fraction) =>
  fc.tuple(fc.constantFrom('', '-'), digits(whole), digits(fraction)).map(([sign, a, b]) => `${sign}${a}.${b}`);
const integer = (bits) => fc.bigInt(-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n).map(String);
// SQL Server has no subnormal numbers, and only PostgreSQL has a negative zero.
const normal = (numbers, least) =>
  numbers.filter((value) => Number.isFinite(value) && (Math.abs(value) >= least || Object.is(value, 0))).map(String);
const character = fc.oneof(
  fc.constantFrom(...'\\\t\n\r\b\f\v\x1a\'"`,;%_ Né東😀\uFDD0\uFEFF'),
  fc.string({ unit: 'grapheme-ascii', minLength: 1, maxLength: 1 }),
);
const text = (maxLength) =>
  fc.oneof(fc.string({ unit: character, maxLength }), fc.constantFrom('', 'NULL', '\\N', '007', '1e3', ' '));
const moment = (from, to) =>
  fc
    .tuple(fc.date({ min: new Date(from), max: new Date(to), noInvalidDate: true }), digits(6))
    .map(([at, micro]) => `${at.toISOString().slice(0, 19)}.${micro}`);
const anyMoment = moment('0001-01-01T00:00Z', '9999-12-31T23:59:59Z');
const document = fc
  .dictionary(text(4), fc.oneof(text(9), fc.integer(), fc.boolean(), fc.constant(null), fc.array(fc.nat())))
  .map((value) => JSON.stringify({ value }).replace(/\}$/, ',"big":9007199254740993}'));
const arrayOf = (element) => fc.array(fc.option(element), { maxLength: 4 });

/** The type in PostgreSQL, MySQL, SQLite and SQL Server, and its values. */
const COLUMNS = [
  ['smallint', 'smallint', 'integer', 'smallint', integer(16n)],
  ['int', 'int', 'int', 'int', integer(32n)],
  ['bigint', 'bigint', 'bigint', 'bigint', integer(64n)],
  ['numeric(20)', 'bigint unsigned', 'text', 'decimal(20)', fc.bigInt(0n, 2n ** 64n - 1n).map(String)],
  ['numeric(38,20)', 'decimal(38,20)', 'text', 'decimal(38,20)', decimal(18, 20)],
  ['numeric(12,2)', 'decimal(12,2)', 'decimal(12,2)', 'money', decimal(10, 2)],
  ['money', 'decimal(19,2)', 'numeric', 'decimal(19,2)', decimal(9, 2)],
  ['float4', 'float', 'real', 'real', normal(fc.float(), 1.2e-38)],
  ['float8', 'double', 'double', 'float', normal(fc.double(), 2.3e-308)],
  ['boolean', 'boolean', 'boolean', 'bit', fc.boolean()],
  ['bit(5)', 'bit(5)', 'text', 'varchar(5)', fc.stringMatching(/^[01]{5}$/)],
  ['varchar(20)', 'varchar(20)', 'varchar(20)', 'nvarchar(40)', text(20)],
  ['char(8)', 'char(8)', 'text', 'nchar(8)', fc.stringMatching(/^[a-z ]{0,8}$/).map((value) => value.padEnd(8, 'x'))],
  ['text', 'longtext', 'text', 'nvarchar(max)', text(300)],
  ['bytea', 'longblob', 'blob', 'varbinary(max)', fc.uint8Array({ maxLength: 300 }).map((bytes) => Buffer.from(bytes))],
  ['uuid', 'char(36)', 'uuid', 'uniqueidentifier', fc.uuid()],
  ['uuid', 'binary(16)', 'text', 'uniqueidentifier', fc.uuid(), 'bytes'],
  ['date', 'date', 'date', 'date', anyMoment.map((value) => value.slice(0, 10))],
  ['time', 'time(6)', 'time', 'time(7)', anyMoment.map((value) => value.slice(11))],
  ['timestamp', 'datetime(6)', 'datetime', 'datetime2(7)', anyMoment],
  [
    'timestamptz',
    'timestamp(6) null',
    'timestamp',
    'datetimeoffset(7)',
    moment('1971-01-01', '2037-12-31').map((value) => `${value}+05:45`),
  ],
  [
    'interval',
    'varchar(80)',
    'text',
    'varchar(80)',
    fc.tuple(fc.nat(99), fc.integer(), fc.nat()).map(([m, s, u]) => `${m} months ${s} seconds ${u} microseconds`),
  ],
  ['jsonb', 'json', 'json', 'nvarchar(max)', document],
  ['bigint[]', 'json', 'text', 'nvarchar(max)', arrayOf(integer(64n))],
  ['numeric[]', 'longtext', 'json', 'nvarchar(max)', arrayOf(decimal(20, 20))],
  [
    'text[]',
    'json',
    'text',
    'nvarchar(max)',
    fc.oneof(arrayOf(text(6)), fc.array(fc.tuple(text(3), text(3)), { minLength: 1, maxLength: 2 })),
  ],
  ['boolean[]', 'json', 'text', 'nvarchar(max)', arrayOf(fc.boolean())],
];
const ORDER = ['postgres', 'mysql', 'sqlite', 'mssql'];

test.each(PAIRS)('random values of every type come back the same through %s and then %s', async (first, second) => {
  // Bytes say nothing of being a UUID, so they cannot become one in a text column.
  const columns = COLUMNS.filter((column) => !column[5] || !(first === 'mysql' && second === 'sqlite'));
  const open = async (dialect, side) => {
    const made = await database(dialect, side);
    const at = ORDER.indexOf(DIALECTS[dialect].family);
    await made.query(
      `create table sample (id int primary key, ${columns.map((column, index) => `c${index} ${column[at]}`)})`,
    );
    return made;
  };
  const stops = await Promise.all([
    open('postgres', 'source'),
    open(first, 'target'),
    open(second, 'source'),
    open('postgres', 'target'),
  ]);

  const seed = PAIRS.findIndex(([a, b]) => a === first && b === second);
  const rows = fc.sample(fc.tuple(...columns.map((column) => fc.option(column[4], { freq: 8 }))), {
    numRuns: 250,
    seed,
  });
  const client = await stops[0].connect();
  for (const [id, row] of rows.entries())
    await client.query(`insert into sample values (${id}, ${row.map((_, at) => `$${at + 1}`)})`, row);
  await client.end();

  for (const at of [0, 1, 2]) await between(stops[at], stops[at + 1]).load({ noSameServer: true, batchSize: 100 });
  const all = 'select * from sample order by id';
  expect(await stops[3].query(all)).toEqual(await stops[0].query(all));
  // After conversion, the records job must find every value equal too.
  const again = await between(stops[1], stops[2], { entities: { sample: { update: true } } }).copy('sample', {
    update: true,
    dryRun: true,
  });
  expect(again.entities[0]).toMatchObject({ toCreate: 0, toUpdate: 0 });
});
