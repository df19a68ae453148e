"""Sets up signals and output, so that the worker decides when this process stops and sees what it prints."""

import _thread
import faulthandler
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import NoReturn

# Time for `atexit` hooks. After it the process exits, even if a handler or a thread is still running.
_GRACE_SECONDS = 1.0
_IGNORED_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def prepare() -> None:
    faulthandler.enable()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    _ignore_signals()


def force_exit(status: int, after: Callable[[], None] = lambda: None) -> None:
    """Ends the process shortly after `after` returns, if it has not ended by itself."""

    def watch() -> None:
        after()
        time.sleep(_GRACE_SECONDS)
        os._exit(status)

    # Unknown to `threading`, so that a handler which joins every thread does not wait for this one.
    _thread.start_new_thread(watch, ())


def exit_at_once(exiting: SystemExit) -> NoReturn:
    code = exiting.code or 0
    status = code if isinstance(code, int) else 1
    try:
        # In a fork, a stream stays locked for good if another thread was writing to it.
        with suppress(RuntimeError):
            force_exit(status)
        if not isinstance(code, int):
            print(code, file=sys.stderr)
        sys.stdout.flush()
    finally:
        os._exit(status)


def _ignore_signals() -> None:
    """In this process only: its forks and the programs that it starts obey them."""

    # Unlike SIG_IGN, a signal handler is not inherited by a program.
    def ignore(*_: object) -> None:
        pass

    previous = {it: signal.signal(it, ignore) for it in _IGNORED_SIGNALS}
    forking = threading.local()

    # A fork does inherit it, so a signal that comes at once has to wait until the fork has dropped it.
    def block() -> None:
        forking.mask = signal.pthread_sigmask(signal.SIG_BLOCK, _IGNORED_SIGNALS)

    def unblock() -> None:
        signal.pthread_sigmask(signal.SIG_SETMASK, forking.mask)

    def obey() -> None:
        for number, handler in previous.items():
            if signal.getsignal(number) is ignore:
                signal.signal(number, handler)
        unblock()

    os.register_at_fork(before=block, after_in_parent=unblock, after_in_child=obey)
