// Every request to the API.

/** @import { Answer, Json } from '../types.js' */
import { userHeaders } from './headers.js';
import { parse, stringify } from './json.js';
import { urlOf } from './paths.js';
import { Problem } from './problem.js';

/**
 * @typedef {object} Options
 * @property {Record<string, string>} [headers]
 * @property {Json} [body]
 * @property {boolean} [quiet] whether to leave it out of the requests that are shown
 * @property {AbortSignal | null} [signal] by default, a read ends with its view
 *
 * @typedef {{ method: string, url: string, headers: Headers, body: string, answer: Answer }} Exchange
 */

const ACCEPT = 'application/hal+json, application/json;q=0.9, */*;q=0.1';
const UNREACHABLE = 'The server could not be reached.';

let view = new AbortController();

/** @type {(exchange: Exchange) => void} */
let report = () => {};

/** @param {(exchange: Exchange) => void} listener */
export function onExchange(listener) {
  report = listener;
}

/** Ends the reads of the view before, and gives the signal of the next. */
export function beginView() {
  view.abort();
  view = new AbortController();
  return view.signal;
}

export const viewSignal = () => view.signal;

/** @param {Record<string, string>} own */
function headersWith(own) {
  const headers = new Headers(userHeaders());
  for (const [name, value] of Object.entries({ accept: ACCEPT, ...own })) headers.set(name, value);
  return headers;
}

/**
 * @param {string} url
 * @param {RequestInit} request
 */
async function reach(url, request) {
  try {
    // This mode also refuses a redirect to another origin.
    return await fetch(url, { ...request, mode: 'same-origin', cache: 'no-store' });
  } catch (error) {
    throw request.signal?.aborted ? error : new Error(UNREACHABLE, { cause: error });
  }
}

/**
 * @param {number} status
 * @param {Headers} headers
 * @param {string} text
 * @returns {Answer}
 */
function answerOf(status, headers, text) {
  const isJson = text !== '' && /[/+]json\b/.test(headers.get('content-type') ?? '');
  return { status, headers, text, json: isJson ? parse(text) : undefined };
}

/** @param {Answer} answer */
function unlessRefused(answer) {
  if (answer.status >= 400) throw new Problem(answer);
  return answer;
}

/**
 * Throws a `Problem` if the API refuses.
 * @param {string} method
 * @param {string} path
 * @param {Options} [options]
 */
export async function send(method, path, options = {}) {
  const { quiet, signal = method === 'GET' || method === 'OPTIONS' ? view.signal : null } = options;
  const url = urlOf(path);
  const body = options.body === undefined ? '' : stringify(options.body);
  const headers = headersWith({ ...(body && { 'content-type': 'application/json' }), ...options.headers });
  const response = await reach(url, { method, headers, body: body || null, signal });
  const answer = answerOf(response.status, response.headers, await response.text());
  if (!quiet) report({ method, url, headers, body, answer });
  return unlessRefused(answer);
}

/**
 * @param {string} path
 * @param {Options} [options]
 */
export const get = (path, options) => send('GET', path, options);

/** @param {string} path */
export async function allowedMethods(path) {
  const answer = await send('OPTIONS', path, { quiet: true }).catch(() => undefined);
  return (answer?.headers.get('allow') ?? '').split(/\s*,\s*/);
}

/**
 * @param {string} path
 * @param {string} mediaType
 */
export async function download(path, mediaType) {
  const [url, headers] = [urlOf(path), headersWith({ accept: mediaType })];
  const response = await reach(url, { headers });
  const file = await response.blob();
  const answer = answerOf(response.status, response.headers, response.ok ? '' : await file.text());
  report({ method: 'GET', url, headers, body: '', answer });
  unlessRefused(answer);
  return file;
}

/**
 * POSTs a file, by `XMLHttpRequest` because `fetch` does not tell how much it has sent. The page's
 * Content-Security-Policy refuses a redirect to another origin.
 * @param {string} path
 * @param {File} file
 * @param {Record<string, string>} own
 * @param {(sent: number, total: number) => void} onProgress
 */
export async function upload(path, file, own, onProgress) {
  const [url, headers, request] = [urlOf(path), headersWith(own), new XMLHttpRequest()];
  request.open('POST', url);
  for (const [name, value] of headers) request.setRequestHeader(name, value);
  request.upload.addEventListener('progress', (event) => onProgress(event.loaded, event.total));
  await new Promise((resolve, reject) => {
    request.addEventListener('load', resolve);
    request.addEventListener('error', () => reject(new Error('The upload broke off. The file may be too large.')));
    request.send(file);
  });
  const received = new Headers();
  for (const [, name, value] of request.getAllResponseHeaders().matchAll(/^(.+?): (.*)$/gm)) {
    received.append(name, value);
  }
  const answer = answerOf(request.status, received, request.responseText);
  report({ method: 'POST', url, headers, body: `(${file.name}, ${file.size} bytes)`, answer });
  return unlessRefused(answer);
}
