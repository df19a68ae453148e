"""Whatever its aliases, strictness and nesting, a model arrives equal."""

import os
from datetime import date, datetime, time, timedelta, timezone
from decimal import Decimal
from enum import Enum
from typing import Annotated, NamedTuple
from uuid import UUID

from hypothesis import HealthCheck, given, seed, settings
from hypothesis import strategies as st
from pydantic import AfterValidator, AliasChoices, AliasPath, Field, computed_field, create_model
from pydantic.alias_generators import to_camel, to_pascal
from two_steps import arrival

NAMES = ["id", "seat_class", "total_due", "made_at"]
DECIMALS = st.decimals(allow_nan=False, allow_infinity=False)
ZONES = st.sampled_from([None, timezone.utc, timezone(timedelta(hours=5, minutes=30))])


class Kind(NamedTuple):
    annotation: object
    values: st.SearchStrategy


Colour = Enum("Colour", {"RED": "red", "GREEN": 2})
DATES_AND_DECIMALS = st.sampled_from(
    [Kind(Decimal, DECIMALS), Kind(date, st.dates()), Kind(datetime, st.datetimes(timezones=ZONES))]
)
SCALARS = DATES_AND_DECIMALS | st.sampled_from(
    [
        Kind(int, st.integers()),
        Kind(bool, st.booleans()),
        Kind(str, st.text(st.characters(exclude_categories=["Cs"]), max_size=5)),
        Kind(float, st.floats(allow_nan=False, allow_infinity=False)),
        Kind(time, st.times()),
        Kind(timedelta, st.timedeltas(timedelta(days=-999), timedelta(days=999))),
        Kind(UUID, st.uuids()),
        Kind(Colour, st.sampled_from(Colour)),
        Kind(frozenset[date], st.frozensets(st.dates(), max_size=2)),
        Kind(Annotated[int, AfterValidator(abs)], st.integers()),
    ]
)
# Never empty, since `[]` would also be an empty set.
FLAGS = Annotated[list[bool], Field(min_length=1)]
CONFIGS = st.fixed_dictionaries(
    {},
    optional={
        "strict": st.just(True),
        "extra": st.sampled_from(["forbid", "allow"]),
        "alias_generator": st.sampled_from([to_camel, to_pascal]),
        "populate_by_name": st.just(True),
        "serialize_by_alias": st.just(True),
    },
)


def aliases(name, borrowed):
    """`borrowed` may be the name of another field."""
    return st.sampled_from(
        [
            {},
            {"alias": f"{name}-alias"},
            {"validation_alias": f"{name}-in"},
            {"serialization_alias": f"{name}-out"},
            {"validation_alias": f"{name}-in", "serialization_alias": f"{name}-out"},
            {"validation_alias": AliasPath(f"{name}-path", 0)},
            {"validation_alias": AliasChoices(AliasPath(f"{name}-path", "key"), f"{name}-choice")},
        ]
        if borrowed is None
        else [{"alias": borrowed}]
    )


@st.composite
def field_kinds(draw, depth):
    annotation, values = draw(st.one_of(SCALARS, models(depth - 1)) if depth else SCALARS)
    return draw(
        st.sampled_from(
            [
                Kind(annotation, values),
                Kind(annotation | None, st.none() | values),
                Kind(list[annotation], st.lists(values, max_size=2)),
                Kind(annotation | FLAGS, values | st.lists(st.booleans(), min_size=1, max_size=2)),
                Kind(dict[int, annotation], st.dictionaries(st.integers(), values, max_size=2)),
                Kind(tuple[int, annotation], st.tuples(st.integers(), values)),
                Kind(dict[str, annotation], st.dictionaries(st.sampled_from(NAMES), values, max_size=2)),
            ]
        )
    )


@st.composite
def models(draw, depth):
    names = draw(st.lists(st.sampled_from(NAMES), min_size=1, max_size=3, unique=True))
    borrowed = draw(st.just([None] * len(names)) | st.permutations(names))
    kinds = {name: draw(field_kinds(depth)) for name in names}
    fields = {}
    for name, other in zip(names, borrowed, strict=True):
        # A default is what would hide a value that did not arrive.
        default = draw(st.sampled_from([..., None]))
        fields[name] = (kinds[name].annotation, Field(default, **draw(aliases(name, other))))
    computed = {"is_set": computed_field(property(lambda _: True), return_type=bool)}
    members = draw(st.sampled_from([{}, computed]))
    model = create_model(f"Level{depth}", __config__=draw(CONFIGS), __validators__=members, **fields)
    values = st.fixed_dictionaries({name: kind.values for name, kind in kinds.items()})
    return Kind(model, values.map(lambda it: model.model_validate(it, by_name=True, by_alias=False)))


# For a longer run: MODEL_EXAMPLES=5000 MODEL_SEED=2 make test
@seed(int(os.environ.get("MODEL_SEED", 1)))
@settings(
    max_examples=int(os.environ.get("MODEL_EXAMPLES", 200)),
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
@given(models(depth=2).flatmap(lambda kind: kind.values))
def test_a_generated_model_arrives_equal(model):
    assert arrival(model) == model
