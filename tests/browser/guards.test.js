// The multi-tenant example, as several users of one web browser see it.

import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { createHmac } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { after } from 'node:test';
import {
  browserTest,
  control,
  eventually,
  expectColumn,
  expectField,
  expectHeading,
  expectText,
  follow,
  open,
  press,
  serve,
} from './support.js';

const SECRET = 'a secret that is at least 32 bytes long';

async function startExample() {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const address = `127.0.0.1:${probe.address().port}`;
  await once(probe.close(), 'close');
  const env = { ADDRESS: address, DATABASE_URL: 'sqlite::memory:', JWT_SECRET: SECRET };
  const server = spawn(process.env.MULTI_TENANT_BINARY, { env, stdio: 'ignore' });
  after(() => server.kill());
  await eventually(async () => (await fetch(`http://${address}/health/ready`)).ok, true);
  return `http://${address}`;
}

function bearer(claims) {
  const encoded = (json) => Buffer.from(JSON.stringify(json)).toString('base64url');
  const signed = `${encoded({ alg: 'HS256' })}.${encoded({ exp: Math.floor(Date.now() / 1000) + 600, ...claims })}`;
  return { authorization: `Bearer ${signed}.${createHmac('sha256', SECRET).update(signed).digest('base64url')}` };
}

const root = await startExample();
const admin = bearer({ sub: 'ann', tenant: 'north', admin: true });
const member = bearer({ sub: 'max', tenant: 'north' });
const stranger = bearer({ sub: 'sue', tenant: 'south', admin: true });

async function createProject(name) {
  const headers = { ...admin, 'content-type': 'application/json' };
  const answer = await fetch(`${root}/projects`, {
    method: 'POST',
    headers,
    body: JSON.stringify({ name, budget: 7 }),
  });
  assert.equal(answer.status, 201);
  return answer.headers.get('location').slice(root.length);
}

/** What each user in turn gets for a row that has not changed for years, which makes a cache trust it for months. */
async function readsInTurn(page, t, name, droppedHeaders) {
  const path = await createProject(name);
  const origin = await serve(t, async (request, response) => {
    const headers = Object.entries(request.headers).filter(([header]) => /^(authorization|if-.*)$/.test(header));
    const answer = await fetch(root + request.url, { headers });
    const kept = [...answer.headers].filter(([header]) => !droppedHeaders.includes(header));
    const age = answer.headers.has('last-modified') && { 'last-modified': 'Wed, 01 Jan 2020 00:00:00 GMT' };
    response.writeHead(answer.status, { ...Object.fromEntries(kept), ...age });
    response.end(await answer.text());
  });
  await page.goto(`${origin}/health/live`);
  const read = async ([url, headers]) => {
    const answer = await fetch(url, { headers });
    return [answer.status, (await answer.json()).budget ?? null];
  };
  const reads = [];
  for (const headers of [admin, member, stranger, {}]) reads.push(await page.evaluate(read, [path, headers]));
  return reads;
}

browserTest("the web browser's cache gives nobody the row that another user read", async (page, t) => {
  assert.deepEqual(await readsInTurn(page, t, 'Asked again', []), [
    [200, 7],
    [200, null],
    [404, null],
    [401, null],
  ]);
});

browserTest('without Cache-Control it would give that row to all of them', async (page, t) => {
  assert.deepEqual(await readsInTurn(page, t, 'Trusted', ['cache-control']), Array(4).fill([200, 7]));
});

browserTest(
  'a field that a user may not see is in no table, item or form, and their edit keeps it',
  async (page) => {
    const path = await createProject('Plain');
    for (const view of ['#/projects', `#${path}`, '#new/projects', `#edit${path}`]) {
      await open(page, view, root);
      const text = await page.locator('body').textContent();
      assert.match(text, /Name/, view);
      assert.doesNotMatch(text, /budget/i, view);
    }
    await control(page, 'Name').fill('Renamed');
    await press(page, 'Save');
    await expectHeading(page, 'Renamed');
    assert.equal((await (await fetch(root + path, { headers: admin })).json()).budget, 7);
  },
  { extraHTTPHeaders: member },
);

browserTest(
  'an item goes to the trash, comes back, and is deleted for good',
  async (page) => {
    const path = await createProject('Twice');
    const remove = async (action, fate) => {
      await press(page, action);
      await expectText(page.getByRole('dialog'), fate);
      await press(page.getByRole('dialog'), 'Delete');
    };
    const findInTrash = async () => {
      await follow(page, 'Trash');
      await expectColumn(page, 'Name', ['Twice']);
      await follow(page, 'Twice');
      await expectHeading(page, 'Twice');
    };
    await open(page, `#${path}`, root);
    await remove('Delete', 'will be moved to the trash');
    await findInTrash();
    await press(page, 'Restore');
    await expectText(page, 'Restored Twice.');
    await expectField(page, 'Budget', '7');

    await remove('Delete', 'will be moved to the trash');
    await findInTrash();
    await createProject('Twice');
    await press(page, 'Restore');
    await expectText(page.getByRole('alert'), 'already taken');
    await remove('Delete for good', 'cannot be undone');
    await expectText(page, 'No projects yet.');
  },
  { extraHTTPHeaders: admin },
);
