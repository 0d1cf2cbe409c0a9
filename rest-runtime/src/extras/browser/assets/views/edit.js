/** @import { Snapshot } from '../api/snapshot.js' */
/** @import { JsonObject, Resource, View } from '../types.js' */
import { labelOf } from '../api/catalog.js';
import { allowedMethods, viewSignal } from '../api/http.js';
import { isSame } from '../api/json.js';
import { hasStatus } from '../api/problem.js';
import { propertiesOf, words } from '../api/schema.js';
import { saveChanges, takeSnapshot } from '../api/snapshot.js';
import { conflictBox } from '../forms/conflict.js';
import { objectEditor } from '../forms/editors.js';
import { rememberLabel } from '../forms/picker.js';
import { editorForm } from '../forms/submit.js';
import { button, fill, h } from '../parts/dom.js';
import { heading } from '../parts/heading.js';
import { go, routeTo } from '../routes.js';

/**
 * @param {Resource} resource
 * @param {string} path
 * @returns {Promise<View>}
 */
export async function editView(resource, path) {
  const view = viewSignal();
  const [opened, allowed] = await Promise.all([takeSnapshot(resource, path), allowedMethods(path)]);
  opened.linked.forEach(rememberLabel);
  const mayPatch = allowed.includes('PATCH') || !allowed.includes('PUT');

  /** @type {{ button: HTMLElement, seen: Snapshot } | undefined} */
  let overwrite;

  /**
   * Gives the item as it is now if it is no longer as in `basis`, and then saves nothing.
   * @param {JsonObject} changes
   * @param {Snapshot} basis
   */
  async function saveUnlessChanged(changes, basis) {
    let latest = basis;
    if (!basis.precondition['if-match']) {
      // Without a version the API cannot tell, so the page looks just before it writes.
      latest = await takeSnapshot(resource, path, true);
      if (Object.keys(changes).some((name) => !isSame(basis.values[name], latest.values[name]))) return latest;
    }
    try {
      await saveChanges(resource, path, changes, latest, mayPatch);
      return undefined;
    } catch (error) {
      if (hasStatus(error, 412)) return takeSnapshot(resource, path);
      throw error;
    }
  }

  const properties = Object.fromEntries(
    propertiesOf(resource.schema).filter(([name]) => !opened.unread.includes(name)),
  );
  const editor = objectEditor({ ...resource.schema, properties }, opened.values);
  const actions = [
    h('button', { class: 'primary' }, 'Save'),
    h('a', { class: 'button', href: routeTo(path) }, 'Cancel'),
  ];
  const form = editorForm(editor, actions, async (values, messages, submitter) => {
    const changes = Object.fromEntries(
      Object.entries(values).filter(([name, value]) => !isSame(value, opened.values[name])),
    );
    if (Object.keys(changes).length === 0) return go(routeTo(path), { notice: 'Nothing was changed.', replace: true });
    const current = await saveUnlessChanged(changes, overwrite?.button === submitter ? overwrite.seen : opened);
    if (view.aborted) return;
    if (!current) return go(routeTo(path), { notice: 'Your changes were saved.', replace: true });

    current.linked.forEach(rememberLabel);
    overwrite = { button: h('button', {}, 'Save mine anyway'), seen: current };
    const discard = button('Discard mine', () => go(routeTo(path, 'edit')));
    fill(
      messages,
      conflictBox(resource, { opened: opened.values, current: current.values, changes }, [overwrite.button, discard]),
    );
  });
  // Enter in a field presses the form's first submit button, which must never be the one that overwrites.
  form.prepend(h('button', { hidden: true }));

  const title = `Edit ${labelOf(opened.values)}`;
  const unread = opened.unread.map(words).join(', ');
  const description = unread && `Left as it is, because it is too long or closed to you: ${unread}.`;
  return { title, content: [heading(title, { under: path, description }), form] };
}
