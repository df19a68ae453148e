"""Follows the tasks, timers and threads that a step starts, to know when all of it has stopped.

Cancelling a task stops none of those. Nor are they stopped here: one may be a connection pool's, which other
steps rely on. While one runs the step is not answered, and the worker then kills the process.
"""

from __future__ import annotations

import concurrent.futures
import selectors
import sys
import threading
import weakref
from collections.abc import Callable
from contextvars import ContextVar
from functools import cache, wraps
from typing import TYPE_CHECKING, Any

from .step_threads import StepThread

if TYPE_CHECKING:
    import asyncio

# A pool's thread outlives the work that it was started for, so the work is followed in its place.
_POOL_MODULES = ("concurrent.futures.", "multiprocessing.queues", "anyio.")
# A thread that is in one of these is waiting for something to do.
_WAITING_FILES = (threading.__file__, selectors.__file__)

# How often a cancelled step's work is looked at. The worker waits a second for it.
POLL_SECONDS = 0.01

_current: ContextVar[BackgroundWork] = ContextVar("tasker_background_work")
_of_running_steps: set[BackgroundWork] = set()


class BackgroundWork:
    def __init__(self) -> None:
        # Weak, since whatever will run has an owner, and a long step may start millions.
        self._started: list[weakref.ref[Any]] = []
        self._prune_at = 64
        self._lock = threading.RLock()

    def open(self) -> None:
        """Call this in the step's own task or thread."""
        _current.set(self)
        _of_running_steps.add(self)

    def close(self) -> None:
        _of_running_steps.discard(self)

    def add(self, work: object) -> None:
        with self._lock:
            self._started.append(weakref.ref(work))
            if len(self._started) > self._prune_at:
                self._started = [it for it in self._started if it() is not None]
                self._prune_at = 2 * len(self._started) + 64

    def has_stopped(self, timers_run_until: float) -> bool:
        with self._lock:
            is_running = any(_is_running(it(), timers_run_until) for it in self._started)
        return not is_running and not any(map(_may_have_any_steps_work, threading.enumerate()))


def follow(loop: asyncio.AbstractEventLoop) -> None:
    """From now on, what a step starts in this loop or in any thread is added to its `BackgroundWork`."""
    for name in ("create_task", "call_at", "call_later"):
        setattr(loop, name, _adding_result(getattr(loop, name)))
    follow_threads()


@cache
def follow_threads() -> None:
    # Every executor makes such a future, for `to_thread` and `run_in_executor` too.
    for kind, name in ((concurrent.futures.Future, "__init__"), (threading.Thread, "start")):
        setattr(kind, name, _adding_self(getattr(kind, name)))


def _adding_result(start: Callable[..., Any]) -> Callable[..., Any]:
    def start_and_add(*arguments: Any, **keywords: Any) -> Any:
        work = start(*arguments, **keywords)
        _add(work)
        return work

    return start_and_add


def _adding_self(start: Callable[..., None]) -> Callable[..., None]:
    @wraps(start)
    def start_and_add(work: Any, *arguments: Any, **keywords: Any) -> None:
        is_followed = not _is_pool_thread(work)
        start(work, *arguments, **keywords)
        if is_followed:
            _add(work)

    return start_and_add


def _add(work: object) -> None:
    if not _runs_steps(threading.current_thread()):
        # A thread does not say which step it is working for, so it may be any.
        for owner in _of_running_steps.copy():
            owner.add(work)
    elif (current := _current.get(None)) in _of_running_steps:
        current.add(work)


def _runs_steps(thread: threading.Thread) -> bool:
    return thread is threading.main_thread() or isinstance(thread, StepThread)


def _is_pool_thread(work: object) -> bool:
    code = getattr(work, "_target", None) or type(work)
    module = getattr(code, "__module__", None) or ""
    return isinstance(work, threading.Thread) and module.startswith(_POOL_MODULES)


def _is_running(work: Any, timers_run_until: float) -> bool:
    if work is None:
        return False
    if isinstance(work, threading.Thread):
        return work.is_alive()
    if hasattr(work, "done"):
        return not work.done()
    return hasattr(work, "when") and not work.cancelled() and work.when() >= timers_run_until


def _may_have_any_steps_work(thread: Any) -> bool:
    """Work that a thread takes from a queue makes no future to follow, so a busy one counts for all steps."""
    if type(thread).__module__.startswith("anyio."):
        return thread not in getattr(thread, "idle_workers", ())
    if _runs_steps(thread) or _is_pool_thread(thread):
        return False
    frame = sys._current_frames().get(thread.ident)
    return frame is not None and frame.f_code.co_filename not in _WAITING_FILES
