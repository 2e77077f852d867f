import { describe, expect, test, vi } from 'vitest';
import { between, FAMILIES, has, pair } from '../../support/dialects.ts';
import { each, gate, PATIENTLY, world } from '../../support/world.ts';

const MAIL = {
  people: 'id {serial} primary key, email varchar(40) not null unique, city varchar(20), created_at {moment} not null',
  letters: 'id {serial} primary key, person_id int not null -> people, subject varchar(20) not null',
};
const ONE = [1, 'one@prod.example', 'Oslo', '2024-01-01 10:11:12.131415'];
const ME = [1, 'me@dev.example', 'Lima', '2026-05-05 01:02:03'];
const whose = (w) =>
  w.target.query('select email, subject from letters join people on people.id = person_id order by 1, 2');

describe.each(FAMILIES)('in %s', (dialect) => {
  test('strangers keep their ids, ours get fresh ones, and a rerun knows them after edits and growth', async () => {
    const w = await pair(dialect, dialect, {
      tables: MAIL,
      source: { people: [ONE], letters: [[1, 1, 'from prod']] },
      target: { people: [ME], letters: [[1, 1, 'mine']] },
    });
    const first = await w.transfer('people', { label: 'seed', verify: true });
    expect(each(first, 'renumbered')).toEqual({ people: 1, letters: 1 });
    expect(first.verification).toMatchObject({ equal: true, references: { checked: 1, wrong: 0 } });

    await w.target.query(`update people set email = 'edited@dev.example', city = 'Rome' where id = 2`);
    await w.source.query(`update letters set subject = 'edited'`);
    if (dialect === 'postgres') await w.source.query(`select nextval('people_id_seq'), nextval('letters_id_seq')`);
    await w.source.query(
      `insert into people (email, city, created_at) values ('two@prod.example', 'Rome', '2024-02-02 10:00:01')`,
    );
    await w.source.query(`insert into letters (person_id, subject) select max(id), 'second' from people`);
    // The source's second person has the id that the first was given, and the first is not selected.
    expect(each(await w.transfer('people', { filter: ['id:gt:1'], label: 'seed' }), 'renumbered')).toEqual({
      people: 1,
      letters: 1,
    });
    const again = await w.transfer('people');
    expect(each(again, 'toCreate')).toEqual({ people: 0, letters: 0 });
    expect(again.entities[0].matches).toEqual([{ by: ['id'], rows: 2, remembered: true }]);
    expect(await whose(w)).toEqual([
      ['edited@dev.example', 'from prod'],
      ['me@dev.example', 'mine'],
      ['two@prod.example', 'second'],
    ]);

    await w.run({ job: 'undo', label: 'seed' });
    expect([await whose(w), await w.target.count('rowferry_ids')]).toEqual([[['me@dev.example', 'mine']], 0]);
  });

  test('an edited copy is known by its other values', async () => {
    const w = await pair(dialect, dialect, {
      tables: { people: 'id int primary key, email varchar(40) not null unique, name varchar(20), city varchar(20)' },
      source: { people: [[1, 'one@prod.example', 'First Person', 'Oslo']] },
      target: { people: [[1, 'edited@dev.example', 'First Person', 'Oslo']] },
    });
    expect((await w.copy('people')).entities[0]).toMatchObject({ alreadyInTarget: 1, differing: 0 });
  });

  test('rows that migrations numbered differently are found by unique keys that hold references', async () => {
    const w = await pair(dialect, dialect, {
      tables: {
        kinds: 'id int primary key, label varchar(20) not null unique',
        rights: 'id int primary key, kind_id int not null -> kinds, verb varchar(9) not null, unique (kind_id, verb)',
        grants: 'id int primary key, right_id int not null -> rights',
      },
      source: {
        kinds: [
          [1, 'report'],
          [2, 'payroll'],
        ],
        rights: [
          [1, 1, 'read'],
          [2, 2, 'read'],
        ],
        grants: [
          [1, 1],
          [2, 2],
        ],
      },
      target: {
        kinds: [
          [1, 'payroll'],
          [2, 'report'],
        ],
        rights: [
          [1, 1, 'read'],
          [2, 2, 'read'],
        ],
      },
    });
    const result = await w.copy('grants', { verify: true });
    expect(each(result, 'matchedBy')).toEqual({ kinds: ['label'], rights: ['kind_id', 'verb'], grants: ['id'] });
    expect([result.success, await w.target.rows('grants')]).toEqual([
      true,
      [
        [1, 2],
        [2, 1],
      ],
    ]);
  });
});

