import { inspect } from "node:util";
import type { JsonObject } from "./json/values.js";

export type LogFields = JsonObject;

/** Takes a message and its fields in either order. */
export interface LogFunction {
  (message: string, fields?: LogFields): void;
  (fields: LogFields, message?: string): void;
}

const LEVELS = ["error", "warn", "info", "debug", "trace"] as const;
type Level = (typeof LEVELS)[number];

export type Logger = Record<Level, LogFunction>;

/** Writes to stderr, and so to the worker's log. A bare level in `RUST_LOG` applies here as it does there. */
export function createLogger(commonFields: LogFields = {}): Logger {
  const at =
    (level: Level): LogFunction =>
    (first: string | LogFields, second?: string | LogFields) => {
      if (LEVELS.indexOf(level) > LEVELS.indexOf(mostVerboseLevel())) return;
      const [message = "", fields] = typeof first === "string" ? [first, second] : [second, first];
      const pairs = Object.entries({ ...commonFields, ...(fields as LogFields) }).map(
        ([key, value]) => `${key}=${inspect(value, { breakLength: Number.POSITIVE_INFINITY })}`,
      );
      process.stderr.write(`${[level.toUpperCase(), message, ...pairs].join(" ")}\n`);
    };
  return { error: at("error"), warn: at("warn"), info: at("info"), debug: at("debug"), trace: at("trace") };
}

export const { error: logError, warn: logWarn, info: logInfo, debug: logDebug, trace: logTrace } = createLogger();

function mostVerboseLevel(): Level {
  const directives = process.env.RUST_LOG?.toLowerCase().split(",") ?? [];
  return LEVELS.find((level) => directives.includes(level)) ?? "info";
}
