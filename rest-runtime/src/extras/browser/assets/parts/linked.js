// The names of what an association leads to, read once they scroll into sight.

import { readAssociation } from '../api/associations.js';
import { labelOf } from '../api/catalog.js';
import { linkedPath } from '../api/hal.js';
import { viewSignal } from '../api/http.js';
import { routeTo } from '../routes.js';
import { fill, h } from './dom.js';
import { nothing } from './values.js';

/**
 * @param {Element} element
 * @param {() => void} load
 */
export function whenInSight(element, load) {
  const observer = new IntersectionObserver(
    (entries) => {
      if (!entries.some((entry) => entry.isIntersecting)) return;
      observer.disconnect();
      load();
    },
    { rootMargin: '200px' },
  );
  observer.observe(element);
  viewSignal().addEventListener('abort', () => observer.disconnect());
}

/**
 * @param {string} path
 * @param {boolean} isMany
 * @param {number} mostShown
 */
export function linkedItems(path, isMany, mostShown) {
  const element = h('span', { class: 'chips' }, h('a', { href: routeTo(path), class: 'muted' }, 'Show'));
  whenInSight(element, async () => {
    // After a failure the plain link stays, and leads to the reason.
    const found = await readAssociation(path).catch(() => undefined);
    if (!found) return;
    const links = found.items.slice(0, mostShown).map((item) => {
      return h('a', { href: routeTo(linkedPath(item, 'self') ?? path), class: isMany && 'chip' }, labelOf(item));
    });
    const hasMore = !found.isWhole || found.items.length > mostShown;
    const more =
      found.total === undefined ? 'more' : `${(found.total - BigInt(links.length)).toLocaleString('en')} more`;
    fill(element, ...links, links.length === 0 && nothing(), hasMore && h('a', { href: routeTo(path) }, more));
  });
  return element;
}
