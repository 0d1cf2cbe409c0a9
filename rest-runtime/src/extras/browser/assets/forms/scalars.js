// Editors of single values. One that is left alone gives back exactly the value that it was given.

/** @import { Editor, Json, Schema } from '../types.js' */
import { asText, parse, pretty, typedNumber } from '../api/json.js';
import { isNullable, isNumeric, isPlainText, typeOf } from '../api/schema.js';
import { h, select } from '../parts/dom.js';

/** @type {Record<string, string | undefined>} */
const INPUT_TYPES = { date: 'date', 'time-local': 'time', 'date-time-local': 'datetime-local' };

/**
 * @param {Schema} schema
 * @param {Json | undefined} initial
 * @returns {Editor}
 */
export function scalarEditor(schema, initial) {
  const text = asText(initial);
  if (typeOf(schema) === undefined) return jsonEditor(initial);
  if (typeOf(schema) === 'boolean' && typeof initial === 'boolean' && !isNullable(schema)) {
    const box = h('input', { type: 'checkbox', checked: initial });
    return { element: box, control: box, read: () => box.checked };
  }
  if (typeOf(schema) === 'boolean') {
    const choices = Object.entries({ '': '', true: 'Yes', false: 'No' });
    return converting(select(choices, text), initial, (chosen) => chosen === 'true');
  }
  if (schema.enum) {
    const names = new Set([
      ...(isNullable(schema) ? [''] : []),
      ...(text ? [] : ['']),
      ...schema.enum.map(asText),
      text,
    ]);
    const choices = [...names].map((name) => /** @type {[string, string]} */ ([name, name]));
    return converting(select(choices, text), initial, String);
  }
  if (isNumeric(schema)) return numberEditor(schema, initial);
  if (schema.format === 'date-time') return momentEditor(initial);
  const type = INPUT_TYPES[schema.format ?? ''];
  if (type) return converting(timeInput(type, text), initial, withSeconds);
  return converting(textControl(schema, text), initial, String, isNullable(schema) ? null : '');
}

/**
 * @param {HTMLInputElement | HTMLTextAreaElement | HTMLSelectElement} control
 * @param {Json | undefined} initial
 * @param {(text: string) => Json} convert throws an error that says what the text must be
 * @param {Json} [empty]
 * @returns {Editor}
 */
function converting(control, initial, convert, empty = null) {
  const untouched = control.value;
  return {
    element: control,
    control,
    read(reading, property) {
      try {
        if (control.validity.badInput) throw new Error('is not complete');
        if (control.value === untouched) return initial;
        return control.value === '' ? empty : convert(control.value);
      } catch (error) {
        reading.violations.push({ property, message: /** @type {Error} */ (error).message });
        return undefined;
      }
    },
  };
}

/**
 * @param {Schema} schema
 * @param {string} value
 */
function textControl(schema, value) {
  if (schema.writeOnly) return h('input', { type: 'password', autocomplete: 'new-password' });
  if (!isPlainText(schema)) return h('input', { value, inputmode: schema.format === 'email' && 'email' });
  // An input would drop line breaks. Enter still submits, and Shift+Enter breaks the line.
  const area = h('textarea', { rows: String(Math.min(value.split('\n').length, 12)) }, value);
  area.addEventListener('keydown', (event) => {
    if (event.key !== 'Enter' || event.shiftKey || event.isComposing || area.value.includes('\n')) return;
    event.preventDefault();
    area.form?.requestSubmit();
  });
  return area;
}

/**
 * A text input, since one of type `number` works in floats.
 * @param {Schema} schema
 * @param {Json | undefined} initial
 */
function numberEditor(schema, initial) {
  const isWhole = typeOf(schema) === 'integer';
  // A phone's keypad for digits may have neither a minus sign nor a point.
  const hasKeypad = isWhole && schema.minimum && !schema.minimum.digits.startsWith('-');
  const input = h('input', {
    class: 'short',
    value: asText(initial),
    inputmode: hasKeypad && 'numeric',
    autocomplete: 'off',
  });
  return converting(input, initial, (text) => {
    const number = typedNumber(text);
    if (!number) throw new Error(isWhole ? 'must be a whole number' : 'must be a number, such as 1234.56');
    return number;
  });
}

/**
 * @param {string} type
 * @param {string} value
 */
function timeInput(type, value) {
  return h('input', { type, class: 'short', step: '1', value: value.replace(/\.\d+$/, '') });
}

/** @param {string} time */
const withSeconds = (time) => time.replace(/(^|T)\d\d:\d\d$/, '$&:00');

/**
 * A moment is edited in the user's time zone.
 * @param {Json | undefined} initial
 */
function momentEditor(initial) {
  const moment = new Date(asText(initial));
  const local = new Date(moment.getTime() - moment.getTimezoneOffset() * 60_000);
  const shown = Number.isNaN(local.getTime()) ? '' : local.toISOString().slice(0, -1);
  return converting(timeInput('datetime-local', shown), initial, (text) => new Date(text).toISOString());
}

/** @param {Json | undefined} initial */
export function jsonEditor(initial) {
  const text = initial === undefined || initial === null ? '' : pretty(initial);
  return converting(h('textarea', { class: 'code', rows: '5', spellcheck: 'false' }, text), initial, (typed) => {
    try {
      return parse(typed);
    } catch {
      throw new Error('must be JSON');
    }
  });
}
