// The API's resources, from its root and its profiles.

/** @import { JsonObject, Link, Query, Resource, Schema } from '../types.js' */
import { hrefOf, linkedPath, linksOf } from './hal.js';
import { get } from './http.js';
import { asText } from './json.js';
import { lastSegment, pathOf, setAdvertisedRoot, withoutQuery } from './paths.js';
import { isPlainText, propertiesOf, words } from './schema.js';

/** @type {Query} */
const NO_QUERY = {
  parameters: { page: 'page', size: 'size', sort: 'sort' },
  sorts: [],
  filters: {},
  projections: [],
  searches: {},
};

/** @type {{ resources: Resource[], otherLinks: Link[] } | undefined} */
let catalog;

export async function loadCatalog() {
  if (catalog) return;
  const { json: index } = await get('/');
  const profile = hrefOf(index, 'profile');
  if (profile?.endsWith('/profile')) setAdvertisedRoot(profile.slice(0, -'/profile'.length));
  const { json: profiles } = await get(linkedPath(index, 'profile') ?? '/profile', { quiet: true });
  const links = linksOf(index).filter(({ rel }) => rel !== 'self' && rel !== 'profile');
  const found = await Promise.all(links.map((link) => describe(link, linkedPath(profiles, link.rel))));
  catalog = {
    resources: found.filter((resource) => resource !== undefined),
    otherLinks: links.filter((_, place) => !found[place]),
  };
}

/**
 * @param {Link} link
 * @param {string | undefined} profile
 * @returns {Promise<Resource | undefined>}
 */
async function describe({ rel, href }, profile) {
  const path = pathOf(href);
  if (!path || !profile) return undefined;
  const { json } = await get(profile, { headers: { accept: 'application/schema+json' }, quiet: true }).catch(
    (error) => {
      // One profile that this user may not read leaves the others of use.
      if (error.status === 401 || error.status === 403) return { json: {} };
      throw error;
    },
  );
  const schema = /** @type {Schema} */ (json);
  const noun = words(schema.title ?? 'item').toLowerCase();
  return { rel, path, title: words(rel), noun, schema, query: schema['x-query'] ?? NO_QUERY };
}

/** For when the user has become someone else. */
export function forgetCatalog() {
  catalog = undefined;
}

export const resources = () => catalog?.resources ?? [];

export const otherLinks = () => catalog?.otherLinks ?? [];

/** @param {string | undefined} rel */
export const resourceNamed = (rel) => resources().find((resource) => resource.rel === rel);

/**
 * The resource that a path is under.
 * @param {string | undefined} path
 */
export function resourceAt(path) {
  return resources().find((resource) => `${withoutQuery(path ?? '')}/`.startsWith(`${resource.path}/`));
}

/**
 * The field that names an item to a person: its first plain text, by preference one that is required.
 * @param {Resource | undefined} resource
 */
export function labelField(resource) {
  const names = propertiesOf(resource?.schema ?? {})
    .filter(([name, schema]) => name !== 'id' && isPlainText(schema) && !schema.writeOnly)
    .map(([name]) => name);
  return names.find((name) => resource?.schema.required?.includes(name)) ?? names.at(0);
}

/** @param {JsonObject} item */
export const idOf = (item) => lastSegment(hrefOf(item, 'self') ?? '');

/** @param {JsonObject} item */
export function labelOf(item) {
  const field = labelField(resourceAt(linkedPath(item, 'self')));
  return (field && asText(item[field]).trim()) || idOf(item);
}
