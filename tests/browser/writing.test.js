import assert from 'node:assert/strict';
import {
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
  read,
  route,
  sent,
} from './support.js';

const child = (page, place) => page.locator('.child').nth(place);

async function fillIn(scope, values) {
  for (const [label, value] of Object.entries(values)) await control(scope, label).fill(value);
}

browserTest('a book is created with pickers, edited and deleted', async (page) => {
  await open(page, '#/books');
  await follow(page, 'New book');
  await fillIn(page, { Title: 'Persuasion', Price: '7.5' });
  await pick(page, 'Author', 'aust', 'Jane Austen');
  await pick(page, 'Tags', 'rom', 'romance');
  await pick(page, 'Tags', 'goth', 'gothic');
  await press(page, 'Create');
  await expectText(page.getByRole('status'), 'The book was created.');
  await expectField(page, 'Author', 'Jane Austen');
  await expectField(page, 'Tags', 'gothicromance');
  await expectField(page, 'In print', 'Yes');
  const path = route(page).slice(1);

  await follow(page, 'Edit');
  await control(page, 'In print').uncheck();
  await press(page, 'Remove gothic');
  await press(page, 'Remove Jane Austen');
  const patch = await sent(page, 'PATCH', () => press(page, 'Save'));
  assert.deepEqual(Object.keys(patch.postDataJSON()).sort(), ['author', 'inPrint', 'tags']);
  assert.equal(patch.headers()['if-match'], '"0"');
  await expectField(page, 'Tags', 'romance');
  await expectField(page, 'Author', '—');

  await press(page, 'Delete');
  await press(page.getByRole('dialog'), 'Cancel');
  assert.equal((await read(path)).inPrint, false);
  await press(page, 'Delete');
  await press(page.getByRole('dialog'), 'Delete');
  await expectText(page.getByRole('status'), 'Deleted Persuasion.');
  assert.equal((await call('GET', path)).status, 404);
});

browserTest('children are added, changed and removed, with errors in their own rows', async (page) => {
  await open(page, '#new/orders');
  await control(page, 'Customer').fill('Library');
  for (const [place, item] of ['Atlas', 'Bestiary', 'Codex'].entries()) {
    await press(page, 'Add row to Lines');
    await fillIn(child(page, place), {
      Ordinal: `${place + 1}`,
      Item: item,
      Quantity: `${2 - place}`,
      'Unit price': '1.10',
    });
  }
  await press(child(page, 0), 'Remove row');
  await press(page, 'Create');
  await expectError(control(child(page, 1), 'Quantity'), 'Must be at least 1');
  await expectError(control(child(page, 0), 'Quantity'), '');
  await control(child(page, 1), 'Quantity').fill('2');
  await press(page, 'Create');
  await expectField(page, 'Total', '3.30');

  await follow(page, 'Edit');
  await control(page, 'Status').selectOption('PAID');
  await control(child(page, 1), 'Item').fill('Dictionary');
  await press(page, 'Save');
  await expectColumn(page, 'Item', ['Bestiary', 'Dictionary']);
  await press(page, 'Delete');
  await press(page.getByRole('dialog'), 'Delete');
  await expectText(page.getByRole('dialog'), 'Only an open order can be deleted');
});

browserTest('errors appear beside their fields, and go when they are mended', async (page) => {
  await create('/books', { title: 'First', price: 1, isbn: 'taken' });
  await open(page, '#new/books');
  await fillIn(page, { Price: '1,50', Author: 'nobody' });
  await press(page, 'Create');
  await expectError(control(page, 'Price'), 'Must be a number, such as 1234.56');
  await expectError(control(page, 'Author'), 'Must be chosen from the list');
  await fillIn(page, { Author: '', Price: '-1' });
  await press(page, 'Create');
  await expectError(control(page, 'Title'), 'Is required');
  await expectError(control(page, 'Price'), 'Must be at least 0');
  assert.ok(await control(page, 'Title').evaluate((element) => element === document.activeElement));
  await fillIn(page, { Title: 'Second', Price: '1', Isbn: 'taken' });
  await press(page, 'Create');
  await expectError(control(page, 'Isbn'), 'Is already taken');
  await expectError(control(page, 'Title'), '');
});

browserTest('a refusal by a hook is shown above the form, which keeps its values', async (page) => {
  await open(page, `#edit${await create('/books', { title: 'Cheap', price: 1 })}`);
  await control(page, 'Price').fill('100');
  await press(page, 'Save');
  await expectText(page.getByRole('alert'), 'A price may not rise tenfold');
  assert.equal(await control(page, 'Price').inputValue(), '100');
});

