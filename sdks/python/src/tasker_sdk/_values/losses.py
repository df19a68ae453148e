"""Finds the fields of a returned model that would not be equal at the next step.

Only the sender can know, since only it has the original. But a secret or an excluded field harms nobody
until a step asks for that model. So the result carries a note, and that step is the one to fail.
"""

import dataclasses
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from enum import Enum
from typing import Any, get_args

from ..errors import SerializationError
from . import models
from .conversions import as_object, is_pydantic_1, simplify
from .decoding import decode
from .encoding import encode
from .plain_models import is_lossless

# A model's name, its field, and the values of some part of that field as sent and as read.
_Difference = tuple[str, str, Any, Any]

_EXTRAS = "(extra fields)"


class Losses:
    def __init__(self) -> None:
        self._reasons: dict[tuple[str, str, str], str] = {}
        self._lossless: set[type] = set()

    def simplify(self, value: Any) -> Any:
        """Converts a value for JSON, and notes what it lost."""
        kind = type(value)
        if kind in self._lossless:
            return value.model_dump(mode="json")
        simplified = simplify(value)
        if is_lossless(kind):
            self._lossless.add(kind)
        elif hasattr(value, "__pydantic_fields_set__") or kind in models.adapters or is_pydantic_1(kind):
            self._compare(value, simplified)
        return simplified

    def added_to(self, metadata: dict[str, Any]) -> dict[str, Any]:
        found = [
            {"model": model, "field": field, "within": within, "reason": reason}
            for (model, field, within), reason in self._reasons.items()
        ]
        return {**metadata, models.LOSSES: [*metadata.get(models.LOSSES, ()), *found]} if found else metadata

    def __bool__(self) -> bool:
        return bool(self._reasons)

    def _compare(self, sent: Any, simplified: Any) -> None:
        is_json = hasattr(sent, "model_dump")
        try:
            arrived = models.build_result(
                type(sent), as_object(simplified if is_json else decode(encode(simplified).decode()))
            )
            differences = list(_differences(sent, arrived, type(sent).__name__, ""))
        except Exception:
            # A step that asks for this model meets the same error, and reports it.
            return
        for model, field, before, after in differences:
            if isinstance(before, float) and not math.isfinite(before) and after is None:
                raise SerializationError(
                    f"{model}.{field} holds {before}, which pydantic would write as null"
                )
            self._reasons.setdefault((model, field, type(sent).__name__), _reason(before, after))


def _differences(sent: Any, arrived: Any, model: str, field: str) -> Iterator[_Difference]:
    with suppress(TypeError, ValueError, ArithmeticError):
        # Comparing arrays gives an array, which is no truth value. pydantic 1 passes over excluded fields.
        if not is_pydantic_1(type(sent)) and (sent == arrived or (sent != sent and arrived != arrived)):
            return
    if _is_same_instant(sent, arrived) or _has_same_content(sent, arrived):
        return
    # pydantic does not convert a default or an assignment, so either side may have an enum's bare value.
    if isinstance(sent, Enum) != isinstance(arrived, Enum):
        if getattr(sent, "value", sent) != getattr(arrived, "value", arrived):
            yield model, field, sent, arrived
    elif type(sent) is type(arrived) and (fields := _fields(sent)) is not None:
        others = _fields(arrived) or {}
        for name, value in fields.items():
            found = _differences(value, others.get(name), type(sent).__name__, name)
            yield from filter(_is_more_than_conversion, found) if _is_untyped(type(sent), name) else found
    elif isinstance(sent, Mapping) and isinstance(arrived, Mapping) and sent.keys() == arrived.keys():
        for key in sent:
            yield from _differences(sent[key], arrived[key], model, field)
    elif type(sent) is type(arrived) and isinstance(sent, list | tuple) and len(sent) == len(arrived):
        for pair in zip(sent, arrived, strict=True):
            yield from _differences(*pair, model, field)
    else:
        yield model, field, sent, arrived


def _is_same_instant(sent: Any, arrived: Any) -> bool:
    """In the hour that clocks repeat, `==` is false for any two times whose zones are not one object."""
    with suppress(AttributeError, TypeError):
        return hasattr(sent, "astimezone") and not sent - arrived
    return False


def _has_same_content(sent: Any, arrived: Any) -> bool:
    """For the classes whose `==` does not say: arrays, tables, and those that define none."""
    if type(sent) is type(arrived) and _fields(sent) is None:
        with suppress(TypeError, ValueError):
            if method := next((it for it in ("tolist", "to_dict") if hasattr(sent, it)), None):
                return bool(getattr(sent, method)() == getattr(arrived, method)())
            return sent.__eq__(arrived) is NotImplemented and vars(sent) == vars(arrived)
    return False


def _is_untyped(kind: Any, name: str) -> bool:
    """Whether some part of the field is `Any`, or a bare `dict` or `list`. So are a model's extra fields."""
    from .fields import shape_of

    def has_any(annotation: Any) -> bool:
        return annotation in (Any, object, dict, list) or any(map(has_any, get_args(annotation)))

    return name == _EXTRAS or any(it.name == name and has_any(it.annotation) for it in shape_of(kind).fields)


def _is_more_than_conversion(difference: _Difference) -> bool:
    """With no type to be read as, a date or a tuple arrives as its JSON, as it does in any map."""
    _, _, sent, arrived = difference
    with suppress(ImportError, TypeError, ValueError):
        from pydantic_core import to_jsonable_python

        written = to_jsonable_python(sent, by_alias=False, fallback=simplify)
        return written != arrived or models.MASK in str(arrived)
    return True


def _fields(value: Any) -> dict[str, Any] | None:
    """A model's data, without its private attributes."""
    kind = type(value)
    if dataclasses.is_dataclass(kind):
        return {it.name: getattr(value, it.name) for it in dataclasses.fields(kind)}
    if is_pydantic_1(kind):
        return dict(vars(value))
    if hasattr(value, "__pydantic_fields_set__"):
        extras = getattr(value, "__pydantic_extra__", None) or {}
        return {name: getattr(value, name) for name in kind.model_fields} | {_EXTRAS: extras}
    return None


def _reason(sent: object, arrived: object) -> str:
    """It quotes no value, since that may be a secret."""
    if hasattr(sent, "get_secret_value"):
        return "it is a secret, and only its mask is stored"
    if type(sent) is type(arrived) or arrived is None:
        return "it would have another value; is it excluded, or changed by a validator or a serializer?"
    return f"it was sent as {type(sent).__name__} and would be read as {type(arrived).__name__}"
