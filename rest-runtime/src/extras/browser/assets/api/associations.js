// What an item's associations lead to.

/** @import { JsonObject } from '../types.js' */
import { hrefOf, isCollection, rowsOf, totalOf } from './hal.js';
import { get } from './http.js';
import { asObject } from './json.js';
import { hasStatus } from './problem.js';

/**
 * The first page of a to-many, or the item, if any, of a to-one.
 * @param {string} path
 * @returns {Promise<{ items: JsonObject[], total: bigint | undefined, isWhole: boolean }>}
 */
export async function readAssociation(path) {
  try {
    const { json } = await get(path, { quiet: true });
    if (!isCollection(json)) return { items: [asObject(json)], total: 1n, isWhole: true };
    return { items: rowsOf(json), total: totalOf(json), isWhole: !hrefOf(json, 'next') };
  } catch (error) {
    if (hasStatus(error, 404)) return { items: [], total: 0n, isWhole: true };
    throw error;
  }
}
