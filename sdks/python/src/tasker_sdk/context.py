"""What a handler receives."""

from __future__ import annotations

from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

from ._values import models
from ._values.deferred import DeferrableInput, names_in, prefetch, results_of
from ._values.missing_results import IncompleteResults, WithheldList

if TYPE_CHECKING:
    from uuid import UUID

    from ._runtime.fetching import Fetcher


class CheckpointAccessors:
    """Reads the step's latest checkpoint."""

    checkpoint: dict[str, Any] | None

    def has_checkpoint(self) -> bool:
        return self.checkpoint is not None

    @property
    def checkpoint_cursor(self) -> Any:
        return (self.checkpoint or {}).get("cursor")

    @property
    def checkpoint_items_processed(self) -> int:
        return int((self.checkpoint or {}).get("items_processed", 0))

    @property
    def accumulated_results(self) -> Any:
        return (self.checkpoint or {}).get("accumulated_results")


class StepContext(CheckpointAccessors, DeferrableInput):
    """One attempt at a step. For a test, make one with `tasker_sdk.testing.step_context`."""

    def __init__(self, step: dict[str, Any], _fetcher: Fetcher | None = None) -> None:
        self._step = step
        self.step_name: str = step["step_name"]
        self.namespace: str = step["namespace"]
        self.handler_name: str = step["handler"]["callable"]
        self.input_data: dict[str, Any] = step.get("input_data") or {}
        if _fetcher and step.get("input_deferred"):
            self._defer_input(_fetcher)
        self.step_config: dict[str, Any] = step["handler"]["initialization"] or {}
        self.step_inputs: dict[str, Any] = step["step_inputs"] or {}
        self.dependency_results: dict[str, dict[str, Any]] = results_of(step, _fetcher)
        self.retry_count: int = step["attempt"] - 1
        self.max_retries: int = step["max_attempts"]
        self.checkpoint = step["checkpoint"]

    @property
    def task_uuid(self) -> UUID:
        return self._uuid("task_uuid")

    @property
    def step_uuid(self) -> UUID:
        """The same on every attempt, so it serves as an idempotency key."""
        return self._uuid("step_uuid")

    @property
    def correlation_id(self) -> UUID:
        return self._uuid("correlation_id")

    def get_input(self, key: str) -> Any:
        return self.input_data.get(key)

    def get_input_or(self, key: str, default: Any = None) -> Any:
        """An explicit null gives the default too."""
        value = self.input_data.get(key)
        return default if value is None else value

    def get_config(self, key: str) -> Any:
        return self.step_config.get(key)

    def get_dependency_result(self, step_name: str, model: type | None = None) -> Any:
        """None if there is none. With `model`, it is built as `@depends_on` would build it."""
        results = self.dependency_results
        envelope = results.get(step_name, {})
        if model is None:
            return envelope.get("result")
        if not models.is_known(models.item_model(model), "model_validate"):
            raise TypeError(f"{model!r} has no `model_validate`; to read a dataclass, use @depends_on")
        return models.from_result(model, step_name, envelope)

    def get_dependency_field(self, step_name: str, *path: str | int) -> Any:
        """Follows keys and list positions into an ancestor's result. None if any is missing."""
        value = self.get_dependency_result(step_name)
        for key in path:
            if isinstance(value, dict):
                value = value.get(key)
            elif isinstance(value, list) and isinstance(key, int) and -len(value) <= key < len(value):
                value = value[key]
            else:
                return None
            if isinstance(value, WithheldList):
                value.refuse()
        return value

    def get_dependency_result_keys(self) -> list[str]:
        return list(self.dependency_results)

    def get_all_dependency_results(self, prefix: str) -> list[Any]:
        if isinstance(self.dependency_results, IncompleteResults):
            self.dependency_results.explain_prefix(prefix)
        names = names_in(self.dependency_results, prefix)
        prefetch(self.dependency_results, names)
        return [result for result in map(self.get_dependency_result, names) if result is not None]

    def is_retry(self) -> bool:
        return self.retry_count > 0

    def is_last_retry(self) -> bool:
        return self.retry_count >= self.max_retries - 1

    @property
    def event(self) -> SimpleNamespace:
        """The step in upstream's raw form, for handlers that read `context.event.task_sequence_step`."""
        step = self._step
        ids = {name: step[name] for name in ("task_uuid", "step_uuid", "correlation_id")}
        task = {
            "task": {
                "task_uuid": step["task_uuid"],
                "correlation_id": step["correlation_id"],
                "context": self.input_data,
            },
            "namespace_name": self.namespace,
            "task_name": step["task_name"],
            "task_version": step["task_version"],
        }
        workflow_step = {
            "workflow_step_uuid": step["step_uuid"],
            "name": self.step_name,
            "inputs": self.step_inputs,
            "attempts": self.retry_count,
            "max_attempts": self.max_retries,
            "checkpoint": self.checkpoint,
        }
        definition = {key: step[key] for key in ("handler", "timeout_seconds")} | {"name": self.step_name}
        return SimpleNamespace(
            **ids,
            task_sequence_step={
                "task": task,
                "workflow_step": workflow_step,
                "dependency_results": self.dependency_results,
                "step_definition": definition,
            },
        )

    def _uuid(self, field: str) -> UUID:
        # Most handlers read no id, and so never pay for the import or the parsing.
        from uuid import UUID

        return UUID(self._step[field])
