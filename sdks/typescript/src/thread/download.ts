/** One request for deferred values, on a connection of its own. Nothing here decodes a value. */

import { connect } from "node:net";

const NEWLINE = 0x0a;
const buffer = Buffer.allocUnsafe(256 << 10);

export interface RawValue {
  /** The line before the value, which has its metadata. */
  header: string;
  /** Has its memory to itself, so that it moves between threads with no copy. */
  json: ArrayBuffer;
}

export type Download = { values: RawValue[] } | { error: string };

/** Sends `line`, which asks for `count` values. It never rejects. */
export function download(path: string, line: string, count: number): Promise<Download> {
  return new Promise((resolve) => {
    const reader = new ValueReader();
    const finish = (outcome: Download) => {
      resolve(outcome);
      socket.destroy();
    };
    const callback = (bytes: number) => {
      try {
        reader.read(buffer.subarray(0, bytes));
        if (reader.values.length >= count) finish({ values: reader.values });
      } catch (error) {
        finish({ error: (error as Error).message });
      }
      return true;
    };
    const socket = connect({ path, onread: { buffer, callback } });
    socket.on("error", ({ message }) => finish({ error: `Cannot fetch a value from the worker: ${message}` }));
    socket.on("close", () => finish({ error: "The worker closed the connection before it had sent a value" }));
    socket.write(line);
  });
}

class ValueReader {
  readonly values: RawValue[] = [];
  #headerParts: Buffer[] = [];
  #current: { header: string; json: Buffer<ArrayBuffer>; filled: number } | undefined;

  /** Throws if the worker answers with an error. It keeps no chunk. */
  read(chunk: Buffer): void {
    for (let rest = chunk; rest.length > 0; ) rest = this.#readValue(this.#current ? rest : this.#readHeader(rest));
  }

  #readHeader(chunk: Buffer): Buffer {
    const end = chunk.indexOf(NEWLINE) + 1;
    this.#headerParts.push(Buffer.from(chunk.subarray(0, end || chunk.length)));
    if (end === 0) return Buffer.alloc(0);

    const header = Buffer.concat(this.#headerParts.splice(0)).toString();
    const { bytes, error } = JSON.parse(header);
    if (typeof error === "string") throw new Error(error);
    this.#current = { header, json: Buffer.allocUnsafeSlow(bytes), filled: 0 };
    return chunk.subarray(end);
  }

  #readValue(chunk: Buffer): Buffer {
    const value = this.#current;
    if (!value) return chunk;
    const copied = chunk.copy(value.json, value.filled);
    value.filled += copied;
    if (value.filled === value.json.length) {
      this.values.push({ header: value.header, json: value.json.buffer });
      this.#current = undefined;
    }
    return chunk.subarray(copied);
  }
}