describe('a row under the same integer id', () => {
  const ACCOUNTS = `create table account (id int primary key, login text unique, first_name text, last_name text, city text,
    is_staff boolean, plan text default 'free', created_at timestamptz)`;
  test.each([
    [
      'the same creation time',
      `'a', 'Ada', 'Byron', 'Oslo', true, 'pro', '2020-01-01 01:02:03'`,
      `'b', 'x', 'y', 'z', false, 'free', '2020-01-01 01:02:03'`,
      'same',
    ],
    [
      'most other values equal',
      `'a', 'Ada', 'Byron', 'Oslo', true, 'pro', null`,
      `'b', 'Ada', 'Byron', 'Lima', true, 'pro', null`,
      'same',
    ],
    [
      'the same unique value',
      `'a', 'Ada', 'Byron', 'Oslo', true, 'pro', '2020-01-01 01:02:03'`,
      `'a', 'x', 'y', 'z', false, 'free', now()`,
      'same',
    ],
    [
      'only blanks, flags and defaults equal',
      `'a', '', '', null, true, 'free', null`,
      `'b', '', '', null, true, 'free', null`,
      'other',
    ],
    [
      'only the day of creation equal',
      `'a', 'Ada', 'Byron', 'Oslo', true, 'free', '2020-01-01'`,
      `'b', 'Max', 'Born', 'Lima', true, 'free', '2020-01-01'`,
      'other',
    ],
    [
      'another creation time',
      `'a', 'Ada', 'Byron', 'Oslo', true, 'pro', '2020-01-01 01:02:03'`,
      `'b', 'Ada', 'Byron', 'Oslo', true, 'pro', now()`,
      'other',
    ],
    [
      'nothing to go by',
      `null, 'Ada', 'Byron', 'Oslo', true, 'pro', null`,
      `null, 'Max', 'Born', 'Lima', true, 'pro', null`,
      'differing',
    ],
    [
      'a single value equal',
      `'a', 'Ada', null, null, true, null, null`,
      `'b', 'Ada', null, null, true, null, null`,
      'differing',
    ],
  ])('with %s', async (_, ours, theirs, verdict) => {
    const w = await world({
      schema: ACCOUNTS,
      source: `insert into account values (1, ${ours})`,
      target: `insert into account values (1, ${theirs})`,
    });
    const before = await w.target.dump('account');
    const { entities, warnings } = await w.copy('account');
    expect(entities[0]).toMatchObject({
      created: Number(verdict === 'other'),
      renumbered: Number(verdict === 'other'),
      differing: Number(verdict === 'differing'),
    });
    expect(warnings.some((warning) => warning.includes('add "match: [id]" under model.entities.account'))).toBe(
      verdict === 'differing',
    );
    expect((await w.target.dump('account'))[0]).toBe(before[0]);
  });

  test('values that many rows share do not make it an edited copy', async () => {
    const w = await world({
      schema: 'create table shop (id int primary key, slug text unique, country text, status text)',
      source: `insert into shop select n, 'prod' || n, 'Norway', 'active' from generate_series(1, 3) n`,
      target: `insert into shop values (1, 'mine', 'Norway', 'active')`,
    });
    expect((await w.copy('shop', { limit: 1 })).entities[0]).toMatchObject({ renumbered: 1, differing: 0 });
  });

  test('a creation time that a seed script gave to every row is no evidence', async () => {
    const w = await world({
      schema: `create table role (id int primary key, name text unique, created_at timestamp default '2024-01-01 09:30:00');
        create table login (id int primary key, role_id int not null references role)`,
      source: `insert into role values (1, 'member'), (2, 'editor'), (3, 'billing'); insert into login values (1, 2), (2, 3)`,
      target: `insert into role values (1, 'member'), (2, 'admin'), (3, 'editor')`,
    });
    await w.copy('login');
    expect(await w.target.column('select name from login join role on role.id = role_id order by login.id')).toEqual([
      'editor',
      'billing',
    ]);
  });

  test('another optional parent and another creation time make it another record', async () => {
    const rows = (side, day) => `insert into author values (1, '${side}');
      insert into post values (1, 1, null, '2024-01-0${day} 10:00:01'), (2, 1, 'N2', '2024-01-0${day} 10:00:02')`;
    const w = await world({
      schema: `create table author (id int primary key, email text unique);
        create table post (id int primary key, author_id int references author, number text unique, created_at timestamp)`,
      source: rows('prod', 1),
      target: rows('dev', 2),
    });
    // The second cannot be created beside its namesake, which has its unique number.
    expect((await w.transfer('author')).entities[1]).toMatchObject({ renumbered: 1, differing: 1 });
  });

  test('so does an optional parent in the same table, whichever row comes first', async () => {
    const w = await world({
      schema: 'create table node (id int primary key, up int references node, created_at timestamp)',
      source: `insert into node values (2, null, '2020-01-01 01:02:03'), (1, 2, '2020-01-02 01:02:03'), (4, null, '2020-01-03 01:02:03')`,
      target: `insert into node values (3, null, '2024-01-01 01:02:03'), (1, 3, '2024-01-02 01:02:03'), (4, null, '2024-01-03 01:02:03')`,
    });
    // Row 4 has nothing but its creation time, so nothing confirms it.
    expect((await w.transfer('node')).entities[0]).toMatchObject({ created: 2, renumbered: 1, differing: 1 });
    expect(await w.target.dump('(select id, up from node)')).toEqual(['(1,3)', '(2,)', '(3,)', '(4,)', '(5,2)']);
  });

  test('a shared unique value is still in doubt if a parent in the same table turns out to be another', async () => {
    const rows = (side, year) =>
      `insert into node values (1, 'shared', 2, '${year}-01-01 01:02:03'), (2, '${side}', null, '${year}-01-02 01:02:03')`;
    const w = await world({
      schema: 'create table node (id int primary key, code text unique, up int references node, created_at timestamp)',
      source: rows('prod', 2020),
      target: rows('dev', 2024),
    });
    expect((await w.transfer('node')).entities[0]).toMatchObject({ created: 1, renumbered: 1, differing: 1 });
  });

  test('a reference in another spelling is the same parent', async () => {
    const w = await world({
      schema: `create table firm (code char(4) primary key); insert into firm values ('k');
        create table clerk (id int primary key, email text unique, firm text not null references firm, note text)`,
      source: `insert into clerk values (1, 'x', 'k', 'prod')`,
      target: `insert into clerk values (2, 'x', 'k ', 'dev')`,
    });
    expect((await w.transfer('firm')).entities[1]).toMatchObject({ created: 0, differing: 0 });
  });

  test('the advice to add a match line keeps the descendants coming', async () => {
    const w = await world({
      schema:
        'create table shelf (id int primary key, name text); create table book (id int primary key, shelf_id int references shelf)',
      source: `insert into shelf values (1, 'prod'); insert into book values (1, 1)`,
      target: `insert into shelf values (1, 'dev')`,
    });
    expect((await w.transfer('shelf', { dryRun: true })).warnings.join()).toContain(
      'and "descendants: all" under model',
    );
    const environments = { prod: { url: w.source.url }, dev: { url: w.target.url } };
    w.configure({ environments, model: { descendants: 'all', entities: { shelf: { match: ['name'] } } } });
    expect(each(await w.transfer('shelf'), 'created')).toEqual({ shelf: 1, book: 1 });
  });

  test('match: [id] makes the id decide', async () => {
    const w = await pair('postgres', 'postgres', {
      tables: MAIL,
      source: { people: [ONE] },
      target: { people: [ME] },
      entities: { people: { match: ['id'] } },
    });
    expect((await w.copy('people')).entities[0]).toMatchObject({ alreadyInTarget: 1, differing: 0 });
  });

  test('a random id decides, whatever the values', async () => {
    const w = await world({
      schema: 'create table t (id uuid primary key, code text unique)',
      source: `insert into t values (md5('1')::uuid, 'a')`,
      target: `insert into t values (md5('1')::uuid, 'b')`,
    });
    expect((await w.copy('t')).entities[0]).toMatchObject({ alreadyInTarget: 1, differing: 0 });
  });

  test('in a composite key only a counter is renumbered, and a year never is', async () => {
    const w = await world({
      schema: `create table org (id int primary key, slug text unique); insert into org values (1, 'acme');
        create table doc (org_id int references org, id int, slug text unique, primary key (org_id, id));
        create table budget (org_id int references org, year int, code text unique, primary key (org_id, year))`,
      source: `insert into doc values (1, 1, 'theirs'); insert into budget values (1, 2025, 'theirs')`,
      target: `insert into doc values (1, 1, 'mine'); insert into budget values (1, 2025, 'mine')`,
    });
    await w.transfer('org');
    expect([await w.target.dump('doc'), await w.target.dump('budget')]).toEqual([
      ['(1,1,mine)', '(1,2,theirs)'],
      ['(1,2025,mine)'],
    ]);
  });

  test('rows that require each other, and a long chain of strangers, are renumbered together', async () => {
    const rows = (
      side,
    ) => `begin; insert into org values (1, 1, '${side} org'); insert into member values (1, 1, '${side}@example.com'); commit;
      insert into step select n, 1, nullif(n - 1, 0) from generate_series(1, 3000) n`;
    const w = await world({
      schema: `create table org (id int primary key, owner_id int not null, name text);
        create table member (id int primary key, org_id int not null references org, email text unique);
        alter table org add foreign key (owner_id) references member deferrable initially deferred;
        create table step (id int primary key, org_id int not null references org, previous_id int unique references step)`,
      source: rows('prod'),
      target: rows('dev'),
    });
    expect(each(await w.transfer('org', { verify: true }), 'renumbered')).toEqual({ org: 1, member: 1, step: 3000 });
    expect(
      await w.target.value(
        'select count(*) from step s join step p on p.id = s.previous_id where s.org_id <> p.org_id',
      ),
    ).toBe('0');
    expect(each(await w.transfer('org'), 'toCreate')).toEqual({ org: 0, member: 0, step: 0 });
  });
});

