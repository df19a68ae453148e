"""Fills a function's parameters from its step."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from .._runtime.signatures import parameters_of
from .._values import models
from .._values.missing_results import IncompleteResults
from ..context import StepContext

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Declarations:
    dependencies: Mapping[str, tuple[str, Any]] = field(default_factory=dict)
    input_keys: tuple[str, ...] = ()
    input_model: Any = None


def depends_on(**steps: str | tuple[str, type]) -> Callable[[_Function], _Function]:
    """Passes ancestors' results: `cart="validate"`, or `cart=("validate", Cart)` for a model of it."""
    dependencies = {name: _step_and_model(name, step) for name, step in steps.items()}

    def decorate(function: _Function) -> _Function:
        return _declare(function, dependencies={**_declarations_of(function).dependencies, **dependencies})

    return decorate


def inputs(*keys_or_model: str | type) -> Callable[[_Function], _Function]:
    """Passes keys of the task's context by name, or else one model of them as `inputs`."""
    has_keys = all(isinstance(key, str) for key in keys_or_model)
    if not has_keys and not (len(keys_or_model) == 1 and models.declare(keys_or_model[0], "model_fields")):
        raise TypeError("@inputs takes the names of keys, a dataclass, or a class that has `model_fields`")

    def decorate(function: _Function) -> _Function:
        if has_keys:
            return _declare(function, input_keys=_declarations_of(function).input_keys + keys_or_model)
        return _declare(function, input_model=keys_or_model[0])

    return decorate


def injector(function: Callable[..., Any]) -> Callable[[StepContext], dict[str, Any]]:
    """Reads the function's declarations once, and returns a function that builds each step's arguments."""
    declared = _declarations_of(function)
    parameters = parameters_of(function)
    context_name = next((name for name in ("context", "_context") if name in parameters), None)
    dependencies = [
        (name, step, model, _is_required(parameters.get(name), model))
        for name, (step, model) in declared.dependencies.items()
    ]

    def arguments_for(context: StepContext) -> dict[str, Any]:
        arguments = {key: context.get_input(key) for key in declared.input_keys}
        for name, step, model, is_required in dependencies:
            arguments[name] = _dependency(context, step, model, is_required)
        if declared.input_model:
            arguments["inputs"] = models.from_inputs(declared.input_model, context.input_data)
        if context_name:
            arguments[context_name] = context
        return arguments

    return arguments_for


def _step_and_model(name: str, step: object) -> tuple[str, Any]:
    match step:
        case str():
            return step, None
        case (str(step_name), model) if models.declare(model, "model_validate"):
            return step_name, model
    raise TypeError(
        f"@depends_on: {name} must be a step's name, or (name, dataclass or class that has `model_validate`)"
    )


def _declarations_of(function: Callable[..., Any]) -> _Declarations:
    return getattr(function, "_declarations", _Declarations())


def _declare(function: _Function, **changes: Any) -> _Function:
    if hasattr(function, "_handler_class"):
        raise TypeError(f"{function.__name__}: put @inputs and @depends_on below the handler's decorator")
    vars(function)["_declarations"] = replace(_declarations_of(function), **changes)
    return function


def _is_required(parameter: inspect.Parameter | None, model: Any) -> bool:
    """Whether it is declared as exactly that model, and so would not expect None."""
    if parameter is None or model is None or parameter.default is not parameter.empty:
        return False
    annotation = parameter.annotation
    return annotation is model or (isinstance(annotation, str) and annotation.strip("'") == model.__name__)


def _dependency(context: StepContext, step: str, model: Any, is_required: bool) -> Any:
    result = context.get_dependency_result(step, model)
    results = context.dependency_results
    is_needed = is_required and result is None
    if is_needed and isinstance(results, IncompleteResults) and (absence := results.explain(step)):
        raise models.ModelError(f"There is no {model.__name__} to inject: {absence}")
    return result
