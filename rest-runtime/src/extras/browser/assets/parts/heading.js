/** @import { Child } from '../types.js' */
import { resourceAt } from '../api/catalog.js';
import { decoded, withoutQuery } from '../api/paths.js';
import { routeTo } from '../routes.js';
import { h } from './dom.js';

/**
 * The top of a view.
 * @param {string} title
 * @param {{ under?: string, description?: string, actions?: Child[] }} [options] `under` is the path of the view above
 */
export function heading(title, { under, description, actions = [] } = {}) {
  return h(
    'header',
    { class: 'heading' },
    h(
      'div',
      {},
      under && trail(under),
      h('h1', { tabindex: '-1' }, title),
      description && h('p', { class: 'muted' }, description),
    ),
    h('div', { class: 'actions' }, ...actions),
  );
}

/** @param {string} path */
export const parentOf = (path) => withoutQuery(path).replace(/\/[^/]*$/, '');

/** @param {string} path */
function trail(path) {
  const resource = resourceAt(path);
  if (!resource) return undefined;
  const segments = withoutQuery(path).slice(resource.path.length).split('/');
  const links = segments.map((segment, place) => {
    const href = routeTo(resource.path + segments.slice(0, place + 1).join('/'));
    return h('a', { href }, place === 0 ? resource.title : decoded(segment));
  });
  return h('nav', { class: 'trail', 'aria-label': 'Breadcrumb' }, ...links);
}
