/** @import { Resource } from '../types.js' */
import { send, viewSignal } from '../api/http.js';
import { hasStatus } from '../api/problem.js';
import { onSubmit } from '../forms/submit.js';
import { go, routeTo } from '../routes.js';
import { alertBox, errorBox } from './alert.js';
import { button, fill, h, uniqueId } from './dom.js';
import { parentOf } from './heading.js';

/**
 * @param {Resource} resource
 * @param {string} path
 * @param {string} label
 * @param {Record<string, string>} precondition
 * @param {boolean} isInTrash
 */
export function confirmDelete(resource, path, label, precondition, isInTrash) {
  const [messages, titleId, view] = [h('div'), uniqueId(), viewSignal()];
  const isForGood = isInTrash || !resource.schema['x-trash'];
  const fate = isForGood ? ' will be deleted. This cannot be undone.' : ' will be moved to the trash.';
  const form = h(
    'form',
    {},
    h('h2', { id: titleId }, `Delete this ${resource.noun}?`),
    h('p', {}, h('b', {}, label), fate),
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
      if (!view.aborted) go(routeTo(parentOf(path)), { notice: `Deleted ${label}.`, replace: true });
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
