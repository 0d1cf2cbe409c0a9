import { linkedPath } from '../api/hal.js';
import { send, viewSignal } from '../api/http.js';
import { onSubmit } from '../forms/submit.js';
import { go, routeTo } from '../routes.js';
import { errorBox } from './alert.js';
import { fill, h } from './dom.js';

/**
 * The button that takes an item out of the trash.
 * @param {string} path of its `restore` link
 * @param {string} label
 * @param {string} collection where to go if the answer has no body
 * @param {HTMLElement} messages
 */
export function restoreButton(path, label, collection, messages) {
  const [form, view] = [h('form', {}, h('button', { class: 'primary' }, 'Restore')), viewSignal()];
  onSubmit(form, async () => {
    try {
      const { json } = await send('POST', path, {});
      const restored = linkedPath(json, 'self') ?? collection;
      if (!view.aborted) go(routeTo(restored), { notice: `Restored ${label}.`, replace: true });
    } catch (error) {
      fill(messages, errorBox(error));
    }
  });
  return form;
}
