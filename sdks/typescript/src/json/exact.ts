/** Reads and writes JSON without rounding integers: one that a number cannot hold is a `bigint`. */

import type { Untyped } from "./values.js";

/** The least unsafe integer has 16 digits. This may also match inside a string. */
const LONG_INTEGER = /(?<![\d.eE+-])-?\d{16,}(?![\d.eE])/g;
/** With the digits spelled out, V8 skips ahead, and searches eight times as fast. */
const MAY_HAVE_LONG_INTEGER = new RegExp(`${"\\d".repeat(16)}(?<![\\d.]\\d{16})`);
const MAX_64_BITS = 2 ** 64;
/** Carries an integer through `JSON` inside a string. It is random, so that no data can pass for one. */
const MARK = `bigint-${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${MARK}([-.\\d]+)"`, "g");

export function parseJson(text: string): Untyped {
  const marked = MAY_HAVE_LONG_INTEGER.test(text) ? markLongIntegers(text) : text;
  return marked.length === text.length ? JSON.parse(text) : unmark(JSON.parse(marked));
}

/** With `keepsFloats`, a number that would be read back as a `bigint` gets a fraction. */
export function writeJson(value: unknown, { keepsFloats = false } = {}): string {
  const marked = JSON.stringify(value, (_, item) => {
    if (typeof item === "bigint") return MARK + item;
    return keepsFloats && looksLikeBigInt(item) ? `${MARK}${item}.0` : item;
  });
  return marked?.replace(MARKED, "$1");
}

export function looksLikeBigInt(value: unknown): boolean {
  return typeof value === "number" && Math.abs(value) > Number.MAX_SAFE_INTEGER && Math.abs(value) <= MAX_64_BITS;
}

function markLongIntegers(text: string): string {
  let scanned = 0;
  const isInString = (at: number) => {
    while (scanned < at) scanned = text[scanned] === '"' ? endOfString(text, scanned + 1) : scanned + 1;
    return scanned > at;
  };
  return text.replace(LONG_INTEGER, (digits, at) =>
    !isInString(at) && needsBigInt(digits) ? `"${MARK}${digits}"` : digits,
  );
}

/** A reviver would take three times as long as the parsing. */
function unmark(value: Untyped): Untyped {
  if (typeof value === "string") return value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value;
  if (typeof value !== "object" || value === null) return value;
  for (const key of Array.isArray(value) ? value.keys() : Object.keys(value)) {
    const item = unmark(value[key]);
    if (typeof item === "bigint") value[key] = item;
  }
  return value;
}

function endOfString(text: string, start: number): number {
  let at = start;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

function needsBigInt(literal: string): boolean {
  const number = Number(literal);
  if (Number.isSafeInteger(number)) return false;
  if (looksLikeBigInt(number)) return true;
  // PostgreSQL writes a float such as 6.02e23 out in full, and it should stay a number.
  const [shortest = ""] = number.toExponential().replace(".", "").split("e");
  return shortest !== literal.replace(/0+$/, "");
}
