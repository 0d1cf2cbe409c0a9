// Building elements. Strings become text nodes, and nothing here parses HTML.

/** @import { Child } from '../types.js' */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string | boolean | undefined>} [attributes]
 * @param {Child[]} children
 */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== undefined && value !== false) element.setAttribute(name, value === true ? '' : value);
  }
  fill(element, ...children);
  return element;
}

/**
 * @param {Element} element
 * @param {Child[]} children
 */
export function fill(element, ...children) {
  element.replaceChildren(...children.flatMap((child) => child || []));
}

/**
 * @param {string} label
 * @param {() => void} onClick
 * @param {Record<string, string | boolean | undefined>} [attributes]
 */
export function button(label, onClick, attributes = {}) {
  const element = h('button', { type: 'button', ...attributes }, label);
  element.addEventListener('click', onClick);
  return element;
}

/**
 * @param {string} what
 * @param {() => void} onClick
 */
export const removeButton = (what, onClick) =>
  button('×', onClick, { class: 'remove', 'aria-label': `Remove ${what}` });

/**
 * @param {[value: string, label: string][]} choices
 * @param {string} [chosen]
 * @param {Record<string, string>} [attributes]
 */
export function select(choices, chosen, attributes = {}) {
  const options = choices.map(([value, label]) => h('option', { value, selected: value === chosen }, label));
  return h('select', attributes, ...options);
}

/**
 * A table that scrolls sideways by itself where it is too wide.
 * @param {string} label
 * @param {(string | HTMLElement)[]} headings
 * @param {HTMLElement[]} rows
 */
export function table(label, headings, rows) {
  const cells = headings.map((each) => (typeof each === 'string' ? h('th', { scope: 'col' }, each) : each));
  const parts = [h('thead', {}, h('tr', {}, ...cells)), h('tbody', {}, ...rows)];
  return h('div', { class: 'table' }, h('table', { 'aria-label': label }, ...parts));
}

/** @param {Child[]} cells */
export const row = (...cells) => h('tr', {}, ...cells.map((cell) => h('td', {}, cell)));

/** @param {string} id */
export const byId = (id) => /** @type {HTMLElement} */ (document.getElementById(id));

let ids = 0;

export const uniqueId = () => `element-${++ids}`;

/**
 * @param {bigint | number} count
 * @param {string} noun one whose plural ends in s
 */
export const counted = (count, noun) => `${count.toLocaleString('en')} ${noun}${String(count) === '1' ? '' : 's'}`;
