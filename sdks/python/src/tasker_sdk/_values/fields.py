"""Rewrites JSON, following a model's annotations, into the JSON that the model reads.

A pydantic model does not read what it writes. It writes each field's name but reads its alias, and it writes
computed fields, which it may then refuse. Handlers that read a result as a map know the keys that are
written, so those are what is stored, and the difference is made up here.
"""

import dataclasses
import sys
import typing
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from decimal import Decimal
from functools import lru_cache
from types import UnionType
from typing import Annotated, Any, Literal, NamedTuple, Union, get_args, get_origin

from .decoding import PreciseFloat
from .encoding import encode


class Field(NamedTuple):
    name: str
    annotation: Any
    # The key that the model writes, and the one that it writes with `by_alias=True`.
    written_as: str
    written_by_alias: str
    # The keys that it reads, in the order that it tries them.
    read_as: tuple[str, ...]
    is_json_text: bool = False
    is_secret: bool = False

    @property
    def first_key(self) -> str:
        return self.read_as[0] if self.read_as else self.name


class Shape(NamedTuple):
    fields: tuple[Field, ...]
    computed_keys: frozenset[str]
    # All the keys that the model writes, and for each field the key that it then has to be moved to.
    written_keys: frozenset[str]
    targets: tuple[str, ...]


_Visit = Callable[[type, Field, Any], None]
_REWRITTEN = (dict, list, PreciseFloat)


class Rewriter:
    """Without `is_result`, keys stay as they are: an input was not written by the model.

    `visit` sees at least the secret fields and their values, and with `visits_all` every field.
    """

    def __init__(self, *, is_result: bool, visit: _Visit | None = None, visits_all: bool = False) -> None:
        self._is_result = is_result
        self._visit = visit
        self._visits_all = visits_all

    def rewrite(self, kind: Any, data: Any) -> Any:
        if not isinstance(data, _REWRITTEN):
            return data
        if kind is Any:
            return data
        kind = _choose(kind, data)
        origin, arguments = (kind, ()) if _is_class(kind) else (get_origin(kind) or kind, get_args(kind))
        if getattr(origin, "__pydantic_root_model__", False):
            return self._field_value(origin, shape_of(origin).fields[0], data)
        if isinstance(data, PreciseFloat):
            # pydantic reads every JSON number with a point through a float.
            return repr(data) if kind is Decimal else data
        if isinstance(data, list):
            is_named_tuple = hasattr(origin, "_field_defaults")
            if is_named_tuple:
                arguments = tuple(it.annotation for it in shape_of(origin).fields)
            if (origin is tuple or is_named_tuple) and len(arguments) == len(data) and ... not in arguments:
                return list(map(self.rewrite, arguments, data))
            return [self.rewrite(arguments[0], it) for it in data] if arguments else data
        if _has_fields(origin):
            return self._rewrite_record(origin, data)
        if len(arguments) == 2:
            return {key: self.rewrite(arguments[1], it) for key, it in data.items()}
        return data

    def _rewrite_record(self, kind: type, data: dict[str, Any]) -> dict[str, Any]:
        shape = shape_of(kind)
        if self._is_result and data.keys() == shape.written_keys:
            # The model wrote this, so a key is a field's name even if it is also another's alias.
            moved = {}
            for field, target in zip(shape.fields, shape.targets, strict=True):
                value = data[field.written_as]
                is_special = self._visits_all or field.is_secret or field.is_json_text
                needs_work = is_special or isinstance(value, _REWRITTEN)
                moved[target] = self._field_value(kind, field, value) if needs_work else value
            return moved

        taken = set(shape.computed_keys if self._is_result else ())
        values = {}
        for field in shape.fields:
            keys = field.read_as + ((field.written_as, field.written_by_alias) if self._is_result else ())
            key = next((it for it in keys if it in data), None)
            if key is None:
                if self._visit:
                    self._visit(kind, field, dataclasses.MISSING)
                continue
            taken.add(key)
            new_key = key if key in field.read_as else field.first_key
            values[new_key] = self._field_value(kind, field, data[key])
        return {key: value for key, value in data.items() if key not in taken} | values

    def _field_value(self, kind: type, field: Field, value: Any) -> Any:
        if self._visit:
            self._visit(kind, field, value)
        if field.is_json_text and self._is_result and not isinstance(value, str | None):
            return encode(value).decode()
        return self.rewrite(field.annotation, value)


@lru_cache(maxsize=1024)
def shape_of(kind: Any) -> Shape:
    if getattr(kind, "__pydantic_complete__", True) is False and hasattr(kind, "model_rebuild"):
        # It names a class that was defined after it, and pydantic looks that up on first use.
        kind.model_rebuild(raise_errors=False)
    described = getattr(kind, "model_fields", None) or getattr(kind, "__pydantic_fields__", None)
    if described is None:
        return _shape([Field(name, it, name, name, (name,)) for name, it in _annotations(kind).items()], [])

    config = getattr(kind, "model_config", None) or getattr(kind, "__pydantic_config__", {})
    # A dataclass is written by this SDK, and always by name.
    by_alias = bool(config.get("serialize_by_alias")) and not dataclasses.is_dataclass(kind)
    # `model_computed_fields` needs an instance before pydantic 2.6.
    computed = kind.__pydantic_decorators__.computed_fields if hasattr(kind, "model_dump") else {}
    return _shape(
        [_field(name, it, config, by_alias) for name, it in described.items()],
        [(by_alias and it.info.alias) or name for name, it in computed.items()],
    )


