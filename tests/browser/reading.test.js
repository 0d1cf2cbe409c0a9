import assert from 'node:assert/strict';
import {
  base,
  browserTest,
  call,
  control,
  create,
  eventually,
  expectColumn,
  expectError,
  expectField,
  expectHeading,
  expectText,
  follow,
  open,
  pick,
  press,
  route,
} from './support.js';

const author = await create('/authors', { name: 'Paged Writer' });
const titles = Array.from({ length: 12 }, (_, place) => `Volume ${String(place + 1).padStart(2, '0')}`);
for (const [place, title] of titles.entries()) {
  await create('/books', { title, price: place + 1, author, isbn: `v${place + 1}` });
}

browserTest('the root leads a person to the resources', async (page) => {
  await page.goto(base);
  await expectHeading(page, 'Bookshop');
  assert.equal(page.url(), `${base}/browser`);
  assert.deepEqual(await page.locator('main h2').allTextContents(), [
    'Authors',
    'Books',
    'Tags',
    'Orders',
    'Users',
    'Activities',
    'Links',
  ]);
  await expectText(page.locator('main a', { hasText: 'Books' }), /^\d+ rows$/);
  await follow(page, 'Tags');
  await expectHeading(page, 'Tags');
  await expectText(page.locator('table'), 'gothic');
});

browserTest('a table filters, sorts and pages, and Back retraces each step', async (page) => {
  await open(page, '#/books');
  await control(page, 'Value').fill('volume');
  await press(page, 'Filter');
  await expectColumn(page, 'Title', titles);
  await control(page, 'Rows per page').selectOption('10');
  await expectText(page, '1–10 of 12');
  await follow(page, 'Price');
  await page.locator('th[aria-sort=ascending]').getByRole('link').click();
  await expectColumn(page, 'Title', titles.toReversed().slice(0, 10));
  await follow(page, 'Next');
  await expectColumn(page, 'Title', ['Volume 02', 'Volume 01']);
  await page.reload();
  await expectColumn(page, 'Author', ['Paged Writer', 'Paged Writer']);
  await page.goBack();
  await expectColumn(page, 'Title', titles.toReversed().slice(0, 10));
  await page.goBack();
  await expectColumn(page, 'Title', titles.slice(0, 10));
  await page.goForward();
  await expectColumn(page, 'Title', titles.toReversed().slice(0, 10));
});

browserTest('filters combine, take a picked item, and can be removed', async (page) => {
  await open(page, '#/books');
  await control(page, 'Filter by').selectOption('author');
  await pick(page, 'Value', 'paged', 'Paged Writer');
  await press(page, 'Filter');
  await expectText(page, 'Author is Paged Writer');
  await control(page, 'Filter by').selectOption('price');
  await control(page, 'Condition').selectOption('is above');
  await control(page, 'Value').fill('ten');
  await press(page, 'Filter');
  await expectText(page, 'The value must be a number');
  await control(page, 'Value').fill('10');
  await press(page, 'Filter');
  await expectColumn(page, 'Title', titles.slice(10));
  await press(page, 'Remove filter: Price is above');
  await expectColumn(page, 'Title', titles);
});

browserTest('a projection changes the columns', async (page) => {
  await open(page, '#/books?title=Emma');
  await control(page, 'Fields shown').selectOption('summary');
  await expectColumn(page, 'Author name', ['Jane Austen']);
  assert.deepEqual(await page.locator('th').allTextContents(), ['Id', 'Title', 'Author name']);
});

browserTest('a list without a total pages by its cursor', async (page) => {
  await open(page, '#/books?title.startsWith=volume&count=false&size=10');
  await follow(page, 'Next');
  await expectColumn(page, 'Title', titles.slice(10));
  await follow(page, 'Title');
  await expectColumn(page, 'Title', titles.slice(0, 10));
});

browserTest('an item leads to what it links to', async (page) => {
  await open(page, '#/books/3');
  await expectHeading(page, 'Frankenstein');
  await expectField(page, 'Tags', 'gothic');
  await follow(page, 'Mary Shelley');
  await expectHeading(page, 'Mary Shelley');
  await follow(page.locator('dl'), 'Books');
  await expectColumn(page, 'Title', ['Frankenstein', 'The Last Man']);
  assert.equal(route(page), '#/authors/2/books');
});

browserTest('searches give a page, one item, nothing or a number', async (page) => {
  await open(page, '#/books');
  await follow(page, 'Searches');
  const titled = page.getByRole('form', { name: 'Titled' });
  await press(titled, 'Search');
  await expectError(control(titled, 'Text'), 'Is required');
  await control(titled, 'Text').fill('volume 1');
  await press(titled, 'Search');
  await expectColumn(page, 'Title', titles.slice(9));
  assert.equal(await control(page, 'Text').inputValue(), 'volume 1');

  await open(page, '#/books/search/byIsbn?isbn=v3');
  await expectColumn(page, 'Title', ['Volume 03']);
  await control(page, 'Isbn').fill('none');
  await press(page, 'Search');
  await expectText(page, 'Nothing was found.');

  await open(page, '#/books/search/countByAuthor');
  await pick(page, 'Author', 'paged', 'Paged Writer');
  await press(page, 'Search');
  await eventually(() => page.locator('output').allTextContents(), ['12']);
});

browserTest('the raw request and response are there on demand', async (page) => {
  await open(page, '#/books/3');
  assert.equal(await page.locator('pre').count(), 0);
  await page.getByText('Requests and responses').click();
  await expectText(page, `GET ${base}/books/3`);
  await expectText(page, /etag: "\d+"[\s\S]*"price": 7\.75/);
});

browserTest('a read-only resource offers no changes', async (page) => {
  await open(page, '#/activities');
  await expectHeading(page, 'Activities');
  assert.equal(await page.getByRole('link', { name: /^(New|Import)/ }).count(), 0);
  await follow(page, '1');
  await expectField(page, 'Action', 'create');
  assert.equal(await page.locator('.heading .actions > *').count(), 0);
});

browserTest('a failure says why, and can be tried again', async (page) => {
  await open(page, '#/tags/later');
  await expectText(page.getByRole('alert'), 'There is no Tag with the id later');
  await call('POST', '/tags', { id: 'later' });
  await press(page, 'Try again');
  await expectHeading(page, 'later');
  await page.context().setOffline(true);
  await follow(page, 'Orders');
  await expectText(page.getByRole('alert'), 'The server could not be reached.');
});

browserTest('a slow view never replaces a later one', async (page) => {
  await open(page, '#/');
  await page.route('**/orders', () => {});
  const abandoned = page.waitForEvent('requestfailed', (request) => request.url().endsWith('/orders'));
  await Promise.all([page.waitForRequest('**/orders'), follow(page, 'Orders')]);
  await follow(page, 'Tags');
  await abandoned;
  await expectHeading(page, 'Tags');
});
