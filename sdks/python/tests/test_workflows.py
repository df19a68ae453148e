"""What a handler meets in a template that has `input`, `for_each`, `when` or `compensate`."""

from datetime import date, timedelta
from decimal import Decimal

import pytest
from fake_host import step
from pydantic import BaseModel

from tasker_sdk import Batchable, StepHandlerResult, depends_on, inputs, step_handler, step_inputs
from tasker_sdk.testing import run_handler, step_context


class Room(BaseModel):
    city: str
    night: date


ROME = {"city": "Rome", "night": "2030-05-01"}


def test_step_inputs_are_injected_apart_from_the_context():
    @step_handler("book")
    @inputs("guest")
    @step_inputs("city", "index")
    @step_inputs("floor")
    def book(guest, city, index, floor):
        return [guest, city, index, floor]

    outcome = run_handler(book, {"guest": "Ada", "city": "Oslo"}, step_inputs={"city": "Rome", "index": 0})
    assert outcome.result == {"result": ["Ada", "Rome", 0, None]}


def test_a_model_of_step_inputs_is_built_or_refused():
    @step_handler("book")
    @step_inputs(Room)
    def book(step_inputs):
        return step_inputs.night.year

    assert run_handler(book, step_config=ROME).result == {"result": 2030}
    refused = run_handler(book, ROME)
    assert (refused.error_type, refused.retryable) == ("validation_error", False)
    assert refused.error_message.startswith("The step's input is not a valid Room")


def test_one_name_cannot_come_from_two_places():
    with pytest.raises(TypeError, match="two arguments called 'city'"):
        step_handler("book")(inputs("city")(step_inputs("city")(lambda city: city)))


def test_a_list_of_results_is_built_item_by_item():
    @step_handler("total")
    @depends_on(rooms=("rooms", list[Room]))
    def total(rooms: list[Room]):
        return [room and room.night.year for room in rooms]

    def run(rooms):
        return run_handler(total, dependency_results={"rooms": rooms})

    assert [run([ROME, None]).result, run([]).result] == [{"result": [2030, None]}, {"result": []}]
    assert run([ROME, {}]).error_message.startswith("The result of rooms[1] is not a valid Room")
    assert run(ROME).error_message == "The result of rooms is not a list; ask for one Room"
    assert run(None).error_message.endswith("annotate the parameter as `list[Room] | None`")


def test_a_result_may_be_any_json():
    results = {"a_list": [{"n": 1}], "a_null": None, "a_text": "", "a_zero": 0, "b": False}
    context = step_context(dependency_results=results)

    assert {name: context.get_dependency_result(name) for name in results} == results
    assert [context.get_dependency_field(name, 0, "n") for name in results] == [1, None, None, None, None]
    assert context.get_all_dependency_results("a_") == [[{"n": 1}], "", 0]


def test_a_null_result_is_not_taken_for_a_withheld_one(host):
    host.serve("""
        from pydantic import BaseModel

        class Seat(BaseModel):
            row: int

        @step_handler("needs")
        @depends_on(seat=("flight", Seat))
        def needs(seat: Seat):
            return seat.row

        @step_handler("copes")
        @depends_on(seat=("flight", Seat))
        def copes(seat: Seat | None):
            return seat is None
    """)

    def run(name):
        others = {"steps": ["*"], "withheld": True, "reason": "is not among this step's `results`"}
        return host.call("step", step={**step(name, results={"flight": None}), "missing_results": [others]})

    assert run("copes")["result"] == {"result": True}
    refused = run("needs")
    assert (refused["error_type"], refused["retryable"]) == ("validation_error", False)
    assert refused["message"].startswith('There is no Seat to inject: step "flight" has the result null')


@pytest.mark.parametrize("split", [{"split": None}, {}])
def test_a_batchable_step_with_no_result_made_no_batches(split):
    context = step_context(dependency_results={**split, "part_000": {"no_op": True}})
    scenario = Batchable.detect_aggregation_scenario(context.dependency_results, "split", "part_")
    assert (scenario.is_no_batches, scenario.worker_count) == (True, 0)


def yield_after(delay):
    return run_handler(step_handler("poll")(lambda: StepHandlerResult.checkpoint_yield(0, 0, delay=delay)))


@pytest.mark.parametrize(
    ("delay", "seconds"), [(None, None), (0, 0), (Decimal("1.5"), 1.5), (timedelta(days=3650), 315_360_000)]
)
def test_a_checkpoint_may_ask_for_a_delay(delay, seconds):
    assert yield_after(delay).checkpoint.get("delay") == seconds


@pytest.mark.parametrize(
    "delay", [-1, timedelta(-1), float("nan"), float("inf"), timedelta(days=3651), 10**400, "5", True, [5]]
)
def test_a_delay_that_is_no_length_of_time_fails_the_step_for_good(delay):
    refused = yield_after(delay)
    assert not refused.retryable
    assert refused.error_message.startswith("delay must be seconds or a timedelta, from 0 to 3650 days")
