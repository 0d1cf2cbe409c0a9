// Links that the page has no better place for.

/** @import { Link } from '../types.js' */
import { expand, variablesOf } from '../api/hal.js';
import { pathOf } from '../api/paths.js';
import { words } from '../api/schema.js';
import { onSubmit } from '../forms/submit.js';
import { go, routeTo } from '../routes.js';
import { h } from './dom.js';
import { fieldList } from './values.js';

/** @param {string} href */
const isWebAddress = (href) => /^https?:\/\//i.test(href);

/** @param {string} href */
function anchor(href) {
  const path = pathOf(href);
  if (path) return h('a', { href: routeTo(path) }, path);
  return isWebAddress(href) ? h('a', { href, target: '_blank', rel: 'noopener noreferrer' }, href) : href;
}

/** @param {string} template */
function templateForm(template) {
  const inputs = variablesOf(template).map((name) => h('input', { name, placeholder: name, 'aria-label': name }));
  const form = h('form', { class: 'toolbar' }, ...inputs, h('button', {}, 'Open'));
  onSubmit(form, () => {
    const values = inputs.filter((input) => input.value).map((input) => [input.name, input.value]);
    const href = expand(template, new URLSearchParams(values));
    const path = pathOf(href);
    if (path) go(routeTo(path));
    else if (isWebAddress(href)) open(href, '_blank', 'noopener,noreferrer');
  });
  return form;
}

/** @param {Link[]} links */
export function linkSection(links) {
  if (links.length === 0) return undefined;
  const list = fieldList(
    links.map(({ rel, href }) => [words(rel), href.includes('{') ? templateForm(href) : anchor(href)]),
  );
  return h('section', {}, h('h2', {}, 'Links'), h('div', { class: 'card' }, list));
}
