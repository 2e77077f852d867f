import { setTimeout as sleep } from 'node:timers/promises';
import { expect, test } from 'vitest';
import { inOrder, inWaves, together, waves } from '../../src/support/together.ts';

test('together waits for every task, and throws the first error of the list that is not a knock-on', async () => {
  const fail = (message, ms, more) => sleep(ms).then(() => Promise.reject(Object.assign(new Error(message), more)));
  let isDone = false;
  const slow = sleep(30).then(() => {
    isDone = true;
  });
  const tasks = [fail('knock-on', 0, { isKnockOn: true }), fail('first', 10), fail('second', 0), slow];
  await expect(together(tasks)).rejects.toThrow('first');
  expect(isDone).toBe(true);
});

test('waves follow the levels of dependency, and none holds more than its room', () => {
  const parents = { a: [], b: [], c: ['a'], d: ['c', 'b'], e: ['a'], large: [] };
  const items = Object.keys(parents);
  const after = (item) => parents[item];
  expect(waves(items, { after })).toEqual([['a', 'b', 'large'], ['c', 'e'], ['d']]);
  expect(waves(items, { after, share: (item) => (item === 'large' ? 5 : 0.5) })).toEqual([
    ['a', 'b'],
    ['large'],
    ['c', 'e'],
    ['d'],
  ]);
});

test('results keep the order of the items, whichever finishes first', async () => {
  const delays = [20, 0, 10];
  expect(await inWaves(delays, {}, (ms) => sleep(ms, ms))).toEqual(delays);
  const seen = [];
  const later = async function* (ms) {
    yield await sleep(ms, ms);
  };
  for await (const ms of inOrder(delays.map(later))) seen.push(ms);
  expect(seen).toEqual(delays);
});
