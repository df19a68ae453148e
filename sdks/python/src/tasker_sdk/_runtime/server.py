"""Takes calls from the worker, one for each pull."""

from __future__ import annotations

from collections.abc import Awaitable
from contextvars import Context, copy_context
from typing import TYPE_CHECKING, Any, NoReturn

from ..registry import ResolverChain
from .answers import ALIVE, PULL, line, retiring
from .callbacks import Callbacks
from .pipe import Pipe
from .process_state import ProcessState
from .steps import StepRun

if TYPE_CHECKING:
    from .event_loop import EventLoop

_PROTOCOL = 1
# The features beyond 0.1.0's that this SDK supports. Its worker is sent no step that needs any other.
_FEATURES = ("workflows",)


class Server:
    def __init__(self, pipe: Pipe, resolvers: ResolverChain) -> None:
        self._pipe = pipe
        self._resolvers = resolvers
        self._callbacks = Callbacks(resolvers, self._wait)
        self._loop: EventLoop | None = None
        self._state = ProcessState()

    def run(self) -> NoReturn:
        ready = {
            "type": "ready",
            "protocol": _PROTOCOL,
            "features": _FEATURES,
            "callables": self._resolvers.registered_callables(),
        }
        self._pipe.write(line(ready | self._callbacks.announcement()) + PULL)
        while True:
            call = self._next_call()
            match call["type"]:
                case "step":
                    self._step(StepRun(call["id"], call["step"], self._resolvers))
                case "cancel":
                    self._cancel(call["id"])
                case _:
                    self._send_answer(self._callbacks.answer(call) + PULL)

    def _next_call(self) -> dict[str, Any]:
        while not self._pipe.messages:
            if self._loop:
                self._loop.run_until_woken()
            else:
                self._pipe.read()
        return self._pipe.messages.popleft()

    def _step(self, run: StepRun) -> None:
        if self._loop and self._loop.steps and run.is_blocking:
            self._pipe.write(line({"type": "decline", "id": run.id}) + PULL)
            return
        # The context variables that a step sets, such as its tenant, end with it.
        variables = copy_context()
        started = variables.run(run.start, self._wait)
        if isinstance(started, bytes):
            self._send_answer(started + PULL, variables)
        else:
            variables.run(self._started_loop().add_step, run.id, started)

    def _send_answer(self, lines: bytes, variables: Context | None = None) -> None:
        is_shared = bool(self._loop and self._loop.steps)
        if not is_shared:
            self._state.keep_what_imports_set(variables)
        is_fit = self._state.restore(is_shared=is_shared)
        if self._loop and self._loop.is_closed:
            self._loop, is_fit = None, False
        self._pipe.write(lines if is_fit else retiring(lines))

    def _wait(self, pending: Awaitable[Any]) -> Any:
        return self._started_loop().run_until_done(pending)

    def _cancel(self, call_id: int) -> None:
        self._pipe.write(ALIVE)
        if self._loop:
            self._loop.cancel(call_id)

    def _started_loop(self) -> EventLoop:
        if self._loop is None:
            # Importing asyncio is slow, and a process is started for each blocking handler that runs.
            from .event_loop import EventLoop

            self._loop = EventLoop(self._pipe, self._send_answer)
        return self._loop
