import pg from 'pg';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { each, world } from '../../support/world.ts';

const SHOP = {
  schema: `
    create table countries (id int primary key);
    create table customers (id int primary key, country_id int references countries);
    create table products (id int primary key);
    create table orders (id int primary key, customer_id int not null references customers);
    create table items (id int primary key, order_id int references orders, product_id int references products);
    create table reviews (id int primary key, product_id int references products)`,
  source: `
    insert into countries values (1), (2);
    insert into customers values (1, 1), (2, 2), (3, null);
    insert into products values (1), (2), (3);
    insert into orders values (1, 1), (2, 1), (3, 2);
    insert into items values (1, 1, 1), (2, 1, 2), (3, 2, 1), (4, 3, 3);
    insert into reviews values (1, 1)`,
};

describe('with no model', () => {
  test('copy takes the rows and all their ancestors, and nothing else', async () => {
    const w = await world(SHOP);
    const result = await w.copy('orders', { filter: ['id:eq:1'] });
    expect(
      result.entities.map(({ entity, selected, dependencies, created }) => [entity, selected, dependencies, created]),
    ).toEqual([
      ['countries', 0, 1, 1],
      ['customers', 0, 1, 1],
      ['orders', 1, 0, 1],
    ]);
    expect(await w.target.count('items')).toBe(0);
  });

  test('transfer adds descendants and their ancestors, but no other children of a parent', async () => {
    const w = await world(SHOP);
    await w.transfer('orders', { filter: ['id:eq:1'] });
    expect(await w.target.ids('orders')).toEqual([1]);
    expect(await w.target.ids('items')).toEqual([1, 2]);
    expect(await w.target.ids('products')).toEqual([1, 2]);
    expect(await w.target.ids('reviews')).toEqual([]);
  });

  test('an existing row is left alone, and its missing children are created', async () => {
    const w = await world({
      ...SHOP,
      target: 'insert into customers values (1, null); insert into orders values (1, 1)',
    });
    const result = await w.transfer('customers', { filter: ['id:eq:1'] });
    expect(each(result, 'alreadyInTarget')).toMatchObject({ customers: 1, orders: 1, items: 0 });
    expect(await w.target.dump('customers')).toEqual(['(1,)']);
    expect(await w.target.ids('items')).toEqual([1, 2, 3]);
  });

  test('a dry run writes nothing', async () => {
    const w = await world(SHOP);
    const result = await w.transfer('customers', { dryRun: true });
    expect(each(result, 'toCreate')).toEqual({ countries: 2, customers: 3, orders: 3, products: 3, items: 4 });
    expect(await w.target.count('countries')).toBe(0);
  });

  test('an empty selection is a warning', async () => {
    const result = await (await world(SHOP)).copy('orders', { filter: ['id:eq:9'] });
    expect(result).toMatchObject({
      success: true,
      warnings: [expect.stringMatching(/^No row of orders was selected/)],
    });
  });
});

test('where the model lists entities, only those are descendants, and any table can be an ancestor', async () => {
  const w = await world({ ...SHOP, entities: { customers: null, orders: null } });
  expect(each(await w.transfer('customers', { limit: 1 }), 'created')).toEqual({
    countries: 1,
    customers: 1,
    orders: 2,
  });
});

