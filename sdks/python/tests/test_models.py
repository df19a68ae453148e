import dataclasses
from collections import deque
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal
from enum import Enum
from typing import Annotated, Any, Generic, Literal, TypeVar
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy
import pandas
import pydantic
import pytest
from fake_host import step
from pydantic import (
    AliasChoices,
    AliasGenerator,
    AliasPath,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    Json,
    PlainSerializer,
    RootModel,
    SecretStr,
    computed_field,
    field_serializer,
    field_validator,
    model_validator,
)
from pydantic.alias_generators import to_camel, to_pascal
from two_steps import arrival, injected, receive, send
from typing_extensions import TypeAliasType, TypedDict

from tasker_sdk import depends_on
from tasker_sdk.testing import step_context

Item = TypeVar("Item")
NOON = datetime(2030, 1, 2, 12, tzinfo=timezone.utc)


class Booking(BaseModel):
    seat: str = Field("economy", alias="seatClass")


BUSINESS = Booking(seatClass="business")


class Camel(BaseModel):
    model_config = ConfigDict(alias_generator=to_camel, extra="forbid")


class TwoAliases(BaseModel):
    model_config = ConfigDict(serialize_by_alias=True)
    size: int = Field(0, validation_alias="in", serialization_alias="out")


class TwoGenerators(BaseModel):
    model_config = ConfigDict(
        alias_generator=AliasGenerator(validation_alias=to_camel, serialization_alias=to_pascal),
        serialize_by_alias=True,
    )
    row_count: int = 0


class Paths(BaseModel):
    first: str = Field("", validation_alias=AliasPath("names", 0))
    town: str = Field("", validation_alias=AliasChoices(AliasPath("address", "town"), "city"))


class Swapped(BaseModel):
    left: int = Field(0, alias="right")
    right: int = Field(0, alias="left")


class Chained(BaseModel, populate_by_name=True):
    a: int = Field(0, alias="b")
    b: int = Field(0, alias="c")


class Colour(Enum):
    RED = 1


class Strict(BaseModel, strict=True):
    at: datetime
    took: timedelta
    price: Decimal
    key: UUID
    colour: Colour
    pair: tuple[int, date]
    tags: frozenset[str]
    by_day: dict[int, bytes]


class StrictWithValidator(BaseModel, strict=True):
    day: date
    count: int = 0

    @model_validator(mode="before")
    @classmethod
    def look(cls, data):
        return data


class Line(Camel):
    unit_price: Decimal

    @computed_field
    def with_tax(self) -> Decimal:
        return self.unit_price * 2


class Open(BaseModel, extra="allow"):
    size: int

    @computed_field
    def double(self) -> int:
        return self.size * 2


class Card(Camel):
    pay_kind: Literal["card"] = "card"
    reference: str = Field("", alias="cardNumber")


class Bank(Camel):
    pay_kind: Literal["bank"] = "bank"
    reference: str = Field("", alias="iban")


class Leg(TypedDict):
    leg_booking: Booking


class Order(Camel):
    order_lines: list[Line]
    by_name: dict[str, Booking | None]
    paid_by: Annotated[Card | Bank, Field(discriminator="pay_kind")]
    either: list[Line] | list[Booking]
    queued: deque[Booking]
    first_leg: Leg
    aliased: TypeAliasType("Seats", tuple[int, Booking])


class Tree(Camel):
    node_name: str = ""
    sub_trees: list["Tree"] = []
    later: "Later | None" = None


class Later(Camel):
    some_count: int = 0


class Page(BaseModel, Generic[Item]):
    items: list[Item]


class OwnConstructor(Booking):
    def __init__(self, **fields):
        super().__init__(**fields)


class Embedded(BaseModel):
    numbers: Json[list[int]]
    more: Json[dict] | None = None


class Unbounded(BaseModel, ser_json_inf_nan="strings"):
    limit: float


class Binary(BaseModel, ser_json_bytes="base64", val_json_bytes="base64"):
    data: bytes


class Loose(BaseModel):
    value: Any


@dataclasses.dataclass
class Stop:
    day: date
    fare: Decimal


