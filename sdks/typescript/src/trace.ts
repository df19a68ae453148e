import { sep } from "node:path";
import { inspect, types } from "node:util";

const MAX_CAUSES = 8;
const FRAME = /^\s+at /;
const NODE_FRAME = /[( ]node:/;

/** JavaScript can throw anything, and an error from a `vm` context fails `instanceof`. */
export function isError(thrown: unknown): thrown is Error {
  return thrown instanceof Error || types.isNativeError(thrown);
}

export function asError(thrown: unknown): Error {
  return isError(thrown) ? thrown : new Error(messageOf(thrown));
}

export function classOf(thrown: unknown): string {
  return (thrown as object | null | undefined)?.constructor?.name || typeof thrown;
}

export function messageOf(thrown: unknown): string {
  if (isError(thrown)) return String(thrown.message);
  return typeof thrown === "string" ? thrown : inspect(thrown);
}

/** The stack of an error and of its causes, with only the frames of the user's own code and packages. */
export function traceOf(thrown: unknown): string {
  const stacks = [stackOf(thrown)];
  for (let error = thrown; isError(error) && error.cause !== undefined && stacks.length <= MAX_CAUSES; ) {
    error = error.cause;
    stacks.push(stackOf(error));
  }
  return stacks.join("\nCaused by: ");
}

function stackOf(thrown: unknown): string {
  if (!isError(thrown)) return messageOf(thrown);
  // An AggregateError may have no message of its own, as when every address of a host refuses a connection.
  const parts = thrown instanceof AggregateError ? thrown.errors.slice(0, MAX_CAUSES) : [];
  return [thrown, ...parts].map(ownStackOf).join("\n");
}

function ownStackOf(thrown: unknown): string {
  if (!isError(thrown)) return messageOf(thrown);
  // Bun's syntax errors have a position in place of a stack.
  const { file, line } = Reflect.get(thrown, "position") ?? {};
  if (typeof thrown.stack !== "string")
    return file ? `${file}:${line}: SyntaxError: ${thrown.message}` : thrown.message;
  return thrown.stack
    .split("\n")
    .filter((line) => !(FRAME.test(line) && (line.includes(__dirname + sep) || NODE_FRAME.test(line))))
    .join("\n");
}
