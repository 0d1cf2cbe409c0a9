// The page on an API that is not the bookshop, with the kinds of field and link that the bookshop lacks.

import assert from 'node:assert/strict';
import {
  bodyOf,
  browserTest,
  control,
  eventually,
  expectColumn,
  expectError,
  expectField,
  expectText,
  follow,
  forward,
  open,
  press,
  route,
  serve,
} from './support.js';

const ID = '9223372036854775807';
const text = { type: 'string' };
const SCHEMA = {
  title: 'WeatherProbe',
  properties: {
    id: { type: 'integer', readOnly: true },
    name: text,
    serial: { type: 'integer' },
    seenAt: { type: 'string', format: 'date-time' },
    wakesAt: { type: 'string', nullable: true, format: 'time-local' },
    sealed: { type: 'boolean', nullable: true },
    settings: {},
    site: { type: 'object', nullable: true, properties: { town: text } },
    aliases: { type: 'array', items: text },
    readings: {
      type: 'array',
      items: { type: 'object', properties: { id: { type: 'integer', readOnly: true }, note: text } },
    },
  },
  'x-import': ['text/csv'],
};

const probe = (root) => `{"id":${ID},"name":"North","serial":9007199254740993,"seenAt":"2026-01-31T13:45:00.123456Z",
  "wakesAt":null,"sealed":null,"settings":{"gain":0.10000000000000000001,"old":true},"site":null,"aliases":["a","b"],
  "readings":[{"id":9007199254740995,"note":"dry"}],"_links":{"self":{"href":"${root}/probes/${ID}"},
  "reset":{"href":"${root}/probes/${ID}/reset"},"report":{"href":"${root}/report{?year}","templated":true}}}`;

/** Gives the API's root and the writes that it has had. `answers` adds to it, by method and path. */
async function probeApi(t, answers = {}) {
  const writes = [];
  const root = await serve(t, async (request, response) => {
    if (request.url.startsWith('/browser')) return forward(request, response);
    const link = (path) => ({ href: root + path });
    if (!['GET', 'OPTIONS'].includes(request.method)) writes.push({ request, body: await bodyOf(request) });
    const known = {
      'GET /': () => [200, { _links: { probes: link('/probes'), profile: link('/profile') } }],
      'GET /profile': () => [200, { _links: { probes: link('/profile/probes') } }],
      'GET /profile/probes': () => [200, SCHEMA],
      'GET /probes': () => [200, `{"_embedded":{"probes":[${probe(root)}]},"_links":{}}`],
      [`GET /probes/${ID}`]: () => [200, probe(root), { etag: 'W/"7"' }],
      [`GET /probes/${ID}/reset`]: () => [405, {}],
      'GET /report': () => [200, '{"rain":12.50}'],
      ...answers,
    }[`${request.method} ${request.url.split('?')[0]}`];
    const [status, body, headers] = known?.() ?? [200, {}, { allow: 'GET, POST, PATCH' }];
    response.writeHead(status, { 'content-type': 'application/json', ...headers });
    response.end(typeof body === 'string' ? body : JSON.stringify(body));
  });
  return { root, writes };
}

browserTest('large numbers are shown, and sent back, digit for digit', async (page, t) => {
  const { root, writes } = await probeApi(t);
  await open(page, '#/probes', root);
  await expectColumn(page, 'Serial', ['9007199254740993']);
  await follow(page, 'North');
  await expectField(page, 'Id', ID);
  await expectText(page.locator('dl'), '0.10000000000000000001');
  await follow(page, 'Edit');
  await control(page, 'Serial').fill('+09007199254740997');
  await control(page, 'Note').fill('wet');
  await press(page, 'Save');
  await expectText(page, 'Your changes were saved.');
  assert.equal(writes[0].body, '{"serial":9007199254740997,"readings":[{"id":9007199254740995,"note":"wet"}]}');
  assert.equal(writes[0].request.headers['if-match'], '"7"');
});

