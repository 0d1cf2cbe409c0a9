// Import and export.

import assert from 'node:assert/strict';
import { readFile } from 'node:fs/promises';
import { browserTest, control, expectColumn, expectText, follow, open, press, read } from './support.js';

const csv = (...lines) => ({ name: 'rows.csv', mimeType: 'text/csv', buffer: Buffer.from(lines.join('\r\n')) });
const countTitled = async (text) => (await read(`/books?title.startsWith=${text}`)).page.totalElements;

async function exported(page, format) {
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, `Export ${format}`)]);
  return { name: download.suggestedFilename(), mimeType: '', buffer: await readFile(await download.path()) };
}

browserTest('a file is checked, and then imported', async (page) => {
  await open(page, '#/books');
  await follow(page, 'Import');
  await control(page, 'File').setInputFiles(
    csv('title,price', ...Array.from({ length: 300 }, (_, row) => `Bulk ${row},1.50`)),
  );
  await press(page, 'Check only');
  await expectText(page, '300 rows would be imported');
  assert.equal(await countTitled('Bulk'), 0);
  await press(page, 'Import');
  await expectText(page, '300 rows imported');
  assert.equal(await countTitled('Bulk'), 300);
});

browserTest('bad rows are listed by line, and can be skipped', async (page) => {
  await open(page, '#import/books');
  await control(page, 'File').setInputFiles(csv('title,price', 'Mixed good,1', 'Mixed bad,-1'));
  await press(page, 'Import');
  await expectColumn(page, 'Row', ['3']);
  await expectColumn(page, 'Field', ['price']);
  assert.equal(await countTitled('Mixed'), 0);
  await control(page, 'If a row is refused').selectOption('skip');
  await press(page, 'Import');
  await expectText(page, '1 row imported, and 1 row skipped');
  await expectColumn(page, 'Reason', ['Must be at least 0']);
  assert.equal(await countTitled('Mixed'), 1);
});

browserTest('an export has every page of a collection, search or association, in its order', async (page) => {
  for (const list of ['/books?author=2&', '/authors/2/books?', '/books/search/titled?text=st&']) {
    await open(page, `#${list}sort=title,desc&size=1&page=1`);
    const { name, buffer } = await exported(page, 'CSV');
    assert.equal(name, 'books.csv');
    assert.match(String(buffer), /The Last Man[\s\S]*Frankenstein/, list);
    assert.doesNotMatch(String(buffer), /Emma/, list);
  }
});

browserTest('a workbook that was exported can be uploaded', async (page) => {
  await open(page, '#/books?author=2');
  const workbook = await exported(page, 'Excel');
  await follow(page, 'Import');
  await control(page, 'File').setInputFiles(workbook);
  await press(page, 'Check only');
  await expectText(page, '2 rows would be imported');
});
