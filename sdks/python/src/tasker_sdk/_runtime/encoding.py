"""Encodes values as JSON with the C encoder. Only if that fails is the value searched for the cause."""

import dataclasses
import json
from collections.abc import Mapping
from enum import Enum
from typing import Any

from ..errors import SerializationError
from .missing_results import ResultWithheldError, WithheldList
from .tracebacks import summarize

# The engine stores nothing deeper.
_MAX_DEPTH = 128


def simplify(value: Any) -> Any:
    """Converts a value that JSON has no type for, where there is one obvious conversion."""
    if isinstance(value, Mapping):
        return dict(value)
    if not isinstance(value, type):
        if hasattr(value, "model_dump"):
            return value.model_dump(mode="json")
        if dataclasses.is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, WithheldList):
        value.refuse()
    if isinstance(value, Enum):
        return value.value

    from datetime import date, time
    from decimal import Decimal
    from uuid import UUID

    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, UUID | Decimal):
        return str(value)
    raise SerializationError(f"it is of type {type(value).__name__}")


_to_text = json.JSONEncoder(
    ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=simplify
).encode


def encode(value: object, name: str = "") -> bytes:
    """Raises `SerializationError` with the path from `name` to the invalid value."""
    try:
        return _to_text(value).encode()
    except ResultWithheldError:
        raise
    except Exception as error:
        path, problem = _find_invalid_value(value, name, []) or (name, summarize(error))
        raise SerializationError(f"{path.lstrip('.') or 'The value'} is not JSON: {problem}") from None


def _find_invalid_value(value: Any, path: str, ancestors: list[int]) -> tuple[str, str] | None:
    if id(value) in ancestors:
        return path, "it is a cycle, back to a value that contains it"
    if len(ancestors) > _MAX_DEPTH:
        return path, f"it is nested over {_MAX_DEPTH} deep"
    if _is_scalar(value):
        problem = _scalar_problem(value)
        return (path, problem) if problem else None

    if isinstance(value, dict):
        for key in value:
            if not _is_scalar(key) or _scalar_problem(key):
                return path, f"it has the key {key!a}"
        parts = [(f"{path}.{key}", part) for key, part in value.items()]
    elif isinstance(value, list | tuple):
        parts = [(f"{path}[{index}]", part) for index, part in enumerate(value)]
    else:
        try:
            parts = [(path, simplify(value))]
        except Exception as error:
            return path, str(error) if isinstance(error, SerializationError) else summarize(error)

    ancestors = [*ancestors, id(value)]
    for part_path, part in parts:
        if invalid := _find_invalid_value(part, part_path, ancestors):
            return invalid
    return None


def _is_scalar(value: object) -> bool:
    return value is None or isinstance(value, str | int | float)


def _scalar_problem(value: object) -> str | None:
    try:
        _to_text(value).encode()
    except UnicodeEncodeError:
        return "it has a lone surrogate"
    except ValueError:
        return f"it is {json.dumps(value)}" if isinstance(value, float) else "it has too many digits"
    return None
