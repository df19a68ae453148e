"""Builds the models that handlers ask for, from a task's context, a step's inputs or an ancestor's result."""

import dataclasses
import json
from collections.abc import Callable, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any, get_args, get_origin

from ..errors import TaskerError, ValidationError
from .conversions import as_object, is_pydantic_1, simplify
from .decoding import PreciseFloat
from .encoding import encode
from .missing_results import ResultWithheldError, WithheldList
from .plain_models import by_name, is_built_by_pydantic, is_plain

# The key of a result's metadata that lists the fields which JSON did not carry.
LOSSES = "tasker_lost_fields"

MASK = "**********"

# pydantic's `TypeAdapter` for each dataclass that a handler asks for.
adapters: dict[type, Any] = {}


class ModelError(ValidationError):
    """A model refused a value, which will be the same on every attempt."""

    error_type = "validation_error"


def is_known(kind: object, protocol: str) -> bool:
    """`protocol` is the member of pydantic's interface that a class from elsewhere needs."""
    return hasattr(kind, protocol) or is_pydantic_1(kind) or (isinstance(kind, type) and kind in adapters)


def declare(kind: object, protocol: str) -> bool:
    """Returns whether it is a model. A dataclass is checked as it is sent only once it has been declared."""
    if is_known(kind, protocol):
        return True
    if not (isinstance(kind, type) and dataclasses.is_dataclass(kind)):
        return False
    try:
        from pydantic import TypeAdapter
    except ImportError:
        raise TypeError(f"install pydantic 2, which builds the dataclass {kind.__name__}") from None
    adapters[kind] = TypeAdapter(kind)
    return True


def item_model(kind: Any) -> Any:
    """`Room` for `list[Room]`, and anything else as it is."""
    return get_args(kind)[0] if get_origin(kind) is list and get_args(kind) else kind


def from_inputs(model: Any, inputs: dict[str, Any], subject: str) -> Any:
    return _validated(subject, model, lambda: _build_inputs(model, inputs))


def from_result(model: Any, step: str, envelope: Mapping[str, Any]) -> Any:
    if envelope.get("result") is None:
        return None
    if item_model(model) is not model:
        return _from_list(item_model(model), step, envelope["result"])
    losses = ((envelope.get("metadata") or {}).get("custom") or {}).get(LOSSES) or []
    return _validated(f"The result of {step}", model, lambda: build_result(model, envelope["result"], losses))


def build_result(model: Any, result: Any, losses: list[dict[str, str]] | None = None) -> Any:
    """With `losses`, it raises if the model would read a field that did not arrive."""
    try:
        return _build_result(model, result, losses)
    except ValueError:
        # A model that is written as a list or a scalar was wrapped, to make an object of it.
        is_wrapped = isinstance(result, dict) and list(result) == ["result"]
        if is_wrapped and not isinstance(result["result"], dict):
            with suppress(ValueError):
                return _build_result(model, result["result"], losses)
        raise


def _from_list(model: Any, step: str, results: object) -> list[Any]:
    if not isinstance(results, list):
        raise ModelError(f"The result of {step} is not a list; ask for one {model.__name__}")
    return [from_result(model, f"{step}[{index}]", {"result": it}) for index, it in enumerate(results)]


def _build_result(model: Any, result: Any, losses: list[dict[str, str]] | None) -> Any:
    for loss in losses or ():
        if is_pydantic_1(model) or model.__name__ in (loss["model"], loss["within"]):
            raise _not_carried(loss)
    if is_pydantic_1(model):
        return model.parse_obj(result)
    if not _is_pydantic_2(model):
        return model.model_validate(result)
    if not losses and not PreciseFloat.in_use and is_plain(model):
        with suppress(ValueError):
            return model.model_validate(result, **by_name())

    from .fields import Field, Rewriter

    def check(kind: type, field: Field, value: object) -> None:
        # Another class may read the JSON in its own way, unless there is nothing to read.
        is_gone = value is dataclasses.MISSING or (isinstance(value, str) and value == MASK)
        for loss in losses or ():
            is_same_model = kind.__name__ in (loss["model"], loss["within"])
            if is_same_model or (is_gone and loss["field"] == field.name):
                raise _not_carried(loss)
        if field.is_secret and value == MASK:
            raise ValueError(f"{kind.__name__}.{field.name} is a secret, and only its mask was stored")

    rewriter = Rewriter(is_result=True, visit=None if losses is None else check, visits_all=bool(losses))
    data = rewriter.rewrite(model, result)
    # For the fields that have no key to be moved to, since they read only a path.
    options = by_name()
    try:
        return _validate(model, data, **options)
    except ValueError:
        # A strict model refuses its own JSON if a validator of mode `before` handles that first.
        with suppress(TypeError, ValueError):
            built = _validate(model, data, strict=False, **options)
            if _canonical(as_object(simplify(built))) == _canonical(as_object(result)):
                return built
        raise


def _build_inputs(model: Any, inputs: dict[str, Any]) -> Any:
    if is_pydantic_1(model):
        return model.parse_obj(inputs)
    if not _is_pydantic_2(model):
        return model(**_keywords(model.model_fields, inputs))
    if PreciseFloat.in_use:
        from .fields import Rewriter

        inputs = Rewriter(is_result=False).rewrite(model, inputs)
    try:
        return _validate(model, inputs)
    except ValueError as error:
        # A missing input is None, if its field allows that.
        paths = (it["loc"] for it in _problems(error) if it["type"] == "missing")
        if missing := [path[0] for path in paths if len(path) == 1]:
            with suppress(ValueError):
                return _validate(model, dict.fromkeys(missing) | inputs)
        raise


def _keywords(fields: Any, inputs: dict[str, Any]) -> dict[str, Any]:
    values = {}
    for name in fields:
        description = fields[name] if isinstance(fields, Mapping) else None
        alias = getattr(description, "alias", None)
        key = alias if alias in inputs else name
        # A missing input is None, unless the model has a default for it.
        if key in inputs or getattr(description, "is_required", lambda: True)():
            values[key] = inputs.get(key)
    return values


def _validate(model: Any, data: Any, **options: Any) -> Any:
    adapter = adapters.get(model)
    if adapter is None and not is_built_by_pydantic(model):
        # Its own `model_validate` may change what it is given.
        return model.model_validate(deepcopy(data))
    try:
        text = encode(data)
    except ResultWithheldError:
        # The model may have no use for the part that was withheld.
        try:
            return (adapter.validate_python if adapter else model.model_validate)(data, **options)
        except ValueError as error:
            if not any(isinstance(it["input"], WithheldList) for it in _problems(error)):
                raise
        raise
    return (adapter.validate_json if adapter else model.model_validate_json)(text, **options)


def _problems(error: ValueError) -> list[dict[str, Any]]:
    return error.errors() if hasattr(error, "errors") else []


def _is_pydantic_2(model: Any) -> bool:
    return model in adapters or hasattr(model, "__pydantic_validator__")


def _canonical(value: object) -> str:
    return json.dumps(json.loads(encode(value)), sort_keys=True)


def _not_carried(loss: dict[str, str]) -> ValueError:
    return ValueError(f"{loss['model']}.{loss['field']} did not survive as JSON: {loss['reason']}")


def _validated(subject: str, model: type, build: Callable[[], Any]) -> Any:
    try:
        return build()
    except TaskerError:
        raise
    except (TypeError, ValueError) as error:
        raise ModelError(f"{subject} is not a valid {model.__name__}: {error}") from error
