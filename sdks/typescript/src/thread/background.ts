import { join } from "node:path";
import { MessageChannel, type MessagePort, receiveMessageOnPort, Worker } from "node:worker_threads";
import type { FetchRequest } from "../pipe/messages.js";
import type { Download } from "./download.js";

export interface ThreadData {
  path: string;
  descriptor: number;
  port: MessagePort;
  /** Set to 1 once a reply is in the port. */
  replied: Int32Array;
}

/** A thread for what must go on while the main one is blocked: watching the pipe, and fetching deferred values. */
export class BackgroundThread {
  readonly #port: MessagePort;
  readonly #replied = new Int32Array(new SharedArrayBuffer(4));

  /** Takes the path and the descriptor of the pipe. */
  constructor(path: string, descriptor: number) {
    const { port1, port2: port } = new MessageChannel();
    this.#port = port1;
    const workerData: ThreadData = { path, descriptor, port, replied: this.#replied };
    // Without the options of the main thread, so that it loads none of the user's instrumentation.
    new Worker(join(__dirname, "main.js"), { workerData, transferList: [port], execArgv: [], env: {} }).unref();
  }

  /** Blocks until the worker has answered, since handlers read results without `await`. */
  fetch(request: FetchRequest): Download {
    const count = "results" in request ? request.results.length : 1;
    Atomics.store(this.#replied, 0, 0);
    this.#port.postMessage({ line: `${JSON.stringify(request)}\n`, count });
    // The wake-up for the last reply may come late.
    while (Atomics.load(this.#replied, 0) === 0) Atomics.wait(this.#replied, 0, 0);
    return receiveMessageOnPort(this.#port)?.message;
  }
}
