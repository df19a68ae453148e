import { once } from "node:events";
import type { Socket } from "node:net";
import { createInterface } from "node:readline";

/** Plays the worker's side of a fetch. */
export class Values {
  /** What each request asked for: names, or `["input"]`. */
  readonly requests: string[][] = [];
  readonly ids = new Set<number>();
  /** The JSON of each value, by name. One that is absent gets an error, and one that is null is cut short. */
  json: Record<string, string | null> = {};

  async answer(socket: Socket): Promise<void> {
    socket.on("error", () => {});
    const [line] = await once(createInterface(socket), "line");
    const { id, results = ["input"] } = JSON.parse(line);
    this.ids.add(id);
    this.requests.push(results);
    for (const name of results) {
      const json = this.json[name];
      if (json === undefined) return void socket.end(`${JSON.stringify({ error: `${name} cannot be read now` })}\n`);
      if (json === null) return void socket.end('{"bytes": 9}\n{"cut"');
      socket.write(`${JSON.stringify({ bytes: Buffer.byteLength(json), metadata: { custom: { of: name } } })}\n`);
      socket.write(json);
    }
    socket.end();
  }
}
