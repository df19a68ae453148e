/** Refuses what `JSON.stringify` would drop, or turn into null or `{}`. */

import { looksLikeBigInt, writeJson } from "./exact.js";
import { type JsonObject, jsonForm, type Untyped } from "./values.js";

/** The worker's parser gives up at this depth. */
const MAX_DEPTH = 128;
const MAX_PATH_SHOWN = 200;

/** Like `JSON.stringify`, but throws, naming the place, where that would lose or garble a value. */
export function strictJson(message: object): string {
  const walk: Walk = { ancestors: [], hasLongInteger: false };
  const invalid = findInvalidValue(message, walk);
  if (invalid) {
    throw new TypeError(`${invalid.path.replace(/^\./, "").slice(0, MAX_PATH_SHOWN)} ${invalid.problem}`);
  }
  return walk.hasLongInteger ? writeJson(message, { keepsFloats: true }) : JSON.stringify(message);
}

interface Walk {
  ancestors: object[];
  hasLongInteger: boolean;
}

/** The path is built as the recursion returns, so that a valid value allocates no strings. */
interface InvalidValue {
  path: string;
  problem: string;
}

function findInvalidValue(original: unknown, walk: Walk): InvalidValue | undefined {
  // Most values are one of these.
  if (typeof original === "string" ? original.isWellFormed() : isPlainScalar(original)) return undefined;
  const value = jsonForm(original);
  const problem = problemWith(value, walk.ancestors);
  if (problem) return { path: "", problem };
  if (typeof value === "bigint" || looksLikeBigInt(value)) walk.hasLongInteger = true;
  if (typeof value !== "object" || value === null) return undefined;

  walk.ancestors.push(value);
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const item = (value as JsonObject)[key];
    if (typeof key === "string" && !key.isWellFormed()) {
      return { path: "", problem: "has a key with a lone surrogate" };
    }
    const invalid = findInvalidValue(item, walk);
    if (invalid) return { ...invalid, path: (typeof key === "number" ? `[${key}]` : `.${key}`) + invalid.path };
  }
  walk.ancestors.pop();
  return undefined;
}

function isPlainScalar(value: unknown): boolean {
  return typeof value === "number" ? Math.abs(value) <= Number.MAX_SAFE_INTEGER : typeof value === "boolean";
}

function problemWith(value: unknown, ancestors: object[]): string | undefined {
  switch (typeof value) {
    case "undefined":
    case "boolean":
    case "bigint":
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

function problemWithObject(value: Untyped, ancestors: object[]): string | undefined {
  if (ancestors.includes(value)) return "is a cycle: it contains itself";
  if (ancestors.length + 1 >= MAX_DEPTH) return "is nested too deeply";
  if (Array.isArray(value)) return undefined;

  const tag = Object.prototype.toString.call(value);
  const type = tag === "[object Object]" ? "Object" : tag.slice("[object ".length, -1);
  if (typeof value.then === "function") return `is of type ${type === "Object" ? nameOf(value) : type}; await it`;
  const prototype = Object.getPrototypeOf(value);
  const isInstance = prototype !== Object.prototype && prototype !== null;
  if (isInstance && value.toJSON?.() === null) return `is an invalid ${nameOf(value)}`;
  if (type !== "Object") return `is of type ${type}`;
  return isInstance ? problemWithInstance(value) : undefined;
}

/** JSON has only own fields. A getter that derives from those loses nothing, and one over hidden state does. */
function problemWithInstance(instance: object): string | undefined {
  const { getters, privateGetter, hasPrivateFields } = traitsOf(Object.getPrototypeOf(instance));
  const isEmpty = Object.keys(instance).length === 0;
  const lost = privateGetter ?? (isEmpty ? (getters[0] ?? (hasPrivateFields ? "private fields" : "")) : "");
  return lost ? `is of class ${nameOf(instance)}, and would lose its ${lost}; give it a toJSON method` : undefined;
}

interface ClassTraits {
  getters: string[];
  privateGetter?: string;
  hasPrivateFields: boolean;
}

const knownTraits = new WeakMap<object, ClassTraits>();

function traitsOf(prototype: object): ClassTraits {
  const known = knownTraits.get(prototype);
  if (known) return known;
  const traits: ClassTraits = { getters: [], hasPrivateFields: false };
  for (let at = prototype; at && at !== Object.prototype; at = Object.getPrototypeOf(at)) {
    // Only the source shows private fields.
    traits.hasPrivateFields ||= String(at.constructor).includes("this.#");
    for (const [name, { get }] of Object.entries(Object.getOwnPropertyDescriptors(at))) {
      if (!get || name === "__proto__") continue;
      traits.getters.push(name);
      if (String(get).includes("this.#")) traits.privateGetter ??= name;
    }
  }
  knownTraits.set(prototype, traits);
  return traits;
}

function nameOf(instance: object): string {
  return instance.constructor?.name || "Object";
}
