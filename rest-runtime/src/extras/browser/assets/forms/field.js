/** @import { Editor } from '../types.js' */
import { fill, h, uniqueId } from '../parts/dom.js';

/**
 * An editor with its label, its hint and a place for its errors.
 * @param {string} title
 * @param {Editor} editor
 * @param {{ hint?: string, isRequired?: boolean }} [options]
 * @returns {Editor}
 */
export function field(title, editor, { hint, isRequired } = {}) {
  const [{ control }, id] = [editor, uniqueId()];
  const error = h('div', { class: 'field-error', id: `${id}-error` });
  const notes = [error, hint && h('p', { class: 'hint', id: `${id}-hint` }, hint)];
  const label = h(control ? 'label' : 'legend', { for: control && id, class: isRequired && 'required' }, title);
  const element = h(control ? 'div' : 'fieldset', { class: 'field' }, label, editor.element, ...notes);
  const described = control ?? element;
  described.id = id;
  described.setAttribute('aria-describedby', hint ? `${id}-error ${id}-hint` : `${id}-error`);
  if (isRequired) control?.setAttribute('aria-required', 'true');
  return {
    element,
    read(reading, property) {
      fill(error);
      control?.removeAttribute('aria-invalid');
      reading.places.set(property, (message) => {
        error.append(h('p', {}, message));
        control?.setAttribute('aria-invalid', 'true');
      });
      return editor.read(reading, property);
    },
  };
}
