"""Puts back what a step changed for its whole process, so that the next step finds it as it was loaded.

All of it is read after every step, so each reader takes a few microseconds at most, and imports nothing.
"""

import _locale
import _signal  # type: ignore[import-not-found]  # `signal` wraps each value in an enum, which is slow.
import gc
import os
import signal
import socket
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib.machinery import BuiltinImporter, PathFinder
from importlib.util import module_from_spec
from operator import attrgetter
from typing import Any, NamedTuple


def _standard_extension(name: str) -> Any:
    """Loaded aside, so that the project may have a module of that name."""
    folders = [it for it in sys.path if it.endswith("lib-dynload")]
    spec = BuiltinImporter.find_spec(name) or PathFinder.find_spec(name, folders)
    if spec is None or spec.loader is None:
        return __import__(name)
    module = module_from_spec(spec)
    spec.loader.exec_module(module)
    return module


resource = _standard_extension("resource")

_SIGNALS = range(1, signal.SIGSYS + 1)
_TIMERS = (signal.ITIMER_REAL, signal.ITIMER_VIRTUAL, signal.ITIMER_PROF)
_LIMITS = (resource.RLIMIT_AS, resource.RLIMIT_CPU, resource.RLIMIT_FSIZE, resource.RLIMIT_NOFILE)
# With no argument, it only reads.
_set_locale = partial(_locale.setlocale, _locale.LC_ALL)
_decimal_settings = attrgetter("prec", "rounding", "Emin", "Emax", "capitals", "clamp")


class _Setting(NamedTuple):
    name: str
    read: Callable[[], Any]
    # None if only a new process can undo a change.
    write: Callable[[Any], object] | None


class ProcessState:
    def __init__(self) -> None:
        self._loaded = {it: it.read() for it in (*_STEP_SETTINGS, *_LIBRARY_SETTINGS)}
        self._modules = set(sys.modules)
        self._module_count = len(sys.modules)
        self._event_loop = getattr(_loop_holder(), "_loop", None)
        self._is_fit = True

    def restore(self, *, is_shared: bool) -> bool:
        """Returns whether the process is fit for more steps. Nothing is changed under a running step."""
        if self._is_fit and (problem := self._restore(is_shared)):
            self._is_fit = False
            # On descriptor 2, since `sys.stderr` may be the problem.
            with suppress(OSError):
                os.write(2, f"WARNING A step {problem}, so its process is replaced\n".encode())
        return self._is_fit

    def _restore(self, is_shared: bool) -> str | None:
        if self._has_imported_library():
            self._loaded.update((it, it.read()) for it in _LIBRARY_SETTINGS)
        for setting, loaded in self._loaded.items():
            try:
                if setting.read() != loaded:
                    if is_shared or setting.write is None:
                        return f"changed {setting.name}"
                    setting.write(loaded)
            except (OSError, ValueError) as error:
                return f"changed {setting.name} for good ({error})"
        try:
            sys.stdout.flush()
            sys.stderr.flush()
            sys.stdin.readable()
        except (OSError, ValueError):
            return "closed a standard stream"
        return self._restore_event_loop()

    def _has_imported_library(self) -> bool:
        """A module's top level runs only once, so what a step's imports set up has to stay."""
        if len(sys.modules) == self._module_count:
            return False
        known, self._modules = self._modules, set(sys.modules)
        self._module_count = len(self._modules)
        packages = {name.partition(".")[0] for name in self._modules - known} - sys.stdlib_module_names
        return any(name != "tasker_sdk" and not name.startswith("_") for name in packages)

    def _restore_event_loop(self) -> str | None:
        """`asyncio.run` and `loop.close` leave `get_event_loop` with nothing usable. An open loop stays."""
        if self._event_loop and self._event_loop.is_closed():
            return "closed the event loop that was made as the handlers loaded"
        holder = _loop_holder()
        if holder and (holder._loop is None or holder._loop.is_closed()):
            holder._loop, holder._set_called = self._event_loop, self._event_loop is not None
        return None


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


def _umask() -> int:
    # There is no way to read it without setting it. A file that a thread makes meanwhile is private.
    mask = os.umask(0o077)
    os.umask(mask)
    return mask


def _set_streams(streams: tuple[Any, Any, Any]) -> None:
    sys.stdin, sys.stdout, sys.stderr = streams


def _set_arguments(arguments: list[str]) -> None:
    sys.argv = list(arguments)


def _set_signal_handlers(handlers: list[Any]) -> None:
    for number, handler in zip(_SIGNALS, handlers, strict=True):
        if _signal.getsignal(number) != handler:
            _signal.signal(number, handler)


def _timers() -> list[float | None]:
    """Each one's interval, or None if it is not running."""
    return [interval if delay else None for delay, interval in map(signal.getitimer, _TIMERS)]


def _set_timers(intervals: list[float | None]) -> None:
    for timer, interval in zip(_TIMERS, intervals, strict=True):
        if interval != 0:
            signal.setitimer(timer, interval or 0, interval or 0)


def _set_limits(limits: list[tuple[int, int]]) -> None:
    for kind, limit in zip(_LIMITS, limits, strict=True):
        resource.setrlimit(kind, limit)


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
    _Setting("the umask", _umask, os.umask),
    _Setting("sys.argv", lambda: list(sys.argv), _set_arguments),
    _Setting("a standard stream", lambda: (sys.stdin, sys.stdout, sys.stderr), _set_streams),
    _Setting("a standard descriptor", lambda: [os.fstat(fd).st_ino for fd in (0, 1, 2)], None),
    _Setting("an alarm", _timers, _set_timers),
    _Setting(
        "the signal mask",
        lambda: _signal.pthread_sigmask(signal.SIG_BLOCK, ()),
        lambda blocked: signal.pthread_sigmask(signal.SIG_SETMASK, blocked),
    ),
)

# What libraries also set as they are imported.
_LIBRARY_SETTINGS = (
    # Not put back, since code that sets a variable once, behind a flag, would then lose it.
    _Setting("the environment", lambda: dict(getattr(os.environ, "_data", os.environ)), None),
    _Setting("a signal handler", lambda: list(map(_signal.getsignal, _SIGNALS)), _set_signal_handlers),
    _Setting("a resource limit", lambda: list(map(resource.getrlimit, _LIMITS)), _set_limits),
    _Setting("the locale", _set_locale, _set_locale),
    _Setting("the sockets' timeout", socket.getdefaulttimeout, socket.setdefaulttimeout),
    _Setting("the recursion limit", sys.getrecursionlimit, sys.setrecursionlimit),
    _Setting("the garbage collector", gc.isenabled, lambda is_on: gc.enable() if is_on else gc.disable()),
    _Setting("the warning filters", lambda: list(warnings.filters), _set_warning_filters),
    _Setting("the decimal context", _decimal_context, _set_decimal_context),
    _Setting("logging.disable", _disabled_logging, lambda level: sys.modules["logging"].disable(level)),
    _Setting(
        "multiprocessing's start method",
        _start_method,
        lambda method: sys.modules["multiprocessing"].set_start_method(method, force=True),
    ),
)
