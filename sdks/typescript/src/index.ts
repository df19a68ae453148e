export {
  aggregateBatchResults,
  type BatchAggregationResult,
  type BatchAggregationScenario,
  detectAggregationScenario,
} from "./batches/joining.js";
export {
  type BatchAnalyzerOutcome,
  type BatchProcessingOutcome,
  type BatchWorkerConfig,
  type CreateBatchesOutcome,
  type CursorConfig,
  createBatches,
  isCreateBatches,
  isNoBatches,
  type NoBatchesOutcome,
  noBatches,
  type RustCursorConfig,
} from "./batches/splitting.js";
export { BatchWorkerContext, type BatchWorkerOutcome, type RustBatchWorkerInputs } from "./batches/working.js";
export { StepContext } from "./context.js";
export {
  type ApiHandlerArgs,
  type ApiHandlerOptions,
  type BatchConfig,
  type DefinedHandler,
  defineApiHandler,
  defineBatchAnalyzer,
  defineBatchWorker,
  defineDecisionHandler,
  defineHandler,
  type HandlerArgs,
  type HandlerOptions,
} from "./define.js";
export {
  ErrorType,
  isStandardErrorType,
  isTypicallyRetryable,
  PermanentError,
  RetryableError,
  TaskerError,
  type TaskerErrorOptions,
} from "./errors.js";
export {
  BasePublisher,
  DuplicatePublisherError,
  type EventDeclaration,
  PublisherNotFoundError,
  PublisherRegistry,
  type StepEventContext,
  type StepResult,
} from "./events/publishers.js";
export {
  BaseSubscriber,
  type DomainEvent,
  type DomainEventMetadata,
  type SubscriberClass,
  SubscriberRegistry,
} from "./events/subscribers.js";
export { StepHandler, type StepHandlerClass } from "./handler.js";
export { ApiResponse } from "./http/response.js";
export type { Model } from "./injection.js";
export {
  createLogger,
  type LogFields,
  type Logger,
  logDebug,
  logError,
  logInfo,
  logTrace,
  logWarn,
} from "./logging.js";
export { type APICapable, APIMixin, ApiHandler, applyAPI } from "./mixins/api.js";
export {
  applyBatchable,
  type Batchable,
  BatchableMixin,
  type BatchableResult,
  BatchableStepHandler,
} from "./mixins/batchable.js";
export {
  applyDecision,
  Decision,
  type DecisionCapable,
  DecisionHandler,
  DecisionMixin,
  type DecisionPointOutcome,
  DecisionType,
} from "./mixins/decision.js";
export type { Checkpoint, HandlerDefinition, ResultEnvelope } from "./pipe/messages.js";
export { HandlerRegistry } from "./resolvers/registry.js";
export type { BaseResolver, ResolverConfig } from "./resolvers/resolver.js";
export {
  type CheckpointOptions,
  type CheckpointYield,
  type OrchestrationMetadata,
  StepHandlerResult,
  type StepHandlerResultParams,
} from "./result.js";
export { HandlerSystem, WorkerServer } from "./server.js";
export { aroundStep } from "./step-hooks.js";
export { runHandler, type TestStep } from "./testing.js";
