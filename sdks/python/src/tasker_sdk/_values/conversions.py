"""The JSON form of values that JSON has no type for, where there is one obvious form."""

import dataclasses
import inspect
import json
import sys
from collections.abc import Mapping
from enum import Enum
from typing import Any

from ..errors import SerializationError
from .missing_results import WithheldList


def simplify(value: Any) -> Any:
    """Converts one level. What it returns may hold more values to convert."""
    if isinstance(value, Mapping):
        return dict(value)
    if not isinstance(value, type):
        if hasattr(type(value), "__pydantic_serializer__") and hasattr(value, "model_dump"):
            return _from_pydantic(value)
        if hasattr(value, "model_dump"):
            return value.model_dump(mode="json")
        if is_pydantic_1(type(value)):
            fields = value.dict(by_alias=True)
            return fields.get("__root__", fields)
        if dataclasses.is_dataclass(value):
            return {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, Enum):
        return value.value
    if isinstance(value, WithheldList):
        value.refuse()
    if (numpy := sys.modules.get("numpy")) and isinstance(value, numpy.ndarray | numpy.generic):
        return _from_numpy(value, numpy)
    if pandas := sys.modules.get("pandas"):
        if value is pandas.NA or value is pandas.NaT:
            return None
        if isinstance(value, pandas.DataFrame):
            return _rows(value)
        if isinstance(value, pandas.Series) and not _is_numbered(value):
            return _by_label(value)
        if isinstance(value, pandas.Series | pandas.Index | pandas.api.extensions.ExtensionArray):
            return _column(value)

    from datetime import date, time
    from decimal import Decimal
    from uuid import UUID

    if isinstance(value, date | time):
        return value.isoformat()
    if isinstance(value, UUID | Decimal):
        return str(value)
    raise SerializationError(f"it is of type {type(value).__name__}")


def is_record(value: object) -> bool:
    """Whether its JSON form may be an object."""
    pandas = sys.modules.get("pandas")
    return (
        isinstance(value, Mapping)
        or (pandas is not None and isinstance(value, pandas.Series))
        or hasattr(value, "model_dump")
        or hasattr(value, "__dataclass_fields__")
        or is_pydantic_1(type(value))
    )


def as_object(simplified: Any) -> dict[str, Any]:
    """A result is always an object."""
    return simplified if isinstance(simplified, dict) else {"result": simplified}


def is_pydantic_1(kind: object) -> bool:
    return hasattr(kind, "__custom_root_type__")


def _from_pydantic(model: Any) -> Any:
    if model.model_config.get("ser_json_inf_nan") == "strings":
        # `model_dump` ignores that setting.
        return json.loads(model.model_dump_json())
    try:
        return model.model_dump(mode="json")
    except ValueError:
        # A field of type `Any` may hold a numpy value, say. Versions before 2.11 have no `fallback`.
        if "fallback" not in inspect.signature(model.model_dump).parameters:
            raise
        return model.model_dump(mode="json", fallback=simplify)


def _from_numpy(value: Any, numpy: Any) -> Any:
    kind = value.dtype.kind
    if value.ndim:
        return list(value) if kind in "MmV" else value.tolist()
    if getattr(value, "mask", None) is not None and kind != "V" and value.mask:
        return None
    # For these two, `item` would give a bare count of nanoseconds.
    if kind in "Mm" and numpy.isnat(value):
        return None
    if kind == "M":
        return str(numpy.datetime_as_string(value))
    if value.dtype.names:
        return {name: value[name] for name in value.dtype.names}
    if kind == "m" or isinstance(value.item(), numpy.generic):
        raise SerializationError(f"it is of type {value.dtype.type.__name__}")
    return value.item()


def _column(values: Any) -> list[Any]:
    """In pandas, NaN is one more way to say that a value is missing."""
    return [None if isinstance(it, float) and it != it else it for it in values.tolist()]


def _rows(frame: Any) -> list[dict[Any, Any]]:
    if not _is_numbered(frame):
        raise SerializationError("a list of its rows would lose its index; call reset_index() or to_dict()")
    if not frame.columns.is_unique:
        raise SerializationError("two of its columns have one name")
    names = frame.columns.tolist()
    columns = [_column(column) for _, column in frame.items()]
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]


def _is_numbered(table: Any) -> bool:
    """Whether its index says nothing but each row's position."""
    index = table.index
    return index.name is None and index.dtype.kind == "i" and index.tolist() == list(range(len(index)))


def _by_label(series: Any) -> dict[Any, Any]:
    index = series.index
    if index.name is None and index.dtype.kind == "i":
        # As after a filter. Its form must not depend on whether the filter dropped a row.
        raise SerializationError("it could be a list or a map; call tolist() or to_dict()")
    if not index.is_unique:
        raise SerializationError("its index has a label twice")
    return dict(zip(index.tolist(), _column(series), strict=True))
