// Shows the view that the URL names, and keeps the frame around it up to date.

/** @import { View } from './types.js' */
import { loadCatalog, resourceAt, resources } from './api/catalog.js';
import { userHeaders } from './api/headers.js';
import { beginView } from './api/http.js';
import { byId, fill, h } from './parts/dom.js';
import { beginTraffic } from './parts/traffic.js';
import { currentRoute, routeTo, takeNotice } from './routes.js';
import { createView } from './views/create.js';
import { documentView } from './views/document.js';
import { editView } from './views/edit.js';
import { failureView } from './views/failure.js';
import { headersView } from './views/headers.js';
import { homeView } from './views/home.js';
import { importView } from './views/import.js';

const apiTitle = document.title;
const main = byId('view');

/**
 * @param {string} action
 * @param {string} path
 * @returns {Promise<View>}
 */
async function viewOf(action, path) {
  if (action === 'headers') {
    // This is where a user who is refused everything goes.
    await loadCatalog().catch(() => {});
    return headersView(path);
  }
  await loadCatalog();
  if (action === '') return path === '/' ? homeView(apiTitle) : documentView(path);
  const resource = resourceAt(path);
  if (resource && action === 'new') return createView(resource);
  if (resource && action === 'edit') return editView(resource, path);
  if (resource && action === 'import') return importView(resource, path);
  throw new Error('There is no such page.');
}

/**
 * @param {string} action
 * @param {string} path
 */
function showSidebar(action, path) {
  const current = action === 'headers' ? undefined : resourceAt(path);
  const links = resources().map((resource) =>
    h('a', { href: routeTo(resource.path), 'aria-current': resource === current && 'true' }, resource.title),
  );
  fill(byId('resources'), ...links);
  const [headers, count] = [byId('headers'), userHeaders().length];
  fill(headers, 'Headers', count > 0 && h('span', { class: 'badge' }, String(count)));
  headers.setAttribute('href', routeTo(path, 'headers'));
  headers.setAttribute('aria-current', String(action === 'headers'));
}

const focusHeading = () => main.querySelector('h1')?.focus({ preventScroll: true });

/** @param {Event} [event] */
async function show(event) {
  const [signal, notice, { action, path }] = [beginView(), takeNotice(), currentRoute()];
  beginTraffic(notice !== '');
  main.setAttribute('aria-busy', 'true');
  const view = await viewOf(action, path).catch((error) => failureView(error, path));
  if (signal.aborted) return;

  // Someone who sorts or pages by keyboard stays on the control that they used.
  const focusKey = document.activeElement?.getAttribute('data-focus');
  document.title = view.title === apiTitle ? apiTitle : `${view.title} · ${apiTitle}`;
  showSidebar(action, path);
  fill(byId('notice'), notice);
  fill(main, ...view.content);
  main.setAttribute('aria-busy', 'false');
  const again = focusKey && main.querySelector(`[data-focus="${CSS.escape(focusKey)}"]`);
  if (again instanceof HTMLElement) again.focus({ preventScroll: true });
  else if (event) focusHeading();
  scrollTo(0, 0);
  // On a phone, the resources are one line that scrolls.
  const current = byId('resources').querySelector('[aria-current]');
  if (current instanceof HTMLElement) byId('resources').scrollLeft = current.offsetLeft - innerWidth / 3;
}

byId('skip').addEventListener('click', focusHeading);
addEventListener('hashchange', show);
show();
