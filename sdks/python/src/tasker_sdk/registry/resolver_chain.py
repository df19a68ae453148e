from __future__ import annotations

from functools import lru_cache
from typing import Any

from .._runtime.signatures import parameters_of
from .base_resolver import Resolver
from .handler_definition import HandlerDefinition
from .resolvers import ClassLookupResolver, ExplicitMappingResolver


class ResolutionError(Exception):
    """The step asks for something that this process lacks."""


class ResolverNotFoundError(ResolutionError):
    """The step's `resolver` is not in the chain."""


class MethodDispatchWrapper:
    """A handler whose `call` is another of its methods."""

    def __init__(self, handler: Any, target_method: str) -> None:
        self.handler = handler
        self.target_method = target_method
        self.call = getattr(handler, target_method)

    def unwrap(self) -> Any:
        return self.handler

    def __getattr__(self, name: str) -> Any:
        return getattr(self.handler, name)


class ResolverChain:
    """Asks its resolvers in order of priority. The first to supply a handler wins."""

    def __init__(self) -> None:
        self._resolvers: dict[str, Resolver] = {}

    @classmethod
    def default(cls) -> ResolverChain:
        return cls().add_resolver(ExplicitMappingResolver()).add_resolver(ClassLookupResolver())

    def add_resolver(self, resolver: Resolver) -> ResolverChain:
        """Replaces any resolver of the same name."""
        if not isinstance(resolver.name, str) or not isinstance(resolver.priority, int):
            raise TypeError("a resolver's name must be text and its priority a number, not methods")
        resolvers = {**self._resolvers, resolver.name: resolver}
        self._resolvers = dict(sorted(resolvers.items(), key=lambda item: item[1].priority))
        return self

    def remove_resolver(self, name: str) -> Resolver | None:
        return self._resolvers.pop(name, None)

    def get_resolver(self, name: str) -> Resolver | None:
        return self._resolvers.get(name)

    @property
    def resolver_names(self) -> list[str]:
        return list(self._resolvers)

    def register(self, key: str, handler: Any) -> ResolverChain:
        names = self._resolvers.get(ExplicitMappingResolver.name)
        if not isinstance(names, ExplicitMappingResolver):
            raise RuntimeError(f"cannot register {key}: this chain has no ExplicitMappingResolver")
        names.register(key, handler)
        return self

    def registered_callables(self) -> list[str]:
        listings = (getattr(resolver, "registered_callables", list) for resolver in self._resolvers.values())
        return sorted({name for listing in listings for name in listing()})

    def can_resolve(self, definition: HandlerDefinition) -> bool:
        """Whether any resolver takes the callable. A step that names the wrong resolver then fails."""
        return any(it.can_resolve(definition, definition.initialization) for it in self._resolvers.values())

    def resolve(self, definition: HandlerDefinition) -> Any:
        """A handler whose `call` runs the step, or None."""
        supplied = self._supply(definition)
        return None if supplied is None else build_handler(supplied, definition)

    def _supply(self, definition: HandlerDefinition) -> Any:
        """A handler's class, or a handler that a resolver has built, or None."""
        config = definition.initialization
        for resolver in self._candidates(definition):
            if resolver.can_resolve(definition, config):
                supplied = resolver.resolve(definition, config)
                if supplied is not None:
                    return getattr(supplied, "_handler_class", supplied)
        return None

    def _candidates(self, definition: HandlerDefinition) -> list[Resolver]:
        if not definition.resolver:
            return list(self._resolvers.values())
        if definition.resolver not in self._resolvers:
            known = ", ".join(self._resolvers)
            raise ResolverNotFoundError(f"there is no resolver {definition.resolver!r}, only {known}")
        return [self._resolvers[definition.resolver]]


def build_handler(supplied: Any, definition: HandlerDefinition) -> Any:
    return _with_method(_instantiate(supplied, definition.initialization), definition)


def _instantiate(handler: Any, config: dict[str, Any]) -> Any:
    if not isinstance(handler, type):
        return handler
    return handler(config=config) if _takes_config(handler) else handler()


@lru_cache(maxsize=1024)
def _takes_config(handler_class: type[Any]) -> bool:
    return "config" in parameters_of(handler_class.__init__)


def _with_method(handler: Any, definition: HandlerDefinition) -> Any:
    method = definition.effective_method()
    if method.startswith("_") or not callable(getattr(handler, method, None)):
        raise ResolutionError(f"it has no public method {method!r}")
    return MethodDispatchWrapper(handler, method) if definition.uses_method_dispatch() else handler
