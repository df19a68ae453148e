/** Handlers in function style. Each `define…` gives a handler class, for the launcher to find among the exports. */

import type { BatchWorkerContext } from "./batches/working.js";
import type { StepContext } from "./context.js";
import { DEFAULT_VERSION, StepHandler, type StepHandlerClass } from "./handler.js";
import { type Injected, injector, type Sources } from "./injection.js";
import type { JsonObject, Untyped } from "./json/values.js";
import { type APICapable, applyAPI } from "./mixins/api.js";
import { BatchableMixin } from "./mixins/batchable.js";
import { Decision, DecisionMixin } from "./mixins/decision.js";
import { StepHandlerResult } from "./result.js";
import { settle } from "./step.js";

type None = Record<never, never>;
type Awaitable<T> = T | PromiseLike<T>;

export interface HandlerOptions<
  Depends extends Sources = Sources,
  Inputs extends Sources = Sources,
  StepInputs extends Sources = Sources,
> {
  /** For each argument, the step whose result it gets. */
  depends?: Depends;
  /** For each argument, its key in the task's context. */
  inputs?: Inputs;
  /** For each argument, its key in the step's own `input` or settings. */
  stepInputs?: StepInputs;
  version?: string;
  /** Gives each step a process to itself. Set it if the handler holds the event loop up after an `await`. */
  blocking?: boolean;
}

export interface ApiHandlerOptions<
  Depends extends Sources = Sources,
  Inputs extends Sources = Sources,
  StepInputs extends Sources = Sources,
> extends HandlerOptions<Depends, Inputs, StepInputs> {
  baseUrl: string;
  /** In milliseconds. The default is 30,000. */
  defaultTimeout?: number;
  defaultHeaders?: Record<string, string>;
}

export type HandlerArgs<
  Depends extends Sources = Sources,
  Inputs extends Sources = None,
  StepInputs extends Sources = None,
> = Injected<Depends> & Injected<Inputs> & Injected<StepInputs> & { context: StepContext };

export type ApiHandlerArgs<
  Depends extends Sources = Sources,
  Inputs extends Sources = None,
  StepInputs extends Sources = None,
> = HandlerArgs<Depends, Inputs, StepInputs> & { api: APICapable };

export interface BatchConfig {
  totalItems: number;
  batchSize: number;
  metadata?: JsonObject;
}

export interface DefinedHandler extends StepHandlerClass {
  new (): StepHandler & { call(context: StepContext): Promise<StepHandlerResult> };
}

const decisions = new DecisionMixin();
const batches = new BatchableMixin();

export function defineHandler<
  const Depends extends Sources = None,
  const Inputs extends Sources = None,
  const StepInputs extends Sources = None,
>(
  name: string,
  options: HandlerOptions<Depends, Inputs, StepInputs>,
  fn: (args: HandlerArgs<Depends, Inputs, StepInputs>) => unknown,
): DefinedHandler {
  return define(name, options, fn, {});
}

export function defineDecisionHandler<
  const Depends extends Sources = None,
  const Inputs extends Sources = None,
  const StepInputs extends Sources = None,
>(
  name: string,
  options: HandlerOptions<Depends, Inputs, StepInputs>,
  fn: (args: HandlerArgs<Depends, Inputs, StepInputs>) => Awaitable<Decision | StepHandlerResult>,
): DefinedHandler {
  return define(name, options, fn, {
    finish(value) {
      if (!(value instanceof Decision)) return value;
      return value.type === "create_steps"
        ? decisions.decisionSuccess(value.steps, value.routingContext)
        : decisions.skipBranches(value.reason, value.routingContext);
    },
  });
}

export function defineBatchAnalyzer<
  const Depends extends Sources = None,
  const Inputs extends Sources = None,
  const StepInputs extends Sources = None,
>(
  name: string,
  options: HandlerOptions<Depends, Inputs, StepInputs> & { workerTemplate: string },
  fn: (args: HandlerArgs<Depends, Inputs, StepInputs>) => Awaitable<BatchConfig | StepHandlerResult>,
): DefinedHandler {
  if (!options.workerTemplate) throw new TypeError(`${name} needs workerTemplate, the name of its batch_worker step`);
  return define(name, options, fn, {
    ownOptions: ["workerTemplate"],
    finish(value) {
      if (value instanceof StepHandlerResult) return value;
      const { totalItems, batchSize, metadata } = value ?? {};
      const outcome = batches.createBatchOutcome(totalItems, batchSize, 1, metadata);
      return batches.batchAnalyzerSuccess(outcome, options.workerTemplate, metadata);
    },
  });
}

export function defineBatchWorker<
  const Depends extends Sources = None,
  const Inputs extends Sources = None,
  const StepInputs extends Sources = None,
>(
  name: string,
  options: HandlerOptions<Depends, Inputs, StepInputs>,
  fn: (args: HandlerArgs<Depends, Inputs, StepInputs> & { batchContext: BatchWorkerContext | null }) => unknown,
): DefinedHandler {
  return define(name, options, fn, { extra: ["batchContext", (context) => batches.getBatchContext(context)] });
}

export function defineApiHandler<
  const Depends extends Sources = None,
  const Inputs extends Sources = None,
  const StepInputs extends Sources = None,
>(
  name: string,
  options: ApiHandlerOptions<Depends, Inputs, StepInputs>,
  fn: (args: ApiHandlerArgs<Depends, Inputs, StepInputs>) => unknown,
): DefinedHandler {
  const { baseUrl, defaultTimeout, defaultHeaders } = options;
  const settings = { baseUrl, defaultTimeout, defaultHeaders };
  const kind: Kind = { ownOptions: Object.keys(settings), extra: ["api", (_, handler) => applyAPI(handler)] };
  return Object.assign(define(name, options, fn, kind), settings);
}

/** What sets one kind of handler apart from a plain one. */
interface Kind {
  ownOptions?: string[];
  extra?: [argument: string, make: (context: StepContext, handler: StepHandler) => unknown];
  finish?(returned: Untyped): unknown;
}

function define(name: string, options: HandlerOptions, fn: (args: Untyped) => unknown, kind: Kind): DefinedHandler {
  const { ownOptions = [], extra, finish } = kind;
  if (typeof name !== "string" || name === "" || typeof fn !== "function") {
    throw new TypeError("A handler is defined by a name, an object of options (which may be empty) and a function");
  }
  const known = ["depends", "inputs", "stepInputs", "version", "blocking", ...ownOptions];
  const unknown = Object.keys(options).find((option) => !known.includes(option));
  if (unknown) throw new TypeError(`${name} has the unknown option "${unknown}"; there are ${known.join(", ")}`);
  const inject = injector(name, options, extra ? ["context", extra[0]] : ["context"]);

  class Defined extends StepHandler {
    static override handlerName = name;
    static override handlerVersion = options.version ?? DEFAULT_VERSION;
    static override blocking = options.blocking ?? false;

    call(context: StepContext): Promise<StepHandlerResult> {
      return settle(async () => {
        const args = await inject(context);
        args.context = context;
        if (extra) args[extra[0]] = extra[1](context, this);
        const returned = await fn(args);
        return finish ? finish(returned) : returned;
      });
    }
  }
  return Object.defineProperty(Defined, "name", { value: name });
}
