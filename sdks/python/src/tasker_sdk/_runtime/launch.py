"""A handler process from start to end, for both the launcher and `Worker.start`."""

import os
import sys
from collections.abc import Callable, Iterable, Iterator
from types import ModuleType
from typing import NoReturn, TypeVar

from ..domain_events import BasePublisher, BaseSubscriber, PublisherRegistry, SubscriberRegistry
from ..handler import HandlerRegistry
from ..registry import ResolverChain
from ..step_handler import StepHandler
from . import process
from .discovery import named_handlers, subclasses
from .pipe import Dismissed, Pipe
from .process_state import ProcessState
from .server import Server
from .tracebacks import format_trace

PIPE_VARIABLE = "TASKER_PIPE"
_THREADS_VARIABLE = "TASKER_THREADS"

_Base = TypeVar("_Base")


def launch(load: Callable[[], list[ModuleType]], source: str) -> NoReturn:
    """Serves all that is in the modules that `load` imports. `source` tells the user where those are."""
    process.prepare()
    pid = os.getpid()
    server = None
    try:
        _register(load, source)
        threads = _thread_count()
        pipe = _connect()
        process.force_exit(0, after=pipe.wait_until_closed)
        server = _server(pipe, threads)
        server.run()
    except SystemExit as exiting:
        if os.getpid() != pid:
            raise
        if not isinstance(exiting, Dismissed) and not isinstance(exiting.code, str):
            # The worker will know only the status, and not who called exit.
            print(format_trace(exiting), file=sys.stderr)
        if server and server.has_busy_threads:
            # Their steps will run again. Until then, they must not fail in an interpreter that is closing.
            process.exit_at_once(exiting)
        process.force_exit(exiting.code if isinstance(exiting.code, int) else 1)
        raise


def _register(load: Callable[[], list[ModuleType]], source: str) -> None:
    """What the modules registered explicitly as they loaded overrides what is discovered in them."""
    try:
        modules = load()
        handlers = HandlerRegistry.instance()
        for name, handler in named_handlers(modules, StepHandler).items():
            if not handlers.is_registered(name):
                handlers.register(name, handler)
        publishers = PublisherRegistry.instance()
        for publisher in _unregistered(
            modules, BasePublisher, map(publishers.get, publishers.list_publishers())
        ):
            publishers.register(publisher)
        subscribers = SubscriberRegistry.instance()
        for subscriber in _unregistered(modules, BaseSubscriber, (it for _, it in subscribers.subscribers)):
            subscribers.register(subscriber)
    except Exception as error:
        sys.exit(format_trace(error))

    has_own_resolver = handlers.resolver_chain.resolver_names != ResolverChain.default().resolver_names
    has_handler = handlers.list_handlers() or subclasses(modules, StepHandler) or has_own_resolver
    if not (has_handler or publishers.list_publishers() or subscribers.subscribers):
        sys.exit(
            f"error: found no handler in {source}; "
            'put @step_handler("NAME") on a function, or subclass StepHandler and set handler_name'
        )


def _unregistered(modules: list[ModuleType], base: type[_Base], known: Iterable[object]) -> Iterator[_Base]:
    registered = {type(instance) for instance in known}
    for found in subclasses(modules, base):
        if found not in registered:
            try:
                yield found()
            except TypeError as error:
                name = f"{found.__module__}.{found.__name__}"
                sys.exit(f"{format_trace(error)}\nerror: cannot construct {name}; register an instance of it")


def _server(pipe: Pipe, threads: int) -> Server:
    resolvers = HandlerRegistry.instance().resolver_chain
    if threads == 1:
        return Server(pipe, resolvers, ProcessState())
    from .threaded_server import ThreadedServer

    return ThreadedServer(pipe, resolvers, threads)


def _thread_count() -> int:
    # Removed from the environment, as is the pipe's path.
    count = os.environ.pop(_THREADS_VARIABLE, "") or "1"
    if not (count.isdecimal() and int(count) > 0):
        sys.exit(f"error: {_THREADS_VARIABLE} is {count!r}; set it with `tasker worker --threads N`")
    return int(count)


def _connect() -> Pipe:
    # Removed from the environment, so that the programs which handlers start do not inherit it.
    path = os.environ.pop(PIPE_VARIABLE)
    try:
        return Pipe(path)
    except OSError as error:
        sys.exit(f"error: no worker listens at {path} ({error}); let `tasker worker` start this program")