describe('shapes of schema', () => {
  const POSTS = {
    schema:
      'create table post (id int primary key, parent_id int references post, root_id int not null references post)',
    source: 'insert into post values (9, null, 9), (5, 9, 9), (2, 5, 9), (1, 2, 9), (7, 9, 9), (8, null, 8)',
  };

  test('two self references: a reply brings its ancestors and its root, whatever the batch size', async () => {
    const w = await world(POSTS);
    await w.copy('post', { filter: ['id:eq:2'], batchSize: 1 });
    expect(await w.target.ids('post')).toEqual([2, 5, 9]);
  });

  test('a transfer of a reply takes its own replies, and not those of its ancestors', async () => {
    const w = await world(POSTS);
    const result = await w.transfer('post', { filter: ['id:eq:5'] });
    expect(result.entities[0]).toMatchObject({ selected: 3, dependencies: 1 });
    expect(await w.target.ids('post')).toEqual([1, 2, 5, 9]);
  });

  test('a long chain of self references is followed to both ends, in a few queries', async () => {
    const w = await world({
      schema: 'create table link (id int primary key, previous int references link); create index on link (previous)',
      source: 'insert into link select n, nullif(n - 1, 0) from generate_series(1, 2000) n',
    });
    const queries = vi.spyOn(pg.Client.prototype, 'query');
    onTestFinished(() => queries.mockRestore());
    const { entities } = await w.transfer('link', { ids: ['1500'] });
    expect(entities[0]).toMatchObject({ selected: 501, dependencies: 1499, created: 2000 });
    expect(queries.mock.calls.length).toBeLessThan(60);
  });

  const cycle = (nullability) => ({
    schema: `
      create table team (id uuid primary key, lead_id uuid ${nullability}, touched int default 0);
      create table person (id uuid primary key, n int generated always as identity, team_id uuid ${nullability} references team);
      alter table team add foreign key (lead_id) references person;
      create function touch() returns trigger language plpgsql as $$ begin new.touched = 1; return new; end $$;
      create trigger touch before update on team for each row execute function touch()`,
    source: `with t as (insert into team values (md5('t')::uuid, md5('p')::uuid))
      insert into person overriding system value values (md5('p')::uuid, 40, md5('t')::uuid)`,
  });

  test.each([
    ['nullable', '', false],
    ['NOT NULL', 'not null', false],
    ['NOT NULL, with no right to temporary tables', 'not null', true],
  ])('a cycle with uuid keys that are %s loads with both links set', async (_, nullability, noTemp) => {
    const w = await world(cycle(nullability));
    if (noTemp) await w.target.query(`revoke temp on database ${w.target.name} from public, current_user`);
    expect(each(await w.copy('team'), 'created')).toEqual({ person: 1, team: 1 });
    for (const table of ['team', 'person']) expect(await w.target.dump(table)).toEqual(await w.source.dump(table));
  });

  test('composite keys of mixed types, in another column order, where a NULL points at nothing', async () => {
    const w = await world({
      schema: `
        create table slot (day date, room char(4), code bytea, primary key (day, room, code));
        create table booking (id numeric primary key, code bytea, room char(4), day date,
          foreign key (room, code, day) references slot (room, code, day))`,
      source: `insert into slot values ('2025-02-01', 'a', '\\x00ff'), ('2025-01-02', 'a', '\\x00ff'), ('2025-02-01', 'b', '');
        insert into booking values (1.50, '\\x00ff', 'a', '2025-02-01'), (2, '', 'b', null)`,
    });
    await w.copy('booking');
    expect(await w.target.dump('slot')).toEqual(['(2025-02-01,"a   ","\\\\x00ff")']);
    expect(each(await w.transfer('slot'), 'toCreate')).toEqual({ slot: 2, booking: 0 });
  });

  test('a key of timestamps matches to the microsecond', async () => {
    const w = await world({
      schema:
        'create table event (at timestamp primary key); create table note (id int primary key, at timestamp references event)',
      source: `insert into event values ('2020-05-01 10:00:00.000123'), ('2020-05-01 10:00:00.000124');
        insert into note values (1, '2020-05-01 10:00:00.000123')`,
    });
    await w.copy('note');
    expect(await w.target.column('select at from event')).toEqual(['2020-05-01 10:00:00.000123']);
    expect(each(await w.copy('event'), 'toCreate')).toEqual({ event: 1 });
  });

  test('keys are compared as the server compares them', async () => {
    const w = await world({
      schema: `create extension citext; create table tag (name citext primary key);
        create table use (id int primary key, tag citext references tag)`,
      source: `insert into tag values ('Red'); insert into use values (1, 'RED'), (2, 'red')`,
    });
    const result = await w.transfer('tag');
    expect([each(result, 'created'), result.warnings]).toEqual([{ tag: 1, use: 2 }, []]);
    expect(await w.target.dump('use')).toEqual(['(1,RED)', '(2,red)']);
  });

  test('partitions: each row goes once, to a target that is partitioned or is not', async () => {
    const partitioned = (name) => `
      create table ${name} (id int, month int, customer_id int, primary key (id, month)) partition by list (month);
      create table ${name}_1 partition of ${name} for values in (1);
      create table ${name}_rest partition of ${name} default;`;
    const plain = (name) =>
      `create table ${name} (id int, month int, customer_id int references customer, primary key (id, month));`;
    const fill = (name) => `insert into ${name} values (1, 1, 1), (1, 2, 1), (2, 2, 2);`;
    const w = await world({
      schema: 'create table customer (id int primary key)',
      source: `${plain('payment')} ${partitioned('refund')} ${partitioned('fee')}
        alter table refund add foreign key (customer_id) references customer;
        alter table fee_1 add foreign key (customer_id) references customer;
        alter table fee_rest add foreign key (customer_id) references customer;
        insert into customer values (1), (2); ${fill('payment')} ${fill('refund')} ${fill('fee')}`,
      target: `${partitioned('payment')} ${plain('refund')} ${partitioned('fee')}`,
    });
    expect(each(await w.transfer('customer', { limit: 1 }), 'created')).toEqual({
      customer: 1,
      fee: 2,
      payment: 2,
      refund: 2,
    });
    expect(await w.target.dump('payment_rest')).toEqual(['(1,2,1)']);
  });

  test('a table that inherits is a table of its own', async () => {
    const w = await world({
      schema: 'create table city (id int primary key); create table capital () inherits (city)',
      source: 'insert into city values (1); insert into capital values (2)',
    });
    await w.copy('city');
    expect(await w.target.ids('city')).toEqual([1]);
  });

  test('several schemas, and names that need quoting', async () => {
    const w = await world({
      schema: `create schema "Billing"; create table "user" ("the ""id""" text primary key);
        create table "Billing"."in;voice" (id int primary key, "who's" text references "user")`,
      source: `insert into "user" values ('x''); drop table "user"; --\\'), ('{"a",NULL}'), ('NULL'), ('');
        insert into "Billing"."in;voice" select row_number() over (), * from "user"`,
    });
    expect(each(await w.copy('Billing.in;voice'), 'created')).toEqual({ user: 4, 'Billing.in;voice': 4 });
    expect(await w.target.dump('"user"')).toEqual(await w.source.dump('"user"'));
  });

  test('tables with no key keep their duplicates, and a second run adds none', async () => {
    const w = await world({
      schema: `create table a (id int primary key);
        create table log (a_id int references a, other_id int references a, line text, extra json)`,
      source: `insert into a values (1), (2);
        insert into log values (1, 1, 'x', '{}'), (1, 1, 'x', '{}'), (1, null, null, null), (1, null, 'NULL', null), (2, null, 'y', null)`,
      target: `insert into a values (1); insert into log values (1, 1, 'x', '{}')`,
    });
    expect((await w.transfer('a', { limit: 1 })).entities[1]).toMatchObject({
      selected: 4,
      alreadyInTarget: 1,
      created: 3,
    });
    expect(each(await w.copy('log'), 'created')).toEqual({ a: 1, log: 1 });
    expect(await w.target.dump('log')).toEqual(await w.source.dump('log'));
  });
});

