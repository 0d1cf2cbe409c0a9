// Between the API's links and paths from its root, which is how the rest of the page names things.

export const root = new URL('.', location.origin + location.pathname).href.slice(0, -1);

let advertisedRoot = root;

/**
 * Behind a proxy, links may start with another scheme, host or prefix than the page does.
 * @param {string} url
 */
export function setAdvertisedRoot(url) {
  advertisedRoot = url;
}

/** @param {string} href */
export const withoutTemplate = (href) => href.replace(/\{[^}]*\}/g, '');

/**
 * Undefined for a link that leaves the API.
 * @param {string} href
 */
export function pathOf(href) {
  const bare = withoutTemplate(href);
  const url = bare.startsWith('/') ? location.origin + bare : bare;
  const base = [advertisedRoot, root].find((each) => url === each || url.startsWith(`${each}/`));
  return base === undefined ? undefined : url.slice(base.length) || '/';
}

/**
 * Every request gets its URL here, so none leaves the API with the user's headers.
 * @param {string} path
 */
export function urlOf(path) {
  const url = path.startsWith('/') ? new URL(root + path).href : '';
  if (!url.startsWith(`${root}/`)) throw new Error(`${path} is not a path in this API.`);
  return url;
}

/** @param {string} path */
export const withoutQuery = (path) => path.split('?')[0];

/** @param {string} path */
export const queryOf = (path) => new URLSearchParams(path.slice(withoutQuery(path).length));

/**
 * @param {string} path
 * @param {URLSearchParams} query
 */
export function withQuery(path, query) {
  const text = String(query).replaceAll('%2C', ',');
  return withoutQuery(path) + (text && `?${text}`);
}

/** @param {string} segment */
export function decoded(segment) {
  try {
    return decodeURIComponent(segment);
  } catch {
    return segment;
  }
}

/** @param {string} href */
export const lastSegment = (href) => decoded(withoutQuery(withoutTemplate(href)).split('/').at(-1) ?? '');
