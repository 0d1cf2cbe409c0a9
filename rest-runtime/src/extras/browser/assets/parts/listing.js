// A list's path, changed in one respect.

/** @import { Resource } from '../types.js' */
import { queryOf, withQuery } from '../api/paths.js';

/**
 * The first page of the list, with this parameter replaced or, by an empty value, removed.
 * @param {Resource} resource
 * @param {string} path
 * @param {string} name
 * @param {string} value
 */
export function relisted(resource, path, name, value) {
  const query = firstPageQuery(resource, path);
  if (value) query.set(name, value);
  else query.delete(name);
  return withQuery(path, query);
}

/**
 * @param {Resource} resource
 * @param {string} path
 */
export function firstPageQuery(resource, path) {
  const query = queryOf(path);
  query.delete(resource.query.parameters.page);
  query.delete('after');
  return query;
}

/**
 * The parameters that shape a list, rather than choose its rows.
 * @param {Resource} resource
 */
export const shapingParameters = (resource) => [
  ...Object.values(resource.query.parameters),
  'after',
  'count',
  'projection',
];