describe('unique keys of the target', () => {
  const INDEXES = {
    postgres: 'create unique index live on ranks (lower(code)) where gone = 0',
    sqlite: 'create unique index live on ranks (lower(code) desc) where gone = 0',
    mysql: `alter table ranks add live varchar(9) as (if(gone = 0, lower(code), null)) virtual, add unique (live)`,
    mssql: 'create unique index live on ranks (code) where gone = 0',
  };
  test.each(FAMILIES)(
    'in %s, an index with an expression and a condition counts for the rows that it covers',
    async (dialect) => {
      const w = await pair('sqlite', dialect, {
        tables: {
          ranks: 'id varchar(9) primary key, code varchar(9), gone int',
          seats: 'id int primary key, rank_id varchar(9) -> ranks',
        },
        source: {
          ranks: [
            ['a', 'Chief', 0],
            ['b', 'chief', 1],
            ['c', 'mate', 0],
          ],
          seats: [
            [1, 'a'],
            [2, 'b'],
            [3, 'c'],
          ],
        },
        target: {
          ranks: [
            ['x', 'CHIEF', 0],
            ['y', 'mate', 1],
          ],
        },
      });
      await w.target.query(INDEXES[dialect]);
      await w.copy('seats');
      expect(await w.target.rows('seats')).toEqual([
        [1, 'x'],
        [2, 'b'],
        [3, 'c'],
      ]);
    },
  );

  test('two keys that lead to two rows are refused, with the lines to choose from', async () => {
    const w = await world({
      schema: 'create table t (id int primary key, login text unique, "e mail" text unique)',
      source: `insert into t values (1, 'a', 'b')`,
      target: `insert into t values (7, 'a', 'x'), (8, 'y', 'b')`,
    });
    await expect(w.copy('t')).rejects.toThrow(
      /id = 7 by login.*"match: \[login\]" under model.entities.t.*match: \["e mail"\]/,
    );
  });

  const RENAMED = {
    schema: 'create table t (id int primary key, login text unique, created_at timestamptz, heir int references t)',
    source: `insert into t values (2, 'bob', '2025-01-01 04:05:06', null), (1, 'bob-old', '2020-01-01 01:02:03', 2)`,
    target: `insert into t values (1, 'bob', '2020-01-01 01:02:03', null)`,
    entities: { t: { update: true } },
  };
  test('a row that is another record by its id is not taken twice, even if that record is not selected', async () => {
    const w = await world(RENAMED);
    for (const filter of [[], ['id:eq:2']])
      await expect(w.copy('t', { filter })).rejects.toThrow(
        /t row id = 2: another record in the target has the same login.*--update/,
      );
  });

  test('an update frees the value first, even if it points at the new row', async () => {
    const w = await world(RENAMED);
    expect((await w.copy('t', { update: true, verify: true })).success).toBe(true);
    expect(await w.target.query('select id, login, heir from t order by 1')).toEqual([
      ['1', 'bob-old', '2'],
      ['2', 'bob', null],
    ]);
  });

  test('a row with our unique value under another parent is that record, and is reported', async () => {
    const w = await world({
      schema:
        'create table buyer (id int primary key, email text unique); create table sale (id int primary key, buyer_id int not null references buyer, number text unique)',
      source: `insert into buyer values (1, 'prod'); insert into sale values (1, 1, 'N1'), (2, 1, 'N2')`,
      target: `insert into buyer values (1, 'dev'); insert into sale values (1, 1, 'N1'), (9, 1, 'N2')`,
    });
    expect((await w.transfer('buyer')).entities[1]).toMatchObject({ alreadyInTarget: 2, differing: 2 });
  });

  test.skipIf(!has('mysql')).each([
    ['keys', 'id varchar(20) primary key', (code) => [code]],
    ['unique values', 'id int primary key, code varchar(20) unique', (code, at) => [at, code]],
  ])('%s that the target takes for one are refused before anything is written', async (_, definition, row) => {
    const codes = ['Café', ...Array.from({ length: 12_000 }, (_, at) => `v${at}`), 'cafe '];
    const w = await pair('sqlite', 'mysql', { tables: { t: definition }, source: { t: codes.map(row) } });
    await expect(w.copy('t')).rejects.toThrow(/takes for one key: .*Café/);
    expect(await w.target.count('t')).toBe(0);
  });
});

