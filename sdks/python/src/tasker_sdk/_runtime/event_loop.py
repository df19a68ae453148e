"""The event loop that all of a process's async handlers share.

It runs on the main thread, and only while the server waits for a call. So a blocking handler finds no
loop running and may start its own, and an async one that never yields keeps `alive` from being sent,
which is how the worker detects that the process is blocked.
"""

import asyncio
import os
from collections.abc import Awaitable, Callable
from typing import Any, Protocol

from . import background, process
from .answers import PULL
from .background import POLL_SECONDS, BackgroundWork
from .pipe import Pipe
from .process_state import own_decimal_context


class _Source(Protocol):
    fd: int

    def read(self) -> None: ...


class EventLoop:
    def __init__(self, pipe: Pipe, send_answer: Callable[[int, bytes], None]) -> None:
        self._pipe = pipe
        self._send_answer = send_answer
        self._loop = asyncio.new_event_loop()
        self._sources: list[_Source] = []
        self.wake_on(pipe)
        background.follow(self._loop)
        self.steps: dict[int, asyncio.Future[bytes]] = {}
        self._cancelled: set[int] = set()

    @property
    def is_closed(self) -> bool:
        return self._loop.is_closed()

    def wake_on(self, source: _Source) -> None:
        self._sources.append(source)
        self._loop.add_reader(source.fd, self._read, source)

    def run_until_woken(self) -> None:
        """Returns once something has been read from a source, if not before."""
        try:
            self._loop.run_forever()
        except KeyboardInterrupt:
            # SIGINT is ignored, so some task raised it, and whoever awaits that task will learn of it.
            # A read may still be queued, and a second one would block. This replaces it.
            for source in self._sources:
                self._loop.add_reader(source.fd, self._read, source)
        except SystemExit:
            # Otherwise asyncio fills the log with complaints about each task that is left behind.
            self._loop.set_exception_handler(lambda *_: None)
            raise

    def start(self, pending: Awaitable[Any]) -> asyncio.Future[Any]:
        return asyncio.ensure_future(pending, loop=self._loop)

    def run_until_done(self, pending: Awaitable[Any]) -> Any:
        task = self.start(pending)
        task.add_done_callback(lambda _: self._loop.stop())
        while not task.done():
            self.run_until_woken()
        return task.result()

    def add_step(self, call_id: int, pending: Awaitable[bytes], begun: BackgroundWork | None = None) -> None:
        """Pulls as soon as the step first waits, or with its answer if it never does."""
        work = begun or BackgroundWork()
        task = self.steps[call_id] = self._loop.create_task(_run_step(pending, work))

        def answer(then: bytes = b"", due: float = 0) -> None:
            if call_id in self._cancelled and not work.has_stopped(timers_run_until=due):
                due = self._loop.time() + POLL_SECONDS
                self._loop.call_at(due, answer, then, due)
                return
            work.close()
            del self.steps[call_id]
            self._cancelled.discard(call_id)
            self._send_answer(call_id, task.result() + then)

        def after_first_turn() -> None:
            if task.done():
                answer(then=PULL)
            else:
                task.add_done_callback(lambda _: answer())
                self._pipe.write(PULL)

        self._loop.call_soon(after_first_turn)

    def cancel(self, call_id: int) -> None:
        if task := self.steps.get(call_id):
            self._cancelled.add(call_id)
            # Queued, so that a step which has just arrived starts first, and can clean up.
            self._loop.call_soon(task.cancel)

    def _read(self, source: _Source) -> None:
        source.read()
        self._loop.stop()


async def _run_step(pending: Awaitable[bytes], work: BackgroundWork) -> bytes:
    work.open()
    own_decimal_context()
    pid = os.getpid()
    try:
        return await pending
    except SystemExit as exiting:
        if os.getpid() != pid:
            # Back in its copy of the loop, the handler's fork could go on with the other steps.
            process.exit_at_once(exiting)
        raise
