/** Calls `onRead` whenever any code reads this property of `process`, which keeps its value. */
export function watchReads<Name extends "env" | "stdin">(
  name: Name,
  onRead: (value: NodeJS.Process[Name]) => void,
): void {
  let { get, value } = Object.getOwnPropertyDescriptor(process, name) ?? {};
  Object.defineProperty(process, name, {
    get() {
      if (get) value = get.call(process);
      onRead(value);
      return value;
    },
    set(replacement) {
      [get, value] = [undefined, replacement];
    },
  });
}
