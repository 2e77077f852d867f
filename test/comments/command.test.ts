import { expect, test } from 'vitest';
import { parseCommand } from '../../src/comments/command.ts';
import { triggerOf } from '../../src/comments/trigger.ts';
import { operationOf, payloadsOf } from '../support/github.ts';

const CONFIG = {
  source: 'prod',
  targets: ['dev', 'qa'],
  maxLimit: 100,
  presets: { smoke: { limit: 5, copyFiles: true }, huge: { limit: 101 }, bare: { noMask: true }, typo: { limt: 1 } },
};
const FIXED = { job: 'transfer', source: 'prod', target: 'dev', label: 'pr-7', pullRequest: 7, limit: 100 };
const parse = (body) => parseCommand(body, CONFIG, 7);

test.each([
  ['/seed', {}],
  ['/seed plan', { dryRun: true }],
  ['/seed smoke', { limit: 5, copyFiles: true }],
  ['/Seed PLAN smoke -l 2 -t qa -s prod', { limit: 2, copyFiles: true, dryRun: true, target: 'qa' }],
  ['/seed --limit 3\r\n\r\nThanks! --no-mask is not needed', { limit: 3 }],
  ['\uFEFF/seed\u00A0—limit\u00A03 –copy‑files –v', { limit: 3, copyFiles: true, verbose: true }],
  ['/seed —limit=3 -y --json', { limit: 3 }],
  ['/seed -l 3 \\\r\n  --update\nprose', { limit: 3, update: true }],
  [
    '/seed -f “title:eq:it’s a — dash” -f ‘id:in:[“a,b”, c]’',
    { filter: ['title:eq:it’s a — dash', 'id:in:["a,b", c]'] },
  ],
  ['/seed -f id:in:[7, 8] --filter=note:eq:"$(x); `y` ["', { filter: ['id:in:[7, 8]', 'note:eq:$(x); `y` ['] }],
])('%j is a transfer', (body, fields) => {
  expect(parse(body).requests).toEqual([{ ...FIXED, ...fields }]);
});

test('undo and status cover every target, unless one is named', () => {
  expect(parse('/seed undo').requests.map(({ job, target, label }) => [job, target, label])).toEqual([
    ['undo', 'dev', 'pr-7'],
    ['undo', 'qa', 'pr-7'],
  ]);
  expect(parse('/seed status -t qa').requests).toEqual([{ job: 'labels', target: 'qa', pullRequest: 7 }]);
  expect(['/seed help', '/seed --help'].map(parse)).toEqual([{ kind: 'help' }, { kind: 'help' }]);
});

test('refresh gets the limit only beside a selection, and a preset of that name keeps its meaning', () => {
  const bare = { ...FIXED, limit: undefined, refresh: true };
  expect(parse('/seed refresh').requests).toEqual([bare]);
  expect(parse('/seed plan --refresh --discard-edits').requests).toEqual([
    { ...bare, dryRun: true, discardEdits: true },
  ]);
  expect(parse('/seed refresh -f id:gt:1').requests).toEqual([{ ...FIXED, refresh: true, filter: ['id:gt:1'] }]);
  expect(parseCommand('/seed refresh', { ...CONFIG, presets: { refresh: { limit: 3 } } }, 7).requests).toEqual([
    { ...FIXED, limit: 3 },
  ]);
});

test('reset and destroy are for previews, and a preset of either name keeps its meaning', () => {
  const requests = (body, config) => parseCommand(body, { ...CONFIG, ...config }, 7, { previews: ['qa'] }).requests;
  const reset = { ...FIXED, target: 'qa', reset: true };
  expect(requests('/seed destroy')).toEqual([{ job: 'drop', target: 'qa', pullRequest: 7 }]);
  expect(requests('/seed reset')).toEqual([reset]);
  expect(requests('/seed reset', { auto: 'smoke' })).toEqual([{ ...reset, limit: 5, copyFiles: true }]);
  expect(requests('/seed reset -l 2', { auto: 'smoke' })).toEqual([{ ...reset, limit: 2 }]);
  expect(requests('/seed reset', { presets: { reset: { limit: 3 } } })).toEqual([{ ...FIXED, limit: 3 }]);
  expect(() => requests('/seed destroy -t dev')).toThrow('which dev is not');
});

