// Saving a list as a file. A plain link could carry neither `Accept` nor the user's headers.

/** @import { Resource } from '../types.js' */
import { download } from '../api/http.js';
import { withQuery } from '../api/paths.js';
import { errorBox } from './alert.js';
import { button, fill, h } from './dom.js';
import { firstPageQuery } from './listing.js';

export const FILE_FORMATS = [
  { name: 'CSV', extension: 'csv', mediaType: 'text/csv' },
  { name: 'Excel', extension: 'xlsx', mediaType: 'application/vnd.openxmlformats-officedocument.spreadsheetml.sheet' },
];

/**
 * @param {Blob} file
 * @param {string} name
 */
export function saveFile(file, name) {
  // As a download only: opened in a tab, an HTML file would have this page's origin.
  const href = URL.createObjectURL(new Blob([file], { type: 'application/octet-stream' }));
  h('a', { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/**
 * @param {Resource} resource
 * @param {string} path
 * @param {HTMLElement} messages where a failure is shown
 */
export function exportButtons(resource, path, messages) {
  const everyPage = firstPageQuery(resource, path);
  everyPage.delete(resource.query.parameters.size);
  everyPage.delete('count');
  const offered = FILE_FORMATS.filter(({ mediaType }) => resource.schema['x-export']?.includes(mediaType));
  return offered.map(({ name, extension, mediaType }) => {
    const element = button(`Export ${name}`, async () => {
      if (element.ariaBusy === 'true') return;
      element.ariaBusy = 'true';
      fill(messages);
      try {
        saveFile(await download(withQuery(path, everyPage), mediaType), `${resource.rel}.${extension}`);
      } catch (error) {
        fill(messages, errorBox(error));
      }
      element.ariaBusy = 'false';
    });
    return element;
  });
}
