// Submitting a form, and showing what is wrong with it.

/** @import { Child, Editor, JsonObject, Reading, Violation } from '../types.js' */
import { asObject } from '../api/json.js';
import { Problem } from '../api/problem.js';
import { alertBox, errorBox, sentence } from '../parts/alert.js';
import { fill, h } from '../parts/dom.js';

/** Faults that the page finds in a form before it sends anything. */
export class Invalid extends Error {
  /** @param {Violation[]} violations */
  constructor(violations) {
    super('The form is not valid.');
    this.violations = violations;
  }
}

/** @returns {Reading} */
export const newReading = () => ({ places: new Map(), violations: [] });

/**
 * Ignores a second submission while the first is under way.
 * @param {HTMLFormElement} form
 * @param {(submitter: HTMLElement | null) => void | Promise<void>} act
 */
export function onSubmit(form, act) {
  // The API's rules are the ones that count, and its messages go beside the fields.
  form.noValidate = true;
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (form.ariaBusy === 'true') return;
    form.ariaBusy = 'true';
    try {
      await act(event.submitter);
    } finally {
      form.ariaBusy = 'false';
    }
  });
}

/**
 * @param {Editor} editor of an object
 * @param {Child[]} actions
 * @param {(values: JsonObject, messages: HTMLElement, submitter: HTMLElement | null) => void | Promise<void>} act
 */
export function editorForm(editor, actions, act) {
  const messages = h('div', { class: 'messages' });
  const form = h('form', { class: 'card form' }, messages, editor.element, h('div', { class: 'actions' }, ...actions));
  onSubmit(form, async (submitter) => {
    const reading = newReading();
    const values = asObject(editor.read(reading, ''));
    try {
      if (reading.violations.length > 0) throw new Invalid(reading.violations);
      await act(values, messages, submitter);
    } catch (error) {
      const violations = error instanceof Problem || error instanceof Invalid ? error.violations : [];
      fill(messages, violations.length > 0 ? placeViolations(violations, reading) : errorBox(error));
    }
    const first = form.querySelector('[aria-invalid="true"]') ?? messages.firstElementChild;
    if (first instanceof HTMLElement) first.focus();
  });
  return form;
}

/**
 * Puts each violation beside its field, or the nearest one around it, and gives a summary that holds the rest.
 * @param {Violation[]} violations
 * @param {Reading} reading
 */
function placeViolations(violations, { places }) {
  const unplaced = [];
  for (const { property, message } of violations) {
    const around = [...places.keys()].filter(
      (name) => property.startsWith(`${name}.`) || property.startsWith(`${name}[`),
    );
    const [exact, nearest] = [places.get(property), places.get(around.sort().at(-1) ?? '')];
    if (exact) exact(sentence(message));
    else if (nearest) nearest(`${property} ${message}`);
    else unplaced.push(h('p', {}, sentence(`${property} ${message}`.trim())));
  }
  const title = unplaced.length < violations.length ? 'Correct the marked fields' : 'This was refused';
  return alertBox('error', title, ...unplaced);
}
