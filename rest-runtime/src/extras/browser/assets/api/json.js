// JSON whose numbers never become floats.

/** @import { Json, JsonObject } from '../types.js' */

export class JsonNumber {
  /** @param {string} digits */
  constructor(digits) {
    this.digits = digits;
  }

  toString() {
    return this.digits;
  }
}

const STRING_OR_NUMBER = /"[^"\\]*(?:\\.[^"\\]*)*"|-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?/g;

/**
 * @param {string} text
 * @returns {Json}
 */
export function parse(text) {
  /** @type {string[]} */
  const numbers = [];
  // The built-in parser sees only each number's place in the list. The space keeps `01` an error.
  const indexed = text.replace(STRING_OR_NUMBER, (token) => (token[0] === '"' ? token : `${numbers.push(token) - 1} `));
  return JSON.parse(indexed, (_, value) => (typeof value === 'number' ? new JsonNumber(numbers[value]) : value));
}

/**
 * @param {Json} value
 * @param {string} [margin] a line break and the current indentation, to lay it out on lines
 * @returns {string}
 */
export function stringify(value, margin = '') {
  if (value instanceof JsonNumber) return value.digits;
  if (value === null || typeof value !== 'object') return JSON.stringify(value);
  const inner = margin && `${margin}  `;
  const members = Array.isArray(value)
    ? value.map((item) => stringify(item, inner))
    : Object.entries(value).map(([key, item]) => `${JSON.stringify(key)}:${margin && ' '}${stringify(item, inner)}`);
  const [open, close] = Array.isArray(value) ? '[]' : '{}';
  return members.length ? `${open}${inner}${members.join(`,${inner}`)}${margin}${close}` : open + close;
}

/** @param {Json} value */
export const pretty = (value) => stringify(value, '\n');

/**
 * @param {Json | undefined} value
 * @returns {value is JsonObject}
 */
export function isObject(value) {
  return typeof value === 'object' && value !== null && !Array.isArray(value) && !(value instanceof JsonNumber);
}

/** @param {Json | undefined} value */
export const asObject = (value) => (isObject(value) ? value : {});

/** @param {Json | undefined} value */
export const asArray = (value) => (Array.isArray(value) ? value : []);

/** @param {Json | undefined} value */
export function asText(value) {
  if (value === undefined || value === null) return '';
  return typeof value === 'string' ? value : stringify(value);
}

/**
 * @param {Json | undefined} one
 * @param {Json | undefined} other
 * @returns {boolean}
 */
export function isSame(one, other) {
  if (Array.isArray(one) && Array.isArray(other)) {
    return one.length === other.length && one.every((item, place) => isSame(item, other[place]));
  }
  if (isObject(one) && isObject(other)) {
    return Object.keys({ ...one, ...other }).every((key) => isSame(one[key], other[key]));
  }
  return one instanceof JsonNumber && other instanceof JsonNumber ? one.digits === other.digits : one === other;
}

/**
 * A number as a person types it, such as `+007.50` or `.5`.
 * @param {string} text
 */
export function typedNumber(text) {
  const match = /^(?:\+|(-))?(?=\.?\d)0*(\d*)(?:\.(\d*))?([eE][+-]?\d+)?$/.exec(text.trim());
  if (!match) return undefined;
  const [, sign = '', whole, fraction, exponent = ''] = match;
  return new JsonNumber(`${sign}${whole || '0'}${fraction ? `.${fraction}` : ''}${exponent}`);
}
