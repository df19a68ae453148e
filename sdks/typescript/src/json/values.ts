import { types } from "node:util";

export type JsonObject = Record<string, unknown>;

/** JSON whose shape only the handler's author knows. An annotation or a type argument narrows it. */
// biome-ignore lint/suspicious/noExplicitAny: `unknown` would put a cast in every line of every handler.
export type Untyped = any;

export function isObject(value: unknown): value is JsonObject {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** A key's own value, so that `constructor` and its like count as missing. */
export function own(holder: unknown, key: string | number): Untyped {
  const holds = typeof holder === "object" && holder !== null && Object.hasOwn(holder, key);
  return holds ? (holder as JsonObject)[key] : undefined;
}

/** `{[key]: value}` unless the value is `{}`, for spreading into a result. */
export function unlessEmpty(key: string, value: object | undefined): JsonObject {
  const isEmpty = !value || (value.constructor === Object && Object.keys(value).length === 0);
  return isEmpty ? {} : { [key]: value };
}

/** What `JSON.stringify` writes in place of the value. An invalid date, which it would write as null, stays as it is. */
export function jsonForm(value: Untyped): unknown {
  if (typeof value?.toJSON !== "function") return value;
  const form = value.toJSON();
  return form === null && isInvalidDate(value) ? value : form;
}

/** Of JavaScript itself, or of Luxon, Moment or Day.js. */
function isInvalidDate(value: Untyped): boolean {
  return types.isDate(value) || (typeof value.isValid === "function" ? value.isValid() : value.isValid) === false;
}
