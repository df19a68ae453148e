// What ../README.md asks of each language.

import { spawn, spawnSync } from "node:child_process";
import { appendFileSync, existsSync, mkdtempSync, readFileSync, rmdirSync } from "node:fs";
import { constants, tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import {
  ApiHandler,
  aroundStep,
  BasePublisher,
  BaseSubscriber,
  BatchableStepHandler,
  Decision,
  type DomainEvent,
  defineBatchAnalyzer,
  defineBatchWorker,
  defineDecisionHandler,
  defineHandler,
  type EventDeclaration,
  HandlerRegistry,
  PermanentError,
  RetryableError,
  type StepContext,
  type StepEventContext,
  StepHandler,
  StepHandlerResult,
  type StepResult,
} from "tasker-sdk";

const GATE_POLL_MS = 10;
const HOUR_MS = 3_600_000;

type Sized = { data: string };

class Surprise extends Error {}

const kept: Buffer[] = [];
let isBroken = false;

function note(entry: object): void {
  appendFileSync(String(process.env.CONFORMANCE_JOURNAL), `${JSON.stringify(entry)}\n`);
}

/** Starts the step's program, notes its arrival, and gives a function that says whether its gate is shut. */
function arrive(context: StepContext): () => boolean {
  const [program, ...args] = context.getConfig<string[]>("start") ?? [];
  if (program) spawn(program, args, { detached: true, stdio: "ignore" });
  note({ kind: "arrived", step: context.stepUuid, pid: process.pid });
  const gate = context.getConfig<string>("gate");
  return () => typeof gate === "string" && existsSync(gate);
}

function passGateBlocking(context: StepContext): void {
  const isShut = arrive(context);
  while (isShut()) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, GATE_POLL_MS);
}

async function passGate(context: StepContext): Promise<void> {
  const isShut = arrive(context);
  while (isShut()) await sleep(GATE_POLL_MS, null, { signal: context.signal });
}

function actAsTold(context: StepContext): object {
  const then = context.getConfig("then");
  if (then === "print") {
    console.log('{"type": "success", "id": 1, "result": "forged"}');
    console.error("grumble");
  }
  while (then === "spin");
  if (then === "exit") process.exit(3);
  if (then === "kill") process.kill(process.pid, "SIGKILL");
  if (then === "litter") litter();
  if (then === "export") process.env.CONFORMANCE_TENANT = "ada";
  if (then === "grow") kept.push(Buffer.alloc(10 << 20, 1));
  if (then === "break") isBroken = true;
  if (then === "terminate") {
    const { signal } = spawnSync("sleep", ["60"], { timeout: GATE_POLL_MS, killSignal: "SIGTERM" });
    return { signal: signal && constants.signals[signal] };
  }
  return { passed: true };
}

function litter(): void {
  const folder = mkdtempSync(join(tmpdir(), "litter-"));
  process.chdir(folder);
  rmdirSync(folder);
  process.umask(0o777);
}

function read(context: StepContext) {
  const { prefix, step, path } = context.stepConfig;
  if (typeof prefix === "string") return context.getAllDependencyResults(prefix);
  return path ? (context.getDependencyField(step, ...path) ?? null) : context.getDependencyResult(step);
}

function sizeOf(result: Sized | Sized[] | null): number {
  if (!result) throw new Surprise("there is no result to measure");
  return [result].flat().reduce((sum, { data }) => sum + data.length, 0);
}

aroundStep(async ({ stepConfig, stepName: step }, next) => {
  if (!stepConfig.hooked) return next();
  note({ kind: "before", step });
  let raised = true;
  try {
    const result = await next();
    raised = false;
    return result;
  } finally {
    note({ kind: "after", step, raised });
  }
});

function raiseAsTold(context: StepContext): object {
  const { times, error, retry_after } = context.stepConfig;
  if (typeof times === "number" && context.retryCount >= times) return {};
  if (error === "permanent") throw new PermanentError("no such card");
  if (error === "retryable") throw new RetryableError("try later", { retry_after });
  throw new Surprise("out of the blue");
}

