/** Properties that are loaded on first read. They are own and enumerable, so every way to copy an object reads them. */

import { inspect } from "node:util";
import type { Untyped } from "../json/values.js";

/** `load` must give the same value each time, since a frozen holder cannot keep it. */
export function defineLazy(holder: object, key: string, load: () => unknown): void {
  const set = (value: unknown) => {
    Reflect.defineProperty(holder, key, { value, writable: true });
    return value;
  };
  Object.defineProperty(holder, key, { get: () => set(load()), set, enumerable: true, configurable: true });
  Object.defineProperty(holder, inspect.custom, { value: loadedCopy });
}

/** Calls `use` with the property's value: now, or when a lazy one is read. */
export function whenLoaded(holder: object, key: string, use: (value: Untyped) => void): void {
  const { get, value } = Object.getOwnPropertyDescriptor(holder, key) ?? {};
  if (!get) {
    use(value);
    return;
  }
  defineLazy(holder, key, () => {
    const loaded = get();
    use(loaded);
    return loaded;
  });
}

/** Otherwise `console.log` would print `[Getter/Setter]`. */
function loadedCopy(this: object): object {
  return Object.setPrototypeOf({ ...this }, Object.getPrototypeOf(this));
}