describe('fresh ids', () => {
  const STRANGERS = {
    tables: MAIL,
    source: { people: [ONE], letters: [[1, 1, 'from prod']] },
    target: { people: [ME] },
  };

  test('are remembered for each source, under its name or its URL', async () => {
    const w = await pair('postgres', 'postgres', STRANGERS);
    await w.copy('people');
    await w.target.query(`update people set email = 'edited', created_at = now() where id = 2`);
    expect((await w.copy('people', { source: w.source.url })).entities[0]).toMatchObject({ toCreate: 0, differing: 1 });
    const { source: staging } = await pair('postgres', 'sqlite', {
      tables: MAIL,
      source: { people: [[1, 'staging', 'Bern', '2023-03-03 03:03:03']] },
    });
    expect((await between(staging, w.target).copy('people')).entities[0]).toMatchObject({ created: 1, renumbered: 1 });
  });

  test('are remembered for a row whose natural key is NULL, and --update follows them', async () => {
    const w = await world({
      schema: 'create table t (id int primary key, email text, note text)',
      source: `insert into t values (1, null, 'a'), (2, 'x', 'b')`,
      target: `insert into t values (1, 'x', 'b')`,
      entities: { t: { match: ['email'], update: true } },
    });
    await w.copy('t');
    await w.source.query(`update t set note = 'edited' where id = 1`);
    expect((await w.copy('t', { update: true })).entities[0]).toMatchObject({ created: 0, updated: 1 });
    expect(await w.target.dump('t')).toEqual(['(1,x,b)', '(3,,edited)']);
  });

  test('are forgotten when their rows are deleted or overwritten', async () => {
    const w = await pair('postgres', 'postgres', STRANGERS);
    await w.copy('people');
    await w.target.query('delete from people');
    expect((await w.copy('people')).entities[0]).toMatchObject({ created: 1, renumbered: 0 });
    expect(await w.target.count('rowferry_ids')).toBe(0);

    await w.target.query(`update people set email = 'mine', created_at = now()`);
    await w.copy('people');
    expect(await w.target.count('rowferry_ids')).toBe(1);
    await w.load({ truncate: true });
    expect(await w.target.count('rowferry_ids')).toBe(0);
  });

  const DENY = {
    postgres: (w) =>
      w.target.admin('alter schema public owner to postgres; revoke create on schema public from public'),
    mysql: (w) => w.target.query(`revoke create, create temporary tables on ${w.target.name}.* from ordinary`),
  };
  test.each(['postgres', 'mysql'].filter((name) => has(name)))(
    'in %s, a role that may not create the table is refused only if it needs it',
    async (dialect) => {
      const w = await pair(dialect, dialect, STRANGERS);
      await DENY[dialect](w);
      await expect(w.transfer('people', { dryRun: true })).rejects.toThrow(
        /rowferry_ids.*Grant it CREATE.*"match: \[email\]"/,
      );
      const natural = between(w.source, w.target, { entities: { people: { match: ['email'] }, letters: null } });
      expect(each(await natural.transfer('people'), 'created')).toEqual({ people: 1, letters: 1 });
    },
  );

  test('a row that somebody adds under a planned id during the run does not get our children', async () => {
    const w = await world({
      schema: `create table team (id int primary key); create table person (id int primary key, team_id int references team, email text unique);
        create table note (id int primary key, person_id int references person)`,
      source: `insert into team values (1); insert into person values (1, 1, 'prod'); insert into note values (1, 1)`,
    });
    const { waiting, release } = await gate(w.target, 'team');
    const running = w.transfer('team');
    await vi.waitFor(async () => expect(await waiting()).toHaveLength(1), PATIENTLY);
    await w.target.query(`insert into person values (1, null, 'dev')`);
    await release();
    expect((await running).success).toBe(true);
    expect(await w.target.column('select email from note join person on person.id = person_id')).toEqual(['prod']);
  });

  test('the plan shows what was matched by what, and how many rows are renumbered', async () => {
    const w = await world({
      schema: 'create table t (id int primary key, code text unique)',
      source: `insert into t values (1, 'a'), (2, 'b'), (3, 'c'), (4, 'd')`,
      target: `insert into t values (1, 'a'), (2, 'mine'), (9, 'c'), (4, 'd')`,
    });
    const { stdout } = await w.cli('data transfer -s prod -t dev --entity t --dry-run');
    expect(stdout).toMatch(/Renumbered ┃.*│ t +│ +4 │ +3 │ +1 │ +1 │.*Matched in t: 2 by id; 1 by code/s);
  });
});

