"""Finds handlers, publishers and subscribers in the user's modules, in the same order in every process."""

import importlib
import inspect
from collections.abc import Iterable, Iterator
from types import ModuleType
from typing import Any, TypeVar

from ..logging import log_warn
from ..step_handler import StepHandler

_Base = TypeVar("_Base")


def import_tree(name: str) -> Iterator[ModuleType]:
    """The module of that name and, if it is a package, all below it."""
    import pkgutil

    module = importlib.import_module(name)
    yield module
    for child in pkgutil.iter_modules(getattr(module, "__path__", ())):
        if child.name != "__main__":
            yield from import_tree(f"{name}.{child.name}")


def subclasses(modules: Iterable[ModuleType], base: type[_Base]) -> list[type[_Base]]:
    """The user's concrete subclasses of `base` in the modules, including those of decorated functions."""
    members = (member for module in modules for member in list(vars(module).values()))
    # A lazy proxy may raise on any attribute access, even `__class__`, so members are inspected statically.
    candidates: Iterator[Any] = (inspect.getattr_static(it, "_handler_class", it) for it in members)
    classes = (it for it in candidates if issubclass(type(it), type) and issubclass(it, base))
    usable = (
        it for it in classes if not inspect.isabstract(it) and not it.__module__.startswith("tasker_sdk.")
    )
    return list(dict.fromkeys(usable))


def named_handlers(modules: Iterable[ModuleType], base: type[StepHandler]) -> dict[str, type[StepHandler]]:
    found: dict[str, type[StepHandler]] = {}
    for handler in subclasses(modules, base):
        # An inherited `handler_name` does not count: it names the parent class.
        name = vars(handler).get("handler_name")
        if name and isinstance(name, str):
            if name in found:
                log_warn(f"{_full_name(handler)} replaces {_full_name(found[name])} as the handler of {name}")
            found[name] = handler
    return found


def _full_name(handler: type) -> str:
    return f"{handler.__module__}.{handler.__name__}"
