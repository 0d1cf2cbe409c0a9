/** @import { View } from '../types.js' */
import { resourceAt } from '../api/catalog.js';
import { allowedMethods, send } from '../api/http.js';
import { pretty } from '../api/json.js';
import { lastSegment, withoutQuery } from '../api/paths.js';
import { hasStatus } from '../api/problem.js';
import { words } from '../api/schema.js';
import { objectEditor } from '../forms/editors.js';
import { editorForm } from '../forms/submit.js';
import { alertBox, errorBox } from '../parts/alert.js';
import { button, fill, h } from '../parts/dom.js';
import { heading, parentOf } from '../parts/heading.js';
import { go } from '../routes.js';
import { creationLinks } from './collection.js';

/**
 * What stands in for a view that could not be read.
 * @param {unknown} error
 * @param {string} path
 * @returns {Promise<View>}
 */
export async function failureView(error, path) {
  const resource = resourceAt(path);
  const isCollection = resource?.path === withoutQuery(path);
  const allowed = hasStatus(error, 405) || hasStatus(error, 403) ? await allowedMethods(path) : [];
  if (!isCollection && hasStatus(error, 405) && allowed.includes('POST')) return actionView(path);
  const title = hasStatus(error, 404) ? 'There is nothing here' : 'This cannot be shown';
  const actions = [
    button('Try again', () => go(location.hash || '#/')),
    ...(isCollection ? creationLinks(resource, allowed) : []),
  ];
  return { title, content: [heading(title, { under: resource?.path, actions }), errorBox(error)] };
}

/**
 * A link that can only be posted to, such as an order's `cancel`.
 * @param {string} path
 * @returns {View}
 */
function actionView(path) {
  const title = words(lastSegment(path));
  const editor = objectEditor({ properties: { body: { description: 'JSON, if the action needs any.' } } }, undefined);
  const form = editorForm(editor, [h('button', { class: 'primary' }, 'Send')], async ({ body }, messages) => {
    const { status, json } = await send('POST', path, { body: body ?? undefined });
    fill(messages, alertBox('success', `Done (${status})`, json !== undefined && h('pre', {}, pretty(json))));
  });
  return { title, content: [heading(title, { under: parentOf(path), description: `POST ${path}` }), form] };
}
