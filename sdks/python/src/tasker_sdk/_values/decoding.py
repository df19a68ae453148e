"""Reads JSON without dropping a number's digits."""

import json
from typing import Any, ClassVar
from weakref import WeakValueDictionary

# The most that any program needs to print a float. A number with more was never one.
_FLOAT_DIGITS = 17


class PreciseFloat(float):
    """A number with more digits than a float has. It prints with all of them, and is sent on with them."""

    # While there is none, `encoding` need not look for them.
    in_use: ClassVar[WeakValueDictionary[int, "PreciseFloat"]] = WeakValueDictionary()

    def __init__(self, text: str) -> None:
        self._text = str(text)
        self.in_use[id(self)] = self

    def __repr__(self) -> str:
        return self._text

    def __reduce__(self) -> tuple[Any, ...]:
        return PreciseFloat, (self._text,)


def decode(text: str) -> Any:
    try:
        return _decode(text)
    except json.JSONDecodeError:
        raise
    except ValueError:
        # `int` refuses text of over 4,300 digits.
        from decimal import Decimal

        return json.loads(text, parse_float=_float, parse_int=lambda digits: int(Decimal(digits)))


def _float(text: str) -> float:
    # It runs for each number, so the cheaper tests come first.
    if len(text) <= _FLOAT_DIGITS + 1 or len(digits := text.replace(".", "").strip("-0")) <= _FLOAT_DIGITS:
        return float(text)
    return PreciseFloat(text) if len(digits.lower().partition("e")[0]) > _FLOAT_DIGITS else float(text)


_decode = json.JSONDecoder(parse_float=_float).decode