export const functions = [
  defineHandler(
    "conformance.injected",
    { inputs: { name: "name", absent: "absent" }, depends: { first: "first", missing: "missing" } },
    ({ name, absent, first, missing }) => ({ name, absent: absent ?? null, first, missing }),
  ),
  defineHandler("conformance.value", {}, ({ context }) => context.stepConfig.value),
  defineHandler("conformance.unwritable", {}, ({ context }) => {
    const cycle: unknown[] = [];
    cycle.push(cycle);
    const unwritable: Record<string, unknown> = { set: new Set([1]), nan: Number.NaN, cycle };
    return { bad: unwritable[context.stepConfig.kind] };
  }),
  defineHandler("conformance.raise", {}, ({ context }) => raiseAsTold(context)),
  defineHandler("conformance.blocking", {}, ({ context }) => {
    passGateBlocking(context);
    return actAsTold(context);
  }),
  defineHandler("conformance.async", {}, async ({ context }) => {
    await passGate(context);
    return actAsTold(context);
  }),
  defineHandler("conformance.read", {}, ({ context }) => {
    const { index } = context.stepConfig;
    return { result: index === undefined ? read(context) : read(context)[index] };
  }),
  defineHandler("conformance.sized", {}, ({ context }) => ({ data: "x".repeat(context.stepConfig.bytes) })),
  defineHandler("conformance.measure", {}, ({ context }) => {
    const names: string[] = context.stepConfig.of ?? [];
    const sizes = Object.fromEntries(names.map((name) => [name, sizeOf(context.getDependencyResult(name))]));
    return context.stepConfig.input ? { sizes, input: context.getInput("data").length } : { sizes };
  }),
  defineHandler("conformance.process", {}, () => {
    if (isBroken) throw new Surprise("the connection is closed");
    return {
      pid: process.pid,
      folder: process.cwd(),
      umask: process.umask(),
      tenant: process.env.CONFORMANCE_TENANT ?? null,
      arguments: process.argv.slice(2),
      stdin: readFileSync(0, "utf8"),
    };
  }),
  defineHandler(
    "conformance.instance",
    { stepInputs: { item: "item", index: "index", label: "label" } },
    async ({ item, index, label, context }) => {
      await passGate(context);
      return { item, index, label, setting: context.getConfig("label") };
    },
  ),
  defineHandler("conformance.tick", { stepInputs: { times: "times" } }, async ({ times = Infinity, context }) => {
    for (let done = 0; done < times; done++) {
      note({ kind: "tick", step: context.stepName });
      await sleep(GATE_POLL_MS);
    }
  }),
  defineHandler("conformance.poll", { stepInputs: { delay: "delay" } }, ({ delay, context }) =>
    context.hasCheckpoint() ? { passed: true } : StepHandlerResult.checkpointYield(0, 0, null, { delay }),
  ),
  defineDecisionHandler("conformance.decide", {}, ({ context }) => {
    const steps = context.stepConfig.steps;
    return steps.length > 0 ? Decision.route(steps) : Decision.skip("nothing to do");
  }),
  defineBatchAnalyzer("conformance.split", { workerTemplate: "part" }, ({ context }) => ({
    totalItems: context.stepConfig.total_items,
    batchSize: context.stepConfig.batch_size,
  })),
  defineBatchWorker("conformance.range", {}, ({ batchContext }) => ({
    batch_id: batchContext?.batchId,
    start_cursor: batchContext?.startCursor,
    end_cursor: batchContext?.endCursor,
  })),
];

export class Context extends StepHandler {
  static override handlerName = "conformance.context";

  call(context: StepContext) {
    return {
      task_uuid: context.taskUuid,
      step_uuid: context.stepUuid,
      correlation_id: context.correlationId,
      retry_count: context.retryCount,
      max_retries: context.maxRetries,
      is_retry: context.isRetry(),
      is_last_retry: context.isLastRetry(),
      has_checkpoint: context.hasCheckpoint(),
      name: context.getInput("name") ?? null,
      defaulted: context.getInputOr("absent", "default"),
      colour: context.getConfig("colour") ?? null,
      step_inputs: context.stepInputs,
      keys: context.getDependencyResultKeys().sort(),
      first: context.getDependencyResult("first"),
      deep: context.getDependencyField("first", "a", "b") ?? null,
      nowhere: context.getDependencyField("first", "a", "z") ?? null,
      prefixed: context.getAllDependencyResults("sec"),
    };
  }
}

