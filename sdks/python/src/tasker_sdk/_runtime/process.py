"""Sets up signals and output, so that the worker decides when this process stops and sees what it prints."""

import faulthandler
import io
import os
import signal
import sys
import threading
import time
from collections.abc import Callable

# Time for `atexit` hooks. After it the process exits, even if a handler or a thread is still running.
_GRACE_SECONDS = 1.0


def prepare() -> None:
    faulthandler.enable()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(line_buffering=True, errors="backslashreplace")
    # Unlike SIG_IGN, a signal handler is not inherited by the programs that this one starts.
    previous = {it: signal.signal(it, lambda *_: None) for it in (signal.SIGINT, signal.SIGTERM)}

    def restore_signals() -> None:
        for number, handler in previous.items():
            signal.signal(number, handler)

    # A fork does inherit it, and `multiprocessing` stops its forks with SIGTERM.
    os.register_at_fork(after_in_child=restore_signals)


def force_exit(status: int, after: Callable[[], None] = lambda: None) -> None:
    """Ends the process shortly after `after` returns, if it has not ended by itself."""

    def watch() -> None:
        after()
        time.sleep(_GRACE_SECONDS)
        os._exit(status)

    threading.Thread(target=watch, name="tasker-exit", daemon=True).start()
