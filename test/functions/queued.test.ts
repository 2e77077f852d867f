import { createVerify, generateKeyPairSync } from 'node:crypto';
import { describe, expect, test } from 'vitest';
import { startCloud } from '../support/cloud.ts';
import { signedDelivery, startGitHub } from '../support/github.ts';
import { runAction, startFunction } from '../support/surfaces.ts';
import { connectionsOf, gate, PATIENTLY, projectWith, world } from '../support/world.ts';

const notes = (comments) =>
  world({
    schema: 'create table note (id int primary key); create table reply (id int primary key, note int references note)',
    source:
      'insert into note select generate_series(1, 20); insert into reply select n, n from generate_series(1, 20) n',
    config: {
      environments: { prod: { url: '${PROD_DATABASE_URL}', protected: true }, dev: { url: '${DEV_DATABASE_URL}' } },
      model: { root: 'note' },
      comments: { source: 'prod', targets: 'dev', undoOnClose: true, ...comments },
    },
  });
const JOB = { job: 'transfer', source: 'prod', target: 'dev' };
const TOKEN = { ROWFERRY_API_TOKEN: 'api-token' };

describe('webhook', () => {
  const SECRET = "It's a Secret to Everybody";
  async function setUp(comments, variables = { ROWFERRY_GITHUB_TOKEN: 'personal-token' }) {
    const [w, github] = await Promise.all([notes(comments), startGitHub()]);
    const cloud = await startCloud(w, { GITHUB_API_URL: github.url, ...variables });
    const webhook = await cloud.start('webhook', {
      ROWFERRY_WEBHOOK_SECRET: SECRET,
      PROD_DATABASE_URL: '',
      DEV_DATABASE_URL: '',
    });
    const send = (event, payload, options) =>
      webhook(undefined, signedDelivery(event, payload, { secret: SECRET, ...options }));
    return { ...w, github, cloud, send };
  }

  test('only a signed command is queued, once, and it is answered before any work is done', async () => {
    const { github, cloud, send, target } = await setUp();
    const payload = github.commented('/seed -l 2 ');
    expect((await send('issue_comment', payload, { secret: 'another' })).status).toBe(401);
    expect((await send('issue_comment', payload, { headers: { 'x-hub-signature-256': '' } })).status).toBe(401);
    // GitHub's published example gets past the signature, and is then no JSON.
    const example = {
      'content-type': 'text/plain',
      'x-hub-signature-256': 'sha256=757107ea0eb2509fc211221cce984b8a37570b6d7586c22c46f4379c8b043e17',
    };
    expect((await send('ping', undefined, { body: 'Hello, World!', headers: example })).status).toBe(400);
    expect((await send('ping', undefined, { body: '{' })).body.error).toBe('The body is not valid JSON.');
    expect((await send('ping', {})).body.status).toBe('ignored');
    expect((await send('issue_comment', github.commented('nice'))).body.status).toBe('ignored');
    expect(cloud.tasks.all).toEqual([]);

    const form = {
      body: new URLSearchParams({ payload: JSON.stringify(payload) }).toString(),
      headers: { 'content-type': 'application/x-www-form-urlencoded' },
    };
    expect([await send('issue_comment', payload), await send('issue_comment', payload, form)]).toMatchObject([
      { status: 202 },
      { status: 200, body: { status: 'duplicate' } },
    ]);
    expect([cloud.tasks.all.length, github.calls, await target.count('note')]).toEqual([1, [], 0]);

    await cloud.deliverAll();
    expect([github.replies(), await target.count('reply')]).toEqual([
      [expect.stringMatching(/Created 4 records.*\[The run\]/s)],
      2,
    ]);
    const calls = github.calls.length;
    await send('issue_comment', payload);
    expect([await cloud.deliver(cloud.tasks.all[0]), cloud.tasks.all.length, github.calls.length]).toEqual([
      { status: 200, body: { status: 'ignored' } },
      1,
      calls,
    ]);

    await send('pull_request', github.closed());
    await cloud.deliverAll();
    expect([github.replies()[1], await target.count('note')]).toEqual([expect.stringContaining('Deleted 4 rows'), 0]);
  });

  test('a queue that hangs gets an answer all the same, and a redelivery then queues the job', async () => {
    const { github, cloud, send, target } = await setUp();
    const payload = github.commented('/seed -l 1');
    cloud.tasks.fault = () => new Promise(() => {});
    expect((await send('issue_comment', payload)).status).toBe(503);
    const faults = [[503], 'drop'];
    cloud.tasks.fault = () => faults.shift();
    await send('issue_comment', payload);

    // While GitHub is down, the task is to be tried again.
    github.fault = ({ operationId }, act) => (operationId === 'pulls/get' ? [502] : act());
    expect((await cloud.deliver(cloud.tasks.all[0])).status).toBe(500);
    github.fault = (_, act) => act();
    await cloud.deliverAll();
    expect([github.replies(), await target.count('note')]).toEqual([[expect.stringContaining('Created 2 records')], 1]);
  });

  test('as a GitHub App, it gets a token for the one repository, which must be listed', async () => {
    const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
    const app = {
      ROWFERRY_GITHUB_APP_ID: '123',
      ROWFERRY_GITHUB_APP_KEY: privateKey.export({ type: 'pkcs1', format: 'pem' }),
    };
    const { github, cloud, send, target } = await setUp({ repositories: ['codertocat/hello-world'] }, app);
    const installed = (name) =>
      github.commented('/seed -l 1', (payload) =>
        Object.assign(payload, { installation: { id: 9 }, repository: { ...payload.repository, name } }),
      );
    await send('issue_comment', installed('a-stranger'));
    await cloud.deliverAll();
    expect([github.calls, await target.count('note')]).toEqual([[], 0]);

    await send('issue_comment', installed('Hello-World'));
    await cloud.deliverAll();
    const [exchange, ...rest] = github.calls;
    const [head, claims, signature] = exchange.headers.authorization.split(' ')[1].split('.');
    expect(createVerify('RSA-SHA256').update(`${head}.${claims}`).verify(publicKey, signature, 'base64url')).toBe(true);
    expect(exchange).toMatchObject({
      path: '/app/installations/9/access_tokens',
      body: { repositories: ['Hello-World'] },
    });
    expect([...new Set(rest.map(({ headers }) => headers.authorization)), await target.count('note')]).toEqual([
      'token installation-token',
      1,
    ]);
  });

  test('20 commands at once, each delivered twice, give 20 replies and every row once', async () => {
    const w = await setUp();
    const payloads = Array.from({ length: 20 }, (_, at) => w.github.commented(`/seed -f id:lte:${at + 1}`));
    const answers = await Promise.all([...payloads, ...payloads].map((payload) => w.send('issue_comment', payload)));
    expect(answers.filter(({ status }) => status === 202)).toHaveLength(20);
    const worked = await Promise.all([...w.cloud.tasks.all, ...w.cloud.tasks.all].map(w.cloud.deliver));
    expect(worked.filter(({ body }) => body.status === 'finished')).toHaveLength(20);
    const created = w.github
      .replies()
      .map((body) => Number(/Created (\d+)/.exec(body)?.[1] ?? (body.includes('Nothing to do') ? 0 : Number.NaN)));
    expect([created.length, created.reduce((a, b) => a + b), await w.target.count('reply')]).toEqual([20, 40, 20]);
    await expect.poll(() => connectionsOf(w), PATIENTLY).toBe(0);
  });
});

