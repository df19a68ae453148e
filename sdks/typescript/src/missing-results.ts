/** Says why an ancestor's result was not sent, so that one which was held back is never taken for null. */

import { whenLoaded } from "./deferred/lazy.js";
import { PermanentError } from "./errors.js";
import { own, type Untyped } from "./json/values.js";
import type { MissingEntry, Step } from "./pipe/messages.js";

const WITHHELD = "result_withheld";
/** What `await` and `JSON.stringify` look for on any object. */
const PROBES = ["then", "toJSON"];

/** Only for a step that has `missing_results`, by its `dependency_results`. */
const ofResults = new WeakMap<object, MissingResults>();
const withheldLists = new WeakSet<object>();

/** A step's result, if it has one. Throws if that was withheld. */
export function resultIn(results: object, step: string): Untyped {
  const envelope = own(results, step);
  if (!envelope) ofResults.get(results)?.read(step);
  return envelope?.result;
}

/** The steps whose names begin with `prefix`. Throws if there may be others, whose results were withheld. */
export function namesIn(results: object, prefix: string): string[] {
  const names = Object.keys(results).filter((name) => name.startsWith(prefix));
  ofResults.get(results)?.readPrefix(prefix, names.length > 0);
  return names;
}

/** Why the step has no result, if the worker said. */
export function whyMissing(results: object, step: string): string | undefined {
  return Object.hasOwn(results, step) ? undefined : ofResults.get(results)?.read(step);
}

/** A message for each result that was asked for so far, and does not exist. */
export function missedReads(results: object): string[] {
  return [...(ofResults.get(results)?.missedReads ?? [])];
}

/** The step's `dependency_results`, in which reading what was withheld throws. */
export function guardedResults(step: Step): Step["dependency_results"] {
  const { dependency_results: results, missing_results: entries } = step;
  if (!entries?.length) return results;

  const missing = new MissingResults(entries.filter(({ path }) => !path));
  ofResults.set(results, missing);
  for (const entry of entries) if (entry.path) guardLists(results, entry, entry.path);
  // As the prototype, the proxy sees only absent names, and the results can still be cloned.
  const get = (inherited: object, name: string | symbol, receiver: object) => {
    if (typeof name === "string" && !(name in inherited) && !PROBES.includes(name)) missing.read(name);
    return Reflect.get(inherited, name, receiver);
  };
  return Object.setPrototypeOf(results, new Proxy({}, { get }));
}

/** Throws if the value stands for a list that was withheld. */
export function unlessWithheld<T>(value: T): T {
  if (Array.isArray(value) && withheldLists.has(value)) void value.length;
  return value;
}

export function isWithheldError(error: unknown): boolean {
  return error instanceof PermanentError && error.errorType === WITHHELD;
}

class MissingResults {
  readonly missedReads = new Set<string>();
  readonly #entries: MissingEntry[];

  constructor(entries: MissingEntry[]) {
    this.#entries = entries;
  }

  /** Throws if the step's result was withheld. Otherwise gives the message, if there is one. */
  read(step: string): string | undefined {
    const entry = this.#entries.find(({ steps }) => steps.some((pattern) => matches(pattern, step)));
    if (!entry) return undefined;
    if (entry.withheld) throw withheldError(step, entry);
    this.missedReads.add(messageFor(step, entry));
    return messageFor(step, entry);
  }

  /** Throws if a step with this prefix may have had its result withheld. */
  readPrefix(prefix: string, anyWasSent: boolean): void {
    for (const entry of this.#entries) {
      for (const pattern of entry.steps) {
        if (pattern === "*" ? anyWasSent : !pattern.startsWith(prefix) && !matches(pattern, prefix)) continue;
        if (entry.withheld) throw withheldError(pattern === "*" ? `${prefix}*` : pattern, entry);
        this.missedReads.add(messageFor(pattern, entry));
      }
    }
  }
}

function guardLists(results: Step["dependency_results"], entry: MissingEntry, path: string[]): void {
  for (const [step, envelope] of Object.entries(results)) {
    if (!entry.steps.some((pattern) => matches(pattern, step))) continue;
    const refuse = () => {
      throw withheldError(step, entry);
    };
    whenLoaded(envelope, "result", (result) => guardList(result, path, refuse));
  }
}

function guardList(result: unknown, path: string[], refuse: () => never): void {
  const holder = path.slice(0, -1).reduce<Untyped>(own, result);
  const key = path.at(-1) ?? "";
  if (!Array.isArray(own(holder, key))) return;
  holder[key] = new Proxy([], { get: refuse, has: refuse, ownKeys: refuse, getOwnPropertyDescriptor: refuse });
  withheldLists.add(holder[key]);
}

function matches(pattern: string, step: string): boolean {
  return pattern.endsWith("*") ? step.startsWith(pattern.slice(0, -1)) : step === pattern;
}

function messageFor(step: string, { reason }: MissingEntry): string {
  return `step "${step}" ${reason}`;
}

function withheldError(step: string, entry: MissingEntry): PermanentError {
  return new PermanentError(messageFor(step, entry), {}, { errorType: WITHHELD });
}
