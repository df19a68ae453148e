"""Publishers, which build the events of steps, and subscribers, which receive them in the worker."""

from .publishers import BasePublisher, EventDeclaration, PublisherRegistry, StepEventContext, StepResult
from .subscribers import BaseSubscriber, InProcessDomainEvent, SubscriberRegistry

__all__ = [
    "BasePublisher",
    "BaseSubscriber",
    "EventDeclaration",
    "InProcessDomainEvent",
    "PublisherRegistry",
    "StepEventContext",
    "StepResult",
    "SubscriberRegistry",
]
