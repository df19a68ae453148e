import asyncio
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from functools import reduce
from types import MappingProxyType
from uuid import UUID

import pytest

from tasker_sdk import ErrorType, StepHandler, StepHandlerResult, errors, step_handler
from tasker_sdk.testing import run_handler


@dataclass
class Parcel:
    contents: object


class UnprintableError(Exception):
    def __str__(self):
        raise RuntimeError


class BareError(errors.PermanentError):
    def __init__(self):
        pass


def as_function(action):
    return run_handler(step_handler("function")(lambda: action()))


def as_class(action):
    class Handler(StepHandler):
        def call(self, context):
            return action()

    return run_handler(Handler)


def as_async_class(action):
    class Handler(StepHandler):
        async def call(self, context):
            return action()

    return run_handler(Handler)


@pytest.fixture(params=[as_function, as_class, as_async_class])
def run(request):
    return request.param


def raising(error):
    def action():
        raise error

    return action


def cycle():
    loop = {"items": []}
    loop["items"].append(loop)
    return loop


@pytest.mark.parametrize(
    ("value", "result"),
    [
        (None, {}),
        (0, {"result": 0}),
        ([1], {"result": [1]}),
        ({"success": False}, {"success": False}),
        (MappingProxyType({1: 2}), {"1": 2}),
        (Parcel([date(2030, 1, 2), Decimal("1.10")]), {"contents": ["2030-01-02", "1.10"]}),
        ({"id": UUID(int=0), "kind": ErrorType.TIMEOUT}, {"id": str(UUID(int=0)), "kind": "timeout"}),
        (StepHandlerResult.success({"a": 1}), {"a": 1}),
    ],
)
def test_a_returned_value_becomes_an_object(run, value, result):
    assert run(lambda: value) == StepHandlerResult(True, result)


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ({"a": [1, {2}]}, "result.a[1] is not JSON: it is of type set"),
        ({"a": Parcel(float("nan"))}, "result.a.contents is not JSON: it is NaN"),
        (cycle(), "result.items[0] is not JSON: it is a cycle"),
        ({"a": "\ud800"}, "result.a is not JSON: it has a lone surrogate"),
        ({"\ud800": 1}, "result is not JSON: it has the key '\\ud800'"),
        ({(1, 2): 1}, "result is not JSON: it has the key (1, 2)"),
        (StepHandlerResult.success({}, {"at": b""}), "metadata.at is not JSON: it is of type bytes"),
        (StepHandlerResult.checkpoint_yield({1}, 0), "cursor is not JSON: it is of type set"),
    ],
)
def test_what_is_not_json_fails_for_good_and_is_pointed_out(run, value, message):
    outcome = run(lambda: value)
    assert (outcome.error_type, outcome.retryable) == ("serialization_error", False)
    assert outcome.error_message.startswith(message)


def test_a_result_too_deep_or_too_large_for_the_pipe_is_refused(monkeypatch):
    deep = as_function(lambda: reduce(lambda inner, _: [inner], range(200_000), []))
    assert "nested over 128 deep" in deep.error_message
    assert as_function(lambda: "x" * 2**25).is_success
    monkeypatch.setattr("tasker_sdk._runtime.answers._MAX_LINE_BYTES", 2**25)
    assert "too large" in as_function(lambda: "x" * 2**25).error_message


@pytest.mark.parametrize(
    ("error", "error_type", "retryable", "message"),
    [
        (errors.NotFoundError("no card"), "permanent_error", False, "no card"),
        (errors.TimeoutError("slow"), "retryable_error", True, "slow"),
        (errors.TaskerError("over", retryable=False), "handler_error", False, "over"),
        (BareError(), "permanent_error", False, ""),
        (ValueError("odd\0\udc80"), "handler_error", True, "ValueError: odd\\0\\udc80"),
        (UnprintableError(), "handler_error", True, "UnprintableError"),
    ],
)
def test_errors_are_classified_alike_in_every_style(run, error, error_type, retryable, message):
    outcome = run(raising(error))
    assert (outcome.error_type, outcome.retryable, outcome.error_message) == (error_type, retryable, message)
    assert outcome.context == {"exception_class": type(error).__name__}
    assert "in action\n" in outcome.backtrace
    assert "/tasker_sdk/" not in outcome.backtrace


def test_a_stray_cancellation_is_a_failure_like_any_other(run):
    assert run(raising(asyncio.CancelledError())).context == {"exception_class": "CancelledError"}


def test_an_errors_details_reach_the_failure():
    details = {
        "error_code": 429,
        "retry_after": timedelta(minutes=1),
        "metadata": {"a": 1},
        "context": {"b": 2},
    }
    outcome = as_class(raising(errors.RateLimitError("slow down", **details)))
    assert (outcome.error_code, outcome.retry_after, outcome.metadata) == ("429", 60, {"a": 1})
    assert outcome.context == {"b": 2, "exception_class": "RateLimitError"}


def test_details_that_cannot_be_sent_do_not_hide_the_failure():
    error = errors.RetryableError("x" * 10**6, retry_after=float("inf"), metadata={"kept": 1, "tags": {1}})
    outcome = as_function(raising(error))
    assert (outcome.error_type, outcome.retryable, outcome.retry_after) == ("retryable_error", True, None)
    assert outcome.metadata == {"kept": 1, "tags": "metadata.tags is not JSON: it is of type set"}
    assert len(outcome.error_message) < 20_000


def test_a_returned_failure_is_retried_unless_it_says_otherwise():
    handler = StepHandler()
    assert as_class(lambda: handler.failure("no")) == StepHandlerResult(False, None, "no", "handler_error")
    refusal = as_class(lambda: handler.failure("no", ErrorType.VALIDATION_ERROR, False, {"a": 1}, "E1"))
    assert refusal == StepHandlerResult(False, None, "no", "validation_error", "E1", False, {"a": 1})
