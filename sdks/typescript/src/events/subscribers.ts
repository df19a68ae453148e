import type { Untyped } from "../json/values.js";
import { createLogger, type Logger } from "../logging.js";
import type { WireEvent } from "../pipe/messages.js";
import { asError } from "../trace.js";
import type { StepResult } from "./publishers.js";

export interface DomainEvent {
  eventId: string;
  eventName: string;
  eventVersion?: string;
  /** The business payload: the step's result, or what its publisher made of that. */
  payload: Record<string, Untyped>;
  executionResult: StepResult;
  metadata: DomainEventMetadata;
}

/** With whatever the publisher's `additionalMetadata` gave. */
export interface DomainEventMetadata extends Record<string, unknown> {
  taskUuid: string;
  stepUuid: string;
  stepName?: string;
  namespace: string;
  correlationId: string;
  firedAt: string;
  firedBy?: string;
  /** The same as `firedBy`. */
  publisher?: string;
}

export interface SubscriberClass {
  new (): BaseSubscriber;
  subscribesTo(): string[];
}

/** Receives the `fast` and `broadcast` events of this worker's steps, at most once. Every hook may be async. */
export abstract class BaseSubscriber {
  protected readonly logger: Logger = createLogger({ subscriber: this.constructor.name });

  /** Names of events, in which `*` stands for any text, dots included. */
  static subscribesTo(): string[] {
    return ["*"];
  }

  get subscriptions(): readonly string[] {
    return (this.constructor as SubscriberClass).subscribesTo();
  }

  abstract handle(event: DomainEvent): unknown;

  /** False skips the event. */
  beforeHandle(_event: DomainEvent): unknown {
    return true;
  }

  afterHandle(_event: DomainEvent): void | Promise<void> {}

  /** Runs if another hook throws. The worker logs the error. */
  onHandleError(_event: DomainEvent, _error: Error): void | Promise<void> {}
}

/** The subscribers that this process serves. */
export class SubscriberRegistry {
  static readonly instance = new SubscriberRegistry();
  #subscribers: readonly BaseSubscriber[] = [];

  private constructor() {}

  register(subscriberClass: SubscriberClass): void {
    this.registerInstance(new subscriberClass());
  }

  registerInstance(subscriber: BaseSubscriber): void {
    const patterns: unknown = subscriber.subscriptions;
    if (!Array.isArray(patterns) || patterns.some((pattern) => typeof pattern !== "string")) {
      const rule = "must extend BaseSubscriber, and its static subscribesTo() must return a list of patterns";
      throw new TypeError(`${subscriber.constructor.name} ${rule}`);
    }
    this.#subscribers = [...this.#subscribers, subscriber];
  }

  get subscribers(): readonly BaseSubscriber[] {
    return this.#subscribers;
  }

  get count(): number {
    return this.#subscribers.length;
  }

  reset(): void {
    this.#subscribers = [];
  }
}

export async function deliverEvent(subscriber: BaseSubscriber, wire: WireEvent): Promise<void> {
  const event = eventOf(wire);
  try {
    if ((await subscriber.beforeHandle(event)) === false) return;
    await subscriber.handle(event);
    await subscriber.afterHandle(event);
  } catch (error) {
    await subscriber.onHandleError(event, asError(error));
    throw error;
  }
}

function eventOf({ event_id, event_name, event_version, payload, metadata }: WireEvent): DomainEvent {
  const { task_uuid, step_uuid, step_name, correlation_id, fired_at, fired_by, ...others } = metadata;
  return {
    eventId: event_id,
    eventName: event_name,
    eventVersion: event_version,
    payload: payload.payload,
    executionResult: payload.execution_result,
    metadata: {
      ...others,
      taskUuid: task_uuid,
      stepUuid: step_uuid,
      stepName: step_name,
      correlationId: correlation_id,
      firedAt: fired_at,
      firedBy: fired_by,
      publisher: fired_by,
    },
  };
}