describe('the plan warns of what the schema does not declare', () => {
  test('ids with no foreign key, when the rows that they may name get other ids', async () => {
    const w = await world({
      schema: `create table shop_orders (id int primary key, number text unique);
        create table note (note_id int primary key, shop int references shop_orders, order_id int, subject_type text, subject_id int, stripe_id text, note_type text)`,
      source: `insert into shop_orders values (1, 'prod'); insert into note values (1, 1, 1, 'Order', 1, 'x', 'y')`,
    });
    const aboutIds = async () =>
      (await w.copy('note', { dryRun: true })).warnings.filter((warning) => warning.startsWith('Ids in'));
    expect(await aboutIds()).toEqual([]);
    await w.target.query(`insert into shop_orders values (1, 'dev')`);
    expect(await aboutIds()).toEqual([
      expect.stringContaining('Ids in note.order_id, note.subject_id are copied as they are'),
    ]);
  });

  test('a new parent that comes without its many-to-many links, with the line that brings them', async () => {
    const w = await world({
      schema: `create table team (id int primary key); create table rights (id int primary key);
        create table member (id int primary key, team_id int references team);
        create table team_rights (id int primary key, team_id int not null references team, right_id int not null references rights)`,
      source: `insert into team values (1), (2); insert into rights values (1); insert into member values (1, 1), (2, 2); insert into team_rights values (1, 2, 1)`,
    });
    expect((await w.transfer('member', { limit: 1 })).warnings).toEqual([]);
    expect((await w.transfer('member')).warnings).toEqual([
      expect.stringContaining('add under model.follow: team_rights.team_id: always'),
    ]);
  });
});

