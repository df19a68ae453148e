import { StepHandler } from "../handler.js";
import { type JsonObject, unlessEmpty } from "../json/values.js";
import { StepHandlerResult } from "../result.js";
import { mixInto } from "./mix.js";

export const DecisionType = { CREATE_STEPS: "create_steps", NO_BRANCHES: "no_branches" } as const;
export type DecisionType = (typeof DecisionType)[keyof typeof DecisionType];

export interface DecisionPointOutcome {
  decisionType: DecisionType;
  nextStepNames: string[];
  reason?: string;
  routingContext?: JsonObject;
}

/** What the function of `defineDecisionHandler` returns. */
export class Decision {
  private constructor(
    readonly type: DecisionType,
    readonly steps: string[],
    readonly reason: string | undefined,
    readonly routingContext: JsonObject,
  ) {}

  /** Creates these steps, and the paths that continue from them. */
  static route(steps: string[], routingContext: JsonObject = {}): Decision {
    return new Decision(DecisionType.CREATE_STEPS, steps, undefined, routingContext);
  }

  /** Creates no branch. */
  static skip(reason: string, routingContext: JsonObject = {}): Decision {
    return new Decision(DecisionType.NO_BRANCHES, [], reason, routingContext);
  }
}

/** Builds the results of a `decision` step. No method uses `this`, so each also works unbound. */
export class DecisionMixin {
  decisionSuccess(steps: string[], routingContext?: JsonObject, metadata?: JsonObject): StepHandlerResult {
    return decided({ decisionType: DecisionType.CREATE_STEPS, nextStepNames: steps, routingContext }, metadata);
  }

  skipBranches(reason?: string, routingContext?: JsonObject, metadata?: JsonObject): StepHandlerResult {
    return decided({ decisionType: DecisionType.NO_BRANCHES, nextStepNames: [], reason, routingContext }, metadata);
  }

  decisionSuccessWithOutcome(outcome: DecisionPointOutcome, metadata?: JsonObject): StepHandlerResult {
    return decided(outcome, metadata);
  }

  decisionNoBranches(outcome: DecisionPointOutcome, metadata?: JsonObject): StepHandlerResult {
    return decided({ ...outcome, decisionType: DecisionType.NO_BRANCHES }, metadata);
  }

  decisionFailure(
    message: string,
    errorType = "decision_error",
    retryable = false,
    metadata?: JsonObject,
  ): StepHandlerResult {
    return StepHandlerResult.failure(message, errorType, retryable, metadata);
  }
}

export type DecisionCapable = DecisionMixin;

export function applyDecision<Target extends object>(target: Target): Target & DecisionCapable {
  return mixInto(target, DecisionMixin);
}

export interface DecisionHandler extends DecisionMixin {}
export abstract class DecisionHandler extends StepHandler {}
applyDecision(DecisionHandler.prototype);

function decided(outcome: DecisionPointOutcome, metadata: JsonObject | undefined): StepHandlerResult {
  const { decisionType: type, nextStepNames, reason, routingContext } = outcome;
  const branches = type === DecisionType.NO_BRANCHES ? { type } : { type, step_names: nextStepNames };
  const result = { decision_point_outcome: branches, reason, ...unlessEmpty("routing_context", routingContext) };
  return StepHandlerResult.success(result, metadata);
}
