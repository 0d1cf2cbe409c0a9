// Each view's URL: an action, if any, and an API path in the fragment, as in `#/books?page=2` or `#edit/books/1`.

/** @typedef {'' | 'new' | 'edit' | 'import' | 'headers'} Action */

/**
 * @param {string} path
 * @param {Action} [action]
 */
export const routeTo = (path, action = '') => `#${action}${path}`;

export function currentRoute() {
  const [, action, path] = /^#?([^/]*)(.*)$/s.exec(location.hash) ?? [];
  return { action, path: path || '/' };
}

let notice = '';

/**
 * @param {string} route
 * @param {{ notice?: string, replace?: boolean }} [options] `replace` keeps Back from returning to a finished form
 */
export function go(route, options = {}) {
  notice = options.notice ?? '';
  if (options.replace || route === location.hash) history.replaceState(null, '', route);
  else history.pushState(null, '', route);
  dispatchEvent(new HashChangeEvent('hashchange'));
}

/** What the view before had to say. */
export function takeNotice() {
  const taken = notice;
  notice = '';
  return taken;
}
