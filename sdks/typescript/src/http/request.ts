/** One HTTP exchange, bounded in time and size. No error from here quotes a URL or a header's value. */

import { unescape as percentDecode } from "node:querystring";
import { PermanentError } from "../errors.js";
import { parseJson } from "../json/exact.js";
import { ApiResponse } from "./response.js";

/** Twice what a step's result may hold. */
const MAX_BODY_BYTES = 16 << 20;
const MAX_REDIRECTS = 10;
const REDIRECT_STATUSES = [301, 302, 303, 307, 308];

export interface Endpoint {
  baseUrl: string;
  timeout: number;
  defaultHeaders: Record<string, string>;
  /** Fires when the step is cancelled. */
  signal: AbortSignal | undefined;
}

export interface RequestOptions extends RequestInit {
  params?: Record<string, unknown>;
  /** For when neither the default headers nor these have a `Content-Type`. */
  contentType?: string;
}

export async function send(endpoint: Endpoint, path: string, options: RequestOptions): Promise<ApiResponse> {
  const { params, contentType, ...init } = options;
  const url = urlOf(endpoint.baseUrl, path, params);
  const implied = { ...takeCredentials(url), ...(contentType && { "content-type": contentType }) };
  const headers = mergeHeaders(implied, endpoint.defaultHeaders, init.headers);

  const deadline = new AbortController();
  const expire = () => deadline.abort(new DOMException(`No reply within ${endpoint.timeout} ms`, "AbortError"));
  const timer = setTimeout(expire, endpoint.timeout);
  const signal = AbortSignal.any([deadline.signal, endpoint.signal, init.signal].filter((it) => !!it));
  try {
    const request = { ...init, headers, signal };
    const response = await (init.redirect ? fetch(url, request) : fetchFollowing(url, request));
    return new ApiResponse(response, await bodyOf(response));
  } finally {
    clearTimeout(timer);
  }
}

function urlOf(baseUrl: string, path: string, params: Record<string, unknown> = {}): URL {
  // With the slash, no path can change the host.
  const needsSlash = baseUrl !== "" && /^[^?#]/.test(path);
  const text = needsSlash ? `${baseUrl.replace(/\/$/, "")}/${path.replace(/^\//, "")}` : baseUrl + path;
  if (!/^https?:\/\//i.test(text) || !URL.canParse(text)) {
    throw misconfigured("baseUrl and the path do not make an http:// or https:// URL");
  }
  const url = new URL(text);
  for (const [name, value] of Object.entries(params)) {
    if (value !== null && value !== undefined) url.searchParams.append(name, String(value));
  }
  return url;
}

/** Moves a user and password out of the URL, which `fetch` would refuse and quote. */
function takeCredentials(url: URL): { authorization?: string } {
  if (!url.username && !url.password) return {};
  const credentials = Buffer.from(percentDecode(`${url.username}:${url.password}`));
  url.username = "";
  url.password = "";
  return { authorization: `Basic ${credentials.toString("base64")}` };
}

function mergeHeaders(...layers: RequestInit["headers"][]): Headers {
  const merged = new Headers();
  try {
    for (const [name, value] of layers.flatMap((layer) => [...new Headers(layer)])) merged.set(name, value);
  } catch {
    throw misconfigured("A header's name or value has a character that HTTP does not allow");
  }
  return merged;
}

/** Follows redirects as `fetch` does, except that another origin is sent none of the headers, as any may be a key. */
async function fetchFollowing(url: URL, request: RequestInit, redirects = 0): Promise<Response> {
  const response = await fetch(url, { ...request, redirect: "manual" });
  const location = response.headers.get("location");
  if (!location || !REDIRECT_STATUSES.includes(response.status) || redirects === MAX_REDIRECTS) return response;
  await response.body?.cancel();

  const next = new URL(location, url);
  takeCredentials(next);
  const { method, headers, body } = request;
  const becomesGet = response.status === 303 ? method !== "HEAD" : response.status < 303 && method === "POST";
  const followUp = {
    ...request,
    method: becomesGet ? "GET" : method,
    body: becomesGet ? null : body,
    headers: [...new Headers(headers)].filter(([name]) =>
      name === "content-type" ? !becomesGet : next.origin === url.origin,
    ),
  };
  return fetchFollowing(next, followUp, redirects + 1);
}

async function bodyOf(response: Response): Promise<unknown> {
  const chunks: Uint8Array[] = [];
  let bytes = 0;
  for await (const chunk of response.body ?? []) {
    bytes += chunk.length;
    if (bytes > MAX_BODY_BYTES) {
      const message = `The reply has over ${MAX_BODY_BYTES} bytes; use fetch to stream it`;
      throw new PermanentError(message, {}, { errorType: "response_too_large" });
    }
    chunks.push(chunk);
  }
  const text = new TextDecoder().decode(Buffer.concat(chunks));
  try {
    return /[/+]json\b/i.test(response.headers.get("content-type") ?? "") ? parseJson(text) : text;
  } catch {
    return text;
  }
}

function misconfigured(message: string): PermanentError {
  return new PermanentError(message, {}, { errorType: "configuration_error" });
}
