import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { eventVariables, gitIn, startGitHub } from '../support/github.ts';
import { runAction, startFunction } from '../support/surfaces.ts';
import { gate, PATIENTLY, world } from '../support/world.ts';

async function setUp({
  comments,
  source = 'insert into note select n, n from generate_series(1, 9) n',
  dev,
  target,
} = {}) {
  const config = {
    environments: {
      prod: { url: '${PROD_DATABASE_URL}', protected: true },
      dev: { url: '${DEV_DATABASE_URL}', ...dev },
    },
    model: { root: 'note' },
    comments: { source: 'prod', targets: ['dev'], maxLimit: 5, presets: { smoke: { limit: 2 } }, ...comments },
  };
  const [w, github] = await Promise.all([
    world({ schema: 'create table note (id int primary key, body text unique)', source, target, config }),
    startGitHub(),
  ]);
  const deliver = (event, payload, variables) =>
    runAction(w, {}, { ...eventVariables(w, github, event, payload), ...variables });
  return {
    ...w,
    github,
    deliver,
    comment: (body, variables) => deliver('issue_comment', github.commented(body), variables),
  };
}

test('a command gets a reaction at once, and one reply that goes from the plan to the result', async () => {
  const w = await setUp();
  const { waiting, release } = await gate(w.target, 'note');
  const running = w.comment('/seed —limit 3\r\nfor the review');
  await expect.poll(waiting, PATIENTLY).toHaveLength(1);
  await expect
    .poll(w.github.replies, PATIENTLY)
    .toEqual([expect.stringMatching(/Creating records.* 0% 0\/3.*\| note \| 3 \| 0 \| 3 \|/s)]);
  await release();
  expect(await running).toMatchObject({ code: 0, outputs: { created: '3' } });
  expect(w.github.calls[0]).toMatchObject({
    body: { content: 'eyes' },
    headers: { authorization: 'token workflow-token' },
  });
  expect(w.github.reactions).toEqual(['eyes', 'rocket']);
  expect(w.github.replies()).toEqual([
    expect.stringMatching(/Created 3 records.*\/actions\/runs\/77\).*\| note \| 3 /s),
  ]);

  for (const [body, expected] of [
    ['/seed plan', /Dry run.*\| note \| 5 \| 3 \| 2 \|/s],
    ['/seed status', /\| pr-2 \| prod \|.*\| 1 \| 3 \|/],
    ['/seed help', /\/seed smoke.*--copy-files/s],
    ['/seed undo', /Deleted 3 rows/],
    ['/seed status', /dev holds nothing/],
  ]) {
    expect((await w.comment(body)).code).toBe(0);
    expect(w.github.replies().at(-1)).toMatch(expected);
  }
  expect([w.github.replies().length, await w.target.count('note')]).toEqual([6, 0]);
});

test('/seed refresh repeats every seed of the pull request, and none beyond the limit', async () => {
  const w = await setUp();
  await w.comment('/seed smoke');
  await w.comment('/seed -f id:gt:7');
  await w.source.query(`delete from note where id in (1, 9); update note set body = 'new' where id = 8`);
  expect(await w.comment('/seed refresh')).toMatchObject({
    code: 0,
    outputs: { created: '1', updated: '1', deleted: '2' },
  });
  expect(w.github.replies().at(-1)).toMatch(/Created 1 record, updated 1, deleted 2 .*No longer selected/s);
  expect(await w.target.column('select body from note order by id')).toEqual(['2', '3', 'new']);

  await w.target.query(`update rowferry_ledger set item = replace(item, '"limit":2', '"limit":50')`);
  await w.comment('/seed refresh');
  expect(w.github.replies().at(-1)).toMatch(/Refused.*more than 5 rows/s);
});

test('a comment that is no command causes no request', async () => {
  const w = await setUp();
  expect([await w.comment('looks good'), w.github.calls]).toMatchObject([
    { code: 0, outputs: { status: 'skipped' } },
    [],
  ]);
});

