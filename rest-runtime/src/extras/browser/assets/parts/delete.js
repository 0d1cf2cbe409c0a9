/** @import { Resource } from '../types.js' */
import { send, viewSignal } from '../api/http.js';
import { hasStatus } from '../api/problem.js';
import { onSubmit } from '../forms/submit.js';
import { go, routeTo } from '../routes.js';
import { alertBox, errorBox } from './alert.js';
import { button, fill, h, uniqueId } from './dom.js';

/**
 * @param {Resource} resource
 * @param {string} path
 * @param {string} label
 * @param {Record<string, string>} precondition
 */
export function confirmDelete(resource, path, label, precondition) {
  const [messages, titleId, view] = [h('div'), uniqueId(), viewSignal()];
  const form = h(
    'form',
    {},
    h('h2', { id: titleId }, `Delete this ${resource.noun}?`),
    h('p', {}, h('b', {}, label), ' will be deleted. This cannot be undone.'),
    messages,
    h(
      'div',
      { class: 'actions' },
      button('Cancel', () => dialog.close(), { autofocus: true }),
      h('button', { class: 'primary danger' }, 'Delete'),
    ),
  );
  const dialog = h('dialog', { 'aria-labelledby': titleId }, form);
  onSubmit(form, async () => {
    try {
      await send('DELETE', path, { headers: precondition });
      if (!view.aborted) go(routeTo(resource.path), { notice: `Deleted ${label}.`, replace: true });
    } catch (error) {
      const review = button('See it as it is now', () => go(routeTo(path)));
      const changed = alertBox('warning', `Someone has changed this ${resource.noun} since you opened it`, review);
      fill(messages, hasStatus(error, 412) ? changed : errorBox(error));
    }
  });
  dialog.addEventListener('close', () => dialog.remove());
  view.addEventListener('abort', () => dialog.close());
  document.body.append(dialog);
  dialog.showModal();
}
