"""Ancestors' results when the worker says that some are missing, so that none is missed in silence."""

from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

from ..errors import PermanentError, RetryableError


class ResultWithheldError(PermanentError):
    """A result exists, but a limit kept it from this step."""

    error_type = "result_withheld"


class ResultUnavailableError(RetryableError):
    """A deferred value could not be fetched."""

    error_type = "result_unavailable"


class IncompleteResults(dict[str, Any]):
    """`dependency_results`, which consults `missing_results` for each name that it lacks."""

    def __init__(self, results: dict[str, Any], missing: list[dict[str, Any]]) -> None:
        super().__init__(results)
        self._missing = missing
        # The messages for the results that the handler asked for, and that do not exist.
        self.absences: list[str] = []
        for entry in missing:
            if entry.get("path"):
                for name, envelope in results.items():
                    withhold_lists(name, envelope, [entry])

    def __missing__(self, name: str) -> NoReturn:
        self.explain(name)
        raise KeyError(name)

    def __contains__(self, name: object) -> bool:
        is_present = super().__contains__(name)
        if not is_present and isinstance(name, str):
            self.explain(name)
        return is_present

    def get(self, name: str, default: Any = None) -> Any:
        return self[name] if name in self else default  # noqa: SIM401 (this is `get`)

    def explain(self, name: str) -> str | None:
        """Why there is no result of that name, if the worker said. Raises if it was withheld."""
        reasons = (self._report(name, entry) for pattern, entry in self._reasons() if _matches(pattern, name))
        return next(reasons, None)

    def explain_prefix(self, prefix: str) -> str | None:
        """The same, for all the results whose names start with `prefix`."""
        has_match = any(name.startswith(prefix) for name in dict.keys(self))
        reasons = [
            self._report(f"{prefix}*" if pattern == "*" else pattern, entry)
            for pattern, entry in self._reasons()
            if (pattern.startswith(prefix) or (pattern.endswith("*") and _matches(pattern, prefix)))
            and not (pattern == "*" and has_match)
        ]
        return next(iter(reasons), None)

    def _reasons(self) -> Iterator[tuple[str, dict[str, Any]]]:
        return ((pattern, it) for it in self._missing if not it.get("path") for pattern in it["steps"])

    def _report(self, name: str, entry: dict[str, Any]) -> str:
        message = _message(name, entry)
        if entry["withheld"]:
            raise ResultWithheldError(message)
        if message not in self.absences:
            self.absences.append(message)
        return message


def withhold_lists(name: str, envelope: dict[str, Any], missing: list[dict[str, Any]]) -> None:
    """Puts a `WithheldList` in the place of each list that was emptied in this step's result."""
    for entry in missing:
        if entry.get("path") and any(_matches(pattern, name) for pattern in entry["steps"]):
            *parents, key = entry["path"]
            holder = envelope.get("result")
            for parent in parents:
                holder = holder.get(parent) if isinstance(holder, dict) else None
            if isinstance(holder, dict):
                holder[key] = WithheldList(_message(name, entry))


class WithheldList(Sequence[Any]):
    """Stands in for a list that was emptied. It is no `list`, since C code would read that as empty."""

    def __init__(self, message: str) -> None:
        self._message = message

    def refuse(self) -> NoReturn:
        raise ResultWithheldError(self._message)

    def __getitem__(self, _index: object) -> NoReturn:
        self.refuse()

    def __iter__(self) -> Iterator[Any]:
        self.refuse()

    def __len__(self) -> int:
        self.refuse()

    def __eq__(self, _other: object) -> bool:
        self.refuse()

    def __repr__(self) -> str:
        return f"<withheld: {self._message}>"


def _matches(pattern: str, name: str) -> bool:
    return name.startswith(pattern[:-1]) if pattern.endswith("*") else name == pattern


def _message(name: str, entry: dict[str, Any]) -> str:
    return f'step "{name}" {entry["reason"]}'
