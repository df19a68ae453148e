"""The generators that frameworks put around each step."""

import inspect
from collections.abc import Awaitable, Callable
from contextlib import AsyncExitStack, asynccontextmanager, contextmanager
from functools import partial
from typing import Any, TypeVar

from ..context import StepContext
from .shared import Shared

_Hook = TypeVar("_Hook", bound=Callable[[StepContext], Any])

# Runs an event loop until the awaitable is done, and returns its value.
Wait = Callable[[Awaitable[Any]], Any]


def around_step(hook: _Hook) -> _Hook:
    """Puts a generator, async or not, around every step. It gets the context, and yields once.

    The handler runs at the `yield`, and what it raises is raised there. The first hook is the outermost.
    """
    if not (inspect.isgeneratorfunction(hook) or inspect.isasyncgenfunction(hook)):
        raise TypeError("@around_step takes a function with one `yield`, at the place where the handler runs")
    Hooks.instance().registered.append(hook)
    return hook


class Hooks(Shared):
    def __init__(self) -> None:
        self.registered: list[Callable[[StepContext], Any]] = []

    def around_blocking(self, context: StepContext, call: Callable[[], None], wait: Wait) -> None:
        for hook in reversed(self.registered):
            if inspect.isasyncgenfunction(hook):
                call = partial(_within_async, asynccontextmanager(hook)(context), call, wait)
            else:
                call = partial(_within, contextmanager(hook)(context), call)
        call()

    async def around_async(self, context: StepContext, call: Callable[[], Awaitable[None]]) -> None:
        async with AsyncExitStack() as stack:
            for hook in self.registered:
                if inspect.isasyncgenfunction(hook):
                    await stack.enter_async_context(asynccontextmanager(hook)(context))
                else:
                    stack.enter_context(contextmanager(hook)(context))
            await call()


def _within(manager: Any, call: Callable[[], None]) -> None:
    with manager:
        call()


def _within_async(manager: Any, call: Callable[[], None], wait: Wait) -> None:
    """Holds an async hook open in one task, while `call` runs outside the loop."""
    import asyncio
    import contextvars

    async def hold(entered: asyncio.Future[Any], called: asyncio.Future[Any]) -> None:
        async with manager:
            entered.set_result(contextvars.copy_context())
            if (error := await called) is not None:
                raise error

    async def enter() -> Any:
        entered: asyncio.Future[Any] = asyncio.Future()
        called: asyncio.Future[Any] = asyncio.Future()
        task = asyncio.ensure_future(hold(entered, called))
        await asyncio.wait([task, entered], return_when=asyncio.FIRST_COMPLETED)
        return task, entered, called

    # In the loop, since that may be running in another thread.
    async def leave(error: BaseException | None) -> None:
        called.set_result(error)
        await task

    def call_within() -> BaseException | None:
        try:
            entered.result().run(call)
        except SystemExit:
            raise
        except BaseException as error:
            return error
        return None

    task, entered, called = wait(enter())
    wait(leave(call_within()) if entered.done() else task)
