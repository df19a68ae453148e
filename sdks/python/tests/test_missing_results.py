import pytest
from fake_host import step

BY_HAND = {"steps": ["review"], "withheld": False, "reason": "was resolved by hand, and has no result"}
BATCH = {"steps": ["part_*"], "withheld": True, "reason": "is in a batch of more than 100 instances"}
FAR = {"steps": ["*"], "withheld": True, "reason": "may be more than 50 steps back"}
CURSORS = {
    "steps": ["split"],
    "path": ["batch_processing_outcome", "cursor_configs"],
    "withheld": True,
    "reason": "made a batch of more than 100 instances",
}
SPLIT = {"batch_processing_outcome": {"type": "create_batches", "cursor_configs": []}, "total_items": 101}

HANDLERS = """
    from pydantic import BaseModel

    class Review(BaseModel):
        score: int

    class Total(BaseModel):
        total_items: int

    class Outcome(BaseModel):
        cursor_configs: list[dict] = []

    class Split(BaseModel):
        batch_processing_outcome: Outcome

    @step_handler("read")
    def read(context):
        names = {"c": context, "join": BatchAggregationScenario.detect}
        return {"it": eval(context.get_config("code"), globals(), names)}

    @step_handler("injected")
    @depends_on(part="part_007")
    async def injected(part):
        return part

    @step_handler("needs")
    @depends_on(review=("review", Review))
    def needs(review: Review):
        return review

    @step_handler("copes")
    @depends_on(review=("review", Review))
    def copes(review: Review | None):
        return review is None
"""


@pytest.fixture
def run(host):
    host.serve(HANDLERS)

    def run(name, *missing, code=None):
        fields = step(name, results={"split": SPLIT, "near_1": {"n": 1}}, initialization={"code": code})
        return host.call("step", step={**fields, "missing_results": missing})

    return run


def failure(answer):
    return answer.get("error_type"), answer.get("retryable"), answer.get("message")


def test_a_withheld_result_fails_every_way_of_reading_it(run):
    withheld = ("result_withheld", False, f'step "part_007" {BATCH["reason"]}')
    assert failure(run("injected", BATCH)) == withheld
    for code in (
        "c.get_dependency_result('part_007')",
        "c.get_dependency_field('part_007', 'n')",
        "c.dependency_results['part_007']",
        "c.dependency_results.get('part_007', {})",
        "'part_007' in c.dependency_results",
        "c.event.task_sequence_step['dependency_results'].get('part_007')",
    ):
        assert failure(run("read", BATCH, code=code)) == withheld, code
    assert run("read", BATCH, code="c.get_dependency_result('stranger')")["result"] == {"it": None}


def test_a_prefix_fails_if_it_could_match_what_was_withheld(run):
    def read(prefix, entry):
        answer = run("read", entry, code=f"c.get_all_dependency_results({prefix!r})")
        return answer.get("error_type") or answer["result"]["it"]

    assert [read(it, BATCH) for it in ("part_", "pa", "part_00", "")] == ["result_withheld"] * 4
    assert [read("near", BATCH), read("near", FAR), read("far", FAR)] == [
        *[[{"n": 1}]] * 2,
        "result_withheld",
    ]
    joined = run("read", CURSORS, BATCH, code="join(c.dependency_results, 'split', 'part_')")
    assert joined["error_type"] == "result_withheld"


def test_an_emptied_list_cannot_be_read_but_the_rest_of_its_result_can(run):
    cursors = "c.get_dependency_result('split')['batch_processing_outcome']['cursor_configs']"
    for code in (
        "c.get_dependency_field('split', 'batch_processing_outcome', 'cursor_configs')",
        "c.get_dependency_field('split', 'batch_processing_outcome', 'cursor_configs', 0)",
        f"len({cursors})",
        f"[it for it in {cursors}]",
        f"{cursors} == []",
        "c.get_dependency_result('split')",
        "c.get_dependency_result('split', Split)",
    ):
        answer = run("read", CURSORS, code=code)
        assert failure(answer) == ("result_withheld", False, f'step "split" {CURSORS["reason"]}'), code
    for code in (
        "c.get_dependency_field('split', 'total_items')",
        "c.get_dependency_result('split', Total).total_items",
    ):
        assert run("read", CURSORS, code=code)["result"] == {"it": 101}


def test_a_step_that_was_resolved_by_hand_reads_as_none_and_a_failure_says_so(run):
    message = 'step "review" was resolved by hand, and has no result'
    assert run("read", BY_HAND, FAR, code="c.get_dependency_result('review')")["result"] == {"it": None}
    assert run("copes", BY_HAND)["result"] == {"result": True}

    tripped = run("read", BY_HAND, code="c.get_dependency_result('review')['score']")
    assert failure(tripped) == (
        "handler_error",
        True,
        f"TypeError: 'NoneType' object is not subscriptable ({message})",
    )
    assert failure(run("needs", BY_HAND)) == (
        "validation_error",
        False,
        f"There is no Review to inject: {message}",
    )
    assert run("read", BY_HAND, code="join(c.dependency_results, 'review', 'part_')")["message"] == message
    assert run("read", BY_HAND, code="1 / 0")["message"] == "ZeroDivisionError: division by zero"
