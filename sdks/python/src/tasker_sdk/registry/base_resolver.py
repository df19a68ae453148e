"""What a custom resolver is, and two classes to start one from."""

import re
from abc import ABC, abstractmethod
from typing import Any, ClassVar, Protocol

from .handler_definition import HandlerDefinition


class Resolver(Protocol):
    """Supplies handlers for some callables. `config` is the step's `initialization`."""

    @property
    @abstractmethod
    def name(self) -> str:
        """What a step puts in `handler.resolver` to use this resolver alone."""

    @property
    @abstractmethod
    def priority(self) -> int:
        """The lowest is asked first. Registered names have 10, and class lookup has 100."""

    @abstractmethod
    def can_resolve(self, definition: HandlerDefinition, config: dict[str, Any], /) -> bool:
        """Return True to have the worker take this callable's steps."""

    @abstractmethod
    def resolve(self, definition: HandlerDefinition, config: dict[str, Any], /) -> Any:
        """A handler, its class or a decorated function. None leaves the step to the next resolver."""


class BaseResolver(Resolver, ABC):
    def registered_callables(self) -> list[str]:
        """The names that are known in advance, which the worker announces as it starts."""
        return []


class RegistryResolver(BaseResolver):
    """Takes the callables that match `pattern`, or else those that start with `prefix`."""

    _name: ClassVar[str] = "custom_resolver"
    _priority: ClassVar[int] = 50
    pattern: ClassVar[str | None] = None
    prefix: ClassVar[str | None] = None

    @property
    def name(self) -> str:
        return self._name

    @property
    def priority(self) -> int:
        return self._priority

    def can_resolve(self, definition: HandlerDefinition, config: dict[str, Any] | None = None) -> bool:
        if self.pattern:
            return self._match_pattern(definition.callable) is not None
        return bool(self.prefix and definition.callable.startswith(self.prefix))

    def resolve(self, definition: HandlerDefinition, config: dict[str, Any] | None = None) -> Any:
        return self.resolve_handler(definition, config or {})

    @abstractmethod
    def resolve_handler(self, definition: HandlerDefinition, config: dict[str, Any]) -> Any:
        """The handler for a callable that matched."""

    def _match_pattern(self, callable_name: str) -> re.Match[str] | None:
        return re.match(self.pattern, callable_name) if self.pattern else None
