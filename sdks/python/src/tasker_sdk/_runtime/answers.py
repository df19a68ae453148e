"""Encodes results as lines for the pipe. Each is a valid message, whatever the handler returned."""

import math
from collections.abc import Callable
from typing import Any

from .._values.conversions import simplify
from .._values.encoding import encode
from .._values.losses import Losses
from ..errors import SerializationError, TaskerError
from ..result import StepHandlerResult

PULL = b'{"type":"pull"}\n'
ALIVE = b'{"type":"alive"}\n'

# Room for a result of 256 MiB, the most that a worker can put in object storage.
_MAX_LINE_BYTES = 264 * 1024 * 1024
_MAX_TEXT_LENGTH = 16 * 1024


def line(message: dict[str, Any], convert: Callable[[Any], Any] = simplify) -> bytes:
    encoded = encode(message, convert=convert)
    if len(encoded) >= _MAX_LINE_BYTES:
        raise SerializationError(f"The result is too large to send: it has {len(encoded)} bytes as JSON")
    return encoded + b"\n"


def answer(result: StepHandlerResult, **head: object) -> bytes:
    """`head` has the call's `id`, and any other fields that do not depend on the result."""
    if not result.is_success:
        return _failure(result, head)
    try:
        if (progress := result.checkpoint) is not None:
            return line({**progress, "type": "checkpoint", **head})
        return _success(result, head)
    except TaskerError as error:
        return _failure(StepHandlerResult.failure(str(error), error.error_type, error.retryable), head)


def retiring(lines: bytes) -> bytes:
    """Adds `retire` to the first line, without encoding its result again."""
    return b'{"retire":true,' + lines[1:]


def _success(result: StepHandlerResult, head: dict[str, object]) -> bytes:
    message = {"type": "success", **head, "result": result.result or {}, "metadata": result.metadata}
    losses = Losses()
    encoded = line(message, losses.simplify)
    return line({**message, "metadata": losses.added_to(result.metadata)}) if losses else encoded


def _failure(result: StepHandlerResult, head: dict[str, object]) -> bytes:
    message = {
        "type": "failure",
        **head,
        "message": _text(result.error_message or ""),
        "error_type": _text(result.error_type or "handler_error"),
        "retryable": bool(result.retryable),
        "error_code": _text(result.error_code),
        "backtrace": _text(result.backtrace),
        "status_code": result.status_code,
        "retry_after": _seconds(result.retry_after),
    }
    # Details that cannot be sent must not hide the failure itself, nor change whether it is retried.
    for name, details in (("context", result.context), ("metadata", result.metadata)):
        message[name] = {_text(key): _sendable(value, f"{name}.{key}") for key, value in details.items()}
    try:
        return line(message)
    except SerializationError as error:
        return line({**message, "context": {}, "metadata": {"omitted": str(error)}})


def _sendable(value: object, path: str) -> object:
    try:
        encode(value, path)
    except TaskerError as error:
        return _text(error)
    return value


def _text(value: object) -> str | None:
    if value is None:
        return None
    text = value if isinstance(value, str) else str(value)
    if len(text) > _MAX_TEXT_LENGTH:
        text = f"{text[: _MAX_TEXT_LENGTH // 2]} … {text[-_MAX_TEXT_LENGTH // 2 :]}"
    return text.encode(errors="backslashreplace").decode().replace("\0", "\\0")


def _seconds(delay: Any) -> float | None:
    """Takes a number, the text of one, or a `timedelta`."""
    try:
        seconds = float(delay.total_seconds() if hasattr(delay, "total_seconds") else delay)
    except (TypeError, ValueError, OverflowError):
        return None
    return max(seconds, 0.0) if math.isfinite(seconds) else None
