/** Properties that are loaded on first read. They are own and enumerable, so every way to copy an object reads them. */

import { inspect } from "node:util";
import type { Untyped } from "../json/values.js";

/** Must give the same value each time, since a frozen holder cannot keep it. */
type Load = (key: Untyped) => unknown;

const LOAD = Symbol("load");

interface Holder {
  [LOAD]: Load;
}

/** Gives a function that makes these keys of an object lazy. With shared accessors, V8 keeps such objects cheap. */
export function lazyProperties<Key extends string>(
  ...keys: Key[]
): (holder: object, load: (key: Key) => unknown) => void {
  const accessors = keys.map((key) => [key, accessorFor(key)] as const);
  return (holder, load) => {
    for (const [key, accessor] of accessors) Object.defineProperty(holder, key, accessor);
    Object.defineProperty(holder, LOAD, { value: load, configurable: true });
    Object.defineProperty(holder, inspect.custom, { value: loadedCopy });
  };
}

/** Calls `use` with the property's value: now, or when a lazy one is read. */
export function whenLoaded(holder: object, key: string, use: (value: Untyped) => void): void {
  if (!Object.getOwnPropertyDescriptor(holder, key)?.get) {
    use(Reflect.get(holder, key));
    return;
  }
  const load = (holder as Holder)[LOAD];
  const loadAndUse: Load = (read) => {
    if (read === key) use(load(key));
    return load(read);
  };
  Object.defineProperty(holder, LOAD, { value: loadAndUse });
}

function accessorFor(key: string): PropertyDescriptor {
  function set(this: Holder, value: unknown): unknown {
    Reflect.defineProperty(this, key, { value, writable: true, enumerable: true, configurable: true });
    return value;
  }
  function get(this: Holder): unknown {
    return set.call(this, this[LOAD](key));
  }
  return { get, set, enumerable: true, configurable: true };
}

/** Otherwise `console.log` would print `[Getter/Setter]`. */
function loadedCopy(this: object): object {
  return Object.setPrototypeOf({ ...this }, Object.getPrototypeOf(this));
}
