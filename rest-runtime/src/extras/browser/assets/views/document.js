// Reads a path, and chooses the view by what comes back.

/** @import { Answer, View } from '../types.js' */
import { resourceAt } from '../api/catalog.js';
import { fieldsOf, isCollection, linkedPath, linksOf } from '../api/hal.js';
import { download, get } from '../api/http.js';
import { isObject, pretty } from '../api/json.js';
import { lastSegment, withoutQuery } from '../api/paths.js';
import { words } from '../api/schema.js';
import { errorBox } from '../parts/alert.js';
import { button, h } from '../parts/dom.js';
import { saveFile } from '../parts/export.js';
import { heading, parentOf } from '../parts/heading.js';
import { linkSection } from '../parts/links.js';
import { collectionView } from './collection.js';
import { itemView } from './item.js';
import { searchesView, searchView } from './search.js';

/**
 * @param {string} path
 * @returns {Promise<View>}
 */
export async function documentView(path) {
  const resource = resourceAt(path);
  if (resource && Object.keys(resource.query.searches).length > 0) {
    if (withoutQuery(path) === `${resource.path}/search`) return searchesView(resource, path);
    if (parentOf(path) === `${resource.path}/search`) return searchView(resource, path);
  }
  const answer = await get(path);
  const { json } = answer;
  if (isObject(json) && isCollection(json)) return collectionView(path, json);
  const owner = resourceAt(linkedPath(json, 'self'));
  if (isObject(json) && owner) return itemView(owner, path, answer);
  return plainView(path, answer);
}

/**
 * An answer of the application's own.
 * @param {string} path
 * @param {Answer} answer
 * @returns {View}
 */
function plainView(path, { json, text, headers }) {
  const title = words(lastSegment(path));
  const isText = json !== undefined || text === '' || headers.get('content-type')?.startsWith('text/');
  const isOnlyLinks = isObject(json) && fieldsOf(json).length === 0 && linksOf(json).length > 0;
  const body = h('pre', { class: 'card' }, json === undefined ? text || 'The answer is empty.' : pretty(json));
  const save = button('Download', () =>
    download(path, '*/*').then(
      (file) => saveFile(file, lastSegment(path)),
      (error) => top.after(errorBox(error)),
    ),
  );
  /** @type {HTMLElement} */
  const top = heading(title, { under: parentOf(path), actions: [save] });
  return { title, content: [top, isText && !isOnlyLinks && body, linkSection(linksOf(json))] };
}
