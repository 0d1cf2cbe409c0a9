// A collection or a to-many association, and the list within a search's view.

/** @import { Child, JsonObject, Resource, View } from '../types.js' */
import { resourceAt, resourceNamed } from '../api/catalog.js';
import { linkedPath, rowsOf } from '../api/hal.js';
import { allowedMethods } from '../api/http.js';
import { asObject } from '../api/json.js';
import { lastSegment, queryOf, withoutQuery } from '../api/paths.js';
import { words } from '../api/schema.js';
import { h, select } from '../parts/dom.js';
import { exportButtons } from '../parts/export.js';
import { activeFilters, filterForm } from '../parts/filters.js';
import { heading, parentOf } from '../parts/heading.js';
import { relisted } from '../parts/listing.js';
import { pager } from '../parts/pager.js';
import { rowTable } from '../parts/rows.js';
import { go, routeTo } from '../routes.js';

/**
 * @param {string} path
 * @param {JsonObject} collection
 * @returns {Promise<View>}
 */
export async function collectionView(path, collection) {
  const resource = resourceNamed(Object.keys(asObject(collection._embedded))[0]) ?? resourceAt(path);
  const messages = h('div', { class: 'messages' });
  const isTrash = resource?.schema['x-trash'] && withoutQuery(path) === `${resource.path}/trash`;
  const exports = resource && !isTrash ? exportButtons(resource, path, messages) : [];
  const projections = resource && !isTrash && projectionChoice(resource, path);
  if (resource?.path !== withoutQuery(path)) {
    const title = words(lastSegment(path));
    const top = heading(title, { under: parentOf(path), actions: [projections, ...exports] });
    return { title, content: [top, messages, ...list(resource, path, collection, true)] };
  }

  const [searches, trash] = [linkedPath(collection, 'search'), linkedPath(collection, 'trash')];
  const actions = [
    trash && h('a', { class: 'button', href: routeTo(trash) }, 'Trash'),
    searches && h('a', { class: 'button', href: routeTo(searches) }, 'Searches'),
    ...exports,
    ...creationLinks(resource, await allowedMethods(resource.path)),
  ];
  const tools = [filterForm(resource, path), projections];
  const content = [
    heading(resource.title, { description: resource.schema.description, actions }),
    messages,
    tools.some(Boolean) && h('div', { class: 'toolbar' }, ...tools),
    activeFilters(resource, path),
    ...list(resource, path, collection, true),
  ];
  return { title: resource.title, content };
}

/**
 * @param {Resource} resource
 * @param {string[]} allowed
 */
export function creationLinks({ path, noun, schema }, allowed) {
  if (!allowed.includes('POST')) return [];
  return [
    schema['x-import'] && h('a', { class: 'button', href: routeTo(path, 'import') }, 'Import'),
    h('a', { class: 'button primary', href: routeTo(path, 'new') }, `New ${noun}`),
  ];
}

/**
 * @param {Resource | undefined} resource
 * @param {string} path
 * @param {JsonObject} collection
 * @param {boolean} isSortable
 * @returns {Child[]}
 */
export function list(resource, path, collection, isSortable) {
  const rows = rowsOf(collection);
  if (rows.length > 0) return [rowTable(resource, path, rows, isSortable), pager(resource, path, collection)];
  const isPastTheEnd = linkedPath(collection, 'first');
  const empty = `No ${resource?.title.toLowerCase() ?? 'items'} ${queryOf(path).size > 0 ? 'match' : 'yet'}.`;
  return [h('p', { class: 'card empty' }, empty), isPastTheEnd && pager(resource, path, collection)];
}

/**
 * @param {Resource} resource
 * @param {string} path
 */
export function projectionChoice(resource, path) {
  if (resource.query.projections.length === 0) return undefined;
  const names = resource.query.projections.map((name) => /** @type {[string, string]} */ ([name, words(name)]));
  const attributes = { 'aria-label': 'Fields shown', 'data-focus': 'projection' };
  const choice = select([['', 'All fields'], ...names], queryOf(path).get('projection') ?? '', attributes);
  choice.addEventListener('change', () => go(routeTo(relisted(resource, path, 'projection', choice.value))));
  return choice;
}
