"""Handlers in the function style.

Each decorator leaves the function as it was, and hangs a handler class on it as `_handler_class`.
"""

from __future__ import annotations

import inspect
from collections.abc import Awaitable, Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol, cast, runtime_checkable

from ..batch_processing import Batchable
from ..context import StepContext
from ..result import StepHandlerResult
from ._injection import depends_on, injector, inputs, step_inputs
from .api import ApiHandler
from .base import StepHandler
from .decision import DecisionHandler
from .mixins.decision import DecisionPointOutcome

__all__ = [
    "BatchConfig",
    "Decision",
    "FunctionalHandler",
    "HandlerDecorator",
    "api_handler",
    "batch_analyzer",
    "batch_worker",
    "decision_handler",
    "depends_on",
    "inputs",
    "step_handler",
    "step_inputs",
]


@runtime_checkable
class FunctionalHandler(Protocol):
    _handler_class: type[StepHandler]
    __name__: str

    def __call__(self, *args: Any, **kwargs: Any) -> Any: ...


HandlerDecorator = Callable[[Callable[..., Any]], FunctionalHandler]


@dataclass(frozen=True)
class Decision:
    """What a `@decision_handler` returns. Keywords become the result's `routing_context`."""

    outcome: DecisionPointOutcome

    @staticmethod
    def route(steps: Iterable[str], **routing_context: Any) -> Decision:
        return Decision(DecisionPointOutcome.create_steps(steps, routing_context=routing_context))

    @staticmethod
    def skip(reason: str, **routing_context: Any) -> Decision:
        return Decision(DecisionPointOutcome.no_branches(reason, routing_context))


@dataclass
class BatchConfig:
    """What a `@batch_analyzer` returns. `metadata` becomes the result's `batch_metadata`."""

    total_items: int
    batch_size: int
    metadata: dict[str, Any] = field(default_factory=dict)


def step_handler(name: str, version: str = "1.0.0") -> HandlerDecorator:
    """Serves the callable `name`. A parameter called `context` or `_context` gets the `StepContext`."""
    return _decorator(_FunctionHandler, name, version)


def decision_handler(name: str, version: str = "1.0.0") -> HandlerDecorator:
    """Serves a `decision` step. The function returns a `Decision`."""
    return _decorator(_DecisionFunction, name, version)


def batch_analyzer(name: str, worker_template: str, version: str = "1.0.0") -> HandlerDecorator:
    """Serves a `batchable` step whose worker is the step `worker_template`. It returns a `BatchConfig`."""
    return _decorator(_AnalyzerFunction, name, version, worker_template=worker_template)


def batch_worker(name: str, version: str = "1.0.0") -> HandlerDecorator:
    """Serves a `batch_worker` step. The function gets `batch_context`."""
    return _decorator(_WorkerFunction, name, version)


def api_handler(
    name: str,
    base_url: str,
    version: str = "1.0.0",
    timeout: float = 30.0,
    default_headers: Mapping[str, str] | None = None,
) -> HandlerDecorator:
    """Serves a step that calls an HTTP API. The function gets `api`, an `ApiHandler`."""
    settings = {"base_url": base_url, "default_timeout": timeout, "default_headers": default_headers or {}}
    return _decorator(_ApiFunction, name, version, **settings)


class _FunctionHandler(StepHandler):
    """Calls a function. Each kind of handler adds arguments, or understands more return values."""

    _function: Callable[..., Any]
    _arguments_for: Callable[[StepContext], dict[str, Any]]

    def call(self, context: StepContext) -> Any:
        try:
            value = self._function(**self._arguments_for(context), **self._extra_arguments(context))
            # A plain decorator around an async function hides that it is one until it is called.
            return self._awaited(value) if isinstance(value, Awaitable) else self._result_of(value)
        except Exception as error:
            return StepHandlerResult.from_exception(error)

    async def _call_async(self, context: StepContext) -> Any:
        started = _FunctionHandler.call(self, context)
        return await started if isinstance(started, Awaitable) else started

    async def _awaited(self, pending: Awaitable[object]) -> StepHandlerResult:
        try:
            return self._result_of(await pending)
        except Exception as error:
            return StepHandlerResult.from_exception(error)

    def _extra_arguments(self, context: StepContext) -> dict[str, Any]:
        return {}

    def _result_of(self, value: object) -> StepHandlerResult:
        return StepHandlerResult.from_value(value)


class _DecisionFunction(_FunctionHandler, DecisionHandler):
    def _result_of(self, value: object) -> StepHandlerResult:
        if isinstance(value, Decision):
            return self.decision_success_with_outcome(value.outcome)
        return super()._result_of(value)


class _AnalyzerFunction(_FunctionHandler, Batchable):
    worker_template: str

    def _result_of(self, value: object) -> StepHandlerResult:
        if isinstance(value, BatchConfig):
            split = self.create_batch_outcome(
                value.total_items, value.batch_size, batch_metadata=value.metadata
            )
            return self.batch_analyzer_success(split, worker_template_name=self.worker_template)
        return super()._result_of(value)


class _WorkerFunction(_FunctionHandler, Batchable):
    def _extra_arguments(self, context: StepContext) -> dict[str, Any]:
        return {"batch_context": self.get_batch_context(context)}


class _ApiFunction(_FunctionHandler, ApiHandler):
    def _extra_arguments(self, context: StepContext) -> dict[str, Any]:
        return {"api": self}


def _decorator(kind: type[_FunctionHandler], name: str, version: str, **settings: Any) -> HandlerDecorator:
    if not isinstance(name, str) or not name:
        raise TypeError('a handler needs the name of its callable, as in @step_handler("orders.charge")')

    def decorate(function: Callable[..., Any]) -> FunctionalHandler:
        members = {
            "__module__": function.__module__,
            "__doc__": function.__doc__,
            "handler_name": name,
            "handler_version": version,
            "_function": staticmethod(function),
            "_arguments_for": staticmethod(injector(function)),
            **settings,
        }
        if inspect.iscoroutinefunction(function):
            members["call"] = kind._call_async
        vars(function)["_handler_class"] = type(function.__name__, (kind,), members)
        return cast(FunctionalHandler, function)

    return decorate
