"""Results and input that the worker sends only when asked. Each is fetched as it is first read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import wraps
from typing import TYPE_CHECKING, Any

from .missing_results import IncompleteResults, withhold_lists

if TYPE_CHECKING:
    from _collections_abc import dict_keys

    from .._runtime.fetching import Fetcher

_Missing = list[dict[str, Any]]


class _InputOnFirstRead:
    """It has no `__set__`, so the object's own `input_data` hides it, whether fetched or assigned."""

    def __get__(self, holder: DeferrableInput | None, _owner: type | None = None) -> Any:
        if holder is None:
            raise AttributeError("input_data")
        fields = vars(holder)
        fetcher = holder._input_fetcher
        with fetcher.lock():
            if "input_data" not in fields:
                fields.setdefault("input_data", fetcher.input() or {})
        return fields["input_data"]


class DeferrableInput:
    """A base for the classes that give the task's context as `input_data`."""

    _input_fetcher: Fetcher

    if TYPE_CHECKING:
        input_data: dict[str, Any]
    else:
        input_data = _InputOnFirstRead()

    def _defer_input(self, fetcher: Fetcher) -> None:
        self._input_fetcher = fetcher
        del self.input_data

    def __getstate__(self) -> dict[str, Any]:
        """A copy has the input itself, since it may outlast the call."""
        state = {**vars(self), "input_data": self.input_data}
        state.pop("_input_fetcher", None)
        return state


class _DeferredEntry(Mapping[str, Any]):
    """What `DeferredResults` stores for an entry. Only C code that skips its methods gets to see one.

    It is no `dict`, so that such code either reads it through these methods, or refuses it.
    """

    __slots__ = ("fetcher", "fields", "missing", "name")

    def __init__(self, name: str, fields: dict[str, Any], fetcher: Fetcher, missing: _Missing) -> None:
        self.name = name
        self.fields = fields
        self.fetcher = fetcher
        self.missing = missing

    @property
    def is_fetched(self) -> bool:
        return "deferred" not in self.fields

    def read(self) -> dict[str, Any]:
        _fetch([self])
        return self.fields

    def __getitem__(self, key: str) -> Any:
        return self.read()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.read())

    def __len__(self) -> int:
        return len(self.read())

    def __repr__(self) -> str:
        return repr(self.read())

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (self.read(),)


def _fetch(entries: list[_DeferredEntry]) -> None:
    """In one request, for those that no other thread has fetched by then."""
    if not entries:
        return
    fetcher = entries[0].fetcher
    with fetcher.lock():
        if wanted := {it.name: it for it in entries if not it.is_fetched}:
            for entry, fetched in zip(wanted.values(), fetcher.results(list(wanted)), strict=True):
                withhold_lists(entry.name, fetched, entry.missing)
                entry.fields = {key: it for key, it in entry.fields.items() if key != "deferred"} | fetched


def _fetching_all(method: Callable[..., Any]) -> Any:
    @wraps(method)
    def fetch_and_call(results: DeferredResults, *arguments: Any) -> Any:
        results.fetch(dict.keys(results))
        return method(results, *arguments)

    return fetch_and_call


class DeferredResults(IncompleteResults):
    """`dependency_results`, when some are deferred. Every entry that it gives out is a whole, plain one."""

    def __init__(self, results: dict[str, Any], missing: _Missing, fetcher: Fetcher) -> None:
        super().__init__(results, missing)
        # How many were fetched for reads by name, since the names were listed. None until they are.
        self._walked: int | None = None
        for name, fields in results.items():
            if "deferred" in fields:
                self[name] = _DeferredEntry(name, fields, fetcher, missing)

    def fetch(self, names: Iterable[str]) -> None:
        """Gets those of `names` that are still deferred, in one request."""
        entries = {name: it for name in names if type(it := dict.get(self, name)) is _DeferredEntry}
        _fetch(list(entries.values()))
        for name, entry in entries.items():
            self[name] = entry.fields

    def __getitem__(self, name: str) -> Any:
        if type(entry := dict.__getitem__(self, name)) is not _DeferredEntry:
            return entry
        self.fetch(self._with_those_ahead(name))
        return entry.fields

    def _with_those_ahead(self, name: str) -> list[str]:
        """A handler that has listed the names may be walking through them, so each request doubles.

        It then makes few requests, and fetches at most twice as many results as it reads.
        """
        if self._walked is None:
            return [name]
        deferred = [other for other, it in dict.items(self) if type(it) is _DeferredEntry or other == name]
        start = deferred.index(name)
        names = (deferred[start:] + deferred[:start])[: self._walked or 1]
        self._walked += len(names)
        return names

    # Overriding this also makes `dict(…)`, `{**…}` and `|` read each entry through `__getitem__`.
    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    def keys(self) -> dict_keys[str, Any]:
        self._walked = self._walked or 0
        return super().keys()

    def pop(self, name: str, *default: Any) -> Any:
        self.fetch([name])
        return super().pop(name, *default)

    def setdefault(self, name: str, default: Any = None) -> Any:
        self.fetch([name])
        return super().setdefault(name, default)

    items = _fetching_all(dict.items)
    values = _fetching_all(dict.values)
    copy = _fetching_all(dict.copy)
    popitem = _fetching_all(dict.popitem)
    __eq__ = _fetching_all(dict.__eq__)
    __ne__ = _fetching_all(dict.__ne__)
    __repr__ = _fetching_all(dict.__repr__)

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy has the results themselves, since it may outlast the call."""
        return (IncompleteResults, (self.copy(), self._missing)) if self._missing else (dict, (self.copy(),))


def results_of(step: dict[str, Any], fetcher: Fetcher | None) -> dict[str, Any]:
    """A plain `dict`, unless some are deferred or missing."""
    results: dict[str, Any] = step["dependency_results"]
    missing = step.get("missing_results") or []
    if fetcher:
        for fields in results.values():
            if "deferred" in fields:
                return DeferredResults(results, missing, fetcher)
    return IncompleteResults(results, missing) if missing else results


def prefetch(results: Mapping[str, Any], names: Iterable[str]) -> None:
    """For a caller that is about to read all of `names`."""
    if type(results) is DeferredResults:
        results.fetch(names)


def names_in(results: Mapping[str, Any], prefix: str = "") -> list[str]:
    """Unlike a loop over `results`, it does not make later reads fetch ahead."""
    names = dict.keys(results) if isinstance(results, dict) else results
    return [name for name in names if name.startswith(prefix)]