test('values that strangers share, and a running number, do not make two rows one record', async () => {
  const w = await pair('sqlite', 'sqlite', {
    tables: {
      orgs: 'id int primary key, slug text not null unique, name text, timezone text, currency text',
      invoices: 'id int primary key, number int not null unique, customer text, created_at {moment}',
    },
    source: {
      orgs: [[1, 'acme', 'Acme', 'Europe/Berlin', 'EUR']],
      invoices: [
        [1, 1, 'Acme', '2024-01-01 10:11:12.123'],
        [2, 2, 'Globex', '2024-01-02 10:11:12.123'],
      ],
    },
    target: {
      orgs: [[1, 'test', 'Mine', 'Europe/Berlin', 'EUR']],
      invoices: [
        [1, 1, 'Mine', '2026-05-01 10:11:12.456'],
        [9, 2, 'Mine too', '2026-05-02 10:11:12.456'],
      ],
    },
  });
  expect((await w.copy('orgs')).entities).toMatchObject([{ renumbered: 1, differing: 0 }]);
  expect((await w.copy('invoices')).entities).toMatchObject([{ toCreate: 0, differing: 2 }]);
});

test('a copy whose natural key was edited is warned of', async () => {
  const w = await pair('sqlite', 'sqlite', {
    tables: { users: 'id int primary key, email text unique, created_at {moment}' },
    source: { users: [[1, 'a', '2024-01-01 10:11:12.123']] },
    target: { users: [[1, 'b', '2024-01-01 10:11:12.123']] },
    entities: { users: { match: ['email'] } },
  });
  expect((await w.copy('users')).warnings.join()).toContain('beside a row with the same id and creation time');
});

