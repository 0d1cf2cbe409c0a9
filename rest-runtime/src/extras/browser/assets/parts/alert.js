/** @import { Child } from '../types.js' */
import { Problem } from '../api/problem.js';
import { currentRoute, routeTo } from '../routes.js';
import { h } from './dom.js';

/**
 * @param {'error' | 'warning' | 'success'} tone
 * @param {string} title
 * @param {Child[]} content
 */
export function alertBox(tone, title, ...content) {
  return h('div', { class: `alert ${tone}`, role: 'alert', tabindex: '-1' }, h('strong', {}, title), ...content);
}

/** @param {unknown} error */
export function errorBox(error) {
  if (!(error instanceof Problem)) return alertBox('error', error instanceof Error ? error.message : String(error));
  const headers = h('a', { href: routeTo(currentRoute().path, 'headers') }, 'Set a header such as Authorization');
  return alertBox(
    'error',
    `${error.title} (${error.status})`,
    h('p', {}, sentence(error.message)),
    (error.status === 401 || error.status === 403) && h('p', {}, headers),
  );
}

/**
 * The API's messages start in lower case.
 * @param {string} message
 */
export const sentence = (message) => message.charAt(0).toUpperCase() + message.slice(1);
