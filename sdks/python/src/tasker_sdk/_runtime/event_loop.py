"""The event loop that all of a process's async handlers share.

It runs on the main thread, and only while the server waits for a call. So a blocking handler finds no
loop running and may start its own, and an async one that never yields keeps `alive` from being sent,
which is how the worker detects that the process is blocked.
"""

import asyncio
import os
import sys
from collections.abc import Awaitable, Callable
from typing import Any

from . import background, process
from .answers import PULL
from .pipe import Pipe

# How often a cancelled step's threads are looked at. The worker waits a second for them.
_POLL_SECONDS = 0.01


class EventLoop:
    def __init__(self, pipe: Pipe, send_answer: Callable[[bytes], None]) -> None:
        self._pipe = pipe
        self._send_answer = send_answer
        self._loop = asyncio.new_event_loop()
        self._loop.add_reader(pipe.fd, self._read)
        background.follow(self._loop)
        self.steps: dict[int, asyncio.Future[bytes]] = {}
        self._cancelled: set[int] = set()

    @property
    def is_closed(self) -> bool:
        return self._loop.is_closed()

    def run_until_woken(self) -> None:
        """Returns once something has been read from the pipe, if not before."""
        try:
            self._loop.run_forever()
        except KeyboardInterrupt:
            # SIGINT is ignored, so some task raised it, and whoever awaits that task will learn of it.
            # A read may still be queued, and a second one would block. This replaces it.
            self._loop.add_reader(self._pipe.fd, self._read)
        except SystemExit:
            # Otherwise asyncio fills the log with complaints about each task that is left behind.
            self._loop.set_exception_handler(lambda *_: None)
            raise

    def run_until_done(self, pending: Awaitable[Any]) -> Any:
        task = asyncio.ensure_future(pending, loop=self._loop)
        task.add_done_callback(lambda _: self._loop.stop())
        while not task.done():
            self.run_until_woken()
        return task.result()

    def add_step(self, call_id: int, pending: Awaitable[bytes]) -> None:
        """Pulls as soon as the step first waits, or with its answer if it never does."""
        work = background.BackgroundWork()
        task = self.steps[call_id] = self._loop.create_task(_run_step(pending, work))

        def answer(then: bytes = b"", due: float = 0) -> None:
            if call_id in self._cancelled and not work.has_stopped(timers_run_until=due):
                due = self._loop.time() + _POLL_SECONDS
                self._loop.call_at(due, answer, then, due)
                return
            work.close()
            del self.steps[call_id]
            self._cancelled.discard(call_id)
            self._send_answer(task.result() + then)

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

    def _read(self) -> None:
        self._pipe.read()
        self._loop.stop()


async def _run_step(pending: Awaitable[bytes], work: background.BackgroundWork) -> bytes:
    work.open()
    if decimal := sys.modules.get("decimal"):
        # Tasks inherit one mutable object, so a step that set its precision would set the others' too.
        decimal.setcontext(decimal.getcontext().copy())
    pid = os.getpid()
    try:
        return await pending
    except SystemExit as exiting:
        if os.getpid() != pid:
            # Back in its copy of the loop, the handler's fork could go on with the other steps.
            process.exit_at_once(exiting)
        raise