test.each(['postgres', 'mysql', 'sqlite'].filter((name) => has(name)))(
  "%s: a parent keeps the row that a trigger made for it under another row's planned id",
  async (dialect) => {
    const w = await pair(dialect, dialect, {
      tables: {
        users: 'id int primary key, boss_id int -> users',
        profiles: 'id {serial} primary key, user_id int not null unique -> users, bio varchar(20)',
      },
      source: {
        users: [
          [1, null],
          [2, 1],
        ],
        profiles: [
          [1, 2, 'real'],
          [2, 1, 'not taken'],
        ],
      },
    });
    const make = 'insert into profiles (user_id) values (new.id)';
    const head = 'create trigger make after insert on users for each row';
    await w.target.query(
      dialect === 'postgres'
        ? `create function make() returns trigger language plpgsql as $$ begin ${make}; return new; end $$; ${head} execute function make()`
        : `${head} begin ${make}; end`,
    );
    expect(await w.transfer('users', { ids: ['2'], label: 'x', verify: true })).toMatchObject({ success: true });
    expect(await w.target.rows('profiles', 'user_id, bio')).toEqual([
      [1, null],
      [2, 'real'],
    ]);
    await w.run({ job: 'undo', label: 'x' });
    expect(await w.target.count('users')).toBe(0);
  },
);
