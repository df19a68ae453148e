from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Awaitable
from dataclasses import dataclass, field
from typing import Any

from .._runtime.shared import Shared
from .._values.deferred import DeferrableInput


@dataclass
class EventDeclaration:
    """An entry of the step's `publishes_events`."""

    name: str
    condition: str | None = None
    delivery_mode: str | None = None
    publisher: str | None = None
    schema: dict[str, Any] | None = None
    description: str | None = None


@dataclass
class StepResult:
    """How the attempt ended. `metadata` is the handler's own."""

    success: bool
    result: dict[str, Any] | None = None
    metadata: dict[str, Any] | None = None
    error: dict[str, Any] | None = None


@dataclass
class StepEventContext(DeferrableInput):
    """What a publisher makes its event from. A worker fills every field; a test need not."""

    task_uuid: str
    step_uuid: str
    step_name: str
    namespace: str
    correlation_id: str
    result: dict[str, Any] | None = None
    metadata: dict[str, Any] = field(default_factory=dict)
    input_data: dict[str, Any] = field(default_factory=dict)
    event_name: str = ""
    event_declaration: EventDeclaration | None = None
    step_result: StepResult | None = None


class BasePublisher(ABC):
    """Decides the payload of the events that name it as their `publisher`. Any hook may be async.

    The hooks for one event may run in different processes, so they cannot share state in memory.
    """

    @property
    @abstractmethod
    def publisher_name(self) -> Any:
        """The name that templates use: an attribute, a property or a method."""

    def should_publish(self, ctx: StepEventContext, /) -> bool | Awaitable[bool]:
        return True

    def transform_payload(self, ctx: StepEventContext, /) -> dict[str, Any] | Awaitable[dict[str, Any]]:
        return ctx.result or {}

    def additional_metadata(self, ctx: StepEventContext, /) -> dict[str, Any] | Awaitable[dict[str, Any]]:
        return {}

    def before_publish(self, event_name: str, payload: Any, metadata: dict[str, Any], /) -> object:
        """Runs before the step's result is committed. False drops the event."""
        return True

    def after_publish(self, event_name: str, payload: Any, metadata: dict[str, Any], /) -> object:  # noqa: B027
        """Runs once the step's result is committed."""

    def on_publish_error(self, event_name: str, error: Exception, payload: Any, /) -> object:  # noqa: B027
        """Runs if an earlier hook raised, or the payload was refused. The worker logs that anyway."""


class PublisherRegistry(Shared):
    """The launcher adds each publisher class that it finds, unless an instance is here already."""

    def __init__(self) -> None:
        self._publishers: dict[str, BasePublisher] = {}

    def register(self, publisher: BasePublisher, name: str | None = None) -> None:
        if not isinstance(publisher, BasePublisher):
            raise ValueError(f"expected an instance of a BasePublisher subclass, not {publisher!r}")
        own_name = publisher.publisher_name
        name = name or str(own_name() if callable(own_name) else own_name)
        if name in self._publishers:
            classes = f"{type(self._publishers[name]).__name__} and {type(publisher).__name__}"
            raise ValueError(f"{classes} are both publishers called {name}; rename one")
        self._publishers[name] = publisher

    def get(self, name: str) -> BasePublisher | None:
        return self._publishers.get(name)

    def list_publishers(self) -> list[str]:
        return list(self._publishers)

    def clear(self) -> None:
        self._publishers.clear()
