// Choosing the items of an association: a combobox, with what is chosen before it.

/** @import { Editor, Json, JsonObject, Resource } from '../types.js' */
import { idOf, labelOf } from '../api/catalog.js';
import { hrefOf } from '../api/hal.js';
import { get } from '../api/http.js';
import { asObject, asText } from '../api/json.js';
import { lastSegment, pathOf } from '../api/paths.js';
import { fill, h, removeButton, uniqueId } from '../parts/dom.js';
import { findChoices } from './choices.js';

const TYPING_PAUSE_MS = 150;

/** @type {Map<string, string>} */
const labels = new Map();

/**
 * Saves a picker from reading this item for its name. Gives its URI.
 * @param {JsonObject} item
 */
export function rememberLabel(item) {
  const uri = hrefOf(item, 'self') ?? '';
  labels.set(uri, labelOf(item));
  return uri;
}

/**
 * Shows the id until the name is known.
 * @param {string} uri
 */
export function nameOfChoice(uri) {
  const [element, path] = [h('bdi', {}, labels.get(uri) ?? lastSegment(uri)), pathOf(uri)];
  if (path && !labels.has(uri)) {
    get(path, { quiet: true }).then(
      ({ json }) => fill(element, labelOf(asObject(json))),
      () => {},
    );
  }
  return element;
}

/**
 * @param {Resource} resource
 * @param {boolean} isMany
 * @param {Json | undefined} initial
 * @returns {Editor}
 */
export function picker(resource, isMany, initial) {
  const untouched = (Array.isArray(initial) ? initial : [initial]).map(asText).filter(Boolean);
  let chosen = untouched;
  const chips = h('span', { class: 'chosen' });
  const { input, popup } = combobox(
    resource,
    (uri) => chosen.includes(uri),
    (uri) => choose(isMany ? [...new Set([...chosen, uri])] : [uri]),
  );

  /** @param {string[]} uris */
  function choose(uris) {
    chosen = uris;
    const chip = (/** @type {string} */ uri) => {
      const remove = removeButton(labels.get(uri) ?? lastSegment(uri), () => {
        choose(chosen.filter((other) => other !== uri));
        input.focus();
      });
      return h('span', { class: 'chip' }, nameOfChoice(uri), remove);
    };
    fill(chips, ...uris.map(chip));
    input.placeholder = uris.length > 0 && !isMany ? 'Change…' : `Find ${resource.title.toLowerCase()}…`;
  }
  choose(untouched);

  return {
    element: h('div', { class: 'picker' }, chips, input, popup),
    control: input,
    read(reading, property) {
      if (input.value.trim()) {
        reading.violations.push({ property, message: 'must be chosen from the list' });
        return undefined;
      }
      if (chosen.length === untouched.length && untouched.every((uri) => chosen.includes(uri))) return initial;
      return isMany ? chosen : (chosen[0] ?? null);
    },
  };
}

/**
 * @param {Resource} resource
 * @param {(uri: string) => boolean} isChosen
 * @param {(uri: string) => void} onChoose
 */
function combobox(resource, isChosen, onChoose) {
  const list = h('div', { role: 'listbox', id: uniqueId(), 'aria-label': resource.title });
  const note = h('p', { class: 'hint', role: 'status' });
  const popup = h('div', { class: 'popup', hidden: true, tabindex: '-1' }, list, note);
  const input = h('input', {
    role: 'combobox',
    autocomplete: 'off',
    'aria-autocomplete': 'list',
    'aria-controls': list.id,
    'aria-expanded': 'false',
  });
  /** @type {HTMLElement[]} */
  let options = [];
  let [active, latest] = [0, 0];

  /** @param {number} place */
  function activate(place) {
    active = (place + options.length) % options.length;
    for (const option of options) option.ariaSelected = String(option === options[active]);
    input.setAttribute('aria-activedescendant', options[active]?.id ?? '');
    options[active]?.scrollIntoView({ block: 'nearest' });
  }

  /** @param {boolean} isOpen */
  function setOpen(isOpen) {
    popup.hidden = !isOpen;
    input.ariaExpanded = String(isOpen);
    if (isOpen) return;
    latest += 1;
    options = [];
    input.removeAttribute('aria-activedescendant');
  }

  /** @param {JsonObject} item */
  function optionFor(item) {
    const [uri, label, id] = [rememberLabel(item), labelOf(item), idOf(item)];
    const attributes = { role: 'option', id: uniqueId(), class: isChosen(uri) && 'taken' };
    const option = h('div', attributes, h('bdi', {}, label), id !== label && h('span', { class: 'muted' }, id));
    option.addEventListener('click', () => {
      input.value = '';
      setOpen(false);
      onChoose(uri);
    });
    return option;
  }

  /** @param {number} pause */
  async function search(pause) {
    const turn = ++latest;
    // Enter must not choose from what the text before had found.
    options = [];
    await new Promise((resolve) => setTimeout(resolve, pause));
    const found = turn === latest && (await findChoices(resource, input.value.trim()));
    if (!found || turn !== latest) return;
    options = found.items.map(optionFor);
    fill(list, ...options);
    fill(note, found.note);
    setOpen(true);
    popup.scrollIntoView({ block: 'nearest' });
    activate(0);
  }

  input.addEventListener('input', () => search(TYPING_PAUSE_MS));
  input.addEventListener('click', () => search(0));
  input.addEventListener('blur', () => setOpen(false));
  // Keeps the focus in the input.
  popup.addEventListener('mousedown', (event) => event.preventDefault());
  input.addEventListener('keydown', (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (step && popup.hidden) search(0);
    else if (step) activate(active + step);
    else if (event.key === 'Enter' && (!popup.hidden || input.value)) options[active]?.click();
    else if (event.key === 'Escape') setOpen(false);
    else return;
    event.preventDefault();
  });
  return { input, popup };
}