browserTest('rows that have no id are listed without a column or a link for it', async (page, t) => {
  const probes = [{ name: 'North', serial: 1, _links: {} }];
  const { root } = await probeApi(t, { 'GET /probes': () => [200, { _embedded: { probes }, _links: {} }] });
  await open(page, '#/probes', root);
  await expectColumn(page, 'Name', ['North']);
  assert.deepEqual(await page.getByRole('columnheader').allTextContents(), ['Name', 'Serial']);
  assert.equal(await page.getByRole('table').getByRole('link').count(), 0);
});

browserTest('times, optional parts and lists are edited', async (page, t) => {
  const { root, writes } = await probeApi(t);
  await open(page, `#edit/probes/${ID}`, root);
  assert.equal(await control(page, 'Seen at').inputValue(), '2026-01-31T19:15');
  await control(page, 'Seen at').fill('2026-02-01T05:30');
  await control(page, 'Wakes at').fill('06:00');
  await control(page, 'Sealed').selectOption('No');
  await control(page, 'Has a value').check();
  await control(page, 'Town').fill('Tromsø');
  await press(page.getByRole('group', { name: 'Aliases' }), 'Move row up');
  await press(page, 'Save');
  await expectText(page, 'Your changes were saved.');
  assert.deepEqual(JSON.parse(writes[0].body), {
    seenAt: '2026-02-01T00:00:00.000Z',
    wakesAt: '06:00:00',
    sealed: false,
    site: { town: 'Tromsø' },
    aliases: ['b', 'a'],
  });
});

browserTest('a JSON field is checked, and replaced rather than merged', async (page, t) => {
  const { root, writes } = await probeApi(t);
  await open(page, `#edit/probes/${ID}`, root);
  await control(page, 'Settings').fill('{"gain": 01}');
  await press(page, 'Save');
  await expectError(control(page, 'Settings'), 'Must be JSON');
  await control(page, 'Settings').fill('{"gain": 1.000000000000000000001, "say \\"1\\"": null}');
  await press(page, 'Save');
  await expectText(page, 'Your changes were saved.');
  assert.equal(
    writes[0].body,
    '[{"op":"add","path":"/settings","value":{"gain":1.000000000000000000001,"say \\"1\\"":null}}]',
  );
  assert.equal(writes[0].request.headers['content-type'], 'application/json-patch+json');
});

browserTest("the application's own links are filled in, or posted to", async (page, t) => {
  const { root, writes } = await probeApi(t);
  await open(page, `#/probes/${ID}`, root);
  await control(page, 'year').fill('2026');
  await press(page, 'Open');
  await expectText(page.locator('main'), '"rain": 12.50');
  assert.equal(route(page), '#/report?year=2026');
  await page.goBack();
  await follow(page, `/probes/${ID}/reset`);
  await press(page, 'Send');
  await expectText(page, 'Done (200)');
  assert.deepEqual(
    writes.map(({ request }) => `${request.method} ${request.url}`),
    [`POST /probes/${ID}/reset`],
  );
});

browserTest('the bar follows an import, which a reload finds again', async (page, t) => {
  let status = { state: 'running', rowsDone: 250, rowsTotal: 1000 };
  const { root, writes } = await probeApi(t, {
    'POST /probes': () => [202, {}, { location: '/imports/1' }],
    'GET /imports/1': () => [200, status],
  });
  await open(page, '#import/probes', root);
  await control(page, 'File').setInputFiles({
    name: 'p.csv',
    mimeType: 'application/vnd.ms-excel',
    buffer: Buffer.from('name\nSouth\n'),
  });
  await page.getByText('How to read the file').click();
  await control(page, 'Dates').selectOption('dmy');
  await press(page, 'Import');
  await eventually(() => page.getByRole('progressbar').evaluate((bar) => bar.position), 0.25);
  const [{ request, body }] = writes;
  assert.deepEqual(
    [request.url, request.headers['content-type'], request.headers.prefer, body],
    ['/probes?dateOrder=dmy', 'text/csv', 'respond-async', 'name\nSouth\n'],
  );

  await page.reload();
  await expectText(page, '250 of 1,000 rows done');
  status = {
    state: 'failed',
    problem: { status: 400, title: 'Bad Request', errors: [{ row: 7, property: 'name', message: 'is required' }] },
  };
  await expectColumn(page, 'Row', ['7']);
  await expectColumn(page, 'Reason', ['Is required']);
});
