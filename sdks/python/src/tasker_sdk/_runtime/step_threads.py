"""The threads that run blocking handlers."""

import os
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from queue import SimpleQueue

# Runs a step, and returns a function that sends its answer.
Job = Callable[[], Callable[[], object]]

# The option of glibc's `mallopt`.
_M_ARENA_MAX = -8


class StepThread(threading.Thread):
    def __init__(self, name: str, idle: list["StepThread"], fail: Callable[[BaseException], None]) -> None:
        # Not a daemon, since the threads that a handler starts would be daemons too.
        super().__init__(name=name, daemon=False)
        self.jobs: SimpleQueue[Job | None] = SimpleQueue()
        self._idle = idle
        self._fail = fail

    def run(self) -> None:
        try:
            while self._run_next():
                pass
        except BaseException as error:
            self._fail(error)

    def _run_next(self) -> bool:
        """A method of its own, so that nothing of a step is kept while the thread waits for the next."""
        job = self.jobs.get()
        if job is None:
            return False
        try:
            send_answer = job()
        finally:
            # Before the answer's pull, so that the step which that brings finds a thread.
            self._idle.append(self)
        send_answer()
        return True


class StepThreads:
    """A thread is started only when all are busy, so there are never more than there are pulls.

    The last to finish is the next to be used. A light load thus keeps to a few threads, and to their
    connections to a database.
    """

    def __init__(self, fail: Callable[[BaseException], None]) -> None:
        """`fail` is called in a thread that an exception ends."""
        self._fail = fail
        self._all: list[StepThread] = []
        self._idle: list[StepThread] = []
        _share_malloc_arenas()

    @property
    def is_busy(self) -> bool:
        return len(self._idle) < len(self._all)

    def run(self, job: Job) -> None:
        (self._idle.pop() if self._idle else self._start()).jobs.put(job)

    def close(self) -> None:
        """Each thread ends once it is idle."""
        for thread in self._all:
            thread.jobs.put(None)

    def _start(self) -> StepThread:
        thread = StepThread(f"tasker-step-{len(self._all) + 1}", self._idle, self._fail)
        try:
            thread.start()
        except RuntimeError as error:
            sys.exit(f"error: cannot start {thread.name} ({error}); lower --threads, or allow more processes")
        self._all.append(thread)
        return thread


def _share_malloc_arenas() -> None:
    """glibc makes up to eight for each core, and each keeps what it frees. With the GIL, two are enough."""
    if sys.platform == "linux" and "MALLOC_ARENA_MAX" not in os.environ:
        with suppress(AttributeError, ImportError, OSError):
            import ctypes

            ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 2)
