"""Starting a worker from a script of one's own."""

import os
import sys
import threading
from collections.abc import Iterable
from types import ModuleType
from typing import NoReturn

from ._runtime.discovery import import_tree
from ._runtime.launch import PIPE_VARIABLE, launch


class Worker:
    @staticmethod
    def start(handler_packages: Iterable[str] | None = None) -> NoReturn:
        """Serves what is registered, what the script defines, and all that is in `handler_packages`.

        Outside a worker, this process becomes `tasker worker`, which runs the script again for each
        handler process that it needs. Either way, the call never returns.
        """
        if threading.current_thread() is not threading.main_thread() or _in_event_loop():
            raise RuntimeError(
                "Worker.start() takes over its process, so it cannot run in a thread or an event loop; "
                "call it from a script of its own"
            )
        if _is_spawned_copy():
            raise RuntimeError(
                "multiprocessing imports this script again; "
                'put Worker.start() under `if __name__ == "__main__":`'
            )
        if PIPE_VARIABLE not in os.environ:
            _become_worker()
        packages = [handler_packages] if isinstance(handler_packages, str) else list(handler_packages or ())

        def load() -> list[ModuleType]:
            return [sys.modules["__main__"], *(module for name in packages for module in import_tree(name))]

        launch(load, source=", ".join([sys.argv[0], *packages]))


def _in_event_loop() -> bool:
    asyncio = sys.modules.get("asyncio")
    try:
        return bool(asyncio and asyncio.get_running_loop())
    except RuntimeError:
        return False


def _is_spawned_copy() -> bool:
    return getattr(sys.modules.get("__mp_main__"), "__name__", None) == "__mp_main__"


def _become_worker() -> NoReturn:
    import shlex

    command = ["tasker", "worker", "--", sys.executable, *sys.orig_argv[1:]]
    sys.stdout.flush()
    try:
        os.execvp(command[0], command)
    except OSError as error:
        sys.exit(
            f"error: cannot run tasker ({error.strerror}); put it on PATH, or run: {shlex.join(command)}"
        )
