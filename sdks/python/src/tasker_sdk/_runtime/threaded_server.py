"""The server of a worker with `--threads`.

The main thread still reads the pipe, finds handlers, and runs async steps and the other calls. A blocking
step goes to a thread, which builds its handler, runs it and writes the answer.
"""

from __future__ import annotations

import os
import select
import signal
import time
from collections.abc import Awaitable, Callable
from contextvars import Context, copy_context
from functools import partial
from queue import SimpleQueue
from typing import TYPE_CHECKING, Any, NoReturn

from ..registry import ResolverChain
from . import background, process
from .answers import PULL, line, retiring
from .fetching import Fetcher
from .hooks import Wait
from .mailbox import Mailbox
from .pipe import Pipe
from .process_state import own_decimal_context, restore_thread
from .server import Server
from .step_threads import StepThreads
from .steps import StepRun
from .threaded_state import ThreadedState
from .tracebacks import format_trace

if TYPE_CHECKING:
    from asyncio import Future

    from .event_loop import EventLoop


class ThreadedServer(Server):
    _state: ThreadedState

    def __init__(self, pipe: Pipe, resolvers: ResolverChain, threads: int) -> None:
        super().__init__(pipe, resolvers, ThreadedState(), pulls=threads)
        self._threads = StepThreads(self._exit_from_thread)
        self._in_threads: dict[int, _ThreadedStep] = {}
        self._mailbox = Mailbox()
        self._poll = select.poll()
        for source in (pipe, self._mailbox):
            self._poll.register(source.fd, select.POLLIN)
        self._signal_mask = set(map(int, signal.pthread_sigmask(signal.SIG_BLOCK, ())))
        self._pid = os.getpid()
        background.follow_threads()

    @property
    def has_busy_threads(self) -> bool:
        return self._threads.is_busy

    def run(self) -> NoReturn:
        try:
            super().run()
        finally:
            self._threads.close()

    def _receive(self) -> None:
        self._mailbox.run_jobs()
        if self._loop:
            self._loop.run_until_woken()
        else:
            for fd, _ in self._poll.poll():
                (self._mailbox if fd == self._mailbox.fd else self._pipe).read()
        if self._pipe.messages:
            self._state.check_folder()

    def _new_loop(self) -> EventLoop:
        loop = super()._new_loop()
        loop.wake_on(self._mailbox)
        return loop

    def _call_back(self, call: dict[str, Any], fetcher: Fetcher) -> None:
        self._state.begin(call["id"])
        super()._call_back(call, fetcher)

    def _step(self, run: StepRun) -> None:
        if not self._state.is_fit:
            # The process became unfit after the pull that this step was sent for.
            self._pipe.write(line({"type": "decline", "id": run.id, "retire": True}))
            return
        variables = self._state.begin(run.id)
        if run.is_blocking:
            step = self._in_threads[run.id] = _ThreadedStep(run, variables)
            self._threads.run(partial(self._run_in_thread, step))
        else:
            run.build(has_threads=True)
            self._start(run, variables)

    def _cancel(self, call_id: int) -> None:
        """A thread is left to run. An exception thrown into it could leave a shared lock held for good."""
        if step := self._in_threads.get(call_id):
            step.is_cancelled = True
        super()._cancel(call_id)

    def _send_answer(self, call_id: int, lines: bytes, variables: Context | None = None) -> None:
        self._pipe.write(lines if self._state.end(call_id, variables) else retiring(lines))

    def _run_in_thread(self, step: _ThreadedStep) -> Callable[[], None]:
        started = step.variables.run(step.start, self._wait_in_thread)
        restore_thread(self._signal_mask)
        if not isinstance(started, bytes):
            return partial(self._mailbox.post, partial(self._move_to_loop, step, started))
        while step.is_cancelled and not step.work.has_stopped(timers_run_until=0):
            time.sleep(background.POLL_SECONDS)
        step.work.close()
        del self._in_threads[step.run.id]
        return partial(self._send_answer, step.run.id, started + PULL, step.variables)

    def _move_to_loop(self, step: _ThreadedStep, pending: Awaitable[bytes]) -> None:
        """For a handler that turned out to be async, behind a plain decorator."""
        loop = self._started_loop()
        step.variables.run(loop.add_step, step.run.id, pending, step.work)
        del self._in_threads[step.run.id]
        if step.is_cancelled:
            loop.cancel(step.run.id)

    def _wait_in_thread(self, pending: Awaitable[Any]) -> Any:
        """Awaits it in the process's one loop, to which the handlers' async clients belong."""
        if os.getpid() != self._pid:
            # This is the handler's fork, which has no thread to run the loop.
            raise SystemExit(0)
        done: SimpleQueue[Future[Any]] = SimpleQueue()

        def start() -> None:
            self._started_loop().start(pending).add_done_callback(done.put)

        self._mailbox.post(partial(copy_context().run, start))
        return done.get().result()

    def _exit_from_thread(self, error: BaseException) -> None:
        """`sys.exit` ends only its own thread, so the main thread raises it again."""
        exiting = error if isinstance(error, SystemExit) else SystemExit(format_trace(error))
        if os.getpid() != self._pid:
            process.exit_at_once(exiting)

        def raise_again() -> None:
            raise exiting

        self._mailbox.post(raise_again)


class _ThreadedStep:
    def __init__(self, run: StepRun, variables: Context) -> None:
        self.run = run
        self.variables = variables
        self.work = background.BackgroundWork()
        self.is_cancelled = False

    def start(self, wait: Wait) -> bytes | Awaitable[bytes]:
        self.work.open()
        own_decimal_context()
        self.run.build(has_threads=True)
        return self.run.start(wait)
