"""Asks the worker for the values that it left out of a call."""

import os
import socket
import threading
from collections.abc import Iterator
from typing import Any, BinaryIO

from .._values.decoding import decode
from .._values.encoding import encode
from .._values.missing_results import ResultUnavailableError

# The line before a value, and the value.
_Answer = tuple[dict[str, Any], Any]


class Fetcher:
    """For one call. Each request has a connection of its own, so any thread or fork can make one."""

    def __init__(self, path: str, call_id: int) -> None:
        self._path = path
        self._call_id = call_id
        self._locks: dict[int, threading.RLock] = {}

    def lock(self) -> threading.RLock:
        """Held to fetch a value only once. A fork has its own, since it lacks the thread that held this."""
        return self._locks.setdefault(os.getpid(), threading.RLock())

    def input(self) -> Any:
        [(_, value)] = self._request({"input": True}, ["The task's context"])
        return value

    def results(self, names: list[str]) -> Iterator[dict[str, Any]]:
        """The fields that each one's entry lacks."""
        subjects = [f'The result of step "{name}"' for name in names]
        for head, value in self._request({"results": names}, subjects):
            yield {"result": value, "metadata": head.get("metadata") or {"custom": {}}}

    def _request(self, wanted: dict[str, Any], subjects: list[str]) -> Iterator[_Answer]:
        subject = subjects[0]
        try:
            with socket.socket(socket.AF_UNIX) as connection, connection.makefile("rb") as answers:
                # A handler may have set a default timeout.
                connection.setblocking(True)
                connection.connect(self._path)
                connection.sendall(encode({"id": self._call_id, **wanted}) + b"\n")
                for subject in subjects:  # noqa: B007 (the error names it)
                    yield _read_answer(answers)
        except OSError as error:
            raise ResultUnavailableError(f"{subject} cannot be read now: {error}") from None


def _read_answer(answers: BinaryIO) -> _Answer:
    line = answers.readline()
    if not line.endswith(b"\n"):
        raise _closed_early()
    head = decode(line.decode())
    if "error" in head:
        raise ResultUnavailableError(head["error"])
    return head, decode(_read_text(answers, head["bytes"]))


def _read_text(answers: BinaryIO, size: int) -> str:
    """The bytes go straight into one buffer, which is freed before the text is parsed."""
    content = answers.read(size)
    if len(content) < size:
        raise _closed_early()
    return content.decode()


def _closed_early() -> OSError:
    return ConnectionError("the worker closed the connection")