describe('references in the model', () => {
  const TARGETS = 'create table post (id int primary key); create table video (id int primary key);';
  const FILL = 'insert into post values (1), (2), (3); insert into video values (1), (2), (3);';
  const notes = (columns, rows, references) =>
    world({
      schema: `${TARGETS} create table note (id int primary key, ${columns})`,
      source: `${FILL} insert into note values ${rows}`,
      entities: { note: { references } },
    });
  const KINDS = { post: 'post', video: 'video' };

  test.each([
    ['a column', 'ref bigint', '(1, 2), (2, 3)', { ref: 'post' }],
    ['a text column', 'ref text', `(1, '2'), (2, '3')`, { ref: 'post' }],
    ['an SQL array', 'refs int[]', `(1, '{{2,NULL},{2,2}}'), (2, '{3}')`, { refs: 'post' }],
    [
      'a JSON path',
      'meta jsonb',
      `(1, '{"a": {"ref": "2"}, "ref": 3}'), (2, '{"a": {"ref": 3}, "ref": 2}')`,
      { 'meta.a.ref': 'post' },
    ],
    [
      'a JSON array of ids',
      'meta json',
      `(1, '{"refs": [2, null], "x": "\\u0000"}'), (2, '{"refs": [3]}')`,
      { 'meta.refs[]': 'post' },
    ],
    [
      'objects in a JSON array',
      'meta jsonb',
      `(1, '[{"ref": 2}, {}]'), (2, '[{"ref": 3, "x": 2}]')`,
      { 'meta[*].ref': 'post' },
    ],
    [
      'one element of a JSON array',
      'meta jsonb',
      `(1, '{"r": [2, 3]}'), (2, '{"r": [3, 2]}')`,
      { 'meta.r[0]': 'post' },
    ],
    [
      'every member of an object',
      'meta jsonb',
      `(1, '{"x": {"ref": 2}}'), (2, '{"y": {"ref": 3}}')`,
      { 'meta.*.ref': 'post' },
    ],
    ['JSON in a text column', 'meta text', `(1, '{"ref": 2}'), (2, 'not JSON: 2')`, { 'meta.ref': 'post' }],
    [
      'a polymorphic pair of columns',
      'kind text, ref int',
      `(1, 'post', 2), (2, 'video', 2)`,
      { ref: { by: 'kind', entities: KINDS } },
    ],
    [
      'polymorphic JSON',
      'meta jsonb',
      `(1, '{"to": [{"kind": "post", "id": 2}, {"kind": "other", "id": 3}]}'), (2, '{"to": [{"kind": "post", "id": 3}, {"kind": "video", "id": 2}]}')`,
      { 'meta.to[].id': { by: 'meta.to[].kind', entities: KINDS } },
    ],
  ])('%s is followed up and down, and leaks nothing', async (_, columns, rows, references) => {
    const w = await notes(columns, rows, references);
    expect(each(await w.transfer('post', { ids: ['2'], dryRun: true }), 'selected')).toEqual({ post: 1, note: 1 });
    await w.copy('note', { ids: ['1'] });
    expect([await w.target.ids('post'), await w.target.ids('video')]).toEqual([[2], []]);
  });

  test('a reference may point at other columns than the key', async () => {
    const w = await world({
      schema:
        'create table part (id int primary key, maker text, sku text); create table line (id int primary key, m text, s text)',
      source: `insert into part values (1, 'x', 'a'), (2, 'x', 'b'); insert into line values (1, 'x', 'b')`,
      entities: { line: { references: { 'm, s': { entity: 'part', column: ['maker', 'sku'] } } } },
    });
    await w.copy('line');
    expect(await w.target.ids('part')).toEqual([2]);
  });

  test('a dangling reference is a warning, even when it is no valid id, and is copied as it is', async () => {
    const w = await notes('meta jsonb', `(1, '{"ref": [1, 77, "n/a", 1e30, {"x": 2}]}')`, { 'meta.ref': 'post' });
    const result = await w.copy('note');
    expect(result.status).toBe('success');
    expect(result.warnings).toEqual([
      expect.stringMatching(/^note\.meta\.ref points at 3 rows of post .*: 77, n\/a, 10+\.$/),
    ]);
    expect(await w.target.dump('note')).toEqual(await w.source.dump('note'));
  });

  test('rows that the target would refuse for a dangling key are held back with their children, and the rest arrive', async () => {
    const constrain = 'alter table b add foreign key (a_id) references a not valid';
    const w = await world({
      schema: `create table a (id int primary key); create table b (id int primary key, a_id int);
        create table c (id int primary key, b_id int references b)`,
      source: `insert into a values (1); insert into b values (1, 1), (2, 8), (3, 9); insert into c values (1, 1), (2, 2); ${constrain}`,
      target: `insert into a values (9); ${constrain}`,
    });
    const result = await w.transfer('b');
    expect(result).toMatchObject({ status: 'partial', error: expect.stringContaining('b row id = 2') });
    expect([await w.target.ids('b'), await w.target.ids('c')]).toEqual([[1, 3], [1]]);
  });

  test.each([
    [{ nots: null }, 'model.entities.nots: "nots" is not a known table of the source. Did you mean "note"?'],
    [
      { note: { match: ['rfe'] } },
      'model.entities.note.match: "rfe" is not a known column of note. Did you mean "ref"?',
    ],
    [{ note: { references: { ref: 'posts' } } }, 'Did you mean "post"?'],
    [{ note: { references: { 'ref.x': 'post' } } }, 'which is integer and not JSON'],
    [{ note: null, memo: { table: 'note' } }, 'the table note is already the entity note'],
  ])('a model that does not fit the source is refused: %j', async (entities, message) => {
    const w = await world({ schema: `${TARGETS} create table note (id int primary key, ref int)`, entities });
    await expect(w.copy('post')).rejects.toThrow(message);
  });
});
