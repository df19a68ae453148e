"""Run a handler with no server, through the same code as a real step, serialization included."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Mapping
from contextlib import closing
from typing import Any, NoReturn
from uuid import uuid4

from ._runtime.hooks import Hooks
from ._runtime.steps import StepRun
from ._values.decoding import decode
from ._values.encoding import encode
from ._values.losses import Losses
from .context import StepContext
from .handler import HandlerRegistry
from .registry import ResolverChain
from .result import StepHandlerResult

__all__ = ["run_handler", "run_handler_async", "step_context"]


def step_context(
    input_data: Mapping[str, Any] | None = None,
    *,
    dependency_results: Mapping[str, Any] | None = None,
    step_config: Mapping[str, Any] | None = None,
    step_inputs: Mapping[str, Any] | None = None,
    checkpoint: Mapping[str, Any] | None = None,
    attempt: int = 1,
    max_attempts: int = 3,
    step_name: str = "step",
) -> StepContext:
    """A step as a worker would send it.

    `dependency_results` maps each ancestor to its bare result, or to what `run_handler` returned for it.
    """
    step = {
        "task_uuid": uuid4(),
        "step_uuid": uuid4(),
        "correlation_id": uuid4(),
        "namespace": "test",
        "task_name": "test",
        "task_version": "1.0.0",
        "step_name": step_name,
        "handler": {"callable": step_name, "initialization": step_config or {}},
        "attempt": attempt,
        "max_attempts": max_attempts,
        "timeout_seconds": None,
        "input_data": input_data or {},
        "step_inputs": {**(step_config or {}), **(step_inputs or {})},
        "dependency_results": {name: _envelope(it) for name, it in (dependency_results or {}).items()},
        "checkpoint": checkpoint,
    }
    return StepContext(decode(encode(step).decode()))


def run_handler(
    handler: Any, input_data: Mapping[str, Any] | None = None, *, method: str = "call", **step: Any
) -> StepHandlerResult:
    """Runs a decorated function, a handler class or instance, or a callable's name, once.

    The other keywords are those of `step_context`. To go on after a yield, pass the result's
    `checkpoint` to another run.
    """
    return _run(_prepare(handler, method, step_context(input_data, **step)))


async def run_handler_async(
    handler: Any, input_data: Mapping[str, Any] | None = None, *, method: str = "call", **step: Any
) -> StepHandlerResult:
    """`run_handler`, for a test that is already in an event loop."""
    run = _prepare(handler, method, step_context(input_data, **step))
    if run.is_blocking and Hooks.instance().registered:
        # Hooks find no loop running around a blocking handler, and an async one needs a loop of its own.
        return await asyncio.to_thread(_run, run)
    started = run.start(_no_wait)
    return _decode(started if isinstance(started, bytes) else await asyncio.ensure_future(started))


def _envelope(returned: Any) -> dict[str, Any]:
    is_outcome = isinstance(returned, StepHandlerResult)
    result, metadata = (returned.result, returned.metadata) if is_outcome else (returned, {})
    losses = Losses()
    result = decode(encode(result, "result", losses.simplify).decode())
    return {
        "step_uuid": uuid4(),
        "success": True,
        "status": "completed",
        "result": result,
        "error": None,
        "metadata": {"custom": losses.added_to(metadata)},
    }


def _prepare(handler: Any, method: str, context: StepContext) -> StepRun:
    if isinstance(handler, str):
        name, chain = handler, HandlerRegistry.instance().resolver_chain
    else:
        name = getattr(getattr(handler, "_handler_class", handler), "handler_name", "") or context.step_name
        chain = ResolverChain.default().register(name, handler)
    step = context._step
    step["handler"].update(callable=name, method=method)
    run = StepRun(0, step, chain)
    run.build()
    return run


def _run(run: StepRun) -> StepHandlerResult:
    async def finish(pending: Awaitable[bytes]) -> bytes:
        return await pending

    with closing(asyncio.new_event_loop()) as hooks_loop:
        started = run.start(hooks_loop.run_until_complete)
    return _decode(started if isinstance(started, bytes) else asyncio.run(finish(started)))


def _no_wait(_pending: Awaitable[Any]) -> NoReturn:
    raise AssertionError("only hooks around a blocking handler wait")


def _decode(line: bytes) -> StepHandlerResult:
    answer = decode(line.decode())
    kind = answer.pop("type")
    for field in ("id", "version", "blocking"):
        del answer[field]
    if kind == "checkpoint":
        return StepHandlerResult.checkpoint_yield(**answer)
    return StepHandlerResult(kind == "success", error_message=answer.pop("message", None), **answer)
