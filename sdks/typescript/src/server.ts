import { delimiter } from "node:path";
import { SetupError } from "./errors.js";
import { PublisherRegistry } from "./events/publishers.js";
import { SubscriberRegistry } from "./events/subscribers.js";
import { discover } from "./loading/discover.js";
import { logError, logWarn } from "./logging.js";
import { serve } from "./pipe/serve.js";
import { HandlerRegistry, resolvers } from "./resolvers/registry.js";
import { traceOf } from "./trace.js";

export class HandlerSystem extends HandlerRegistry {
  /** Registers what a file or folder exports, and counts the handlers. */
  loadFromPath(path: string): Promise<number> {
    return discover([path]);
  }

  getRegistry(): HandlerRegistry {
    return this;
  }
}

/** Serves handlers from a program of your own, in place of the launcher. */
export class WorkerServer {
  readonly #handlers = new HandlerSystem();

  getHandlerSystem(): HandlerSystem {
    return this.#handlers;
  }

  /** Runs when the worker stops this process. All such hooks share a limit of one second. */
  onShutdown(hook: () => unknown): void {
    shutdownHooks.push(hook);
  }

  /**
   * Serves what is registered, and what `TYPESCRIPT_HANDLER_PATH` exports. Under `tasker worker` it resolves once
   * it has joined. Otherwise it runs `tasker worker` with this program as the command, and exits when that does.
   */
  async start(settings: Record<string, never> = {}): Promise<this> {
    const names = Object.keys(settings).join(", ");
    if (names)
      throw new SetupError(`start() takes no settings (${names}). Give \`tasker worker\` its flags or variables.`);
    await start(pathsFromEnvironment());
    return this;
  }
}

const shutdownHooks: (() => unknown)[] = [];
let started = false;

export function thisCommand(): string[] {
  return [process.execPath, ...process.execArgv, ...process.argv.slice(1)];
}

export function pathsFromEnvironment(): string[] {
  return process.env.TYPESCRIPT_HANDLER_PATH?.split(delimiter).filter(Boolean) ?? [];
}

/** `command` starts this program again, and is taken before any of the user's code can change `process.argv`. */
export async function start(paths: string[], command = thisCommand()): Promise<void> {
  if (started) {
    throw new SetupError(
      "This process serves already. Run a script that calls start() with node, not with the launcher.",
    );
  }
  started = true;
  const pipe = process.env.TASKER_PIPE;
  // A program that a handler starts must not inherit the pipe and act as a handler process.
  delete process.env.TASKER_PIPE;

  await discover(paths);
  if (paths.length > 0 && servesNothing()) {
    const fix = "Export what defineHandler returns, or a StepHandler class with a static handlerName";
    throw new SetupError(`Found no handler in ${paths.join(", ")}. ${fix}.`);
  }
  if (!pipe) return (require("./relaunch.js") as typeof import("./relaunch.js")).runUnderWorker(command);

  await serve(pipe, runShutdownHooks);
  setImmediate(() => {
    if (servesNothing()) logWarn("There is no handler to serve. Register one, or set TYPESCRIPT_HANDLER_PATH.");
  });
}

function servesNothing(): boolean {
  const hasHandlers = HandlerRegistry.instance.handlerCount() > 0 || resolvers.hasCustomResolver;
  const hasEventCode = PublisherRegistry.instance.registeredNames.length > 0 || SubscriberRegistry.instance.count > 0;
  return !hasHandlers && !hasEventCode;
}

async function runShutdownHooks(): Promise<void> {
  for (const hook of shutdownHooks) {
    try {
      await hook();
    } catch (error) {
      logError(`A shutdown hook failed: ${traceOf(error)}`);
    }
  }
}