test('each refusal is a reply that says why, and nothing is written', async () => {
  const w = await setUp({ comments: { permission: 'maintain', targets: ['dev', 'prod'] } });
  const { github } = w;
  const { head } = github.pullRequest;
  const refused = async (body, why) => {
    expect((await w.comment(body)).code).toBe(2);
    expect([github.replies().at(-1), github.reactions.at(-1)]).toEqual([expect.stringContaining(why), 'confused']);
  };
  await refused('/seed', 'needs maintain permission on this repository, and Codertocat has write');
  github.role = undefined;
  await refused('/seed help', 'has none');
  github.role = { permission: 'admin', role_name: 'a custom role' };
  await refused('/seed --no-mask', 'only the CLI and the SDK');
  await refused('/seed -t prod', 'prod is protected');
  await refused('/seed --copy-files --target-gcs-bucket elsewhere', 'must be a bucket that');
  await refused('/seed -f nope:eq:1', 'is not a known column of note');
  head.repo = { full_name: 'someone/else' };
  await refused('/seed', 'comes from a fork');
  expect(await w.target.count('note')).toBe(0);
});

test("the configuration must be the default branch's", async () => {
  const w = await setUp();
  const { github } = w;
  const git = gitIn(w.folder);
  const commit = (message) => git('commit', '-q', '--allow-empty', '-m', message) || git('rev-parse', 'HEAD');
  git('init', '-q', '-b', 'main');
  git('add', 'rowferry.yml');
  const [main, first, head] = ['main', 'first', 'head'].map(commit);
  const merge = git('commit-tree', 'HEAD^{tree}', '-p', main, '-p', head, '-m', 'merge');
  github.pullRequest.head.sha = head;
  github.commits = ['a', 'b', 'c', 'd', first, head];
  github.files['rowferry.yml'] = readFileSync(join(w.folder, 'rowferry.yml'), 'utf8');
  const replyAt = async (sha) => {
    git('checkout', '-q', sha);
    await w.comment('/seed plan', { GITHUB_SHA: main });
    return github.replies().at(-1);
  };
  for (const sha of [head, first, merge]) expect(await replyAt(sha)).toContain("holds the pull request's own commit");
  expect(await replyAt(main)).toContain('Dry run');
  w.configure(github.files['rowferry.yml'].replace('maxLimit: 5', 'maxLimit: 9'));
  expect(await replyAt(main)).toContain("is not the default branch's");

  const masked = `maskKey: k\n    mask: { note.body: { function: ./masks.ts#hide } }`;
  github.files['rowferry.yml'] = github.files['rowferry.yml'].replace('protected: true', masked);
  github.files['masks.ts'] = 'export const hide = () => null;';
  w.configure(github.files['rowferry.yml']);
  w.write('masks.ts', 'export const hide = (value) => value;');
  expect(await replyAt(main)).toContain("masks.ts in the workspace is not the default branch's");
});

test('each pull request can have a schema of its own, and closing it undoes its runs', async () => {
  const w = await setUp({
    comments: { undoOnClose: true },
    dev: { schema: 'pr_${PR_NUMBER}' },
    target: 'create schema pr_2; create table pr_2.note (like note including all)',
  });
  await w.comment('/seed smoke');
  expect([await w.target.count('pr_2.note'), await w.target.count('public.note')]).toEqual([2, 0]);
  expect((await w.cli('data labels -t dev')).stderr).toContain('Pass --pull-request');
  expect((await w.cli('data labels -t dev --pull-request 2')).stdout).toContain('pr-2');
  for (const _ of [1, 2]) expect((await w.deliver('pull_request_target', w.github.closed())).code).toBe(0);
  expect([await w.target.count('pr_2.note'), w.github.replies().slice(1)]).toEqual([
    0,
    [expect.stringContaining('Deleted 2 rows')],
  ]);
});

test('without undoOnClose, closing does nothing', async () => {
  const w = await setUp();
  await w.comment('/seed smoke');
  await w.deliver('pull_request_target', w.github.closed());
  expect([await w.target.count('note'), w.github.replies().length]).toEqual([2, 1]);
});

test('commands on one target take turns, and the one that waits says so', async () => {
  const w = await setUp();
  const { waiting, release } = await gate(w.target, 'note');
  const first = w.comment('/seed smoke');
  await expect.poll(waiting, PATIENTLY).toHaveLength(1);
  const second = w.comment('/seed -l 4');
  await expect.poll(() => w.github.replies().join(), PATIENTLY).toContain('Waiting for another run');
  await release();
  await Promise.all([first, second]);
  expect([w.github.replies(), await w.target.count('note')]).toEqual([
    Array(2).fill(expect.stringContaining('Created 2 records')),
    4,
  ]);
});

