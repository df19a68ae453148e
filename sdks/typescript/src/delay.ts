import { invalid } from "./errors.js";

const MAX_SECONDS = 3650 * 24 * 60 * 60;

/** Seconds, or a `Temporal.Duration`, which is known by its method so that a polyfill's will do. */
export type Delay = number | { total(unit: "seconds"): number };

export function delayInSeconds(delay: Delay): number {
  const seconds = typeof delay === "object" ? totalOf(delay) : delay;
  if (typeof seconds === "number" && seconds >= 0 && seconds <= MAX_SECONDS) return seconds;
  throw invalid("delay", "seconds or a Temporal.Duration with no unit above days, from 0 to 3650 days", delay);
}

function totalOf(duration: Exclude<Delay, number>): number | undefined {
  try {
    return duration.total("seconds");
  } catch {
    // It is some other object, or has months, which have no fixed length.
    return undefined;
  }
}
