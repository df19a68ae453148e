"""Fills a function's parameters from its step."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from ..context import StepContext
from ..errors import TaskerError, ValidationError

_Function = TypeVar("_Function", bound=Callable[..., Any])


class ModelError(ValidationError):
    """A model refused a value, which will be the same on every attempt."""

    error_type = "validation_error"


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
    if not has_keys and not (len(keys_or_model) == 1 and hasattr(keys_or_model[0], "model_fields")):
        raise TypeError("@inputs takes the names of keys, or one class that has `model_fields`")

    def decorate(function: _Function) -> _Function:
        if has_keys:
            return _declare(function, input_keys=_declarations_of(function).input_keys + keys_or_model)
        return _declare(function, input_model=keys_or_model[0])

    return decorate


def injector(function: Callable[..., Any]) -> Callable[[StepContext], dict[str, Any]]:
    """Reads the function's declarations once, and returns a function that builds each step's arguments."""
    declared = _declarations_of(function)
    parameters = inspect.signature(function).parameters
    context_name = next((name for name in ("context", "_context") if name in parameters), None)

    def arguments_for(context: StepContext) -> dict[str, Any]:
        arguments = {key: context.get_input(key) for key in declared.input_keys}
        for name, (step, model) in declared.dependencies.items():
            arguments[name] = _dependency(context, step, model)
        if declared.input_model:
            arguments["inputs"] = _input_model(context, declared.input_model)
        if context_name:
            arguments[context_name] = context
        return arguments

    return arguments_for


def _step_and_model(name: str, step: object) -> tuple[str, Any]:
    match step:
        case str():
            return step, None
        case (str(step_name), model) if hasattr(model, "model_validate"):
            return step_name, model
    raise TypeError(f"@depends_on: {name} must be a step's name, or (name, class that has `model_validate`)")


def _declarations_of(function: Callable[..., Any]) -> _Declarations:
    return getattr(function, "_declarations", _Declarations())


def _declare(function: _Function, **changes: Any) -> _Function:
    if hasattr(function, "_handler_class"):
        raise TypeError(f"{function.__name__}: put @inputs and @depends_on below the handler's decorator")
    vars(function)["_declarations"] = replace(_declarations_of(function), **changes)
    return function


def _dependency(context: StepContext, step: str, model: Any) -> Any:
    result = context.get_dependency_result(step)
    if model is None or result is None:
        return result
    return _validated(f"The result of {step}", model, lambda: model.model_validate(result))


def _input_model(context: StepContext, model: Any) -> Any:
    fields = model.model_fields
    values = {}
    for name in fields:
        description = fields[name] if isinstance(fields, Mapping) else None
        alias = getattr(description, "alias", None)
        key = alias if alias in context.input_data else name
        # A missing input is None, unless the model has a default for it.
        if key in context.input_data or getattr(description, "is_required", lambda: True)():
            values[key] = context.get_input(key)
    return _validated("The task's context", model, lambda: model(**values))


def _validated(subject: str, model: type, build: Callable[[], Any]) -> Any:
    try:
        return build()
    except TaskerError:
        raise
    except (TypeError, ValueError) as error:
        raise ModelError(f"{subject} is not a valid {model.__name__}: {error}") from error
