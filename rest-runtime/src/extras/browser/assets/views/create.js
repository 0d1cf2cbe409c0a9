/** @import { Resource, View } from '../types.js' */
import { send, viewSignal } from '../api/http.js';
import { pathOf } from '../api/paths.js';
import { objectEditor } from '../forms/editors.js';
import { editorForm } from '../forms/submit.js';
import { h } from '../parts/dom.js';
import { heading } from '../parts/heading.js';
import { go, routeTo } from '../routes.js';

/**
 * @param {Resource} resource
 * @returns {View}
 */
export function createView({ path, noun, schema }) {
  const [title, view] = [`New ${noun}`, viewSignal()];
  const actions = [
    h('button', { class: 'primary' }, 'Create'),
    h('a', { class: 'button', href: routeTo(path) }, 'Cancel'),
  ];
  const form = editorForm(objectEditor(schema, undefined), actions, async (body) => {
    const { headers } = await send('POST', path, { body });
    const created = pathOf(headers.get('location') ?? '') ?? path;
    if (!view.aborted) go(routeTo(created), { notice: `The ${noun} was created.`, replace: true });
  });
  return { title, content: [heading(title, { under: path, description: schema.description }), form] };
}
