"""Takes calls from the worker, one for each pull."""

from __future__ import annotations

from collections.abc import Awaitable
from contextvars import Context, copy_context
from typing import TYPE_CHECKING, Any, NoReturn

from ..registry import ResolverChain
from .answers import ALIVE, PULL, line, retiring
from .callbacks import Callbacks
from .fetching import Fetcher
from .pipe import Pipe
from .process_state import ProcessState
from .steps import StepRun

if TYPE_CHECKING:
    from .event_loop import EventLoop

_PROTOCOL = 1
# The features beyond 0.1.0's that this SDK supports. Its worker is sent no step that needs any other.
_FEATURES = ("workflows", "threads", "fetch")


class Server:
    """Runs every handler on the main thread."""

    def __init__(self, pipe: Pipe, resolvers: ResolverChain, state: ProcessState, pulls: int = 1) -> None:
        self._pipe = pipe
        self._resolvers = resolvers
        self._callbacks = Callbacks(resolvers, self._wait)
        self._loop: EventLoop | None = None
        self._state = state
        self._pulls = pulls

    @property
    def has_busy_threads(self) -> bool:
        return False

    def run(self) -> NoReturn:
        ready = {
            "type": "ready",
            "protocol": _PROTOCOL,
            "features": _FEATURES,
            "callables": self._resolvers.registered_callables(),
        }
        self._pipe.write(line(ready | self._callbacks.announcement()) + PULL * self._pulls)
        while True:
            while self._pipe.messages:
                self._take(self._pipe.messages.popleft())
            self._receive()

    def _receive(self) -> None:
        if self._loop:
            self._loop.run_until_woken()
        else:
            self._pipe.read()

    def _take(self, call: dict[str, Any]) -> None:
        fetcher = Fetcher(self._pipe.path, call["id"])
        match call["type"]:
            case "step":
                self._step(StepRun(call["id"], call["step"], self._resolvers, fetcher))
            case "cancel":
                self._cancel(call["id"])
            case _:
                self._call_back(call, fetcher)

    def _call_back(self, call: dict[str, Any], fetcher: Fetcher) -> None:
        self._send_answer(call["id"], self._callbacks.answer(call, fetcher) + PULL)

    def _step(self, run: StepRun) -> None:
        run.build()
        if self._loop and self._loop.steps and run.is_blocking:
            self._pipe.write(line({"type": "decline", "id": run.id}) + PULL)
            return
        # The context variables that a step sets, such as its tenant, end with it.
        self._start(run, copy_context())

    def _start(self, run: StepRun, variables: Context) -> None:
        started = variables.run(run.start, self._wait)
        if isinstance(started, bytes):
            self._send_answer(run.id, started + PULL, variables)
        else:
            variables.run(self._started_loop().add_step, run.id, started)

    def _send_answer(self, call_id: int, lines: bytes, variables: Context | None = None) -> None:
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
            self._loop = self._new_loop()
        return self._loop

    def _new_loop(self) -> EventLoop:
        # Importing asyncio is slow, and a process may be started for each blocking handler that runs.
        from .event_loop import EventLoop

        return EventLoop(self._pipe, self._send_answer)