describe('async', () => {
  async function setUp(variables) {
    const w = await notes();
    const cloud = await startCloud(w, variables);
    const post = await cloud.start('transfer', TOKEN);
    const status = async (runId) => (await post(undefined, { method: 'GET', path: `/runs/${runId}` })).body;
    return { ...w, cloud, post, status, queue: async (job) => (await post({ ...job, async: true })).body.runId };
  }

  test('a run is queued, and GET gives its status and then its result', async () => {
    const { cloud, post, status, queue, target } = await setUp();
    const ids = Array.from({ length: 30_000 }, (_, at) => String(at + 19));
    const keyed = { headers: { 'idempotency-key': 'k' } };
    const [accepted, again] = [
      await post({ ...JOB, ids, async: true }, keyed),
      await post({ ...JOB, ids, async: true }, keyed),
    ];
    const { runId } = accepted.body;
    expect([accepted.status, again.body.runId, await status(runId)]).toMatchObject([202, runId, { status: 'queued' }]);
    await cloud.deliverAll();
    expect([await status(runId), await target.ids('note')]).toMatchObject([
      { status: 'success', result: { entities: [{ created: 2 }, { created: 2 }] } },
      [19, 20],
    ]);

    // A failure that would only repeat itself must not be retried.
    const failing = await queue({ ...JOB, entity: 'nope' });
    expect([await cloud.deliverAll(), await status(failing)]).toMatchObject([
      [{ status: 200 }],
      { status: 'failed', errorStatus: 400 },
    ]);
    for (const [fields, code] of [
      [{ target: 'prod', source: 'dev' }, 403],
      [{ noMask: true }, 403],
      [{ job: 'tables', noIdentity: true }, 400],
      [{ async: 'yes' }, 400],
    ])
      expect((await post({ ...JOB, async: true, ...fields })).status).toBe(code);
    expect((await post(undefined, { method: 'GET', path: `/runs/${'0'.repeat(32)}` })).status).toBe(404);
    expect(
      (await post(undefined, { method: 'GET', path: `/runs/${runId}`, headers: { authorization: '' } })).status,
    ).toBe(401);
    await cloud.startWorker({ ROWFERRY_AUTH: '' });
    expect((await cloud.deliver(cloud.tasks.all[0])).body.error).toContain('The worker is closed');
  });

  test.each([JOB, { ...JOB, job: 'tables', noFk: true }])(
    'near its deadline a worker stops, and queues the rest of %j',
    async (job) => {
      const w = await setUp({ ROWFERRY_TIMEOUT_SECONDS: '6' });
      // Two small tables would share a transaction, and the first slice would finish nothing.
      await w.source.query('insert into note select generate_series(21, 6000)');
      const { waiting, release } = await gate(w.target, 'reply');
      const runId = await w.queue(job);
      const first = w.cloud.deliverAll();
      await expect.poll(waiting, PATIENTLY).toHaveLength(1);
      expect((await w.cloud.deliver(w.cloud.tasks.all[0])).status).toBe(409);
      expect([await first, await w.status(runId)]).toMatchObject([
        [{ body: { status: 'continued' } }],
        { status: 'queued', plan: { job: job.job } },
      ]);
      await expect.poll(() => connectionsOf(w), PATIENTLY).toBe(0);
      await release();
      await w.cloud.startWorker({ ROWFERRY_TIMEOUT_SECONDS: '600' });
      await w.cloud.deliverAll();
      const { result } = await w.status(runId);
      expect([
        result.status,
        (result.entities ?? result.tables).map((part) => part.created ?? part.rowsTransferred),
      ]).toEqual(['success', [6000, 20]]);
      expect([w.cloud.tasks.all.length, await w.target.count('reply')]).toEqual([2, 20]);
    },
  );

  test('a job that gets nowhere in a whole slice ends, and one whose worker died is taken over', async () => {
    const w = await setUp({ ROWFERRY_TIMEOUT_SECONDS: '3' });
    const { waiting, release } = await gate(w.target, 'note');
    const stuck = await w.queue(JOB);
    await w.cloud.deliverAll();
    expect([await w.status(stuck), w.cloud.tasks.waiting]).toMatchObject([
      { status: 'failed', error: expect.stringContaining('Cloud Run job') },
      [],
    ]);

    await expect.poll(waiting, PATIENTLY).toHaveLength(0);
    const runId = await w.queue(JOB);
    const dying = w.cloud.deliverAll().catch(() => 'died');
    await expect.poll(waiting, PATIENTLY).toHaveLength(1);
    w.cloud.worker.child.kill('SIGKILL');
    expect(await dying).toBe('died');
    await release();
    await w.cloud.startWorker({ ROWFERRY_TIMEOUT_SECONDS: '600' });
    await expect
      .poll(async () => (await w.cloud.deliver(w.cloud.tasks.all[1])).status, { ...PATIENTLY, interval: 300 })
      .toBe(200);
    expect([(await w.status(runId)).status, await w.target.count('reply')]).toEqual(['success', 20]);
  });

  test('the Action can queue a job and wait for it', async () => {
    const w = await setUp();
    const acting = runAction(projectWith(), {
      ...JOB,
      limit: 1,
      async: true,
      'function-url': w.post.url,
      'function-token': 'api-token',
    });
    await expect.poll(() => w.cloud.tasks.waiting.length, PATIENTLY).toBe(1);
    await w.cloud.deliverAll();
    expect(await acting).toMatchObject({
      code: 0,
      outputs: { created: '2' },
      summary: expect.stringContaining('| note | 1 | 0 | 1 |'),
    });
  });
});