test('row data cannot mention or format, a reply fits, and progress is throttled', async () => {
  const w = await setUp({
    comments: { maxLimit: 1000 },
    source: `insert into note values (0, E'@all #1\\n<img src=x> | [l](http://e) <!--'); insert into note select n, n || repeat('é', 700) from generate_series(1, 400) n`,
  });
  await w.comment('/seed -v -l 1');
  expect(w.github.replies()[0]).toContain(
    '| @&#8288;all #&#8288;1\\\\n\\<img src=x\\> \\| \\[l\\](http:&#8288;//e) \\<\\!-- |',
  );
  const started = Date.now();
  await w.comment('/seed -v --batch-size 1');
  expect(w.github.replies()[1]).toMatch(/Created 400 records.*too large to show/s);
  const edits = w.github.callsOf('issues/update-comment').filter(({ at }) => at > started);
  expect(edits.length).toBeLessThanOrEqual(2 + (Date.now() - started) / 3000);
});

describe('when GitHub misbehaves', () => {
  test('rate limits are waited out, faults are retried, and a lost answer makes no second reply', async () => {
    const w = await setUp();
    const { github } = w;
    github.comments.push(
      ...Array.from({ length: 7 }, (_, id) => ({ id, body: 'chat', user: { login: 'someone', type: 'User' } })),
    );
    const faults = {
      'pulls/get': [() => [502], () => 'drop'],
      'repos/get-collaborator-permission-level': [
        () => [403, { message: 'secondary rate limit' }, { 'retry-after': '1' }],
      ],
      'issues/create-comment': [(act) => act() && [500]],
      'issues/update-comment': [
        () => [
          429,
          {},
          { 'x-ratelimit-remaining': '0', 'x-ratelimit-reset': String(Math.ceil(Date.now() / 1000) + 1) },
        ],
        () => [503],
      ],
    };
    github.fault = ({ operationId }, act) => faults[operationId]?.shift()?.(act) ?? act();
    expect((await w.comment('/seed smoke')).code).toBe(0);
    expect([github.replies(), Object.values(faults).flat()]).toEqual([
      [expect.stringContaining('Created 2 records')],
      [],
    ]);
    const [limited, repeated] = github.callsOf('repos/get-collaborator-permission-level');
    expect(repeated.at - limited.at).toBeGreaterThanOrEqual(990);
  });

  test('a rerun edits its own reply on a later page, and never a forged one', async () => {
    const w = await setUp();
    const { github } = w;
    github.author = { login: 'machine-user', type: 'User' };
    const payload = github.commented('/seed smoke');
    await w.deliver('issue_comment', payload);
    const forged = Array.from({ length: 4 }, (_, id) => ({
      id,
      body: github.replies()[0],
      user: { login: 'someone', type: 'User' },
    }));
    github.comments.unshift(...forged);
    await w.deliver('issue_comment', payload);
    expect([github.replies(), forged[0].body]).toEqual([
      [expect.stringContaining('Nothing to do')],
      expect.stringContaining('Created 2'),
    ]);
  });

  test('a reply that cannot be written does not stop the job, and an unknown permission does', async () => {
    const w = await setUp();
    w.github.fault = ({ method }, act) =>
      method === 'GET' ? act() : [403, { message: 'Resource not accessible by integration' }];
    expect(await w.comment('/seed smoke')).toMatchObject({
      code: 0,
      stdout: expect.stringContaining('The token needs "pull-requests: write"'),
    });
    w.github.fault = ({ path }, act) =>
      path.endsWith('/permission') ? [403, { message: 'rate limit' }, { 'retry-after': '3000' }] : act();
    expect([(await w.comment('/seed')).code, await w.target.count('note')]).toEqual([1, 2]);
  });
});

test('with function-url, a comment needs no database password', async () => {
  const w = await setUp();
  const { url } = await startFunction(w, { ROWFERRY_API_TOKEN: 'api-token' });
  const variables = {
    PROD_DATABASE_URL: '',
    DEV_DATABASE_URL: '',
    'INPUT_FUNCTION-URL': url,
    'INPUT_FUNCTION-TOKEN': 'api-token',
  };
  expect((await w.comment('/seed smoke', variables)).code).toBe(0);
  expect([w.github.replies(), await w.target.count('note')]).toEqual([
    [expect.stringMatching(/Created 2 records.*\| note \| 2 /s)],
    2,
  ]);
});
