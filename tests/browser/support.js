// A Chromium for each test file, a fresh tab for each test, and the API for setting up and checking.

import assert from 'node:assert/strict';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { after, test } from 'node:test';
import { chromium } from 'playwright-core';

export const base = process.env.BOOKSHOP_URL;

const browser = await chromium.launch({ executablePath: process.env.CHROMIUM });
after(() => browser.close());

/** A test that also fails on an uncaught error, a dialog, or a breach of the Content-Security-Policy. */
export function browserTest(name, body, { expectsViolation = false, ...options } = {}) {
  test(name, { timeout: 60_000 }, async (t) => {
    const context = await browser.newContext({ locale: 'en-US', timezoneId: 'Asia/Kolkata', ...options });
    t.after(() => context.close());
    const [page, faults] = [await context.newPage(), []];
    page.setDefaultTimeout(10_000);
    page.on('pageerror', (error) => faults.push(error.stack));
    page.on('dialog', (dialog) => faults.push(`dialog: ${dialog.message()}`) && dialog.dismiss());
    page.on('console', (message) => {
      if (!expectsViolation && /Content.Security.Policy|Trusted/i.test(message.text())) faults.push(message.text());
    });
    await body(page, t);
    assert.deepEqual(faults, []);
  });
}

export async function open(page, route, root = base) {
  await page.goto('about:blank');
  await page.goto(`${root}/browser${route}`);
  await page.locator('main[aria-busy=false]').waitFor();
}

/** Waits for `read` to give `expected`. */
export async function eventually(read, expected) {
  const deadline = Date.now() + 10_000;
  for (;;) {
    try {
      return assert.deepEqual(await read(), expected);
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await new Promise((resolve) => setTimeout(resolve, 25));
    }
  }
}

export const control = (scope, label) => scope.getByLabel(new RegExp(`^${label}( \\*)?$`)).first();
export const press = (scope, name) => scope.getByRole('button', { name, exact: true }).click();
export const follow = (scope, name) => scope.getByRole('link', { name, exact: true }).first().click();
export const route = (page) => new URL(page.url()).hash;
export const expectHeading = (page, text) => eventually(() => page.locator('h1').allTextContents(), [text]);
export const expectText = (locator, text) => locator.getByText(text).first().waitFor();

export function expectField(page, title, text) {
  const entry = page.locator('dl > div', { has: page.locator('dt').getByText(title, { exact: true }) });
  return eventually(() => entry.locator('dd').allTextContents(), [text]);
}

export function expectColumn(page, title, texts) {
  return eventually(async () => {
    const place = (await page.locator('main th').allTextContents()).indexOf(title);
    return page.locator(`main td:nth-child(${place + 1})`).allTextContents();
  }, texts);
}

/** The error that assistive technology would read out with the control. */
export function expectError(input, message) {
  const described = (element) => [
    element.ariaInvalid,
    document.getElementById(element.getAttribute('aria-describedby').split(' ')[0]).textContent,
  ];
  return eventually(() => input.evaluate(described), [message ? 'true' : null, message]);
}

export async function pick(page, label, text, option) {
  await control(page, label).fill(text);
  await page.getByRole('option', { name: option }).click();
}

/** The request with this method that `act` causes. */
export async function sent(page, method, act) {
  const [request] = await Promise.all([page.waitForRequest((each) => each.method() === method), act()]);
  return request;
}

export function call(method, path, body) {
  const text = typeof body === 'string' ? body : JSON.stringify(body);
  return fetch(base + path, { method, body: text, headers: { 'content-type': 'application/json' } });
}

export const read = async (path) => (await call('GET', path)).json();

/** Gives the new item's path. */
export async function create(path, body) {
  const response = await call('POST', path, body);
  assert.equal(response.status, 201, await response.text());
  return response.headers.get('location').slice(base.length);
}

/** A server on loopback that lasts as long as the test. Gives its origin. */
export async function serve(t, handler) {
  const server = createServer(handler).listen(0, '127.0.0.1');
  await once(server, 'listening');
  t.after(() => {
    server.close();
    server.closeAllConnections();
  });
  return `http://127.0.0.1:${server.address().port}`;
}

export async function bodyOf(request) {
  return Buffer.concat(await request.toArray()).toString();
}

/** Answers with what the bookshop has at `path`. */
export async function forward(request, response, path = request.url, rewrite = (text) => text) {
  const headers = Object.entries(request.headers).filter(([name]) => /^(accept|content-type|if-match)$/.test(name));
  const body = rewrite(await bodyOf(request), true) || undefined;
  const answer = await fetch(base + path, { method: request.method, headers, body, redirect: 'manual' });
  const kept = [...answer.headers].filter(([name]) => !/^(content-length|transfer-encoding)$/.test(name));
  response.writeHead(answer.status, Object.fromEntries(kept.map(([name, value]) => [name, rewrite(value)])));
  response.end(rewrite(await answer.text()));
}
