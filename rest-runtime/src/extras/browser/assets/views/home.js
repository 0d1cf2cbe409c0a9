/** @import { Resource, View } from '../types.js' */
import { otherLinks, resources } from '../api/catalog.js';
import { totalOf } from '../api/hal.js';
import { get } from '../api/http.js';
import { withQuery } from '../api/paths.js';
import { counted, fill, h } from '../parts/dom.js';
import { heading } from '../parts/heading.js';
import { whenInSight } from '../parts/linked.js';
import { linkSection } from '../parts/links.js';
import { routeTo } from '../routes.js';

/**
 * @param {string} title
 * @returns {View}
 */
export function homeView(title) {
  const cards = h('div', { class: 'cards' }, ...resources().map(card));
  return { title, content: [heading(title), cards, linkSection(otherLinks())] };
}

/** @param {Resource} resource */
function card({ title, path, schema, query }) {
  const count = h('span', { class: 'count' });
  whenInSight(count, async () => {
    const oneRow = withQuery(path, new URLSearchParams({ [query.parameters.size]: '1' }));
    const answer = await get(oneRow, { quiet: true }).catch(() => undefined);
    const total = answer && totalOf(answer.json);
    fill(count, total !== undefined && counted(total, 'row'));
  });
  const summary = schema.description?.split('\n\n')[0];
  return h('a', { class: 'card', href: routeTo(path) }, h('h2', {}, title), count, h('p', { class: 'muted' }, summary));
}
