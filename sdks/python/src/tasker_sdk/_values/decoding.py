"""Reads JSON without dropping a number's digits."""

import json
from typing import Any, ClassVar
from weakref import WeakValueDictionary

# Any number of 15 digits survives the trip through a float.
_SAFE_LENGTH = 16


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
    number = float(text)
    if (len(text) <= _SAFE_LENGTH and number) or repr(number) == text:
        return number
    # Programs print a float in its shortest form, or as C does, with 17 digits.
    was_a_float = _digits(text) in (_digits(repr(number)), _digits(f"{number:.17g}"))
    return number if was_a_float else PreciseFloat(text)


def _digits(text: str) -> str:
    return text.lower().partition("e")[0].replace(".", "").strip("-0")


_decode = json.JSONDecoder(parse_float=_float).decode
