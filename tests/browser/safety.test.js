import assert from 'node:assert/strict';
import {
  base,
  browserTest,
  call,
  control,
  create,
  expectColumn,
  expectError,
  expectField,
  expectHeading,
  expectText,
  follow,
  forward,
  open,
  pick,
  press,
  serve,
} from './support.js';

const HOSTILE = `<img src=x onerror=alert(1)></textarea><script>alert(2)</script>"'&amp;`;

async function setToken(page, token) {
  await follow(page, 'Headers');
  await expectHeading(page, 'Headers');
  await control(page, 'Value').fill(token);
  await press(page, 'Save');
  await expectText(page, 'The headers were saved.');
}

browserTest('hostile text stays text in every place that shows it', async (page) => {
  const isInert = async () => assert.equal(await page.locator('#content :is(img, script), dialog img').count(), 0);
  const author = await create('/authors', { name: HOSTILE });
  await create('/tags', { id: HOSTILE });
  const book = await create('/books', { title: HOSTILE, price: 1, author });

  await open(page, `#/books?title=${encodeURIComponent(HOSTILE)}`);
  await expectColumn(page, 'Title', [HOSTILE]);
  await expectColumn(page, 'Author', [HOSTILE]);
  await expectText(page.locator('.filters'), HOSTILE);
  await page.getByText('Requests and responses').click();
  await expectText(page.locator('pre'), 'onerror=alert(1)>');
  await isInert();

  await open(page, `#edit${book}`);
  assert.equal(await control(page, 'Title').inputValue(), HOSTILE);
  await pick(page, 'Tags', '<img', HOSTILE);
  await call('PATCH', book, { title: `${HOSTILE}!` });
  await press(page, 'Save');
  await expectColumn(page, 'Theirs', [`${HOSTILE}!`, 'Not changed']);
  await isInert();
  await press(page, 'Save mine anyway');
  await expectField(page, 'Tags', HOSTILE);
  await press(page, 'Delete');
  await expectText(page.getByRole('dialog'), HOSTILE);
  await isInert();

  await open(page, `#/books/${encodeURIComponent(HOSTILE)}`);
  await expectText(page.getByRole('alert'), '<img src=x');
  await isInert();
});

browserTest(
  'the policy stops markup and inline script',
  async (page) => {
    await open(page, '#/');
    await assert.rejects(
      page.evaluate(() => document.body.insertAdjacentHTML('beforeend', '<b>')),
      /TrustedHTML/,
    );
    await assert.rejects(page.addScriptTag({ content: 'window.ran = true' }));
    assert.equal(await page.evaluate(() => window.ran), undefined);
  },
  { expectsViolation: true },
);

browserTest(
  'a header lets a refused user in, lasts over a reload, and is hidden in the raw request',
  async (page, t) => {
    const origin = await serve(t, (request, response) => {
      const isLetIn = request.url.startsWith('/browser') || request.headers.authorization === 'Bearer sesame';
      return isLetIn ? forward(request, response) : response.writeHead(401).end();
    });
    await open(page, '#/books/3', origin);
    await follow(page, 'Set a header such as Authorization');
    await control(page, 'Name').fill('Cookie');
    await control(page, 'Value').fill('Bearer sesame');
    await press(page, 'Save');
    await expectError(control(page, 'Name'), 'Cannot be set by a web page');
    await control(page, 'Name').fill('Authorization');
    await press(page, 'Save');
    await expectHeading(page, 'Frankenstein');
    await page.reload();
    await expectField(page, 'Author', 'Mary Shelley');
    await page.getByText('Requests and responses').click();
    await expectText(page, 'authorization: (hidden)');
    assert.doesNotMatch(await page.content(), /sesame/);
  },
);

browserTest(
  'headers reach no other origin, by a link, a URL or a redirect',
  async (page, t) => {
    const reached = [];
    const other = await serve(t, (request, response) => {
      if (request.url !== '/favicon.ico')
        reached.push([request.url, request.headers.authorization, request.headers.referer]);
      response
        .writeHead(200, { 'access-control-allow-origin': '*', 'access-control-allow-headers': 'authorization' })
        .end();
    });
    const links = { elsewhere: { href: `${other}/linked` }, script: { href: 'javascript:alert(1)' } };
    const origin = await serve(t, (request, response) => {
      if (request.url === '/orders') return response.writeHead(307, { location: `${other}/redirected` }).end();
      if (request.url !== '/books/3') return forward(request, response);
      return forward(request, response, request.url, (text) =>
        text
          .replace('"_links":{', `"_links":{${JSON.stringify(links).slice(1, -1)},`)
          .replace(`${base}/books/3/author`, `${other}/author`),
      );
    });
    await open(page, '#/books/3', origin);
    await setToken(page, 'Bearer secret');
    await expectField(page, 'Script', 'javascript:alert(1)');
    assert.equal(await page.locator('a[href^=javascript]').count(), 0);
    const [tab] = await Promise.all([page.context().waitForEvent('page'), follow(page, `${other}/linked`)]);
    await tab.waitForLoadState();

    for (const route of ['#/orders', `#${other}/typed`, `#/${other.slice('http:/'.length)}/typed`]) {
      await open(page, route, origin);
      await page.getByRole('alert').waitFor();
    }
    assert.deepEqual(reached, [['/linked', undefined, undefined]]);
  },
  { expectsViolation: true },
);

for (const [name, rewritesLinks] of [
  ['a path prefix', true],
  ['a proxy that leaves links as they are', false],
]) {
  browserTest(`it works under ${name}, and asks for nothing outside`, async (page, t) => {
    const outside = [];
    const origin = await serve(t, (request, response) => {
      if (!request.url.startsWith('/shop/v1/')) return outside.push(request.url) && response.writeHead(404).end();
      const rewrite = (text, isInbound) => (isInbound ? text.replaceAll(root, base) : text.replaceAll(base, root));
      return forward(request, response, request.url.slice('/shop/v1'.length), rewritesLinks ? rewrite : undefined);
    });
    const root = `${origin}/shop/v1`;
    page.on('request', (request) => request.url().startsWith(root) || outside.push(request.url()));
    await open(page, '#new/books', root);
    await control(page, 'Title').fill('Nested');
    await control(page, 'Price').fill('1');
    await pick(page, 'Author', 'verne', 'Jules Verne');
    await press(page, 'Create');
    await expectField(page, 'Author', 'Jules Verne');
    await open(page, '#/../../secret', root);
    await expectText(page.getByRole('alert'), 'is not a path in this API');
    assert.deepEqual(outside, []);
  });
}
