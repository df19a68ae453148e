"""For the `batchable` step, which divides the work."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Any

from ..errors import ValidationError
from ..result import StepHandlerResult

_Fields = Mapping[str, Any] | None

# The most that the engine lets one step create.
_MAX_BATCHES = 50_000


@dataclass
class CursorConfig:
    """The items from `start_cursor` up to, but not including, `end_cursor`."""

    start_cursor: int
    end_cursor: int
    step_size: int = 1
    metadata: dict[str, Any] = field(default_factory=dict)


@dataclass
class BatchWorkerConfig:
    """One worker's share of the items."""

    batch_id: str
    cursor_start: int
    cursor_end: int
    row_count: int
    worker_index: int
    total_workers: int

    @property
    def start_cursor(self) -> int:
        return self.cursor_start

    @property
    def end_cursor(self) -> int:
        return self.cursor_end

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


@dataclass
class BatchAnalyzerOutcome:
    cursor_configs: list[CursorConfig] = field(default_factory=list)
    total_items: int | None = None
    batch_metadata: dict[str, Any] = field(default_factory=dict)

    @classmethod
    def from_ranges(
        cls,
        ranges: Iterable[tuple[int, int]],
        step_size: int = 1,
        total_items: int | None = None,
        batch_metadata: _Fields = None,
    ) -> BatchAnalyzerOutcome:
        cursors = [CursorConfig(start, end, step_size) for start, end in ranges]
        return cls(cursors, total_items, dict(batch_metadata or {}))


class Splitting:
    create_batch_outcome_from_ranges = staticmethod(BatchAnalyzerOutcome.from_ranges)

    def create_cursor_config(
        self, start: int, end: int, step_size: int = 1, metadata: _Fields = None
    ) -> CursorConfig:
        return CursorConfig(start, end, step_size, dict(metadata or {}))

    def create_cursor_ranges(
        self, total_items: int, batch_size: int, step_size: int = 1, max_batches: int | None = None
    ) -> list[CursorConfig]:
        """Batches grow past `batch_size` if there would be more than `max_batches`, or than 50,000."""
        _require_count("total_items", total_items, least=0)
        if total_items == 0:
            return []
        _require_count("batch_size", batch_size, least=1)
        most = _MAX_BATCHES
        if max_batches:
            _require_count("max_batches", max_batches, least=1)
            most = min(most, max_batches)
        size = max(batch_size, -(-total_items // most))
        starts = range(0, total_items, size)
        return [CursorConfig(start, min(start + size, total_items), step_size) for start in starts]

    def create_cursor_configs(self, total_items: int, worker_count: int) -> list[BatchWorkerConfig]:
        """Equal shares for at most `worker_count` workers."""
        _require_count("worker_count", worker_count, least=1)
        cursors = self.create_cursor_ranges(total_items, 1, max_batches=worker_count)
        return [
            BatchWorkerConfig(
                _batch_id(index), it.start_cursor, it.end_cursor, _size(it), index, len(cursors)
            )
            for index, it in enumerate(cursors)
        ]

    def create_batch_outcome(
        self, total_items: int, batch_size: int, step_size: int = 1, batch_metadata: _Fields = None
    ) -> BatchAnalyzerOutcome:
        cursors = self.create_cursor_ranges(total_items, batch_size, step_size)
        return BatchAnalyzerOutcome(cursors, total_items, dict(batch_metadata or {}))

    def batch_analyzer_success(
        self,
        outcome: BatchAnalyzerOutcome | None = None,
        metadata: _Fields = None,
        worker_template_name: str = "batch_worker",
        cursor_configs: Sequence[CursorConfig | BatchWorkerConfig] | None = None,
        total_items: int | None = None,
        batch_metadata: _Fields = None,
    ) -> StepHandlerResult:
        """Creates an instance of the step `worker_template_name` for each cursor.

        Give an `outcome`, or its parts as keywords.
        """
        outcome = outcome or BatchAnalyzerOutcome()
        cursors = outcome.cursor_configs if cursor_configs is None else cursor_configs
        batch_metadata = batch_metadata or outcome.batch_metadata
        if not cursors:
            nothing = self.no_batches_outcome(batch_metadata.get("reason", "empty_dataset"), batch_metadata)
            return StepHandlerResult.success(nothing.result, metadata)
        counts = {
            "worker_count": len(cursors),
            "total_items": total_items or outcome.total_items or sum(map(_size, cursors)),
        }
        split = {
            "type": "create_batches",
            "worker_template_name": worker_template_name,
            "cursor_configs": [_cursor_json(index, cursor) for index, cursor in enumerate(cursors)],
            **counts,
        }
        result: dict[str, Any] = {"batch_processing_outcome": split, **counts}
        if batch_metadata:
            result["batch_metadata"] = batch_metadata
        return StepHandlerResult.success(result, metadata)

    def no_batches_outcome(self, reason: str, metadata: _Fields = None) -> StepHandlerResult:
        """Runs the worker once, as a placeholder. The keys of `metadata` join the result."""
        nothing = {"batch_processing_outcome": {"type": "no_batches"}, "reason": reason}
        return StepHandlerResult.success({**(metadata or {}), **nothing})


def _require_count(name: str, value: object, least: int) -> None:
    if not isinstance(value, int) or value < least:
        raise ValidationError(f"{name} must be a whole number of at least {least}, not {value!r}")


def _batch_id(index: int) -> str:
    return f"{index + 1:03}"


def _size(cursor: CursorConfig | BatchWorkerConfig) -> int:
    return cursor.end_cursor - cursor.start_cursor


def _cursor_json(index: int, cursor: CursorConfig | BatchWorkerConfig) -> dict[str, Any]:
    fields: dict[str, Any] = {
        "batch_id": cursor.batch_id if isinstance(cursor, BatchWorkerConfig) else _batch_id(index),
        "start_cursor": cursor.start_cursor,
        "end_cursor": cursor.end_cursor,
        "batch_size": _size(cursor),
    }
    if isinstance(cursor, CursorConfig):
        if cursor.step_size != 1:
            fields["step_size"] = cursor.step_size
        if cursor.metadata:
            fields["metadata"] = cursor.metadata
    return fields