browserTest('a conflict is explained, and saving anyway keeps the other change', async (page) => {
  const path = await create('/books', { title: 'Draft', price: 5 });
  await open(page, `#edit${path}`);
  await call('PATCH', path, { title: 'Theirs', pageCount: 300 });
  await control(page, 'Title').fill('Mine');
  await press(page, 'Save');
  await expectColumn(page, 'Theirs', ['Theirs', '300']);
  await expectColumn(page, 'Yours', ['Mine', 'Not changed']);

  const byEnter = await sent(page, 'PATCH', () => control(page, 'Price').press('Enter'));
  assert.equal((await byEnter.response()).status(), 412);
  await page.locator('form[aria-busy=false]').waitFor();
  assert.equal((await read(path)).title, 'Theirs');

  await press(page, 'Save mine anyway');
  await expectHeading(page, 'Mine');
  await expectField(page, 'Page count', '300');
});

browserTest('a conflict is noticed without an ETag, and mine can be discarded', async (page) => {
  const path = await create('/authors', { name: 'Before' });
  await open(page, `#edit${path}`);
  await call('PATCH', path, { name: 'Theirs' });
  await control(page, 'Name').fill('Mine');
  await press(page, 'Save');
  await press(page, 'Discard mine');
  await eventually(() => control(page, 'Name').inputValue(), 'Theirs');
});

browserTest('an item that has changed is not deleted unseen', async (page) => {
  const path = await create('/books', { title: 'Seen', price: 5 });
  await open(page, `#${path}`);
  await call('PATCH', path, { title: 'Unseen' });
  await press(page, 'Delete');
  await press(page.getByRole('dialog'), 'Delete');
  await press(page, 'See it as it is now');
  await expectHeading(page, 'Unseen');
});

browserTest('money and large ids keep every digit', async (page) => {
  await open(page, '#new/orders');
  await control(page, 'Customer').fill('Refund');
  await press(page, 'Add row to Lines');
  await fillIn(page, { Ordinal: '1', Item: 'All', Quantity: '2147483647', 'Unit price': '-9999999999.90' });
  const post = await sent(page, 'POST', () => press(page, 'Create'));
  assert.match(post.postData(), /"unitPrice":-9999999999\.90\}/);
  await expectField(page, 'Total', '-21474836469785251635.30');

  await open(page, '#/books');
  await control(page, 'Filter by').selectOption('id');
  await control(page, 'Value').fill('9007199254740993');
  await press(page, 'Filter');
  await eventually(() => route(page), '#/books?id=9007199254740993');
});

browserTest('a password is never shown, and is kept when it is left empty', async (page) => {
  await open(page, '#new/user');
  await fillIn(page, { Name: 'Ada', Age: '36', Password: 'secret' });
  assert.equal(await control(page, 'Password').getAttribute('type'), 'password');
  await press(page, 'Create');
  await expectHeading(page, 'Ada');
  assert.deepEqual(await page.locator('dt').allTextContents(), ['Name', 'Age', 'Email', 'Active']);
  await follow(page, 'Edit');
  await control(page, 'Age').fill('');
  assert.equal((await sent(page, 'PATCH', () => press(page, 'Save'))).postData(), '{"age":null}');
});

browserTest('a chosen id may hold any character, and is fixed once it is set', async (page) => {
  const id = 'a/b?c#d %41 é{x}';
  await open(page, '#new/tags');
  await control(page, 'Id').fill(id);
  await press(page, 'Create');
  await expectHeading(page, id);
  await follow(page, 'Edit');
  await control(page, 'Label').fill('Odd');
  assert.equal(await control(page, 'Id').count(), 0);
  await press(page, 'Save');
  await expectHeading(page, 'Odd');
  assert.equal((await read(`/tags/${encodeURIComponent(id)}`)).label, 'Odd');
});

browserTest('a form that is left alone sends nothing, whatever its text holds', async (page) => {
  const path = await create('/books', { title: '\n two\r\nlines ', isbn: '', price: 1 });
  await open(page, `#edit${path}`);
  await press(page, 'Save');
  await expectText(page.getByRole('status'), 'Nothing was changed.');
  assert.equal((await call('GET', path)).headers.get('etag'), '"0"');
});

browserTest('Back after creating skips the finished form', async (page) => {
  await open(page, '#/authors');
  await follow(page, 'New author');
  await fillIn(page, { Name: 'Born', Born: '1775-12-16' });
  await press(page, 'Create');
  await expectField(page, 'Born', '1775-12-16');
  await page.goBack();
  await expectHeading(page, 'Authors');
});
