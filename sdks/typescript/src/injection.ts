import type { StepContext } from "./context.js";
import { prefetch } from "./deferred/step.js";
import { ErrorType, PermanentError } from "./errors.js";
import { own, type Untyped } from "./json/values.js";
import { isWithheldError, whyMissing } from "./missing-results.js";
import { messageOf } from "./trace.js";

/** Checks a value and gives it a type, as a Zod schema does. */
export interface Model<T = unknown> {
  parse(value: unknown): T;
  /** Used in place of `parse`, which cannot run an async refinement. */
  parseAsync?(value: unknown): PromiseLike<unknown>;
}

/** For each argument, the name of a step or the key of an input, alone or with a model. */
export type Sources = Record<string, string | readonly [string, Model]>;

export type Injected<S extends Sources> = {
  -readonly [Argument in keyof S]: S[Argument] extends readonly [string, Model<infer T>] ? Awaited<T> : Untyped;
};

type Read = (context: StepContext, key: string, model: Model | undefined) => unknown;

/** Checks the declarations once, and gives the function that builds each step's arguments. */
export function injector(
  handler: string,
  { depends = {}, inputs = {}, stepInputs = {} }: { depends?: Sources; inputs?: Sources; stepInputs?: Sources },
  reserved: string[],
): (context: StepContext) => Promise<Record<string, unknown>> {
  const dependencies = declarations(handler, "depends", depends, readDependency);
  const steps = dependencies.map(({ key }) => key);
  const declared = [
    ...dependencies,
    ...declarations(handler, "inputs", inputs, keyOf("inputData")),
    ...declarations(handler, "stepInputs", stepInputs, keyOf("stepInputs")),
  ];
  const names = [...reserved, ...declared.map(({ name }) => name)];
  const repeated = names.find((name, index) => names.indexOf(name) !== index);
  if (repeated) throw new TypeError(`${handler} would get two arguments called "${repeated}"; rename yours`);

  return async (context) => {
    prefetch(context.dependencyResults, steps);
    const args: Record<string, unknown> = {};
    for (const { name, key, model, read } of declared) {
      const value = read(context, key, model);
      args[name] = model ? await value : value;
    }
    return args;
  };
}

function declarations(handler: string, option: string, sources: Sources, read: Read) {
  return Object.entries(sources).map(([name, source]) => {
    const [key, model]: [unknown, Model?] = Array.isArray(source) ? [source[0], source[1]] : [source];
    if (Array.isArray(sources) || typeof key !== "string" || (model && typeof model.parse !== "function")) {
      throw new TypeError(`${handler}: write ${option} as {argument: "name"} or {argument: ["name", model]}`);
    }
    return { name, key, model, read };
  });
}

function keyOf(holder: "inputData" | "stepInputs"): Read {
  return (context, key, model) => {
    const value = own(context[holder], key);
    return model ? parse(model, value).catch((cause) => refuse(key, cause)) : value;
  };
}

function readDependency(context: StepContext, step: string, model: Model | undefined): unknown {
  const result = context.getDependencyResult(step);
  if (!model) return result;
  return parse(model, result ?? undefined).catch(async (cause) => {
    if (result === null && (await isNullable(model))) return null;
    return refuse(step, cause, result === null ? whyNull(context, step) : undefined);
  });
}

function whyNull({ dependencyResults }: StepContext, step: string): string | undefined {
  if (!Object.hasOwn(dependencyResults, step)) return whyMissing(dependencyResults, step);
  return `step "${step}" has the result null, as when it was skipped, or is undone before it completed; make its model nullable`;
}

async function parse(model: Model, value: unknown): Promise<unknown> {
  return model.parseAsync ? model.parseAsync(value) : model.parse(value);
}

/** Not if it coerces null into something else, such as 0. */
function isNullable(model: Model): Promise<boolean> {
  return parse(model, null).then(
    (parsed) => parsed === null,
    () => false,
  );
}

function refuse(key: string, cause: unknown, message = `${key} is not valid: ${messageOf(cause)}`): never {
  if (isWithheldError(cause)) throw cause;
  throw new PermanentError(message, {}, { errorType: ErrorType.VALIDATION_ERROR, cause });
}
