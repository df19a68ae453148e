/** Reads and writes JSON without rounding integers: one that a number cannot hold is a `bigint`. */

import type { Untyped } from "./values.js";

/** The least unsafe integer has 16 digits. */
const MAY_HAVE_LONG_INTEGER = /(?:^|[\s:,[])-?\d{16}/;
const INTEGER = /^-?\d+$/;
const MAX_64_BITS = 2 ** 64;
/** Carries an integer through `JSON` inside a string. It is random, so that no data can pass for one. */
const MARK = `bigint-${Math.random().toString(36).slice(2)}${Math.random().toString(36).slice(2)}:`;
const MARKED = new RegExp(`"${MARK}(-?\\d+)"`, "g");

export function parseJson(text: string): Untyped {
  const marked = MAY_HAVE_LONG_INTEGER.test(text) ? markLongIntegers(text) : text;
  if (marked.length === text.length) return JSON.parse(text);
  return JSON.parse(marked, (_, value) =>
    typeof value === "string" && value.startsWith(MARK) ? BigInt(value.slice(MARK.length)) : value,
  );
}

export function writeJson(value: unknown): string {
  const marked = JSON.stringify(value, (_, item) => (typeof item === "bigint" ? MARK + item : item));
  return marked?.replace(MARKED, "$1");
}

function markLongIntegers(text: string): string {
  const tokens = /"|-?\d[\d.eE+-]*/g;
  let marked = "";
  let copied = 0;
  for (let token = tokens.exec(text); token; token = tokens.exec(text)) {
    if (token[0] === '"') {
      tokens.lastIndex = endOfString(text, tokens.lastIndex);
    } else if (needsBigInt(token[0])) {
      marked += `${text.slice(copied, token.index)}"${MARK}${token[0]}"`;
      copied = tokens.lastIndex;
    }
  }
  return marked + text.slice(copied);
}

function endOfString(text: string, start: number): number {
  let at = start;
  while (at < text.length && text[at] !== '"') at += text[at] === "\\" ? 2 : 1;
  return at + 1;
}

function needsBigInt(literal: string): boolean {
  const number = Number(literal);
  if (Number.isSafeInteger(number) || !INTEGER.test(literal)) return false;
  if (Math.abs(number) <= MAX_64_BITS) return true;
  // PostgreSQL writes a float such as 6.02e23 out in full, and it should stay a number.
  const [shortest = ""] = number.toExponential().replace(".", "").split("e");
  return shortest !== literal.replace(/0+$/, "");
}