def _shape(fields: list[Field], computed_keys: list[str]) -> Shape:
    written = frozenset(it.written_as for it in fields).union(computed_keys)
    has_clash = any(key in written and key != it.written_as for it in fields for key in it.read_as)
    # A key stays if it can, for the validators that look for it.
    targets = (
        it.written_as if it.written_as in it.read_as and not has_clash else it.first_key for it in fields
    )
    return Shape(tuple(fields), frozenset(computed_keys), written, tuple(targets))


def _field(name: str, info: Any, config: Mapping[str, Any], by_alias: bool) -> Field:
    alias = info.validation_alias or info.alias
    if alias is None or config.get("validate_by_alias") is False:
        read_as = [name]
    else:
        paths = (getattr(it, "path", [it]) for it in getattr(alias, "choices", [alias]))
        read_as = [path[0] for path in paths if len(path) == 1]
        if config.get("populate_by_name") or config.get("validate_by_name"):
            read_as.append(name)
    written_by_alias = info.serialization_alias or name
    return Field(
        name,
        info.annotation,
        written_by_alias if by_alias else name,
        written_by_alias,
        tuple(read_as),
        is_json_text=_mentions([info.annotation, *info.metadata], "Json"),
        is_secret=_mentions([info.annotation], "Secret", "SecretStr", "SecretBytes"),
    )


def _mentions(annotations: Iterable[Any], *names: str) -> bool:
    """Whether one is pydantic's type of such a name, perhaps optional or annotated."""
    for annotation in annotations:
        origin = get_origin(annotation)
        if origin in (Union, UnionType, Annotated):
            if _mentions(get_args(annotation), *names):
                return True
        else:
            kind = origin or (annotation if isinstance(annotation, type) else type(annotation))
            if kind.__module__ == "pydantic.types" and kind.__name__ in names:
                return True
    return False


def _annotations(kind: type) -> dict[str, Any]:
    with suppress(NameError):
        hints = typing.get_type_hints(kind)
        return {name: it for name, it in hints.items() if get_origin(it) is not typing.ClassVar}
    return {}


def _is_class(kind: Any) -> bool:
    # In Python 3.10, `list[int]` passes for an instance of `type`.
    return issubclass(type(kind), type)


def _has_fields(kind: Any) -> bool:
    is_typed_dict = hasattr(kind, "__required_keys__")
    return is_typed_dict or hasattr(kind, "__pydantic_validator__") or dataclasses.is_dataclass(kind)


def _choose(kind: Any, data: Any) -> Any:
    """Of a union, the member that the data is most like."""
    members = [kind] if _is_class(kind) else list(_members(kind))
    return members[0] if len(members) == 1 else min(members, key=lambda it: _distance(it, data))


def _members(kind: Any) -> Iterable[Any]:
    origin = get_origin(kind)
    if origin in (Union, UnionType):
        return (member for it in get_args(kind) for member in _members(it))
    if origin is Annotated:
        return _members(get_args(kind)[0])
    # A `type` statement, a NewType, or a type variable.
    inner = (getattr(kind, it, None) for it in ("__value__", "__supertype__", "__bound__"))
    named = None if isinstance(kind, type) else next(filter(None, inner), None)
    return [kind] if named is None else _members(named)


def _distance(kind: Any, data: Any) -> float:
    origin, arguments = get_origin(kind) or kind, get_args(kind)
    if getattr(origin, "__pydantic_root_model__", False):
        return _distance(_choose(shape_of(origin).fields[0].annotation, data), data)
    if isinstance(data, dict) and _has_fields(origin):
        shape = shape_of(origin)
        known = (it for field in shape.fields for it in (field.written_as, *field.read_as))
        strangers = data.keys() - {*known, *shape.computed_keys}
        return len(strangers) + sum(_field_distance(it, data) for it in shape.fields)
    if not isinstance(data, dict | list):
        return {float: 0, Decimal: 1}.get(origin, sys.maxsize) if isinstance(origin, type) else sys.maxsize
    is_container = isinstance(origin, type) and issubclass(origin, Iterable) and not _has_fields(origin)
    if not is_container or origin in (str, bytes) or issubclass(origin, Mapping) != isinstance(data, dict):
        return sys.maxsize
    first = next(iter(data.values() if isinstance(data, dict) else data), None)
    if arguments and isinstance(first, dict):
        item = arguments[-1 if isinstance(data, dict) else 0]
        return 0.5 + min(_distance(_choose(item, first), first), len(first))
    # A map takes any keys, so it loses only to a model that has exactly these.
    return 0.5


def _field_distance(field: Field, data: dict[str, Any]) -> float:
    key = next((it for it in (field.written_as, *field.read_as) if it in data), None)
    if key is None:
        return 1
    if get_origin(field.annotation) is Literal:
        allowed = [getattr(it, "value", it) for it in get_args(field.annotation)]
        return 0 if data[key] in allowed else len(data) + 1
    return 0
