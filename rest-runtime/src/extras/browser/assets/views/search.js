// A resource's searches as forms, and what one of them finds.

/** @import { Child, Json, Resource, Schema, View } from '../types.js' */
import { hrefOf, isCollection, linkedPath, linksOf, variablesOf } from '../api/hal.js';
import { get } from '../api/http.js';
import { asText, isObject } from '../api/json.js';
import { lastSegment, queryOf, withQuery } from '../api/paths.js';
import { hasStatus } from '../api/problem.js';
import { propertiesOf, typeOf, words } from '../api/schema.js';
import { objectEditor } from '../forms/editors.js';
import { editorForm, Invalid } from '../forms/submit.js';
import { errorBox } from '../parts/alert.js';
import { h } from '../parts/dom.js';
import { exportButtons } from '../parts/export.js';
import { heading, parentOf } from '../parts/heading.js';
import { rowTable } from '../parts/rows.js';
import { fullValue } from '../parts/values.js';
import { go, routeTo } from '../routes.js';
import { list, projectionChoice } from './collection.js';

/**
 * @param {Resource} resource
 * @param {string} path
 * @returns {Promise<View>}
 */
export async function searchesView(resource, path) {
  const { json: index } = await get(path);
  const forms = linksOf(index).flatMap(({ rel }) => {
    const [schema, target] = [resource.query.searches[rel], linkedPath(index, rel)];
    if (!schema || !target) return [];
    const form = searchForm(schema, target);
    form.ariaLabel = words(rel);
    form.prepend(h('div', {}, h('h2', {}, words(rel)), h('p', { class: 'muted' }, schema.description)));
    return form;
  });
  const title = `Search ${resource.title.toLowerCase()}`;
  return { title, content: [heading(title, { under: resource.path }), h('div', { class: 'cards wide' }, ...forms)] };
}

/**
 * @param {Resource} resource
 * @param {string} path
 * @returns {Promise<View>}
 */
export async function searchView(resource, path) {
  const name = lastSegment(path);
  const schema = resource.query.searches[name];
  if (!schema) throw new Error('There is no such search.');
  const messages = h('div', { class: 'messages' });
  /** @type {{ actions?: Child[], content: Child[] }} */
  let found = { content: [] };
  if ((schema.required ?? []).every((argument) => queryOf(path).has(argument))) {
    found = await results(resource, path, messages).catch((error) => ({
      content: [hasStatus(error, 404) ? h('p', { class: 'card empty' }, 'Nothing was found.') : errorBox(error)],
    }));
  }
  const top = heading(words(name), { under: parentOf(path), description: schema.description, actions: found.actions });
  const form = searchForm(schema, path);
  form.classList.add('inline');
  return { title: words(name), content: [top, form, messages, ...found.content] };
}

/**
 * @param {Resource} resource
 * @param {string} path
 * @param {HTMLElement} messages
 */
async function results(resource, path, messages) {
  const [{ json }, { json: index }] = await Promise.all([get(path), get(parentOf(path), { quiet: true })]);
  if (isObject(json) && isCollection(json)) {
    const isSortable = variablesOf(hrefOf(index, lastSegment(path)) ?? '').includes(resource.query.parameters.sort);
    const actions = [projectionChoice(resource, path), ...exportButtons(resource, path, messages)];
    return { actions, content: list(resource, path, json, isSortable) };
  }
  if (isObject(json) && linkedPath(json, 'self')) return { content: [rowTable(resource, path, [json], false)] };
  return { content: [h('output', { class: 'card result' }, fullValue(json, {}))] };
}

/**
 * @param {Schema} schema
 * @param {string} path with the arguments to start from
 */
function searchForm(schema, path) {
  const given = propertiesOf(schema).flatMap(([name, argument]) => {
    /** @type {Json[]} */
    const values = queryOf(path)
      .getAll(name)
      .map((text) => (typeOf(argument) === 'boolean' ? text === 'true' : text));
    return values.length === 0 ? [] : [[name, typeOf(argument) === 'array' ? values : values[0]]];
  });
  const editor = objectEditor(schema, Object.fromEntries(given));
  return editorForm(editor, [h('button', { class: 'primary' }, 'Search')], (values) => {
    const query = new URLSearchParams();
    for (const [name, value] of Object.entries(values)) {
      for (const text of (Array.isArray(value) ? value : [value]).map(asText).filter(Boolean)) query.append(name, text);
    }
    const missing = (schema.required ?? []).filter((name) => !query.has(name));
    if (missing.length > 0) throw new Invalid(missing.map((property) => ({ property, message: 'is required' })));
    go(routeTo(withQuery(path, query)));
  });
}
