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
from ..registry.resolver_chain import build_handler
from ..result import StepHandlerResult
from .answers import answer
from .fetching import Fetcher
from .hooks import Hooks, Wait


class StepRun:
    """Call `build`, and then `start`."""

    def __init__(
        self, call_id: int, step: dict[str, Any], resolvers: ResolverChain, fetcher: Fetcher | None = None
    ) -> None:
        self.id = call_id
        self._context = StepContext(step, fetcher)
        self._definition = HandlerDefinition.from_dict(step["handler"])
        self._handler = _find(self._definition, resolvers)
        self._method = _method_of(self._handler, self._definition)
        self.is_blocking = _is_blocking(self._handler, self._method)
        self._hooks = Hooks.instance()
        self._result: StepHandlerResult | None = None
        self._pid = os.getpid()
        self._needs_own_process = False

    def build(self, *, has_threads: bool = False) -> None:
        """Constructs the handler, which may open what only the constructing thread can use."""
        if not isinstance(self._handler, _Unavailable):
            try:
                self._handler = build_handler(self._handler, self._definition)
            except Exception as error:
                self._handler = _unavailable(self._definition, error)
        if isinstance(self._handler, _Unavailable):
            self._hooks = Hooks()
        # A constructor may have failed, or have replaced the method.
        if getattr(self._handler.call, "__func__", self._handler.call) is not self._method:
            self.is_blocking = _is_blocking(self._handler, self._handler.call)
        self._needs_own_process = self.is_blocking and not has_threads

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
        return answer(result, id=self.id, version=version, blocking=self._needs_own_process)


class _Unavailable:
    """Stands in for a handler that could not be found or built."""

    def __init__(self, failure: StepHandlerResult) -> None:
        self.call = lambda _context: failure


def _method_of(handler: object, definition: HandlerDefinition) -> object:
    try:
        return getattr(handler, definition.effective_method())
    except Exception:
        # Building the handler reports it.
        return None


def _is_blocking(handler: object, method: object) -> bool:
    return not (isinstance(handler, _Unavailable) or inspect.iscoroutinefunction(method))


def _find(definition: HandlerDefinition, resolvers: ResolverChain) -> Any:
    try:
        handler = resolvers._supply(definition)
    except Exception as error:
        return _unavailable(definition, error)
    if handler is not None:
        return handler
    if definition.resolver:
        return _not_found(f"{definition.callable}: the resolver {definition.resolver!r} does not supply it")
    return _not_found(definition.callable)


def _unavailable(definition: HandlerDefinition, error: Exception) -> _Unavailable:
    if isinstance(error, ResolutionError):
        return _not_found(f"{definition.callable}: {error}")
    return _Unavailable(StepHandlerResult.from_exception(error))


def _not_found(what: str) -> _Unavailable:
    return _Unavailable(StepHandlerResult.failure(f"Handler not found: {what}", "handler_not_found", False))
