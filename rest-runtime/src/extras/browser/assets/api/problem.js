/** @import { Answer, Json, Violation } from '../types.js' */
import { asArray, asObject, asText } from './json.js';

/** A refusal by the API. */
export class Problem extends Error {
  /** @param {Answer} answer */
  constructor(answer) {
    const body = asObject(answer.json);
    super(asText(body.detail ?? body.message) || answer.text.slice(0, 500));
    this.status = answer.status;
    this.title = asText(body.title) || 'The request was refused';
    this.violations = violationsIn(body.errors);
  }
}

/**
 * @param {Json | undefined} errors
 * @returns {Violation[]}
 */
export function violationsIn(errors) {
  return asArray(errors)
    .map(asObject)
    .map(({ property, message, row }) => ({ property: asText(property), message: asText(message), row: asText(row) }));
}

/**
 * @param {unknown} error
 * @param {number} status
 */
export const hasStatus = (error, status) => error instanceof Problem && error.status === status;