@dataclasses.dataclass
class Trip:
    stops: list[Stop]
    booking: Booking
    colour: Colour


@pydantic.dataclasses.dataclass
class Ticket:
    seat: str = Field("economy", alias="seatClass")


EQUAL = {
    "alias": BUSINESS,
    "two aliases": TwoAliases(**{"in": 3}),
    "two generators": TwoGenerators(rowCount=3),
    "paths and choices": Paths(names=["Ada"], address={"town": "Leeds"}),
    "swapped aliases": Swapped(left=1, right=2),
    "chained aliases": Chained(b=1, c=2),
    "strict": Strict(
        at=NOON,
        took=timedelta(seconds=1.5),
        price=Decimal("1.123456789012345678901"),
        key=UUID(int=7),
        colour=Colour.RED,
        pair=(1, NOON.date()),
        tags=frozenset("ab"),
        by_day={1: b"x"},
    ),
    "strict with a validator": StrictWithValidator(day=NOON.date()),
    "computed and forbidden": Line(unitPrice="1.10"),
    "computed and allowed": Open(size=2, more=[1]),
    "nested": Order(
        orderLines=[Line(unitPrice=1)],
        byName={"ada": BUSINESS, "bob": None},
        paidBy=Bank(iban="GB1"),
        either=[BUSINESS],
        queued=[BUSINESS],
        firstLeg={"legBooking": BUSINESS},
        aliased=(1, BUSINESS),
    ),
    "recursive": Tree(subTrees=[Tree(nodeName="leaf", later=Later(someCount=1))]),
    "generic": Page[Booking](items=[BUSINESS]),
    "own constructor": OwnConstructor(seatClass="business"),
    "root list": RootModel[list[Booking]]([BUSINESS]),
    "root map": RootModel[dict[str, int]]({"result": 1}),
    "root zero": RootModel[int](0),
    "json text": Embedded(numbers="[1]", more="{}"),
    "infinity as text": Unbounded(limit=float("inf")),
    "base64": Binary(data=b"\xff"),
    "numpy in any": Loose(value={"n": numpy.int64(3)}),
    "dataclass": Trip([Stop(NOON.date(), Decimal("1.10"))], BUSINESS, Colour.RED),
    "pydantic dataclass": Ticket(seatClass="business"),
}


@pytest.mark.parametrize("name", EQUAL)
def test_a_model_arrives_equal(name):
    assert arrival(EQUAL[name]) == EQUAL[name]


def test_an_aliased_model_crosses_the_pipe_and_keeps_its_stored_keys(host):
    host.serve("""
        from pydantic import BaseModel, Field

        class Booking(BaseModel):
            seat: str = Field("economy", alias="seatClass")

        @step_handler("book")
        def book():
            return Booking(seatClass="business")

        @step_handler("board")
        @depends_on(booking=("book", Booking))
        def board(booking):
            return booking.seat
    """)
    booked = host.run("book")
    assert (booked["result"], booked["metadata"]) == ({"seat": "business"}, {})
    board = step("board", results={"book": booked["result"]})
    assert host.call("step", step=board)["result"] == {"result": "business"}


def test_a_result_that_was_written_by_alias_is_read_too():
    assert receive({"seatClass": "business"}, Booking) == BUSINESS
    assert receive({"seatClass": "business", "seat": "other"}, Booking) == BUSINESS

    class Sized(BaseModel):
        size: int = Field(0, serialization_alias="out")

    assert receive({"out": 3}, Sized) == Sized(size=3)


def test_models_inside_a_map_are_read_by_a_model_of_that_map():
    class Both(BaseModel):
        outward: Booking
        line: Line

    both = {"outward": BUSINESS, "line": Line(unitPrice=1)}
    assert arrival(both, Both) == Both(**both)


def test_an_enum_that_pydantic_left_unconverted_is_no_loss():
    class Paint(BaseModel, use_enum_values=True):
        colour: Colour = Colour.RED

    assert arrival(Paint()) == Paint(colour=1)


def test_a_class_handler_can_ask_for_a_model():
    context = step_context(dependency_results={"book": BUSINESS})
    assert context.get_dependency_result("book", Booking) == BUSINESS
    assert context.get_dependency_result("other", Booking) is None


