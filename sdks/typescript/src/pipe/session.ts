/**
 * This process's side of the conversation with its worker.
 *
 * Every call earns the worker one `pull`, and when it is sent decides who shares the process. A step's is sent once
 * the event loop has turned with the handler still waiting, or else with the answer. So a handler that blocks from
 * its start holds the pull back, and the worker starts other processes for other steps.
 */

import { Cancellation } from "../context.js";
import { PublisherRegistry, prepareEvent } from "../events/publishers.js";
import { deliverEvent, SubscriberRegistry } from "../events/subscribers.js";
import { resolvers } from "../resolvers/registry.js";
import { resultOfError } from "../result.js";
import { prepareStep } from "../step.js";
import { encode, encodeResult } from "./answers.js";
import { type Errand, FEATURES, type Incoming, PROTOCOL, type Step } from "./messages.js";

const PULL = '{"type":"pull"}\n';
const ALIVE = '{"type":"alive"}\n';

export class Session {
  readonly #send: (lines: string) => void;
  readonly #stepsInHand = new Map<number, Cancellation>();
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
      this.#stepsInHand.get(message.id)?.cancel();
    } else {
      void this.#answerErrand(message);
    }
  }

  async #answerStep(id: number, step: Step): Promise<void> {
    const cancellation = new Cancellation();
    this.#stepsInHand.set(id, cancellation);
    const prepared = await prepareStep(resolvers, step, cancellation);
    if (prepared.blocking && this.#stepsInHand.size > 1) {
      this.#stepsInHand.delete(id);
      this.#send(`${JSON.stringify({ type: "decline", id })}\n${PULL}`);
      return;
    }

    let owed = PULL;
    const pullEarly = () => {
      this.#send(owed);
      owed = "";
    };
    const nextTurn = prepared.blocking ? undefined : setImmediate(pullEarly);
    const result = await prepared.run();
    clearImmediate(nextTurn);
    this.#stepsInHand.delete(id);
    this.#send(encodeResult(id, result, prepared) + owed);
  }

  async #answerErrand(errand: Errand): Promise<void> {
    let answer: string;
    try {
      answer = encode({ type: "success", id: errand.id, result: await this.#run(errand) });
    } catch (error) {
      answer = encodeResult(errand.id, resultOfError(error));
    }
    this.#send(answer + PULL);
  }

  async #run(errand: Errand): Promise<unknown> {
    const publishers = PublisherRegistry.instance;
    switch (errand.type) {
      case "resolve":
        return resolvers.suppliable(errand.handlers);
      case "publish":
        return prepareEvent(publishers.getStrict(errand.publisher), errand.event, errand.step, errand.outcome);
      case "published":
        await publishers.getStrict(errand.publisher).afterPublish(errand.event_name, errand.payload, errand.metadata);
        return null;
      case "publish_failed": {
        const error = new Error(errand.error);
        await publishers.getStrict(errand.publisher).onPublishError(errand.event_name, error, errand.payload);
        return null;
      }
      case "event": {
        const subscriber = this.#subscribers[errand.subscriber];
        if (!subscriber) throw new RangeError(`There is no subscriber ${errand.subscriber}`);
        await deliverEvent(subscriber, errand.event);
        return null;
      }
      default:
        throw new Error(`This tasker-sdk does not know the call "${(errand as Errand).type}"; upgrade it`);
    }
  }
}
