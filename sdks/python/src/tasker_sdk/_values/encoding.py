"""Writes JSON with the C encoder, or else value by value: to name a bad one, or to write what C cannot."""

import json
import re
from collections.abc import Callable
from typing import Any

from .._runtime.tracebacks import summarize
from ..errors import SerializationError
from .conversions import simplify
from .decoding import PreciseFloat
from .missing_results import ResultUnavailableError, ResultWithheldError

_Convert = Callable[[Any], Any]

# The engine stores nothing deeper.
_MAX_DEPTH = 128
# What the C encoder makes of keys that are not text. It does not notice if another key is the same text.
_CONVERTED_KEY = re.compile(r'"(?:[-0-9][-+.0-9e]*|true|false|null)":')
# Finds the end of each such key, and of a few others, in half the time.
_CONVERTED_KEY_END = re.compile(r':(?<=(?:.[0-9]|ue|se|ll)":)')


def encode(value: object, name: str = "", convert: _Convert = simplify) -> bytes:
    """Raises `SerializationError` with the path from `name` to the invalid value."""
    if not PreciseFloat.in_use:
        try:
            text = json.dumps(
                value, ensure_ascii=False, allow_nan=False, separators=(",", ":"), default=convert
            )
            keys = _CONVERTED_KEY.findall(text) if _CONVERTED_KEY_END.search(text) else None
            if keys and len(set(keys)) < len(keys):
                json.loads(text, object_pairs_hook=_require_distinct_keys)
            return text.encode()
        except Exception:
            pass
    return _write(value, name, (), convert).encode()


def _require_distinct_keys(pairs: list[tuple[str, Any]]) -> None:
    if len(dict(pairs)) < len(pairs):
        raise ValueError


def _write(value: Any, path: str, ancestors: tuple[int, ...], convert: _Convert) -> str:
    if _is_scalar(value):
        return _scalar(value, path)
    if id(value) in ancestors:
        raise _invalid(path, "it is a cycle, back to a value that contains it")
    if len(ancestors) > _MAX_DEPTH:
        raise _invalid(path, f"it is nested over {_MAX_DEPTH} deep")
    ancestors = (*ancestors, id(value))

    if isinstance(value, dict):
        members: dict[str, str] = {}
        for key, part in value.items():
            if (text := _key(key, path)) in members:
                raise _invalid(path, f"two of its keys become {text}")
            members[text] = _write(part, f"{path}.{key}", ancestors, convert)
        return "{" + ",".join(map(":".join, members.items())) + "}"
    if isinstance(value, list | tuple):
        parts = [_write(part, f"{path}[{index}]", ancestors, convert) for index, part in enumerate(value)]
        return "[" + ",".join(parts) + "]"
    try:
        converted = convert(value)
    except (ResultUnavailableError, ResultWithheldError):
        raise
    except Exception as error:
        problem = str(error) if isinstance(error, SerializationError) else summarize(error)
        raise _invalid(path, problem) from None
    return _write(converted, path, ancestors, convert)


def _key(key: Any, path: str) -> str:
    try:
        simple = key if _is_scalar(key) else simplify(key)
        if _is_scalar(simple):
            text = _scalar(simple, path)
            return text if isinstance(simple, str) else f'"{text}"'
    except SerializationError:
        pass
    raise _invalid(path, f"it has the key {key!a}")


def _is_scalar(value: object) -> bool:
    return value is None or isinstance(value, str | int | float)


def _scalar(value: object, path: str) -> str:
    if isinstance(value, PreciseFloat):
        return repr(value)
    try:
        text = _scalar_text(value)
        text.encode()
    except UnicodeEncodeError:
        raise _invalid(path, "it has a lone surrogate") from None
    except ValueError:
        problem = f"it is {json.dumps(value)}" if isinstance(value, float) else "it has too many digits"
        advice = "; use None for a missing value" if value != value else ""
        raise _invalid(path, problem + advice) from None
    return text


_scalar_text = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode


def _invalid(path: str, problem: str) -> SerializationError:
    return SerializationError(f"{path.lstrip('.') or 'The value'} is not JSON: {problem}")