export class Results extends StepHandler {
  static override handlerName = "conformance.results";
  static override handlerVersion = "2.1.0";

  call() {
    return this.success({ method: "call" }, { note: "kept" });
  }

  refuse({ stepConfig }: StepContext) {
    return this.failure("refused", "card_declined", stepConfig.retryable, stepConfig.metadata ?? {}, "DECLINED");
  }

  raise_error(context: StepContext) {
    return raiseAsTold(context);
  }
}

export class Part extends BatchableStepHandler {
  static override handlerName = "conformance.part";

  call(context: StepContext) {
    const batch = this.getBatchContext(context);
    if (!batch) throw new PermanentError("This step is no batch worker");
    const itemsProcessed = batch.endCursor - batch.startCursor;
    const itemsSucceeded = context.stepConfig.succeeded;
    return this.handleNoOpWorker(context) ?? this.batchWorkerSuccess({ itemsProcessed, itemsSucceeded });
  }
}

export class Join extends BatchableStepHandler {
  static override handlerName = "conformance.join";

  call(context: StepContext) {
    const scenario = this.detectAggregationScenario(context.dependencyResults, "split", "part_");
    return this.aggregateBatchWorkerResults(scenario, { total: 0 }, (results) => ({
      total: Object.values(results).reduce((total, result) => total + result.items_processed, 0),
    }));
  }
}

export class Count extends BatchableStepHandler {
  static override handlerName = "conformance.count";

  async call(context: StepContext) {
    if (!context.hasCheckpoint()) return this.checkpointYield(0, 0, { sum: 0 });
    await passGate(context);
    const { checkpointCursor: cursor, checkpointItemsProcessed: processed } = context;
    const { sum } = context.accumulatedResults;
    if (cursor < context.stepConfig.until) {
      return this.checkpointYield(cursor + 1, processed + 10, { sum: sum + cursor + 1 });
    }
    return { cursor, items_processed: processed, sum, retry_count: context.retryCount };
  }
}

export class Fetch extends ApiHandler {
  static override handlerName = "conformance.fetch";
  static override baseUrl = process.env.CONFORMANCE_API ?? "";
  static override defaultHeaders = { "X-Caller": "conformance" };

  async call({ stepConfig: { path, body } }: StepContext) {
    const response = await (body ? this.post(path, { body }) : this.get(path, { q: "a b" }));
    return response.ok ? this.apiSuccess(response) : this.apiFailure(response);
  }
}

HandlerRegistry.instance.addResolver({
  name: "conformance",
  priority: 50,
  canResolve: ({ callable }) => callable.startsWith("custom:"),
  resolve: ({ callable }) => defineHandler(callable, {}, () => ({ resolved: callable.slice("custom:".length) })),
});

export class ConformancePublisher extends BasePublisher {
  readonly name = "ConformancePublisher";

  override shouldPublish(_: StepResult, event: EventDeclaration) {
    return event.name !== "conformance.skipped";
  }

  override transformPayload({ result }: StepResult, event: EventDeclaration, { stepName }: StepEventContext) {
    if (event.name === "conformance.broken") throw new Surprise("the publisher broke");
    return { wrapped: result, step: stepName };
  }

  override additionalMetadata() {
    return { origin: "conformance" };
  }

  override afterPublish(eventName: string) {
    note({ kind: "published", event_name: eventName });
  }

  override onPublishError(eventName: string) {
    note({ kind: "refused", event_name: eventName });
  }
}

export class Recorder extends BaseSubscriber {
  static override subscribesTo() {
    return ["conformance.*"];
  }

  handle({ eventId, eventName, payload, metadata }: DomainEvent) {
    note({ kind: "heard", event_id: eventId, event_name: eventName, payload, step: metadata.stepUuid });
  }
}

export class Faulty extends BaseSubscriber {
  static override subscribesTo() {
    return ["conformance.trouble.*"];
  }

  async handle({ eventName }: DomainEvent) {
    if (eventName === "conformance.trouble.raise") throw new Surprise("the subscriber broke");
    await sleep(HOUR_MS);
  }
}
