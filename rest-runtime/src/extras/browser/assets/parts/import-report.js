// How an import is going, and how it ended.

/** @import { JsonObject, Resource, Violation } from '../types.js' */
import { asArray, asObject, asText } from '../api/json.js';
import { Problem, violationsIn } from '../api/problem.js';
import { routeTo } from '../routes.js';
import { alertBox, errorBox, sentence } from './alert.js';
import { counted, fill, h, row, table } from './dom.js';
import { nothing } from './values.js';

const MOST_LISTED = 1000;

export function progressBar() {
  const [bar, caption] = [h('progress', { 'aria-label': 'Import' }), h('p', {}, 'Starting…')];
  /**
   * @param {string} text
   * @param {string} done
   * @param {string} total empty while it is not known
   */
  const show = (text, done, total) => {
    fill(caption, text);
    bar.setAttribute('max', total);
    if (total) bar.setAttribute('value', done);
    else bar.removeAttribute('value');
  };
  return {
    element: h('div', { class: 'card form' }, caption, bar),
    /** @type {(sent: number, total: number) => void} */
    showUpload(sent, total) {
      if (sent < total) show(`Uploading: ${Math.floor((100 * sent) / total)}%`, String(sent), String(total));
      else show('Reading the file…', '', '');
    },
    /** @type {(done: string, total: string) => void} */
    showRows(done, total) {
      const text = total
        ? `${BigInt(done).toLocaleString('en')} of ${counted(BigInt(total), 'row')}`
        : counted(BigInt(done), 'row');
      show(`${text} done`, done, total);
    },
  };
}

/** @param {Violation[]} violations */
function faultTable(violations) {
  const rows = violations
    .slice(0, MOST_LISTED)
    .map((each) => row(each.row || nothing(), each.property || nothing(), sentence(each.message)));
  const rest = violations.length - rows.length;
  const more = rest > 0 && h('p', {}, `And ${counted(rest, 'more fault')}.`);
  return h('div', {}, table('Refused rows', ['Row', 'Field', 'Reason'], rows), more);
}

/**
 * @param {Resource} resource
 * @param {JsonObject} result
 */
export function importResult(resource, { created, failed, dryRun }) {
  const refused = asArray(failed).map(asObject);
  const violations = refused.flatMap(({ row: line, detail, errors }) => {
    const listed = violationsIn(errors);
    return (listed.length > 0 ? listed : [{ property: '', message: asText(detail) }]).map((each) => ({
      ...each,
      row: asText(line),
    }));
  });
  const rows = counted(BigInt(asText(created)), 'row');
  const skipped = refused.length > 0 ? `, and ${counted(refused.length, 'row')} skipped` : '';
  return alertBox(
    refused.length > 0 ? 'warning' : 'success',
    dryRun ? `${rows} would be imported${skipped}` : `${rows} imported${skipped}`,
    h(
      'p',
      {},
      dryRun
        ? 'Nothing has been written.'
        : h('a', { href: routeTo(resource.path) }, `See ${resource.title.toLowerCase()}`),
    ),
    violations.length > 0 && faultTable(violations),
  );
}

/** @param {unknown} error */
export function importFailure(error) {
  const box = errorBox(error);
  if (error instanceof Problem && error.violations.length > 0) box.append(faultTable(error.violations));
  return box;
}
