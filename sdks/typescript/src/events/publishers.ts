import { defineInputData } from "../deferred/step.js";
import { strictJson } from "../json/strict.js";
import { isObject, type JsonObject, type Untyped } from "../json/values.js";
import { createLogger, type Logger } from "../logging.js";
import type { ResultEnvelope, Step, WireDeclaration } from "../pipe/messages.js";
import { asError } from "../trace.js";

type Awaitable<T> = T | Promise<T>;

/** The envelope of the result that triggered the event. */
export type StepResult = Omit<ResultEnvelope, "result"> & { result?: Untyped };

/** An entry of the step's `publishes_events`. */
export interface EventDeclaration extends Omit<WireDeclaration, "delivery_mode"> {
  deliveryMode?: WireDeclaration["delivery_mode"];
}

export interface StepEventContext {
  taskUuid: string;
  stepUuid: string;
  stepName: string;
  namespace: string;
  correlationId: string;
  /** The task's context. */
  inputData?: Record<string, Untyped>;
  result?: Record<string, Untyped>;
  metadata: JsonObject;
}

/**
 * Shapes the events whose `publisher` is its `name` (or `publisherName`). Every hook is optional, and may be async.
 * If one throws, that event is skipped and the step is not affected.
 */
export abstract class BasePublisher {
  protected readonly logger: Logger = createLogger({ publisher: this.constructor.name });

  shouldPublish(_result: StepResult, _event?: EventDeclaration, _context?: StepEventContext): Awaitable<boolean> {
    return true;
  }

  transformPayload(result: StepResult, _event?: EventDeclaration, _context?: StepEventContext): Awaitable<object> {
    return result.result ?? {};
  }

  additionalMetadata(_result: StepResult, _event?: EventDeclaration, _context?: StepEventContext): Awaitable<object> {
    return {};
  }

  /** Runs before the step's result is sent. False skips the event. */
  beforePublish(_eventName: string, _payload: JsonObject, _metadata: JsonObject): unknown {
    return true;
  }

  /** Runs once the step's result is committed, perhaps in another process than the hooks before it. */
  afterPublish(_eventName: string, _payload: JsonObject, _metadata: JsonObject): Awaitable<void> {}

  /** Runs if an earlier hook throws, or the worker refuses the payload. The worker logs both. */
  onPublishError(_eventName: string, _error: Error, _payload: JsonObject): Awaitable<void> {}
}

export class DuplicatePublisherError extends Error {
  override name = "DuplicatePublisherError";
}

export class PublisherNotFoundError extends Error {
  override name = "PublisherNotFoundError";
}

/** The custom publishers that this process serves. */
export class PublisherRegistry {
  static readonly instance = new PublisherRegistry();
  readonly #publishers = new Map<string, BasePublisher>();

  private constructor() {}

  register(publisher: BasePublisher): void {
    const name = publisher instanceof BasePublisher && nameOfPublisher(publisher);
    if (!name) throw new TypeError("register takes an instance of a BasePublisher, which must have a name");
    if (this.#publishers.has(name)) {
      throw new DuplicatePublisherError(`There is already a publisher called "${name}"; rename one of them`);
    }
    this.#publishers.set(name, publisher);
  }

  unregister(name: string): boolean {
    return this.#publishers.delete(name);
  }

  get(name: string): BasePublisher | undefined {
    return this.#publishers.get(name);
  }

  getStrict(name: string): BasePublisher {
    const publisher = this.get(name);
    if (!publisher) throw new PublisherNotFoundError(`There is no publisher called "${name}"`);
    return publisher;
  }

  isRegistered(name: string): boolean {
    return this.#publishers.has(name);
  }

  get registeredNames(): string[] {
    return [...this.#publishers.keys()];
  }

  reset(): void {
    this.#publishers.clear();
  }
}

/** The base class declares neither member, so that a subclass may make it a field, a getter or a method. */
export function nameOfPublisher(publisher: BasePublisher): string | undefined {
  const member = Reflect.get(publisher, "publisherName") ?? Reflect.get(publisher, "name");
  const name = typeof member === "function" ? member.call(publisher) : member;
  return typeof name === "string" ? name : undefined;
}

/** Runs the hooks that come before the commit. Null means that there is nothing to publish. */
export async function prepareEvent(
  publisher: BasePublisher,
  { delivery_mode: deliveryMode, ...declared }: WireDeclaration,
  step: Step,
  outcome: ResultEnvelope,
): Promise<{ payload: JsonObject; metadata: JsonObject } | null> {
  const context: StepEventContext = {
    taskUuid: step.task_uuid,
    stepUuid: step.step_uuid,
    stepName: step.step_name,
    namespace: step.namespace,
    correlationId: step.correlation_id,
    result: outcome.result ?? undefined,
    metadata: outcome.metadata ?? {},
  };
  defineInputData(context, step);
  const subject = [outcome, { ...declared, deliveryMode }, context] as const;
  let payload: JsonObject = {};
  try {
    if (!(await publisher.shouldPublish(...subject))) return null;
    payload = objectFrom("transformPayload", await publisher.transformPayload(...subject));
    const metadata = objectFrom("additionalMetadata", await publisher.additionalMetadata(...subject));
    return (await publisher.beforePublish(declared.name, payload, metadata)) === false ? null : { payload, metadata };
  } catch (error) {
    await publisher.onPublishError(declared.name, asError(error), payload);
    throw error;
  }
}

/** Checks here what the pipe would refuse later, so that `onPublishError` is called for it. */
function objectFrom(hook: string, value: unknown): JsonObject {
  if (!isObject(value)) throw new TypeError(`${hook} must return an object`);
  strictJson({ [hook]: value });
  return value;
}
