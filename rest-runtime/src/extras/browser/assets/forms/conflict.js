// What someone else has changed while a form was open.

/** @import { Child, Json, JsonObject, Resource, Schema } from '../types.js' */
import { asText, isSame } from '../api/json.js';
import { propertiesOf, targetOf, titleOf } from '../api/schema.js';
import { alertBox } from '../parts/alert.js';
import { h, row, table } from '../parts/dom.js';
import { fullValue } from '../parts/values.js';
import { nameOfChoice } from './picker.js';

const unchanged = () => h('span', { class: 'muted' }, 'Not changed');

/**
 * @param {Json | undefined} value
 * @param {Schema} schema
 */
function shown(value, schema) {
  const uris = targetOf(schema) ? (Array.isArray(value) ? value : [value]).map(asText).filter(Boolean) : [];
  if (uris.length === 0) return fullValue(value, schema);
  return h('span', { class: 'chips' }, ...uris.map((uri) => h('span', { class: 'chip' }, nameOfChoice(uri))));
}

/**
 * @param {Resource} resource
 * @param {{ opened: JsonObject, current: JsonObject, changes: JsonObject }} versions
 * @param {Child[]} actions
 */
export function conflictBox(resource, { opened, current, changes }, actions) {
  const rows = propertiesOf(resource.schema)
    .filter(([, schema]) => !schema.readOnly && !schema.writeOnly)
    .filter(([name]) => Object.hasOwn(changes, name) || !isSame(opened[name], current[name]))
    .map(([name, schema]) => {
      const theirs = isSame(opened[name], current[name]) ? unchanged() : shown(current[name], schema);
      const mine = Object.hasOwn(changes, name) ? shown(changes[name], schema) : unchanged();
      return row(titleOf(name, schema), shown(opened[name], schema), theirs, mine);
    });
  return alertBox(
    'warning',
    `Someone has changed this ${resource.noun} since you opened it`,
    h('p', {}, 'Nothing of yours is saved yet. If you save anyway, only the fields that you changed are replaced.'),
    rows.length > 0 && table('Changes', ['Field', 'Was', 'Theirs', 'Yours'], rows),
    h('div', { class: 'actions' }, ...actions),
  );
}
