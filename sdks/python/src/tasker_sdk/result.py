"""What a handler returns."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum
from typing import TYPE_CHECKING, Any, cast

from ._runtime.tracebacks import format_trace, summarize
from ._values.conversions import as_object, is_record
from ._values.losses import Losses
from .errors import SerializationError, TaskerError, ValidationError

if TYPE_CHECKING:
    from datetime import timedelta

_MAX_DELAY_SECONDS = 3650 * 24 * 60 * 60


class ErrorType(str, Enum):
    """The usual values of `error_type`. Any other text will do: only `retryable` decides a retry."""

    PERMANENT_ERROR = "permanent_error"
    RETRYABLE_ERROR = "retryable_error"
    VALIDATION_ERROR = "validation_error"
    TIMEOUT = "timeout"
    HANDLER_ERROR = "handler_error"

    def __str__(self) -> str:
        return self.value

    @classmethod
    def is_standard(cls, error_type: str) -> bool:
        return error_type in list(cls)

    @classmethod
    def is_typically_retryable(cls, error_type: str) -> bool:
        return error_type in (cls.RETRYABLE_ERROR, cls.TIMEOUT)


@dataclass
class StepHandlerResult:
    """A success, a failure, or a checkpoint yield, which counts as a success."""

    is_success: bool
    result: dict[str, Any] | None = None
    error_message: str | None = None
    error_type: str | None = None
    error_code: str | None = None
    retryable: bool = True
    metadata: dict[str, Any] = field(default_factory=dict)
    retry_after: float | None = None
    status_code: int | None = None
    context: dict[str, Any] = field(default_factory=dict)
    backtrace: str | None = None

    # What the handler raised, for hooks to see. It is no field, so results compare and print without it.
    _raised = cast("BaseException | None", None)

    @classmethod
    def success(cls, result: Any = None, metadata: Mapping[str, Any] | None = None) -> StepHandlerResult:
        """A map, model or dataclass is the result, None is `{}`, and any other value `{"result": value}`."""
        if result is None or isinstance(result, dict) or not is_record(result):
            return cls(True, {} if result is None else as_object(result), metadata=dict(metadata or {}))
        losses = Losses()
        try:
            simplified = losses.simplify(result)
        except Exception as error:
            problem = str(error) if isinstance(error, SerializationError) else summarize(error)
            raise SerializationError(f"result is not JSON: {problem}") from error
        return cls(True, as_object(simplified), metadata=losses.added_to(dict(metadata or {})))

    @classmethod
    def failure(
        cls,
        message: str,
        error_type: str = ErrorType.HANDLER_ERROR,
        retryable: bool = True,
        metadata: Mapping[str, Any] | None = None,
        error_code: str | None = None,
    ) -> StepHandlerResult:
        return cls(False, None, message, str(error_type), error_code, retryable, dict(metadata or {}))

    @classmethod
    def checkpoint_yield(
        cls,
        cursor: Any,
        items_processed: int,
        accumulated_results: Any = None,
        *,
        delay: float | timedelta | None = None,
    ) -> StepHandlerResult:
        """Saves progress. The handler is then called again with it, on the same attempt.

        With `delay`, in seconds or as a `timedelta`, that call comes later. No worker is held meanwhile.
        """
        if type(items_processed) is not int or not 0 <= items_processed < 2**63:
            raise ValidationError(f"items_processed must be a count, not {items_processed!r}")
        progress = {
            "cursor": cursor,
            "items_processed": items_processed,
            "accumulated_results": accumulated_results,
        }
        if delay is not None:
            progress["delay"] = _delay_seconds(delay)
        return cls(True, progress, metadata={"checkpoint_yield": True})

    @classmethod
    def from_value(cls, value: object) -> StepHandlerResult:
        """The result of a handler that returned `value`."""
        return value if isinstance(value, StepHandlerResult) else cls.success(value)

    @classmethod
    def from_exception(cls, error: BaseException) -> StepHandlerResult:
        """The result of a handler that raised `error`."""
        # A subclass that skips `TaskerError.__init__` has none of its fields.
        if isinstance(error, TaskerError) and hasattr(error, "metadata"):
            failure = cls.failure(
                str(error), error.error_type, error.retryable, error.metadata, error.error_code
            )
            failure.retry_after = error.retry_after
            failure.context.update(error.context)
        elif isinstance(error, TaskerError):
            failure = cls.failure(str(error), error.error_type, error.retryable)
        else:
            failure = cls.failure(summarize(error))
        failure.context["exception_class"] = type(error).__name__
        failure.backtrace = format_trace(error)
        failure._raised = error
        return failure

    @property
    def checkpoint(self) -> dict[str, Any] | None:
        """The progress, if this is a yield."""
        return self.result if self.is_success and self.metadata.get("checkpoint_yield") is True else None

    def is_success_result(self) -> bool:
        return self.is_success

    def is_failure_result(self) -> bool:
        return not self.is_success


def _delay_seconds(delay: Any) -> float:
    seconds = delay.total_seconds() if hasattr(delay, "total_seconds") else delay
    is_number = hasattr(type(seconds), "__float__") and not isinstance(seconds, bool | str)
    with suppress(ArithmeticError, TypeError, ValueError):
        if is_number and 0 <= float(seconds) <= _MAX_DELAY_SECONDS:
            return float(seconds)
    raise ValidationError(f"delay must be seconds or a timedelta, from 0 to 3650 days, not {delay!r}")
