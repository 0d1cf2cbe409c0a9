/** @import { View } from '../types.js' */
import { forgetCatalog } from '../api/catalog.js';
import { setUserHeaders, userHeaders } from '../api/headers.js';
import { asArray, asObject, asText } from '../api/json.js';
import { objectEditor } from '../forms/editors.js';
import { editorForm, Invalid } from '../forms/submit.js';
import { h } from '../parts/dom.js';
import { heading } from '../parts/heading.js';
import { go, routeTo } from '../routes.js';

const HEADER = { type: 'object', properties: { name: { type: 'string' }, value: { type: 'string' } } };
const SCHEMA = { properties: { headers: { type: 'array', title: 'Headers', items: HEADER } } };

/**
 * Why a header cannot be sent, if it cannot.
 * @param {string} name
 * @param {string} value
 */
function fault(name, value) {
  if (!/^[\w!#$%&'*+.^`|~-]+$/.test(name)) return { field: 'name', message: 'is not the name of a header' };
  if (/[^\t -~]/.test(value)) return { field: 'value', message: 'must be one line of ASCII' };
  // A request silently drops the headers that are the web browser's own, such as `Cookie`.
  const isKept = new Request(location.origin, { headers: [[name, value]] }).headers.has(name);
  return isKept ? undefined : { field: 'name', message: 'cannot be set by a web page' };
}

/**
 * @param {string} returnPath
 * @returns {View}
 */
export function headersView(returnPath) {
  const rows = userHeaders().map(([name, value]) => ({ name, value }));
  const editor = objectEditor(SCHEMA, { headers: rows.length > 0 ? rows : [{ name: 'Authorization', value: '' }] });
  const actions = [
    h('button', { class: 'primary' }, 'Save'),
    h('a', { class: 'button', href: routeTo(returnPath) }, 'Cancel'),
  ];
  const form = editorForm(editor, actions, (values) => {
    const headers = asArray(values.headers)
      .map(asObject)
      .map(({ name, value }) => /** @type {[string, string]} */ ([asText(name).trim(), asText(value).trim()]));
    const violations = headers.flatMap(([name, value], place) => {
      const found = value && fault(name, value);
      return found ? { property: `headers[${place}].${found.field}`, message: found.message } : [];
    });
    if (violations.length > 0) throw new Invalid(violations);
    setUserHeaders(headers.filter(([, value]) => value));
    forgetCatalog();
    go(routeTo(returnPath), { notice: 'The headers were saved.', replace: true });
  });
  form.classList.add('headers');
  const description =
    'They go with every request to this API, and nowhere else. This tab keeps them until it is closed.';
  return { title: 'Headers', content: [heading('Headers', { description }), form] };
}
