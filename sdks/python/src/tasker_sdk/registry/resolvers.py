"""The two resolvers that every process has."""

import importlib
from typing import Any

from ..step_handler import StepHandler
from .base_resolver import BaseResolver
from .handler_definition import HandlerDefinition


class ExplicitMappingResolver(BaseResolver):
    """Supplies what was registered under exactly that name."""

    name = "explicit_mapping"
    priority = 10

    def __init__(self) -> None:
        self._handlers: dict[str, Any] = {}

    def register(self, key: str, handler: Any) -> None:
        self._handlers[key] = handler

    def unregister(self, key: str) -> bool:
        return self._handlers.pop(key, None) is not None

    def get(self, key: str) -> Any:
        return self._handlers.get(key)

    def registered_callables(self) -> list[str]:
        return list(self._handlers)

    def can_resolve(self, definition: HandlerDefinition, config: dict[str, Any] | None = None) -> bool:
        return definition.callable in self._handlers

    def resolve(self, definition: HandlerDefinition, config: dict[str, Any] | None = None) -> Any:
        return self.get(definition.callable)


class ClassLookupResolver(BaseResolver):
    """Supplies `package.module.ClassName` by importing it. A module that is there but broken raises."""

    name = "class_lookup"
    priority = 100

    def can_resolve(self, definition: HandlerDefinition, config: dict[str, Any] | None = None) -> bool:
        return self.resolve(definition) is not None

    def resolve(self, definition: HandlerDefinition, config: dict[str, Any] | None = None) -> Any:
        *path, class_name = parts = definition.callable.split(".")
        # Importing a package's `__main__` would run it.
        if (
            not (path and class_name[:1].isupper() and all(map(str.isidentifier, parts)))
            or "__main__" in path[1:]
        ):
            return None
        module_name = ".".join(path)
        try:
            found = getattr(importlib.import_module(module_name), class_name, None)
        except ModuleNotFoundError as error:
            if f"{module_name}.".startswith(f"{error.name}."):
                return None
            raise
        is_handler = isinstance(found, type) and (issubclass(found, StepHandler) or hasattr(found, "call"))
        return found if is_handler else None
