"""The event loop that all of a process's async handlers share.

It runs on the main thread, and only while the server waits for a call. So a blocking handler finds no
loop running and may start its own, and an async one that never yields keeps `alive` from being sent,
which is how the worker detects that the process is blocked.
"""

import asyncio
from collections.abc import Awaitable
from typing import Any

from .answers import PULL
from .pipe import Pipe
from .steps import StepRun


class EventLoop:
    def __init__(self, pipe: Pipe) -> None:
        self._pipe = pipe
        self._loop = asyncio.new_event_loop()
        self._loop.add_reader(pipe.fd, self._read)
        self.steps: dict[int, asyncio.Future[object]] = {}

    def run_until_woken(self) -> None:
        """Returns once something has been read from the pipe, if not before."""
        try:
            self._loop.run_forever()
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

    def add_step(self, run: StepRun, pending: Awaitable[object]) -> None:
        """Pulls as soon as the step first waits, or with its answer if it never does."""
        task = self.steps[run.id] = asyncio.ensure_future(pending, loop=self._loop)

        def answer(then: bytes) -> None:
            del self.steps[run.id]
            self._pipe.write(run.finish(task.result) + then)

        def after_first_turn() -> None:
            if task.done():
                answer(then=PULL)
            else:
                task.add_done_callback(lambda _: answer(then=b""))
                self._pipe.write(PULL)

        self._loop.call_soon(after_first_turn)

    def cancel(self, call_id: int) -> None:
        if task := self.steps.get(call_id):
            # Queued, so that a step which has just arrived starts first, and can clean up.
            self._loop.call_soon(task.cancel)

    def _read(self) -> None:
        self._pipe.read()
        self._loop.stop()
