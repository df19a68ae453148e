"""Exceptions with which a handler says whether its step is worth another attempt."""

from collections.abc import Mapping
from typing import Any


class TaskerError(Exception):
    """An expected failure. `retry_after` is in seconds, and replaces the step's backoff."""

    error_type = "handler_error"
    retryable = True

    def __init__(
        self,
        message: str,
        *,
        retryable: bool | None = None,
        metadata: Mapping[str, Any] | None = None,
        error_code: str | None = None,
        retry_after: float | None = None,
        context: Mapping[str, Any] | None = None,
    ) -> None:
        super().__init__(message)
        self.message = message
        if retryable is not None:
            self.retryable = retryable
        self.metadata = dict(metadata or {})
        self.error_code = error_code
        self.retry_after = retry_after
        self.context = dict(context or {})

    def to_dict(self) -> dict[str, Any]:
        return {
            "error_type": type(self).__name__,
            "message": self.message,
            "retryable": self.retryable,
            "metadata": self.metadata,
        }


class RetryableError(TaskerError):
    """The step is tried again, if it has an attempt left."""

    error_type = "retryable_error"


class PermanentError(TaskerError):
    """The step fails, and is not retried."""

    error_type = "permanent_error"
    retryable = False


class TimeoutError(RetryableError):
    """Something that the handler waited for took too long."""


class NetworkError(RetryableError):
    """A connection could not be made, or broke."""


class RateLimitError(RetryableError):
    """A service asked for fewer requests."""


class ServiceUnavailableError(RetryableError):
    """A service is down for now."""


class ResourceContentionError(RetryableError):
    """Someone else holds a lock or changed a record first."""


class ValidationError(PermanentError):
    """An input is missing or wrong."""


class NotFoundError(PermanentError):
    """Something that the step refers to does not exist."""


class AuthenticationError(PermanentError):
    """Credentials were refused."""


class AuthorizationError(PermanentError):
    """The credentials do not allow this."""


class ConfigurationError(PermanentError):
    """A setting is missing or wrong."""


class BusinessLogicError(PermanentError):
    """A rule of the application forbids this."""


class SerializationError(PermanentError):
    """A value cannot be sent as JSON."""

    error_type = "serialization_error"
