"""Recognises the pydantic models that need no rewriting when they arrive, or no trial trip as they leave.

That is most of them. Whatever is not known here to be harmless, such as a union, a serializer or a strict
field, makes a model take the slower way.
"""

import inspect
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any, NamedTuple

# These are the names in pydantic's core schema, which is what it validates and writes by.
_KEY_TYPES = {"str", "int", "uuid", "date"}
# These are read as they are written, but may not be equal afterwards.
_LOSSY_TYPES = {"any", "function-after"}
_TYPES = (
    _KEY_TYPES
    | _LOSSY_TYPES
    | {"none", "bool", "float", "decimal", "time", "datetime", "timedelta", "enum", "literal"}
    | {"list", "tuple", "dict", "nullable", "default"}
    | {"model", "model-fields", "model-field", "definitions", "definition-ref"}
)
_OPTIONS = (
    *("strict", "custom_init", "post_init", "root_model", "computed_fields"),
    *("serialization", "serialization_exclude", "serialization_exclude_if"),
)
_SETTINGS = ("strict", "serialize_by_alias", "ser_json_", "val_")


class _Traits(NamedTuple):
    is_plain: bool
    may_lose: bool = True
    field_classes: frozenset[type] = frozenset()


def is_plain(model: Any) -> bool:
    """Whether it can be read by name, in pydantic's Python mode, from the JSON that it wrote."""
    # pydantic looks up a class that was defined later on first use, and has no schema until then.
    return getattr(model, "__pydantic_complete__", False) and _traits(model).is_plain


def is_lossless(model: Any) -> bool:
    if not is_plain(model) or _traits(model).may_lose:
        return False
    # An instance of a subclass is written as if it were of its field's class.
    return not any(map(type.__subclasses__, _traits(model).field_classes))


def is_built_by_pydantic(model: Any) -> bool:
    """False for a class that has its own way to be built, as SQLModel's do."""
    return hasattr(model, "model_validate") and model.model_validate.__module__.startswith("pydantic.")


@cache
def by_name() -> dict[str, bool]:
    """The option that has pydantic read a field by its name as well as by its alias. It came in 2.11."""
    from pydantic import BaseModel

    return {"by_name": True} if "by_name" in inspect.signature(BaseModel.model_validate).parameters else {}


@lru_cache(maxsize=1024)
def _traits(model: Any) -> _Traits:
    from datetime import datetime

    if not is_built_by_pydantic(model):
        return _Traits(is_plain=False)
    nodes = list(_walk(model.__pydantic_core_schema__))
    types = {it["type"] for it in nodes}
    classes = {it["cls"] for it in nodes[1:] if it["type"] == "model"}
    if "datetime" in types:
        # pandas has a subclass with nanoseconds.
        classes.add(datetime)
    # In Python mode a field of type `Any` is not copied, so a validator could change the data it came from.
    is_plain = all(map(_is_harmless, nodes)) and not types >= _LOSSY_TYPES
    return _Traits(is_plain, bool(types & _LOSSY_TYPES), frozenset(classes))


def _walk(node: dict[str, Any]) -> Iterator[dict[str, Any]]:
    yield node
    parts = [node.get(it) for it in ("schema", "items_schema", "keys_schema", "values_schema", "definitions")]
    for part in (*parts, list(node["fields"].values()) if node["type"] == "model-fields" else None):
        for child in part if isinstance(part, list) else filter(None, [part]):
            yield from _walk(child)


def _is_harmless(node: dict[str, Any]) -> bool:
    if node["type"] not in _TYPES or any(map(node.get, _OPTIONS)):
        return False
    match node["type"]:
        case "list" | "tuple":
            return "items_schema" in node
        case "dict":
            return "values_schema" in node and node.get("keys_schema", {}).get("type") in _KEY_TYPES
        case "model":
            settings = node["cls"].model_config
            is_usual = not any(value for name, value in settings.items() if name.startswith(_SETTINGS))
            return is_usual and settings.get("extra") != "allow" and settings.get("validate_by_alias", True)
        case "model-fields":
            return all(_reads_its_own_keys(name, node["fields"]) for name in node["fields"])
    return True


def _reads_its_own_keys(name: str, fields: dict[str, Any]) -> bool:
    alias = fields[name].get("validation_alias", name)
    if fields[name].get("serialization_alias", name) not in (name, alias):
        return False
    return alias == name or (isinstance(alias, str) and alias not in fields and bool(by_name()))