def test_a_dataclass_whose_field_cannot_be_passed_to_it_does_not_arrive_with_the_default():
    @dataclasses.dataclass
    class Job:
        tries: int = dataclasses.field(init=False, default=0)

    job = Job()
    job.tries = 7
    with pytest.raises(TypeError, match="use @depends_on"):
        step_context(dependency_results={"send": job}).get_dependency_result("send", Job)
    depends_on(job=("send", Job))
    assert "Job.tries did not survive" in arrival(job).error_message


def test_a_strict_model_still_refuses_a_result_of_the_wrong_type():
    refused = receive({"day": "2030-01-02", "count": "5"}, StrictWithValidator)
    assert (refused.error_type, refused.retryable) == ("validation_error", False)


class Account(BaseModel):
    user: str
    password: SecretStr


class Excluded(BaseModel):
    cost: int = Field(0, exclude=True)


class Pet(BaseModel):
    name: str


class Dog(Pet):
    breed: str


class Owner(BaseModel):
    pets: list[Pet]


class Cents(BaseModel):
    amount: int

    @field_validator("amount")
    @classmethod
    def from_pounds(cls, pounds):
        return pounds * 100


class Rounded(BaseModel):
    rate: float

    @field_serializer("rate")
    def shorten(self, rate):
        return round(rate, 1)


class OneWay(BaseModel, ser_json_bytes="base64"):
    data: bytes


class Timed(BaseModel):
    at: datetime


class Measured(BaseModel):
    size: float
    data: bytes = b""


ACCOUNT = Account(user="ada", password="hunter2")
UNEQUAL = {
    "secret": (ACCOUNT, "Account.password did not survive as JSON: it is a secret"),
    "excluded": (Excluded(cost=5), "Excluded.cost did not survive as JSON"),
    "nested": (Page[Excluded](items=[Excluded(cost=5)]), "Excluded.cost did not survive as JSON"),
    "subclass": (Owner(pets=[Dog(name="Rex", breed="pug")]), "sent as Dog and would be read as Pet"),
    "validator": (Cents(amount=1), "Cents.amount did not survive as JSON"),
    "serializer": (Rounded(rate=0.25), "Rounded.rate did not survive as JSON"),
    "one-way base64": (OneWay(data=b"a"), "OneWay.data did not survive as JSON"),
    "date or text": (RootModel[str | datetime](NOON), "sent as datetime and would be read as str"),
    "secret in any": (Loose(value=(SecretStr("hunter2"),)), "Loose.value did not survive as JSON"),
    "nanoseconds": (Timed(at=pandas.Timestamp(1)), "Timed.at did not survive as JSON"),
    "nan in any": (Loose(value=[float("nan")]), "Loose.value holds nan"),
    "infinity": (Measured(size=float("inf")), "result.size is not JSON: it is Infinity"),
    "bytes": (Measured(size=0, data=b"\xff"), "utf-8"),
}


@pytest.mark.parametrize("name", UNEQUAL)
def test_a_model_that_cannot_arrive_equal_fails_a_step_that_says_why(name):
    model, cause = UNEQUAL[name]
    failure = arrival(model)
    assert getattr(failure, "retryable", failure) is False
    assert cause in failure.error_message


def test_a_field_with_no_type_arrives_as_json_as_any_map_does():
    sent = Loose(value={"at": NOON, "pair": (1, UUID(int=0)), "by_id": {7: BUSINESS}})
    assert arrival(sent).value == send(sent).result["value"]


def test_a_field_whose_class_cannot_be_compared_arrives():
    class Money:
        def __init__(self, cents):
            self.cents = cents

    class Scored(BaseModel, arbitrary_types_allowed=True):
        scores: Annotated[numpy.ndarray, BeforeValidator(numpy.array), PlainSerializer(numpy.ndarray.tolist)]
        prize: Annotated[Money, BeforeValidator(Money), PlainSerializer(lambda it: it.cents)]

    arrived = arrival(Scored(scores=[1, 2], prize=5))
    assert (arrived.scores.tolist(), arrived.prize.cents) == ([1, 2], 5)


