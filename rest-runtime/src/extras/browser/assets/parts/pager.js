/** @import { JsonObject, Resource } from '../types.js' */
import { linkedPath, rowsOf, totalOf } from '../api/hal.js';
import { asText, isObject } from '../api/json.js';
import { go, routeTo } from '../routes.js';
import { counted, h, select } from './dom.js';
import { relisted } from './listing.js';

const STEPS = { first: 'First', prev: 'Previous', next: 'Next', last: 'Last' };
const SIZES = ['10', '20', '50', '100'];

/**
 * @param {Resource | undefined} resource
 * @param {string} path
 * @param {JsonObject} collection
 */
export function pager(resource, path, collection) {
  const [{ page }, total, shown] = [collection, totalOf(collection), BigInt(rowsOf(collection).length)];
  if (!isObject(page)) return h('p', { class: 'pager' }, counted(shown, 'row'));
  const size = asText(page.size);
  const before = BigInt(asText(page.number)) * BigInt(size);
  const range = shown ? `${(before + 1n).toLocaleString('en')}–${(before + shown).toLocaleString('en')}` : '0';

  const sizes = [...new Set([...SIZES, size])].sort((one, other) => one.localeCompare(other, 'en', { numeric: true }));
  const sizeChoice = select(
    sizes.map((each) => [each, `${each} per page`]),
    size,
    { 'aria-label': 'Rows per page', 'data-focus': 'size' },
  );
  sizeChoice.addEventListener('change', () => {
    if (resource) go(routeTo(relisted(resource, path, resource.query.parameters.size, sizeChoice.value)));
  });

  const steps = Object.entries(STEPS).map(([rel, label]) => {
    const isHere = (rel === 'first' && before === 0n) || (rel === 'last' && before + shown === total);
    const target = !isHere && linkedPath(collection, rel);
    if (!target) return h('span', { class: 'button disabled', 'aria-hidden': 'true' }, label);
    return h('a', { class: 'button', href: routeTo(target), 'data-focus': rel }, label);
  });
  const hasSteps = Object.keys(STEPS).some((rel) => linkedPath(collection, rel));
  return h(
    'nav',
    { class: 'pager', 'aria-label': 'Pages' },
    h('span', {}, total === undefined ? `Rows ${range}` : `${range} of ${total.toLocaleString('en')}`),
    resource && sizeChoice,
    hasSteps && h('span', { class: 'actions' }, ...steps),
  );
}
