import { expect, test } from 'vitest';
import { findChanges } from '../../../src/core/compare/changes.ts';
import { RowBlock } from '../../../src/values/row-block.ts';

const rows = (count, row) => Array.from({ length: count }, (_, at) => row(at).map(String));

async function changesOf(source, target, { key = [0], memoryBytes, most = Number.POSITIVE_INFINITY } = {}) {
  const found = { inserted: [], updated: [], deleted: [] };
  const input = {
    table: 't',
    width: 2,
    key,
    targetRows: target.length,
    source: () => [new RowBlock(source)],
    target: () => [new RowBlock(target)],
  };
  const sourceRows = await findChanges(input, (change, row) => found[change].push(row.join()) < most, memoryBytes);
  for (const list of Object.values(found)) list.sort();
  return { ...found, sourceRows };
}

test.each([undefined, 2000])('it finds the same changes with %s bytes of memory', async (memoryBytes) => {
  const source = rows(3000, (at) => [at + 10, (at + 10) % 3 === 0 ? 'new' : 'same']);
  const target = rows(3000, (at) => [at, 'same']);
  const lines = (list) => list.map(String).sort();
  expect(await changesOf(source, target, { memoryBytes })).toEqual({
    inserted: lines(source.slice(-10)),
    updated: lines(source.slice(0, -10).filter(([, value]) => value === 'new')),
    deleted: lines(target.slice(0, 10)),
    sourceRows: 3000,
  });
});

test('without a key, each repeat of a row counts', async () => {
  const [a, b] = [
    ['a', '1'],
    ['b', '1'],
  ];
  expect(await changesOf([a, a, a, b], [a, b, b, b], { key: [] })).toEqual({
    inserted: ['a,1', 'a,1'],
    updated: [],
    deleted: ['b,1', 'b,1'],
    sourceRows: 4,
  });
});

test('it stops when the listener has had enough', async () => {
  const found = await changesOf(
    rows(9, (at) => [at, 1]),
    [['x', '1']],
    { most: 2 },
  );
  expect(found).toEqual({ inserted: ['0,1', '1,1'], updated: [], deleted: [], sourceRows: undefined });
});
