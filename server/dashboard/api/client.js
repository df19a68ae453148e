// Calls the REST API, and asks for credentials whenever it wants them.

import { address } from "../route.js";
import { setClock } from "../ui/format.js";
import { credential, forgetCredential, hasCredential, headersFor } from "./credentials.js";
import { parse } from "./json.js";
import { signIn } from "./sign-in.js";

/** A little over the server's own default, so that its reason for a timeout arrives first. */
const TIMEOUT_MS = 35_000;

export class ApiError extends Error {
  /**
   * @param {number} status 0 if there was no answer.
   * @param {string} message
   * @param {string} [taskUuid] For a duplicate, the task that exists.
   */
  constructor(status, message, taskUuid) {
    super(message);
    this.status = status;
    this.taskUuid = taskUuid;
    this.mayPass = status === 0 || status === 408 || status === 429 || status >= 500;
  }
}

/** @type {{ enabled: boolean, api_key_header: string } | undefined} */
let auth;

/** @type {(path: string[], query?: import("../route.js").Query) => Promise<any>} */
export const get = (path, query) => authenticated(address(["v1", ...path], query), {});

/** @type {(method: string, path: string[], body?: unknown, query?: import("../route.js").Query) => Promise<any>} */
export const send = (method, path, body, query) =>
  authenticated(address(["v1", ...path], query), { method, body: JSON.stringify(body) });

/**
 * For what a page can do without: gives nothing if the reader lacks the permission.
 * @template Reply
 * @param {Promise<Reply>} request
 */
export const ifAllowed = (request) =>
  request.catch((error) => (error instanceof ApiError && error.status === 403 ? undefined : Promise.reject(error)));

/** @type {(url: string, options: RequestInit) => Promise<any>} */
async function authenticated(url, options) {
  for (;;) {
    const { enabled, api_key_header } = auth ?? (await learnAuth());
    if (enabled && !hasCredential()) await signIn();
    const secret = enabled ? credential() : null;
    try {
      return await call(url, { ...options, headers: secret ? headersFor(secret, api_key_header) : {} });
    } catch (error) {
      if (!(error instanceof ApiError && error.status === 401)) throw error;
      // The server may have been restarted with other settings. If it still wants nothing, a proxy is refusing.
      const now = await learnAuth();
      if (!now.enabled) throw error;
      if (secret && secret === credential() && now.api_key_header === api_key_header) {
        forgetCredential();
        await signIn(error.message);
      }
    }
  }
}

async function learnAuth() {
  auth = /** @type {NonNullable<typeof auth>} */ (await call("v1/auth", {}));
  return auth;
}

/** @type {(url: string, options: RequestInit) => Promise<any>} */
async function call(url, options) {
  const headers = { ...options.headers, "Content-Type": "application/json" };
  const unreachable = () => Promise.reject(new ApiError(0, "the server cannot be reached"));
  const signal = AbortSignal.timeout(TIMEOUT_MS);
  // A redirect would carry the key to wherever it leads.
  const response = await fetch(url, { ...options, headers, signal, cache: "no-store", redirect: "error" }).catch(
    unreachable,
  );
  const text = await response.text().catch(unreachable);
  setClock(response.headers.get("Date"));
  let body;
  try {
    body = parse(text);
  } catch {
    throw new ApiError(
      response.ok ? 0 : response.status,
      `something other than Tasker answered, with ${response.status}`,
    );
  }
  if (response.ok) return body;
  const { message = `the answer was ${response.status}`, task_uuid } = body?.error ?? {};
  throw new ApiError(response.status, message, task_uuid);
}
