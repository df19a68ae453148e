"""Puts back what a step changed for its whole process, so that the next step finds it as it was loaded.

A variable of the environment is not put back, since code that sets one on first use would lose it. The
process is replaced instead. All of this runs after every step, so each reader is quick, and imports nothing.
"""

import _locale
import _signal  # type: ignore[import-not-found]  # `signal` wraps each value in an enum, which is slow.
import gc
import os
import socket
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context
from functools import partial
from operator import attrgetter
from typing import Any, NamedTuple

# How these are handled decides whether a later step's children can be stopped, written to and waited for.
_SIGNALS = (_signal.SIGINT, _signal.SIGTERM, _signal.SIGPIPE, _signal.SIGCHLD)
# With no argument, it only reads.
_set_locale = partial(_locale.setlocale, _locale.LC_ALL)
# `os.environ` decodes each entry as it is read, which is too slow to do after every step.
_environment: dict[bytes, bytes] = os.environ._data  # type: ignore[attr-defined]
_decimal_settings = attrgetter("prec", "rounding", "Emin", "Emax", "capitals", "clamp")


class _Setting(NamedTuple):
    name: str
    read: Callable[[], Any]
    write: Callable[[Any], object]


class ProcessState:
    def __init__(self) -> None:
        self._loaded = [(it, it.read()) for it in (*_STEP_SETTINGS, *_LIBRARY_SETTINGS)]
        self._umask = os.umask(0o077)
        os.umask(self._umask)
        self._folder = _folder()
        self._had_open_streams = _has_open_streams()
        self._environment = _environment.copy()
        self._modules = set(sys.modules)
        self._event_loop = getattr(_loop_holder(), "_loop", None)
        self.is_fit = True

    def keep_what_imports_set(self, variables: Context | None) -> None:
        """A module's top level runs only once, so what a step's imports set up has to stay."""
        if len(sys.modules) == len(self._modules):
            return
        if self._has_imported_library():
            self._keep_environment()
            for variable, value in variables.items() if variables else ():
                variable.set(value)
            self._loaded[len(_STEP_SETTINGS) :] = [(it, it.read()) for it in _LIBRARY_SETTINGS]
        self._modules = set(sys.modules)

    def restore(self, *, is_shared: bool) -> bool:
        """Returns whether the process is fit for more steps. Settings wait until no step is running."""
        os.umask(self._umask)
        return self.is_fit and self._judge(self._find_problem(is_shared))

    def _judge(self, problem: str | None) -> bool:
        if problem and self.is_fit:
            self.is_fit = False
            # On descriptor 2, since `sys.stderr` may be the problem.
            with suppress(OSError):
                os.write(2, f"WARNING A step {problem}, so its process is replaced\n".encode())
        return self.is_fit

    def _keep_environment(self) -> None:
        self._environment = _environment.copy()

    def _excuse_environment(self) -> bool:
        """Whether an import may be what changed it."""
        return self._has_imported_library()

    def _has_imported_library(self) -> bool:
        modules = set(sys.modules) - self._modules
        packages = {name.partition(".")[0] for name in modules} - sys.stdlib_module_names
        return any(name != "tasker_sdk" and not name.startswith("_") for name in packages)

    def _find_problem(self, is_shared: bool) -> str | None:
        if problem := self._find_changed_environment():
            return problem
        if is_shared:
            return self._find_changed_folder() or self._find_closed_stream()
        return self._restore_settings() or self._restore_event_loop() or self._find_closed_stream()

    def _find_changed_environment(self) -> str | None:
        if _environment == self._environment or self._excuse_environment():
            return None
        names = {os.fsdecode(name) for name, _ in _environment.copy().items() ^ self._environment.items()}
        return f"changed {sorted(names)} in the environment, which is best set as the code loads"

    def _find_changed_folder(self) -> str | None:
        return "changed the working folder beside other steps" if _folder() != self._folder else None

    def _find_closed_stream(self) -> str | None:
        return "closed a standard stream" if self._had_open_streams and not _has_open_streams() else None

    def _restore_settings(self) -> str | None:
        for setting, loaded in self._loaded:
            if setting.read() != loaded:
                try:
                    setting.write(loaded)
                except (OSError, ValueError) as error:
                    return f"changed {setting.name} for good ({error})"
        return None

    def _restore_event_loop(self) -> str | None:
        """`asyncio.run` and `loop.close` leave `get_event_loop` with nothing usable. An open loop stays."""
        if self._event_loop and self._event_loop.is_closed():
            return "closed the event loop that was made as the handlers loaded"
        holder = _loop_holder()
        is_main_thread = threading.current_thread() is threading.main_thread()
        if holder and is_main_thread and (holder._loop is None or holder._loop.is_closed()):
            holder._loop, holder._set_called = self._event_loop, self._event_loop is not None
        return None


