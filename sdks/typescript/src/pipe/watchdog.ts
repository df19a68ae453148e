/**
 * A thread that ends the process when the pipe has closed and a blocked handler keeps the main thread from noticing.
 * It must not read the pipe, so it checks with an empty write, which fails once the other end is gone.
 */

import { writeSync } from "node:fs";
import { workerData as pipeDescriptor } from "node:worker_threads";

const CHECK_EVERY_MS = 250;
/** Longer than the main thread takes to clean up and exit, when it is free to. */
const GRACE_MS = 1500;

const checks = setInterval(() => {
  try {
    writeSync(pipeDescriptor, Buffer.alloc(0));
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "EAGAIN") return;
    clearInterval(checks);
    setTimeout(() => process.kill(process.pid, "SIGKILL"), GRACE_MS);
  }
}, CHECK_EVERY_MS);
