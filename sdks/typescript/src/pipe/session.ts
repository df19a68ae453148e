/**
 * This process's side of the conversation with its worker.
 *
 * One `pull` is sent for each call, and its timing decides which steps share the process. A step's is sent once
 * the event loop has turned with the handler still waiting, or else with the answer. So a handler that blocks from
 * its start holds the pull back, and the worker starts other processes for other steps.
 */

import type { Writable } from "node:stream";
import { clearImmediate, setImmediate } from "node:timers";
import type { Fetcher } from "../deferred/fetch.js";
import { fetchOnRead } from "../deferred/step.js";
import { PublisherRegistry, prepareEvent } from "../events/publishers.js";
import { deliverEvent, SubscriberRegistry } from "../events/subscribers.js";
import type { Isolation } from "../process/isolation.js";
import { resolvers } from "../resolvers/registry.js";
import { resultOfError, type StepHandlerResult } from "../result.js";
import { prepareStep } from "../step.js";
import { encodeOutcome, encodeResult } from "./answers.js";
import { type Callback, FEATURES, type Incoming, PROTOCOL, type Step } from "./messages.js";

const PULL = '{"type":"pull"}\n';
const ALIVE = '{"type":"alive"}\n';

export class Session {
  readonly #pipe: Writable;
  readonly #isolation: Isolation;
  readonly #fetcher: Fetcher;
  /** The worker names a subscriber by its position in `ready`, so the list must not change afterwards. */
  readonly #subscribers = SubscriberRegistry.instance.subscribers;

  constructor(pipe: Writable, isolation: Isolation, fetcher: Fetcher) {
    this.#pipe = pipe;
    this.#isolation = isolation;
    this.#fetcher = fetcher;
  }

  announce(): void {
    const ready = {
      type: "ready",
      protocol: PROTOCOL,
      features: FEATURES,
      callables: resolvers.explicit.registeredCallables(),
      resolves: true,
      publishers: PublisherRegistry.instance.registeredNames,
      subscribers: this.#subscribers.map((subscriber) => ({
        name: subscriber.constructor.name,
        patterns: subscriber.subscriptions,
      })),
    };
    this.#pipe.write(`${JSON.stringify(ready)}\n${PULL}`);
  }

  receive(message: Incoming): void {
    if (message.type === "step" && !this.#isolation.isFit) {
      this.#handBack(message.id);
    } else if (message.type === "step") {
      void this.#answerStep(message.id, fetchOnRead(message.step, message.id, this.#fetcher));
    } else if (message.type === "cancel") {
      this.#pipe.write(ALIVE);
      this.#isolation.cancel(message.id);
    } else {
      void this.#answerCallback(message);
    }
  }

  /** With no `pull`, no other call can be on its way, so the process is free to end. */
  #handBack(id: number): void {
    this.#pipe.write(`${JSON.stringify({ type: "decline", id, retire: true })}\n`);
    if (this.#isolation.isIdle) this.#pipe.end();
  }

  async #answerStep(id: number, step: Step): Promise<void> {
    const attempt = this.#isolation.begin(id);
    const prepared = await prepareStep(resolvers, step, attempt);
    if (prepared.blocking && this.#isolation.isShared) {
      this.#isolation.end(id, attempt);
      this.#pipe.write(`${JSON.stringify({ type: "decline", id })}\n${PULL}`);
      return;
    }

    let unsentPull = PULL;
    const pullEarly = () => {
      this.#pipe.write(unsentPull);
      unsentPull = "";
    };
    let nextTurn: NodeJS.Immediate | undefined;
    const startHandler = (handler: () => Promise<StepHandlerResult>) => {
      if (!prepared.blocking) nextTurn ??= setImmediate(pullEarly);
      return attempt.run(handler);
    };
    const result = await attempt.run(() => prepared.run(startHandler)).catch(resultOfError);
    // Its timers, threads or other promises may still be at work. With no answer, the worker kills the process.
    if (attempt.isCancelled) return;
    clearImmediate(nextTurn);
    const retire = !this.#isolation.end(id, attempt);
    this.#pipe.write(encodeResult(id, result, { ...prepared, retire }) + unsentPull);
  }

  async #answerCallback(call: Callback): Promise<void> {
    const attempt = this.#isolation.begin(call.id);
    const [outcome] = await Promise.allSettled([attempt.run(() => this.#run(call))]);
    const retire = !this.#isolation.end(call.id, attempt);
    this.#pipe.write(encodeOutcome(call.id, outcome, retire) + PULL);
  }

  async #run(call: Callback): Promise<unknown> {
    const publishers = PublisherRegistry.instance;
    switch (call.type) {
      case "resolve":
        return resolvers.suppliable(call.handlers);
      case "publish": {
        const step = fetchOnRead(call.step, call.id, this.#fetcher);
        return prepareEvent(publishers.getStrict(call.publisher), call.event, step, call.outcome);
      }
      case "published":
        await publishers.getStrict(call.publisher).afterPublish(call.event_name, call.payload, call.metadata);
        return null;
      case "publish_failed": {
        const error = new Error(call.error);
        await publishers.getStrict(call.publisher).onPublishError(call.event_name, error, call.payload);
        return null;
      }
      case "event": {
        const subscriber = this.#subscribers[call.subscriber];
        if (!subscriber) throw new RangeError(`There is no subscriber ${call.subscriber}`);
        await deliverEvent(subscriber, call.event);
        return null;
      }
      default:
        throw new Error(`This tasker-sdk does not know the call "${(call as Callback).type}"; upgrade it`);
    }
  }
}
