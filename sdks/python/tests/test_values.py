import json
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from enum import Enum
from uuid import UUID

import numpy
import pandas
import pytest
from fake_host import step
from two_steps import send

FRAME = pandas.DataFrame({"n": [1, 2], "town": ["Leeds", None], "size": [0.5, None]})
DAY = "2030-01-02T00:00:00"


class Colour(Enum):
    RED = "red"


@dataclass
class Summary:
    total: object


def test_a_sum_of_a_column_is_a_number():
    assert send({"n": FRAME.n.sum()}).result == {"n": 3}


CONVERTED = {
    "bool": (numpy.bool_(False), False),
    "uint64": (numpy.uint64(2**64 - 1), 2**64 - 1),
    "float32": (numpy.float32(0.5), 0.5),
    "matrix": (numpy.eye(2, dtype=int), [[1, 0], [0, 1]]),
    "no dimensions": (numpy.array(7), 7),
    "texts": (numpy.array(["a"]), ["a"]),
    "masked": (numpy.ma.array([1, 2], mask=[0, 1]), [1, None]),
    "masked scalar": (numpy.ma.masked, None),
    "records": (numpy.array([(1, 0.5)], dtype=[("a", "i4"), ("b", "f8")]), [{"a": 1, "b": 0.5}]),
    "nanoseconds": (numpy.array([DAY, "NaT"], dtype="datetime64[ns]"), [f"{DAY}.000000000", None]),
    "timestamp": (pandas.Timestamp(f"{DAY}.000000001Z"), f"{DAY}.000000001+00:00"),
    "NaT": (pandas.NaT, None),
    "NA": (pandas.NA, None),
    "column": (FRAME["size"], [0.5, None]),
    "nullable ids": (pandas.Series([2**63 - 1, None], dtype="Int64"), [2**63 - 1, None]),
    "counts": (FRAME.n.value_counts(), {"1": 1, "2": 1}),
    "unique": (FRAME.town.unique(), ["Leeds", None]),
    "categories": (pandas.Categorical(["a", None]), ["a", None]),
    "columns": (FRAME.columns, ["n", "town", "size"]),
    "frame": (FRAME, [{"n": 1, "town": "Leeds", "size": 0.5}, {"n": 2, "town": None, "size": None}]),
    "by day": (pandas.Series([1], pandas.to_datetime([DAY])).to_dict(), {DAY: 1}),
    "in a dataclass": (Summary(Summary(FRAME.n.max())), {"total": {"total": 2}}),
    "keys": (
        {numpy.int64(1): 0, date(2030, 1, 2): 0, Colour.RED: 0, UUID(int=0): 0, None: 0},
        dict.fromkeys(["1", "2030-01-02", "red", str(UUID(int=0)), "null"], 0),
    ),
    "large": ([2**200, Decimal("0.1234567890123456789012")], [2**200, "0.1234567890123456789012"]),
}


@pytest.mark.parametrize("name", CONVERTED)
def test_a_value_with_a_json_meaning_gets_it(name):
    value, meaning = CONVERTED[name]
    assert json.dumps(send({"it": value}).result) == json.dumps({"it": meaning})


@pytest.mark.parametrize("value", [0, False, "", [], 0.0])
def test_a_falsy_result_is_kept(value):
    assert repr(send(value).result) == repr({"result": value})


def test_a_series_with_labels_is_an_object_and_an_array_is_not():
    assert send(FRAME[["n"]].sum()).result == {"n": 3}
    assert send(numpy.arange(2)).result == {"result": [0, 1]}


REFUSED = {
    "nan": (numpy.array([1, numpy.nan], dtype="float32"), "it[1] is not JSON: it is NaN; use None"),
    "records with nan": (FRAME[["size"]].to_dict("records"), "it[1].size is not JSON: it is NaN; use None"),
    "duration": (numpy.array([1], dtype="timedelta64[ns]"), "it[0] is not JSON: it is of type timedelta64"),
    "long double": (numpy.longdouble(1) / 3, "it is of type longdouble"),
    "complex": (numpy.complex64(1), "it is of type complex"),
    "grouped": (FRAME.groupby("town").sum(), "would lose its index; call reset_index()"),
    "filtered": (FRAME.n[FRAME.n > 1], "call tolist() or to_dict()"),
    "label twice": (pandas.Series([1, 2], ["a", "a"]), "a label twice"),
    "column twice": (FRAME[["n", "n"]], "two of its columns have one name"),
    "number and text": ({1: "a", "1": "b"}, 'it is not JSON: two of its keys become "1"'),
    "none and text": ({None: "a", "null": "b"}, 'two of its keys become "null"'),
    "enum and text": ({Colour.RED: "a", "red": "b"}, 'two of its keys become "red"'),
}


@pytest.mark.parametrize("name", REFUSED)
def test_a_value_that_would_change_is_refused(name):
    value, cause = REFUSED[name]
    outcome = send({"it": value})
    assert (outcome.error_type, outcome.retryable) == ("serialization_error", False)
    assert cause in outcome.error_message


NUMBERS = "[1234567890123456789,1.123456789012345678,99999999999999.99,1e-400,0.1,10.0,-0.0]"


def answer_for(host, name, number):
    """Neither side of this exchange passes through the test's own floats."""
    line = json.dumps({"type": "step", "id": 1, "step": step(name, {"n": "?"})}).replace('"?"', number)
    host.send_line(line)
    return host.receive_line()


def test_a_number_passes_through_with_all_its_digits(host):
    host.serve("""
        import copy

        @step_handler("echo")
        @inputs("n")
        def echo(n):
            return {"n": copy.deepcopy(n), "twice": n[1] * 2, "text": str(n[1])}
    """)
    expected = f'{{"n":{NUMBERS},"twice":2.2469135780246914,"text":"1.123456789012345678"}}'
    assert expected in answer_for(host, "echo", NUMBERS)


def test_a_float_that_c_printed_in_full_is_an_ordinary_float(host):
    host.serve('kinds = step_handler("kinds")(inputs("n")(lambda n: [type(it).__name__ for it in n]))')
    assert '["float","float"]' in answer_for(host, "kinds", "[0.10000000000000001,-1.0000000000000001e-05]")


@pytest.mark.parametrize("amount", ["1.123456789012345678", "99999999999999.99", "0.30000000000000003"])
def test_a_decimal_field_gets_all_of_a_numbers_digits(host, amount):
    host.serve("""
        import decimal, pydantic

        class Payment(pydantic.BaseModel, strict=True):
            amount: decimal.Decimal | None = pydantic.Field(alias="n")

        @step_handler("pay")
        @inputs(Payment)
        def pay(inputs):
            return inputs
    """)
    assert f'{{"amount":"{amount}"}}' in answer_for(host, "pay", amount)


def test_a_number_too_long_for_int_does_not_end_the_process(host):
    host.serve('step_handler_ = step_handler("last")(inputs("n")(lambda n: n % 10))')
    assert '{"result":7}' in answer_for(host, "last", "7" * 5000)
