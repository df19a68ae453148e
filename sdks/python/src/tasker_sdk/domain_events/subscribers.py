from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

from .._runtime.shared import Shared


class _Record(dict[str, Any]):
    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class InProcessDomainEvent(_Record):
    """An event, to be read as `event.payload` or as `event["payload"]`.

    It has `event_id`, `event_name`, `event_version`, `metadata`, the business `payload`, the step's
    `execution_result`, and `task_sequence_step`.
    """

    @classmethod
    def from_envelope(cls, envelope: dict[str, Any]) -> InProcessDomainEvent:
        event = cls(envelope | envelope["payload"])
        event["metadata"] = _Record(event["metadata"])
        event["execution_result"] = _Record(event["execution_result"])
        return event


class BaseSubscriber(ABC):
    """Receives its worker's `fast` and `broadcast` events, at most once. Any hook may be async."""

    @classmethod
    @abstractmethod
    def subscribes_to(cls) -> list[str]:
        """Event names, or patterns in which `*` stands for anything, dots included."""

    @abstractmethod
    def handle(self, event: InProcessDomainEvent, /) -> object: ...

    def before_handle(self, event: InProcessDomainEvent, /) -> object:
        """False skips the event."""
        return True

    def after_handle(self, event: InProcessDomainEvent, /) -> object:  # noqa: B027
        """Runs if `handle` did not raise."""

    def on_handle_error(self, event: InProcessDomainEvent, error: Exception, /) -> object:  # noqa: B027
        """Runs if another hook raised. The worker logs that anyway."""


class SubscriberRegistry(Shared):
    """The launcher adds each subscriber class that it finds, unless an instance is here already."""

    def __init__(self) -> None:
        self.subscribers: list[tuple[str, BaseSubscriber]] = []

    def register(self, subscriber_class: type[BaseSubscriber] | BaseSubscriber) -> None:
        self.register_instance(subscriber_class() if isinstance(subscriber_class, type) else subscriber_class)

    def register_instance(self, subscriber: BaseSubscriber, name: str | None = None) -> None:
        """`name` is for the worker's log."""
        if not isinstance(subscriber, BaseSubscriber):
            raise ValueError(f"expected a BaseSubscriber, not {subscriber!r}")
        name = name or type(subscriber).__name__
        patterns = subscriber.subscribes_to()
        if not isinstance(patterns, list | tuple) or not all(isinstance(it, str) for it in patterns):
            raise ValueError(f"{name}.subscribes_to() must return a list of patterns, not {patterns!r}")
        self.subscribers.append((name, subscriber))

    def clear(self) -> None:
        self.subscribers.clear()
