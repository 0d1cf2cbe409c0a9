// A list's rows, as a table that can be sorted.

/** @import { JsonObject, Resource, Schema } from '../types.js' */
import { idOf, labelField, resourceNamed } from '../api/catalog.js';
import { fieldsOf, linkedPath } from '../api/hal.js';
import { asText, JsonNumber } from '../api/json.js';
import { queryOf } from '../api/paths.js';
import { isNumeric, propertiesOf, propertyOf, targetOf, titleOf, typeOf } from '../api/schema.js';
import { routeTo } from '../routes.js';
import { h, table } from './dom.js';
import { linkedItems } from './linked.js';
import { relisted } from './listing.js';
import { briefValue } from './values.js';

/** @typedef {{ name: string, schema: Schema, isNumber: boolean }} Column */

/**
 * @param {Resource | undefined} resource
 * @param {string} path
 * @param {JsonObject[]} rows
 * @param {boolean} isSortable
 */
export function rowTable(resource, path, rows, isSortable) {
  const sent = new Set(rows.flatMap(fieldsOf));
  const isProjected = queryOf(path).has('projection');
  const known = propertiesOf(isProjected ? {} : (resource?.schema ?? {}))
    .filter(([name, schema]) => sent.has(name) || (targetOf(schema) && linkedPath(rows[0], name)))
    .map(([name]) => name);
  const columns = [...new Set([...known, ...sent])]
    .filter((name) => name !== 'id')
    .map((name) => {
      const schema = propertyOf(resource?.schema, name);
      return { name, schema, isNumber: isNumeric(schema) || rows.some((item) => item[name] instanceof JsonNumber) };
    });
  const hasIds = rows.length === 0 || sent.has('id') || rows.some((item) => linkedPath(item, 'self'));
  const idColumn = hasIds ? [{ name: 'id', schema: {}, isNumber: false }] : [];
  const sorted = isSortable ? resource : undefined;
  const headings = [...idColumn, ...columns].map((column) => columnHeading(sorted, path, column));
  const label = labelField(resource);
  return table(
    resource?.title ?? 'Items',
    headings,
    rows.map((item) => h('tr', {}, hasIds && idCell(item), ...fieldCells(item, columns, label))),
  );
}

/** @param {JsonObject} item */
function idCell(item) {
  const self = linkedPath(item, 'self');
  const id = idOf(item) || asText(item.id);
  return h('td', { class: 'id' }, self ? h('a', { href: routeTo(self) }, id) : id);
}

/**
 * @param {JsonObject} item
 * @param {Column[]} columns
 * @param {string | undefined} label
 */
function fieldCells(item, columns, label) {
  const self = linkedPath(item, 'self');
  return columns.map(({ name, schema, isNumber }) => {
    const association = !Object.hasOwn(item, name) && linkedPath(item, name);
    if (association) return h('td', {}, linkedItems(association, typeOf(schema) === 'array', 3));
    const value = briefValue(item[name], schema);
    if (name === label && self && item[name])
      return h('td', { class: 'label' }, h('a', { href: routeTo(self) }, value));
    return h('td', { class: isNumber && 'number' }, value);
  });
}

/**
 * @param {Resource | undefined} resource
 * @param {string} path
 * @param {Column} column
 */
function columnHeading(resource, path, { name, schema, isNumber }) {
  const [title, attributes] = [titleOf(name, schema), { scope: 'col', class: isNumber && 'number' }];
  const key = targetOf(schema) ? `${name}.${labelField(resourceNamed(targetOf(schema)))}` : name;
  if (!resource?.query.sorts.includes(key)) return h('th', attributes, title);
  const parameter = resource.query.parameters.sort;
  const [sortedBy, ...manner] = (queryOf(path).get(parameter) ?? '').split(',');
  const order = sortedBy === key && (manner.includes('desc') ? 'descending' : 'ascending');
  const href = routeTo(relisted(resource, path, parameter, `${key},${order === 'ascending' ? 'desc' : 'asc'}`));
  return h('th', { ...attributes, 'aria-sort': order }, h('a', { href, 'data-focus': `sort ${key}` }, title));
}