test('progress streams as NDJSON while the job runs', async () => {
  const w = await notes();
  const { release } = await gate(w.target, 'reply');
  const { url } = await startFunction(w, TOKEN);
  const post = (job) =>
    fetch(url, {
      method: 'POST',
      body: JSON.stringify(job),
      headers: { authorization: 'Bearer api-token', accept: 'application/x-ndjson' },
    });
  expect((await post({ ...JOB, entity: 'nope' })).status).toBe(400);
  let text = '';
  for await (const chunk of (await post(JOB)).body.pipeThrough(new TextDecoderStream())) {
    // The job cannot end until a line has arrived.
    if (!text) await release();
    text += chunk;
  }
  const lines = text
    .trimEnd()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect([lines[0].type, ...lines.slice(-2)]).toMatchObject([
    'plan',
    { type: 'progress', done: 40 },
    { type: 'result', result: { success: true } },
  ]);
});

test('20 invocations at once take turns, and leave no connection', async () => {
  const w = await notes();
  const post = await startFunction(w, TOKEN);
  const answers = await Promise.all(
    Array.from({ length: 20 }, (_, at) =>
      post({ ...JOB, limit: at + 1, ...(at % 5 === 0 && { filter: ['nope:eq:1'] }) }),
    ),
  );
  expect(answers.map(({ status }) => status)).toEqual(answers.map((_, at) => (at % 5 === 0 ? 400 : 200)));
  expect(answers.reduce((total, { body }) => total + (body.entities?.[0].created ?? 0), 0)).toBe(20);
  await expect.poll(() => connectionsOf(w), PATIENTLY).toBe(0);
});

test('the Action hands a job to the function, with no configuration of its own', async () => {
  const w = await notes();
  const { url } = await startFunction(w, TOKEN);
  const act = (inputs) =>
    runAction(projectWith(), { ...JOB, 'function-url': url, 'function-token': 'api-token', ...inputs });
  expect(await act({ limit: 2 })).toMatchObject({
    code: 0,
    outputs: { created: '4' },
    stdout: expect.stringMatching(/^::add-mask::api-token.*Transfer plan/s),
  });
  for (const [inputs, message] of [
    [{ 'function-token': 'wrong' }, 'refused the input function-token'],
    [{ target: 'prod' }, 'prod is protected'],
    [{ 'function-url': url.replace('http', 'ftp') }, 'must start with https://'],
  ])
    expect(await act(inputs)).toMatchObject({ code: 2, stdout: expect.stringContaining(message) });
});
