// @ts-check
// Requests to the logger, and why one has failed.

/** @typedef {Record<string, string | string[] | number | boolean | undefined>} Fields false and undefined are left out */

/** Its cause is "silence" if the logger may have got the request, "password" or "https" if the page must be opened anew, or else "refusal". */
export class Failure extends Error {
  /** @param {"silence" | "password" | "https" | "refusal"} cause @param {string} message */
  constructor(cause, message) { super(message, { cause }); }
}

/** Once the password is wrong, every further request would count as a guess at it. @type {Failure | undefined} */
let lockedOut;

/** @param {unknown} error */
export const reason = error => (error instanceof Error ? error.message : String(error));

/** @param {unknown} error */
export const causeOf = error => (error instanceof Failure ? error.cause : undefined);

/** @type {(path: string, query: Fields) => string} */
export function address(path, query) {
  const url = new URL(path, location.href); // relative, so that a proxy may serve the page under any path
  url.username = url.password = ""; // fetch refuses them, and the browser remembers them anyway
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values].flat()) {
      if (value !== false && value !== undefined) url.searchParams.append(name, String(value));
    }
  }
  return url.href;
}

/** @type {<T>(path: string, query: Fields, timeout: number, signal?: AbortSignal) => Promise<T>} */
export async function get(path, query, timeout, signal) {
  const limit = AbortSignal.timeout(timeout);
  return (await request(address(path, query), { signal: signal ? AbortSignal.any([limit, signal]) : limit })).json();
}

/** @type {<T>(path: string, fields: Fields, timeout: number) => Promise<T>} */
export async function post(path, fields, timeout) {
  const headers = { "Content-Type": "application/json" };
  return (await request(address(path, {}), { method: "POST", headers, body: JSON.stringify(fields), signal: AbortSignal.timeout(timeout) })).json();
}

/** Throws a Failure unless the answer is good. @type {(url: string, options: RequestInit) => Promise<Response>} */
export async function request(url, options) {
  if (lockedOut) throw lockedOut;
  const response = await fetch(url, { ...options, headers: { ...options.headers, "X-Requested-With": "fetch" } }).catch(() => {
    throw new Failure("silence", "it does not answer");
  });
  if (response.ok) return response;
  if (response.status === 401) throw lockedOut = new Failure("password", "the password has changed (reload the page, and log in)");
  const body = (await response.text().catch(() => "")).trim(), type = response.headers.get("Content-Type") ?? "";
  if (body && type.startsWith("application/json")) throw new Failure("refusal", JSON.parse(body).error);
  if (response.status === 400 && /HTTPS (server|port)/.test(body)) throw new Failure("https", "it now takes only HTTPS");
  if (response.status === 502 || response.status === 504) throw new Failure("silence", `the proxy gets no answer from it (${response.status})`);
  throw new Failure("refusal", body && type.startsWith("text/plain") ? body.slice(0, 200) : `the answer is ${response.status} ${response.statusText}`);
}
