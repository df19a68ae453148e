#!/usr/bin/env node
import { pathsFromEnvironment, start, thisCommand } from "./server.js";
import { isError, traceOf } from "./trace.js";

const USAGE = `Usage: tasker worker -- npx tasker-sdk PATH...

Serves the handlers, publishers and subscribers that the files and folders export.
With no PATH, it reads TYPESCRIPT_HANDLER_PATH.`;

function main(args: string[]): void {
  const paths = args.length > 0 ? args : pathsFromEnvironment();
  if (args.includes("--help") || args.includes("-h")) {
    console.log(USAGE);
  } else if (args.includes("--version")) {
    console.log(require("../package.json").version);
  } else if (paths.length === 0 || args.some((arg) => arg.startsWith("-"))) {
    console.error(USAGE);
    process.exitCode = 2;
  } else {
    const command = thisCommand();
    // A handler that parses its arguments must not find the launcher's.
    process.argv.length = 2;
    start(paths, command).catch(fail);
  }
}

function fail(error: unknown): void {
  const trace = traceOf(error);
  // Node shows the location of a module's syntax error only if nothing catches the error.
  if (error instanceof SyntaxError && !trace.includes("\n")) {
    error.stack = trace;
    throw error;
  }
  // By name, since an error from the thread of the module hooks has lost its class.
  console.error(isError(error) && error.name === "SetupError" ? `error: ${error.message}` : trace);
  process.exit(1);
}

main(process.argv.slice(2));
