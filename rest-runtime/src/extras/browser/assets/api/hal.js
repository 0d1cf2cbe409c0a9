// Reading HAL documents.

/** @import { Json, JsonObject, Link } from '../types.js' */
import { asArray, asObject, asText, isObject } from './json.js';
import { pathOf } from './paths.js';

/**
 * @param {Json | undefined} document
 * @returns {Link[]}
 */
export function linksOf(document) {
  return Object.entries(asObject(asObject(document)._links)).flatMap(([rel, links]) =>
    rel === 'curies' ? [] : [links].flat().map((link) => ({ rel: unprefixed(rel), href: asText(asObject(link).href) })),
  );
}

/**
 * Without its CURIE's name. A rel that is a URL stays whole.
 * @param {string} rel
 */
const unprefixed = (rel) => rel.replace(/^\w+:(?=[\w.~-]+$)/, '');

/**
 * @param {Json | undefined} document
 * @param {string} rel
 */
export const hrefOf = (document, rel) => linksOf(document).find((link) => link.rel === rel)?.href;

/**
 * @param {Json | undefined} document
 * @param {string} rel
 */
export const linkedPath = (document, rel) => pathOf(hrefOf(document, rel) ?? '');

/** @param {JsonObject} item */
export const fieldsOf = (item) => Object.keys(item).filter((key) => key !== '_links' && key !== '_embedded');

/** @param {Json | undefined} document */
export function isCollection(document) {
  return isObject(document) && isObject(document._embedded) && fieldsOf(document).every((key) => key === 'page');
}

/** @param {Json | undefined} collection */
export function rowsOf(collection) {
  return Object.values(asObject(asObject(collection)._embedded))
    .flatMap(asArray)
    .filter(isObject);
}

/**
 * The number of rows on all pages, if it is known.
 * @param {Json | undefined} collection
 */
export function totalOf(collection) {
  const { page } = asObject(collection);
  if (!isObject(page)) return BigInt(rowsOf(collection).length);
  return page.totalElements ? BigInt(asText(page.totalElements)) : undefined;
}

const EXPRESSION = /\{([?&+/#]?)([^}]*)\}/g;

/** @param {string} list */
const namesIn = (list) => list.split(',').map((name) => name.replace(/\*$|:\d+$/, ''));

/** @param {string} template */
export const variablesOf = (template) => [...template.matchAll(EXPRESSION)].flatMap((match) => namesIn(match[2]));

/**
 * @param {string} template
 * @param {URLSearchParams} values
 */
export function expand(template, values) {
  return template.replace(EXPRESSION, (_, /** @type {string} */ operator, /** @type {string} */ list) => {
    const isQuery = operator === '?' || operator === '&';
    const encode = operator === '+' ? encodeURI : encodeURIComponent;
    const parts = namesIn(list).flatMap((name) =>
      values.getAll(name).map((value) => (isQuery ? `${name}=` : '') + encode(value)),
    );
    const separator = isQuery ? '&' : operator === '/' ? '/' : ',';
    return parts.length ? operator.replace('+', '') + parts.join(separator) : '';
  });
}
