import { writeSync } from "node:fs";

const CHECK_EVERY_MS = 250;
/** Longer than the main thread takes to clean up and exit, when it is free to. */
const GRACE_MS = 1500;

/**
 * Ends the process when the pipe has closed and a blocked handler keeps the main thread from noticing.
 * It must not read the pipe, so it checks with an empty write, which fails once the other end is gone.
 */
export function watchPipe(descriptor: number): void {
  const checks = setInterval(() => {
    try {
      writeSync(descriptor, Buffer.alloc(0));
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code === "EAGAIN") return;
      clearInterval(checks);
      setTimeout(() => process.kill(process.pid, "SIGKILL"), GRACE_MS);
    }
  }, CHECK_EVERY_MS);
}
