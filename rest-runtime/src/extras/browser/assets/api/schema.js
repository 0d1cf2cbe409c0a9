// Questions about a JSON Schema.

/** @import { Schema } from '../types.js' */

/**
 * Undefined for a field that holds any JSON.
 * @param {Schema} schema
 */
export const typeOf = (schema) => schema.type;

/** @param {Schema} schema */
export const isNullable = (schema) => schema.type === undefined || schema.nullable === true;

/** @param {Schema} schema */
export const isNumeric = (schema) => typeOf(schema) === 'integer' || typeOf(schema) === 'number';

/**
 * The rel of the resource that an association leads to.
 * @param {Schema} schema
 */
export const targetOf = (schema) => schema['x-target'] ?? schema.items?.['x-target'];

/** @param {Schema} schema */
export const isPlainText = (schema) =>
  typeOf(schema) === 'string' && !schema.format && !schema.enum && !targetOf(schema);

/** @param {Schema} schema */
export const propertiesOf = (schema) => Object.entries(schema.properties ?? {});

/**
 * @param {Schema | undefined} schema
 * @param {string} name
 * @returns {Schema}
 */
export function propertyOf(schema, name) {
  return schema?.properties && Object.hasOwn(schema.properties, name) ? schema.properties[name] : {};
}

/**
 * `pageCount` as `Page count`.
 * @param {string} name
 */
export function words(name) {
  const spaced = name.replace(/(\p{Ll})(\p{Lu})/gu, '$1 $2').replace(/[_.-]+/g, ' ');
  return spaced.charAt(0).toUpperCase() + spaced.slice(1).toLowerCase();
}

/**
 * @param {string} name
 * @param {Schema} schema
 */
export const titleOf = (name, schema) => schema.title ?? words(name);
