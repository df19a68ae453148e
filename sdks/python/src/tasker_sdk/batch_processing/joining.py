"""For the `deferred_convergence` step, which gathers the instances' results."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from .._values.deferred import names_in, prefetch
from .._values.missing_results import IncompleteResults
from ..errors import ConfigurationError
from ..result import StepHandlerResult

_Results = dict[str, dict[str, Any]]

_MAX_ERRORS_LISTED = 100
_PLACEHOLDER_SUFFIX = "_000"


@dataclass
class BatchAggregationScenario:
    """What the batchable step decided, and each instance's result by its step's name."""

    is_no_batches: bool
    batchable_result: dict[str, Any]
    batch_results: _Results
    worker_count: int

    @classmethod
    def detect(
        cls, dependency_results: Mapping[str, Any], batchable_step_name: str, batch_worker_prefix: str
    ) -> BatchAggregationScenario:
        incomplete = dependency_results if isinstance(dependency_results, IncompleteResults) else None
        names = [
            name
            for name in names_in(dependency_results)
            if name == batchable_step_name or name.startswith(batch_worker_prefix)
        ]
        prefetch(dependency_results, names)
        workers = {name: dependency_results[name].get("result") or {} for name in names}
        split = workers.pop(batchable_step_name, None)
        # It was skipped, was resolved by hand, or had a failure that is tolerated.
        if not split and len(workers) == 1 and next(iter(workers)).endswith(_PLACEHOLDER_SUFFIX):
            return cls(True, {}, {}, 0)
        if split is None:
            raise ConfigurationError(
                (incomplete is not None and incomplete.explain(batchable_step_name))
                or f"The batchable step {batchable_step_name} is not an ancestor of this step"
            )
        outcome = split.get("batch_processing_outcome", {})
        cursors = outcome.get("cursor_configs")
        if outcome.get("type") == "no_batches" or (isinstance(cursors, list) and not cursors):
            return cls(True, split, {}, 0)
        absence = incomplete is not None and incomplete.explain_prefix(batch_worker_prefix)
        if not workers:
            raise ConfigurationError(
                absence
                or f"{batchable_step_name} made batches, but no ancestor is called {batch_worker_prefix}*"
            )
        return cls(False, split, workers, len(workers))

    def no_batches(self) -> bool:
        return self.is_no_batches


class Joining:
    detect_aggregation_scenario = staticmethod(BatchAggregationScenario.detect)

    def aggregate_batch_worker_results(
        self,
        scenario: BatchAggregationScenario,
        zero_metrics: Mapping[str, Any] | None = None,
        aggregation_fn: Callable[[_Results], Mapping[str, Any]] | None = None,
    ) -> StepHandlerResult:
        """What `aggregation_fn` makes of the instances' results, or `zero_metrics` if there were none."""
        if scenario.is_no_batches:
            return self.no_batches_aggregation_result(zero_metrics)
        results = scenario.batch_results
        totals = aggregation_fn(results) if aggregation_fn else {"batch_results": results}
        return StepHandlerResult.success(
            {**totals, "worker_count": scenario.worker_count, "scenario": "with_batches"}
        )

    def no_batches_aggregation_result(
        self, zero_metrics: Mapping[str, Any] | None = None
    ) -> StepHandlerResult:
        return StepHandlerResult.success(
            {**(zero_metrics or {}), "worker_count": 0, "scenario": "no_batches"}
        )

    @staticmethod
    def aggregate_worker_results(worker_results: Iterable[Mapping[str, Any] | None]) -> dict[str, Any]:
        """Adds up results that `batch_worker_success` made, and lists the first 100 errors."""
        results = [result for result in worker_results if result is not None]
        totals = {
            f"total_{count}": sum(result.get(f"items_{count}", 0) for result in results)
            for count in ("processed", "succeeded", "failed", "skipped")
        }
        errors = [error for result in results for error in result.get("errors") or ()]
        return {
            **totals,
            "batch_count": len(results),
            "success_rate": totals["total_succeeded"] / (totals["total_processed"] or 1),
            "errors": errors[:_MAX_ERRORS_LISTED],
            "error_count": len(errors),
        }
