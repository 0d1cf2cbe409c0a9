// Finding the items that a picker offers.

/** @import { JsonObject, Resource } from '../types.js' */
import { idOf, labelField, labelOf } from '../api/catalog.js';
import { fieldsOf, hrefOf, isCollection, linkedPath, rowsOf } from '../api/hal.js';
import { get } from '../api/http.js';
import { isObject } from '../api/json.js';
import { withQuery } from '../api/paths.js';

const MOST_OFFERED = 20;
const MOST_SCANNED = 1000;

/**
 * The items whose name holds the text, after the one whose id it is.
 * @param {Resource} resource
 * @param {string} text
 * @returns {Promise<{ items: JsonObject[], note: string }>}
 */
export async function findChoices(resource, text) {
  const { parameters, filters, sorts } = resource.query;
  const label = labelField(resource) ?? 'id';
  const isScanned = text !== '' && !(filters[label]?.type === 'string' && resource.schema.required?.includes(label));
  const query = new URLSearchParams({
    [parameters.size]: String(isScanned ? MOST_SCANNED : MOST_OFFERED),
    count: 'false',
  });
  if (sorts.includes(label)) query.set(parameters.sort, label);
  if (text && !isScanned) query.set(`${label}.contains`, text);

  const [exact, page] = await Promise.all([
    text ? itemWithId(resource, text) : undefined,
    // Someone who may not list a resource can still name an item by its id.
    get(withQuery(resource.path, query), { quiet: true }).catch((/** @type {Error} */ error) => error),
  ]);
  if (page instanceof Error) return { items: exact ? [exact] : [], note: exact ? '' : `Type an id: ${page.message}` };

  const matches = rowsOf(page.json).filter(
    (item) => !isScanned || `${labelOf(item)}\n${idOf(item)}`.toLowerCase().includes(text.toLowerCase()),
  );
  const items = exact ? [exact, ...matches.filter((item) => idOf(item) !== idOf(exact))] : matches;
  const hasMore = hrefOf(page.json, 'next') !== undefined;
  let note = items.length === 0 ? 'Nothing matches.' : '';
  if (hasMore || items.length > MOST_OFFERED) note = 'There are more. Type to narrow them down.';
  if (hasMore && isScanned)
    note = `Only the first ${rowsOf(page.json).length} were searched. Type an id to find another.`;
  return { items: items.slice(0, MOST_OFFERED), note };
}

/**
 * @param {Resource} resource
 * @param {string} id
 */
async function itemWithId(resource, id) {
  const answer = await get(`${resource.path}/${encodeURIComponent(id)}`, { quiet: true }).catch(() => undefined);
  const item = answer?.json;
  return isObject(item) && !isCollection(item) && fieldsOf(item).length > 0 && linkedPath(item, 'self')
    ? item
    : undefined;
}
