/** The program of the background thread. */

import { workerData } from "node:worker_threads";
import type { ThreadData } from "./background.js";
import { watchPipe } from "./watchdog.js";

const { path, descriptor, port, replied }: ThreadData = workerData;

watchPipe(descriptor);

port.on("message", async ({ line, count }) => {
  // Loaded late, since many processes never fetch.
  const { download } = require("./download.js") as typeof import("./download.js");
  const reply = await download(path, line, count);
  port.postMessage(reply, "values" in reply ? reply.values.map(({ json }) => json) : []);
  Atomics.store(replied, 0, 1);
  Atomics.notify(replied, 0);
});
