// The headers that the user adds to every request. They last as long as the tab.

import { root } from './paths.js';

const KEY = `headers ${root}`;

/** @type {[string, string][]} */
let headers = [];
try {
  headers = JSON.parse(sessionStorage.getItem(KEY) ?? '[]');
} catch {
  // Storage is switched off, so they last as long as the page.
}

export const userHeaders = () => headers;

/** @param {[string, string][]} chosen */
export function setUserHeaders(chosen) {
  headers = chosen;
  try {
    sessionStorage.setItem(KEY, JSON.stringify(chosen));
  } catch {
    // As above.
  }
}
