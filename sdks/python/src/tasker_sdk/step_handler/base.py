from abc import ABC
from collections.abc import Awaitable, Mapping
from typing import TYPE_CHECKING, Any

from ..context import StepContext
from ..result import ErrorType, StepHandlerResult

StepHandlerCallResult = StepHandlerResult | Awaitable[StepHandlerResult]


class StepHandler(ABC):  # noqa: B024 (a handler may have only the methods that its steps name)
    """A handler in the class style. Give it a `handler_name` and a `call(self, context)`, async or not.

    Each step gets a new instance. A constructor that takes `config` gets the step's settings.
    """

    handler_name: str = ""
    handler_version: str = "1.0.0"

    if TYPE_CHECKING:

        def call(self, context: StepContext) -> Any:
            raise NotImplementedError

    @property
    def name(self) -> str:
        return self.handler_name or type(self).__name__

    @property
    def version(self) -> str:
        return self.handler_version

    def success(self, result: Any = None, metadata: Mapping[str, Any] | None = None) -> StepHandlerResult:
        return StepHandlerResult.success(result, metadata)

    def failure(
        self,
        message: str,
        error_type: str = ErrorType.HANDLER_ERROR,
        retryable: bool = True,
        metadata: Mapping[str, Any] | None = None,
        error_code: str | None = None,
    ) -> StepHandlerResult:
        return StepHandlerResult.failure(message, error_type, retryable, metadata, error_code)
