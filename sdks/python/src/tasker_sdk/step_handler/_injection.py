"""Fills a function's parameters from its step."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

from .._runtime.signatures import parameters_of
from .._values import models
from .._values.deferred import prefetch
from .._values.missing_results import IncompleteResults
from ..context import StepContext

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class _Declarations:
    dependencies: Mapping[str, tuple[str, Any]] = field(default_factory=dict)
    input_keys: tuple[str, ...] = ()
    input_model: Any = None
    step_input_keys: tuple[str, ...] = ()
    step_input_model: Any = None


def depends_on(**steps: str | tuple[str, type]) -> Callable[[_Function], _Function]:
    """Passes ancestors' results: `cart="validate"`, or `cart=("validate", Cart)` for a model of it.

    The result of a `for_each` step is a list, for which give `("rooms", list[Room])`.
    """
    dependencies = {name: _step_and_model(name, step) for name, step in steps.items()}

    def decorate(function: _Function) -> _Function:
        return _declare(function, dependencies={**_declarations_of(function).dependencies, **dependencies})

    return decorate


def inputs(*keys_or_model: str | type) -> Callable[[_Function], _Function]:
    """Passes keys of the task's context by name, or else one model of them as `inputs`."""
    has_keys = _are_keys("@inputs", keys_or_model)

    def decorate(function: _Function) -> _Function:
        if has_keys:
            return _declare(function, input_keys=_declarations_of(function).input_keys + keys_or_model)
        return _declare(function, input_model=keys_or_model[0])

    return decorate


def step_inputs(*keys_or_model: str | type) -> Callable[[_Function], _Function]:
    """Passes keys of the step's `input` and settings by name, or else one model of them as `step_inputs`."""
    has_keys = _are_keys("@step_inputs", keys_or_model)

    def decorate(function: _Function) -> _Function:
        if has_keys:
            keys = _declarations_of(function).step_input_keys + keys_or_model
            return _declare(function, step_input_keys=keys)
        return _declare(function, step_input_model=keys_or_model[0])

    return decorate


def injector(function: Callable[..., Any]) -> Callable[[StepContext], dict[str, Any]]:
    """Reads the function's declarations once, and returns a function that builds each step's arguments."""
    declared = _declarations_of(function)
    parameters = parameters_of(function)
    context_name = next((name for name in ("context", "_context") if name in parameters), None)
    if repeated := set(declared.step_input_keys) & {*declared.input_keys, *declared.dependencies, "context"}:
        raise TypeError(
            f"{function.__name__} would get two arguments called {min(repeated)!r}; "
            "read the step's own from `context.step_inputs`"
        )
    dependencies = [
        (name, step, model, _is_required(parameters.get(name), model))
        for name, (step, model) in declared.dependencies.items()
    ]
    steps = [step for step, _ in declared.dependencies.values()]

    def arguments_for(context: StepContext) -> dict[str, Any]:
        arguments = {key: context.get_input(key) for key in declared.input_keys}
        for key in declared.step_input_keys:
            arguments[key] = context.step_inputs.get(key)
        if len(steps) > 1:
            prefetch(context.dependency_results, steps)
        for name, step, model, is_required in dependencies:
            arguments[name] = _dependency(context, step, model, is_required)
        if model := declared.input_model:
            arguments["inputs"] = models.from_inputs(model, context.input_data, "The task's context")
        if model := declared.step_input_model:
            arguments["step_inputs"] = models.from_inputs(model, context.step_inputs, "The step's input")
        if context_name:
            arguments[context_name] = context
        return arguments

    return arguments_for


def _are_keys(decorator: str, keys_or_model: tuple[str | type, ...]) -> bool:
    if all(isinstance(key, str) for key in keys_or_model):
        return True
    if len(keys_or_model) == 1 and models.declare(keys_or_model[0], "model_fields"):
        return False
    raise TypeError(f"{decorator} takes the names of keys, a dataclass, or a class that has `model_fields`")


def _step_and_model(name: str, step: object) -> tuple[str, Any]:
    match step:
        case str():
            return step, None
        case (str(step_name), model) if models.declare(models.item_model(model), "model_validate"):
            return step_name, model
    raise TypeError(
        f"@depends_on: {name} must be a step's name, or (name, dataclass or class that has `model_validate`)"
    )


def _declarations_of(function: Callable[..., Any]) -> _Declarations:
    return getattr(function, "_declarations", _Declarations())


def _declare(function: _Function, **changes: Any) -> _Function:
    if hasattr(function, "_handler_class"):
        raise TypeError(
            f"{function.__name__}: put @step_inputs, @inputs and @depends_on below the handler's decorator"
        )
    vars(function)["_declarations"] = replace(_declarations_of(function), **changes)
    return function


def _is_required(parameter: inspect.Parameter | None, model: Any) -> bool:
    """Whether it is declared as exactly that model, and so would not expect None."""
    if parameter is None or model is None or parameter.default is not parameter.empty:
        return False
    annotation = parameter.annotation
    return annotation.strip("'") == _name_of(model) if isinstance(annotation, str) else annotation == model


def _name_of(model: Any) -> str:
    item = models.item_model(model)
    return str(model.__name__) if item is model else f"list[{item.__name__}]"


def _dependency(context: StepContext, step: str, model: Any, is_required: bool) -> Any:
    result = context.get_dependency_result(step, model)
    if is_required and result is None and (absence := _why_none(context.dependency_results, step, model)):
        raise models.ModelError(f"There is no {_name_of(model)} to inject: {absence}")
    return result


def _why_none(results: dict[str, Any], step: str, model: Any) -> str | None:
    if step in results:
        return (
            f'step "{step}" has the result null, as when it was skipped, or is undone before it completed; '
            f"annotate the parameter as `{_name_of(model)} | None`"
        )
    return results.explain(step) if isinstance(results, IncompleteResults) else None
