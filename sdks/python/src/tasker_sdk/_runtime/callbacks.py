"""The calls that are not steps: resolving names, and running publishers and subscribers."""

from collections.abc import Awaitable, Callable
from dataclasses import fields
from typing import Any

from .._values.encoding import encode
from ..domain_events import (
    BasePublisher,
    EventDeclaration,
    InProcessDomainEvent,
    PublisherRegistry,
    StepEventContext,
    StepResult,
    SubscriberRegistry,
)
from ..errors import ValidationError
from ..logging import log_error
from ..registry import HandlerDefinition, ResolverChain
from ..result import StepHandlerResult
from .answers import answer, line
from .fetching import Fetcher
from .tracebacks import format_trace

_Call = dict[str, Any]

_STEP_IDENTITY = ("task_uuid", "step_uuid", "step_name", "namespace", "correlation_id")


class Callbacks:
    def __init__(self, resolvers: ResolverChain, wait: Callable[[Awaitable[Any]], Any]) -> None:
        self._resolvers = resolvers
        self._wait = wait
        self._publishers = PublisherRegistry.instance()
        self._subscribers = list(SubscriberRegistry.instance().subscribers)

    def announcement(self) -> dict[str, Any]:
        """The fields of `ready` that announce the resolvers, publishers and subscribers."""
        subscribers = [{"name": name, "patterns": it.subscribes_to()} for name, it in self._subscribers]
        return {
            "resolves": True,
            "publishers": self._publishers.list_publishers(),
            "subscribers": subscribers,
        }

    def answer(self, call: _Call, fetcher: Fetcher) -> bytes:
        try:
            return line({"type": "success", "id": call["id"], "result": self._perform(call, fetcher)})
        except Exception as error:
            return answer(StepHandlerResult.from_exception(error), id=call["id"])

    def _perform(self, call: _Call, fetcher: Fetcher) -> object:
        match call["type"]:
            case "resolve":
                definitions = map(HandlerDefinition.from_dict, call["handlers"])
                return list(dict.fromkeys(it.callable for it in definitions if self._can_resolve(it)))
            case "publish":
                return self._publish(self._publisher(call), _event_context(call, fetcher))
            case "published":
                hook = self._publisher(call).after_publish
                self._run(hook, call["event_name"], call["payload"], call["metadata"])
            case "publish_failed":
                refusal = ValidationError(call["error"])
                self._run(
                    self._publisher(call).on_publish_error, call["event_name"], refusal, call["payload"]
                )
            case "event":
                self._deliver(call["subscriber"], InProcessDomainEvent.from_envelope(call["event"]))
            case other:
                raise NotImplementedError(f"this version of tasker_sdk does not know the call {other!r}")
        return None

    def _can_resolve(self, definition: HandlerDefinition) -> bool:
        try:
            return self._resolvers.can_resolve(definition)
        except Exception as error:
            log_error(f"Cannot resolve {definition.callable}, so its steps wait:\n{format_trace(error)}")
            return False

    def _publisher(self, call: _Call) -> BasePublisher:
        publisher = self._publishers.get(call["publisher"])
        if publisher is None:
            raise LookupError(f"there is no publisher called {call['publisher']}")
        return publisher

    def _publish(self, publisher: BasePublisher, context: StepEventContext) -> dict[str, Any] | None:
        payload = context.result or {}
        try:
            if not self._run(publisher.should_publish, context):
                return None
            payload = self._run(publisher.transform_payload, context)
            known = {name: getattr(context, name) for name in _STEP_IDENTITY}
            metadata = {**known, **(self._run(publisher.additional_metadata, context) or {})}
            if self._run(publisher.before_publish, context.event_name, payload, metadata) is False:
                return None
            added = {name: value for name, value in metadata.items() if name not in known}
            event = {"payload": payload, "metadata": added}
            # Encoded here too, so that `on_publish_error` runs for a payload that is not JSON.
            encode(event)
        except Exception as error:
            self._run(publisher.on_publish_error, context.event_name, error, payload)
            raise
        return event

    def _deliver(self, position: int, event: InProcessDomainEvent) -> None:
        _, subscriber = self._subscribers[position]
        try:
            if self._run(subscriber.before_handle, event) is not False:
                self._run(subscriber.handle, event)
                self._run(subscriber.after_handle, event)
        except Exception as error:
            self._run(subscriber.on_handle_error, event, error)
            raise

    def _run(self, hook: Callable[..., Any], *arguments: object) -> Any:
        value = hook(*arguments)
        return self._wait(value) if isinstance(value, Awaitable) else value


def _event_context(call: _Call, fetcher: Fetcher) -> StepEventContext:
    step, outcome = call["step"], call["outcome"]
    declaration = EventDeclaration(**{it.name: call["event"].get(it.name) for it in fields(EventDeclaration)})
    metadata = outcome["metadata"].get("custom") or {}
    context = StepEventContext(
        **{name: step[name] for name in _STEP_IDENTITY},
        result=outcome["result"],
        metadata=metadata,
        input_data=step.get("input_data", {}),
        event_name=declaration.name,
        event_declaration=declaration,
        step_result=StepResult(outcome["success"], outcome["result"], metadata, outcome["error"]),
    )
    if step.get("input_deferred"):
        context._defer_input(fetcher)
    return context
