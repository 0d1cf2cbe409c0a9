// The raw requests and responses of the current view.

/** @import { Exchange } from '../api/http.js' */
import { userHeaders } from '../api/headers.js';
import { onExchange } from '../api/http.js';
import { pretty } from '../api/json.js';
import { byId, fill, h } from './dom.js';

const MOST_SHOWN = 20;

const list = h('div');
const panel = h('details', {}, h('summary', {}, 'Requests and responses'), list);

/** @type {Exchange[]} */
let exchanges = [];

/** @param {boolean} keepsWrite whether a write has led to this view */
export function beginTraffic(keepsWrite) {
  exchanges = keepsWrite ? exchanges.filter(({ method }) => method !== 'GET').slice(-1) : [];
  show();
}

/** @param {Exchange} exchange */
function exchangeBlock({ method, url, headers, body, answer }) {
  /** @param {string} name */
  const isSecret = (name) => userHeaders().some(([own]) => own.toLowerCase() === name);
  const sent = [...headers].map(([name, value]) => `${name}: ${isSecret(name) ? '(hidden)' : value}`);
  const received = [...answer.headers].map(([name, value]) => `${name}: ${value}`);
  const text = answer.json === undefined ? answer.text : pretty(answer.json);
  return h(
    'div',
    { class: 'exchange' },
    h('pre', {}, h('b', {}, `${method} ${url}`), ['', ...sent, '', body].join('\n').trimEnd()),
    h('pre', { tabindex: '0' }, h('b', {}, String(answer.status)), ['', ...received, '', text].join('\n').trimEnd()),
  );
}

function show() {
  panel.hidden = exchanges.length === 0;
  fill(list, ...(panel.open ? exchanges.map(exchangeBlock) : []));
}

onExchange((exchange) => {
  exchanges = [...exchanges, exchange].slice(-MOST_SHOWN);
  show();
});
panel.addEventListener('toggle', show);
byId('traffic').append(panel);
