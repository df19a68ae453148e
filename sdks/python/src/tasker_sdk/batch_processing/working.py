"""For an instance of the `batch_worker` step."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from types import SimpleNamespace
from typing import Any

from ..context import CheckpointAccessors, StepContext
from ..errors import ValidationError
from ..result import StepHandlerResult
from .splitting import CursorConfig


@dataclass
class BatchWorkerContext(CheckpointAccessors):
    """One instance's part of the work. With `is_no_op`, there is none: the batchable step found nothing."""

    batch_id: str
    cursor_config: CursorConfig
    batch_size: int
    batch_metadata: dict[str, Any] = field(default_factory=dict)
    is_no_op: bool = False
    checkpoint: dict[str, Any] | None = None

    @classmethod
    def from_step_context(cls, step_context: StepContext) -> BatchWorkerContext | None:
        """None if the step is not an instance of a batch worker."""
        given = step_context.step_inputs
        cursor = given.get("cursor")
        if not isinstance(cursor, dict) or "batch_id" not in cursor:
            return None
        config = CursorConfig(
            cursor.get("start_cursor", 0),
            cursor.get("end_cursor", 0),
            cursor.get("step_size", 1),
            cursor.get("metadata", {}),
        )
        return cls(
            cursor["batch_id"],
            config,
            cursor.get("batch_size", 0),
            given.get("batch_metadata") or {},
            bool(given.get("is_no_op")),
            step_context.checkpoint,
        )

    @property
    def start_cursor(self) -> int:
        return self.cursor_config.start_cursor

    @property
    def end_cursor(self) -> int:
        return self.cursor_config.end_cursor

    @property
    def step_size(self) -> int:
        return self.cursor_config.step_size


@dataclass
class BatchWorkerOutcome:
    """`items_succeeded` is `items_processed` unless it is given, even as 0."""

    items_processed: int = 0
    items_succeeded: int | None = None
    items_failed: int = 0
    items_skipped: int = 0
    results: list[Any] | None = None
    errors: list[Any] | None = None
    last_cursor: Any = None
    batch_metadata: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.items_succeeded is None:
            self.items_succeeded = self.items_processed
        self.results = self.results or []
        self.errors = self.errors or []
        self.batch_metadata = self.batch_metadata or {}


class Working:
    create_worker_outcome = BatchWorkerOutcome
    checkpoint_yield = staticmethod(StepHandlerResult.checkpoint_yield)

    def get_batch_context(self, context: StepContext) -> BatchWorkerContext | None:
        return BatchWorkerContext.from_step_context(context)

    def get_batch_worker_inputs(self, context: StepContext) -> SimpleNamespace | None:
        """The instance's inputs as attributes: `cursor.start_cursor`, `batch_metadata.cursor_field`…"""
        batch = self.get_batch_context(context)
        if batch is None:
            return None
        cursor = SimpleNamespace(**context.step_inputs["cursor"])
        metadata = SimpleNamespace(**batch.batch_metadata)
        return SimpleNamespace(cursor=cursor, batch_metadata=metadata, is_no_op=batch.is_no_op)

    def handle_no_op_worker(self, context: StepContext | BatchWorkerContext) -> StepHandlerResult | None:
        """The success to return if this instance is a placeholder, or else None."""
        batch = self.get_batch_context(context) if isinstance(context, StepContext) else context
        if batch is None or not batch.is_no_op:
            return None
        return StepHandlerResult.success({"batch_id": batch.batch_id, "no_op": True, "processed_count": 0})

    def batch_worker_success(
        self,
        outcome: BatchWorkerOutcome | None = None,
        metadata: Mapping[str, Any] | None = None,
        **counts: Any,
    ) -> StepHandlerResult:
        """Give an `outcome`, or the fields of one as keywords."""
        if (outcome is None) != ("items_processed" in counts) or (outcome and counts):
            raise ValidationError(
                "batch_worker_success takes an outcome, or else items_processed and the like"
            )
        return StepHandlerResult.success(_report(outcome or BatchWorkerOutcome(**counts)), metadata)

    def batch_worker_partial_failure(
        self,
        outcome: BatchWorkerOutcome,
        message: str | None = None,
        metadata: Mapping[str, Any] | None = None,
    ) -> StepHandlerResult:
        """Returns a success, marked with `partial_failure`."""
        result = {**_report(outcome), "partial_failure": True}
        if message:
            result["partial_failure_message"] = message
        return StepHandlerResult.success(result, metadata)


def _report(outcome: BatchWorkerOutcome) -> dict[str, Any]:
    return {
        name: value for name, value in vars(outcome).items() if value or name not in ("results", "errors")
    }
