import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { SetupError } from "../errors.js";
import { parseJson } from "../json/exact.js";
import { Isolation } from "../process/isolation.js";
import { BackgroundThread } from "../thread/background.js";
import { messageOf } from "../trace.js";
import { splitLines } from "./lines.js";
import { Session } from "./session.js";

const CLEAN_UP_MS = 1000;
const READ_BYTES = 64 << 10;

/** Node has no public way to reach a stream's descriptor. A stream that is a file has no handle. */
interface WithHandle {
  _handle?: { fd: number; setBlocking(blocking: boolean): void };
}

/** Joins the worker at `path`, and answers its calls until the pipe closes. Then runs `cleanUp`, and exits. */
export async function serve(path: string, cleanUp: () => Promise<void>): Promise<void> {
  let receive: (chunk: Buffer) => void;
  // Reading into one buffer spares each step an allocation and a trip through the stream's machinery.
  const buffer = Buffer.allocUnsafe(READ_BYTES);
  const callback = (bytes: number) => {
    receive(buffer.subarray(0, bytes));
    return true;
  };
  const pipe = connect({ path, onread: { buffer, callback } });
  await once(pipe, "connect").catch((error) => {
    const fix = "Only `tasker worker` should set TASKER_PIPE";
    throw new SetupError(`Cannot reach the worker: ${messageOf(error)}. ${fix}.`);
  });
  configureProcess();
  const thread = new BackgroundThread(path, (pipe as WithHandle)._handle?.fd as number);

  pipe.on("error", () => pipe.destroy());
  pipe.on("close", () => Promise.race([cleanUp(), sleep(CLEAN_UP_MS)]).finally(() => process.exit(0)));
  // A turn later, because a script may register its handlers just after `await server.start()`.
  setImmediate(() => {
    const session = new Session(pipe, new Isolation(), thread);
    receive = splitLines((line) => session.receive(parseJson(line)));
    session.announce();
  });
}

function configureProcess(): void {
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => {});
  // Output that is queued would be lost when the process is killed.
  for (const stream of [process.stdout, process.stderr]) (stream as WithHandle)._handle?.setBlocking(true);
  // Otherwise a failure to log would be an uncaught error, which is logged.
  process.stderr.on("error", () => {});
}
