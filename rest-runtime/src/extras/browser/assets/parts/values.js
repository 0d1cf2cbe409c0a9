// Values for reading.

/** @import { Child, Json, JsonObject, Schema } from '../types.js' */
import { asObject, asText, isObject, pretty } from '../api/json.js';
import { lastSegment, pathOf } from '../api/paths.js';
import { isNumeric, propertiesOf, propertyOf, titleOf, typeOf } from '../api/schema.js';
import { routeTo } from '../routes.js';
import { counted, h, table } from './dom.js';

const MOMENT = new Intl.DateTimeFormat(undefined, { dateStyle: 'medium', timeStyle: 'short' });
const LONGEST_CELL = 120;

export const nothing = () => h('span', { class: 'muted', role: 'img', 'aria-label': 'none' }, '—');

/**
 * @param {Json | undefined} value
 * @param {Schema} schema
 * @returns {Child}
 */
export function fullValue(value, schema) {
  if (value === undefined || value === null || (Array.isArray(value) && value.length === 0)) return nothing();
  if (typeof value === 'boolean') return value ? 'Yes' : 'No';
  if (Array.isArray(value) && schema.items?.properties) return childTable(value.map(asObject), schema);
  if (Array.isArray(value) && schema.items) {
    const { items } = schema;
    return h('span', { class: 'chips' }, ...value.map((item) => h('span', { class: 'chip' }, fullValue(item, items))));
  }
  if (isObject(value) && typeOf(schema)) {
    const shown = Object.keys(value).map((name) => /** @type {const} */ ([name, propertyOf(schema, name)]));
    return fieldList(shown.map(([name, inner]) => [titleOf(name, inner), fullValue(value[name], inner)]));
  }
  if (isObject(value) || Array.isArray(value)) return h('pre', {}, pretty(value));
  const text = asText(value);
  const path = schema['x-target'] && pathOf(text);
  if (path) return h('a', { href: routeTo(path) }, lastSegment(path));
  if (schema.enum) return h('span', { class: 'badge' }, text);
  if (schema.format === 'date-time' && !Number.isNaN(Date.parse(text))) {
    return h('time', { datetime: text, title: text }, MOMENT.format(new Date(text)));
  }
  return h('bdi', {}, text);
}

/**
 * A value that fits a table's cell.
 * @param {Json | undefined} value
 * @param {Schema} schema
 * @returns {Child}
 */
export function briefValue(value, schema) {
  if (Array.isArray(value) && value.length > 0 && (value.length > 3 || value.some(isObject))) {
    return counted(value.length, 'item');
  }
  const isPart = isObject(value) && typeOf(schema);
  const text = isPart ? Object.values(value).map(asText).filter(Boolean).join(', ') : asText(value);
  if (text.length > LONGEST_CELL && !isNumeric(schema) && !schema['x-target']) {
    return h('bdi', {}, `${text.slice(0, LONGEST_CELL)}…`);
  }
  return isObject(value) ? h('bdi', {}, text) : fullValue(value, schema);
}

/** @param {[title: Child, value: Child][]} fields */
export function fieldList(fields) {
  const entries = fields.map(([title, value]) => h('div', {}, h('dt', {}, title), h('dd', {}, value)));
  return h('dl', { class: 'fields' }, ...entries);
}

/**
 * @param {JsonObject[]} children
 * @param {Schema} schema
 */
function childTable(children, schema) {
  const columns = propertiesOf(schema.items ?? {}).filter(([, column]) => !column.writeOnly);
  /** @param {Schema} column */
  const aligned = (column) => ({ class: isNumeric(column) && 'number' });
  return table(
    schema.title ?? 'Items',
    columns.map(([name, column]) => h('th', { scope: 'col', ...aligned(column) }, titleOf(name, column))),
    children.map((child) =>
      h('tr', {}, ...columns.map(([name, column]) => h('td', aligned(column), fullValue(child[name], column)))),
    ),
  );
}
