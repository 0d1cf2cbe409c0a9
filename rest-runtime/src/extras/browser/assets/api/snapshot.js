// An item as a form sees it, and the request that changes it.

/** @import { Answer, JsonObject, Resource, Schema } from '../types.js' */
import { readAssociation } from './associations.js';
import { hrefOf, linkedPath } from './hal.js';
import { get, send } from './http.js';
import { asObject } from './json.js';
import { hasStatus } from './problem.js';
import { propertiesOf, propertyOf, targetOf, typeOf } from './schema.js';

/**
 * @typedef {object} Snapshot
 * @property {JsonObject} values with associations as URIs
 * @property {JsonObject[]} linked the items that those URIs lead to
 * @property {string[]} unread associations that are too large, or closed to this user
 * @property {Record<string, string>} precondition
 */

/**
 * @param {Answer} answer
 * @returns {Record<string, string>}
 */
export function preconditionOf({ headers }) {
  const [tag, modified] = [headers.get('etag'), headers.get('last-modified')];
  // A proxy that compresses makes the tag weak, and a weak tag never matches.
  if (tag) return { 'if-match': tag.replace(/^W\//, '') };
  return modified ? { 'if-unmodified-since': modified } : {};
}

/**
 * @param {Resource} resource
 * @param {string} path
 * @param {boolean} [quiet]
 * @returns {Promise<Snapshot>}
 */
export async function takeSnapshot(resource, path, quiet = false) {
  const answer = await get(path, { quiet });
  /** @type {Snapshot} */
  const snapshot = {
    values: { ...asObject(answer.json) },
    linked: [],
    unread: [],
    precondition: preconditionOf(answer),
  };
  const reads = propertiesOf(resource.schema).map(async ([name, schema]) => {
    const association = linkedPath(answer.json, name);
    if (!association || !targetOf(schema) || schema.readOnly) return;
    const found = await readAssociation(association).catch((error) => {
      if (!hasStatus(error, 401) && !hasStatus(error, 403)) throw error;
    });
    if (!found?.isWhole) {
      snapshot.unread.push(name);
      return;
    }
    const uris = found.items.map((item) => hrefOf(item, 'self') ?? '');
    snapshot.values[name] = typeOf(schema) === 'array' ? uris : (uris[0] ?? null);
    snapshot.linked.push(...found.items);
  });
  await Promise.all(reads);
  return snapshot;
}

/**
 * @param {Schema} schema
 * @returns {boolean}
 */
const holdsAnyJson = (schema) => !typeOf(schema) || propertiesOf(schema).some(([, inner]) => holdsAnyJson(inner));

/**
 * @param {Resource} resource
 * @param {string} path
 * @param {JsonObject} changes
 * @param {Snapshot} basis
 * @param {boolean} mayPatch
 */
export function saveChanges(resource, path, changes, { values, precondition }, mayPatch) {
  if (!mayPatch) return send('PUT', path, { body: { ...values, ...changes }, headers: precondition });
  if (!Object.keys(changes).some((name) => holdsAnyJson(propertyOf(resource.schema, name)))) {
    return send('PATCH', path, { body: changes, headers: precondition });
  }
  // A merge would keep the keys that the user has taken out of a JSON field.
  const body = Object.entries(changes).map(([name, value]) => {
    return { op: 'add', path: `/${name.replaceAll('~', '~0').replaceAll('/', '~1')}`, value };
  });
  return send('PATCH', path, { body, headers: { ...precondition, 'content-type': 'application/json-patch+json' } });
}