test.each([
  ['reset', 'is for a target with "ephemeral: true"'],
  ['--no-mask', 'cannot pass --no-mask'],
  ['bare', 'cannot pass --no-mask'],
  ['--allow-protected', 'cannot pass --allow-protected'],
  ['undo --allow-protected', 'cannot pass --allow-protected'],
  ['--ids-from /etc/passwd', 'it is a path'],
  ['--config other.yml', 'comes from the default branch'],
  ['undo --label pr-8', 'cannot pass --label'],
  ['--pull-request 8', 'cannot pass --pull-request'],
  ['--shard 1/2', 'cannot pass --shard'],
  ['-t prod', 'only these targets: dev, qa.'],
  ['-t postgres://u:secret@db.invalid/x', 'only these targets'],
  ['-s dev', 'only the environment prod'],
  ['postgres://u:secret@db.invalid/x', 'cannot pass a URL'],
  ['--limit 101', 'at most 100 rows'],
  ['huge', 'at most 100 rows'],
  ['--limit 0', '--limit must be at least 1'],
  ['--limt 1', 'Did you mean --limit?'],
  ['smok', 'Did you mean "smoke"?'],
  ['constructor', 'neither a command nor a preset'],
  ['typo', 'comments.presets.typo: "limt" does not apply'],
  ['smoke please', 'Put remarks on a later line'],
  ['undo --limit 1', '--limit does not apply'],
  ["-f name:eq:O'Neil", 'A quote is never closed'],
])('/seed %s is refused', (rest, message) => {
  expect(() => parse(`/seed ${rest}`)).toThrow(message);
  expect(() => parse(`/seed ${rest}`)).not.toThrow('secret');
});

test("of GitHub's payloads, only a person's new command on an open pull request, or its opening or closing, is a trigger", () => {
  const comments = payloadsOf('issue_comment');
  const trigger = (payload, body, change = () => {}) => {
    const copy = structuredClone(payload);
    Object.assign(copy.issue, { pull_request: {}, state: 'open' });
    copy.comment.body = body;
    change(copy);
    return triggerOf('issue_comment', copy) !== undefined;
  };
  expect(comments.map((payload) => trigger(payload, '/seed'))).toEqual(
    comments.map(({ action }) => action === 'created'),
  );
  const created = comments.find(({ action }) => action === 'created');
  expect(
    ['/seeds', '/seed-x', 'try /seed', '> /seed', '`/seed`', 'hi\n/seed', ''].filter((body) => trigger(created, body)),
  ).toEqual([]);
  const changes = [
    ({ issue }) => delete issue.pull_request,
    ({ issue }) => Object.assign(issue, { state: 'closed' }),
    ({ comment }) => Object.assign(comment.user, { type: 'Bot' }),
  ];
  expect(changes.map((change) => trigger(created, '/seed', change))).toEqual([false, false, false]);

  const pulls = payloadsOf('pull_request');
  expect(pulls.map((payload) => triggerOf('pull_request', payload) !== undefined)).toEqual(
    pulls.map(({ action }) => /^(opened|reopened|closed)$/.test(action)),
  );
  expect([triggerOf('push', created), triggerOf('issue_comment', null)]).toEqual([undefined, undefined]);
});

test("the check against GitHub's description can fail", () => {
  const faults = (path, body, query = {}) => operationOf({ method: 'POST', path, query, body }).faults.length;
  const path = '/repos/o/r/issues/comments/1/reactions';
  expect([
    faults(path, { content: 'eyes' }),
    faults(path, { content: 'ears' }),
    faults(path, { content: 'eyes' }, { x: '1' }),
    faults('/nothing'),
  ]).toEqual([0, 1, 1, 1]);
});

test("the file's own presets are filled in, and held to a comment's limits", () => {
  const roots = [{ entity: 'orgs' }, { entity: 'users', sample: '1%' }];
  const presets = {
    demo: { description: 'x', roots },
    smoke: { limit: 9 },
    wide: { limit: 101 },
    deep: { maxRows: 501 },
  };
  const request = (body) => parseCommand(body, { ...CONFIG, maxRows: 500 }, 7, { presets }).requests[0];
  expect(request('/seed demo')).toEqual({ ...FIXED, roots, maxRows: 500 });
  expect(request('/seed --preset smoke --max-rows 20')).toEqual({ ...FIXED, limit: 9, maxRows: 20 });
  expect(request('/seed smoke').limit).toBe(5);
  expect(() => request('/seed wide')).toThrow('comments.maxLimit');
  expect(() => request('/seed deep')).toThrow('comments.maxRows');
});

test("a comment's files are bounded in all, and it can only lower that", () => {
  const request = (body) => parseCommand(body, { ...CONFIG, maxFileBytes: '1MB' }, 7).requests[0];
  expect(request('/seed')).toEqual(FIXED);
  expect(request('/seed smoke --max-file-size 9KB')).toMatchObject({ maxFileBytes: '1MB', maxFileSize: '9KB' });
  expect(request('/seed --copy-files --max-file-bytes 1000000').maxFileBytes).toBe('1000000');
  expect(() => request('/seed --copy-files --max-file-bytes 1MiB')).toThrow('comments.maxFileBytes');
  expect(() => request('/seed --copy-files --max-file-bytes 0')).toThrow('a size such as');
});