def test_checking_a_model_does_not_change_what_is_stored():
    class Audited(Loose):
        @model_validator(mode="after")
        def note(self):
            self.value.append("seen")
            return self

    assert send(Audited(value=[])).result == {"value": ["seen"]}


def test_a_model_of_an_early_pydantic_2_arrives(monkeypatch):
    class Early(Line):
        pass

    monkeypatch.setattr(BaseModel, "model_computed_fields", property(lambda _: {}))
    assert arrival(Early(unitPrice=1)) == Early(unitPrice=1)


def test_a_time_in_the_hour_that_clocks_repeat_arrives():
    class Shift(Timed, strict=True):
        pass

    repeated = datetime(2030, 10, 27, 1, 30, fold=1, tzinfo=ZoneInfo("Europe/London"))
    assert arrival(Shift(at=repeated)).at.timestamp() == repeated.timestamp()


def test_a_subclass_that_is_defined_late_is_noticed():
    class Cat(BaseModel):
        name: str

    class Home(BaseModel):
        cat: Cat

    assert arrival(Home(cat=Cat(name="Tom"))).cat.name == "Tom"

    class Tabby(Cat):
        stripes: int

    assert "sent as Tabby" in arrival(Home(cat=Tabby(name="Tom", stripes=9))).error_message


def test_a_lost_field_fails_only_a_step_that_would_read_it():
    class User(BaseModel):
        user: str

    class Login(BaseModel):
        password: str

    class Wrapper(BaseModel):
        account: Account

    sent = send(ACCOUNT)
    assert sent.result == {"user": "ada", "password": "**********"}
    assert "hunter2" not in repr(sent)
    assert receive(sent, User) == User(user="ada")
    assert "it is a secret" in receive(sent, Login).error_message
    assert "it is a secret" in arrival({"account": ACCOUNT}, Wrapper).error_message
    assert arrival(Excluded()) == Excluded()


def test_a_mask_that_was_stored_with_no_note_is_not_taken_for_the_secret():
    assert "only its mask" in receive({"user": "ada", "password": "**********"}, Account).error_message


@pytest.mark.filterwarnings("ignore:Core Pydantic V1")
def test_a_pydantic_1_model_arrives_equal_or_fails():
    from pydantic import v1

    class Old(v1.BaseModel):
        seat: str = v1.Field("economy", alias="seatClass")
        fare: Decimal = Decimal(0)
        cost: int = v1.Field(0, exclude=True)

    old = Old(seatClass="business", fare="1.123456789012345678901")
    assert arrival(old) == old
    assert injected(Old, {"seatClass": "first"}).seat == "first"
    assert "Old.cost did not survive" in arrival(Old(cost=5)).error_message


@pytest.mark.parametrize(
    ("model", "task_context"),
    [
        (Booking, {"seatClass": "business", "other": 1}),
        (TwoAliases, {"in": 3}),
        (Paths, {"names": ["Ada"], "city": "Leeds"}),
        (StrictWithValidator, {"day": NOON.date(), "count": "5"}),
        (Strict, EQUAL["strict"].model_dump(mode="json")),
        (Open, {"size": 1, "more": 2}),
        (Line, {"unitPrice": "1.10", "typo": 1}),
        (Line, {"unit_price": "1.10"}),
        (Pet, {}),
        (RootModel[dict[str, int]], {"a": 1}),
        (Stop, {"day": "2030-01-02", "fare": "1.10"}),
    ],
)
def test_inputs_follow_the_models_own_settings_as_json_does(model, task_context):
    got = injected(model, task_context)
    try:
        expected = pydantic.TypeAdapter(model).validate_json(
            pydantic.TypeAdapter(Any).dump_json(task_context)
        )
    except pydantic.ValidationError as error:
        expected = f"The task's context is not a valid {model.__name__}: {error}"
    assert getattr(got, "error_message", got) == expected


def test_a_missing_input_is_none_if_its_field_allows_that():
    class Note(BaseModel):
        text: str | None

    assert injected(Note, {}) == Note(text=None)
