/** @import { Answer, Child, Resource, View } from '../types.js' */
import { labelOf } from '../api/catalog.js';
import { fieldsOf, linkedPath, linksOf } from '../api/hal.js';
import { allowedMethods, get } from '../api/http.js';
import { asObject } from '../api/json.js';
import { pathOf, queryOf, withoutQuery } from '../api/paths.js';
import { propertiesOf, propertyOf, targetOf, titleOf, typeOf } from '../api/schema.js';
import { preconditionOf } from '../api/snapshot.js';
import { confirmDelete } from '../parts/delete.js';
import { button, h } from '../parts/dom.js';
import { heading, parentOf } from '../parts/heading.js';
import { linkedItems } from '../parts/linked.js';
import { linkSection } from '../parts/links.js';
import { restoreButton } from '../parts/restore.js';
import { fieldList, fullValue } from '../parts/values.js';
import { routeTo } from '../routes.js';
import { projectionChoice } from './collection.js';

/**
 * @param {Resource} resource
 * @param {string} path
 * @param {Answer} answer
 * @returns {Promise<View>}
 */
export async function itemView(resource, path, answer) {
  const self = withoutQuery(linkedPath(answer.json, 'self') ?? path);
  // Read through an association or a projection, an item may come without its ETag.
  const [allowed, own] = await Promise.all([
    allowedMethods(self),
    path === self ? answer : get(self, { quiet: true }).catch(() => answer),
  ]);
  const [item, title] = [asObject(answer.json), labelOf(asObject(own.json))];

  const known = propertiesOf(queryOf(path).has('projection') ? {} : resource.schema).map(([name]) => name);
  const names = [...new Set([...known, ...fieldsOf(item)])];
  const fields = names.flatMap((name) => {
    const schema = propertyOf(resource.schema, name);
    const association = targetOf(schema) && linkedPath(item, name);
    /** @type {(title: Child, value: Child) => [Child, Child][]} */
    const entry = (term, value) => [[term, value]];
    if (Object.hasOwn(item, name)) return entry(titleOf(name, schema), fullValue(item[name], schema));
    if (!association) return [];
    const isMany = typeOf(schema) === 'array';
    const term = isMany ? h('a', { href: routeTo(association) }, titleOf(name, schema)) : titleOf(name, schema);
    return entry(term, linkedItems(association, isMany, 20));
  });
  const isInTrash = Boolean(resource.schema['x-trash']) && self.startsWith(`${resource.path}/trash/`);
  const restore = isInTrash && linkedPath(item, 'restore');
  const others = linksOf(item).filter(
    ({ rel, href }) => !names.includes(rel) && ![self, restore].includes(withoutQuery(pathOf(href) ?? '')),
  );

  const messages = h('div', { class: 'messages' });
  const remove = () => confirmDelete(resource, self, title, preconditionOf(own), isInTrash);
  const actions = [
    !isInTrash && projectionChoice(resource, path),
    allowed.includes('DELETE') && button(isInTrash ? 'Delete for good' : 'Delete', remove, { class: 'danger' }),
    restore && restoreButton(restore, title, resource.path, messages),
    (allowed.includes('PATCH') || allowed.includes('PUT')) &&
      h('a', { class: 'button primary', href: routeTo(self, 'edit') }, 'Edit'),
  ];
  const top = heading(title, { under: isInTrash ? parentOf(self) : resource.path, actions });
  return { title, content: [top, messages, h('div', { class: 'card' }, fieldList(fields)), linkSection(others)] };
}
