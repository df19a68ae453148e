export type JsonObject = Record<string, unknown>;

/** JSON whose shape only the handler's author knows. An annotation or a type argument narrows it. */
// biome-ignore lint/suspicious/noExplicitAny: `unknown` would put a cast in every line of every handler.
export type Untyped = any;

/** The worker's parser gives up at this depth. */
const MAX_DEPTH = 128;
const MAX_PATH_SHOWN = 200;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A key's own value, so that `constructor` and its like count as missing. */
export function own(holder: unknown, key: string | number): Untyped {
  const holds = typeof holder === "object" && holder !== null && Object.hasOwn(holder, key);
  return holds ? (holder as JsonObject)[key] : undefined;
}

/** `{[key]: value}` if the value has any entries, for spreading into a result. */
export function unlessEmpty(key: string, value: object | undefined): JsonObject {
  return value && Object.keys(value).length > 0 ? { [key]: value } : {};
}

/** What `JSON.stringify` writes in place of the value. */
export function jsonForm(value: unknown): unknown {
  const toJSON = (value as { toJSON?: unknown } | null | undefined)?.toJSON;
  return typeof toJSON === "function" ? toJSON.call(value) : value;
}

/** Like `JSON.stringify`, but throws, naming the place, where that would lose or garble a value. */
export function strictJson(message: object): string {
  const invalid = findInvalidValue(message, []);
  if (invalid) {
    throw new TypeError(`${invalid.path.replace(/^\./, "").slice(0, MAX_PATH_SHOWN)} ${invalid.problem}`);
  }
  return JSON.stringify(message);
}

/** The path is built as the recursion returns, so that a valid value allocates no strings. */
interface InvalidValue {
  path: string;
  problem: string;
}

function findInvalidValue(original: unknown, ancestors: object[]): InvalidValue | undefined {
  const value = original instanceof Date ? original : jsonForm(original);
  const problem = problemWith(value, ancestors);
  if (problem) return { path: "", problem };
  if (typeof value !== "object" || value === null) return undefined;

  ancestors.push(value);
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    if (typeof key === "string" && !key.isWellFormed()) {
      return { path: "", problem: "has a key with a lone surrogate" };
    }
    const invalid = findInvalidValue((value as JsonObject)[key], ancestors);
    if (invalid) return { ...invalid, path: (typeof key === "number" ? `[${key}]` : `.${key}`) + invalid.path };
  }
  ancestors.pop();
  return undefined;
}

function problemWith(value: unknown, ancestors: object[]): string | undefined {
  switch (typeof value) {
    case "undefined":
    case "boolean":
      return undefined;
    case "number":
      return Number.isFinite(value) ? undefined : `is ${value}`;
    case "string":
      return value.isWellFormed() ? undefined : "has a lone surrogate";
    case "object":
      return value === null ? undefined : problemWithObject(value, ancestors);
    default:
      return `is a ${typeof value}`;
  }
}

function problemWithObject(value: object, ancestors: object[]): string | undefined {
  if (ancestors.includes(value)) return "is a cycle: it contains itself";
  if (ancestors.length + 1 >= MAX_DEPTH) return "is nested too deeply";
  if (value instanceof Date) return Number.isNaN(value.getTime()) ? "is an invalid Date" : undefined;
  const tag = Object.prototype.toString.call(value);
  const isData = tag === "[object Object]" || tag === "[object Array]";
  return isData ? undefined : `is of type ${tag.slice("[object ".length, -1)}`;
}
