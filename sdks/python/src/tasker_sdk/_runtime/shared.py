from typing import Any, ClassVar, TypeVar

_Self = TypeVar("_Self", bound="Shared")


class Shared:
    """A registry with one instance for the whole process."""

    _instance: ClassVar[Any] = None

    @classmethod
    def instance(cls: type[_Self]) -> _Self:
        shared: _Self = cls._instance or cls()
        cls._instance = shared
        return shared

    @classmethod
    def reset_instance(cls) -> None:
        cls._instance = None

    reset = reset_instance
