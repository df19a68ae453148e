"""Write Tasker step handlers in Python. Serve them with `tasker worker -- python -m tasker_sdk PATH`."""

from typing import TYPE_CHECKING

from ._runtime.hooks import around_step
from .batch_processing import (
    Batchable,
    BatchAggregationScenario,
    BatchAnalyzerOutcome,
    BatchWorkerConfig,
    BatchWorkerContext,
    BatchWorkerOutcome,
    CursorConfig,
)
from .context import StepContext
from .domain_events import (
    BasePublisher,
    BaseSubscriber,
    EventDeclaration,
    InProcessDomainEvent,
    PublisherRegistry,
    StepEventContext,
    StepResult,
    SubscriberRegistry,
)
from .errors import (
    AuthenticationError,
    AuthorizationError,
    BusinessLogicError,
    ConfigurationError,
    NetworkError,
    NotFoundError,
    PermanentError,
    RateLimitError,
    ResourceContentionError,
    RetryableError,
    ServiceUnavailableError,
    TaskerError,
)
from .errors import TimeoutError as StepTimeoutError
from .errors import ValidationError as StepValidationError
from .handler import HandlerRegistry
from .logging import log_debug, log_error, log_info, log_trace, log_warn
from .registry import (
    BaseResolver,
    ClassLookupResolver,
    ExplicitMappingResolver,
    HandlerDefinition,
    MethodDispatchWrapper,
    RegistryResolver,
    ResolutionError,
    ResolverChain,
    ResolverNotFoundError,
)
from .result import ErrorType, StepHandlerResult
from .step_handler import (
    ApiHandler,
    ApiResponse,
    BatchConfig,
    Decision,
    DecisionHandler,
    StepHandler,
    api_handler,
    batch_analyzer,
    batch_worker,
    decision_handler,
    depends_on,
    inputs,
    step_inputs,
)
from .step_handler.mixins import APIMixin, DecisionMixin
from .step_handler.mixins.decision import DecisionPointOutcome, DecisionType
from .worker import Worker

if TYPE_CHECKING:
    # At run time this name is the subpackage, which can be called as the decorator.
    from .step_handler.functional import step_handler

__version__ = "0.2.0"

__all__ = [
    "APIMixin",
    "ApiHandler",
    "ApiResponse",
    "AuthenticationError",
    "AuthorizationError",
    "BasePublisher",
    "BaseResolver",
    "BaseSubscriber",
    "BatchAggregationScenario",
    "BatchAnalyzerOutcome",
    "BatchConfig",
    "BatchWorkerConfig",
    "BatchWorkerContext",
    "BatchWorkerOutcome",
    "Batchable",
    "BusinessLogicError",
    "ClassLookupResolver",
    "ConfigurationError",
    "CursorConfig",
    "Decision",
    "DecisionHandler",
    "DecisionMixin",
    "DecisionPointOutcome",
    "DecisionType",
    "ErrorType",
    "EventDeclaration",
    "ExplicitMappingResolver",
    "HandlerDefinition",
    "HandlerRegistry",
    "InProcessDomainEvent",
    "MethodDispatchWrapper",
    "NetworkError",
    "NotFoundError",
    "PermanentError",
    "PublisherRegistry",
    "RateLimitError",
    "RegistryResolver",
    "ResolutionError",
    "ResolverChain",
    "ResolverNotFoundError",
    "ResourceContentionError",
    "RetryableError",
    "ServiceUnavailableError",
    "StepContext",
    "StepEventContext",
    "StepHandler",
    "StepHandlerResult",
    "StepResult",
    "StepTimeoutError",
    "StepValidationError",
    "SubscriberRegistry",
    "TaskerError",
    "Worker",
    "api_handler",
    "around_step",
    "batch_analyzer",
    "batch_worker",
    "decision_handler",
    "depends_on",
    "inputs",
    "log_debug",
    "log_error",
    "log_info",
    "log_trace",
    "log_warn",
    "step_handler",
    "step_inputs",
]
