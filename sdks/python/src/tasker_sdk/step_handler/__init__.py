"""Handlers, as classes and as functions."""

import sys
from types import ModuleType

from . import mixins
from .api import ApiHandler, ApiResponse
from .base import StepHandler
from .decision import DecisionHandler
from .functional import (
    BatchConfig,
    Decision,
    FunctionalHandler,
    HandlerDecorator,
    api_handler,
    batch_analyzer,
    batch_worker,
    decision_handler,
    depends_on,
    inputs,
    step_handler,
    step_inputs,
)

__all__ = [
    "ApiHandler",
    "ApiResponse",
    "BatchConfig",
    "Decision",
    "DecisionHandler",
    "FunctionalHandler",
    "HandlerDecorator",
    "StepHandler",
    "api_handler",
    "batch_analyzer",
    "batch_worker",
    "decision_handler",
    "depends_on",
    "inputs",
    "mixins",
    "step_handler",
    "step_inputs",
]


class _PackageAndDecorator(ModuleType):
    """`from tasker_sdk import step_handler` gives this package, so calling it must decorate."""

    __call__ = staticmethod(step_handler)


sys.modules[__name__].__class__ = _PackageAndDecorator
