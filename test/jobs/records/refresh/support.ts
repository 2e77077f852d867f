import { expect } from 'vitest';
import { pair } from '../../../support/dialects.ts';

export const SHOP = {
  tables: {
    users: 'id int primary key, email varchar(60) not null unique, name varchar(40), boss int -> users',
    orders: 'id int primary key, user_id int not null -> users, note varchar(40)',
    tags: 'order_id int -> orders, tag varchar(9)',
  },
  source: {
    users: [
      [1, 'ann@example.com', 'Ann', null],
      [2, 'bob@example.com', 'Bob', null],
      [3, 'cat@example.com', 'Cat', null],
    ],
    orders: [
      [10, 1, 'ten'],
      [20, 2, 'twenty'],
      [30, 3, 'thirty'],
    ],
    tags: [
      [10, 'a'],
      [10, 'a'],
      [20, 'b'],
    ],
  },
};

/** Two databases, with jobs under the label `demo` that start from `users`. */
export async function slice(dialect, spec = SHOP, from = dialect) {
  const w = await pair(from, dialect, spec);
  const succeeding = async (job) => {
    const result = await job;
    expect(result.error).toBeUndefined();
    return result;
  };
  const seed = (fields, options) => succeeding(w.transfer('users', { label: 'demo', ...fields }, options));
  const refresh = (fields, options) =>
    succeeding(w.run({ job: 'transfer', label: 'demo', refresh: true, verify: true, ...fields }, options));
  const dump = async (side, tables = Object.keys(spec.tables)) => {
    const rows = {};
    for (const table of tables) rows[table] = (await side.rows(table)).map((row) => JSON.stringify(row)).sort();
    return rows;
  };
  const everything = () => dump(w.target, [...Object.keys(spec.tables), 'rowferry_ledger']);
  return {
    ...w,
    seed,
    refresh,
    everything,
    undo: (label = 'demo') => succeeding(w.run({ job: 'undo', label })),
    ids: async (table) => (await w.target.rows(table, 'id')).flat(),
    expectEqual: async () => expect(await dump(w.target)).toEqual(await dump(w.source)),
    /** Another refresh must write nothing, not even to the ledger. */
    expectSettled: async (fields) => {
      const before = await everything();
      expect(totals(await refresh(fields))).toEqual([0, 0, 0]);
      expect(await everything()).toEqual(before);
    },
  };
}

/** The rows to create, update and delete. */
export function totals({ entities, refresh }) {
  const sum = (items, field) => items.reduce((total, item) => total + item[field], 0);
  return [sum(entities, 'toCreate'), sum(entities, 'toUpdate'), sum(refresh.left, 'toDelete')];
}

export const said = ({ warnings }) => warnings.join('\n');
