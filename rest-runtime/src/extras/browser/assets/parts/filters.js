// Adding and removing a collection's filters.

/** @import { Editor, Resource, Schema } from '../types.js' */
import { labelField } from '../api/catalog.js';
import { asText } from '../api/json.js';
import { withQuery } from '../api/paths.js';
import { isNumeric, isPlainText, targetOf, words } from '../api/schema.js';
import { editorFor } from '../forms/editors.js';
import { nameOfChoice } from '../forms/picker.js';
import { newReading, onSubmit } from '../forms/submit.js';
import { go, routeTo } from '../routes.js';
import { fill, h, removeButton, select } from './dom.js';
import { firstPageQuery, shapingParameters } from './listing.js';
import { fullValue } from './values.js';

/** @type {Record<string, string>} */
const OPERATORS = {
  contains: 'contains',
  startsWith: 'starts with',
  eq: 'is',
  ne: 'is not',
  gt: 'is above',
  gte: 'is at least',
  lt: 'is below',
  lte: 'is at most',
  'null=true': 'is empty',
  'null=false': 'is not empty',
};

/** @type {Record<string, string>} */
const TIME_OPERATORS = { ...OPERATORS, gt: 'is after', gte: 'is from', lt: 'is before', lte: 'is up to' };

/** @param {Schema} schema */
const isTime = (schema) => /^(date|time)/.test(schema.format ?? '');

/** @param {Schema} schema */
const wordingFor = (schema) => (isTime(schema) ? TIME_OPERATORS : OPERATORS);

/** @param {Schema} schema */
function operatorsFor(schema) {
  const text = isPlainText(schema) ? ['contains', 'startsWith'] : [];
  const order = isNumeric(schema) || isTime(schema) ? ['gt', 'gte', 'lt', 'lte'] : [];
  return [...text, 'eq', 'ne', ...order, 'null=true', 'null=false'];
}

/**
 * @param {Resource} resource
 * @param {string} path
 */
export function filterForm(resource, path) {
  const { filters } = resource.query;
  if (Object.keys(filters).length === 0) return undefined;
  const names = Object.keys(filters).map((name) => /** @type {[string, string]} */ ([name, words(name)]));
  const field = select(names, labelField(resource), { 'aria-label': 'Filter by' });
  const operator = select([], undefined, { 'aria-label': 'Condition' });
  const [slot, error] = [h('div', { class: 'filter-value' }), h('p', { class: 'field-error', role: 'alert' })];
  /** @type {Editor} */
  let editor;

  const showValue = () => {
    slot.hidden = operator.value.startsWith('null');
  };
  const showField = () => {
    const schema = filters[field.value];
    fill(operator, ...operatorsFor(schema).map((value) => h('option', { value }, wordingFor(schema)[value])));
    editor = editorFor(schema, undefined);
    editor.control?.setAttribute('aria-label', 'Value');
    editor.control?.setAttribute('data-focus', 'filter');
    fill(slot, editor.element);
    fill(error);
    showValue();
  };
  field.addEventListener('change', showField);
  operator.addEventListener('change', showValue);
  showField();

  const form = h(
    'form',
    { class: 'toolbar filter', role: 'search' },
    field,
    operator,
    slot,
    h('button', {}, 'Filter'),
    error,
  );
  onSubmit(form, () => {
    const [reading, [suffix, fixed]] = [newReading(), operator.value.split('=')];
    const value = fixed ?? asText(editor.read(reading, ''));
    if (value === '') return fill(error, `The value ${reading.violations[0]?.message ?? 'is missing'}.`);
    const isBare = suffix === 'eq' && !shapingParameters(resource).includes(field.value);
    const query = firstPageQuery(resource, path);
    query.append(isBare ? field.value : `${field.value}.${suffix}`, value);
    go(routeTo(withQuery(path, query)));
  });
  return form;
}

/**
 * @param {Resource} resource
 * @param {string} path
 */
export function activeFilters(resource, path) {
  const [{ filters }, parameters] = [resource.query, [...firstPageQuery(resource, path)]];
  const chips = parameters.flatMap(([parameter, value], place) => {
    if (shapingParameters(resource).includes(parameter)) return [];
    const split = Object.hasOwn(filters, parameter) ? null : /^(.+)\.(\w+)$/.exec(parameter);
    const [, name, suffix] = split ?? ['', parameter, 'eq'];
    const schema = Object.hasOwn(filters, name) ? filters[name] : {};
    const condition = `${words(name)} ${wordingFor(schema)[suffix === 'null' ? `null=${value}` : suffix] ?? suffix}`;
    const typed = schema.type === 'boolean' ? value === 'true' : value;
    const shown = suffix !== 'null' && h('b', {}, targetOf(schema) ? nameOfChoice(value) : fullValue(typed, schema));
    const others = new URLSearchParams(parameters.filter((_, other) => other !== place));
    const remove = removeButton(`filter: ${condition}`, () => go(routeTo(withQuery(path, others))));
    return h('span', { class: 'chip' }, h('span', {}, `${condition} `, shown), remove);
  });
  return chips.length > 0 ? h('div', { class: 'chips filters' }, ...chips) : undefined;
}