def own_decimal_context() -> None:
    """Steps inherit one mutable object, so one that set its precision would set the others' too."""
    decimal: Any = sys.modules.get("decimal")
    # Another thread may be in the middle of importing it.
    if hasattr(decimal, "setcontext") and hasattr(decimal, "getcontext"):
        decimal.setcontext(decimal.getcontext().copy())


def restore_thread(signal_mask: set[int]) -> None:
    """Puts back what a step changed for its own thread."""
    _signal.pthread_sigmask(_signal.SIG_SETMASK, signal_mask)
    holder = _loop_holder()
    if holder and holder._loop and holder._loop.is_closed():
        holder._loop = None


def _has_open_streams() -> bool:
    try:
        sys.stdout.flush()
        sys.stderr.flush()
        # These raise if the descriptor itself was closed.
        os.get_inheritable(1)
        os.get_inheritable(2)
    except (AttributeError, OSError, ValueError):
        return False
    return not getattr(sys.stdin, "closed", False)


def _loop_holder() -> Any:
    """Where asyncio keeps this thread's loop. Its public functions would make one, or warn."""
    policy = getattr(sys.modules.get("asyncio.events"), "_event_loop_policy", None)
    return getattr(policy, "_local", None)


def _folder() -> str:
    """Empty if it has been deleted."""
    try:
        return os.getcwd()
    except FileNotFoundError:
        return ""


def _set_streams(streams: tuple[Any, Any, Any]) -> None:
    sys.stdin, sys.stdout, sys.stderr = streams


def _set_arguments(arguments: list[str]) -> None:
    sys.argv = list(arguments)


def _set_signal_handlers(handlers: list[Any]) -> None:
    for number, handler in zip(_SIGNALS, handlers, strict=True):
        if _signal.getsignal(number) != handler:
            _signal.signal(number, handler)


def _has_alarm() -> bool:
    """A repeating timer is no alarm: it is meant to outlast the step that started it."""
    delay, interval = _signal.getitimer(_signal.ITIMER_REAL)
    return bool(delay and not interval)


def _set_warning_filters(filters: list[Any]) -> None:
    warnings.resetwarnings()
    warnings.filters.extend(filters)  # type: ignore[attr-defined]


def _decimal_context() -> tuple[Any, ...] | None:
    """None stands for the default, which is also what there is before `decimal` is imported."""
    decimal: Any = sys.modules.get("decimal")
    if not hasattr(decimal, "DefaultContext"):
        return None
    current, default = decimal.getcontext(), decimal.DefaultContext
    if _decimal_settings(current) == _decimal_settings(default) and current.traps == default.traps:
        return None
    return (*_decimal_settings(current), [], current.traps.copy())


def _set_decimal_context(fields: tuple[Any, ...] | None) -> None:
    decimal = sys.modules["decimal"]
    decimal.setcontext(decimal.Context(*fields or ()))


def _disabled_logging() -> int:
    root = getattr(sys.modules.get("logging"), "root", None)
    return root.manager.disable if root else 0


def _start_method() -> str | None:
    read = getattr(sys.modules.get("multiprocessing"), "get_start_method", None)
    return read(allow_none=True) if read else None


_STEP_SETTINGS = (
    _Setting("the working folder", _folder, os.chdir),
    _Setting("sys.argv", lambda: sys.argv[:], _set_arguments),
    _Setting("a standard stream", lambda: (sys.stdin, sys.stdout, sys.stderr), _set_streams),
    _Setting("the alarm", _has_alarm, lambda _: _signal.alarm(0)),
    _Setting(
        "the signal mask",
        partial(_signal.pthread_sigmask, _signal.SIG_BLOCK, ()),
        partial(_signal.pthread_sigmask, _signal.SIG_SETMASK),
    ),
)

# What libraries also set as they are imported.
_LIBRARY_SETTINGS = (
    _Setting("a signal handler", lambda: list(map(_signal.getsignal, _SIGNALS)), _set_signal_handlers),
    _Setting("the locale", _set_locale, _set_locale),
    _Setting("the sockets' timeout", socket.getdefaulttimeout, socket.setdefaulttimeout),
    _Setting("the recursion limit", sys.getrecursionlimit, sys.setrecursionlimit),
    _Setting("the garbage collector", gc.isenabled, lambda is_on: gc.enable() if is_on else gc.disable()),
    _Setting("the warning filters", lambda: warnings.filters[:], _set_warning_filters),
    _Setting("the decimal context", _decimal_context, _set_decimal_context),
    _Setting("logging.disable", _disabled_logging, lambda level: sys.modules["logging"].disable(level)),
    _Setting(
        "multiprocessing's start method",
        _start_method,
        lambda method: sys.modules["multiprocessing"].set_start_method(method, force=True),
    ),
)
