/**
 * This process's side of the conversation with its worker.
 *
 * One `pull` is sent for each call, and its timing decides which steps share the process. A step's is sent once
 * the event loop has turned with the handler still waiting, or else with the answer. So a handler that blocks from
 * its start holds the pull back, and the worker starts other processes for other steps.
 */

import { Cancellation } from "../context.js";
import { PublisherRegistry, prepareEvent } from "../events/publishers.js";
import { deliverEvent, SubscriberRegistry } from "../events/subscribers.js";
import { ProcessState } from "../process/state.js";
import { resolvers } from "../resolvers/registry.js";
import { resultOfError } from "../result.js";
import { prepareStep } from "../step.js";
import { encode, encodeResult } from "./answers.js";
import { type Callback, FEATURES, type Incoming, PROTOCOL, type Step } from "./messages.js";

const PULL = '{"type":"pull"}\n';
const ALIVE = '{"type":"alive"}\n';

export class Session {
  readonly #send: (lines: string) => void;
  readonly #runningSteps = new Map<number, Cancellation>();
  readonly #state = new ProcessState();
  /** The worker names a subscriber by its position in `ready`, so the list must not change afterwards. */
  readonly #subscribers = SubscriberRegistry.instance.subscribers;

  constructor(send: (lines: string) => void) {
    this.#send = send;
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
    this.#send(`${JSON.stringify(ready)}\n${PULL}`);
  }

  receive(message: Incoming): void {
    if (message.type === "step") {
      void this.#answerStep(message.id, message.step);
    } else if (message.type === "cancel") {
      this.#send(ALIVE);
      this.#runningSteps.get(message.id)?.cancel();
    } else {
      void this.#answerCallback(message);
    }
  }

  async #answerStep(id: number, step: Step): Promise<void> {
    const cancellation = new Cancellation();
    this.#runningSteps.set(id, cancellation);
    const prepared = await prepareStep(resolvers, step, cancellation);
    if (prepared.blocking && this.#runningSteps.size > 1) {
      this.#runningSteps.delete(id);
      this.#send(`${JSON.stringify({ type: "decline", id })}\n${PULL}`);
      return;
    }

    let unsentPull = PULL;
    const pullEarly = () => {
      this.#send(unsentPull);
      unsentPull = "";
    };
    let nextTurn: NodeJS.Immediate | undefined;
    const result = await prepared.run(() => {
      if (!prepared.blocking) nextTurn ??= setImmediate(pullEarly);
    });
    clearImmediate(nextTurn);
    this.#runningSteps.delete(id);
    // While other steps run, a change may be theirs, and cannot be undone.
    const isFit = this.#runningSteps.size === 0 ? this.#state.restore() : this.#state.isIntact;
    this.#send(encodeResult(id, result, { ...prepared, retire: !isFit }) + unsentPull);
  }

  async #answerCallback(call: Callback): Promise<void> {
    let answer: string;
    try {
      answer = encode({ type: "success", id: call.id, result: await this.#run(call) });
    } catch (error) {
      answer = encodeResult(call.id, resultOfError(error));
    }
    this.#send(answer + PULL);
  }

  async #run(call: Callback): Promise<unknown> {
    const publishers = PublisherRegistry.instance;
    switch (call.type) {
      case "resolve":
        return resolvers.suppliable(call.handlers);
      case "publish":
        return prepareEvent(publishers.getStrict(call.publisher), call.event, call.step, call.outcome);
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
