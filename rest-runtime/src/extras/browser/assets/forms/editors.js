// The editor for a schema, and those that hold other editors.

/** @import { Editor, Json, JsonObject, Schema } from '../types.js' */
import { resourceNamed } from '../api/catalog.js';
import { asArray, asObject, isObject } from '../api/json.js';
import { isNullable, propertiesOf, targetOf, titleOf, typeOf } from '../api/schema.js';
import { button, h, removeButton } from '../parts/dom.js';
import { field } from './field.js';
import { picker } from './picker.js';
import { scalarEditor } from './scalars.js';

/**
 * @param {Schema} schema
 * @param {Json | undefined} initial
 * @returns {Editor}
 */
export function editorFor(schema, initial) {
  const target = resourceNamed(targetOf(schema));
  if (target) return picker(target, typeOf(schema) === 'array', initial);
  if (typeOf(schema) === 'array') return listEditor(schema, initial);
  if (typeOf(schema) !== 'object') return scalarEditor(schema, initial);
  const editor = objectEditor(schema, isObject(initial) ? initial : undefined);
  return isNullable(schema) ? optional(editor, initial) : editor;
}

/**
 * @param {Schema} schema
 * @param {JsonObject | undefined} stored undefined for a new object
 * @returns {Editor}
 */
export function objectEditor(schema, stored) {
  const editable = propertiesOf(schema).filter(([, each]) => !each.readOnly && !(stored && each['x-createOnly']));
  const fields = editable.map(([name, each]) => {
    const isKept = stored && each.writeOnly;
    const isRequired = !isKept && schema.required?.includes(name);
    const initial = stored
      ? stored[name]
      : (each.default ?? (isRequired && each.type === 'boolean' ? false : undefined));
    const hint = [each.description, isKept && 'Leave it empty to keep it as it is.'].filter(Boolean).join(' ');
    return { name, editor: field(titleOf(name, each), editorFor(each, initial), { hint, isRequired }) };
  });
  return {
    element: h('div', { class: 'group' }, ...fields.map(({ editor }) => editor.element)),
    read(reading, property) {
      // What cannot be edited goes back as it came, so that a child keeps its id.
      const values = { ...stored };
      for (const { name, editor } of fields) {
        const value = editor.read(reading, property ? `${property}.${name}` : name);
        if (value !== undefined) values[name] = value;
      }
      return values;
    },
  };
}

/**
 * @param {Editor} editor
 * @param {Json | undefined} initial
 * @returns {Editor}
 */
function optional(editor, initial) {
  const box = h('input', { type: 'checkbox', checked: isObject(initial) });
  const show = () => {
    editor.element.hidden = !box.checked;
  };
  box.addEventListener('change', show);
  show();
  return {
    element: h('div', {}, h('label', { class: 'choice' }, box, 'Has a value'), editor.element),
    read: (reading, property) =>
      box.checked ? editor.read(reading, property) : initial === undefined ? initial : null,
  };
}

/**
 * @param {Schema} schema
 * @param {Json | undefined} initial
 * @returns {Editor}
 */
function listEditor(schema, initial) {
  const [items, title] = [schema.items ?? {}, schema.title ?? 'the list'];
  const list = h('div', { class: 'children' });
  /** @type {Map<Element, Editor>} */
  const editors = new Map();

  /** @param {Json | undefined} value */
  const add = (value) => {
    const editor = items.properties
      ? objectEditor(items, value === undefined ? value : asObject(value))
      : field('Value', editorFor(items, value));
    const moveUp = () => {
      if (row.previousElementSibling) row.after(row.previousElementSibling);
    };
    const remove = () => {
      row.remove();
      addButton.focus();
    };
    const tools = [
      button('↑', moveUp, { class: 'remove up', 'aria-label': 'Move row up' }),
      removeButton('row', remove),
    ];
    /** @type {HTMLElement} */
    const row = h('div', { class: 'child', role: 'group' }, editor.element, h('div', { class: 'tools' }, ...tools));
    editors.set(row, editor);
    list.append(row);
    return row;
  };
  const addButton = button(
    'Add row',
    () => {
      const first = add(undefined).querySelector('input, textarea, select');
      if (first instanceof HTMLElement) first.focus();
    },
    { 'aria-label': `Add row to ${title}` },
  );
  asArray(initial).forEach(add);

  return {
    element: h('div', {}, list, addButton),
    read(reading, property) {
      const values = [...list.children].map(
        (row, place) => editors.get(row)?.read(reading, `${property}[${place}]`) ?? null,
      );
      const staysAbsent = initial === null || (initial === undefined && schema.writeOnly);
      return values.length === 0 && staysAbsent ? initial : values;
    },
  };
}
