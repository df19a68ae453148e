"""One step, from its message to its answer. It does no I/O, so `tasker_sdk.testing` uses it too."""

import inspect
import os
from collections.abc import Awaitable, Callable
from dataclasses import replace
from typing import Any

from .._values.missing_results import IncompleteResults
from ..context import StepContext
from ..errors import TaskerError
from ..registry import HandlerDefinition, ResolutionError, ResolverChain
from ..result import StepHandlerResult
from .answers import answer
from .hooks import Hooks, Wait


class StepRun:
    def __init__(self, call_id: int, step: dict[str, Any], resolvers: ResolverChain) -> None:
        self.id = call_id
        self._context = StepContext(step)
        self._handler = _resolve(HandlerDefinition.from_dict(step["handler"]), resolvers)
        self.is_blocking = not (
            isinstance(self._handler, _Unavailable) or inspect.iscoroutinefunction(self._handler.call)
        )
        self._hooks = Hooks() if isinstance(self._handler, _Unavailable) else Hooks.instance()
        self._result: StepHandlerResult | None = None
        self._pid = os.getpid()

    def start(self, wait: Wait) -> bytes | Awaitable[bytes]:
        """The answer, or else something to await for it."""
        try:
            if not self._hooks.registered:
                value = self._handler.call(self._context)
                if isinstance(value, Awaitable):
                    return self._answer_async(lambda: value)
                self._result = StepHandlerResult.from_value(value)
            elif self.is_blocking:
                self._hooks.around_blocking(self._context, lambda: self._call_blocking(wait), wait)
            else:
                return self._answer_async(lambda: self._handler.call(self._context))
        except BaseException as error:
            self._fail(error)
        return self._answer()

    def _call_blocking(self, wait: Wait) -> None:
        try:
            value = self._handler.call(self._context)
            # A plain decorator around an async function hides that it is one until it is called.
            self._result = StepHandlerResult.from_value(
                wait(value) if isinstance(value, Awaitable) else value
            )
        except BaseException as error:
            self._fail(error)
        self._raise_in_hooks()

    async def _answer_async(self, call: Callable[[], Awaitable[object]]) -> bytes:
        async def call_handler() -> None:
            try:
                self._result = StepHandlerResult.from_value(await call())
            except BaseException as error:
                self._fail(error)
            self._raise_in_hooks()

        try:
            if self._hooks.registered:
                await self._hooks.around_async(self._context, call_handler)
            else:
                await call_handler()
        except BaseException as error:
            self._fail(error)
        return self._answer()

    def _raise_in_hooks(self) -> None:
        """The failure is recorded by now, so a hook that swallows the exception does not undo it."""
        if self._result and self._result._raised is not None:
            raise self._result._raised

    def _fail(self, error: BaseException) -> None:
        if isinstance(error, SystemExit | GeneratorExit):
            raise error
        if not (self._result and self._result._raised is error):
            self._result = StepHandlerResult.from_exception(error)

    def _answer(self) -> bytes:
        result = self._result
        assert result, "the handler ran, or a hook raised"
        # Its traceback leads back here, and a cycle would keep the handler's files and locks alive.
        raised, result._raised = result._raised, None
        if os.getpid() != self._pid:
            # This is the handler's fork, which ends as it would at the end of a script.
            raise SystemExit(result.backtrace if raised else 0)
        results = self._context.dependency_results
        is_unexpected = raised is not None and not isinstance(raised, TaskerError)
        if is_unexpected and isinstance(results, IncompleteResults) and results.absences:
            result = replace(result, error_message=f"{result.error_message} ({'; '.join(results.absences)})")
        version = str(getattr(self._handler, "version", "1.0.0"))
        return answer(result, id=self.id, version=version, blocking=self.is_blocking)


class _Unavailable:
    """Stands in for a handler that could not be found or built."""

    def __init__(self, failure: StepHandlerResult) -> None:
        self.call = lambda _context: failure


def _resolve(definition: HandlerDefinition, resolvers: ResolverChain) -> Any:
    try:
        handler = resolvers.resolve(definition)
    except ResolutionError as error:
        return _not_found(f"{definition.callable}: {error}")
    except Exception as error:
        return _Unavailable(StepHandlerResult.from_exception(error))
    if handler is not None:
        return handler
    if definition.resolver:
        return _not_found(f"{definition.callable}: the resolver {definition.resolver!r} does not supply it")
    return _not_found(definition.callable)


def _not_found(what: str) -> _Unavailable:
    return _Unavailable(StepHandlerResult.failure(f"Handler not found: {what}", "handler_not_found", False))
