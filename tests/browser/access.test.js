// Keyboard, phone and colour.

import assert from 'node:assert/strict';
import { browserTest, create, eventually, expectField, expectHeading, open, route } from './support.js';

const long = await create('/books', { title: 'W'.repeat(200), price: 1 });
const VIEWS = [
  '#/',
  '#/books?price.gte=1',
  '#/books/1',
  `#${long}`,
  `#edit${long}`,
  '#/orders/1',
  '#edit/orders/1',
  '#new/books',
  '#/books/search',
  '#/books/search/titled?text=e',
  '#/books/0',
  '#headers/',
  '#import/books',
];

/** Without a reload, which would take most of the time. */
async function visit(page, view) {
  if (!page.url().includes('/browser')) return open(page, view);
  const before = await page.locator('h1').elementHandle();
  await page.evaluate((hash) => location.assign(hash), view);
  await before.waitForElementState('hidden');
}

const focused = (page) =>
  page.evaluate(() => {
    const element = document.activeElement;
    return element.ariaLabel ?? element.labels?.[0]?.textContent ?? element.textContent;
  });

async function tabTo(page, name) {
  for (let presses = 0; presses < 60; presses += 1) {
    await page.keyboard.press('Tab');
    if ((await focused(page)) === name) return;
  }
  assert.fail(`Tab does not reach ${name}`);
}

async function activate(page, name) {
  await tabTo(page, name);
  await page.keyboard.press('Enter');
}

browserTest('a book is created and deleted by keyboard alone', async (page) => {
  const { keyboard } = page;
  await open(page, '#/books');
  await activate(page, 'Skip to content');
  assert.equal(await focused(page), 'Books');
  await activate(page, 'Title');
  await page.locator('th[aria-sort=ascending]').waitFor();
  await keyboard.press('Enter');
  await eventually(() => route(page), '#/books?sort=title,desc');
  await page.locator('th[aria-sort=descending]').waitFor();

  await activate(page, 'New book');
  await expectHeading(page, 'New book');
  await tabTo(page, 'Title');
  await keyboard.type('Typed');
  await tabTo(page, 'Price');
  await keyboard.type('3');
  await tabTo(page, 'Author');
  await keyboard.type('j');
  await page.getByRole('option', { name: 'Jules Verne' }).waitFor();
  await keyboard.press('Escape');
  assert.equal(await page.getByRole('option').count(), 0);
  await keyboard.press('ArrowDown');
  await page.getByRole('option', { name: 'Jane Austen', selected: true }).waitFor();
  await keyboard.press('ArrowDown');
  await keyboard.press('Enter');
  await keyboard.press('Enter');
  await expectField(page, 'Author', 'Jules Verne');
  assert.equal(await focused(page), 'Typed');

  await activate(page, 'Delete');
  assert.equal(await focused(page), 'Cancel');
  await activate(page, 'Delete');
  await expectHeading(page, 'Books');
});

browserTest(
  'every view fits a phone, and names its controls',
  async (page) => {
    for (const view of VIEWS) {
      await visit(page, view);
      assert.equal(await page.evaluate(() => document.documentElement.scrollWidth), 360, view);
      const unnamed = (controls) => controls.filter((each) => !each.ariaLabel && each.labels.length === 0).length;
      assert.equal(await page.locator('input, select, textarea').evaluateAll(unnamed), 0, view);
    }
  },
  { viewport: { width: 360, height: 740 } },
);

/** Runs in the page. Gives the page's luminance, and the texts with less than WCAG's contrast of 4.5. */
function measureColours() {
  const luminance = (colour) => {
    const linear = (channel) => (channel <= 0.04045 ? channel / 12.92 : ((channel + 0.055) / 1.055) ** 2.4);
    const [red, green, blue] = colour.match(/[\d.]+/g).map((channel) => linear(channel / 255));
    return 0.2126 * red + 0.7152 * green + 0.0722 * blue;
  };
  const behind = (element) => {
    const colour = getComputedStyle(element).backgroundColor;
    return colour === 'rgba(0, 0, 0, 0)' ? behind(element.parentElement) : luminance(colour);
  };
  const faint = [...document.querySelectorAll('body *')].filter((element) => {
    const [text, back] = [luminance(getComputedStyle(element).color), behind(element)];
    return element.firstChild instanceof Text && (Math.max(text, back) + 0.05) / (Math.min(text, back) + 0.05) < 4.5;
  });
  return { page: behind(document.body), faint: faint.map((element) => element.textContent) };
}

for (const colorScheme of ['light', 'dark']) {
  browserTest(
    `every view is ${colorScheme} on request, and legible`,
    async (page) => {
      for (const view of VIEWS) {
        await visit(page, view);
        const colours = await page.evaluate(measureColours);
        assert.equal(colours.page < 0.5 ? 'dark' : 'light', colorScheme, view);
        assert.deepEqual(colours.faint, [], view);
      }
    },
    { colorScheme },
  );
}
