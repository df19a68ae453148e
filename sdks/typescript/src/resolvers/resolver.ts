import type { StepHandler, StepHandlerClass } from "../handler.js";
import type { JsonObject } from "../json/values.js";
import type { HandlerDefinition } from "../pipe/messages.js";

/** The step's `handler.initialization`. */
export type ResolverConfig = JsonObject;

/** An instance, or a class from which each step gets one. */
export type Resolved = StepHandler | StepHandlerClass | null | undefined;

/** Turns a step's `callable` into a handler. */
export interface BaseResolver {
  /** What a step's `handler.resolver` calls it. */
  readonly name: string;
  /** The lowest is asked first. `explicit_mapping` has 10, and `class_lookup` 100. */
  readonly priority: number;
  canResolve(definition: HandlerDefinition, config?: ResolverConfig): boolean | Promise<boolean>;
  resolve(definition: HandlerDefinition, config?: ResolverConfig): Resolved | Promise<Resolved>;
}
