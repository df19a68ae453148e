import { spawn } from "node:child_process";
import { once } from "node:events";
import { constants } from "node:os";
import { SetupError } from "./errors.js";
import { messageOf } from "./trace.js";

/** Runs `tasker worker` with this same program as its command, and exits as that does. */
export async function runUnderWorker(program: string[]): Promise<never> {
  const worker = spawn("tasker", ["worker", "--", ...program], { stdio: "inherit" });
  for (const signal of ["SIGINT", "SIGTERM"] as const) process.on(signal, () => worker.kill(signal));

  const [status, signal] = await once(worker, "exit").catch((error) => {
    const fix = `Put tasker on the PATH, or run: tasker worker -- ${program.join(" ")}`;
    throw new SetupError(`Handlers run under \`tasker worker\`, which did not start (${messageOf(error)}). ${fix}`);
  });
  process.exit(status ?? 128 + constants.signals[signal as NodeJS.Signals]);
}
