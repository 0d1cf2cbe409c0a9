// Uploading a file of rows, and following the import to its end.

/** @import { Editor, JsonObject, Resource, View } from '../types.js' */
import { get, upload, viewSignal } from '../api/http.js';
import { asObject, asText } from '../api/json.js';
import { pathOf, queryOf, withQuery } from '../api/paths.js';
import { Problem } from '../api/problem.js';
import { field } from '../forms/field.js';
import { newReading, onSubmit } from '../forms/submit.js';
import { alertBox } from '../parts/alert.js';
import { fill, h, select } from '../parts/dom.js';
import { FILE_FORMATS } from '../parts/export.js';
import { heading } from '../parts/heading.js';
import { importFailure, importResult, progressBar } from '../parts/import-report.js';
import { routeTo } from '../routes.js';

const POLL_MS = 400;

/**
 * @param {HTMLInputElement | HTMLSelectElement} control
 * @returns {Editor}
 */
const plain = (control) => ({ element: control, control, read: () => control.value.trim() });

/** @param {Record<string, string>} choices */
const choice = (choices) => plain(select(Object.entries(choices)));

/** The import's parameters, by name. */
function optionFields() {
  const detected = { '': 'Tell from the file' };
  return {
    onError: field('If a row is refused', choice({ '': 'Import nothing', skip: 'Skip it and import the rest' })),
    dateOrder: field(
      'Dates',
      choice({ ...detected, dmy: 'Day, month, year', mdy: 'Month, day, year', ymd: 'Year, month, day' }),
    ),
    decimal: field('Numbers', choice({ ...detected, point: '1,234.56', comma: '1.234,56' })),
    sheet: field('Sheet', plain(h('input')), { hint: 'Its name, in a workbook that has several.' }),
    encoding: field('Encoding', plain(h('input')), { hint: 'Of a CSV file, such as windows-1252.' }),
  };
}

/**
 * @param {Resource} resource
 * @param {string} path its `status` parameter is the path of an import that has begun
 * @returns {View}
 */
export function importView(resource, path) {
  const accepted = resource.schema['x-import'];
  if (!accepted) throw new Error(`${resource.title} cannot be imported.`);
  const [view, outcome, options] = [viewSignal(), h('div', { class: 'outcome' }), optionFields()];
  const formats = FILE_FORMATS.filter(({ mediaType }) => accepted.includes(mediaType));
  const extensions = [...formats.map(({ extension }) => `.${extension}`), '.tsv', '.txt'];
  const chooser = h('input', { type: 'file', accept: extensions.join(',') });
  const hint = `${formats.map(({ name }) => name).join(' or ')}, with a row of headings that name the fields.`;
  const check = h('button', {}, 'Check only');
  const { onError, ...reading } = options;
  const form = h(
    'form',
    { class: 'card form' },
    field('File', plain(chooser), { hint, isRequired: true }).element,
    onError.element,
    h(
      'details',
      {},
      h('summary', {}, 'How to read the file'),
      h('div', { class: 'group columns' }, ...Object.values(reading).map(({ element }) => element)),
    ),
    h('div', { class: 'actions' }, h('button', { class: 'primary' }, 'Import'), check),
  );

  /** @param {(progress: ReturnType<typeof progressBar>) => Promise<JsonObject>} work */
  async function report(work) {
    const progress = progressBar();
    fill(outcome, progress.element);
    const box = await work(progress).then((result) => importResult(resource, result), importFailure);
    fill(outcome, box);
    box.focus();
  }

  onSubmit(form, async (submitter) => {
    const file = chooser.files?.[0];
    if (!file) return fill(outcome, alertBox('error', 'Choose a file first.'));
    const chosen = Object.entries(options).map(([name, option]) => [name, asText(option.read(newReading(), name))]);
    const query = new URLSearchParams(chosen.filter(([, value]) => value));
    if (submitter === check) query.set('dryRun', 'true');
    // Not `file.type`: Windows gives a CSV file the type of an Excel workbook.
    const format = formats.find(({ extension }) => file.name.toLowerCase().endsWith(`.${extension}`));
    const headers = { 'content-type': format?.mediaType ?? 'text/csv', prefer: 'respond-async' };
    await report(async (progress) => {
      const answer = await upload(withQuery(resource.path, query), file, headers, progress.showUpload);
      if (answer.status !== 202) return asObject(answer.json);
      const status = pathOf(answer.headers.get('location') ?? '');
      if (!status) throw new Error('The import has begun, but its status is not in this API.');
      // A reload, or a colleague, can follow it from here.
      const route = routeTo(withQuery(resource.path, new URLSearchParams({ status })), 'import');
      if (!view.aborted) history.replaceState(null, '', route);
      return follow(status, progress.showRows, view);
    });
  });

  const begun = queryOf(path).get('status');
  if (begun) report((progress) => follow(begun, progress.showRows, view));
  const title = `Import ${resource.title.toLowerCase()}`;
  return { title, content: [heading(title, { under: resource.path }), form, outcome] };
}

/**
 * Gives the result, or throws the problem.
 * @param {string} path
 * @param {(done: string, total: string) => void} onProgress
 * @param {AbortSignal} signal
 */
async function follow(path, onProgress, signal) {
  for (;;) {
    const answer = await get(path, { quiet: true, signal }).catch((error) => {
      if (error instanceof Problem && error.status < 500) throw error;
      throw new Error('The import’s status could not be read. It may still be running: reload this page to see.');
    });
    const { state, rowsDone, rowsTotal, result, problem } = asObject(answer.json);
    if (state === 'succeeded') return asObject(result);
    if (state !== 'running') {
      throw new Problem({ ...answer, status: Number(asText(asObject(problem).status)), json: problem });
    }
    onProgress(asText(rowsDone), asText(rowsTotal));
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
  }
}
